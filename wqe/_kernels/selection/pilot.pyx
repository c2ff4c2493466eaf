"""A small sample of a long array, which suggests a bracket of values around each window.

A *bracket* is two values that are expected to enclose a window. The pilot affects speed
alone: the sieve verifies that the windows were caught.
"""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport INFINITY, sqrt

from ..formula.cdf cimport Cdf, set_cdf
from ..formula.effective_size cimport SUM, Ess, Moments, effective_size
from ..simd.loop_types cimport Cut
from ..support.memory cimport release, reserve, resized
from ..support.polling cimport SPECIAL_CALL, spend_on_row
from ..support.sums cimport rounded
from .quickselect cimport merge_extents, sort
from .source cimport Strided, Summary, find_moments, gather, item, strided

cdef enum:
    UNEVEN = 16   # weights are uneven from so many rows for each of their Kish size
    SPARSEST = 8  # with so many rows for each usable one, copying those is the fastest
    MOST_VALUES = 4096  # that are worth drawing to lay out a histogram

cdef double MARGIN = 3.6      # standard errors of the pilot: it misses once in 3,000
cdef double LEAST_PRECISION = 2000  # Kish size; a vaguer pilot of uneven weights often misses
cdef double MOST_KEPT = 0.45  # of the weight; beyond this a sieve does not pay


cdef double value_at(const Rows* rows, double weight) noexcept nogil:
    """The value at a cumulative weight, or an infinity beyond the ends."""
    cdef Py_ssize_t i
    if weight <= 0:
        return -INFINITY
    for i in range(rows.n):
        weight -= rows.w[i]
        if weight <= 0:
            return rows.x[i]
    return INFINITY


cdef inline double margin(Cut t, double precision) noexcept nogil:
    """How far a pilot of this Kish size may misplace a point, also near the ends."""
    return MARGIN * (sqrt(t.below * t.above / precision) + MARGIN / precision)


cdef inline double share_within(Extent extent) noexcept nogil:
    return min(extent.high, 1) - max(extent.low, 0)


cdef class Pilot:
    def __dealloc__(self):
        PyMem_RawFree(self.extents)
        release(&self.drawn)
        release(&self.rows)
        release(&self.spare)

    cdef int draw(
        self, const Source* source, Py_ssize_t stratum, Source* drawn
    ) except -1 nogil:
        """Draw a row from each stratum, and describe them."""
        cdef Py_ssize_t i, row, count = source.n // stratum
        reserve(&self.drawn, count)
        for i in range(count):
            row = drawn_row(i, stratum)
            self.drawn.x[i] = item(source.x, row)
            self.drawn.w[i] = item(source.w, row)
        drawn[0] = source[0]
        drawn.x, drawn.w, drawn.n = strided(self.drawn.x), strided(self.drawn.w), count
        return 0

    cdef int aim(self, const Source* source, const Targets* targets) except -1 nogil:
        """Choose brackets from evenly drawn rows. False if a sieve would not pay."""
        cdef Source drawn
        self.draw(source, stratum_rows(source.n), &drawn)
        return self.aim_by(&drawn, <double>source.n / drawn.n, targets)

    cdef int aim_by(self, Source* drawn, double growth, const Targets* targets) except -1 nogil:
        """The same from rows that are drawn already, and stand for `growth` rows each."""
        cdef Ess ess = targets.options.ess
        cdef Summary summary
        cdef Moments moments
        cdef bint usable = gather(drawn, ess, &self.rows, &summary)
        self.sparse = SPARSEST * summary.count <= drawn.n
        if not usable:
            return False

        # The pilot's own n*, scaled up, stands in for that of all the rows.
        cdef double total = rounded(summary.total)
        cdef double precision = total * total / rounded(summary.squares)
        find_moments(drawn, &summary, ess, &moments)
        cdef Size size = effective_size(moments, ess, drawn.unit * growth)
        if ess.kind != SUM:
            size = Size(size.n * growth, size.n * growth - 1)
        if UNEVEN * precision < summary.count and precision < LEAST_PRECISION:
            return False
        return self.choose_brackets(targets, size, total, precision)

    cdef int order_values(self, const Source* source) except -1 nogil:
        """Leave distinct, ascending values of the source in `drawn`. False if none is found."""
        cdef double one = 1
        cdef Source drawn
        cdef Summary summary
        self.draw(source, max(stratum_rows(source.n), source.n // MOST_VALUES), &drawn)
        drawn.w, drawn.unit = Strided(<const char*>&one, 0, False), 1
        gather(&drawn, Ess(SUM, 0), &self.rows, &summary)
        sort(&self.rows, &self.spare, &self.drawn)
        return self.drawn.n > 0

    cdef int choose_brackets(
        self, const Targets* targets, Size size, double total, double precision
    ) except -1 nogil:
        """Bracket the windows in a pilot of this total weight and Kish size."""
        cdef Cdf cdf
        cdef Bracket bracket
        cdef double kept = 0
        cdef Py_ssize_t i, n_extents
        self.extents = <Extent*>resized(self.extents, targets.n, sizeof(Extent))
        for i in range(targets.n):
            set_cdf(&cdf, targets.options, targets.levels[i], size, 1, targets.depth)
            self.extents[i] = Extent(
                cdf.window.low.below - margin(cdf.window.low, precision),
                cdf.window.high.below + margin(cdf.window.high, precision),
            )
            spend_on_row(i, SPECIAL_CALL)
        n_extents = merge_extents(self.extents, targets.n)
        for i in range(n_extents):
            kept += share_within(self.extents[i])
        if n_extents > MAX_BRACKETS or not kept < MOST_KEPT:
            return False

        sort(&self.rows, &self.spare, &self.drawn)
        self.n_brackets = 0
        for i in range(n_extents):
            bracket = Bracket(
                value_at(&self.drawn, self.extents[i].low * total),
                value_at(&self.drawn, self.extents[i].high * total),
                share_within(self.extents[i]),
            )
            if i and bracket.low <= self.brackets[self.n_brackets - 1].high:
                self.brackets[self.n_brackets - 1].high = bracket.high
                self.brackets[self.n_brackets - 1].share += bracket.share
            else:
                self.brackets[self.n_brackets] = bracket
                self.n_brackets += 1
        return n_extents > 0
