"""A whole sample in order, for callers that want every coefficient or bring their own."""

import numpy as np

from ..formula.weighted_sums cimport weighted_sum as sum_rows
from ..formula.cdf cimport Cdf, set_cdf
from ..formula.plain cimport Span
from ..formula.plan cimport Plan
from ..formula.tails cimport FULL_DEPTH
from ..support.memory cimport Rows
from ..support.sums cimport rounded
from .lanes cimport single_source
from .selector cimport Selector
from .source cimport Source


cdef class SortedSample:
    """All usable rows of a one-lane matrix in order, with ties merged."""

    cdef Selector selector
    cdef readonly double size  # n*, or 0 if the rows are unusable
    cdef readonly double unit  # `weights` are the caller's, divided by this
    cdef readonly object values, weights
    cdef readonly object t  # the cuts, from 0 to 1

    def __cinit__(self, Plan plan not None, x, weights):
        cdef Selector selector = Selector(plan)
        cdef Source source = single_source(x, weights)
        cdef Rows* rows = &selector.sample.rows
        cdef double[:, ::1] table
        cdef Py_ssize_t i
        self.selector = selector
        with nogil:
            if selector.order(&source):
                self.size = selector.size.n
        self.unit = source.unit
        table = arrays = np.zeros((3, rows.n + 1))
        for i in range(rows.n):
            table[0, i], table[1, i] = rows.x[i], rows.w[i]
            table[2, i + 1] = (
                selector.sample.cuts[i + 1].below / selector.sample.cuts[rows.n].below
            )
        self.values, self.weights = arrays[:2, :rows.n]
        self.t = arrays[2]

    def coefficients(self, double q):
        """The coefficient W of each row. There must be at least one."""
        cdef Selector selector = self.selector
        cdef double[::1] out = np.zeros(selector.sample.rows.n)
        cdef Cdf cdf
        cdef Span span
        cdef Py_ssize_t i
        with nogil:
            set_cdf(
                &cdf, &selector.plan.options, q, selector.size,
                rounded(selector.summary.total), FULL_DEPTH,
            )
            span = selector.sample.locate(&cdf)
            selector.sample.set_coefficients(&cdf, span)
            for i in range(span.first, span.first + span.count):
                out[i] = selector.sample.coefficients[i]
        return out.base


def weighted_sum(const double[::1] x, const double[::1] W):
    """sum(W x), for one or more positive W that sum to 1."""
    assert x.shape[0] == W.shape[0]
    return sum_rows(&x[0], &W[0], x.shape[0])
