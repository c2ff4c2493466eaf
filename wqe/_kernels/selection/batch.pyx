"""Statistics of short samples, several at a time.

One short sample is bound by branches and by set-up. A *batch* of them shares both: each
takes a lane of the vectors, and a network sorts them all. A sample's result does not depend
on the others. The selector takes whatever is unusual, such as bad weights and infinities.
"""

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.math cimport NAN, fabs, isfinite
from libc.string cimport memset

from ..formula.cdf cimport (
    AVERAGED,
    HD,
    HF,
    INVERTED,
    THD,
    Method,
    Options,
    beta_parameter,
    hyndman_fan,
    side_of_step,
    trimmed_harrell_davis,
)
from ..formula.effective_size cimport Ess, Moments, effective_size
from ..formula.means cimport window_between
from ..formula.plan cimport never_fall
from ..formula.weighted_sums cimport heaviest_value, weighted_spread, weighted_sum
from ..simd.dispatch cimport loops
from ..simd.loop_types cimport BATCH_ROWS, LINE, BatchWindows, Cut, Window
from ..support.memory cimport aligned, resized
from ..support.polling cimport SPECIAL_CALL, spend
from ..support.sums cimport Sum
from .networks cimport Network, network_for
from .selector cimport EMPTY, INVALID, find_counts, flags_of
from .source cimport Strided, Summary, better_unit, find_moments, in_unit, item

cdef enum:
    MOST_SLOTS = 16  # each costs a pass over the rows, where the selector searches
    FEWEST_BETA_ROWS = 24  # that a batch takes under a Beta method, even with no vectors

# The range of Beta parameters in which the continued fraction is tested.
cdef double LEAST_PARAMETER = 0.01, MOST_PARAMETERS = 200  # one, and their sum
cdef double SURELY_BEFORE = 1 - 1e-9  # of a step's position: no rounding reaches so far


cdef inline Summary summary_of(const BatchSummary* all, int k) noexcept nogil:
    """That of one sample, without its extremes."""
    return Summary(
        <Py_ssize_t>all.count[k], Sum(all.total[k], 0), Sum(all.squares[k], 0),
        all.lightest[k], all.heaviest[k], NAN, NAN, all.missing >> k & 1, False,
    )


cdef inline void copy_lane(Strided array, Py_ssize_t n, double* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i * BATCH] = item(array, i)


cdef inline void set_window(BatchWindows* windows, int k, Window window) noexcept nogil:
    windows.low_below[k], windows.low_above[k] = window.low.below, window.low.above
    windows.high_below[k], windows.high_above[k] = window.high.below, window.high.above
    windows.low_slack[k], windows.high_slack[k] = window.low_slack, window.high_slack


