"""Reads the caller's arrays a block at a time: converts, validates and totals them.

Their *summary* has the number of usable rows, their weight, and anything wrong with them.
"""

from libc.math cimport INFINITY, fabs, ilogb, ldexp
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ..formula.effective_size cimport KISH, NEAR_ENTROPY, POWER, SUM, merged, moments_of
from ..simd.dispatch cimport loops
from ..simd.loop_types cimport Totals
from ..support.arithmetic cimport count_blocks
from ..support.memory cimport reserve
from ..support.polling cimport spend, spend_on_row
from ..support.sums cimport add, rounded

# With the heaviest weight between these, the squares that matter are normal numbers.
cdef double LEAST_UNSCALED = 1e-30, GREATEST_UNSCALED = 1e100
# The vector loop for powers takes normal ratios, and orders that do not magnify their rounding.
cdef double LEAST_RATIO = 1e-270, HIGHEST_ORDER = 100
cdef double ALWAYS_WHOLE = ldexp(1, 53)  # so a weight this large is no sign of a count


cdef Summary empty_summary() noexcept nogil:
    return Summary(0, Sum(0, 0), Sum(0, 0), INFINITY, 0, INFINITY, -INFINITY, 0, 0)


cdef void merge_summaries(Summary* summary, const Summary* other) noexcept nogil:
    summary.count += other.count
    add(&summary.total, rounded(other.total))
    add(&summary.squares, rounded(other.squares))
    summary.lightest = min(summary.lightest, other.lightest)
    summary.heaviest = max(summary.heaviest, other.heaviest)
    summary.least = min(summary.least, other.least)
    summary.greatest = max(summary.greatest, other.greatest)
    summary.missing |= other.missing
    summary.invalid |= other.invalid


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
    elif not array.single and array.stride == 2 * sizeof(double):  # pairs: this vectorises
        for i in range(n):
            buffer[i] = (<const double*>first)[2 * i]
    elif array.stride == 0:
        constant = item(array, 0)
        for i in range(n):
            buffer[i] = constant
    else:
        for i in range(n):
            buffer[i] = item(array, start + i)
    return buffer


cdef const double* read_values(
    const Source* source, Py_ssize_t start, Py_ssize_t n, double* buffer
) noexcept nogil:
    """The n <= BLOCK values from `start`, missing ones too."""
    cdef const double* x = load(source.x, start, n, buffer)
    cdef double centre = source.centre
    cdef Py_ssize_t i
    if not source.centred:
        return x
    for i in range(n):
        buffer[i] = fabs(x[i] - centre)
    return buffer


cdef const double* read_weights(
    const Source* source, Py_ssize_t start, Py_ssize_t n, double* buffer
) noexcept nogil:
    """Their weights, in the source's unit."""
    cdef const double* w = load(source.w, start, n, buffer)
    cdef double unit = source.unit
    cdef Py_ssize_t i
    if unit == 1:
        return w
    for i in range(n):
        buffer[i] = in_unit(w[i], unit)
    return buffer


cdef int read_block(
    const Source* source, Py_ssize_t start, Block* block, Summary* summary
) except -1 nogil:
    """Read the usable rows among the BLOCK from `start`, and add them to the summary."""
    cdef Py_ssize_t n = min(<Py_ssize_t>BLOCK, source.n - start)
    cdef const double* x = read_values(source, start, n, block.loaded[0])
    cdef const double* w = read_weights(source, start, n, block.loaded[1])
    cdef Totals totals
    cdef Summary of_block
    if not loops().total(x, w, n, &totals):
        n = loops().compact(
            x, w, n, block.compacted[0], block.compacted[1],
            &summary.missing, &summary.invalid,
        )
        x, w = block.compacted[0], block.compacted[1]
        if n:
            loops().total(x, w, n, &totals)
    block.x, block.w, block.n = x, w, n
    if n:
        of_block = Summary(
            n, Sum(totals.total, 0), Sum(totals.squares, 0), totals.lightest,
            totals.heaviest, totals.least, totals.greatest, 0, 0,
        )
        merge_summaries(summary, &of_block)
    return spend(BLOCK)


cdef int copy_usable(const Source* source, void* kept, Summary* summary) except -1 nogil:
    """The `Pass` of `gather`."""
    cdef Rows* rows = <Rows*>kept
    cdef Block block
    cdef Py_ssize_t k
    summary[0] = empty_summary()
    if rows != NULL:
        reserve(rows, source.n)
        rows.n = 0
    for k in range(count_blocks(source.n, BLOCK)):
        read_block(source, k * BLOCK, &block, summary)
        if rows != NULL:
            memcpy(rows.x + rows.n, block.x, block.n * sizeof(double))
            memcpy(rows.w + rows.n, block.w, block.n * sizeof(double))
            rows.n += block.n
    return 0


