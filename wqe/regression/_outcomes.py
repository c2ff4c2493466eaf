"""Reads the outcomes, their weights, and an estimator's predictions of them."""

from typing import Any

import numpy as np
from sklearn.utils import _safe_indexing
from sklearn.utils.validation import column_or_1d

from wqe._input.arrays import Floats, Indices
from wqe._input.reader import refuse_lazy
from wqe._input.tables import Table
from wqe._input.weights import check_weights
from wqe._samples.reader import read_sample
from wqe._samples.sample import Sample


def count_rows(data: Any) -> int | None:
    """Return the length of an array, a frame or a list. Anything else has no rows."""
    if shape := getattr(data, "shape", None):
        return int(shape[0])
    return len(data) if isinstance(data, list | tuple) else None


def as_rows(X: Any) -> Any:
    """Return X in a form whose rows can be taken. Its columns are for the estimator to judge."""
    refuse_lazy(X, "X")
    if hasattr(X, "tocsr"):
        return X.tocsr()
    if count_rows(X) is None and hasattr(X, "__array__"):
        X = np.asarray(X)
    if count_rows(X) is None:
        raise TypeError(f"X must be an array, a frame or a list, not {type(X).__name__}")
    return X


def take_rows(data: Any, rows: Indices) -> Any:
    """Return these rows, with no copy if they are all of them in order."""
    is_all = len(rows) == count_rows(data) and np.array_equal(rows, np.arange(len(rows)))
    return data if is_all else _safe_indexing(data, rows)  # public, in spite of its name


def read_target(X: Any, y: Any, sample_weight: Any) -> tuple[Sample, Floats, Floats, Indices]:
    """Return the sample, its outcomes and its weights, and the rows of positive weight."""
    if y is None:
        raise ValueError("an interval requires y to be passed, but the target y is None")
    if getattr(getattr(y, "dtype", None), "kind", None) == "c":  # in scikit-learn's words
        raise ValueError("Complex data not supported in y; pass its real parts or its sizes")
    sample = read_sample(Table(X, np.empty((count_rows(X) or 0, 0)), target=y), sample_weight)
    if not sample.n_rows:
        raise ValueError("X has no rows; at least one is required")
    values, weights = sample.values[0], sample.all_weights()[0].copy()
    column_or_1d(values.reshape(np.asarray(y).shape), warn=True)
    check_weights(0.0, weights, "sample_weight")  # none may be missing, even where y is
    if (is_bad := ~np.isfinite(values) & (weights > 0)).any():
        raise ValueError(
            f"y has NaN or infinity at position {is_bad.argmax()}; drop such rows, or give "
            "them the weight zero"
        )
    return sample, values, weights, np.flatnonzero(weights)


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
