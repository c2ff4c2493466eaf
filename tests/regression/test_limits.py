"""The limits are what the manual says they are."""

import numpy as np
import pytest
from joblib import parallel_config
from scipy.stats import rankdata
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, TimeSeriesSplit, cross_val_predict

import wqe
from tests.assertions import assert_close
from tests.regression.samples import FirstColumn, fan, frozen
from wqe.regression import WeightedIntervalRegressor

TAILS = [0.05, 0.95]


def offsets(model, X):
    return np.column_stack(model.predict_interval(X)) - model.predict(X)[:, None]


def test_an_infinite_bandwidth_gives_the_outer_quantiles_of_held_out_and_own_errors():
    X, y, _ = fan(300)
    y -= 100  # away from the floor at zero
    cv = KFold(3, shuffle=True, random_state=4)
    errors = y - cross_val_predict(LinearRegression(), X, y, cv=cv)
    model = WeightedIntervalRegressor(LinearRegression(), cv=cv, bandwidth=np.inf).fit(X, y)
    both = np.quantile([errors, y - model.predict(X)], TAILS, axis=1, method="weibull")
    expected = both[0].min(), both[1].max()
    assert_close(offsets(model, X), np.tile(expected, (300, 1)), rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    "options", [{"type": 8}, {"method": "hd"}, {"method": "thd", "width": 0.2}, {"ess": 1}]
)
def test_the_options_are_those_of_quantile(options):
    X, y, w = fan(300)
    y -= 100  # away from the floor at zero
    model = WeightedIntervalRegressor(frozen(), bandwidth=np.inf, **options).fit(X, y, w)
    expected = wqe.quantile(y - X[:, 0], TAILS, w, **{"type": 6} | options)
    assert_close(offsets(model, X[:1])[0], expected, rtol=0, atol=1e-12)


def test_rescaled_errors_are_weighted_by_a_gaussian_kernel_in_the_rank_of_their_prediction():
    X, y, _ = fan(1001)
    x, errors, tail = X[:, 0], y - X[:, 0], np.array([0.001, 0.004, 0.01, 0.025])
    ranks = (rankdata(x) - 0.5) / 1001
    centres = np.sort(np.r_[np.linspace(0, 1, 21), tail, 1 - tail]).clip(
        ranks.min(), ranks.max()
    )
    narrowing = (10 * np.minimum(centres, 1 - centres)).clip(10 * 20 / 1001, 1)
    bandwidths = 0.4 * 1001**-0.2 * narrowing[:, None]
    kernels = np.exp(-(((ranks - centres[:, None]) / bandwidths) ** 2) / 2)
    scales = [wqe.quantile(np.abs(errors), 0.75, kernel) for kernel in kernels]
    stretch = scales[14] / np.interp(x, np.quantile(x, centres, method="hazen"), scales)
    expected = wqe.quantile(errors * stretch.clip(1 / 3, 3), TAILS, kernels[14], type=6)
    model = WeightedIntervalRegressor(frozen()).fit(X, y)
    assert_close(offsets(model, [[np.median(x)]])[0], expected, rtol=0, atol=1e-11)


def test_counts_are_repeated_rows():
    X, y, _ = fan(300)
    counts, model = np.arange(300) % 4, WeightedIntervalRegressor(frozen(), ess="sum")
    expected = model.fit(X.repeat(counts, 0), y.repeat(counts)).predict_interval(X)
    assert_close(model.fit(X, y, counts).predict_interval(X), expected, rtol=0, atol=1e-10)


def test_rows_that_no_fold_tests_give_no_errors():
    X, y, _ = fan(400)
    model = WeightedIntervalRegressor(FirstColumn(), cv=TimeSeriesSplit(3), bandwidth=np.inf)
    expected = X[0] + np.quantile((y - X[:, 0])[100:], [0.3, 0.7], method="weibull")
    assert_close(
        model.fit(X, y).predict_quantiles(X[:1], [0.3, 0.7])[0], expected, rtol=0, atol=1e-12
    )
    assert len(model.estimator_.rows_) == 400


def test_predict_is_that_of_the_estimator_on_all_rows():
    X, y, w = fan(200)
    model = WeightedIntervalRegressor(LinearRegression()).fit(X, y, w)
    np.testing.assert_array_equal(model.predict(X), LinearRegression().fit(X, y, w).predict(X))


def test_a_frozen_estimator_is_not_fitted_or_split():
    X, y, w = fan(200)
    model = WeightedIntervalRegressor(frozen(), cv=[]).fit(X, y, w)
    assert model.estimator_.rows_.tolist() == [0]


@pytest.mark.parametrize("method", ["hf", "hd", "thd", "inverted_cdf"])
@pytest.mark.parametrize("is_tied", [False, True])
def test_levels_never_cross_and_include_the_interval(method, is_tied):
    X, y, w = fan(1000)
    X, y = (X.round(), y.round()) if is_tied else (X, y)
    model = WeightedIntervalRegressor(frozen(), method=method).fit(X, y, w)
    new, levels = np.linspace(0, 11, 500)[:, None], np.arange(5, 96) / 100
    found = model.predict_quantiles(new, levels)
    assert (np.diff(found) >= 0).all()
    assert_close(found[:, [0, -1]].T, model.predict_interval(new), rtol=0, atol=1e-10)
    np.testing.assert_array_equal(model.predict_quantiles(new, levels[::-1]), found[:, ::-1])
    assert_close(model.predict_quantiles(new, 0.5), found[:, 45], rtol=0, atol=1e-10)


def test_confidence_can_change_after_the_fit():
    X, y, _ = fan(300)
    model = WeightedIntervalRegressor(frozen(), bandwidth=np.inf).fit(X, y)
    expected = np.quantile(y - X[:, 0], [0.25, 0.75], method="weibull")
    assert_close(offsets(model.set_params(confidence=0.5), X)[0], expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(("unit", "weight"), [(1e-100, 1e300), (1e100, 1e-300)])
def test_the_units_of_outcomes_and_weights_do_not_matter(unit, weight):
    X, y, w = fan(300)
    model = WeightedIntervalRegressor(FirstColumn())
    expected = np.array(model.fit(X, y, w).predict_interval(X))
    found = np.array(model.fit(X * unit, y * unit, w * weight).predict_interval(X * unit))
    assert_close(found / unit, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("groups", [None, np.arange(300) % 50])
def test_rows_of_no_weight_are_absent(groups):
    X, y, w = fan(300)
    kept, model = np.arange(300) % 3 > 0, WeightedIntervalRegressor(LinearRegression())
    own = None if groups is None else groups[kept]
    expected = model.fit(X[kept], y[kept], w[kept], groups=own).predict_interval(X[kept])
    X[~kept], y[~kept] = np.nan, np.inf
    found = model.fit(X, y, w * kept, groups=groups).predict_interval(X[kept])
    np.testing.assert_array_equal(found, expected)


def test_parallel_folds_change_nothing():
    X, y, w = fan(200)
    serial = WeightedIntervalRegressor(LinearRegression()).fit(X, y, w)
    with parallel_config("threading"):
        parallel = WeightedIntervalRegressor(LinearRegression(), n_jobs=2).fit(X, y, w)
    np.testing.assert_array_equal(parallel.predict_interval(X), serial.predict_interval(X))
