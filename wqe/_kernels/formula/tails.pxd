# How much of its tails Harrell-Davis takes in. A window of a given *depth* leaves out a
# mass of at most exp(-depth) on each side.

from libc.math cimport exp, fabs, isfinite

from .cdf cimport UNDERFLOW_DEPTH, Cdf


cdef enum:
    SHALLOW_DEPTH = 30  # 1e-13, which is enough for smoothing
    USUAL_DEPTH = 64    # 1.6e-28
    FULL_DEPTH = UNDERFLOW_DEPTH


cdef inline double first_depth(bint with_errors) noexcept nogil:
    """The depth to try. An error squares the distance to the tails, so it takes them all."""
    return FULL_DEPTH if with_errors else USUAL_DEPTH


cdef inline double needed_depth(
    const Cdf* cdf, double depth, double least, double greatest, double estimate
) noexcept nogil:
    """The depth of an estimate, or more if the mass beyond could reach its last digits."""
    cdef double reach = 0, last_digits = 1e-15 * fabs(estimate)
    if not cdf.unbounded or not isfinite(estimate):
        return depth
    if cdf.window.low.below > 0:
        reach += estimate - least
    if cdf.window.high.above > 0:
        reach += greatest - estimate
    return FULL_DEPTH if reach * exp(-depth) > last_digits else depth


cdef inline double smoothing_depth(double full_range, double iqr) noexcept nogil:
    """Smoothing chooses before it estimates: it goes deep only if an outlier lies there."""
    cdef double most_iqrs = 1e4  # shallow tails then cost at most 1e-9 of one
    return SHALLOW_DEPTH if full_range <= most_iqrs * iqr else FULL_DEPTH
