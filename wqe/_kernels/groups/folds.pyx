"""Deals rows to folds, and copies the rows of a group without one of those."""

import numpy as np

from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from ..support.arithmetic cimport count_blocks, scramble
from ..support.polling cimport SCATTERED_ROW, spend

cdef enum:
    ROUND = 2048


def deal(Py_ssize_t n, Py_ssize_t n_folds, uint64_t seed):
    """The fold of each of n rows. The folds' sizes differ by 1 at most.

    Each round of about ROUND rows is shuffled by hashes of their positions, so that a part of a
    table can find its own folds. Short rounds would spread sorted targets evenly, which leaks.
    """
    cdef Py_ssize_t[::1] folds = np.empty(n, np.intp)
    cdef Py_ssize_t k, row, start, other, fold = 0
    cdef Py_ssize_t length = n_folds * count_blocks(ROUND, n_folds)
    seed = scramble(seed + 1)
    with nogil:
        for k in range(count_blocks(n, length)):
            start = k * length
            for row in range(start, min(start + length, n)):
                other = start + ((scramble(seed + row) >> 32) * (row - start + 1) >> 32)
                folds[row] = fold
                folds[row], folds[other] = folds[other], fold
                fold = fold + 1 if fold + 1 < n_folds else 0
            spend(length)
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
