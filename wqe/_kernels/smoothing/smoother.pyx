"""Quantile exponential smoothing: which estimate each row reports. feed.pxd describes rows."""

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.math cimport NAN
from libc.string cimport memcpy

from ..formula.effective_size cimport SUM
from ..formula.plan cimport Plan, never_fall
from ..selection.source cimport Strided, strided
from ..simd.loop_types cimport BURST
from ..support.memory cimport resized
from ..support.polling cimport pause_polling, spend, spend_on_row
from .feed cimport Arrival, Feed, arrival, entry
from .follower cimport Follower, can_follow
from .history cimport History
from .queries cimport Queries
from .series cimport Series, Status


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
    # The follower, for the plans that suit it, takes the feed a burst ahead.
    cdef Follower follower
    cdef Py_ssize_t burst_start, burst_stop
    cdef Py_ssize_t n_entered  # of the burst's held rows, or 0 if a later one came without it

    def __cinit__(
        self, Plan plan not None, double half_life, bint include_current,
        double min_periods,
    ):
        self.plan, self.queries = plan, Queries(plan)
        if can_follow(plan):
            self.follower = Follower(plan, self.queries)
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
        if self.follower is not None:
            self.follower.history = series.history
        self.queries.tree = series.history.tree
        return 0

    cdef void begin(self, Py_ssize_t stop, bint is_wanted, bint is_sparing) noexcept nogil:
        """Get ready for the feed's rows before `stop`, as `Follower.begin` does."""
        self.feed.stop, self.burst_stop, self.n_entered = stop, 0, 0
        if self.follower is not None:
            self.follower.begin(is_wanted, is_sparing)

    cdef int start(self, list all_series, Py_ssize_t k) except -1 nogil:
        """Continue all_series[k] or, if there are none, begin anew."""
        if all_series is None:
            self.series.clear()
        else:
            with gil:
                self.attach(all_series[k])
        return 0

    cdef inline int enter(self, Py_ssize_t i) except -1 nogil:
        """Let the time before row i pass, and add that row."""
        cdef Py_ssize_t held
        cdef Arrival row
        if i >= self.burst_stop:
            row = arrival(&self.feed, i, self.history.half_life)
            if self.follower is None or not row.weight > 0:
                return self.enter_alone(i)
            self.burst_start, self.n_entered = i, 0
            self.burst_stop = i + self.follower.take(&self.feed, i)
            if self.burst_stop == i:
                return self.enter_alone(i)
        held = self.follower.burst.held[i - self.burst_start]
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
        if not self.n_entered:
            return self.query(ahead)
        for slot in range(n_slots):
            estimates[slot] = self.follower.estimates[slot * BURST + self.n_entered - 1]
        never_fall(estimates, n_slots)
        status[0] = Status(self.follower.count + self.n_entered, False)
        return 0

    cdef int query(self, double ahead) except -1 nogil:
        cdef Py_ssize_t slot
        if self.follower is not None and self.history.settled.n + self.history.recent.n == 1:
            for slot in range(self.plan.n_slots):  # which spares each short series a tree
                self.series.estimates[slot] = self.history.settled.x[0]
        else:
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
        """Report the burst's rows from i to `stop` whose result is just their slot, but not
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
        cdef const double* estimates = self.follower.estimates
        cdef const Py_ssize_t* held = self.follower.burst.held
        for row in range(i, stop - 1):
            out[0, row] = estimates[held[row - self.burst_start] - 1]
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
                self.start(all_series, series)
                self.begin(bounds[series + 1], True, not self.include_current)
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
                self.start(all_series, series)
                self.begin(due[stop - 1] if stop > bounds[series] else i, True, True)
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
            self.n_entered = 0
            self.enter_alone(0)
            self.refresh(0)
            self.report(self.statistics, 1)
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
            self.begin(x.shape[0], False, False)
            for i in range(x.shape[0]):
                self.enter(i)
            self.n_entered = 0
            self.refresh(0)
            self.history.wake()
            if self.follower is not None:
                self.follower.release()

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
            self.n_entered = 0
            self.refresh(0)
