cimport cython

from .cdf cimport Options
from .means cimport Shares


cdef enum:
    MOST_TERMS = 3


cdef struct Formula:
    # A statistic, before it is divided by `divisor`: sum(factors * estimates[slots]) or,
    # if `is_difference`, the second slot's estimate less the first's.
    bint is_difference
    Py_ssize_t n_terms
    Py_ssize_t slots[MOST_TERMS]
    double factors[MOST_TERMS]
    double divisor


cdef struct PlannedMean:
    Shares shares
    Py_ssize_t first, last  # among the plan's `ends`


@cython.final
cdef class Plan:
    cdef Options options
    cdef double* levels
    cdef Py_ssize_t* slots  # of each statistic if all are plain quantiles, or else NULL
    cdef Formula* formulas  # otherwise
    cdef readonly Py_ssize_t n_quantiles, n_deviations, n_means, n_slots, n_statistics
    cdef PlannedMean* means
    cdef double* ends  # ascending levels, at which a step finds a mean's first or last row
    cdef Py_ssize_t n_ends
    cdef readonly Py_ssize_t median_slot
    cdef readonly bint with_errors
    cdef bint is_one_quantile  # so there is nothing to combine
    cdef double least_tail  # the least share beyond a level if Kish's n* shapes F, or else inf

    cdef int set_means(self, means) except -1
    cpdef bint blurs_counts(self, double count, double total, double size) noexcept nogil
    cdef void combine(
        self, const double* estimates, double* out, Py_ssize_t stride
    ) noexcept nogil


cdef inline void never_fall(double* estimates, Py_ssize_t n) noexcept nogil:
    """Undo any fall that rounding made between estimates at rising probabilities."""
    cdef Py_ssize_t i
    for i in range(1, n):
        if estimates[i] < estimates[i - 1]:
            estimates[i] = estimates[i - 1]
