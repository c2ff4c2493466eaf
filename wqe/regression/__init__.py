"""Prediction intervals around any scikit-learn regressor."""

from wqe.regression._regressor import WeightedIntervalRegressor
from wqe.regression._scorer import interval_scorer

__all__ = ["WeightedIntervalRegressor", "interval_scorer"]
