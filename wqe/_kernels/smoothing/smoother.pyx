"""Quantile exponential smoothing, a row at a time.

A row comes with its *step*, the time since the row before. A weight beside a value is
finite and not negative.
"""

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.math cimport INFINITY, NAN, exp2

from ..formula.cdf cimport HF, Options, hyndman_fan
from ..formula.effective_size cimport SUM
from ..formula.plan cimport Plan, never_fall
from ..simd.dispatch cimport loops
from ..simd.loop_types cimport BURST, Nodes, Window
from ..support.memory cimport resized
from ..support.polling cimport pause_polling, spend, spend_on_row
from .history cimport Burst, History
from .queries cimport Queries, watch_size
from .series cimport Series, Status

cdef enum:
    SEARCH_WORK = 40     # of one descent of the tree
    CACHED_ROWS = 20000  # a larger tree outgrows the second-level cache

cdef double LEAST_WEIGHT = 5e-324


@cython.final
cdef class Smoother:
    """Working space for one `Series` after another, of this plan and half-life.

    One thread may use it at a time. After an error a series is void, unless it is within
    `Changes`.
    """

    cdef Plan plan
    cdef Queries queries
    cdef Series series
    cdef History history  # the series' own
    cdef bint include_current
    cdef double min_periods
    cdef double* statistics
    cdef bint pipelined
    cdef Window* windows  # for each row of a burst and each slot
    cdef double* means

    def __cinit__(
        self, Plan plan not None, double half_life, bint include_current,
        double min_periods,
    ):
        self.plan, self.queries = plan, Queries(plan)
        self.include_current, self.min_periods = include_current, min_periods
        self.statistics = <double*>resized(NULL, plan.n_statistics, sizeof(double))
        # Counts change with age, so the estimate after a row is not that before the next.
        self.pipelined = (
            plan.options.method == HF
            and plan.n_deviations == 0
            and (include_current or plan.options.ess.kind != SUM)
        )
        self.windows = <Window*>resized(NULL, BURST * plan.n_slots, sizeof(Window))
        self.means = <double*>resized(NULL, BURST * plan.n_slots, sizeof(double))
        self.attach(Series(plan, half_life))

    def __dealloc__(self):
        PyMem_RawFree(self.statistics)
        PyMem_RawFree(self.windows)
        PyMem_RawFree(self.means)

    cdef inline int attach(self, Series series) except -1:
        assert series.n_slots == self.plan.n_slots
        self.series, self.history = series, series.history
        self.queries.tree = series.history.tree
        return series.history.wake()

    cdef int start(self, list all_series, Py_ssize_t k) except -1 nogil:
        """Continue all_series[k] or, if there are none, begin anew."""
        if all_series is None:
            self.series.clear()
        else:
            with gil:
                self.attach(all_series[k])
        return 0

    cdef inline bint is_due(self, double ahead) noexcept nogil:
        """Whether to estimate, this long after the last row. If so, it counts as done."""
        cdef Status* status = &self.series.status
        if not (status.stale and self.history.tree.nodes.n_rows):
            return False
        if self.plan.options.method != HF:
            watch_size(&status.steadiness, self.history.size(ahead))
        status.estimated_from, status.stale = self.history.moments.count, False
        return True

    cdef inline int estimate(self, double ahead) except -1 nogil:
        return self.queries.estimate(
            self.history.size(ahead), self.series.status.steadiness, self.series.estimates
        )

    cdef inline int refresh(self, double ahead) except -1 nogil:
        return self.estimate(ahead) if self.is_due(ahead) else 0

    cdef inline void advance(self, double step) noexcept nogil:
        if step > 0:
            self.history.advance(step)
            # Ageing scales all weights alike, which only counts can tell.
            self.series.status.stale |= self.plan.options.ess.kind == SUM

    cdef inline int observe(self, double x, double weight, double step) except -1 nogil:
        """A negative step is a late row, which has aged that much already."""
        if x == x and weight > 0:
            if step < 0 and self.history.half_life < INFINITY:
                weight = max(weight * exp2(step / self.history.half_life), LEAST_WEIGHT)
            self.history.observe(x, weight)
            self.series.status.stale = True
        return 0

    cdef inline int take(
        self, double x, double weight, double step, double* out, Py_ssize_t stride
    ) except -1 nogil:
        self.advance(step)
        if step > 0 and not self.include_current:
            self.refresh(0)
        self.observe(x, weight, step)
        if self.include_current:
            self.refresh(0)
        self.report(out, stride)
        return 0

    cdef inline void report(self, double* out, Py_ssize_t stride) noexcept nogil:
        cdef Py_ssize_t i
        if self.series.status.estimated_from < self.min_periods:
            for i in range(self.plan.n_statistics):
                out[i * stride] = NAN
        elif self.plan.is_one_quantile:
            out[0] = self.series.estimates[0]
        else:
            self.plan.combine(self.series.estimates, out, stride)

    cdef Py_ssize_t take_burst(
        self, Burst* burst, Py_ssize_t n, double* out, Py_ssize_t row_stride,
        Py_ssize_t stride,
    ) except -1 nogil:
        """Do as `take` for up to n rows of a `pipelined` plan. Returns the rows done.

        Row by row, each stage waits for the one before. Here the weights, windows and
        tree are each done for all the rows in turn, with the same result to the bit.
        """
        cdef Py_ssize_t i, k, done = 0, n_slots = self.plan.n_slots
        cdef Nodes* nodes = &self.history.tree.nodes
        cdef Options options = self.plan.options
        cdef Window* windows = self.windows
        cdef Status* status = &self.series.status
        cdef double q
        if not self.include_current:
            if burst.steps[0] == 0:  # the estimate before the burst may not be shown yet
                return 0
            self.refresh(0)
        n = self.history.admit(burst, n)
        for k in range(n_slots):
            q = self.plan.levels[k]
            for i in range(n):
                windows[i * n_slots + k] = hyndman_fan(
                    &options, q, burst.sizes[i], burst.totals[i]
                )
        for i in range(n if self.history.tree.journal.open else 0):
            self.history.tree.save_path(burst.x[i])
        if nodes.n_rows > CACHED_ROWS:
            loops().fetch_leaves(nodes, burst.x, n)
        while done < n:
            done += loops().follow(
                nodes, burst.x + done, burst.w + done, n - done, windows + done * n_slots,
                n_slots, self.means + done * n_slots,
            )
            if done < n:
                self.history.tree.make_room(burst.x[done])

        for i in range(n):
            # The row whose estimates are due, if any: -1 was refreshed above.
            done = i if self.include_current else i - 1 if burst.steps[i] > 0 else -1
            if done >= 0:
                for k in range(n_slots):
                    self.series.estimates[k] = self.means[done * n_slots + k]
                never_fall(self.series.estimates, n_slots)
                status.estimated_from, status.stale = burst.counts[done], False
            status.stale |= burst.w[i] > 0 and not self.include_current
            self.report(out + i * row_stride, stride)
        return n

    def take_rows(
        self, const double[:] x, const double[:] weights, const double[:] steps,
        const Py_ssize_t[::1] bounds, double[:, :] out, list all_series,
    ):
        """Take the rows between each two bounds as a series, and write out[:, row].

        They continue `all_series`, unless that is None. No step is negative.
        """
        cdef Py_ssize_t stride = out.strides[0] // <Py_ssize_t>sizeof(double)
        cdef Py_ssize_t row_stride = out.strides[1] // <Py_ssize_t>sizeof(double)
        cdef Py_ssize_t series, i, k, n, done
        cdef Burst burst
        with nogil:
            for series in range(bounds.shape[0] - 1):
                self.start(all_series, series)
                i = bounds[series]
                while i < bounds[series + 1]:
                    done = 0
                    if self.pipelined and self.history.settled.n:
                        n = min(<Py_ssize_t>BURST, bounds[series + 1] - i)
                        for k in range(n):
                            burst.x[k], burst.w[k] = x[i + k], weights[i + k]
                            burst.steps[k] = steps[i + k]
                        done = self.take_burst(&burst, n, &out[0, i], row_stride, stride)
                    if done == 0:
                        self.take(x[i], weights[i], steps[i], &out[0, i], stride)
                        done = 1
                    i += done
                    spend(SEARCH_WORK * done * (1 + self.plan.n_slots))
                if all_series is not None:
                    self.history.rest()

    def take_lagged(
        self, const double[:] x, const double[:] weights, const double[:] steps,
        const Py_ssize_t[::1] starts, const Py_ssize_t[::1] due, const double[::1] ahead,
        const Py_ssize_t[::1] bounds, double[:, :] out, list all_series,
    ):
        """As `take_rows`, where the results between two bounds are for later times.

        A series' rows begin at its entry in `starts`. Result j takes those before
        due[j], and is for the time ahead[j] after the last of them.
        """
        cdef Py_ssize_t stride = out.strides[0] // <Py_ssize_t>sizeof(double)
        cdef Py_ssize_t series, i, j
        with nogil:
            for series in range(bounds.shape[0] - 1):
                self.start(all_series, series)
                i = starts[series]
                for j in range(bounds[series], bounds[series + 1]):
                    while i < due[j]:
                        self.advance(steps[i])
                        self.observe(x[i], weights[i], 0)
                        spend_on_row(i, SEARCH_WORK)
                        i += 1
                    self.series.status.stale |= self.plan.options.ess.kind == SUM
                    self.refresh(ahead[j])
                    self.report(&out[0, j], stride)
                    spend(SEARCH_WORK * self.plan.n_slots)
                if all_series is not None:
                    self.history.rest()

    # The rest serves a live stream, where the current row is included.

    def last(self, Series series not None):
        """The list of statistics after the last row."""
        series.require_idle()
        self.series = series
        self.report(self.statistics, 1)
        return [self.statistics[i] for i in range(self.plan.n_statistics)]

    def update(self, Series series not None, double x, double weight, double step):
        """Take one row without interruption, and return the list of statistics."""
        series.require_idle()
        pause_polling(True)
        try:
            self.attach(series)
            self.take(x, weight, step, self.statistics, 1)
        finally:
            pause_polling(False)
        return [self.statistics[i] for i in range(self.plan.n_statistics)]

    def extend(
        self, Series series not None, const double[:] x, const double[:] weights,
        const double[:] steps,
    ):
        """As `update` for each row, but only the last estimate is worked out."""
        cdef bint changed = False
        cdef Py_ssize_t i
        self.attach(series)
        with nogil:
            for i in range(x.shape[0]):
                self.advance(steps[i])
                self.observe(x[i], weights[i], steps[i])
                changed |= self.is_due(0)
                spend_on_row(i, SEARCH_WORK)
            if changed:
                self.estimate(0)

    def merge(self, Series series not None, Series other not None, double lead):
        """Add the rows of a series that ends `lead` later, and which is used up."""
        other.history.wake()
        self.attach(series)
        with nogil:
            self.advance(lead)
            other.history.advance(max(-lead, 0))
            self.history.absorb(other.history)
            series.status.stale |= other.history.settled.n > 0
            self.refresh(0)
