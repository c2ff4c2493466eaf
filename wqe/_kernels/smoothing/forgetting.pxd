from ..formula.plan cimport Plan
from ..support.memory cimport Rows


cdef struct Floors:
    # Shares of the weight that have a negligible coefficient under any Beta F of a plan:
    # at the lower end, at the upper end, and anywhere between.
    double low, high, inner


cdef Floors floors_of(Plan plan) noexcept
cdef double find_allowance(double age, double growth) noexcept nogil
cdef void forget_under_uniform(Rows* rows, double allowance, double size) noexcept nogil
cdef void forget_under_beta(Rows* rows, double allowance, Floors floors) noexcept nogil
cdef void keep_heavier(Rows* rows, double limit) noexcept nogil
