"""Reads the rows of a fit, splits them, and predicts each test fold from its training rows."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, KFold
from sklearn.utils import _safe_indexing
from sklearn.utils.validation import column_or_1d

from wqe._core.estimator import Fold, count_splits, read_folds, read_groups, refuse_straddling
from wqe._input.arrays import Floats, Indices, Mask
from wqe._input.libraries import refuse_lazy
from wqe._input.tables import Table
from wqe._input.weights import check_weights
from wqe._samples.reader import read_sample
from wqe.regression._metadata import Arguments, Routed

_SORTED = 0.98  # the share of the steps between unequal neighbours that go one way


def count_rows(data: Any) -> int | None:
    """Return the length of an array, a frame or a list. Anything else has no rows."""
    if shape := getattr(data, "shape", None):
        return int(shape[0])
    return len(data) if isinstance(data, list | tuple) else None


def take_rows(data: Any, rows: Indices) -> Any:
    """Return these rows, with no copy if they are all of them in order."""
    is_all = len(rows) == count_rows(data) and np.array_equal(rows, np.arange(len(rows)))
    return data if is_all else _safe_indexing(data, rows)  # public, in spite of its name


def predictions_of(estimator: Any, X: Any) -> Floats:
    """Return one finite number for each row."""
    predictions = np.asarray(estimator.predict(X), np.float64)
    if predictions.shape[1:] not in ((), (1,)):
        raise ValueError(
            f"estimator must predict one number a row, not {predictions.shape[1:]}; for "
            "several targets, fit one regressor for each"
        )
    if not np.isfinite(predictions).all():
        raise ValueError(
            "estimator predicted NaN or infinity, which has no interval; check X for missing "
            "and wild values"
        )
    return predictions.ravel()


class Rows(NamedTuple):
    """These are the rows of a fit or a score. The estimator judges the columns of X."""

    X: Any
    y: Floats
    weights: Floats
    present: Indices  # the rows of positive weight
    groups: Any

    @classmethod
    def read(cls, X: Any, y: Any, sample_weight: Any, groups: Any = None) -> "Rows":
        refuse_lazy(X, "X")
        X = X.tocsr() if hasattr(X, "tocsr") else X
        X = np.asarray(X) if count_rows(X) is None and hasattr(X, "__array__") else X
        if (n := count_rows(X)) is None:
            raise TypeError(f"X must be an array, a frame or a list, not {type(X).__name__}")
        if y is None:
            raise ValueError("an interval requires y to be passed, but the target y is None")
        if getattr(getattr(y, "dtype", None), "kind", None) == "c":  # in scikit-learn's words
            raise ValueError(
                "Complex data not supported in y; pass its real parts or its sizes"
            )
        sample = read_sample(Table(X, np.empty((n, 0)), target=y), sample_weight)
        if not n:
            raise ValueError("X has no rows; at least one is required")
        values, weights = sample.values[0], sample.all_weights()[0].copy()
        column_or_1d(values.reshape(np.asarray(y).shape), warn=True)
        check_weights(0.0, weights, "sample_weight")  # none may be missing, even where y is
        if (is_bad := ~np.isfinite(values) & (weights > 0)).any():
            raise ValueError(
                f"y has NaN or infinity at position {is_bad.argmax()}; drop such rows, or give "
                "them the weight zero"
            )
        return cls(X, values, weights, np.flatnonzero(weights), read_groups(groups, sample))

    def take(self, rows: Indices) -> Any:
        return take_rows(self.X, rows)

    def fit_clone(self, routed: Routed, rows: Indices) -> Any:
        """Return a clone fitted to some rows, and to their part of each argument."""
        n, fitted, given = len(self.y), clone(routed.estimator), routed.for_fit
        cut = {k: take_rows(v, rows) if count_rows(v) == n else v for k, v in given.items()}
        fitted.fit(self.take(rows), self.y[rows], **cut)
        return fitted

    def predict_fold(self, routed: Routed, fold: Fold) -> tuple[Indices, Floats]:
        """Return the test rows, and their predictions."""
        return fold[1], predictions_of(self.fit_clone(routed, fold[0]), self.take(fold[1]))


def _is_sorted(y: Floats) -> bool:
    """Return whether the rows are in order of y, perhaps within a few long groups."""
    rises, falls = np.count_nonzero(y[1:] > y[:-1]), np.count_nonzero(y[1:] < y[:-1])
    return bool(max(rises, falls) >= _SORTED * (rises + falls))


def _mask(rows: Indices, n: int) -> Mask:
    """It has a last entry, which is False, for the position -1."""
    mask = np.zeros(n + 1, bool)
    mask[rows] = True
    return mask


def _with_copies(folds: Iterator[Fold], originals: Indices) -> Iterator[Fold]:
    """Return the folds with each row on the side of its original. An absent row has -1."""
    if ((originals < 0) | (originals == np.arange(n := len(originals)))).all():
        return folds
    moved = ([np.flatnonzero(_mask(side, n)[originals]) for side in fold] for fold in folds)
    return ((train, test) for train, test in moved if len(test))


def default_folds(
    n_folds: int, y: Floats, originals: Indices, groups: Any, *, shuffle: bool = False
) -> Iterator[Fold]:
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
    elif shuffle or _is_sorted(y[rows]):
        splitter = KFold(splitter.n_splits, shuffle=True, random_state=0)
    if n < n_folds:
        raise ValueError(
            f"cv={n_folds} needs as many {unit}s of positive weight, but there are {n} "
            f"{unit}(s); lower cv, or pass more"
        )
    splits = splitter.split(rows, groups=groups)
    return _with_copies(((rows[train], rows[test]) for train, test in splits), originals)


def given_folds(
    cv: Any, rows: Rows, originals: Indices, arguments: Arguments
) -> Iterator[Fold]:
    """Yield folds that hold only present rows. A row may be in any number of test folds."""
    is_present, groups, n = originals >= 0, arguments.get("groups"), len(rows.y)
    count_splits(cv, rows.X, rows.y, groups)
    # A splitter may know rows by their positions, so it sees the absent ones too.
    given = read_folds(cv.split(rows.X, rows.y, **arguments) if hasattr(cv, "split") else cv, n)
    folds = ((a[is_present[a]], b[is_present[b]]) for a, b in given if is_present[b].any())
    train = rows.present[:0]
    for train, test in _with_copies(folds, originals):
        if not len(train):
            break
        if _mask(train, n)[test].any():
            raise ValueError(
                "cv tests rows that it also trains on, whose errors would be too small; keep "
                "each test fold out of its training rows"
            )
        if not hasattr(cv, "split"):  # a splitter says itself that it ignores groups
            refuse_straddling((train, test), groups)
        yield train, test
    if not len(train):
        raise ValueError(
            "cv must give a split, and each must have training rows of positive weight; if "
            "cv is a generator, which one fit uses up, pass a list"
        )