@cython.final
cdef class Batch:
    """Takes jobs of any length, whose statistics are written `stride` apart.

    Their rows must last until `finish`, and only then are all results in place.
    """

    def __cinit__(self, Selector selector not None, Py_ssize_t stride):
        self.selector, self.plan, self.stride = selector, selector.plan, stride
        if self.plan.options.method in (HD, THD):
            # The selector would call betainc, so more rows and any number of slots pay.
            self.longest = min(max(2 * loops().networked, FEWEST_BETA_ROWS), <int>BATCH_ROWS)
        elif self.plan.n_slots <= MOST_SLOTS:
            self.longest = loops().networked

    def __dealloc__(self):
        PyMem_RawFree(self.memory)
        PyMem_RawFree(self.estimates)

    cdef int add(self, const Job* job) except -1 nogil:
        if not 0 < job.source.n <= self.longest:
            return self.do_alone(job)
        if self.rows == NULL:
            self.estimates = <double*>resized(
                self.estimates, BATCH * self.plan.n_slots, sizeof(double)
            )
            self.memory = resized(NULL, 1, sizeof(BatchRows) + LINE)
            self.rows = <BatchRows*>aligned(self.memory, LINE)
        self.jobs[self.n_jobs] = job[0]
        self.n_jobs += 1
        return self.finish() if self.n_jobs == BATCH else 0

    cdef int finish(self) except -1 nogil:
        cdef Py_ssize_t n_slots = self.plan.n_slots
        cdef int k
        if self.n_jobs == 0:
            return 0
        self.load()
        self.find_sizes()
        self.estimate(0, self.plan.n_quantiles)
        self.estimate_means()
        if self.plan.n_deviations:
            self.centre()
            self.estimate(self.plan.n_quantiles, self.plan.n_deviations)
        for k in range(self.n_jobs):
            if self.declined >> k & 1:
                self.do_alone(self.jobs + k)
            else:
                self.plan.combine(self.estimates + k * n_slots, self.jobs[k].out, self.stride)
        self.n_jobs = 0
        return spend(BATCH * (self.rows.n_rows * (1 + n_slots) + self.plan.n_statistics))

    cdef int do_alone(self, const Job* job) except -1 nogil:
        job.flags[0] = self.selector.statistics(job.source, job.out, self.stride)
        job.size[0] = NAN if job.flags[0] & (EMPTY | INVALID) else self.selector.size.n
        return 0

    cdef void load(self) noexcept nogil:
        cdef BatchRows* rows = self.rows
        cdef const Source* source
        cdef int k
        rows.n_samples, rows.n_rows = self.n_jobs, 0
        for k in range(self.n_jobs):
            rows.n_rows = max(rows.n_rows, <int>self.jobs[k].source.n)
        memset(rows.x, 0, rows.n_rows * sizeof(rows.x[0]))
        memset(rows.w, 0, rows.n_rows * sizeof(rows.w[0]))
        for k in range(self.n_jobs):
            source = &self.jobs[k].source
            copy_lane(source.x, source.n, &rows.x[0][k])
            copy_lane(source.w, source.n, &rows.w[0][k])

    cdef int find_sizes(self) except -1 nogil:
        """Count the samples, in a better unit of weight where there is one, and find n*."""
        cdef Ess ess = self.plan.options.ess
        cdef bint rescaled = False
        cdef Source source
        cdef Summary summary
        cdef Moments moments
        cdef double units[BATCH]
        cdef int i, k
        loops().count_batch(self.rows, &self.summary)
        cdef unsigned missing = self.summary.missing
        self.declined = self.summary.invalid
        for k in range(self.n_jobs):
            summary = summary_of(&self.summary, k)
            self.declined |= <unsigned>(summary.count == 0) << k
            units[k] = 1 if self.declined >> k & 1 else better_unit(&summary, ess)
            for i in range(self.rows.n_rows if units[k] != 1 else 0):
                self.rows.w[i][k], rescaled = in_unit(self.rows.w[i][k], units[k]), True
        if rescaled:
            loops().count_batch(self.rows, &self.summary)
            self.summary.missing = missing
        for k in range(self.n_jobs):
            self.sizes[k] = Size(1, 0)
            if not self.declined >> k & 1:
                source, summary = self.jobs[k].source, summary_of(&self.summary, k)
                source.unit = units[k]
                find_moments(&source, &summary, ess, &moments)
                self.sizes[k] = effective_size(moments, ess, source.unit)
                self.jobs[k].flags[0] = flags_of(&summary, ess, source.unit)
                self.jobs[k].flags[0] |= find_counts(
                    self.plan, &summary, source.unit, self.sizes[k].n
                )
                self.jobs[k].size[0] = self.sizes[k].n
        return 0

    cdef int estimate(self, Py_ssize_t first_slot, Py_ssize_t n) except -1 nogil:
        """Order the rows, and fill n slots."""
        cdef Network network = network_for(self.rows.n_rows)
        cdef Py_ssize_t slot, n_slots = self.plan.n_slots
        cdef Method method = self.plan.options.method
        cdef double results[BATCH]
        cdef double coefficients[BATCH_ROWS][BATCH]
        cdef double q
        cdef int k
        loops().order_batch(self.rows, network.pairs, network.end)
        for slot in range(first_slot, first_slot + n):
            q = self.plan.levels[slot]
            if method == HF:
                self.find_means(q, results)
            elif method in (INVERTED, AVERAGED) or (q in (0, 1) and not self.plan.with_errors):
                for k in range(self.n_jobs):
                    results[k] = self.find_step(q, k)
            elif self.plan.with_errors:
                self.find_beta_means(q, results, coefficients)
                for k in range(self.n_jobs):
                    self.find_error(k, slot, results[k], coefficients)
            else:
                self.find_beta_means(q, results, NULL)
            if method in (HD, THD):
                spend(self.rows.n_rows * SPECIAL_CALL)
            for k in range(self.n_jobs):
                self.estimates[k * n_slots + slot] = results[k]
                self.declined |= <unsigned>(not isfinite(results[k])) << k
        for k in range(self.n_jobs):
            never_fall(self.estimates + k * n_slots + first_slot, n)
            if self.plan.with_errors:
                self.estimates[k * n_slots + 3 * n] = self.sizes[k].n
        return 0

    cdef void estimate_means(self) noexcept nogil:
        """Fill the last slots, once the rows are in order."""
        cdef Py_ssize_t i, n_slots = self.plan.n_slots, first = n_slots - self.plan.n_means
        cdef BatchWindows windows
        cdef double results[BATCH]
        cdef int k
        for i in range(self.plan.n_means):
            memset(&windows, 0, sizeof(windows))
            for k in range(self.n_jobs):
                set_window(
                    &windows,
                    k,
                    window_between(self.plan.means[i].shares, self.summary.total[k]),
                )
            loops().batch_means(self.rows, &windows, results)
            for k in range(self.n_jobs):
                self.estimates[k * n_slots + first + i] = results[k]
                self.declined |= <unsigned>(not isfinite(results[k])) << k

    cdef inline void find_means(self, double q, double* means) noexcept nogil:
        cdef Options options = self.plan.options
        cdef BatchWindows windows
        cdef int k
        memset(&windows, 0, sizeof(windows))
        for k in range(self.n_jobs):
            set_window(
                &windows, k, hyndman_fan(&options, q, self.sizes[k], self.summary.total[k])
            )
        loops().batch_means(self.rows, &windows, means)

    cdef void find_beta_means(
        self, double q, double* means, double (*coefficients)[BATCH]
    ) noexcept nogil:
        cdef BatchWindows windows
        cdef Window window
        cdef Size size
        cdef double a, b, total, excess_before = NAN, total_before = NAN
        cdef int k
        memset(&windows, 0, sizeof(windows))
        for k in range(BATCH):
            windows.a[k] = windows.b[k] = 1  # a lane with no window gives NaN
        for k in range(self.n_jobs):
            size, total = self.sizes[k], self.summary.total[k]
            a, b = beta_parameter(q, size), beta_parameter(1 - q, size)
            if self.declined >> k & 1 or min(a, b) < LEAST_PARAMETER or a + b > MOST_PARAMETERS:
                continue
            if self.plan.options.method == HD:
                window = Window(Cut(0, total), Cut(total, 0), 0, 0)
            elif size.excess != excess_before or total != total_before:  # or the same window
                window = trimmed_harrell_davis(&self.plan.options, q, size, total)
                excess_before, total_before = size.excess, total
            windows.a[k], windows.b[k] = a, b
            set_window(&windows, k, window)
        loops().beta_means(self.rows, &windows, means, coefficients)

    cdef void find_error(
        self, int k, Py_ssize_t slot, double estimate, double (*coefficients)[BATCH]
    ) noexcept nogil:
        """Fill the slots that `Selector.quantiles` does after the estimate of sample k."""
        cdef double* out = self.estimates + k * self.plan.n_slots
        cdef Py_ssize_t i, n = self.plan.n_quantiles, count = <Py_ssize_t>self.summary.count[k]
        cdef double x[BATCH_ROWS]
        cdef double W[BATCH_ROWS]
        for i in range(count):
            x[i], W[i] = self.rows.x[i][k], coefficients[i][k]
        out[n + slot] = weighted_spread(x, W, count, estimate) if count > 1 else NAN
        out[2 * n + slot] = heaviest_value(x, W, count)

    cdef inline double find_step(self, double q, int k) noexcept nogil:
        """The estimate of sample k under a step method, or of a Beta method at an end.

        A cut between ties does not count.
        """
        cdef const BatchRows* rows = self.rows
        cdef double before = SURELY_BEFORE * q * self.summary.total[k]
        cdef int i, side, row = 0, last = max(<int>self.summary.count[k] - 1, 0)
        cdef double pair[2]
        cdef double halves[2]
        if q == 0 or q == 1:
            return rows.x[0 if q == 0 else last][k]
        for i in range(last):
            row += rows.below[i + 1][k] < before
        for i in range(row, last):
            pair[0], pair[1] = rows.x[i][k], rows.x[i + 1][k]
            side = side_of_step(Cut(rows.below[i + 1][k], rows.above[i + 1][k]), q)
            if side < 0 or pair[0] == pair[1]:
                continue
            if side > 0 or self.plan.options.method != AVERAGED:
                return pair[0]
            halves[0] = halves[1] = 0.5
            return weighted_sum(pair, halves, 2)
        return rows.x[last][k]

    cdef void centre(self) noexcept nogil:
        """Replace the values with their distances from the median."""
        cdef double median
        cdef int i, k
        for k in range(self.n_jobs):
            median = self.estimates[k * self.plan.n_slots + self.plan.median_slot]
            for i in range(self.rows.n_rows):
                self.rows.x[i][k] = fabs(self.rows.x[i][k] - median)
