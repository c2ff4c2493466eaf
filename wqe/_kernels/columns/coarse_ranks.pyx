"""The moments of a long column's ranks by group, where rows are ranked among a few knots."""

import numpy as np

from libc.math cimport INFINITY, NAN

from ..simd.loop_types cimport prefetch
from ..support.memory cimport aligned
from ..support.polling cimport SCATTERED_ROW, spend
from ..support.search cimport SEARCHES

cdef enum:
    TIERS = 7  # of the tree of knots
    KNOTS = (1 << TIERS) - 1
    TERMS = 4  # that are summed for each group
    GULP = 16 * SEARCHES  # rows whose groups are fetched before any is added to

N_KNOTS = KNOTS


cdef inline void find_places(
    const double* tree, const double* x, Py_ssize_t* places
) noexcept nogil:
    """For each of SEARCHES values: twice the count of knots at or below it, plus 1 on a knot.

    tree[1] is the middle knot, and the children of tree[k] are at 2 k and 2 k + 1. Each leaf
    holds the last knot that was counted on the way to it.
    """
    cdef Py_ssize_t nodes[SEARCHES]
    cdef Py_ssize_t k, _
    for k in range(SEARCHES):
        nodes[k] = 1
    for _ in range(TIERS):
        for k in range(SEARCHES):
            nodes[k] = 2 * nodes[k] + (tree[nodes[k]] <= x[k])
    for k in range(SEARCHES):
        places[k] = 2 * (nodes[k] - KNOTS - 1) + (tree[nodes[k]] >= x[k])


cdef inline void add_terms(double* sums, double weight, const double* terms) noexcept nogil:
    cdef double added[TERMS]  # loads come before stores, so that the compiler can use vectors
    cdef Py_ssize_t k
    for k in range(TERMS):
        added[k] = sums[k] + weight * terms[k]
    for k in range(TERMS):
        sums[k] = added[k]


cdef sum_terms(
    const double[::1] x, const double[:] w, double unit, const Py_ssize_t[::1] codes,
    const double* tree, const double* terms, double* sums,
):
    cdef Py_ssize_t i, k, row, first, start = 0, n = x.shape[0]
    cdef Py_ssize_t places[GULP]
    cdef double weight
    with nogil:
        while start < n:
            first = min(start, n - GULP)  # the last gulp may search some rows again
            for k in range(GULP // SEARCHES):
                row = first + k * SEARCHES
                prefetch(&w[row], 0)
                for i in range(SEARCHES):
                    prefetch(sums, TERMS * sizeof(double) * codes[row + i])
                find_places(tree, &x[row], places + k * SEARCHES)
            for i in range(start, first + GULP):
                weight = max(0.0, w[i] / unit)  # w can be NaN beside a missing value
                add_terms(sums + TERMS * codes[i], weight, terms + TERMS * places[i - first])
            start += GULP
            spend(GULP * SCATTERED_ROW)


def coarse_moments_by_group(x, w, unit, codes, Py_ssize_t n_groups, knots):
    """For each group, sum u, u d, u abs(d) and u d**2 over its rows that have a value.

    u is a row's weight in `unit`, and d its rank among N_KNOTS ascending knots, less a half.
    The column has at least GULP rows.
    """
    assert len(knots) == KNOTS and len(x) >= GULP
    tiers = [knots[step - 1::2 * step] for step in 2 ** np.arange(TIERS)[::-1]]
    # Below all knots, a value counts as on the leaf. So only NaN has the place 0.
    cdef double[::1] tree = np.hstack([NAN, *tiers, INFINITY, knots])
    above = np.arange(KNOTS + 1)
    on = (above + np.append(0, np.searchsorted(knots, knots))) / 2
    d = np.column_stack([above, on]).ravel() / KNOTS - 0.5
    cdef double[:, ::1] terms = np.column_stack([np.ones_like(d), d, np.abs(d), d * d])
    terms[0] = 0
    # No group's sums straddle two cache lines. Those before the first are for the code -1.
    cdef double[::1] block = np.zeros((n_groups + 2) * TERMS)
    cdef double* sums = <double*>aligned(&block[0], TERMS * sizeof(double)) + TERMS
    sum_terms(x, w, unit, codes, &tree[0], &terms[0, 0], sums)
    return block.base[sums - &block[0]:][:TERMS * n_groups].reshape(-1, TERMS)
