"""All that continues one series, and changes to it that can be undone."""

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.math cimport NAN
from libc.string cimport memcpy

from ..formula.plan cimport Plan
from ..support.memory cimport resized


@cython.final
cdef class Series:
    def __cinit__(self, Plan plan not None, double half_life):
        self.history, self.n_slots = History(plan, half_life), plan.n_slots
        self.estimates = <double*>resized(NULL, 2 * plan.n_slots, sizeof(double))
        self.clear()

    def __dealloc__(self):
        PyMem_RawFree(self.estimates)

    cdef void clear(self) noexcept nogil:
        cdef Py_ssize_t i
        self.history.clear()
        self.status = Status(0, False)
        for i in range(self.n_slots):
            self.estimates[i] = NAN

    def effective_size(self):
        """n* as of the last row, or 0 before the first observation."""
        return self.history.size(0).n if self.history.moments.count else 0.0

    cdef int require_idle(self) except -1:
        """A lock keeps other threads out, but not this thread's own signal handlers."""
        if self.history.tree.journal.open:
            raise RuntimeError("a smoother cannot be used from within one of its own calls")
        return 0


cdef class Changes:
    """A block whose changes to these series are undone at its end, unless they are kept.

    That costs in proportion to the changes, and not to the histories.
    """

    cdef list changing

    def __cinit__(self, series):
        self.changing = list(series)

    def __enter__(self):
        cdef Series series
        cdef Py_ssize_t n
        for series in self.changing:
            series.require_idle()
        for series in self.changing:
            series.history.begin()
            series.backup = series.status
            n = series.n_slots
            memcpy(series.estimates + n, series.estimates, n * sizeof(double))
        return self

    def keep(self):
        cdef Series series
        for series in self.changing:
            series.history.end(True)
        self.changing = []

    def __exit__(self, *error):
        cdef Series series
        cdef Py_ssize_t n
        for series in self.changing:
            series.history.end(False)
            series.status = series.backup
            n = series.n_slots
            memcpy(series.estimates, series.estimates + n, n * sizeof(double))
