"""The paper's estimator, step by step. This is the definition that all faster routes follow.

The rows are in order. Their cumulative weights give the cuts t, the method gives a CDF F, each
row gets the coefficient W[i] = F(t[i]) - F(t[i - 1]), and the estimate is sum(W x). F is
uniform for Hyndman-Fan, and SciPy's `betainc` for Harrell-Davis and its trimmed form.
"""

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.math cimport NAN, isfinite, isinf
from scipy.special.cython_special cimport betainc, betaincc, gammainc, gammaincc

from ..simd.loop_types cimport Window
from ..support.arithmetic cimport clamp
from ..support.memory cimport append, release, resized
from ..support.polling cimport SPECIAL_CALL, spend, spend_on_row
from ..support.sums cimport Sum, add, rounded
from .cdf cimport GREATEST, HALVED_STEP, LEAST, STEP, UNIFORM, set_cdf, side_of_step
from .cuts cimport distance, mirrored
from .effective_size cimport Moments, Size, effective_size, merged, moments_of
from .plan cimport Plan
from .tails cimport FULL_DEPTH
from .weighted_sums cimport heaviest_value, weighted_spread, weighted_sum

cdef double NEAR_ONE = 64  # with t / (1 - t) past this, t would round away digits of 1 - t
# When one passes this, the Beta is a Gamma to every digit. From 1e155 betainc gives NaN.
cdef double GAMMA_PARAMETER = 1e100


def quantile(Plan plan not None, const double[::1] x, const double[::1] w, double q):
    """Return the estimate for one or more ascending values, whose weights are positive."""
    cdef OrderedSample sample = OrderedSample()
    cdef Moments moments = Moments(0, 0, 0, 0, 0)
    cdef Cdf cdf
    cdef double estimate
    cdef Py_ssize_t i, n = x.shape[0]
    for i in range(n):
        append(&sample.rows, x[i], w[i])
        moments = merged(moments, moments_of(w[i]), plan.options.ess)
    sample.least, sample.greatest = x[0], x[n - 1]
    sample.accumulate()
    cdef Size size = effective_size(moments, plan.options.ess, 1)
    set_cdf(&cdf, &plan.options, q, size, sample.cuts[n].below, FULL_DEPTH)
    sample.estimate(&cdf, &estimate, NULL)
    return estimate


cdef int betainc_masses(
    double a, double b, Cut low, Cut high, const Cut* ends, Py_ssize_t n, double* out
) except -1 nogil:
    """Write F(t[i]) - F(t[i - 1]) for n successive rows, where F is that of Beta(a, b).

    The first row starts at `low`, row i ends at ends[i], and the last ends at `high`.
    """
    cdef Tail after, before = tail_at(a, b, low)
    cdef Py_ssize_t i
    for i in range(n):
        after = tail_at(a, b, ends[i] if i < n - 1 else high)
        out[i] = mass_between(before, after)
        before = after
        spend(SPECIAL_CALL)
    return 0


cdef double lower_tail(double a, double b, Cut cut) noexcept nogil:
    if cut.below <= 0:
        return 0
    if b > GAMMA_PARAMETER:
        return gammainc(a, b * (cut.below / (cut.below + cut.above)))
    if a > GAMMA_PARAMETER:
        return gammaincc(b, a * (cut.above / (cut.below + cut.above)))
    if cut.below > NEAR_ONE * cut.above:
        return betaincc(b, a, cut.above / (cut.below + cut.above))
    return betainc(a, b, cut.below / (cut.below + cut.above))


cdef Tail tail_at(double a, double b, Cut cut) noexcept nogil:
    if cut.above <= 0 or cut.below / cut.above > a / b:
        return Tail(lower_tail(b, a, mirrored(cut)), True)
    return Tail(lower_tail(a, b, cut), False)


cdef inline bint is_past(Cut cut, const Cdf* cdf, Edge edge) noexcept nogil:
    """Whether the window has started, or ended, by the row under this cut."""
    if edge == ENDS:
        return not distance(cut, cdf.window.high) > cdf.window.high_slack
    if cdf.shape == STEP or cdf.shape == HALVED_STEP:
        return side_of_step(cut, cdf.q) >= 0
    return distance(cdf.window.low, cut) > cdf.window.low_slack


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

    @cython.final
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
            self.weigh_by_beta(cdf, ends, n, W)

        for i in range(n):
            add(&total, W[i])
        if rounded(total) == 0:  # a step, or a window too narrow to resolve: halve it
            W[0] = W[n - 1] = total.value = 1
            total.error = 1
        for i in range(n):
            W[i] /= total.value + total.error
        return spend(n)

    cdef int weigh_by_beta(
        self, const Cdf* cdf, const Cut* ends, Py_ssize_t n, double* out
    ) except -1 nogil:
        """Write numbers that are proportional to the Beta mass of the n rows in the window."""
        return betainc_masses(cdf.a, cdf.b, cdf.window.low, cdf.window.high, ends, n, out)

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
