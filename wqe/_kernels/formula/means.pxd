# A mean between two quantiles: F is uniform from `low` to `high`, whatever the method.

from libc.float cimport DBL_EPSILON

from ..simd.loop_types cimport Cut, Window


cdef struct Shares:
    # Of the weight, with low < high.
    double low, high


cdef inline double share_slack(double share, Shares shares) noexcept nogil:
    """How far a row can pass a cut by the rounding of sums and of the share itself.

    It is more than a step allows for, and never much of the window or of what lies beyond it.
    """
    return min(12 * DBL_EPSILON, 1e-3 * min(share, 1 - share, shares.high - shares.low))


cdef inline Window window_between(Shares shares, double total) noexcept nogil:
    return Window(
        Cut(shares.low * total, (1 - shares.low) * total),
        Cut(shares.high * total, (1 - shares.high) * total),
        share_slack(shares.low, shares) * total,
        share_slack(shares.high, shares) * total,
    )
