"""Deals rows to folds, and copies the rows of a group without one of those."""

import numpy as np

from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from ..support.arithmetic cimport count_blocks, scramble
from ..support.polling cimport SCATTERED_ROW, spend, spend_on_row


def deal(Py_ssize_t n, Py_ssize_t n_folds, uint64_t seed):
    """The fold of each of n rows, which depends on nothing but its position and the seed.

    Each round gives a row to every fold, and starts at one that a hash picks.
    """
    cdef Py_ssize_t[::1] folds = np.empty(n, np.intp)
    cdef Py_ssize_t k, row, fold
    with nogil:
        for k in range(count_blocks(n, n_folds)):
            fold = (scramble(scramble(seed + 1) + k) >> 32) * n_folds >> 32
            for row in range(k * n_folds, min((k + 1) * n_folds, n)):
                folds[row] = fold
                fold = (fold + 1) * (fold + 1 < n_folds)
            spend_on_row(k, n_folds)
    return folds.base


def copy_cells(
    const double[:, ::1] rows, const Py_ssize_t[::1] bounds, const Py_ssize_t[::1] cells,
    Py_ssize_t n_folds,
):
    """Return the pairs (x, weight) of some cells, and their bounds.

    The pairs lie group by group, and within each fold by fold. Cell `fold * n_groups + group`
    is a group without that fold. With one fold, a cell is a whole group.
    """
    cdef Py_ssize_t k, first, own, n_groups = (bounds.shape[0] - 1) // n_folds
    cdef Py_ssize_t[::1] ends = np.zeros(cells.shape[0] + 1, np.intp)
    cdef Py_ssize_t before, after, skipped = n_folds > 1
    with nogil:
        for k in range(cells.shape[0]):
            first = cells[k] % n_groups * n_folds
            own = first + cells[k] // n_groups
            ends[k + 1] = ends[k] + bounds[first + n_folds] - bounds[first]
            ends[k + 1] -= bounds[own + skipped] - bounds[own]
        spend(cells.shape[0])
    cdef double[:, ::1] out = np.empty((ends[cells.shape[0]], 2))
    with nogil:
        for k in range(cells.shape[0]):
            first = cells[k] % n_groups * n_folds
            own = first + cells[k] // n_groups
            before = bounds[own] - bounds[first]
            after = ends[k + 1] - ends[k] - before
            if before:
                memcpy(&out[ends[k], 0], &rows[bounds[first], 0], 2 * before * sizeof(double))
            if after:
                memcpy(
                    &out[ends[k] + before, 0], &rows[bounds[own + skipped], 0],
                    2 * after * sizeof(double),
                )
            spend(SCATTERED_ROW + before + after)
    return out.base, ends.base
