"""The interval score, as a scorer for searches."""

from __future__ import annotations  # so that `help` shows types by their names

from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRequest

from wqe._input.arrays import Data, with_default_errstate
from wqe.regression._regressor import WeightedIntervalRegressor
from wqe.regression._rows import Rows


@with_default_errstate
def interval_scorer(estimator: Any, X: Any, y: Any, sample_weight: Data | None = None) -> float:
    """Score intervals, so that a search can pass ``scoring=interval_scorer``.

    A row's interval score is the width, plus ``2 / (1 - confidence)`` times the distance by
    which its outcome lies outside. True quantiles minimise it. Scores at different
    confidences cannot be compared.

    Parameters
    ----------
    estimator : WeightedIntervalRegressor
        A fitted one, or a pipeline or a search that ends in one.
    X, y : array_like
        Rows that it was not fitted to, and their outcomes.
    sample_weight : array_like of shape (n_samples,), optional
        With metadata routing, the scorer requests it.

    Returns
    -------
    float
        Minus the weighted mean of the interval scores, since a search takes the highest.
        An open interval scores -inf.
    """
    rows = Rows.read(X, y, sample_weight)
    X, y, weights = rows.take(rows.present), rows.y[rows.present], rows.weights[rows.present]
    while not isinstance(estimator, WeightedIntervalRegressor):
        if isinstance(estimator, Pipeline):
            for _, step in estimator.steps[
                :-1
            ]:  # a slice of stateless steps would seem unfitted
                X = X if step in (None, "passthrough") else step.transform(X)
            estimator = estimator[-1]
        elif isinstance(estimator, FrozenEstimator):
            estimator = estimator.estimator
        elif hasattr(estimator, "best_estimator_"):
            estimator = estimator.best_estimator_
        else:
            raise TypeError(
                "estimator must be a WeightedIntervalRegressor, or a pipeline or a refitted "
                f"search that ends in one, not {type(estimator).__name__}"
            )
    low, high = estimator.predict_interval(X)
    scores = high - low + 2 / (1 - estimator.confidence) * np.abs(y - np.clip(y, low, high))
    if np.isnan(scores).any():  # an open interval has no end
        return -np.inf
    return -float(np.average(scores, weights=weights / weights.max()))


def _request_weights() -> Any:
    request = MetadataRequest(owner="interval_scorer")
    request.score.add_request(param="sample_weight", alias=True)
    return request


# Without routing, a weighted search with several scorers calls the second of these on each.
vars(interval_scorer).update(
    get_metadata_routing=_request_weights, _accept_sample_weight=lambda: True
)
