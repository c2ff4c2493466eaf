# The distribution F on the axis of cumulative weight that an estimator averages over.

from libc.float cimport DBL_EPSILON

from .common cimport Cut, clamp
from .size cimport Ess, Size


cdef enum Method:
    HF
    HD
    THD


cdef struct Options:
    Method method
    # Hyndman and Fan's h = (n + 1 - alpha - beta) q + alpha.
    double alpha, beta
    bint fixed_width
    double width
    Ess ess


cdef enum Shape:
    UNIFORM
    BETA
    LEAST     # all mass on the least value: the limit of BETA at q = 0
    GREATEST


cdef struct Law:
    Shape shape
    Cut low, high  # the window that carries coefficients, in units of weight
    # A row that reaches less than this into the window is there by rounding alone.
    double low_slack, high_slack
    double a, b
    bint unbounded  # F has mass outside the window too, if very little


cdef inline void set_slack(Law* law, double width, double q_error) noexcept nogil:
    """Allow for rounding in the sums and in q, but never much of a resolved window."""
    cdef double low = min(law.low.below, law.low.above)
    cdef double high = min(law.high.below, law.high.above)
    law.low_slack = min(8 * DBL_EPSILON * low + q_error, 1e-3 * low)
    law.high_slack = min(8 * DBL_EPSILON * high + q_error, 1e-3 * high)
    if width > DBL_EPSILON * low:
        law.low_slack = min(law.low_slack, 1e-3 * width)
        law.high_slack = min(law.high_slack, 1e-3 * width)


cdef inline void hyndman_fan(
    Law* law, const Options* options, double q, Size size, double total
) noexcept nogil:
    """F is uniform on [(h - 1) / n*, h / n*], with h clamped to [1, n*]."""
    cdef double shift = (1 - options.beta) * q - (1 - options.alpha) * (1 - q)
    cdef double width = total / size.n
    cdef double below = clamp(size.excess * q + shift, 0, size.excess)
    cdef double above = clamp(size.excess * (1 - q) - shift, 0, size.excess)
    law.shape = UNIFORM
    law.unbounded = False
    law.low = Cut(below * width, (above + 1) * width)
    law.high = Cut((below + 1) * width, above * width)
    set_slack(law, width, DBL_EPSILON * q * size.excess * width)


cdef void set_law(
    Law* law, const Options* options, double q, Size size, double total, double depth
) noexcept nogil
