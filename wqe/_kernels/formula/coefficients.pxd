from ..simd.loop_types cimport Cut
from ..support.memory cimport Rows
from .cdf cimport Cdf


cdef struct Span:
    Py_ssize_t first, count


cdef class OrderedSample:
    cdef Rows rows
    cdef double least, greatest
    cdef Cut* cuts
    cdef double* coefficients
    cdef Py_ssize_t capacity

    cdef int accumulate(self) except -1 nogil
    cdef Span locate(self, const Cdf* cdf) noexcept nogil
    cdef Span locate_step(self, const Cdf* cdf) noexcept nogil
    cdef int set_coefficients(self, const Cdf* cdf, Span span) except -1 nogil
    cdef int estimate(self, const Cdf* cdf, double* out, double* error) except -1 nogil
    cdef int estimate_span(
        self, const Cdf* cdf, Span span, double* out, double* error
    ) except -1 nogil


cdef bint is_set_by_extremes(
    const Cdf* cdf, double least, double greatest, double* result
) noexcept nogil
