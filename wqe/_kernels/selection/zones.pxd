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
