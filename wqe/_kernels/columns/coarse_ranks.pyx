"""The moments of a long column's ranks by group, where rows are ranked among a few knots."""

import numpy as np

from libc.math cimport INFINITY

from ..simd.loop_types cimport prefetch
from ..support.memory cimport aligned
from ..support.polling cimport SCATTERED_ROW, spend
from ..support.search cimport SEARCHES, search_edges

cdef enum:
    TERMS = 4  # that are summed for each group
    GULP = 16 * SEARCHES  # rows whose groups are fetched before any is added to


cdef inline void add_terms(double* sums, double weight, const double* terms) noexcept nogil:
    cdef double added[TERMS]  # loads come before stores, so that the compiler can use vectors
    cdef Py_ssize_t k
    for k in range(TERMS):
        added[k] = sums[k] + weight * terms[k]
    for k in range(TERMS):
        sums[k] = added[k]


cdef sum_terms(
    const double[::1] x, const double[:] w, double unit, const Py_ssize_t[::1] codes,
    const double[::1] last, const double* terms, double* sums,
):
    cdef Py_ssize_t i, k, row, place, first, start = 0, n = x.shape[0]
    cdef Py_ssize_t counts[GULP]
    cdef double weight
    with nogil:
        while start < n:
            first = min(start, n - GULP)  # the last gulp may search some rows again
            for k in range(GULP // SEARCHES):
                row = first + k * SEARCHES
                prefetch(&w[row], 0)
                for i in range(SEARCHES):
                    prefetch(sums, TERMS * sizeof(double) * codes[row + i])
                search_edges(&last[1], last.shape[0] - 1, &x[row], counts + k * SEARCHES)
            for i in range(start, first + GULP):
                place = 2 * counts[i - first] + (last[counts[i - first]] >= x[i])
                weight = max(0.0, w[i] / unit)  # w can be NaN beside a missing value
                add_terms(sums + TERMS * codes[i], weight, terms + TERMS * place)
            start += GULP
            spend(GULP * SCATTERED_ROW)


def coarse_moments_by_group(x, w, unit, codes, Py_ssize_t n_groups, knots):
    """For each group, sum u, u d, u abs(d) and u d**2 over its rows that have a value.

    u is a row's weight in `unit`, and d its rank among the ascending knots, less a half.
    The column has at least GULP rows.
    """
    assert len(knots) and len(x) >= GULP
    # By the count of knots at or below a value: the last of them, and the terms if it is
    # above that one or on it. Below all knots it counts as on, so only NaN has the first.
    last = np.append(INFINITY, knots)
    above = np.arange(len(last))
    on = (above + np.append(0, np.searchsorted(knots, knots))) / 2
    d = np.column_stack([above, on]).ravel() / len(knots) - 0.5
    cdef double[:, ::1] terms = np.column_stack([np.ones_like(d), d, np.abs(d), d * d])
    terms[0] = 0
    # No group's sums straddle two cache lines. Those before the first are for the code -1.
    cdef double[::1] block = np.zeros((n_groups + 2) * TERMS)
    cdef double* sums = <double*>aligned(&block[0], TERMS * sizeof(double)) + TERMS
    sum_terms(x, w, unit, codes, last, &terms[0, 0], sums)
    return block.base[sums - &block[0]:][:TERMS * n_groups].reshape(-1, TERMS)
