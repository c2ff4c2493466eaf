"""Reads the caller's arrays a block at a time: converts, validates and totals them."""

from libc.math cimport INFINITY, fabs, ilogb, ldexp
from libc.string cimport memcpy

from .common cimport add, count_blocks, reserve, rounded
from .size cimport NEAR_ENTROPY, POWER, SUM, merged, moments_of
from .vector cimport loops

cdef double LEAST_POSITIVE = 5e-324


cdef Survey empty_survey() noexcept nogil:
    return Survey(0, Sum(0, 0), Sum(0, 0), INFINITY, 0, INFINITY, -INFINITY, 0, 0)


cdef void merge_surveys(Survey* survey, const Survey* other) noexcept nogil:
    survey.count += other.count
    add(&survey.total, rounded(other.total))
    add(&survey.squares, rounded(other.squares))
    survey.lightest = min(survey.lightest, other.lightest)
    survey.heaviest = max(survey.heaviest, other.heaviest)
    survey.least = min(survey.least, other.least)
    survey.greatest = max(survey.greatest, other.greatest)
    survey.missing |= other.missing
    survey.invalid |= other.invalid


cdef inline const double* load(
    Strided array, Py_ssize_t start, Py_ssize_t n, double* buffer
) noexcept nogil:
    cdef const char* first = array.data + start * array.stride
    cdef double constant
    cdef Py_ssize_t i
    if not array.single and array.stride == sizeof(double):
        return <const double*>first
    if array.single and array.stride == sizeof(float):
        loops().widen(<const float*>first, n, buffer)
    elif array.stride == 0:
        constant = item(array, 0)
        for i in range(n):
            buffer[i] = constant
    else:
        for i in range(n):
            buffer[i] = item(array, start + i)
    return buffer


cdef void read_block(
    const Source* source, Py_ssize_t start, Block* block, Survey* survey
) noexcept nogil:
    """Read the usable rows among the BLOCK from `start`, and add them to the survey."""
    cdef Py_ssize_t i, n = min(<Py_ssize_t>BLOCK, source.n - start)
    cdef const double* x = load(source.x, start, n, block.loaded[0])
    cdef const double* w = load(source.w, start, n, block.loaded[1])
    cdef double centre = source.centre, unit = source.unit
    cdef Totals totals
    cdef Survey found
    if source.centred:
        for i in range(n):
            block.loaded[0][i] = fabs(x[i] - centre)
        x = block.loaded[0]
    if unit != 1:
        for i in range(n):  # a positive weight stays positive
            block.loaded[1][i] = max(w[i] / unit, min(w[i], LEAST_POSITIVE))
        w = block.loaded[1]

    if not loops().total(x, w, n, &totals):
        n = loops().compact(
            x, w, n, block.compacted[0], block.compacted[1],
            &survey.missing, &survey.invalid,
        )
        x, w = block.compacted[0], block.compacted[1]
        if n:
            loops().total(x, w, n, &totals)
    block.x, block.w, block.n = x, w, n
    if n:
        found = Survey(
            n, Sum(totals.total, 0), Sum(totals.squares, 0), totals.lightest,
            totals.heaviest, totals.least, totals.greatest, 0, 0,
        )
        merge_surveys(survey, &found)


cdef int gather(const Source* source, Rows* rows, Survey* survey) except -1 nogil:
    """Survey the source, and replace `rows` with its usable rows unless it is NULL."""
    cdef Block block
    cdef Py_ssize_t k
    survey[0] = empty_survey()
    if rows != NULL:
        reserve(rows, source.n)
        rows.n = 0
    for k in range(count_blocks(source.n, BLOCK)):
        read_block(source, k * BLOCK, &block, survey)
        if rows != NULL:
            memcpy(rows.x + rows.n, block.x, block.n * sizeof(double))
            memcpy(rows.w + rows.n, block.w, block.n * sizeof(double))
            rows.n += block.n
    return 0


cdef bint rescale(Source* source, const Survey* survey, Ess ess) noexcept nogil:
    """Choose a better unit of weight if need be. True if the pass must be repeated.

    Equal weights become ones, whose sums are exact. Extreme ones are scaled by a power
    of two, so that their squares neither overflow nor vanish.
    """
    if source.unit != 1 or survey.invalid or survey.count == 0:
        return False
    if survey.lightest == survey.heaviest and ess.kind != SUM:
        source.unit = survey.heaviest
    elif not 1e-30 < survey.heaviest < 1e100:
        source.unit = ldexp(1, ilogb(survey.heaviest))
    return source.unit != 1


cdef Moments find_moments(
    const Source* source, const Survey* survey, Ess ess
) noexcept nogil:
    """The moments of the surveyed weights. Reads them again if the survey cannot tell."""
    cdef double total = rounded(survey.total), largest = survey.heaviest
    cdef Moments part, moments = Moments(
        survey.count, total, largest,
        total / largest - 1, rounded(survey.squares) / (largest * largest) - 1,
    )
    cdef Block block
    cdef Survey ignored = empty_survey()
    cdef Py_ssize_t i, k
    if ess.kind == POWER or ess.kind == NEAR_ENTROPY:
        if survey.lightest == largest:
            moments.power = moments.rest if ess.kind == POWER else 0
            return moments
    elif ess.kind == SUM or moments.rest >= 1:  # else the subtractions cancelled
        return moments

    moments = Moments(0, 0, 0, 0, 0)
    for k in range(count_blocks(source.n, BLOCK)):
        read_block(source, k * BLOCK, &block, &ignored)
        part = Moments(0, 0, 0, 0, 0)
        for i in range(block.n):
            part = merged(part, moments_of(block.w[i]), ess)
        moments = merged(moments, part, ess)
    return moments
