cimport cython

from .history cimport History


cdef struct Status:
    double estimated_from  # the observations behind the last estimates
    bint stale             # whether those are outdated


@cython.final
cdef class Series:
    cdef History history
    cdef Py_ssize_t n_slots
    # Each has a number for each slot. They follow one another, and then their backup does.
    cdef double* estimates  # the last that were reported
    cdef double* latest     # for a `Sweeper`: those after the last row,
    cdef double* cursors    # the cursors' values,
    cdef double* below      # and the weight under them
    cdef Status status, backup

    cdef void clear(self) noexcept nogil
    cdef int require_idle(self) except -1
