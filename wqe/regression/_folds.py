"""Splits the rows, and predicts each test fold from its training rows."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, KFold, check_cv
from sklearn.utils import _safe_indexing  # public, in spite of its name
from sklearn.utils.parallel import Parallel, delayed

from wqe._fitting.folds import Fold, count_folds, read_folds
from wqe._inputs.arrays import Floats, Indices
from wqe.regression._dependence import warn_if_folds_differ, warn_if_ordered
from wqe.regression._metadata import Arguments
from wqe.regression._outcomes import Outcomes, count_rows, predictions_of


def take(data: Any, rows: Indices) -> Any:
    return _safe_indexing(data, rows)


def take_ascending(data: Any, rows: Indices) -> Any:
    """As `take`, for rows that are in order, with no copy if they are all."""
    return data if len(rows) == count_rows(data) else take(data, rows)


def _own_folds(n_folds: int, outcomes: Outcomes, groups: Any) -> list[Fold]:
    """Folds of the present rows alone, so that absent ones change nothing."""
    present = outcomes.present
    if groups is None:
        splitter, n, unit = KFold(n_folds, shuffle=True, random_state=0), len(present), "sample"
        warn_if_ordered(outcomes.y[present])
    else:
        groups = np.asarray(groups)[present]
        splitter, n, unit = GroupKFold(n_folds), len(np.unique(groups)), "group"
    if n < n_folds:
        raise ValueError(
            f"cv={n_folds} needs as many {unit}s of positive weight, but there are {n} "
            f"{unit}(s); lower cv, or pass more"
        )
    splits = splitter.split(present, groups=groups)
    return [(present[train], present[test]) for train, test in splits]


def split(cv: Any, X: Any, outcomes: Outcomes, arguments: Arguments) -> list[Fold]:
    """Folds that hold only present rows. A row may be in any number of test folds."""
    if (n_folds := count_folds(cv)) is not None:
        return _own_folds(n_folds, outcomes, arguments.get("groups"))
    y, is_present = outcomes.y, outcomes.weights > 0
    # A splitter may know rows by their positions, so it sees the absent ones too.
    given = read_folds(check_cv(cv).split(X, y, **arguments), len(y))
    folds = [(a[is_present[a]], b[is_present[b]]) for a, b in given if is_present[b].any()]
    if not folds or not all(len(train) for train, _ in folds):
        raise ValueError(
            "cv must give a split, and each must have training rows of positive weight; if "
            "cv is a generator, which one fit uses up, pass a list"
        )
    if any(np.isin(test, train).any() for train, test in folds):
        raise ValueError(
            "cv tests rows that it also trains on, whose errors would be too small; keep "
            "each test fold out of its training rows"
        )
    if isinstance(cv, KFold) and not cv.shuffle:
        warn_if_folds_differ(y, [test for _, test in folds])
    return folds


def fit_clone(estimator: Any, X: Any, y: Floats, arguments: Arguments, rows: Indices) -> Any:
    """A clone, fitted to some rows. Any argument with an entry for each row is cut too."""
    is_all = np.array_equal(rows, np.arange(len(y)))
    own = {
        name: value if is_all or count_rows(value) != len(y) else take(value, rows)
        for name, value in arguments.items()
    }
    fitted = clone(estimator)
    fitted.fit(X if is_all else take(X, rows), y[rows], **own)
    return fitted


def _predict_fold(
    estimator: Any, X: Any, y: Floats, arguments: Arguments, fold: Fold
) -> Floats:
    train, test = fold
    return predictions_of(fit_clone(estimator, X, y, arguments, train), take(X, test))


def predict_folds(
    estimator: Any, X: Any, y: Floats, arguments: Arguments, folds: list[Fold], n_jobs: Any
) -> tuple[Indices, Floats]:
    """The rows of each test fold in turn, and their predictions."""
    tasks = (delayed(_predict_fold)(estimator, X, y, arguments, fold) for fold in folds)
    return np.concatenate([test for _, test in folds]), np.concatenate(Parallel(n_jobs)(tasks))
