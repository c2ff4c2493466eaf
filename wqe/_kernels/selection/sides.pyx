"""The sums of the weights, and of their squares, on each side of some points."""

import numpy as np

from libc.math cimport INFINITY

from ..formula.effective_size cimport KISH, Ess
from ..simd.loop_types cimport BLOCK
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


cdef int fill_buckets(
    const Source* source, const Census* census, const double* points, Py_ssize_t n,
    Pair* buckets, Pair* ends,
) except -1 nogil:
    """Bucket 2 j holds the rows under point j, and the next those on it or on an equal one
    before it. `ends` get the rows of the least and of the greatest value.
    """
    cdef Block block
    cdef Census ignored = empty_census()
    cdef Py_ssize_t counts[SEARCHES]
    cdef double values[SEARCHES]
    cdef Py_ssize_t b, start, k, size
    cdef bint is_on_point
    cdef double w
    for b in range(count_blocks(source.n, BLOCK)):
        read_block(source, b * BLOCK, &block, &ignored)
        start = 0
        while start < block.n:
            size = min(<Py_ssize_t>SEARCHES, block.n - start)
            for k in range(SEARCHES):
                values[k] = block.x[start + min(k, size - 1)]
            search_edges(points, n, values, counts)
            for k in range(size):
                w = block.w[start + k]
                is_on_point = points[max(counts[k] - 1, 0)] == values[k]
                add_weight(buckets + 2 * counts[k] - is_on_point, w)
                if values[k] == census.least:
                    add_weight(ends, w)
                if values[k] == census.greatest:
                    add_weight(ends + 1, w)
            start += size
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
