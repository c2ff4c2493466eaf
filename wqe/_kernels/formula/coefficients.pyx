"""The cuts t and coefficients W[i] = F(t[i]) - F(t[i - 1]) of rows in order."""

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.math cimport NAN, isfinite, isinf

from ..simd.loop_types cimport Window
from ..support.arithmetic cimport clamp
from ..support.memory cimport release, resized
from ..support.polling cimport spend, spend_on_row
from ..support.sums cimport Sum, add, rounded
from .beta cimport beta_masses
from .cdf cimport BETA, GREATEST, HALVED_STEP, LEAST, STEP, UNIFORM, side_of_step
from .cuts cimport distance
from .tiles cimport Ordered
from .weighted_sums cimport heaviest_value, weighted_spread, weighted_sum

cdef enum:
    FEW_ROWS = 4  # in a window, whose exact coefficients cost less than tiles


cdef inline bint is_past(Cut cut, const Cdf* cdf, Edge edge) noexcept nogil:
    """Whether the window has started, or ended, by the row under this cut."""
    if edge == ENDS:
        return not distance(cut, cdf.window.high) > cdf.window.high_slack
    if cdf.shape == STEP or cdf.shape == HALVED_STEP:
        return side_of_step(cut, cdf.q) >= 0
    return distance(cdf.window.low, cut) > cdf.window.low_slack


@cython.final
cdef class OrderedSample:
    """Rows in ascending order, with ties merged.

    A stretch that no window reaches may stand as one *lump*: its weight beside NaN.
    `least` and `greatest` are those of the whole sample, lumps included.
    """

    def __dealloc__(self):
        release(&self.rows)
        PyMem_RawFree(self.cuts)
        PyMem_RawFree(self.coefficients)

    cdef int accumulate(self) except -1 nogil:
        """Find the cuts, once the rows are in place: row i lies between i and i + 1."""
        cdef Py_ssize_t i, n = self.rows.n, capacity = self.rows.capacity + 1
        cdef Sum below = Sum(0, 0), above = Sum(0, 0)
        if capacity > self.capacity:
            self.cuts = <Cut*>resized(self.cuts, capacity, sizeof(Cut))
            self.coefficients = <double*>resized(
                self.coefficients, capacity, sizeof(double)
            )
            self.capacity = capacity
        self.cuts[0].below = self.cuts[n].above = 0
        self.hint = 0
        for i in range(n):
            add(&below, self.rows.w[i])
            add(&above, self.rows.w[n - 1 - i])
            self.cuts[i + 1].below = below.value + below.error
            self.cuts[n - 1 - i].above = above.value + above.error
            spend_on_row(i, 1)
        if self.tiling is not None:
            self.tiling.begin(Ordered(self.rows.x, self.cuts, n))
        return 0

    cdef Span locate(self, const Cdf* cdf) noexcept nogil:
        """The rows that reach into the window."""
        cdef Py_ssize_t first, last = self.rows.n - 1
        if cdf.shape == LEAST or cdf.shape == GREATEST:
            return Span(0 if cdf.shape == LEAST else last, 1)
        first = self.hint = self.search(cdf, STARTS, self.hint)
        if cdf.shape == STEP:
            return Span(first, 1)
        if cdf.shape == HALVED_STEP:
            return Span(
                first, 1 + (first < last and side_of_step(self.cuts[first + 1], cdf.q) == 0)
            )
        last = self.search(cdf, ENDS, first)
        # They cross if the window is narrower than rounding and lies on a cut.
        if last < first:
            first, last = last, first
        return Span(first, last - first + 1)

    cdef inline Py_ssize_t search(
        self, const Cdf* cdf, Edge edge, Py_ssize_t hint
    ) noexcept nogil:
        """The row where the window starts or ends. It is quick if that soon follows `hint`."""
        cdef Py_ssize_t middle, row = 0, bound = self.rows.n - 1, step = 1
        if 0 < hint <= bound and not is_past(self.cuts[hint], cdf, edge):
            row = hint
            while row + step <= bound and not is_past(self.cuts[row + step], cdf, edge):
                row, step = row + step, 2 * step
            bound = min(bound, row + step - 1)
        while row < bound:
            middle = (row + bound) // 2
            if is_past(self.cuts[middle + 1], cdf, edge):
                bound = middle
            else:
                row = middle + 1
        return row

    cdef int set_coefficients(self, const Cdf* cdf, Span span) except -1 nogil:
        """Set the coefficients of the rows in the window."""
        cdef Py_ssize_t i, n = span.count
        cdef const Cut* ends = self.cuts + span.first + 1
        cdef double* W = self.coefficients + span.first
        cdef const Window* window = &cdf.window
        cdef Sum total = Sum(0, 0)
        if n == 1:
            W[0] = 1
            return 0

        if distance(window.low, window.high) <= window.low_slack + window.high_slack:
            for i in range(n):
                W[i] = 0
        elif cdf.shape == UNIFORM:
            for i in range(n):
                W[i] = self.rows.w[span.first + i]
            W[0] = clamp(distance(window.low, ends[0]), 0, W[0])
            W[n - 1] = clamp(distance(ends[n - 2], window.high), 0, W[n - 1])
        else:
            beta_masses(cdf.a, cdf.b, window.low, window.high, ends, n, W)

        for i in range(n):
            add(&total, W[i])
        if rounded(total) == 0:  # a step, or a window too narrow to resolve: halve it
            W[0] = W[n - 1] = total.value = 1
            total.error = 1
        for i in range(n):
            W[i] /= total.value + total.error
        return spend(n)

    cdef int estimate(self, const Cdf* cdf, double* out, Error* error) except -1 nogil:
        """Write the estimate, and its Maritz-Jarrett error unless `error` is NULL."""
        if not is_set_by_extremes(cdf, self.least, self.greatest, out):
            return self.estimate_span(cdf, self.locate(cdf), out, error)
        if error != NULL:
            error[0] = Error(0 if isfinite(out[0]) else NAN, 1)
        return 0

    cdef int estimate_span(
        self, const Cdf* cdf, Span span, double* out, Error* error
    ) except -1 nogil:
        """As `estimate`, when the rows in the window are known."""
        if (
            self.tiling is not None
            and cdf.shape == BETA
            and error == NULL
            and span.count > FEW_ROWS
            and self.tiling.estimate(cdf, span.first, span.first + span.count - 1, out)
        ):
            return 0
        self.set_coefficients(cdf, span)
        cdef const double* x = self.rows.x + span.first
        cdef const double* W = self.coefficients + span.first
        out[0] = weighted_sum(x, W, span.count)
        if error != NULL:
            error.spread = weighted_spread(x, W, span.count, out[0])
            error.heaviest = heaviest_value(x, W, span.count)
        return 0


cdef bint is_set_by_extremes(
    const Cdf* cdf, double least, double greatest, double* result
) noexcept nogil:
    """Whether the extremes alone give the estimate, which then goes to `result`."""
    if cdf.shape == LEAST or cdf.shape == GREATEST:
        result[0] = least if cdf.shape == LEAST else greatest
        return True
    result[0] = least + greatest
    return cdf.unbounded and (isinf(least) or isinf(greatest))
