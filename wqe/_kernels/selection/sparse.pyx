"""Statistics of sparse columns, at a cost that follows their stored values.

A column's implicit zeros are ties, so they stand as one row of their whole weight. Only
n* has to know that they are many.
"""

import numpy as np

from cpython.mem cimport PyMem_RawFree

from ..formula.effective_size cimport (
    SUM,
    Ess,
    Moments,
    effective_size,
    merged,
    moments_of,
    moments_of_ones,
)
from ..formula.plan cimport Plan
from ..support.memory cimport Rows, append, release, resized
from ..support.polling cimport SCATTERED_ROW, SPECIAL_CALL, spend_on_row
from ..support.sums cimport Sum, add, rounded
from .lanes cimport single_source
from .selector cimport FRACTIONS, Selector, looks_normalised
from .source cimport Source, Survey, gather, in_unit, item, plain_source, strided


cdef class RowWeights:
    """The n valid weights that all columns share, or None for equal ones.

    A binary tree of moments gives those of any range of rows without a subtraction.
    """

    cdef Py_ssize_t n
    cdef Ess ess
    cdef double unit
    cdef Moments* nodes  # node k joins 2 k and 2 k + 1, and row i is node n + i

    def __cinit__(self, Plan plan not None, Py_ssize_t n, weights):
        self.n, self.ess, self.unit = n, plan.options.ess, 1
        if weights is None:
            return
        values = np.broadcast_to(0.0, (1, n))
        cdef Source source = single_source(values, weights)
        cdef Survey survey
        cdef Py_ssize_t i
        cdef double w
        self.nodes = <Moments*>resized(NULL, 2 * n, sizeof(Moments))
        with nogil:
            gather(&source, self.ess, NULL, &survey)
            self.unit = source.unit
            for i in range(n):
                w = in_unit(item(source.w, i), self.unit)
                self.nodes[n + i] = moments_of(w) if w else Moments(0, 0, 0, 0, 0)
            for i in range(n - 1, 0, -1):
                self.nodes[i] = merged(self.nodes[2 * i], self.nodes[2 * i + 1], self.ess)
                spend_on_row(i, SCATTERED_ROW)

    def __dealloc__(self):
        PyMem_RawFree(self.nodes)

    cdef Moments of_rows(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Moments moments = Moments(0, 0, 0, 0, 0)
        if self.nodes == NULL:
            return moments_of_ones(stop - start, self.ess) if stop > start else moments
        start, stop = start + self.n, stop + self.n
        while start < stop:
            if start & 1:
                moments = merged(moments, self.nodes[start], self.ess)
            if stop & 1:
                moments = merged(moments, self.nodes[stop - 1], self.ess)
            start, stop = (start + 1) >> 1, stop >> 1
        return moments


cdef int read_column(
    RowWeights weights, const double* x, const Py_ssize_t* places, Py_ssize_t n,
    bint with_zeros, Rows* rows, Moments* usable,
) except -1 nogil:
    """Replace `rows` with the n stored ones and the zeros, and find the usable moments."""
    cdef Moments part, zeros = Moments(0, 0, 0, 0, 0)
    cdef Sum zeros_total = Sum(0, 0)
    cdef Py_ssize_t k
    rows.n, usable[0] = 0, zeros
    for k in range(n):
        part = weights.of_rows(places[k], places[k] + 1)
        append(rows, x[k], part.total)
        if x[k] == x[k]:
            usable[0] = merged(usable[0], part, weights.ess)
    for k in range(n + 1 if with_zeros else 0):
        part = weights.of_rows(places[k - 1] + 1 if k else 0, places[k] if k < n else weights.n)
        zeros = merged(zeros, part, weights.ess)
        add(&zeros_total, part.total)
        spend_on_row(k, SPECIAL_CALL)
    usable[0] = merged(usable[0], zeros, weights.ess)
    return append(rows, 0, rounded(zeros_total))


def reduce_sparse(
    Plan plan not None, RowWeights weights not None, const double[::1] x,
    const Py_ssize_t[::1] places, const Py_ssize_t[::1] bounds, bint with_zeros,
    Py_ssize_t start, Py_ssize_t stop, double[:, ::1] out, unsigned char[::1] findings,
):
    """As `reduce_lanes`, for the columns of a canonical CSC matrix.

    Unless `with_zeros`, rows that a column does not store are absent from it.
    """
    cdef Selector selector = Selector(plan)
    cdef Rows rows = Rows(NULL, NULL, 0, 0)
    cdef Moments usable
    cdef Py_ssize_t k, n
    cdef double nowhere
    selector.size_is_given = True
    try:
        with nogil:
            for k in range(start, stop):
                n = bounds[k + 1] - bounds[k]
                read_column(
                    weights, &x[bounds[k]] if n else NULL, &places[bounds[k]] if n else NULL,
                    n, with_zeros, &rows, &usable,
                )
                selector.size = effective_size(usable, weights.ess, weights.unit)
                findings[k] = ~FRACTIONS & selector.statistics(
                    plain_source(strided(rows.x), strided(rows.w), rows.n),
                    &out[0, k] if out.shape[0] else &nowhere,
                    out.shape[1],
                )
                if weights.ess.kind == SUM:
                    findings[k] |= FRACTIONS * looks_normalised(
                        usable.count, usable.total * weights.unit
                    )
    finally:
        release(&rows)
