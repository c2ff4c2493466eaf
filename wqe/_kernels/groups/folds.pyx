"""Copies the rows of some groups, each without one of its folds."""

import numpy as np

from libc.string cimport memcpy

from ..support.polling cimport SCATTERED_ROW, spend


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
