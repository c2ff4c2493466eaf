"""Quantile exponential smoothing: which estimate each row reports. feed.pxd describes rows."""

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.math cimport NAN
from libc.string cimport memcpy

from ..formula.effective_size cimport SUM
from ..formula.plan cimport Plan, never_fall
from ..selection.source cimport Strided, strided
from ..support.memory cimport resized
from ..support.polling cimport pause_polling, spend, spend_on_row
from .feed cimport Arrival, Feed, arrival, entry
from .history cimport History
from .queries cimport Queries
from .series cimport Series, Status
from .sweeper cimport Sweeper, suits_sweeps

cdef enum:
    SEARCH_WORK = 40  # of one descent of the tree


cdef inline Strided column(const double[:] array) noexcept:
    cdef Strided result = Strided(NULL, array.strides[0], False)
    if array.shape[0]:
        result.data = <const char*>&array[0]
    return result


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
    cdef double* earlier  # the estimates from before a series' last time
    cdef Feed feed
    # The sweeper, for the plans that suit it, takes the feed a burst ahead.
    cdef Sweeper sweeper
    cdef Py_ssize_t burst_start, burst_stop
    cdef Py_ssize_t n_entered  # of the burst's held rows

    def __cinit__(
        self, Plan plan not None, double half_life, bint include_current,
        double min_periods,
    ):
        self.plan = plan
        if suits_sweeps(plan):
            self.sweeper = Sweeper(plan)
        else:
            self.queries = Queries(plan)
        self.include_current, self.min_periods = include_current, min_periods
        self.statistics = <double*>resized(NULL, plan.n_statistics, sizeof(double))
        self.earlier = <double*>resized(NULL, plan.n_slots, sizeof(double))
        self.attach(Series(plan, half_life))

    def __dealloc__(self):
        PyMem_RawFree(self.statistics)
        PyMem_RawFree(self.earlier)

    cdef inline int attach(self, Series series) except -1:
        assert series.n_slots == self.plan.n_slots
        self.series, self.history = series, series.history
        if self.sweeper is not None:
            return self.sweeper.attach(series)
        self.queries.tree = series.history.tree
        return 0

    cdef inline int begin(self, Py_ssize_t stop) except -1 nogil:
        """Get ready for the feed's rows before `stop`."""
        self.feed.stop, self.burst_stop, self.n_entered = stop, 0, 0
        return 0 if self.sweeper is None else self.sweeper.begin()

    cdef int start(self, list all_series, Py_ssize_t k, Py_ssize_t stop) except -1 nogil:
        """Continue all_series[k] or, if there are none, begin anew."""
        if all_series is None:
            self.series.clear()
        else:
            with gil:
                self.attach(all_series[k])
        return self.begin(stop)

    cdef inline int enter(self, Py_ssize_t i) except -1 nogil:
        """Let the time before row i pass, and add that row."""
        cdef Py_ssize_t held
        if self.sweeper is None:
            return self.enter_alone(i)
        if i >= self.burst_stop:
            self.burst_start, self.n_entered = i, 0
            self.burst_stop = i + self.sweeper.take(&self.feed, i)
        held = self.sweeper.burst.held[i - self.burst_start]
        self.series.status.stale |= held > self.n_entered
        self.n_entered = held
        return 0

    cdef int enter_alone(self, Py_ssize_t i) except -1 nogil:
        cdef Arrival row = arrival(&self.feed, i, self.history.half_life)
        self.history.take(&self.feed, i, NULL)
        self.note_ageing(row.step > 0)
        self.series.status.stale |= row.weight > 0
        return spend_on_row(i, SEARCH_WORK)

    cdef inline void note_ageing(self, bint aged) noexcept nogil:
        """Ageing scales all weights alike, which only counts can tell."""
        self.series.status.stale |= aged and self.plan.options.ess.kind == SUM

    cdef inline int refresh(self, double ahead) except -1 nogil:
        """Bring the estimates up to date, for this long after the last row entered."""
        cdef Status* status = &self.series.status
        cdef double* estimates = self.series.estimates
        cdef Py_ssize_t slot, n_slots = self.plan.n_slots
        if not (status.stale and self.history.settled.n):
            return 0
        if self.sweeper is None:
            return self.query(ahead)
        for slot in range(n_slots):
            estimates[slot] = self.sweeper.means[self.n_entered * n_slots + slot]
        never_fall(estimates, n_slots)
        status[0] = Status(self.sweeper.count + self.n_entered, False)
        return 0

    cdef int query(self, double ahead) except -1 nogil:
        self.history.wake()
        self.queries.estimate(self.history.size(ahead), self.series.estimates)
        self.series.status = Status(self.history.moments.count, False)
        return spend(SEARCH_WORK * self.plan.n_slots)

    cdef inline int take(self, Py_ssize_t i, double* out, Py_ssize_t stride) except -1 nogil:
        cdef double step
        if self.include_current:
            self.enter(i)
            self.refresh(0)
        else:
            step = entry(self.feed.steps, i)
            if step > 0:
                self.note_ageing(True)
                self.refresh(step)
            self.enter(i)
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

    cdef inline Py_ssize_t skim(
        self, Py_ssize_t i, Py_ssize_t stop, double[:, :] out
    ) noexcept nogil:
        """Report the burst's rows from i to `stop` whose result is just their mean, but not
        the last, which sets the status. Returns the next row to take.
        """
        cdef Py_ssize_t row
        stop = min(stop, self.burst_stop)
        if not (
            i < stop
            and self.include_current
            and self.plan.is_one_quantile
            and self.n_entered
            and self.series.status.estimated_from >= self.min_periods
        ):
            return i
        cdef const double* means = self.sweeper.means
        cdef const Py_ssize_t* held = self.sweeper.burst.held
        for row in range(i, stop - 1):
            out[0, row] = means[held[row - self.burst_start]]
        return stop - 1

    cdef int take_range(self, Py_ssize_t i, Py_ssize_t stop, double[:, :] out) except -1 nogil:
        cdef Py_ssize_t stride = out.strides[0] // <Py_ssize_t>sizeof(double)
        while i < stop:
            self.take(i, &out[0, i], stride)
            i = self.skim(i + 1, stop, out)
        return 0

    cdef int take_and_hold(
        self, Py_ssize_t start, Py_ssize_t stop, double[:, :] out
    ) except -1 nogil:
        """As `take_range`, but leave the series with the estimates from before its last time.

        A later call that leaves out the current time needs those, and any other refreshes.
        """
        cdef Py_ssize_t last = stop - 1, size = self.plan.n_slots * sizeof(double)
        while last > start and not entry(self.feed.steps, last) > 0:
            last -= 1
        self.take_range(start, last, out)
        if entry(self.feed.steps, last) > 0:
            self.note_ageing(True)
            self.refresh(entry(self.feed.steps, last))
        cdef double estimated_from = self.series.status.estimated_from
        memcpy(self.earlier, self.series.estimates, size)
        self.take_range(last, stop, out)
        memcpy(self.series.estimates, self.earlier, size)
        self.series.status = Status(estimated_from, True)
        return 0

    def take_rows(
        self, const double[:] x, const double[:] weights, const double[:] steps,
        const Py_ssize_t[::1] bounds, double[:, :] out, list all_series,
    ):
        """Take the rows between each two bounds as a series, and write out[:, row].

        They continue `all_series`, unless that is None. No step is negative.
        """
        cdef Py_ssize_t series
        self.feed = Feed(column(x), column(weights), column(steps), 0)
        with nogil:
            for series in range(bounds.shape[0] - 1):
                self.start(all_series, series, bounds[series + 1])
                if all_series is not None and self.include_current:
                    self.take_and_hold(bounds[series], bounds[series + 1], out)
                else:
                    self.take_range(bounds[series], bounds[series + 1], out)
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
        cdef Py_ssize_t series, i, j, stop
        self.feed = Feed(column(x), column(weights), column(steps), 0)
        with nogil:
            for series in range(bounds.shape[0] - 1):
                i, stop = starts[series], bounds[series + 1]
                self.start(all_series, series, due[stop - 1] if stop > bounds[series] else i)
                for j in range(bounds[series], stop):
                    while i < due[j]:
                        self.enter(i)
                        i += 1
                    self.note_ageing(True)
                    self.refresh(ahead[j])
                    self.report(&out[0, j], stride)
                    spend(self.plan.n_statistics)
                if all_series is not None:
                    self.history.rest()

    # The rest serves a live stream, where the current row is included.

    def last(self, Series series not None):
        """The list of statistics after the last row."""
        series.require_idle()
        self.attach(series)
        self.report(self.statistics, 1)
        return [self.statistics[i] for i in range(self.plan.n_statistics)]

    def update(self, Series series not None, double x, double weight, double step):
        """Take one row without interruption, and return the list of statistics."""
        series.require_idle()
        pause_polling(True)
        try:
            self.attach(series)
            self.feed = Feed(strided(&x), strided(&weight), strided(&step), 0)
            self.begin(1)
            self.take(0, self.statistics, 1)
        finally:
            pause_polling(False)
        return [self.statistics[i] for i in range(self.plan.n_statistics)]

    def extend(
        self, Series series not None, const double[:] x, const double[:] weights,
        const double[:] steps,
    ):
        """As `update` for each row, but only the last estimate is reported."""
        cdef Py_ssize_t i
        self.attach(series)
        self.feed = Feed(column(x), column(weights), column(steps), 0)
        with nogil:
            self.begin(x.shape[0])
            for i in range(x.shape[0]):
                self.enter(i)
            self.refresh(0)
            self.history.wake()
            if self.sweeper is not None:
                self.sweeper.release()

    def merge(self, Series series not None, Series other not None, double lead):
        """Add the rows of a series that ends `lead` later, and which is used up."""
        self.attach(series)
        with nogil:
            self.history.advance(lead)
            other.history.advance(-lead)
            self.note_ageing(lead > 0)
            if other.history.settled.n:
                self.history.absorb(other.history)
                series.status.stale = True
                if self.sweeper is not None:
                    self.feed.stop = 0
                    self.sweeper.restart(&self.feed, 0)
            self.begin(0)
            self.refresh(0)
