"""The steps of an estimate over data that no one process holds.

A chunk is a matrix of one lane, as in `lanes`. Ascending `edges` cut the values into
buckets, and bucket k holds edges[k - 1] <= x < edges[k].
"""

import math

import numpy as np

from cpython.mem cimport PyMem_RawFree
from libc.math cimport INFINITY, NAN, isfinite, ldexp

from ..beta.routes cimport FastSample
from ..formula.cdf cimport Cdf, set_cdf
from ..formula.plain cimport Span, is_set_by_extremes
from ..formula.effective_size cimport Ess, Moments, Size, effective_size, merged, scaled_moments
from ..formula.plan cimport Plan, never_fall
from ..formula.tails cimport first_depth, needed_depth
from ..formula.weighted_sums cimport heaviest_value, weighted_spread, weighted_sum
from ..simd.dispatch cimport loops
from ..simd.loop_types cimport BLOCK, OVERRUN, Sides, Totals, Zones
from ..support.arithmetic cimport count_blocks, scramble
from ..support.memory cimport Rows, release, reserve, resized
from ..support.polling cimport SPECIAL_CALL, spend, spend_on_row
from ..support.search cimport SEARCHES, search_edges
from ..support.sums cimport Sum, add, rounded
from .between cimport Between, mean_between, weigh_between
from .lanes cimport single_source
from .quickselect cimport Extent, extent_of
from .selector cimport flags_of
from .source cimport (
    Block,
    Source,
    Summary,
    empty_summary,
    find_moments,
    read_block,
    read_scaled,
)

cdef enum:
    DRAWS_PER_ROW = 4  # at most, so that a short chunk's heavy rows still repeat


cdef int note_totals(const Source* source, void* totals, Summary* summary) except -1 nogil:
    """A `Pass` that writes the weight up to the end of each block."""
    cdef Block block
    cdef Py_ssize_t k
    summary[0] = empty_summary()
    for k in range(count_blocks(source.n, BLOCK)):
        read_block(source, k * BLOCK, &block, summary)
        (<double*>totals)[k] = summary.total.value
    return 0


cdef int draw_by_weight(
    const Source* source, const double[::1] totals, double[::1] out
) except -1 nogil:
    """Fill `out` with a systematic sample, reading only the blocks that it falls in."""
    cdef Py_ssize_t k, i = 0, index = 0, loaded = -1, last = count_blocks(source.n, BLOCK) - 1
    cdef Summary ignored = empty_summary()
    cdef Block block
    cdef double point, passed = 0
    for k in range(out.shape[0]):
        # A jitter keeps the sample from falling in step with periodic data.
        point = (k + 1 - ldexp(<double>(scramble(k + 1) >> 32), -32)) / out.shape[0]
        point *= totals[last]
        while index < last and totals[index] < point:
            index += 1
        if index != loaded:
            read_block(source, index * BLOCK, &block, &ignored)
            loaded, i, passed = index, 0, totals[index - 1] if index else 0
        while i < block.n - 1 and passed + block.w[i] < point:
            passed += block.w[i]
            i += 1
        out[k] = block.x[i] if block.n else NAN
    return 0


def count_chunk(Plan plan not None, x, weights, Py_ssize_t size):
    """The flags of a chunk, the `Moments` of its usable weights as a dict, and at most
    `size` of its values, drawn with chances in proportion to weight.
    """
    cdef Source source = single_source(x, weights)
    cdef double[::1] totals = np.empty(count_blocks(source.n, BLOCK) + 1), sample = np.empty(0)
    cdef Ess ess = plan.options.ess
    cdef Moments moments = Moments(0, 0, 0, 0, 0)
    cdef Summary summary
    with nogil:
        if read_scaled(&source, ess, note_totals, &totals[0], &summary):
            find_moments(&source, &summary, ess, &moments)
            with gil:
                sample = np.empty(min(size, DRAWS_PER_ROW * summary.count))
            draw_by_weight(&source, totals, sample)
    flags = flags_of(&summary, ess, source.unit)
    return flags, scaled_moments(moments, source.unit), sample.base


def merge_moments(Plan plan not None, Moments first, Moments second):
    return merged(first, second, plan.options.ess)


cdef struct Tally:
    # Of a bucket. The error is that of the weight.
    double weight, count, least, greatest, error


cdef inline void add_to_tally(
    Tally* tally, double weight, double count, double least, double greatest
) noexcept nogil:
    cdef Sum total = Sum(tally.weight, tally.error)
    add(&total, weight)
    tally[0] = Tally(
        total.value, tally.count + count, min(tally.least, least),
        max(tally.greatest, greatest), total.error,
    )


cdef inline void tally_all(
    Tally* tally, const double* x, const double* w, Py_ssize_t n
) noexcept nogil:
    cdef Totals totals
    if n:
        loops().total(x, w, n, &totals)
        add_to_tally(tally, totals.total, n, totals.least, totals.greatest)


