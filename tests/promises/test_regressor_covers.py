"""A 90% interval around a regressor holds 85% of new rows or more, on awkward tasks too."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder
from sklearn.tree import DecisionTreeRegressor

from tests.assertions import assert_close
from tests.promises.regression_tasks import (
    MODELS,
    ORDERED,
    SIGNALS,
    TROUBLES,
    coverage_despite,
    covered,
    later_coverage,
)
from wqe.regression import WeightedIntervalRegressor, interval_scorer

pytestmark = pytest.mark.filterwarnings("ignore:some predictions lie far")


@pytest.mark.parametrize("trouble", TROUBLES[1:])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("signal", SIGNALS)
def test_awkward_tasks_are_covered(trouble, model, signal):
    seeds = range(1 if trouble == "Leave one out" and model != "Line" else 2)
    assert np.mean([coverage_despite(trouble, model, signal, seed) for seed in seeds]) >= 0.85


def test_one_wild_outcome_spoils_no_seed():
    found = [coverage_despite("One wild outcome", "Line", "strong", seed) for seed in range(30)]
    assert min(found) > 0.85


def test_later_rows_of_real_ordered_tasks_are_covered():
    trees = ExtraTreesRegressor(10, random_state=0)
    found = [later_coverage(task, trees) for task in ORDERED]
    assert found[0] > 0.85 and np.median(found) >= 0.82


def test_sorted_rows_get_as_narrow_an_interval_as_shuffled_ones():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 1))
    y, model = 3 * X[:, 0] + rng.normal(size=1000), WeightedIntervalRegressor(MODELS["Forest"])
    widths = [
        np.diff(model.fit(X[rows], y[rows]).predict_interval(X), axis=0).mean()
        for rows in (np.argsort(-y), np.arange(1000))
    ]
    assert widths[0] < 1.1 * widths[1]


@pytest.mark.parametrize(
    ("wrap", "unwrap"),
    [
        (np.array, np.asarray),
        (scipy.sparse.csr_array, lambda X: X.toarray()),
        (
            lambda X: pd.DataFrame({"a": X[:, 0].astype(str), "b": None}),
            lambda X: X[["a"]].astype(float),
        ),
        (lambda X: [str(x) for x in X[:, 0]], lambda X: np.array(X, float)[:, None]),
    ],
)
def test_copies_are_found_in_any_container(wrap, unwrap):
    X, y = np.random.default_rng(0).normal(size=(2, 2300, 1))
    rows, y = np.random.default_rng(1).permutation(900) % 300, y.ravel().round()
    model = WeightedIntervalRegressor(
        make_pipeline(FunctionTransformer(unwrap), DecisionTreeRegressor())
    )
    assert covered(model.fit(wrap(X[rows]), y[rows]), wrap(X[300:]), y[300:]) > 0.85


def test_many_copies_of_few_rows_are_few_rows():
    X, y = np.random.default_rng(0).normal(size=(2, 2000, 1))
    model, rows = WeightedIntervalRegressor(DecisionTreeRegressor()), np.arange(900)
    assert covered(model.fit(X[rows % 45], y[rows % 45, 0]), X[45:], y[45:, 0]) > 0.85
    with pytest.warns(UserWarning, match="as few as 10 independent rows"):
        assert np.isnan(model.fit(X[rows % 10], y[rows % 10, 0]).predict_interval(X[:10])).all()


@pytest.mark.parametrize(("n_levels", "slope"), [(2, 1), (2, 30), (5, 3), (200, 0)])
def test_rows_that_are_equal_by_chance_are_split_like_any_others(n_levels, slope):
    rng = np.random.default_rng(0)
    X = rng.integers(0, n_levels, (1000, 1))
    y = rng.poisson(2 + slope * X[:, 0])
    held_out = cross_val_predict(DecisionTreeRegressor(), X, y, cv=KFold())
    model = WeightedIntervalRegressor(DecisionTreeRegressor(), bandwidth=np.inf).fit(X, y)
    expected = model.predict(X) + np.quantile(y - held_out, 0.5)
    assert_close(model.predict_quantiles(X, 0.5), expected, rtol=0, atol=1e-12)
    assert covered(model, X, rng.poisson(2 + slope * X[:, 0])) > 0.85


def test_rows_by_category_work_with_an_encoder_that_refuses_unseen_ones():
    X, y = np.arange(600)[:, None] // 200, np.random.default_rng(0).normal(size=600)
    line = make_pipeline(OneHotEncoder(), LinearRegression())
    found, shuffled = (
        WeightedIntervalRegressor(line, cv=cv).fit(X[:500], y[:500]).predict_interval(X)
        for cv in (5, KFold(shuffle=True, random_state=0))
    )
    assert_array_equal(found, shuffled)


def test_six_rows_give_open_limits():
    X, y = np.arange(6.0)[:, None], np.array([3.0, 1, 4, 1, 5, 9])
    with pytest.warns(UserWarning, match="needs 19, so all limits are NaN"):
        model = WeightedIntervalRegressor(LinearRegression()).fit(X, y)
    assert np.isnan(model.predict_interval(X)).all()
    assert np.isnan(model.predict_quantiles(X, [0.1, 0.5])).all(axis=0).tolist() == [
        True,
        False,
    ]
    assert interval_scorer(model, X, y) == -np.inf


def test_no_limit_is_negative_unless_an_outcome_was():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 1))
    rain = (rng.random(3000) < 0.4) * rng.lognormal(X[:, 0])
    model = WeightedIntervalRegressor(LinearRegression()).fit(X[:1000], rain[:1000])
    assert model.predict(X).min() < 0 == np.min(model.predict_interval(X))
    assert covered(model, X[1000:], rain[1000:]) > 0.9
    assert np.min(model.fit(X, rain - 1).predict_interval(X)) < 0
