"""Finds rows that are copies of each other. A model would recall one from the other."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from wqe._inputs.arrays import Floats, Indices
from wqe._inputs.columns import Plain, Struct, columns_of
from wqe._inputs.containers.reader import read
from wqe._inputs.keys import Groups, as_groups, subdivide
from wqe._kernels.columns.keys import hash_rows
from wqe.regression._folds import take_ascending

_MANY_OUTCOMES = 5  # for one X. A model that has seen so many gains little from a copy
_FEW_COPIES, _RARE = 10, 0.02  # rows, or a share of them. A larger set is a common outcome,
_NEARLY_ALL = 0.9  # unless this share of the distinct rows are the only ones with their X


def _columns(X: Any) -> Iterator[Any]:
    """Yield columns that are equal where the rows of X are."""
    if scipy.sparse.issparse(X):
        yield X @ np.random.default_rng(0).random(X.shape[1])
        return
    table = read(X, "X")
    if isinstance(table, Plain) and table.data.dtype.kind in "biuf":
        rows = np.asarray(table.data, np.float64).reshape(table.shape[0], -1)
        yield hash_rows(rows, np.zeros(len(rows), np.intp))
    else:
        yield from (
            columns_of(table) if isinstance(table, Struct) or table.shape[1:] else [table]
        )


def _number_rows(X: Any, n: int) -> Groups:
    """Return the groups of equal rows, as far as their columns can be compared."""
    cells = Groups(np.zeros(1), np.zeros(n, np.intp))
    with contextlib.suppress(TypeError, ValueError):  # X is whatever the estimator takes
        for column in _columns(X):
            with contextlib.suppress(TypeError, ValueError):
                keys, codes = as_groups([column], n)
                cells = subdivide(cells, Groups(np.empty(len(keys) + 1), codes + 1))
            if len(cells.keys) == n:
                break
    return cells


def _count_pairs(groups: Groups) -> float:
    sizes = np.bincount(groups.codes).astype(np.float64)
    return float(sizes @ (sizes - 1))


def _first_copies(X: Any, y: Floats) -> Indices:
    """Return for each row the first one that it is a copy of, or else the row itself.

    In discrete data rows are equal by chance, and new rows will be too. So equal rows are
    copies only if there are twice as many pairs of them as unrelated outcomes would give.
    """
    n, rows, outcomes = len(y), np.arange(len(y)), as_groups(y, len(y))
    if len(outcomes.keys) == n:
        return rows
    cells = _number_rows(X, n)
    sets = subdivide(cells, outcomes)
    same_x, same_y, same_both = map(_count_pairs, (cells, outcomes, sets))
    neither = n * (n - 1) - same_x - same_y + same_both
    if same_both * neither <= 2 * (same_x - same_both) * (same_y - same_both):
        return rows
    _, firsts, sizes = np.unique(sets.codes, return_index=True, return_counts=True)
    n_outcomes = np.bincount(cells.codes[firsts])[cells.codes[firsts]]
    most = n if np.mean(n_outcomes == 1) >= _NEARLY_ALL else max(_FEW_COPIES, _RARE * n)
    are_copies = (n_outcomes < _MANY_OUTCOMES) & (sizes <= most)
    return np.where(are_copies[sets.codes], firsts[sets.codes], rows)


def find_originals(X: Any, y: Floats, present: Indices, *, are_repeats: bool) -> Indices:
    """Return each present row's original, and -1 for an absent row.

    With `are_repeats` the user has said that equal rows are separate observations.
    """
    originals = np.full(len(y), -1)
    originals[present] = present
    if not are_repeats:
        originals[present] = present[_first_copies(take_ascending(X, present), y[present])]
    return originals
