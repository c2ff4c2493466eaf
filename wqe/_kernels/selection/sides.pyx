"""The sums of the weights, and of their squares, on each side of some points."""

import numpy as np

from libc.math cimport INFINITY
from libc.string cimport memset

from ..formula.effective_size cimport KISH, Ess
from ..simd.dispatch cimport loops
from ..simd.loop_types cimport BLOCK
from ..support.arithmetic cimport count_blocks
from ..support.search cimport SEARCHES, search_edges
from ..support.sums cimport rounded
from .lanes cimport Samples, as_samples, sample_at
from .source cimport (
    Block, Summary, Source, empty_summary, merge_summaries, read_block, read_scaled,
)

cdef enum:
    FEW_POINTS = 12  # up to so many, a vector loop for each beats a search for each row


cdef struct Pair:
    double weights, squares


cdef struct Job:
    const double* points
    Py_ssize_t n_points
    Pair* ends     # of the rows at the least value, and at the greatest
    Pair* below
    Pair* above
    Pair* buckets  # working space, for many points


cdef inline void add_weight(Pair* pair, double weight) noexcept nogil:
    pair.weights += weight
    pair.squares += weight * weight


cdef inline Pair joined(Pair first, Pair second) noexcept nogil:
    return Pair(first.weights + second.weights, first.squares + second.squares)


cdef void add_around(const Block* block, double point, Pair* below, Pair* above) noexcept nogil:
    """Add the rows at or below the point to one sum, and those at or above it to the other."""
    cdef Pair sums[2]
    loops().weigh_around(block.x, block.w, block.n, point, <double*>sums)
    below[0], above[0] = joined(below[0], sums[0]), joined(above[0], sums[1])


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


cdef void sum_buckets(const Job* job) noexcept nogil:
    cdef const Pair* buckets = job.buckets
    cdef Pair total = Pair(0, 0)
    cdef Py_ssize_t j, n = job.n_points
    for j in range(n):
        job.below[j] = total = joined(total, joined(buckets[2 * j], buckets[2 * j + 1]))
    total = Pair(0, 0)
    for j in range(n - 1, -1, -1):
        job.above[j] = total = joined(total, joined(buckets[2 * j + 1], buckets[2 * j + 2]))
        if j + 1 < n and job.points[j] == job.points[j + 1]:
            job.below[j] = job.below[j + 1]


cdef void add_to_ends(
    const Block* block, const Summary* of_block, const Summary* so_far, Pair* ends
) noexcept nogil:
    """Keep the sums of the rows at the least and at the greatest value that has come."""
    cdef Pair unused = Pair(0, 0)
    if of_block.least < so_far.least:
        ends[0] = Pair(0, 0)
    if of_block.least <= so_far.least:
        add_around(block, of_block.least, &ends[0], &unused)
    if of_block.greatest > so_far.greatest:
        ends[1] = Pair(0, 0)
    if of_block.greatest >= so_far.greatest:
        add_around(block, of_block.greatest, &unused, &ends[1])


cdef int weigh(const Source* source, void* kept, Summary* summary) except -1 nogil:
    """The `Pass` that writes the sums of a job."""
    cdef const Job* job = <Job*>kept
    cdef Block block
    cdef Summary of_block
    cdef Py_ssize_t b, j, n = job.n_points
    summary[0] = empty_summary()
    memset(job.ends, 0, (2 + 2 * n) * sizeof(Pair))
    memset(job.buckets, 0, (2 * n + 1) * sizeof(Pair))
    for b in range(count_blocks(source.n, BLOCK)):
        of_block = empty_summary()
        read_block(source, b * BLOCK, &block, &of_block)
        if n > FEW_POINTS:
            add_to_buckets(&block, job.points, n, job.buckets)
        else:
            for j in range(n):
                add_around(&block, job.points[j], &job.below[j], &job.above[j])
        add_to_ends(&block, &of_block, summary, job.ends)
        merge_summaries(summary, &of_block)
    if n > FEW_POINTS:
        sum_buckets(job)
    return 0


def weigh_sides(
    x, weights, const Py_ssize_t[::1] bounds, Py_ssize_t start, const double[:, ::1] points
):
    """For the samples of `as_samples` from `start` on, with one or more ascending points each.

    Returns facts[sample]: the number of usable rows, the unit of the sums, and the least and
    the greatest value. Then sums[sample, part, :]: the weights and their squares, of all rows,
    of those at the least and at the greatest value, of those at or below each point, and of
    those at or above each. A point that is NaN comes last, and its sums mean nothing.
    """
    cdef Samples samples = as_samples(x, weights, bounds)
    cdef Py_ssize_t i, n = points.shape[1]
    cdef double[:, ::1] facts = np.tile([0, 0, INFINITY, -INFINITY], (points.shape[0], 1))
    cdef double[:, :, ::1] sums = np.zeros((points.shape[0], 3 + 2 * n, 2))
    cdef double[:, ::1] space = np.empty((2 * n + 1, 2))
    cdef Pair* out
    cdef Source source
    cdef Summary summary
    cdef Job job
    with nogil:
        for i in range(points.shape[0]):
            source, out = sample_at(&samples, start + i), <Pair*>&sums[i, 0, 0]
            job = Job(&points[i, 0], n, out + 1, out + 3, out + 3 + n, <Pair*>&space[0, 0])
            if read_scaled(&source, Ess(KISH, 2), weigh, &job, &summary):
                facts[i, 0], facts[i, 1] = summary.count, source.unit
                facts[i, 2], facts[i, 3] = summary.least, summary.greatest
                out[0] = Pair(rounded(summary.total), rounded(summary.squares))
    return facts.base, sums.base
