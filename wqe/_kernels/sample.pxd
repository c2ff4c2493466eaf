from .common cimport Cut, Rows
from .law cimport Law


cdef struct Span:
    Py_ssize_t first, count


cdef class Sample:
    cdef Rows rows
    cdef double least, greatest
    cdef Cut* cuts
    cdef double* coefficients
    cdef Py_ssize_t capacity

    cdef int accumulate(self) except -1 nogil
    cdef Span locate(self, const Law* law) noexcept nogil
    cdef void weigh(self, const Law* law, Span span) noexcept nogil
    cdef double estimate(self, const Law* law, double* error) noexcept nogil
    cdef double estimate_span(
        self, const Law* law, Span span, double* error
    ) noexcept nogil


cdef double weighted_sum(const double* x, const double* W, Py_ssize_t n) noexcept nogil
cdef double weighted_spread(
    const double* x, const double* W, Py_ssize_t n, double centre
) noexcept nogil
cdef bint is_set_by_extremes(
    const Law* law, double least, double greatest, double* result
) noexcept nogil
cdef bint tails_matter(
    const Law* law, double least, double greatest, double result
) noexcept nogil


cdef enum:
    # The first Harrell-Davis window leaves out a mass of exp(-64) = 1.6e-28 a side.
    USUAL_DEPTH = 64
