"""Splits the rows, and predicts each test fold from its training rows."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, KFold, check_cv
from sklearn.utils import _safe_indexing  # public, in spite of its name
from sklearn.utils.parallel import Parallel, delayed

from wqe._fitting.folds import Fold, read_folds
from wqe._inputs.arrays import Floats, Indices
from wqe.regression._dependence import is_sorted
from wqe.regression._metadata import Arguments
from wqe.regression._outcomes import count_rows, predictions_of


def take(data: Any, rows: Indices) -> Any:
    return _safe_indexing(data, rows)


def take_ascending(data: Any, rows: Indices) -> Any:
    """As `take`, for rows that are in order, with no copy if they are all."""
    return data if len(rows) == count_rows(data) else take(data, rows)


def _with_copies(folds: list[Fold], originals: Indices) -> list[Fold]:
    """Return the folds with each row on the side of its original. An absent row has -1."""
    if ((originals < 0) | (originals == np.arange(len(originals)))).all():
        return folds
    moved = ([np.flatnonzero(np.isin(originals, side)) for side in fold] for fold in folds)
    return [(train, test) for train, test in moved if len(test)]


def own_folds(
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
    """Folds that hold only present rows. A row may be in any number of test folds."""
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
