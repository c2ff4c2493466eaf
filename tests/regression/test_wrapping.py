"""It wraps whatever scikit-learn can fit. Each part is weighted, or says that it cannot be."""

import inspect
import pickle
import tracemalloc
import warnings

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import AdaBoostRegressor
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer, r2_score
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    LeavePOut,
    RandomizedSearchCV,
    cross_val_score,
)
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, StandardScaler
from sklearn.utils import all_estimators
from sklearn.utils.validation import has_fit_parameter

from tests.assertions import assert_close
from wqe.preprocessing import WeightedRobustScaler
from wqe.regression import WeightedIntervalRegressor, interval_scorer

RNG = np.random.default_rng(0)
X = RNG.uniform(1, 2, (80, 4))
Y, W = X @ [1, 2, 3, 4] + RNG.normal(size=80), RNG.uniform(0.2, 3, 80)
pytestmark = pytest.mark.filterwarnings("ignore")  # of the many estimators of scikit-learn


def built(kind):
    given = {
        "estimator": Ridge(),
        "dictionary": np.eye(4),
        "scoring": make_scorer(r2_score),
        "regressor": Ridge(),
        "estimators": [("a", Ridge())],
        "final_estimator": Ridge(),
        "transformers": [("a", MinMaxScaler(), [0, 1])],
        "transformer_list": [("a", MinMaxScaler())],
        "n_components": 2,
        "n_estimators": 3,
        "alpha": 0.01,
        "min_samples": 20,
        "random_state": 0,
    }
    return kind(**{k: given[k] for k in inspect.signature(kind).parameters if k in given})


def requesting(model):
    for part in model, *model.get_params().values():
        if hasattr(part, "set_fit_request") and has_fit_parameter(part, "sample_weight"):
            part.set_fit_request(sample_weight=True)
        if hasattr(part, "set_score_request"):
            part.set_score_request(sample_weight=True)
    return model


def fits(model):
    try:
        return np.isfinite(clone(model).fit(X[40:], Y[40:]).predict(X)).all()
    except Exception:
        return False


def fitted(model, weights):
    with warnings.catch_warnings(record=True, action="always") as caught:
        regressor = WeightedIntervalRegressor(model, 0.5, cv=2).fit(X, Y, weights)
    return regressor, any("takes no sample_weight" in str(each.message) for each in caught)


def each_one(kind):
    names, kinds = zip(*all_estimators(kind), strict=True)
    return pytest.mark.parametrize("kind", kinds, ids=names)


@each_one("regressor")
@pytest.mark.parametrize("routing", [False, True])
def test_every_regressor_is_weighted_or_says_that_it_cannot_be(kind, routing):
    if routing and kind is AdaBoostRegressor:
        pytest.skip("scikit-learn itself says that it has no routing")
    with sklearn.config_context(enable_metadata_routing=routing):
        if not fits(model := built(kind)):
            pytest.skip("it needs other data")
        regressor, has_said = fitted(requesting(model) if routing else model, W)
        plain = clone(model).fit(X, Y).predict(X - 0.1)
    assert has_said == np.allclose(regressor.predict(X - 0.1), plain, rtol=1e-12, atol=0)


@each_one("transformer")
@pytest.mark.parametrize("routing", [False, True])
def test_every_transformer_that_takes_weights_gets_them(kind, routing):
    with sklearn.config_context(enable_metadata_routing=routing):
        if not fits(model := Pipeline([("step", step := built(kind)), ("model", Ridge())])):
            pytest.skip("it needs other data")
        regressor, has_said = fitted(requesting(model) if routing else model, W)
        if routing:
            expected = clone(model).fit(X, Y, sample_weight=W)
        else:
            try:
                step = clone(step).fit(X, Y, sample_weight=W)
                weights = {"step__sample_weight": W}
            except (TypeError, ValueError):
                weights = {}
            expected = clone(model).fit(X, Y, model__sample_weight=W, **weights)
    assert not has_said
    assert_close(regressor.predict(X), expected.predict(X), rtol=1e-9, atol=0)


