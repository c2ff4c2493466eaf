cimport cython

from ..simd.loop_types cimport Cut
from ..support.memory cimport Rows
from .cdf cimport Cdf


cdef struct Span:
    Py_ssize_t first, count


cdef struct Error:
    double spread    # Maritz and Jarrett's standard error
    double heaviest  # the largest coefficient of one value, which tells how far to trust it


cdef struct Tail:
    double mass  # beyond a point, on the side away from the mean
    bint upper


cdef enum Edge:
    STARTS
    ENDS


cdef class OrderedSample:
    cdef Rows rows
    cdef double least, greatest
    cdef Cut* cuts
    cdef double* coefficients
    cdef Py_ssize_t capacity
    cdef Py_ssize_t hint  # the row where the last window started

    cdef int accumulate(self) except -1 nogil
    cdef Span locate(self, const Cdf* cdf) noexcept nogil

    @cython.final
    cdef inline Py_ssize_t search(
        self, const Cdf* cdf, Edge edge, Py_ssize_t hint
    ) noexcept nogil

    cdef int set_coefficients(self, const Cdf* cdf, Span span) except -1 nogil
    cdef int weigh_by_beta(
        self, const Cdf* cdf, const Cut* ends, Py_ssize_t n, double* out
    ) except -1 nogil
    cdef int estimate(self, const Cdf* cdf, double* out, Error* error) except -1 nogil
    cdef int estimate_span(
        self, const Cdf* cdf, Span span, double* out, Error* error
    ) except -1 nogil


cdef inline double mass_between(Tail start, Tail stop) noexcept nogil:
    if start.upper:
        return max(start.mass - stop.mass, 0) if stop.upper else 0
    return max((1 - stop.mass if stop.upper else stop.mass) - start.mass, 0)


cdef Tail tail_at(double a, double b, Cut cut) noexcept nogil
cdef int betainc_masses(
    double a, double b, Cut low, Cut high, const Cut* ends, Py_ssize_t n, double* out
) except -1 nogil
cdef bint is_set_by_extremes(
    const Cdf* cdf, double least, double greatest, double* result
) noexcept nogil
