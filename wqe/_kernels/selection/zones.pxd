# Compensated sums of the weight in the five zones that two values make.

from ..simd.loop_types cimport Zones
from ..support.sums cimport Sum, add, rounded


cdef enum:
    ZONES = 5


cdef inline void add_zones(Sum* sums, const Zones* zones) noexcept nogil:
    add(sums, zones.below)
    add(sums + 1, zones.at_low)
    add(sums + 2, zones.inside)
    add(sums + 3, zones.at_high)
    add(sums + 4, zones.above)


cdef inline Zones rounded_zones(const Sum* sums) noexcept nogil:
    return Zones(
        rounded(sums[0]), rounded(sums[1]), rounded(sums[2]),
        rounded(sums[3]), rounded(sums[4]),
    )


cdef inline double held(const Zones* zones) noexcept nogil:
    return zones.at_low + zones.inside + zones.at_high


cdef inline double weight_outside(
    const Zones* zones, Py_ssize_t k, Py_ssize_t n
) noexcept nogil:
    """The weight just before bracket k of n >= 1 ascending ones, or after the last."""
    if k == 0:
        return zones[k].below
    if k == n:
        return zones[k - 1].above
    if zones[k].below < zones[k - 1].above:  # the smaller sum cancels less
        return zones[k].below - zones[k - 1].below - held(zones + k - 1)
    return zones[k - 1].above - zones[k].above - held(zones + k)
