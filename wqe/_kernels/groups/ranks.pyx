"""The share of the weight below each value, plus half the share tied with it."""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, ilogb, ldexp

from ..support.polling cimport spend, spend_on_row
from ..support.sums cimport Sum, add, rounded

cdef double EDGES = 3000  # a multiple of the usual numbers of bins: 3, 4, 5, 10, 100 and 1,000


cdef inline double on_edge(double rank) noexcept nogil:
    """A rank within rounding of a bin's edge is on it, as it would be with whole weights."""
    cdef double edge = <int>(rank * EDGES + 0.5) / EDGES
    return edge if fabs(rank - edge) <= 2 * DBL_EPSILON * edge else rank


cdef int rank_group(
    const double* x, const double* w, Py_ssize_t n, double* out
) except -1 nogil:
    cdef Py_ssize_t i, start = 0, stop = 0
    cdef double before, total, lightest = INFINITY, heaviest = 0
    cdef Sum below = Sum(0, 0)
    for i in range(n):
        heaviest = max(heaviest, w[i])
        lightest = min(lightest, w[i] if w[i] else INFINITY)
    cdef double unit = ldexp(1, ilogb(heaviest)) if heaviest else 1  # so that no sum overflows
    if lightest == heaviest:  # ones have exact sums
        unit = heaviest
    while start < n:
        before = rounded(below)
        while stop == start or (stop < n and x[stop] == x[start]):
            add(&below, w[stop] / unit)
            spend_on_row(stop, 2)
            stop += 1
        for i in range(start, stop):
            out[i] = (before + rounded(below)) / 2
        start = stop
    total = rounded(below)
    for i in range(n):
        out[i] = on_edge(out[i] / total) if total else NAN
    return spend(4 * n)


def rank_sorted(const double[::1] x, const double[::1] w, const Py_ssize_t[::1] bounds):
    """The ranks within each group, whose rows ascend between two bounds.

    Weights are valid, and may be zero. A group with no weight gets NaN.
    """
    cdef double[::1] out = np.empty(x.shape[0])
    cdef Py_ssize_t k, start
    with nogil:
        for k in range(bounds.shape[0] - 1):
            start = bounds[k]
            if bounds[k + 1] > start:
                rank_group(&x[start], &w[start], bounds[k + 1] - start, &out[start])
    return out.base