cdef class Reader:
    """Reads a chunk in weights of `unit`, and as abs(x - centre) unless that is None.

    The rows outside all edges are sieved out first, so close edges make a pass fast.
    """

    cdef object arrays
    cdef Source source
    cdef Block block
    cdef double sieved[2][2][BLOCK + OVERRUN]  # values and weights, after each step
    cdef Py_ssize_t buckets[BLOCK]

    def __cinit__(self, x, weights, double unit, centre):
        self.arrays = x, weights
        self.source = single_source(x, weights)
        self.source.unit = unit
        self.source.centred, self.source.centre = centre is not None, centre or 0

    cdef inline Py_ssize_t split(self, double edge, int step) noexcept nogil:
        """Put the block's rows under an edge first, and count them."""
        cdef Block* block = &self.block
        cdef Sides sides = Sides(0, block.n, 0, 0)
        cdef double* x = self.sieved[step][0]
        cdef double* w = self.sieved[step][1]
        loops().partition(block.x, block.w, block.n, edge, x, w, &sides)
        block.x, block.w = x, w
        return sides.front

    cdef int read(
        self, Py_ssize_t index, const double[::1] edges, Tally* tallies
    ) except -1 nogil:
        """Leave a block's rows between the edges, each with its bucket.

        The others go to the first and last of `tallies`, unless that is NULL.
        """
        cdef Summary ignored = empty_summary()
        cdef Block* block = &self.block
        cdef double x[SEARCHES]
        cdef Py_ssize_t i, k, n, n_edges = edges.shape[0]
        read_block(&self.source, index * BLOCK, block, &ignored)
        if edges[n_edges - 1] == edges[n_edges - 1]:  # NaN is above every value
            n = self.split(edges[n_edges - 1], 0)
            if tallies:
                tally_all(tallies + n_edges, block.x + n, block.w + n, block.n - n)
            block.n = n
        n = self.split(edges[0], 1)
        if tallies:
            tally_all(tallies, block.x, block.w, n)
        block.x, block.w, block.n = block.x + n, block.w + n, block.n - n
        for i in range(count_blocks(block.n, SEARCHES)):
            for k in range(SEARCHES):
                x[k] = block.x[min(i * SEARCHES + k, block.n - 1)]
            search_edges(&edges[0], n_edges, x, self.buckets + i * SEARCHES)
        return 0

    def histogram(self, const double[::1] edges):
        """A row for each bucket: weight, count, least and greatest value."""
        cdef double[:, ::1] out = np.tile(
            [0, 0, INFINITY, -INFINITY, 0], (edges.shape[0] + 1, 1)
        )
        cdef Tally* tallies = <Tally*>&out[0, 0]
        cdef Py_ssize_t i, index
        cdef double x
        with nogil:
            for index in range(count_blocks(self.source.n, BLOCK)):
                self.read(index, edges, tallies)
                for i in range(self.block.n):
                    x = self.block.x[i]
                    add_to_tally(tallies + self.buckets[i], self.block.w[i], 1, x, x)
        out.base[:, 0] += out.base[:, 4]
        return out.base[:, :4].copy()

    def between(self, double first, double last):
        """The five weights of `Between`, and its mean. No weight is over 2 in this unit."""
        cdef Between rows
        with nogil:
            weigh_between(&self.source, first, last, 2.0 * max(self.source.n, 1), &rows)
        cdef Zones w = rows.weights
        return w.below, w.at_low, w.inside, w.at_high, w.above, rows.mean

    def collect(self, const double[::1] edges):
        """The values and weights of the rows in buckets 1, 3, 5 and so on, but not the last."""
        cdef Rows rows = Rows(NULL, NULL, 0, 0)
        cdef Py_ssize_t i, index
        try:
            with nogil:
                for index in range(count_blocks(self.source.n, BLOCK)):
                    self.read(index, edges, NULL)
                    reserve(&rows, rows.n + BLOCK + 1)
                    for i in range(self.block.n):
                        rows.x[rows.n], rows.w[rows.n] = self.block.x[i], self.block.w[i]
                        rows.n += self.buckets[i] & 1
            if not rows.n:
                return np.empty((2, 0))
            return np.array([<double[:rows.n]>rows.x, <double[:rows.n]>rows.w])
        finally:
            release(&rows)


def join_between(Plan plan not None, Py_ssize_t k, double first, double last, parts):
    """The plan's mean k, from a row of `Reader.between` for each chunk."""
    sums = [math.fsum(column) for column in parts[:, :5].T]
    cdef Between rows = Between(Zones(sums[0], sums[1], sums[2], sums[3], sums[4]), first)
    cdef const double[:, ::1] inner
    if rows.weights.inside > 0:
        inner = np.array([parts[:, 5], parts[:, 2] / rows.weights.inside])
        rows.mean = weighted_sum(&inner[0, 0], &inner[1, 0], inner.shape[1])
    return mean_between(plan.means[k].shares, first, last, &rows)


