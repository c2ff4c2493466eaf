import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from numpy.testing import assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.linear_model import Ridge
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneGroupOut,
    TimeSeriesSplit,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import TargetEncoder
from sklearn.tree import DecisionTreeRegressor

import wqe
from tests.assertions import assert_close
from tests.catalogue import NAMES
from wqe.preprocessing import WeightedQuantileEncoder


def test_encodings_shrink_by_effective_size():
    rng = np.random.default_rng(0)
    by, (y, w) = rng.choice(list("abc"), 60), rng.lognormal(size=(2, 60))
    encoder = WeightedQuantileEncoder(NAMES, smooth=4, method="thd")
    found = encoder.fit(by[:, None], y, sample_weight=w).transform([["b"], ["new"]])
    own = wqe.grouped(y, by, NAMES, w, method="thd").values[:, 1]
    overall = wqe.grouped(y, np.zeros(60), NAMES, w, method="thd").values[:, 0]
    size = wqe.effective_sample_size(w[by == "b"])
    assert_close(found, [(size * own + 4 * overall) / (size + 4), overall], rtol=1e-13, atol=0)
    assert encoder.get_feature_names_out().tolist() == [f"x0_{name}" for name in NAMES]


@pytest.mark.parametrize("between", [0, 0.2, 0.4, 1, 5])
def test_auto_comes_near_the_best_prior_size_for_the_truth(between):
    rng = np.random.default_rng(1)
    by, truth = np.arange(10_000) % 1000, between * rng.normal(size=1000)
    y = truth[by] + rng.normal(size=10_000)

    def error(smooth):
        (found,) = WeightedQuantileEncoder(smooth=smooth).fit(by[:, None], y).encodings_
        return np.mean((found - truth) ** 2)

    best = min(map(error, [0, 0.5, 1, 2, 4, 8, 16, 32, 64, np.inf]))
    assert error("auto") < best + 0.12 * error(0)


def test_fit_transform_leaks_no_target():
    rng = np.random.default_rng(2)
    X, y = rng.integers(0, 1500, (4000, 1)), rng.normal(size=4000)
    encoder = WeightedQuantileEncoder(smooth=0, random_state=0)

    def learned(features):
        model = DecisionTreeRegressor(max_depth=3, min_samples_leaf=100)
        return model.fit(features, y).score(features, y)

    assert learned(encoder.fit_transform(X, y)) < 0.02
    assert learned(encoder.transform(X)) > 0.2


def test_each_fold_is_encoded_from_the_others():
    rng = np.random.default_rng(3)
    X, (y, w) = rng.integers(0, 9, (40, 2)), rng.random((2, 40))
    encoder = WeightedQuantileEncoder([0.2, "iqr"], smooth=1, cv=KFold(4))
    found = encoder.fit_transform(X, y, sample_weight=w)
    for train, test in KFold(4).split(X):
        encoder.fit(X[train], y[train], sample_weight=w[train])
        assert_close(found[test], encoder.transform(X[test]), rtol=1e-13, atol=0)


@pytest.mark.parametrize(
    "table",
    [
        lambda keys: [[key] for key in keys],
        lambda keys: pd.DataFrame({"k": keys}),
        lambda keys: pd.DataFrame({"k": pd.Categorical(keys)}),
        lambda keys: pl.DataFrame({"k": keys}),
    ],
)
@pytest.mark.parametrize(
    "keys", ["abc", [3, 4, 5], pd.date_range("2020", periods=3).to_pydatetime()]
)
def test_missing_and_unseen_categories(table, keys):
    a, b, new = keys
    encoder = WeightedQuantileEncoder(smooth=0)
    encoder.fit(table([a, a, None, b, None, b]), [1, 3, 10, 5, 20, np.nan])
    assert len(encoder.categories_[0]) == 3
    assert_array_equal(encoder.transform(table([None, new, a]))[:, 0], [15, 5, 2])


@pytest.mark.parametrize("cv", [TimeSeriesSplit(2), [(range(6), range(6))]])
def test_folds_must_partition_the_rows(cv):
    with pytest.raises(ValueError, match="exactly one test fold"):
        WeightedQuantileEncoder(cv=cv).fit_transform([[0]] * 6, range(6))


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_dates_are_the_same_category_in_any_container(zone):
    frame = pd.DataFrame({"k": pd.date_range("2020", periods=2, tz=zone).repeat(2)})
    encoder = WeightedQuantileEncoder(smooth=0).fit(frame, [1, 1, 9, 9])
    for X in frame.astype(object), pl.from_pandas(frame):
        assert_array_equal(encoder.transform(X)[:, 0], [1, 1, 9, 9])


def test_grouped_folds_and_generators_of_folds():
    X, y, groups = [[0]] * 4, [1, 1, 9, 9], [0, 0, 1, 1]
    found = WeightedQuantileEncoder(cv=GroupKFold(2)).fit_transform(X, y, groups=groups)
    assert_array_equal(found[:, 0], [9, 9, 1, 1])
    encoder = WeightedQuantileEncoder(cv=KFold(2).split(X)).fit(X, y)
    assert_array_equal(encoder.fit_transform(X, y), found)


