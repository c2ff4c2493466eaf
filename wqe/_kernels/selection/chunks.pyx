"""The steps of an estimate over data that no one process holds.

A chunk is a matrix of one lane, as in `lanes`. Ascending `edges` cut the values into
buckets, and bucket k holds edges[k - 1] <= x < edges[k].
"""

import numpy as np

from cpython.mem cimport PyMem_RawFree
from libc.math cimport INFINITY, NAN, isfinite

from ..formula.cdf cimport Cdf, set_cdf
from ..formula.coefficients cimport OrderedSample, Span, is_set_by_extremes
from ..formula.effective_size cimport Moments, Size, effective_size, merged, scaled_moments
from ..formula.plan cimport Plan, never_fall
from ..formula.tails cimport first_depth, needed_depth
from ..formula.weighted_sums cimport weighted_spread, weighted_sum
from ..simd.loop_types cimport BLOCK
from ..support.arithmetic cimport count_blocks
from ..support.memory cimport reserve, resized
from ..support.polling cimport SPECIAL_CALL, spend, spend_on_row
from ..support.search cimport SEARCHES, search_edges
from ..support.sums cimport Sum, add, rounded
from .lanes cimport single_source
from .quickselect cimport Extent, extent_of
from .selector cimport SURVEY, Selector
from .source cimport Block, Source, Survey, empty_survey, read_block


def survey_chunk(Plan plan not None, x, weights):
    """The findings of a chunk, and the `Moments` of its usable weights as a dict."""
    cdef Source source = single_source(x, weights)
    cdef Selector selector = Selector(plan)
    cdef Moments moments = Moments(0, 0, 0, 0, 0)
    with nogil:
        if selector.read(&source, SURVEY):
            moments = scaled_moments(selector.moments, source.unit)
    return selector.findings(&source), moments


def merge_moments(Plan plan not None, Moments first, Moments second):
    return merged(first, second, plan.options.ess)


cdef class Reader:
    """Reads a chunk in weights of `unit`, and as abs(x - centre) unless that is None."""

    cdef object arrays
    cdef Source source
    cdef Block block
    cdef Py_ssize_t buckets[BLOCK]

    def __cinit__(self, x, weights, double unit, centre):
        self.arrays = x, weights
        self.source = single_source(x, weights)
        self.source.unit = unit
        self.source.centred, self.source.centre = centre is not None, centre or 0

    cdef int read(self, Py_ssize_t index, const double[::1] edges) except -1 nogil:
        """Read a block, and find the bucket of each row."""
        cdef Survey ignored = empty_survey()
        cdef double x[SEARCHES]
        cdef Py_ssize_t i, k
        read_block(&self.source, index * BLOCK, &self.block, &ignored)
        for i in range(count_blocks(self.block.n, SEARCHES)):
            for k in range(SEARCHES):
                x[k] = self.block.x[min(i * SEARCHES + k, self.block.n - 1)]
            search_edges(&edges[0], edges.shape[0], x, self.buckets + i * SEARCHES)
        return 0

    def histogram(self, const double[::1] edges):
        """A row for each bucket: weight, count, least and greatest value."""
        cdef double[:, ::1] out = np.tile(
            [0, 0, INFINITY, -INFINITY, 0], (edges.shape[0] + 1, 1)
        )
        cdef Py_ssize_t i, index
        cdef double* bucket
        cdef Sum weight
        with nogil:
            for index in range(count_blocks(self.source.n, BLOCK)):
                self.read(index, edges)
                for i in range(self.block.n):
                    bucket = &out[self.buckets[i], 0]
                    weight = Sum(bucket[0], bucket[4])
                    add(&weight, self.block.w[i])
                    bucket[0], bucket[4] = weight.value, weight.error
                    bucket[1] += 1
                    bucket[2] = min(bucket[2], self.block.x[i])
                    bucket[3] = max(bucket[3], self.block.x[i])
        out.base[:, 0] += out.base[:, 4]
        return out.base[:, :4].copy()

    def collect(self, const double[::1] edges):
        """The values and weights of the rows in buckets 1, 3, 5 and so on."""
        # Pages that are never written take no memory.
        cdef double[:, ::1] out = np.empty((2, self.source.n + 1))
        cdef Py_ssize_t i, index, n = 0
        with nogil:
            for index in range(count_blocks(self.source.n, BLOCK)):
                self.read(index, edges)
                for i in range(self.block.n):
                    out[0, n], out[1, n] = self.block.x[i], self.block.w[i]
                    n += self.buckets[i] & 1
        return out.base[:, :n].copy()


cdef enum:
    # The columns of `Cdfs.partial`.
    REACHED, COEFFICIENT, MEAN, SPREAD, N_COLUMNS


cdef void summarise(const double* x, double* W, Py_ssize_t n, double* out) noexcept nogil:
    """Write those columns for n rows of a window. Their coefficients are overwritten."""
    cdef Sum total = Sum(0, 0)
    cdef Py_ssize_t k
    for k in range(n):
        add(&total, W[k])
    out[<int>REACHED], out[<int>COEFFICIENT] = True, rounded(total)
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
        mean and spread.

        All the rows are in order and hold the whole weight, the others as lumps.
        """
        cdef double[:, ::1] out = np.zeros((self.n, N_COLUMNS))
        cdef OrderedSample sample = OrderedSample()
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

        Returns the estimates, their standard errors, and None, or the depth to start
        again with if the Harrell-Davis tails that were left out matter after all.
        """
        cdef double[:, ::1] out = np.empty((2, self.n))
        cdef const double[:, ::1] part
        cdef double depth = self.depth
        cdef Py_ssize_t i, n
        for i in range(self.n):
            if is_set_by_extremes(self.cdfs + i, self.least, self.greatest, &out[0, i]):
                out[1, i] = 0 if isfinite(out[0, i]) else NAN
                continue
            W, means, spreads = parts[parts[:, i, REACHED] > 0, i, COEFFICIENT:].T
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
        return out.base[0], out.base[1], depth if depth > self.depth else None
