"""Statistics of sparse columns, at a cost that follows their stored values.

A column's implicit zeros are ties, so they stand as one row of their whole weight. Only
n* has to know that they are many.
"""

import numpy as np

from cpython.mem cimport PyMem_RawFree
from libc.math cimport NAN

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
from ..support.memory cimport Rows, append, release, reserve, resized
from ..support.polling cimport SCATTERED_ROW, SPECIAL_CALL, spend_on_row
from ..support.sums cimport Sum, add, rounded
from .lanes cimport single_source
from .selector cimport FRACTIONS, Selector, looks_normalised
from .source cimport Source, Summary, gather, in_unit, item, plain_source, strided

cdef double LIGHT_ZEROS = 1e-6  # of the weight; a compensated difference is exact above it


cdef class RowWeights:
    """The n valid weights that all columns share, or None for equal ones.

    A binary tree of moments gives those of any range of rows without a subtraction, such
    as between two missing values.
    """

    cdef Py_ssize_t n
    cdef Ess ess
    cdef double unit
    cdef Sum total
    cdef double* rows  # in that unit
    cdef Moments* nodes  # node k joins 2 k and 2 k + 1, and row i is node n + i

    def __cinit__(self, Plan plan not None, Py_ssize_t n, weights):
        self.n, self.ess, self.unit = n, plan.options.ess, 1
        self.total = Sum(n, 0)
        if weights is None:
            return
        values = np.broadcast_to(0.0, (1, n))
        cdef Source source = single_source(values, weights)
        cdef Summary summary
        cdef Py_ssize_t i
        cdef double w
        self.nodes = <Moments*>resized(NULL, 2 * n, sizeof(Moments))
        self.rows = <double*>resized(NULL, n, sizeof(double))
        with nogil:
            gather(&source, self.ess, NULL, &summary)
            self.unit, self.total = source.unit, Sum(0, 0)
            for i in range(n):
                w = self.rows[i] = in_unit(item(source.w, i), self.unit)
                add(&self.total, w)
                self.nodes[n + i] = moments_of(w) if w else Moments(0, 0, 0, 0, 0)
            for i in range(n - 1, 0, -1):
                self.nodes[i] = merged(self.nodes[2 * i], self.nodes[2 * i + 1], self.ess)
                spend_on_row(i, SCATTERED_ROW)

    def __dealloc__(self):
        PyMem_RawFree(self.nodes)
        PyMem_RawFree(self.rows)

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


cdef double weigh_zeros(
    RowWeights weights, const Py_ssize_t* places, const Rows* stored
) except -1 nogil:
    """The weight of the rows that a column does not store."""
    cdef Sum rest = weights.total
    cdef Py_ssize_t k, stop, start = 0
    for k in range(stored.n):
        add(&rest, -stored.w[k])
    if stored.n == weights.n:
        return 0
    if rounded(rest) > LIGHT_ZEROS * weights.total.value:
        return rounded(rest)
    rest = Sum(0, 0)
    for k in range(stored.n + 1):
        stop = places[k] if k < stored.n else weights.n
        add(&rest, weights.of_rows(start, stop).total)
        start = stop + 1
        spend_on_row(k, SPECIAL_CALL)
    return rounded(rest)


cdef int read_column(
    RowWeights weights, const double* x, const Py_ssize_t* places, Py_ssize_t n,
    bint with_zeros, Rows* rows, Moments* usable,
) except -1 nogil:
    """Replace `rows` with the n stored ones and the zeros, and find the usable moments."""
    cdef Py_ssize_t k, start = 0
    reserve(rows, n + 1)
    rows.n, usable[0] = n, Moments(0, 0, 0, 0, 0)
    for k in range(n):
        rows.x[k], rows.w[k] = x[k], weights.rows[places[k]] if weights.rows else 1
        if with_zeros and x[k] != x[k]:
            usable[0] = merged(usable[0], weights.of_rows(start, places[k]), weights.ess)
            start = places[k] + 1
        elif not with_zeros and x[k] == x[k] and rows.w[k]:
            usable[0] = merged(usable[0], moments_of(rows.w[k]), weights.ess)
        spend_on_row(k, SCATTERED_ROW)
    if not with_zeros:
        return 0
    usable[0] = merged(usable[0], weights.of_rows(start, weights.n), weights.ess)
    return append(rows, 0, weigh_zeros(weights, places, rows))


def reduce_sparse(
    Plan plan not None, RowWeights weights not None, const double[::1] x,
    const Py_ssize_t[::1] places, const Py_ssize_t[::1] bounds, bint with_zeros,
    Py_ssize_t start, Py_ssize_t stop, double[:, ::1] out, unsigned char[::1] flags,
    double[::1] sizes,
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
                sizes[k] = selector.size.n if usable.count else NAN
                flags[k] = ~FRACTIONS & selector.statistics(
                    plain_source(strided(rows.x), strided(rows.w), rows.n),
                    &out[0, k] if out.shape[0] else &nowhere,
                    out.shape[1],
                )
                if weights.ess.kind == SUM:
                    flags[k] |= FRACTIONS * looks_normalised(
                        usable.count, usable.total * weights.unit
                    )
    finally:
        release(&rows)
