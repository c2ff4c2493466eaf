"""Notices rows that are not independent. It works on ranks, so no wild value can sway it."""

from typing import Any

import numpy as np
from scipy.stats import rankdata

from wqe._inputs.arrays import Floats, Indices
from wqe._inputs.messages import warn

# A model that recalls this share of the variance from a row's neighbours gets a 90% interval
# that covers 83% away from them.
_CORRELATED = 0.3
_STANDARD_ERRORS = 5  # that a finding must lie beyond chance
_SORTED = 0.5  # the share of the variance that lies between folds


def _scores(values: Floats) -> Floats:
    """Centred ranks whose squares sum to 1, or zeros if all the values tie."""
    centred = rankdata(values) - (len(values) + 1) / 2
    return centred / (np.linalg.norm(centred) or 1)


def _share_between(values: Floats, codes: Indices) -> float:
    """The share of the ranks' variance that lies between groups, none of which is empty."""
    return float(np.sum(np.bincount(codes, _scores(values)) ** 2 / np.bincount(codes)))


def design_effect(errors: Floats, groups: Any) -> float:
    """How many errors are worth one independent error, if those of a group are alike."""
    sums = np.bincount(np.unique(groups, return_inverse=True)[1], _scores(errors))
    return max(1.0, float(sums @ sums))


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


def warn_if_ordered(y: Floats) -> None:
    """Shuffled folds suit rows that are merely sorted, but not a series or clusters."""
    scores = _scores(y)
    correlation = scores[1:] @ scores[:-1]
    if correlation > max(_CORRELATED, _STANDARD_ERRORS / np.sqrt(len(y))):
        warn(
            f"successive values of y are alike (correlation {correlation:.2f}), so shuffled "
            "folds may give too narrow an interval; pass cv=TimeSeriesSplit() for later rows, "
            "groups for new groups (a search hands them on only with metadata routing), or "
            "cv=KFold(shuffle=True) if new rows are drawn as these were",
            UserWarning,
        )


def warn_if_folds_differ(y: Floats, tests: list[Indices]) -> None:
    """Unshuffled folds of sorted rows measure how a model extrapolates."""
    codes = np.repeat(np.arange(len(tests)), list(map(len, tests)))
    by_chance = (len(tests) + _STANDARD_ERRORS * np.sqrt(2 * len(tests))) / len(codes)
    if _share_between(y[np.concatenate(tests)], codes) > max(_SORTED, by_chance):
        warn(
            "the rows look sorted and cv does not shuffle them, so the errors of its folds are "
            "unlike those of new rows; pass cv=KFold(shuffle=True), or TimeSeriesSplit() for "
            "later rows, or list(cv.split(X)) to keep these folds",
            UserWarning,
        )
