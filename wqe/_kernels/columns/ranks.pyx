"""The share of the weight below each value, plus half the share tied with it."""

import numpy as np

from libc.math cimport NAN, ilogb, ldexp

from ..support.polling cimport spend_on_row
from ..support.sums cimport Sum, add, rounded


cdef int rank_group(
    const double* x, const double* w, Py_ssize_t n, double* out
) except -1 nogil:
    cdef Py_ssize_t i, start = 0, stop = 0
    cdef double before, total, heaviest = 0
    cdef Sum below = Sum(0, 0)
    for i in range(n):
        heaviest = max(heaviest, w[i])
    cdef double unit = ldexp(1, ilogb(heaviest)) if heaviest else 1  # so that no sum overflows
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
        out[i] = out[i] / total if total else NAN
    return 0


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
