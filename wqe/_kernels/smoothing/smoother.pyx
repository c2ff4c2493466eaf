"""Quantile exponential smoothing of one series, a row at a time."""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.math cimport NAN

from ..formula.cdf cimport HF, Options, hyndman_fan
from ..formula.effective_size cimport SUM
from ..formula.plan cimport Plan, never_fall
from ..simd.dispatch cimport loops
from ..simd.loop_types cimport BURST, Nodes, Window
from ..support.memory cimport resized
from ..support.polling cimport pause_polling, spend
from .history cimport Burst, History
from .queries cimport Queries

cdef enum:
    SEARCH_WORK = 40     # of one descent of the tree
    CACHED_ROWS = 20000  # a larger tree outgrows the second-level cache


@cython.final
cdef class Smoother:
    """The engine behind batch and online smoothing. One thread may use it at a time.

    A row comes with its *step*, the time since the row before. Steps are not negative,
    and a weight beside a value is finite and not negative.
    """

    cdef Plan plan
    cdef History history
    cdef Queries queries
    cdef bint include_current
    cdef double min_periods
    # The last estimates, the observations behind them, and whether they are outdated.
    cdef double* estimates
    cdef double estimated_from
    cdef bint stale
    cdef double* statistics
    cdef bint pipelined
    cdef Window* windows  # for each row of a burst and each slot
    cdef double* means

    def __cinit__(
        self, Plan plan not None, double half_life, bint include_current,
        double min_periods,
    ):
        self.plan = plan
        self.history = History(plan, half_life)
        self.queries = Queries(plan, self.history.tree)
        self.include_current, self.min_periods = include_current, min_periods
        self.estimates = <double*>resized(NULL, plan.n_slots, sizeof(double))
        self.statistics = <double*>resized(NULL, plan.n_statistics, sizeof(double))
        # Counts change with age, so the estimate after a row is not that before the next.
        self.pipelined = (
            plan.options.method == HF
            and plan.n_deviations == 0
            and (include_current or plan.options.ess.kind != SUM)
        )
        self.windows = <Window*>resized(NULL, BURST * plan.n_slots, sizeof(Window))
        self.means = <double*>resized(NULL, BURST * plan.n_slots, sizeof(double))
        self.clear()

    def __dealloc__(self):
        PyMem_RawFree(self.estimates)
        PyMem_RawFree(self.statistics)
        PyMem_RawFree(self.windows)
        PyMem_RawFree(self.means)

    cdef void clear(self) noexcept nogil:
        cdef Py_ssize_t i
        self.history.clear()
        self.queries.steady_size = self.queries.streak = 0
        self.estimated_from, self.stale = 0, False
        for i in range(self.plan.n_slots):
            self.estimates[i] = NAN

    cdef inline int refresh(self) except -1 nogil:
        if self.stale and self.history.tree.nodes.n_rows:
            self.queries.estimate(self.history.size(), self.estimates)
            self.estimated_from, self.stale = self.history.moments.count, False
        return 0

    cdef inline int take(
        self, double x, double weight, double step, double* out, Py_ssize_t stride
    ) except -1 nogil:
        if step > 0:
            self.history.advance(step)
            # Ageing scales all weights alike, which only counts can tell.
            self.stale |= self.plan.options.ess.kind == SUM
            if not self.include_current:
                self.refresh()
        if x == x and weight > 0:
            self.history.observe(x, weight)
            self.stale = True
        if self.include_current:
            self.refresh()
        self.report(out, stride)
        return 0

    cdef inline void report(self, double* out, Py_ssize_t stride) noexcept nogil:
        cdef Py_ssize_t i
        if self.estimated_from < self.min_periods:
            for i in range(self.plan.n_statistics):
                out[i * stride] = NAN
        elif self.plan.is_one_quantile:
            out[0] = self.estimates[0]
        else:
            self.plan.combine(self.estimates, out, stride)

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
        cdef double q
        if not self.include_current:
            if burst.steps[0] == 0:  # the estimate before the burst may not be shown yet
                return 0
            self.refresh()
        n = self.history.admit(burst, n)
        for k in range(n_slots):
            q = self.plan.levels[k]
            for i in range(n):
                windows[i * n_slots + k] = hyndman_fan(
                    &options, q, burst.sizes[i], burst.totals[i]
                )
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
                    self.estimates[k] = self.means[done * n_slots + k]
                never_fall(self.estimates, n_slots)
                self.estimated_from, self.stale = burst.counts[done], False
            self.stale |= burst.w[i] > 0 and not self.include_current
            self.report(out + i * row_stride, stride)
        return n

    def update(self, double x, double weight, double step):
        """Take one row without interruption, and return the list of statistics."""
        pause_polling(True)
        try:
            self.take(x, weight, step, self.statistics, 1)
        finally:
            pause_polling(False)
        return [self.statistics[i] for i in range(self.plan.n_statistics)]

    def take_rows(
        self, const double[:] x, const double[:] weights, const double[:] steps,
        const Py_ssize_t[::1] bounds, double[:, :] out,
    ):
        """Take the rows from bounds[0] to bounds[-1], and write out[:, row].

        A new series begins at each inner bound. After an interruption the state is void.
        """
        cdef Py_ssize_t stride = out.strides[0] // <Py_ssize_t>sizeof(double)
        cdef Py_ssize_t row_stride = out.strides[1] // <Py_ssize_t>sizeof(double)
        cdef Py_ssize_t series, i, k, n, done
        cdef Burst burst
        with nogil:
            for series in range(bounds.shape[0] - 1):
                if series:
                    self.clear()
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

    def export(self):
        """The state of the current series, as arrays and numbers."""
        return self.history.export() | {
            "estimates": np.array([self.estimates[i] for i in range(self.plan.n_slots)]),
            "estimated_from": int(self.estimated_from),
            "stale": self.stale,
            "steady_size": self.queries.steady_size,
            "streak": self.queries.streak,
        }

    def restore(self, state):
        """Continue from a state that has been validated, or begin anew from None."""
        cdef Py_ssize_t i
        self.clear()
        if state is None:
            return
        self.history.restore(state)
        for i in range(self.plan.n_slots):
            self.estimates[i] = state["estimates"][i]
        self.estimated_from, self.stale = state["estimated_from"], state["stale"]
        self.queries.steady_size = state["steady_size"]
        self.queries.streak = state["streak"]
