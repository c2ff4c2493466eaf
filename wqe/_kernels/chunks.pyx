"""The steps of an estimate over data that no one process holds.

A chunk is a matrix of one lane, as in `batch`. Ascending `edges` cut the values into
buckets, and bucket k holds edges[k - 1] <= x < edges[k].
"""

import numpy as np

from cpython.mem cimport PyMem_RawFree
from libc.math cimport INFINITY, NAN, isinf

from .batch cimport single_source
from .beta cimport FULL_DEPTH
from .common cimport (
    SEARCHES,
    Sum,
    add,
    count_at_most,
    count_blocks,
    reserve,
    resized,
    rounded,
)
from .estimator cimport Estimator, padded_window
from .law cimport Law, set_law
from .plan cimport Plan, never_fall
from .sample cimport (
    USUAL_DEPTH,
    Sample,
    Span,
    is_set_by_extremes,
    tails_matter,
    weighted_spread,
    weighted_sum,
)
from .select cimport Interval
from .size cimport Moments, Size, effective_size, merged
from .source cimport (
    Block,
    Source,
    Survey,
    empty_survey,
    find_moments,
    gather,
    read_block,
    rescale,
)
from .vector cimport BLOCK


def survey_chunk(Plan plan not None, x, weights):
    """The findings of a chunk, and the `Moments` of its usable weights as a dict."""
    cdef Source source = single_source(x, weights)
    cdef Estimator estimator = Estimator(plan)
    cdef Survey* survey = &estimator.survey
    cdef Moments moments = Moments(0, 0, 0, 0, 0)
    with nogil:
        gather(&source, NULL, survey)
        if rescale(&source, survey, plan.options.ess):
            gather(&source, NULL, survey)
        if survey.count and not survey.invalid:
            moments = find_moments(&source, survey, plan.options.ess)
            moments.total *= source.unit
            moments.largest *= source.unit
    return estimator.findings(&source), moments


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

    cdef void read(self, Py_ssize_t index, const double[::1] edges) noexcept nogil:
        """Read a block, and find the bucket of each row."""
        cdef Survey ignored = empty_survey()
        cdef double x[SEARCHES]
        cdef Py_ssize_t i, k
        read_block(&self.source, index * BLOCK, &self.block, &ignored)
        for i in range(count_blocks(self.block.n, SEARCHES)):
            for k in range(SEARCHES):
                x[k] = self.block.x[min(i * SEARCHES + k, self.block.n - 1)]
            count_at_most(&edges[0], edges.shape[0], x, self.buckets + i * SEARCHES)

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


cdef class Laws:
    """The law at each of the ascending `levels`, for a sample known by its totals.

    `moments` are in the caller's weights, and `total` is in those of the rows to come.
    """

    cdef Law* laws
    cdef Py_ssize_t n
    cdef double least, greatest
    cdef readonly double size

    def __cinit__(
        self, Plan plan not None, levels, Moments moments, double total, double least,
        double greatest, bint whole_tails,
    ):
        cdef Size size = effective_size(moments, plan.options.ess, 1)
        cdef double depth = FULL_DEPTH if whole_tails else USUAL_DEPTH
        cdef Py_ssize_t i
        self.n, self.least, self.greatest, self.size = len(levels), least, greatest, size.n
        self.laws = <Law*>resized(NULL, self.n, sizeof(Law))
        for i in range(self.n):
            set_law(self.laws + i, &plan.options, levels[i], size, total, depth)

    def __dealloc__(self):
        PyMem_RawFree(self.laws)

    def windows(self):
        """The (low, high) cumulative weight of each law that needs rows."""
        cdef Interval window
        cdef double ignored
        cdef Py_ssize_t i
        windows = []
        for i in range(self.n):
            if not is_set_by_extremes(self.laws + i, self.least, self.greatest, &ignored):
                window = padded_window(self.laws + i)
                windows.append((window.low, window.high))
        return np.array(windows).reshape(-1, 2)

    def partial(
        self, const double[::1] x, const double[::1] w, Py_ssize_t start, Py_ssize_t stop
    ):
        """For each law, the total coefficient, mean and spread of rows start to stop.

        All the rows are in order and hold the whole weight, the others as lumps. A law
        that does not reach these rows has a negative coefficient.
        """
        cdef double[:, ::1] out = np.full((self.n, 3), -1.0)
        cdef Sample sample = Sample()
        cdef Py_ssize_t i, k, first, n
        cdef double ignored
        cdef double* W
        cdef Span span
        cdef Sum share
        with nogil:
            reserve(&sample.rows, x.shape[0])
            sample.rows.n = x.shape[0]
            for k in range(x.shape[0]):
                sample.rows.x[k], sample.rows.w[k] = x[k], w[k]
            sample.accumulate()
            for i in range(self.n):
                span = sample.locate(self.laws + i)
                first = max(span.first, start)
                n = min(span.first + span.count, stop) - first
                if n <= 0 or is_set_by_extremes(
                    self.laws + i, self.least, self.greatest, &ignored
                ):
                    continue
                sample.weigh(self.laws + i, span)
                W, share = sample.coefficients + first, Sum(0, 0)
                for k in range(n):
                    add(&share, W[k])
                out[i, 0] = rounded(share)
                for k in range(n if out[i, 0] else 0):
                    W[k] /= out[i, 0]
                out[i, 1] = weighted_sum(&x[first], W, n)
                out[i, 2] = weighted_spread(&x[first], W, n, out[i, 1])
        return out.base

    def finish(self, parts):
        """Join the results of `partial`.

        Returns the estimates, their standard errors, and whether the Harrell-Davis
        tails that were left out matter after all.
        """
        cdef double[:, ::1] out = np.empty((2, self.n))
        cdef const double[:, ::1] part
        cdef bint again = False
        cdef Py_ssize_t i, n
        for i in range(self.n):
            if is_set_by_extremes(self.laws + i, self.least, self.greatest, &out[0, i]):
                out[1, i] = NAN if isinf(out[0, i]) or out[0, i] != out[0, i] else 0
                continue
            shares, means, spreads = parts[parts[:, i, 0] >= 0, i].T
            part, n = np.array([shares / shares.sum(), means, spreads]), len(shares)
            out[0, i] = weighted_sum(&part[1, 0], &part[0, 0], n)
            # The variance between the parts, and that within them.
            out[1, i] = np.hypot(
                weighted_spread(&part[1, 0], &part[0, 0], n, out[0, i]),
                weighted_spread(&part[2, 0], &part[0, 0], n, 0),
            )
            again |= tails_matter(self.laws + i, self.least, self.greatest, out[0, i])
        if self.n:
            never_fall(&out[0, 0], self.n)
        return out.base[0], out.base[1], again
