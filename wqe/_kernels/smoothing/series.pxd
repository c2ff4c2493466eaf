cimport cython

from .history cimport History


cdef struct Status:
    double estimated_from  # the observations behind the last estimates
    bint stale             # whether those are outdated


@cython.final
cdef class Series:
    cdef History history
    cdef Py_ssize_t n_slots
    cdef double* estimates  # the last that were reported for each slot, and then their backup
    cdef Status status, backup

    cdef void clear(self) noexcept nogil
    cdef int require_idle(self) except -1
