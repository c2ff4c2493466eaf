cimport cython

from ..simd.loop_types cimport Cut
from ..support.memory cimport Rows
from .cdf cimport Cdf
from .tiles cimport Tiling


cdef struct Span:
    Py_ssize_t first, count


cdef struct Error:
    double spread    # Maritz and Jarrett's standard error
    double heaviest  # the largest coefficient of one value, which tells how far to trust it


cdef enum Edge:
    STARTS
    ENDS


@cython.final
cdef class OrderedSample:
    cdef Rows rows
    cdef double least, greatest
    cdef Cut* cuts
    cdef double* coefficients
    cdef Py_ssize_t capacity
    cdef Py_ssize_t hint  # the row where the last window started
    cdef Tiling tiling  # or None, if all estimates take exact coefficients

    cdef int accumulate(self) except -1 nogil
    cdef Span locate(self, const Cdf* cdf) noexcept nogil
    cdef inline Py_ssize_t search(
        self, const Cdf* cdf, Edge edge, Py_ssize_t hint
    ) noexcept nogil
    cdef int set_coefficients(self, const Cdf* cdf, Span span) except -1 nogil
    cdef int estimate(self, const Cdf* cdf, double* out, Error* error) except -1 nogil
    cdef int estimate_span(
        self, const Cdf* cdf, Span span, double* out, Error* error
    ) except -1 nogil


cdef bint is_set_by_extremes(
    const Cdf* cdf, double least, double greatest, double* result
) noexcept nogil
