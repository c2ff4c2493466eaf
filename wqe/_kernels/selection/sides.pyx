"""The sums of the weights, and of their squares, on each side of some points."""

import numpy as np

from libc.math cimport INFINITY, isnan

from ..formula.effective_size cimport KISH, Ess
from ..simd.dispatch cimport loops
from ..simd.loop_types cimport BLOCK, Zones
from ..support.arithmetic cimport count_blocks
from ..support.search cimport SEARCHES, search_edges
from .lanes cimport Samples, as_samples, sample_at
from .source cimport Block, Census, Source, empty_census, gather, read_block


cdef struct Pair:
    double weights, squares


cdef inline void add_weight(Pair* pair, double weight) noexcept nogil:
    pair.weights += weight
    pair.squares += weight * weight


cdef inline Pair joined(Pair first, Pair second) noexcept nogil:
    return Pair(first.weights + second.weights, first.squares + second.squares)


cdef void add_around(const Block* block, double point, Pair* sums) noexcept nogil:
    """Add the rows under, on and over the point to three sums, in a vector loop."""
    cdef double squares[BLOCK]
    cdef Zones of_weights, of_squares
    cdef Py_ssize_t i
    for i in range(block.n):
        squares[i] = block.w[i] * block.w[i]
    loops().sum_between(block.x, block.w, block.n, point, point, 0, 0, &of_weights)
    loops().sum_between(block.x, squares, block.n, point, point, 0, 0, &of_squares)
    sums[0] = joined(sums[0], Pair(of_weights.below, of_squares.below))
    sums[1] = joined(sums[1], Pair(of_weights.at_low, of_squares.at_low))
    sums[2] = joined(sums[2], Pair(of_weights.above, of_squares.above))


cdef void add_to_buckets(
    const Block* block, const double* points, Py_ssize_t n, Pair* buckets
) noexcept nogil:
    """Bucket 2 j holds the rows under point j, and the next those on it or on an equal one
    before it.
    """
    cdef Py_ssize_t counts[SEARCHES]
    cdef double values[SEARCHES]
    cdef Py_ssize_t k, size, start = 0
    cdef bint is_on_point
    while start < block.n:
        size = min(<Py_ssize_t>SEARCHES, block.n - start)
        for k in range(SEARCHES):
            values[k] = block.x[start + min(k, size - 1)]
        search_edges(points, n, values, counts)
        for k in range(size):
            is_on_point = points[max(counts[k] - 1, 0)] == values[k]
            add_weight(buckets + 2 * counts[k] - is_on_point, block.w[start + k])
        start += size


cdef int fill_buckets(
    const Source* source, const Census* census, const double* points, Py_ssize_t n,
    Pair* buckets, Pair* ends,
) except -1 nogil:
    """`ends` get the rows of the least and of the greatest value."""
    cdef Block block
    cdef Census own
    cdef Pair least[3]
    cdef Pair greatest[3]
    cdef Py_ssize_t b
    for b in range(3):
        least[b] = greatest[b] = Pair(0, 0)
    for b in range(count_blocks(source.n, BLOCK)):
        own = empty_census()
        read_block(source, b * BLOCK, &block, &own)
        if n == 1 and not isnan(points[0]):
            add_around(&block, points[0], buckets)
        else:
            add_to_buckets(&block, points, n, buckets)
        if own.least == census.least:
            add_around(&block, own.least, least)
        if own.greatest == census.greatest:
            add_around(&block, own.greatest, greatest)
    ends[0], ends[1] = least[1], greatest[1]
    return 0


cdef void sum_sides(
    const Pair* buckets, const double* points, Py_ssize_t n, Pair* whole, Pair* below,
    Pair* above,
) noexcept nogil:
    cdef Pair total = Pair(0, 0)
    cdef Py_ssize_t j
    for j in range(n):
        below[j] = total = joined(total, joined(buckets[2 * j], buckets[2 * j + 1]))
    whole[0], total = joined(total, buckets[2 * n]), Pair(0, 0)
    for j in range(n - 1, -1, -1):
        above[j] = total = joined(total, joined(buckets[2 * j + 1], buckets[2 * j + 2]))
        if j + 1 < n and points[j] == points[j + 1]:
            below[j] = below[j + 1]


def weigh_sides(x, weights, const Py_ssize_t[::1] bounds, const double[:, ::1] points):
    """For the samples of `as_samples`, with one or more ascending points[sample] each.

    Returns facts[sample]: the number of usable rows, the unit of the sums, and the least and
    the greatest value. Then sums[sample, part, :]: the weights and their squares, of all rows,
    of those at the least and at the greatest value, of those at or below each point, and of
    those at or above each. A point that is NaN comes last, and is above all rows.
    """
    cdef Samples samples = as_samples(x, weights, bounds)
    cdef Py_ssize_t i, j, n = points.shape[1]
    cdef double[:, ::1] facts = np.tile([0, 0, INFINITY, -INFINITY], (points.shape[0], 1))
    cdef double[:, :, ::1] sums = np.zeros((points.shape[0], 3 + 2 * n, 2))
    cdef double[:, ::1] space = np.empty((2 * n + 1, 2))
    cdef Pair* buckets = <Pair*>&space[0, 0]
    cdef Pair* out
    cdef Source source
    cdef Census census
    with nogil:
        for i in range(points.shape[0]):
            source = sample_at(&samples, i)
            if not gather(&source, Ess(KISH, 2), NULL, &census):
                continue
            facts[i, 0], facts[i, 1] = census.count, source.unit
            facts[i, 2], facts[i, 3] = census.least, census.greatest
            for j in range(2 * n + 1):
                buckets[j] = Pair(0, 0)
            out = <Pair*>&sums[i, 0, 0]
            fill_buckets(&source, &census, &points[i, 0], n, buckets, out + 1)
            sum_sides(buckets, &points[i, 0], n, out, out + 3, out + 3 + n)
    return facts.base, sums.base
