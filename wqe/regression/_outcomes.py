"""Reads the outcomes, their weights, and an estimator's predictions of them."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import column_or_1d

from wqe._inputs.arrays import Floats, Indices
from wqe._inputs.labels import Pairing
from wqe._inputs.libraries import refuse_lazy
from wqe._inputs.numbers import as_numbers
from wqe._inputs.weights import read_sample_weight


class Outcomes(NamedTuple):
    y: Floats
    weights: Floats  # ones, if none were given
    present: Indices  # the rows of positive weight
    pairing: Pairing  # the labels that any further argument must agree with


def count_rows(data: Any) -> int | None:
    """The length of an array, a frame or a list. Anything else has no rows."""
    if shape := getattr(data, "shape", None):
        return int(shape[0])
    return len(data) if isinstance(data, list | tuple) else None


def as_table(X: Any) -> Any:
    """X in a form whose rows can be taken. Its columns are for the estimator to judge."""
    refuse_lazy(X, "X")
    if hasattr(X, "tocsr"):
        return X.tocsr()
    if count_rows(X) is None and hasattr(X, "__array__"):
        X = np.asarray(X)
    if count_rows(X) is None:
        raise TypeError(f"X must be an array, a frame or a list, not {type(X).__name__}")
    return X


def read_outcomes(X: Any, y: Any, sample_weight: Any) -> Outcomes:
    """X comes from `as_table`."""
    if y is None:
        raise ValueError("an interval requires y to be passed, but the target y is None")
    if getattr(getattr(y, "dtype", None), "kind", None) == "c":  # in scikit-learn's words
        raise ValueError("Complex data not supported in y; pass its real parts or its sizes")
    n, pairing = count_rows(X), Pairing(X, "X", ignore_default=True)
    values = as_numbers(pairing.rows(y, "y"), "y").astype(np.float64)
    if values.shape not in ((n,), (n, 1)):
        raise ValueError(
            f"y must have the shape ({n},) of the rows of X, not {values.shape}; for several "
            "targets, fit one regressor for each"
        )
    if not n:
        raise ValueError("X has no rows; at least one is required")
    values = column_or_1d(values, warn=True)
    given = read_sample_weight(pairing.rows(sample_weight, "sample_weight"), np.zeros((n, 1)))
    weights = np.ones(n) if given is None else given[:, 0].astype(np.float64)
    if (is_bad := ~np.isfinite(values) & (weights > 0)).any():
        raise ValueError(
            f"y has NaN or infinity at position {is_bad.argmax()}; drop such rows, or give "
            "them the weight zero"
        )
    return Outcomes(values, weights, np.flatnonzero(weights), pairing)


def predictions_of(estimator: Any, X: Any) -> Floats:
    """One finite number for each row."""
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
