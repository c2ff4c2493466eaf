from ..formula.plan cimport Plan
from ..support.memory cimport Rows


cdef struct Floors:
    # Shares of the weight that have a negligible coefficient under any Beta F of a plan:
    # at the lower end, at the upper end, and anywhere between.
    double low, high, inner


cdef Floors floors_of(Plan plan) noexcept
cdef double narrowest_mean(Plan plan) noexcept
cdef double find_allowance(double age, double growth) noexcept nogil
cdef double limit_under_uniform(Py_ssize_t n, double allowance, double size) noexcept nogil
cdef int forget_under_beta(Rows* rows, double allowance, Floors floors) except -1 nogil
