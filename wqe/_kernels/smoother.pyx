"""Quantile exponential smoothing of one series, a row at a time."""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.math cimport NAN

from .common cimport resized
from .history cimport History
from .live cimport LiveEstimator
from .plan cimport Plan
from .size cimport SUM

cdef enum:
    POLL_EVERY = 1 << 23  # units of work, each a few nanoseconds


@cython.final
cdef class Smoother:
    """The engine behind batch and online smoothing. One thread may use it at a time.

    A row comes with its *step*, the time since the row before. Steps are not negative,
    and a weight beside a value is finite and not negative.
    """

    cdef Plan plan
    cdef History history
    cdef LiveEstimator estimator
    cdef bint include_current
    cdef double min_periods
    # The last estimates, the observations behind them, and whether they are outdated.
    cdef double* estimates
    cdef double estimated_from
    cdef bint stale
    cdef double* statistics

    def __cinit__(
        self, Plan plan not None, double half_life, bint include_current,
        double min_periods,
    ):
        self.plan = plan
        self.history = History(plan, half_life)
        self.estimator = LiveEstimator(plan, self.history.tree)
        self.include_current, self.min_periods = include_current, min_periods
        self.estimates = <double*>resized(NULL, plan.n_slots, sizeof(double))
        self.statistics = <double*>resized(NULL, plan.n_statistics, sizeof(double))
        self.clear()

    def __dealloc__(self):
        PyMem_RawFree(self.estimates)
        PyMem_RawFree(self.statistics)

    cdef void clear(self) noexcept nogil:
        cdef Py_ssize_t i
        self.history.clear()
        self.estimator.steady_size = self.estimator.streak = 0
        self.estimated_from, self.stale = 0, False
        for i in range(self.plan.n_slots):
            self.estimates[i] = NAN

    cdef inline int refresh(self) except -1 nogil:
        if self.stale and self.history.tree.n_rows:
            self.estimator.estimate(self.history.size(), self.estimates)
            self.estimated_from, self.stale = self.history.moments.count, False
        return 0

    cdef inline int take(
        self, double x, double weight, double step, double* out, Py_ssize_t stride
    ) except -1 nogil:
        cdef Py_ssize_t i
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
        if self.estimated_from >= self.min_periods:
            self.plan.combine(self.estimates, out, stride)
        else:
            for i in range(self.plan.n_statistics):
                out[i * stride] = NAN
        return 0

    def update(self, double x, double weight, double step):
        """Take one row, and return the list of statistics."""
        self.take(x, weight, step, self.statistics, 1)
        return [self.statistics[i] for i in range(self.plan.n_statistics)]

    def run(
        self, const double[:] x, const double[:] weights, const double[:] steps,
        const Py_ssize_t[::1] bounds, double[:, :] out, poll,
    ):
        """Take the rows from bounds[0] to bounds[-1], and write out[:, row].

        A new series begins at each inner bound. `poll` is called now and then with the
        GIL, and stops the work by raising.
        """
        cdef Py_ssize_t series, i, stride = out.strides[0] // <Py_ssize_t>sizeof(double)
        cdef Py_ssize_t row_work = 40 * (1 + self.plan.n_slots)
        with nogil:
            for series in range(bounds.shape[0] - 1):
                if series:
                    self.clear()
                for i in range(bounds[series], bounds[series + 1]):
                    self.take(
                        x[i], weights[i], steps[i],
                        &out[0, i] if out.shape[0] else self.statistics, stride,
                    )
                    self.estimator.work += row_work
                    if self.estimator.work > POLL_EVERY:
                        self.estimator.work = 0
                        with gil:
                            poll()

    def export(self):
        """The state of the current series, as arrays and numbers."""
        return self.history.export() | {
            "estimates": np.array([self.estimates[i] for i in range(self.plan.n_slots)]),
            "estimated_from": int(self.estimated_from),
            "stale": self.stale,
            "steady_size": self.estimator.steady_size,
            "streak": self.estimator.streak,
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
        self.estimator.steady_size = state["steady_size"]
        self.estimator.streak = state["streak"]
