"""Notices rows that are copies, or are not independent in another way.

A model would recall a row from its copy. The other tests work on ranks, so that no wild value
can sway them.
"""

import contextlib
from typing import Any

import numpy as np

from wqe._core.options import Options
from wqe._input.arrays import Floats, Indices
from wqe._input.keys import Groups, as_groups, one_group
from wqe._input.messages import warn
from wqe._input.tables import comparable_columns
from wqe._samples.sample import Sample
from wqe._stats.rank import rank_rows
from wqe.regression._rows import take_rows

_MANY_OUTCOMES = 5  # for one X. A model that has seen so many gains little from a copy
_FEW_COPIES, _RARE = 10, 0.02  # rows, or a share of them. A larger set is a common outcome,
_NEARLY_ALL = 0.9  # unless this share of the distinct rows are the only ones with their X
_RUNS = 0.75  # the share of tested rows that follow their neighbour, in folds that keep order
_BLOCKS = 10  # of successive rows, between which errors are compared
_PERSISTENT = 3  # a design effect of those blocks that chance gives once in a thousand fits
_PLENTY = 400  # independent errors, which give every neighbourhood enough


def _number_rows(X: Any, n: int) -> Groups:
    """Return the groups of equal rows, as far as their columns can be compared."""
    cells = one_group(n)
    with contextlib.suppress(TypeError, ValueError):  # X is whatever the estimator takes
        for column in comparable_columns(X):
            with contextlib.suppress(TypeError, ValueError):
                part = as_groups([column], n)
                cells = cells.divided(Groups(np.empty(len(part.keys) + 1), part.codes + 1))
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
    sets = cells.divided(outcomes)
    same_x, same_y, same_both = map(_count_pairs, (cells, outcomes, sets))
    neither = n * (n - 1) - same_x - same_y + same_both
    if same_both * neither <= 2 * (same_x - same_both) * (same_y - same_both):
        return rows
    firsts, sizes = sets.order()[sets.bounds[:-1]], np.diff(sets.bounds)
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
        originals[present] = present[_first_copies(take_rows(X, present), y[present])]
    return originals


def _design_effect(errors: Floats, groups: Any) -> float:
    """Return how many errors are worth one independent error, if those of a group are alike."""
    centred = (ranks := rank_rows(Sample(errors[None], None))[0]) - ranks.mean()
    scores = centred / (np.linalg.norm(centred) or 1)
    sums = np.bincount(as_groups(groups, len(groups)).codes, scores)
    return max(1.0, float(sums @ sums))


def count_redundancy(
    errors: Floats, originals: Indices, groups: Any, options: Options
) -> float:
    """Return how many of these errors are worth one independent error."""
    repeats = (
        1.0 if options.ess == "sum" else len(errors) / np.count_nonzero(np.bincount(originals))
    )
    return repeats if groups is None else max(repeats, _design_effect(errors, groups))


def do_persist(rows: Indices, errors: Floats) -> bool:
    """Return whether the folds kept the rows in order, and neighbours' errors are alike."""
    positions = np.cumsum(np.bincount(rows) > 0)[rows] - 1
    if np.count_nonzero(np.diff(positions) == 1) < _RUNS * len(rows):
        return False
    effect = _design_effect(errors, positions * _BLOCKS // len(rows))
    return effect > max(_PERSISTENT, len(rows) / _PLENTY)


def does_recall(errors: Floats, held_out_errors: Floats) -> bool:
    """Return whether a model's errors on its own rows are under half the size of others."""
    on_its_rows = np.quantile(np.abs(errors), 0.75)
    return bool(2 * on_its_rows < np.quantile(np.abs(held_out_errors), 0.75))


def warn_if_recalled(y: Floats, predictions: Floats) -> None:
    if (y == predictions).all() and np.ptp(y):
        warn(
            "the frozen estimator makes no error on these rows, so the interval has no width; "
            "give fit rows that it was not trained on"
        )
