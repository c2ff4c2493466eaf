"""Splits the rows, and predicts each test fold from its training rows."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, KFold, check_cv
from sklearn.utils.parallel import Parallel, delayed

from wqe._core.estimator import Fold, read_folds
from wqe._input.arrays import Floats, Indices
from wqe.regression._dependence import is_sorted
from wqe.regression._metadata import Arguments
from wqe.regression._outcomes import count_rows, predictions_of, take_rows


def _with_copies(folds: list[Fold], originals: Indices) -> list[Fold]:
    """Return the folds with each row on the side of its original. An absent row has -1."""
    if ((originals < 0) | (originals == np.arange(len(originals)))).all():
        return folds
    moved = ([np.flatnonzero(np.isin(originals, side)) for side in fold] for fold in folds)
    return [(train, test) for train, test in moved if len(test)]


def default_folds(
    n_folds: int, y: Floats, originals: Indices, groups: Any, *, shuffle: bool = False
) -> list[Fold]:
    """Split the distinct present rows alone, so that absent ones change nothing.

    Neighbours are often alike, in a series or a cluster, so they stay together. But that would
    make each fold unlike the others if the rows are merely sorted by y.
    """
    rows = np.flatnonzero(originals == np.arange(len(y)))
    n, unit = int(np.count_nonzero(originals >= 0)), "sample"
    splitter = KFold(max(min(n_folds, len(rows)), 2))
    if groups is not None:
        groups = np.asarray(groups)[rows]
        splitter, n, unit = GroupKFold(n_folds), len(np.unique(groups)), "group"
    elif shuffle or is_sorted(y[rows]):
        splitter = KFold(splitter.n_splits, shuffle=True, random_state=0)
    if n < n_folds:
        raise ValueError(
            f"cv={n_folds} needs as many {unit}s of positive weight, but there are {n} "
            f"{unit}(s); lower cv, or pass more"
        )
    splits = splitter.split(rows, groups=groups)
    return _with_copies([(rows[train], rows[test]) for train, test in splits], originals)


def given_folds(
    cv: Any, X: Any, y: Floats, originals: Indices, arguments: Arguments
) -> list[Fold]:
    """Return folds that hold only present rows. A row may be in any number of test folds."""
    is_present = originals >= 0
    # A splitter may know rows by their positions, so it sees the absent ones too.
    given = read_folds(check_cv(cv).split(X, y, **arguments), len(y))
    folds = [(a[is_present[a]], b[is_present[b]]) for a, b in given if is_present[b].any()]
    folds = _with_copies(folds, originals)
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
    return folds


def fit_clone(estimator: Any, X: Any, y: Floats, arguments: Arguments, rows: Indices) -> Any:
    """Return a clone fitted to some rows. Any argument with an entry for each row is cut too."""
    cut = {
        k: take_rows(v, rows) if count_rows(v) == len(y) else v for k, v in arguments.items()
    }
    fitted = clone(estimator)
    fitted.fit(take_rows(X, rows), y[rows], **cut)
    return fitted


def _predict_fold(
    estimator: Any, X: Any, y: Floats, arguments: Arguments, fold: Fold
) -> Floats:
    return predictions_of(fit_clone(estimator, X, y, arguments, fold[0]), take_rows(X, fold[1]))


def predict_folds(
    estimator: Any, X: Any, y: Floats, arguments: Arguments, folds: list[Fold], n_jobs: Any
) -> tuple[Indices, Floats]:
    """Return the rows of each test fold in turn, and their predictions."""
    tasks = (delayed(_predict_fold)(estimator, X, y, arguments, fold) for fold in folds)
    return np.concatenate([test for _, test in folds]), np.concatenate(Parallel(n_jobs)(tasks))
