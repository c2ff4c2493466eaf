"""It works as a part of scikit-learn: checks, weights, groups, containers and searches."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
import sklearn
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.ensemble import StackingRegressor
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import wqe
from tests.assertions import assert_close
from tests.regression.samples import FirstColumn, fan, frozen
from wqe.preprocessing import WeightedQuantileEncoder, WeightedRobustScaler
from wqe.regression import WeightedIntervalRegressor, interval_scorer

X, Y, W = fan(300)
GROUPS = np.arange(300) % 60


@pytest.fixture
def routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


@pytest.mark.filterwarnings("ignore:the held-out errors")
def test_the_checks_of_scikit_learn_pass():
    results = check_estimator(WeightedIntervalRegressor(Ridge()), on_skip=None, on_fail=None)
    assert len(results) > 40
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}


class Strict(FirstColumn):
    """Refuses to fit unless each row comes with its own weight."""

    def fit(self, X, y, sample_weight=None, note=None):
        np.testing.assert_array_equal(sample_weight, 2 * np.asarray(X)[:, 0])
        return super().fit(X, y, sample_weight, note)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: model,
        lambda model: Pipeline([("a", "passthrough"), ("b", make_pipeline(model))]),
        lambda model: TransformedTargetRegressor(make_pipeline(FunctionTransformer(), model)),
        lambda model: GridSearchCV(model, {}, cv=2, error_score="raise"),
    ],
)
def test_weights_reach_the_model_without_routing(wrap):
    model = WeightedIntervalRegressor(wrap(Strict()))
    assert_close(model.fit(X, Y, 2 * X[:, 0]).predict(X), X[:, 0], rtol=0, atol=0)


def test_weights_reach_every_step_that_takes_them():
    model = WeightedIntervalRegressor(make_pipeline(StandardScaler(), Ridge())).fit(X, Y, W)
    assert_close(model.estimator_[0].mean_, np.average(X, 0, W), rtol=1e-13, atol=0)


def test_a_stack_is_a_regressor_that_takes_weights():
    stack = StackingRegressor([("ridge", Ridge())], cv=2)
    found = WeightedIntervalRegressor(stack, cv=2).fit(X, Y, W).predict(X)
    np.testing.assert_array_equal(found, stack.fit(X, Y, sample_weight=W).predict(X))


def test_other_arguments_reach_the_model():
    model = WeightedIntervalRegressor(FirstColumn())
    assert model.fit(X, Y, note="whole").estimator_.note_ == "whole"
    noted = model.fit(X, Y, GROUPS > 0, note=list(GROUPS)).estimator_.note_
    assert noted == list(GROUPS[GROUPS > 0])


def test_weights_are_never_dropped_in_silence():
    with pytest.warns(UserWarning, match="KNeighborsRegressor takes no sample_weight"):
        WeightedIntervalRegressor(make_pipeline(KNeighborsRegressor())).fit(X, Y, W)
    hidden = make_pipeline(make_column_transformer((WeightedRobustScaler(), [0])), Ridge())
    with pytest.raises(ValueError, match="'columntransformer__weightedrobustscaler' only with"):
        WeightedIntervalRegressor(hidden).fit(X, Y, W)
    with pytest.raises(ValueError, match="weighs one step, and not the interval"):
        WeightedIntervalRegressor(make_pipeline(Ridge())).fit(X, Y, ridge__sample_weight=W)


@pytest.mark.usefixtures("routing")
def test_routing_takes_the_weights_into_a_column_transformer():
    scaler, ridge = (
        e.set_fit_request(sample_weight=True) for e in (WeightedRobustScaler(), Ridge())
    )
    model = WeightedIntervalRegressor(
        make_pipeline(make_column_transformer((scaler, [0])), ridge)
    )
    found = model.fit(X, Y, W).estimator_[0].transformers_[0][1].center_
    assert_close(found, wqe.quantile(X[:, 0], [0.25, 0.5, 0.75], W)[1], rtol=0, atol=0)


@pytest.mark.parametrize("is_routed", [False, True])
def test_a_transformer_of_the_target_is_refused_with_a_remedy(is_routed):
    scaler = WeightedRobustScaler()
    with sklearn.config_context(enable_metadata_routing=is_routed):
        ridge = Ridge().set_fit_request(sample_weight=True) if is_routed else Ridge()
        model = WeightedIntervalRegressor(TransformedTargetRegressor(ridge, transformer=scaler))
        with pytest.raises(ValueError, match=r"step 'transformer'.*as func and inverse_func"):
            model.fit(X, Y, W)
        scaler.fit(Y[:, None], sample_weight=W)
        functions = {"func": scaler.transform, "inverse_func": scaler.inverse_transform}
        model.set_params(estimator=TransformedTargetRegressor(ridge, **functions))
        expected = Ridge().fit(X, Y, W).predict(X)
        assert_close(model.fit(X, Y, W).predict(X), expected, rtol=1e-9, atol=0)


@pytest.mark.usefixtures("routing")
def test_routing_follows_requests_and_always_weighs_the_interval():
    weights = 2 * X[:, 0]
    expected = WeightedIntervalRegressor(frozen()).fit(X, Y, weights).predict_interval(X)
    for estimator in (
        frozen(),
        make_pipeline(Strict().set_fit_request(sample_weight=True)),
        FirstColumn().set_fit_request(sample_weight=False),
    ):
        model = WeightedIntervalRegressor(estimator).fit(X, Y, weights)
        assert_close(model.predict_interval(X), expected, rtol=0, atol=1e-11)
    assert model.estimator_.weights_ is None
    aliased = WeightedIntervalRegressor(Strict().set_fit_request(sample_weight="own"))
    assert aliased.fit(X, Y, W, own=weights).estimator_.weights_ is weights
    # From 1.10, scikit-learn's own estimators request weights by themselves. Others do not.
    with pytest.raises(UnsetMetadataPassedError, match="FirstColumn"):
        WeightedIntervalRegressor(FirstColumn()).fit(X, Y, W)


class Forgetful(FirstColumn):
    """Refuses to predict a group, in the second column, that a fold was fitted to."""

    def fit(self, X, y):
        self.seen_ = set(X[:, 1])
        return self

    def predict(self, X):
        assert self.seen_ == set(GROUPS) or not self.seen_ & set(X[:, 1])
        return super().predict(X)


@pytest.mark.parametrize("is_routed", [False, True])
def test_groups_reach_the_splitter_and_steps_that_split(is_routed):
    table, names = np.column_stack([X, GROUPS]), [f"g{k}" for k in GROUPS]
    encoder = WeightedQuantileEncoder(cv=GroupKFold(2))  # which fails without groups
    with sklearn.config_context(enable_metadata_routing=is_routed):
        for cv in 3, GroupKFold(3):
            model = WeightedIntervalRegressor(Forgetful(), cv=cv).fit(table, Y, groups=names)
            assert model.estimator_.seen_ == set(GROUPS)
        model = WeightedIntervalRegressor(make_pipeline(encoder, Ridge()), cv=2)
        assert model.fit(X.round(), Y, groups=names).n_features_in_ == 1


@pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
def test_frames_with_strings_give_what_arrays_do(library):
    frame = library.DataFrame({"x": X[:, 0], "kind": ["a", "b"] * 150, "y": Y, "w": W})
    frame = frame.set_index(np.arange(300)[::-1]) if library is pd else frame
    encode = FunctionTransformer(lambda f: np.column_stack([f["kind"] == "a", f["x"]]))
    model = WeightedIntervalRegressor(make_pipeline(encode, Ridge()))
    model.fit(frame[["x", "kind"]], frame["y"], frame["w"])
    plain = np.column_stack([[1, 0] * 150, X])
    expected = WeightedIntervalRegressor(Ridge()).fit(plain, Y, W).predict_interval(plain)
    assert_close(model.predict_interval(frame[["x", "kind"]]), expected, rtol=0, atol=1e-9)


def test_feature_names_are_those_of_the_last_fit():
    model = WeightedIntervalRegressor(Ridge()).fit(pd.DataFrame({"x": X[:, 0]}), Y)
    assert list(model.feature_names_in_) == ["x"]
    assert not hasattr(model.fit(X, Y), "feature_names_in_")


@pytest.mark.parametrize("container", [scipy.sparse.coo_array, np.ndarray.tolist])
def test_sparse_matrices_and_lists_give_what_arrays_do(container):
    model = WeightedIntervalRegressor(LinearRegression())
    expected = model.fit(X, Y, W).predict_interval(X)
    found = model.fit(container(X), Y, W).predict_interval(container(X))
    assert_close(found, expected, rtol=0, atol=1e-9)


def test_the_score_is_the_width_and_a_penalty_for_misses():
    errors = np.arange(-9.0, 10)  # so the limits are -9, 9
    model = WeightedIntervalRegressor(frozen()).fit(np.zeros((19, 1)), errors)
    new, y, weights = np.zeros((4, 1)), [0, 10, -12, np.nan], [2, 1, 1, 0]
    for scored in model, make_pipeline(FunctionTransformer().fit(new), model):
        found = interval_scorer(scored, new, y, weights)
        assert_close(found, -(18 + 20 * (1 + 3) / 4), rtol=1e-13, atol=0)
    with pytest.raises(TypeError, match="must be a WeightedIntervalRegressor"):
        interval_scorer(frozen(), new, y, weights)


def test_a_search_finds_that_the_width_should_vary():
    grid = {"bandwidth": [np.inf, "auto"], "type": [6, 8]}
    scoring = {"interval": interval_scorer, "r2": "r2"}
    search = GridSearchCV(
        WeightedIntervalRegressor(FirstColumn()), grid, scoring=scoring, refit="interval", cv=2
    )
    X, y, w = fan(2000)
    assert search.fit(X, y, sample_weight=w).best_params_["bandwidth"] == "auto"


@pytest.mark.usefixtures("routing")
def test_routing_weighs_the_fit_and_the_score():
    model = WeightedIntervalRegressor(Ridge().set_fit_request(sample_weight=True))
    given = {"sample_weight": W, "groups": GROUPS}
    found = cross_val_score(model, X, Y, scoring=interval_scorer, cv=KFold(2), params=given)
    expected = []
    for a, b in KFold(2).split(X):
        low, high = model.fit(X[a], Y[a], W[a], groups=GROUPS[a]).predict_interval(X[b])
        missed = np.maximum(low - Y[b], 0) + np.maximum(Y[b] - high, 0)
        expected.append(-np.average(high - low + 20 * missed, weights=W[b]))
    assert_close(found, expected, rtol=1e-12, atol=0)
