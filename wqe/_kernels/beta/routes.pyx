"""Chooses among the routes to the Beta CDF for rows in order. The last resort is `plain`."""

cimport cython

from ..formula.cdf cimport BETA, Cdf
from ..formula.plain cimport Error, Span
from ..simd.loop_types cimport Cut
from .strips cimport beta_masses
from .tiles cimport Ordered

cdef enum:
    FEW_ROWS = 4  # in a window, whose exact coefficients cost less than tiles


@cython.final
cdef class FastSample(OrderedSample):
    cdef int accumulate(self) except -1 nogil:
        OrderedSample.accumulate(self)
        if self.tiling is not None:
            self.tiling.begin(Ordered(self.rows.x, self.cuts, self.rows.n))
        return 0

    cdef int weigh_by_beta(
        self, const Cdf* cdf, const Cut* ends, Py_ssize_t n, double* out
    ) except -1 nogil:
        return beta_masses(cdf.a, cdf.b, cdf.window.low, cdf.window.high, ends, n, out)

    cdef int estimate_span(
        self, const Cdf* cdf, Span span, double* out, Error* error
    ) except -1 nogil:
        if (
            self.tiling is not None
            and cdf.shape == BETA
            and error == NULL
            and span.count > FEW_ROWS
            and self.tiling.estimate(cdf, span.first, span.first + span.count - 1, out)
        ):
            return 0
        return OrderedSample.estimate_span(self, cdf, span, out, error)