@pytest.mark.parametrize("kind", [GridSearchCV, RandomizedSearchCV])
@pytest.mark.parametrize("first", [StandardScaler(), MinMaxScaler(), "passthrough"])
def test_each_step_that_a_search_swaps_in_is_weighted_if_it_can_be(kind, first):
    steps = [StandardScaler(), MinMaxScaler(), WeightedRobustScaler(), "passthrough"]
    pipeline = Pipeline([("scale", first), ("model", Ridge(30))])
    regressor, has_said = fitted(kind(pipeline, {"scale": steps}, cv=2), W)
    search, expected = regressor.estimator_, []
    for step in steps:
        weights = {"model__sample_weight": W}
        if isinstance(step, StandardScaler | WeightedRobustScaler):
            weights["scale__sample_weight"] = W
        candidate = clone(pipeline).set_params(scale=step)
        expected.append(cross_val_score(candidate, X, Y, cv=2, params=weights).mean())
    assert not has_said
    assert_close(search.cv_results_["mean_test_score"], expected, rtol=1e-12, atol=0)
    assert b"wqe.regression._metadata" not in pickle.dumps(regressor)  # no private class


def test_a_model_that_a_search_swaps_in_says_that_it_takes_no_weights():
    grid = {"ridge": [Ridge(), KNeighborsRegressor()]}
    regressor, has_said = fitted(GridSearchCV(make_pipeline(Ridge()), grid, cv=2), W)
    assert has_said and np.isfinite(regressor.estimator_.cv_results_["mean_test_score"]).all()


def test_unrequested_weights_are_still_an_error_under_routing():
    with sklearn.config_context(enable_metadata_routing=True):
        model = Ridge().set_fit_request(sample_weight=None)
        with pytest.raises(UnsetMetadataPassedError):
            fitted(model, W)


def test_a_list_of_folds_takes_groups_under_routing_too():
    groups, limits = np.arange(80) % 16, []
    folds = list(GroupKFold(4).split(X, Y, groups))
    for routing in False, True:
        with sklearn.config_context(enable_metadata_routing=routing):
            regressor = WeightedIntervalRegressor(Ridge(), 0.5, cv=folds)
            limits.append(regressor.fit(X, Y, groups=groups).predict_interval(X))
            with pytest.raises(ValueError, match="trains on rows of the groups"):
                regressor.fit(X, Y, groups=groups // 3)
    assert_array_equal(*limits)


def test_the_scorer_takes_whatever_ends_in_the_regressor():
    regressor = WeightedIntervalRegressor(Ridge())
    expected = interval_scorer(clone(regressor).fit(X**2, Y), X**2, Y)
    pipeline = make_pipeline(FunctionTransformer(np.square), "passthrough", regressor)
    search = GridSearchCV(pipeline, {}, scoring=interval_scorer, cv=2)
    for model in pipeline, search, make_pipeline(FunctionTransformer(), search):
        assert interval_scorer(model.fit(X, Y), X, Y) == expected
    assert interval_scorer(FrozenEstimator(search), X, Y) == expected


def test_one_fold_is_held_at_a_time():
    y = np.random.default_rng(0).normal(size=1500)
    tracemalloc.start()
    WeightedIntervalRegressor(DummyRegressor(), cv=1500).fit(y[:, None], y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1500 * 1500 * 8 / 5
    for cv in 10**6, LeavePOut(3):
        with pytest.raises(ValueError, match=r"cv.* at most 100,000"):
            WeightedIntervalRegressor(DummyRegressor(), cv=cv).fit(y[:, None], y)


def test_after_many_rows_other_levels_are_looked_up():
    """Without its table, a calibration goes over all its errors."""
    x = np.random.default_rng(0).normal(size=(6000, 2))
    regressor = WeightedIntervalRegressor(Ridge(), 0.8765).fit(x[:, :1], x.sum(axis=1))
    levels = [0.001, 0.06175, 0.1, 0.5, 0.975, 0.12345]
    found = pickle.loads(pickle.dumps(regressor)).predict_quantiles(x[:9, :1], levels)
    assert all(each.table is not None for each in regressor._calibrations)
    regressor._calibrations = [each._replace(table=None) for each in regressor._calibrations]
    exact = regressor.predict_quantiles(x[:9, :1], levels)
    assert_close(found[:, :-1], exact[:, :-1], rtol=0, atol=1e-12)
    assert_close(found[:, -1], exact[:, -1], rtol=0, atol=0.005)
