"""A mean between two quantiles, once selection has found the values of its first and last row.

One more pass sums the rows between those. The two values count by their parts inside the cuts.
"""

from libc.math cimport isfinite
from libc.string cimport memset

from ..formula.cuts cimport distance
from ..formula.means cimport window_between
from ..formula.weighted_sums cimport weighted_sum
from ..simd.dispatch cimport loops
from ..simd.loop_types cimport BLOCK, Cut, Window
from ..support.arithmetic cimport clamp, count_blocks
from ..support.polling cimport spend
from ..support.sums cimport Sum, add, rounded
from .source cimport read_values, read_weights
from .zones cimport ZONES, add_zones, rounded_zones


cdef inline bint needs_rows(double first, double last) noexcept nogil:
    return first < last and isfinite(first) and isfinite(last)


cdef int weigh_between(
    const Source* source, double first, double last, double total, Between* out
) except -1 nogil:
    """For valid weights, whose sum is about `total` or less. So no sum can overflow."""
    cdef double values[BLOCK]
    cdef double weights[BLOCK]
    cdef double centre = clamp(0, first, last), scale = 0.5 / total
    cdef Sum sums[ZONES]
    cdef Sum moment = Sum(0, 0)
    cdef Zones zones
    cdef Py_ssize_t k, n
    memset(sums, 0, sizeof(sums))
    for k in range(count_blocks(source.n, BLOCK) if needs_rows(first, last) else 0):
        n = min(source.n - k * BLOCK, <Py_ssize_t>BLOCK)
        add(
            &moment,
            loops().sum_between(
                read_values(source, k * BLOCK, n, values),
                read_weights(source, k * BLOCK, n, weights),
                n, first, last, centre, scale, &zones,
            ),
        )
        add_zones(sums, &zones)
        spend(n)
    out.weights, out.mean = rounded_zones(sums), centre
    if out.weights.inside * scale > 0:
        out.mean = clamp(centre + rounded(moment) / (out.weights.inside * scale), first, last)
    return 0


cdef double mean_between(
    Shares shares, double first, double last, const Between* rows
) noexcept nogil:
    if not needs_rows(first, last):
        return first if first == last else first + last
    cdef Zones w = rows.weights
    cdef double lower = w.below + w.at_low, upper = w.at_high + w.above
    cdef Window window = window_between(shares, lower + w.inside + upper)
    cdef double head = clamp(distance(window.low, Cut(lower, w.inside + upper)), 0, w.at_low)
    cdef double tail = clamp(distance(Cut(lower + w.inside, upper), window.high), 0, w.at_high)
    cdef double total = head + w.inside + tail
    if total == 0:  # a window too narrow to resolve, on a cut
        return first / 2 + last / 2
    cdef double[3] x = [first, rows.mean, last]
    cdef double[3] W = [head / total, w.inside / total, tail / total]
    return weighted_sum(x, W, 3)