cdef enum:
    # The columns of `Cdfs.partial`.
    REACHED, COEFFICIENT, MEAN, SPREAD, HEAVIEST, N_COLUMNS


cdef void summarise(const double* x, double* W, Py_ssize_t n, double* out) noexcept nogil:
    """Write those columns for n rows of a window. Their coefficients are overwritten."""
    cdef Sum total = Sum(0, 0)
    cdef Py_ssize_t k
    for k in range(n):
        add(&total, W[k])
    out[<int>REACHED], out[<int>COEFFICIENT] = True, rounded(total)
    out[<int>HEAVIEST] = heaviest_value(x, W, n)
    for k in range(n if rounded(total) else 0):
        W[k] /= rounded(total)
    out[<int>MEAN] = weighted_sum(x, W, n)
    out[<int>SPREAD] = weighted_spread(x, W, n, out[<int>MEAN])


cdef class Cdfs:
    """F at each of the ascending `levels`, for a sample known by its totals.

    `moments` are in the caller's weights, and `total` is in those of the rows to come.
    `depth` is None at first, and then any that `finish` asks for.
    """

    cdef Cdf* cdfs
    cdef Py_ssize_t n
    cdef double least, greatest, depth
    cdef readonly double size

    def __cinit__(
        self, Plan plan not None, levels, Moments moments, double total, double least,
        double greatest, depth,
    ):
        cdef Size size = effective_size(moments, plan.options.ess, 1)
        cdef Py_ssize_t i
        self.depth = first_depth(plan.with_errors) if depth is None else depth
        self.n, self.least, self.greatest, self.size = len(levels), least, greatest, size.n
        self.cdfs = <Cdf*>resized(NULL, self.n, sizeof(Cdf))
        for i in range(self.n):
            set_cdf(self.cdfs + i, &plan.options, levels[i], size, total, self.depth)
            spend_on_row(i, SPECIAL_CALL)

    def __dealloc__(self):
        PyMem_RawFree(self.cdfs)

    def extents(self):
        """The (low, high) cumulative weight around each window that needs rows."""
        cdef Extent extent
        cdef double ignored
        cdef Py_ssize_t i
        extents = []
        for i in range(self.n):
            if not is_set_by_extremes(self.cdfs + i, self.least, self.greatest, &ignored):
                extent = extent_of(&self.cdfs[i].window)
                extents.append((extent.low, extent.high))
        return np.array(extents).reshape(-1, 2)

    def partial(
        self, const double[::1] x, const double[::1] w, Py_ssize_t start, Py_ssize_t stop
    ):
        """For each F: whether it reaches rows start to stop, and their total coefficient,
        mean, spread and heaviest value.

        All the rows are in order and hold the whole weight, the others as lumps.
        """
        cdef double[:, ::1] out = np.zeros((self.n, N_COLUMNS))
        cdef FastSample sample = FastSample()
        cdef Py_ssize_t i, k, first, n
        cdef double ignored
        cdef Span span
        with nogil:
            reserve(&sample.rows, x.shape[0])
            sample.rows.n = x.shape[0]
            for k in range(x.shape[0]):
                sample.rows.x[k], sample.rows.w[k] = x[k], w[k]
            sample.accumulate()
            for i in range(self.n):
                span = sample.locate(self.cdfs + i)
                first = max(span.first, start)
                n = min(span.first + span.count, stop) - first
                if n > 0 and not is_set_by_extremes(
                    self.cdfs + i, self.least, self.greatest, &ignored
                ):
                    sample.set_coefficients(self.cdfs + i, span)
                    summarise(&x[first], sample.coefficients + first, n, &out[i, 0])
        return out.base

    def finish(self, parts):
        """Join the results of `partial`.

        Returns rows for the estimates and the two parts of their `Error`, and then None, or
        the depth to start again with if the Harrell-Davis tails that were left out matter.
        """
        cdef double[:, ::1] out = np.ones((3, self.n))
        cdef const double[:, ::1] part
        cdef double depth = self.depth
        cdef Py_ssize_t i, n
        for i in range(self.n):
            if is_set_by_extremes(self.cdfs + i, self.least, self.greatest, &out[0, i]):
                out[1, i] = 0 if isfinite(out[0, i]) else NAN
                continue
            W, means, spreads, heaviest = parts[parts[:, i, REACHED] > 0, i, COEFFICIENT:].T
            out[2, i] = heaviest.max()
            part, n = np.array([W / W.sum(), means, spreads]), len(W)
            out[0, i] = weighted_sum(&part[1, 0], &part[0, 0], n)
            # The variance between the parts, and that within them.
            out[1, i] = np.hypot(
                weighted_spread(&part[1, 0], &part[0, 0], n, out[0, i]),
                weighted_spread(&part[2, 0], &part[0, 0], n, 0),
            )
            depth = needed_depth(self.cdfs + i, depth, self.least, self.greatest, out[0, i])
            spend(SPECIAL_CALL)
        if self.n:
            never_fall(&out[0, 0], self.n)
        return out.base, depth if depth > self.depth else None