def test_given_categories():
    X, y = [["a"], ["a"], ["b"], ["b"], ["c"], [None]], [1, 3, 10, 30, 70, 90]
    encoder = WeightedQuantileEncoder(categories=[["b", "unused", "a", None]], smooth=0).fit(
        X, y
    )
    assert encoder.categories_[0].tolist() == ["b", "unused", "a", None]
    new = [["a"], ["c"], ["unused"], [np.nan]]
    for rows in new, new * 9:
        assert encoder.set_params(smooth=1).transform(rows)[:4, 0].tolist() == [2, 20, 20, 90]
    found = encoder.set_params(
        smooth="auto", cv=[([0, 2, 5], [1, 3, 4]), ([1, 3, 4], [0, 2, 5])]
    ).fit_transform(X, y)
    assert found[4] == 10
    for categories in [["a", "a"]], ["a"], [["a"], ["b"]], "all":
        with pytest.raises(ValueError, match="categories"):
            WeightedQuantileEncoder(categories=categories).fit(X, y)


def test_half_life_counts_the_rows_of_each_category():
    rng = np.random.default_rng(4)
    X, (y, w) = rng.integers(0, 3, (60, 2)), rng.random((2, 60))
    found = WeightedQuantileEncoder(half_life=9, smooth=0, cv=KFold(5)).fit_transform(X, y, w)
    for k, column in enumerate(X.T):
        ages = pd.Series(y).groupby(column).cumcount(ascending=False).to_numpy()
        plain = WeightedQuantileEncoder(smooth=0, cv=KFold(5))
        expected = plain.fit_transform(column[:, None], y, w * 0.5 ** (ages / 9))
        assert_close(found[:, [k]], expected, rtol=1e-13, atol=0)


def test_a_binary_target_gets_its_rates_unless_the_median_is_asked_for():
    rng = np.random.default_rng(5)
    X = rng.integers(0, 4, (2000, 1))
    y = rng.random(2000) < 0.05 + 0.1 * X[:, 0]
    found, expected = (
        e().fit(X, y).encodings_[0] for e in (WeightedQuantileEncoder, TargetEncoder)
    )
    assert_close(found, expected, rtol=0, atol=0.005)
    assert not WeightedQuantileEncoder("median").fit_transform(X, y).any()


def test_the_splitter_gets_the_table():
    class ByColumn:
        def split(self, X, y, groups):
            return LeaveOneGroupOut().split(X, y, X["fold"])

    X = pd.DataFrame({"k": [0] * 4, "fold": [0, 0, 1, 1]})
    found = WeightedQuantileEncoder(cv=ByColumn()).fit_transform(X, [1, 1, 9, 9])
    assert_array_equal(found[:, 0], [9, 9, 1, 1])


@pytest.mark.parametrize("cv", [GroupKFold(3), KFold(3)])
def test_groups_are_routed_to_a_splitter_that_wants_them(cv):
    rng = np.random.default_rng(6)
    X, y, groups = rng.integers(0, 3, (60, 1)), rng.random(60), rng.integers(0, 9, 60)
    wanted = {"groups": groups} if isinstance(cv, GroupKFold) else {}
    expected = (
        Ridge().fit(WeightedQuantileEncoder(cv=cv).fit_transform(X, y, **wanted), y).coef_
    )
    with sklearn.config_context(enable_metadata_routing=True):
        encoder = make_column_transformer((WeightedQuantileEncoder(cv=cv), [0]))
        for step in encoder, WeightedQuantileEncoder(cv=cv):
            search = GridSearchCV(
                make_pipeline(step, Ridge()), {"ridge__alpha": [1.0]}, cv=GroupKFold(2)
            )
            assert_array_equal(
                search.fit(X, y, groups=groups).best_estimator_[-1].coef_, expected
            )


def test_target_type_and_shuffle():
    X, y = [[0], [0], [1], [1]] * 2, [0, 1, 1, 1, 0, 0, 1, 0]
    found = WeightedQuantileEncoder(
        target_type="continuous", cv=2, shuffle=False
    ).fit_transform(X, y)
    assert_array_equal(
        found,
        WeightedQuantileEncoder(target_type="continuous", cv=KFold(2)).fit_transform(X, y),
    )
    with pytest.raises(ValueError, match="use scikit-learn's TargetEncoder"):
        WeightedQuantileEncoder(target_type="binary").fit(X, y)


def test_an_infinite_statistic_of_one_category_is_refused():
    X, y = [["a"]] * 2 + [["b"]] * 4, [1, np.inf, 1, 2, 3, 4]
    for statistic in 0.9, 0.5:
        with pytest.raises(ValueError, match="y holds infinity"):
            WeightedQuantileEncoder(statistic, smooth=1).fit(X, y)


@pytest.mark.parametrize(("n", "n_splits"), [(5, 5), (103, 5), (1000, 97)])
@pytest.mark.parametrize("shuffled", [{}, {"shuffle": True, "random_state": 7}])
def test_a_kfold_gives_the_folds_that_it_splits_into(n, n_splits, shuffled):
    rng, cv = np.random.default_rng(0), KFold(n_splits, **shuffled)
    X, y, w = rng.integers(0, 3, (n, 2)), rng.normal(size=n), rng.random(n)
    own, listed = (
        WeightedQuantileEncoder(smooth=2, cv=folds).fit_transform(X, y, w)
        for folds in (cv, list(cv.split(X)))
    )
    assert_close(own, listed, rtol=0, atol=1e-12)


@pytest.mark.parametrize("container", [list, np.array, pd.Series, pd.Categorical])
def test_of_two_labels_the_second_is_one(container):
    X, y = [[0]] * 4 + [[1]] * 2, container(["yes", "no", "no", "no", "yes", "no"])
    found = WeightedQuantileEncoder(smooth=0).fit(X, y).encodings_[0]
    assert_close(found, TargetEncoder(smooth=0).fit(X, y).encodings_[0], rtol=1e-15, atol=0)
    with pytest.raises(ValueError, match="y must"):
        WeightedQuantileEncoder().fit(X, container(list("abcabc")))