cdef double better_unit(const Summary* summary, Ess ess) noexcept nogil:
    """Equal weights become ones, whose sums are exact. Extreme ones are scaled by a
    power of two, so that their squares neither overflow nor vanish.
    """
    if summary.lightest == summary.heaviest and ess.kind != SUM:
        return summary.heaviest
    if LEAST_UNSCALED < summary.heaviest < GREATEST_UNSCALED:
        return 1
    return ldexp(1, ilogb(summary.heaviest))


cdef int read_scaled(
    Source* source, Ess ess, Pass read, void* kept, Summary* summary
) except -1 nogil:
    """Make a pass, and again if it shows a better unit of weight. False if unusable."""
    read(source, kept, summary)
    if source.unit == 1 and summary.count and not summary.invalid:
        source.unit = better_unit(summary, ess)
        if source.unit != 1:
            read(source, kept, summary)
    return summary.count and not summary.invalid


cdef int gather(Source* source, Ess ess, Rows* rows, Summary* summary) except -1 nogil:
    """As `read_scaled`, replacing `rows` with the usable ones unless it is NULL."""
    return read_scaled(source, ess, copy_usable, rows, summary)


cdef inline Moments counted_moments(const Summary* summary) noexcept nogil:
    """The moments for Kish's n*. They hold unless `is_dominated`."""
    cdef double total = rounded(summary.total), largest = summary.heaviest
    return Moments(
        summary.count, total, largest,
        total / largest - 1, rounded(summary.squares) / (largest * largest) - 1,
    )


cdef inline bint is_dominated(Moments counted) noexcept nogil:
    """Whether one row has so much of the weight that subtracting it cancels."""
    return not counted.rest >= 1


cdef Moments block_moments(const Block* block, const Summary* summary, Ess ess) noexcept nogil:
    cdef Moments moments = counted_moments(summary)
    cdef bint has_powers = ess.kind in (POWER, NEAR_ENTROPY) and ess.order < HIGHEST_ORDER
    cdef Py_ssize_t i
    if not is_dominated(moments) and moments.largest > LEAST_UNSCALED:
        if ess.kind == KISH:
            return moments
        if has_powers and summary.lightest > LEAST_RATIO * summary.heaviest:
            moments.power = loops().sum_powers(
                block.w, block.n, moments.largest, ess.order, ess.kind == NEAR_ENTROPY
            ) - (ess.kind == POWER)
            return moments
    moments = Moments(0, 0, 0, 0, 0)
    for i in range(block.n):
        moments = merged(moments, moments_of(block.w[i]), ess)
    return moments


cdef int merge_blocks(const Source* source, Ess ess, Moments* moments) except -1 nogil:
    cdef Block block
    cdef Summary summary
    cdef Py_ssize_t k
    moments[0] = Moments(0, 0, 0, 0, 0)
    for k in range(count_blocks(source.n, BLOCK)):
        summary = empty_summary()
        read_block(source, k * BLOCK, &block, &summary)
        if block.n:
            moments[0] = merged(moments[0], block_moments(&block, &summary, ess), ess)
    return 0


cdef bint tells_moments(const Summary* summary, Ess ess) noexcept nogil:
    """Whether `find_moments` needs nothing but the summary."""
    if ess.kind == POWER or ess.kind == NEAR_ENTROPY:
        return summary.lightest == summary.heaviest
    return ess.kind == SUM or not is_dominated(counted_moments(summary))


cdef int find_moments(
    const Source* source, const Summary* summary, Ess ess, Moments* moments
) except -1 nogil:
    """The moments of the counted weights. Reads them again if the summary cannot tell."""
    if not tells_moments(summary, ess):
        return merge_blocks(source, ess, moments)
    moments[0] = counted_moments(summary)
    if ess.kind == POWER or ess.kind == NEAR_ENTROPY:
        moments.power = moments.rest if ess.kind == POWER else 0
    return 0


cdef int has_whole_weights(const Source* source) except -1 nogil:
    """Whether the caller's weights, which are valid, could be counts."""
    cdef Py_ssize_t i
    cdef double w
    for i in range(source.n if source.w.stride else min(source.n, 1)):
        w = item(source.w, i)
        if w >= ALWAYS_WHOLE or (w > 0 and w != <int64_t>w):
            return False
        spend_on_row(i, 1)
    return True
