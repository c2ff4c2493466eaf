import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit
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


def test_auto_trusts_categories_as_far_as_they_differ():
    rng = np.random.default_rng(1)
    by, noise = rng.integers(0, 300, 3000), rng.normal(size=3000)

    def trust(y):
        raw, auto = (
            WeightedQuantileEncoder(smooth=smooth).fit(by[:, None], y).encodings_[0]
            for smooth in (0, "auto")
        )
        return auto.std() / raw.std()

    assert trust(noise) < 0.2
    # Equal variances within and between give 10 / (10 + 1).
    assert 0.85 < trust(noise + rng.normal(size=300)[by]) < 0.95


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
