"""Data whose true quantiles are known, and a model whose errors are."""

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.frozen import FrozenEstimator


class FirstColumn(RegressorMixin, BaseEstimator):
    """Predicts the first column of X, and keeps what it was fitted with."""

    def fit(self, X, y, sample_weight=None, note=None):
        self.rows_, self.weights_, self.note_ = np.asarray(X)[:, 0], sample_weight, note
        return self

    def predict(self, X):
        return np.asarray(X, float)[:, 0]


def frozen():
    return FrozenEstimator(FirstColumn().fit([[0]], [0]))


def fan(n, seed=0):
    """X, y and weights. y is x times an exponential value, so it fans out and is skewed."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(1, 10, n)
    return x[:, None], x * rng.exponential(size=n), rng.uniform(0.5, 2, n)


def coverage(model, X, y, weights=None):
    low, high = model.predict_interval(X)
    return np.average((low <= y) & (y <= high), weights=weights)
