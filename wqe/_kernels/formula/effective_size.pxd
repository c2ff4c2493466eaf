# The effective sample size n*, from moments of the weights that can be merged.

from libc.math cimport expm1, log, log1p, pow


cdef enum EssKind:
    KISH          # Huggins-Roy order 2
    SUM           # weights are counts
    COUNT         # order 0
    LARGEST       # order infinity
    NEAR_ENTROPY  # orders near 1, where the general formula is 0 / 0
    POWER         # every other order


cdef struct Ess:
    EssKind kind
    double order


cdef struct Moments:
    double count, total, largest
    # Sums over all weights but one largest, of r = weight / largest. Being ratios they
    # cannot overflow, and they give n* - 1 accurately when one weight dominates.
    double rest   # of r
    double power  # of r ** order, or of r * box_cox(r) for NEAR_ENTROPY


cdef struct Size:
    double n, excess  # n* and n* - 1


cdef inline Moments moments_of(double weight) noexcept nogil:
    return Moments(1, weight, weight, 0, 0)


cdef inline Moments moments_of_ones(double count, Ess ess) noexcept nogil:
    return Moments(count, count, 1, count - 1, 0 if ess.kind == NEAR_ENTROPY else count - 1)


cdef inline Moments scaled_moments(Moments m, double factor) noexcept nogil:
    return Moments(m.count, m.total * factor, m.largest * factor, m.rest, m.power)


cdef inline double box_cox(double ratio, double exponent) noexcept nogil:
    return expm1(exponent * log(ratio)) / exponent if exponent else log(ratio)


cdef inline Moments merged(Moments a, Moments b, Ess ess) noexcept nogil:
    """The moments of two sets of weights together."""
    cdef double ratio, term
    if a.largest < b.largest:
        a, b = b, a
    a.count += b.count
    a.total += b.total
    ratio = b.largest / a.largest
    if not ratio > 0:
        return a
    a.rest += ratio * (1 + b.rest)
    if ess.kind == KISH:
        a.power += ratio * ratio * (1 + b.power)
    elif ess.kind == POWER:
        a.power += pow(ratio, ess.order) * (1 + b.power)
    elif ess.kind == NEAR_ENTROPY:
        term = box_cox(ratio, ess.order - 1)
        a.power += ratio * (b.power * (1 + (ess.order - 1) * term) + term * (1 + b.rest))
    return a


cdef inline Size effective_size(Moments m, Ess ess, double unit) noexcept nogil:
    """n* of the weights, where a weight of 1 stands for `unit` counts.

    Huggins-Roy: n* = sum((w / sum(w)) ** order) ** (1 / (1 - order)).
    """
    cdef double excess, log_total, mean, shift = ess.order - 1
    cdef double most_counts = 1e300  # more change nothing, and could overflow a Beta
    if ess.kind == SUM:
        excess = min(max(m.total * unit - 1, 0), most_counts)
    elif ess.kind == COUNT or m.rest == m.count - 1:
        excess = m.count - 1
    elif ess.kind == KISH:
        excess = (m.rest * (2 + m.rest) - m.power) / (1 + m.power)
    elif ess.kind == LARGEST:
        excess = m.rest
    elif ess.kind == POWER:
        log_total = log1p(m.rest)
        excess = expm1(log_total + (log_total - log1p(m.power)) / shift)
    else:
        mean = m.power / (1 + m.rest)
        excess = expm1(log1p(m.rest) - (log1p(shift * mean) / shift if shift else mean))
    if ess.kind != SUM:
        excess = min(excess, m.count - 1)
    if not excess > 0:
        excess = 0
    return Size(1 + excess, excess)
