"""The estimator itself: sum(W[i] x[i]) with W[i] = F(t[i]) - F(t[i - 1])."""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport INFINITY, NAN, exp, fabs, isfinite, isinf, sqrt

from .beta cimport beta_masses
from .common cimport Sum, Window, add, clamp, distance, release, resized, rounded
from .law cimport GREATEST, LEAST, UNIFORM


cdef class Sample:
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
        for i in range(n):
            add(&below, self.rows.w[i])
            add(&above, self.rows.w[n - 1 - i])
            self.cuts[i + 1].below = below.value + below.error
            self.cuts[n - 1 - i].above = above.value + above.error
        return 0

    cdef Span locate(self, const Law* law) noexcept nogil:
        """The rows that reach into the window."""
        cdef Py_ssize_t first = 0, last = self.rows.n - 1, bound = last, middle
        if law.shape == LEAST or law.shape == GREATEST:
            return Span(first if law.shape == LEAST else last, 1)
        while first < bound:
            middle = (first + bound) // 2
            if distance(law.window.low, self.cuts[middle + 1]) > law.window.low_slack:
                bound = middle
            else:
                first = middle + 1
        bound = 0
        while bound < last:
            middle = (bound + last + 1) // 2
            if distance(self.cuts[middle], law.window.high) > law.window.high_slack:
                bound = middle
            else:
                last = middle - 1
        # They cross if the window is narrower than rounding and lies on a cut.
        if last < first:
            first, last = last, first
        return Span(first, last - first + 1)

    cdef void weigh(self, const Law* law, Span span) noexcept nogil:
        """Set the coefficients of the rows in the window."""
        cdef Py_ssize_t i, n = span.count
        cdef const Cut* ends = self.cuts + span.first + 1
        cdef double* W = self.coefficients + span.first
        cdef const Window* window = &law.window
        cdef Sum total = Sum(0, 0)
        if n == 1:
            W[0] = 1
            return

        if distance(window.low, window.high) <= window.low_slack + window.high_slack:
            for i in range(n):
                W[i] = 0
        elif law.shape == UNIFORM:
            for i in range(n):
                W[i] = self.rows.w[span.first + i]
            W[0] = clamp(distance(window.low, ends[0]), 0, W[0])
            W[n - 1] = clamp(distance(ends[n - 2], window.high), 0, W[n - 1])
        else:
            beta_masses(law.a, law.b, window.low, window.high, ends, n, W)

        for i in range(n):
            add(&total, W[i])
        if rounded(total) == 0:  # a window too narrow to resolve: halve it
            W[0] = W[n - 1] = total.value = 1
            total.error = 1
        for i in range(n):
            W[i] /= total.value + total.error

    cdef double estimate(self, const Law* law, double* error) noexcept nogil:
        """The estimate. Its Maritz-Jarrett error goes to `error`, if not NULL."""
        cdef double result
        if is_set_by_extremes(law, self.least, self.greatest, &result):
            if error != NULL:
                error[0] = 0 if isfinite(result) else NAN
            return result
        return self.estimate_span(law, self.locate(law), error)

    cdef double estimate_span(
        self, const Law* law, Span span, double* error
    ) noexcept nogil:
        """As `estimate`, when the rows in the window are known."""
        self.weigh(law, span)
        cdef const double* x = self.rows.x + span.first
        cdef const double* W = self.coefficients + span.first
        cdef double result = weighted_sum(x, W, span.count)
        if error != NULL:
            error[0] = weighted_spread(x, W, span.count, result)
        return result


cdef bint is_set_by_extremes(
    const Law* law, double least, double greatest, double* result
) noexcept nogil:
    """Whether the extremes alone give the estimate, which then goes to `result`."""
    if law.shape == LEAST or law.shape == GREATEST:
        result[0] = least if law.shape == LEAST else greatest
        return True
    result[0] = least + greatest
    return law.unbounded and (isinf(least) or isinf(greatest))


cdef bint tails_matter(
    const Law* law, double least, double greatest, double result
) noexcept nogil:
    """Whether the mass beyond USUAL_DEPTH could reach the last digits of `result`."""
    cdef double reach = 0
    if not law.unbounded or not isfinite(result):
        return False
    if law.window.low.below > 0:
        reach += result - least
    if law.window.high.above > 0:
        reach += greatest - result
    return reach * exp(-<double>USUAL_DEPTH) > 1e-15 * fabs(result)


cdef double weighted_sum(const double* x, const double* W, Py_ssize_t n) noexcept nogil:
    """sum(W x) for shares W of 1. Each counts as positive, even if it underflowed.

    Offsets from the point of the values' range nearest zero never overflow or cancel
    more than the values do, and make the mean of equal values exact.
    """
    cdef double least = INFINITY, greatest = -INFINITY, centre
    cdef Sum total = Sum(0, 0)
    cdef Py_ssize_t i
    for i in range(n):
        if x[i] != x[i]:
            return NAN
        least = min(least, x[i])
        greatest = max(greatest, x[i])
    if isinf(least) or isinf(greatest):
        return least + greatest
    centre = clamp(0, least, greatest)
    for i in range(n):
        add(&total, W[i] * (x[i] - centre))
    return clamp(centre + rounded(total), least, greatest)


cdef double weighted_spread(
    const double* x, const double* W, Py_ssize_t n, double centre
) noexcept nogil:
    """sqrt(sum(W (x - centre)**2)), scaled so that no square overflows or vanishes."""
    cdef double term, largest = 0
    cdef Sum total = Sum(0, 0)
    cdef Py_ssize_t i
    if not isfinite(centre):
        return NAN
    for i in range(n):
        largest = max(largest, sqrt(W[i]) * fabs(x[i] / 2 - centre / 2))
    if largest == 0:
        return 0
    for i in range(n):
        term = sqrt(W[i]) * (x[i] / 2 - centre / 2) / largest
        add(&total, term * term)
    return largest * sqrt(rounded(total)) * 2
