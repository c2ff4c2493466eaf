"""Notices rows that are not independent. It works on ranks, so no wild value can sway it."""

from typing import Any

import numpy as np
from scipy.stats import rankdata

from wqe._engine.options import Options
from wqe._inputs.arrays import Floats, Indices
from wqe._inputs.messages import warn

_SORTED = 0.98  # the share of the steps between unequal neighbours that go one way
_RUNS = 0.75  # the share of tested rows that follow their neighbour, in folds that keep order
_BLOCKS = 10  # of successive rows, between which errors are compared
_PERSISTENT = 3  # a design effect of those blocks that chance gives once in a thousand fits
_PLENTY = 400  # independent errors, which give every neighbourhood enough


def _scores(values: Floats) -> Floats:
    """Centred ranks whose squares sum to 1, or zeros if all the values tie."""
    centred = rankdata(values) - (len(values) + 1) / 2
    return centred / (np.linalg.norm(centred) or 1)


def _design_effect(errors: Floats, groups: Any) -> float:
    """How many errors are worth one independent error, if those of a group are alike."""
    sums = np.bincount(np.unique(groups, return_inverse=True)[1], _scores(errors))
    return max(1.0, float(sums @ sums))


def count_redundancy(
    errors: Floats, originals: Indices, groups: Any, options: Options
) -> float:
    """Return how many of these errors are worth one independent error."""
    repeats = 1.0 if options.ess == "sum" else len(errors) / len(np.unique(originals))
    return repeats if groups is None else max(repeats, _design_effect(errors, groups))


def do_persist(rows: Indices, errors: Floats) -> bool:
    """Whether the folds kept the rows in order, and the errors of neighbours are alike."""
    places = np.unique(rows, return_inverse=True)[1]
    if np.count_nonzero(np.diff(places) == 1) < _RUNS * len(rows):
        return False
    effect = _design_effect(errors, places * _BLOCKS // len(rows))
    return effect > max(_PERSISTENT, len(rows) / _PLENTY)


def does_recall(own_errors: Floats, held_out_errors: Floats) -> bool:
    """Whether a model's errors on its own rows are under half the size of those on others."""
    own, held_out = (np.quantile(np.abs(each), 0.75) for each in (own_errors, held_out_errors))
    return bool(2 * own < held_out)


def warn_if_groups_straddle(folds: list[tuple[Indices, Indices]], groups: Any) -> None:
    if any(np.isin(groups[test], groups[train]).any() for train, test in folds):
        warn(
            "cv trains on rows of the groups that it tests, so the interval may be too narrow "
            "for new groups; pass a number of folds or GroupKFold, or leave groups out",
            UserWarning,
        )


def warn_if_recalled(y: Floats, predictions: Floats) -> None:
    if (y == predictions).all() and np.ptp(y):
        warn(
            "the frozen estimator makes no error on these rows, so the interval has no width; "
            "give fit rows that it was not trained on",
            UserWarning,
        )


def is_sorted(y: Floats) -> bool:
    """Whether the rows are in order of y, perhaps within a few long groups."""
    rises, falls = np.count_nonzero(y[1:] > y[:-1]), np.count_nonzero(y[1:] < y[:-1])
    return bool(max(rises, falls) >= _SORTED * (rises + falls))
