"""Bad input gets a clear error, and changes nothing."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.svm import SVR

from tests.regression.samples import FirstColumn, fan
from wqe.regression import WeightedIntervalRegressor

X, Y, W = fan(100)
ROWS = np.arange(100)


def test_bad_parameters_and_data_leave_the_fit_as_it_was():
    parameters = [
        ({"confidence": 90}, "confidence must be"),
        ({"bandwidth": 0}, "bandwidth must be"),
        ({"bandwidth": np.nan}, "bandwidth must be"),
        ({"cv": "prefit"}, "cv, unless it is a splitter"),
        ({"cv": 101}, "lower cv"),
        ({"cv": iter([])}, "pass a list"),
        ({"cv": [(ROWS, ROWS[:50])]}, "also trains on"),
        ({"type": 1}, "type must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"estimator": Ridge}, "must be a scikit-learn regressor"),
        ({"estimator": LogisticRegression()}, "must be a scikit-learn regressor"),
        ({"estimator": SVR(kernel="precomputed")}, "precomputed"),
        ({"estimator": FrozenEstimator(Ridge())}, "not fitted"),
    ]
    data = [
        ({"y": np.column_stack([Y, Y])}, "one estimator for each"),
        ({"y": Y[1:]}, r"y must have the shape \(100,\)"),
        ({"y": np.where(ROWS == 7, np.nan, Y)}, "NaN or infinity at position 7"),
        ({"sample_weight": -W}, "sample_weight must be finite and non-negative"),
        ({"sample_weight": 0 * W}, "all zero"),
        ({"groups": ROWS % 2}, "as many groups"),
        ({"groups": np.where(ROWS == 7, np.nan, ROWS)}, "groups must not be missing"),
        ({"X": X * np.nan}, "predicted NaN"),
        ({"X": pl.DataFrame(X).lazy()}, "collect"),
        ({"y": pd.Series(Y), "sample_weight": pd.Series(W)[::-1]}, "different indexes"),
    ]
    cases = [(p, {}, text) for p, text in parameters] + [({}, d, text) for d, text in data]
    model = WeightedIntervalRegressor(FirstColumn()).fit(X, Y)
    before = dict(vars(model))
    for changed, arguments, message in cases:
        vars(model).update(before | changed)
        with pytest.raises((ValueError, TypeError), match=message):
            model.fit(**{"X": X, "y": Y} | arguments)
        assert all(vars(model)[k] is value for k, value in (before | changed).items())


def test_bad_levels_are_refused():
    model = WeightedIntervalRegressor(FirstColumn()).fit(X, Y)
    for q in 0, [0.5, 1], [], 95, np.nan, "median":
        with pytest.raises((ValueError, TypeError), match=r"^q must"):
            model.predict_quantiles(X, q)


def test_an_interval_needs_a_fit():
    with pytest.raises(NotFittedError):
        WeightedIntervalRegressor(Ridge()).predict_interval(X)
