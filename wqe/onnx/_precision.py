"""Which steps of scikit-learn must get float32 in a graph."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

# For doubles, skl2onnx gives the classes of these modules a graph that is wrong, or that does
# not load. The tests try every class that it converts.
_NEED_SINGLES = (
    "sklearn.ensemble._bagging",
    "sklearn.ensemble._forest",
    "sklearn.ensemble._gb",
    "sklearn.ensemble._hist_gradient_boosting",
    "sklearn.ensemble._iforest",
    "sklearn.ensemble._weight_boosting",
    "sklearn.impute",
    "sklearn.linear_model._ridge.RidgeClassifier",
    "sklearn.naive_bayes.CategoricalNB",
    "sklearn.preprocessing._data.Binarizer",
    "sklearn.preprocessing._data.PowerTransformer",
    "sklearn.preprocessing._discretization",
    "sklearn.preprocessing._polynomial",
    "sklearn.svm",
    "sklearn.tree",
)


def estimators_in(model: Any) -> list[Any]:
    """Return the model and all within it, with those that a search chose."""
    found = [each for each in model.get_params().values() if isinstance(each, BaseEstimator)]
    chosen = [each.best_estimator_ for each in found if hasattr(each, "best_estimator_")]
    return [model, *found, *(each for best in chosen for each in estimators_in(best))]


def needs_singles(model: Any) -> bool:
    kinds = map(type, estimators_in(model))
    return any(f"{kind.__module__}.{kind.__name__}".startswith(_NEED_SINGLES) for kind in kinds)


def _learned_by(model: Any) -> Iterator[Any]:
    for each in vars(model).values():
        if isinstance(each, BaseEstimator):
            yield from _learned_by(each)
        elif isinstance(each, np.ndarray) and each.dtype == np.float64:
            yield each[np.isfinite(each)]


def refuse_overflow(model: Any) -> None:
    if any((np.abs(each) > np.finfo(np.float32).max).any() for each in _learned_by(model)):
        raise ValueError(
            f"{type(model).__name__} runs in float32 in ONNX, which cannot hold what it "
            "learned; scale its input first, or fit the pipeline on float32"
        )
