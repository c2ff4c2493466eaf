"""Statistics within groups: `group_column` and `smooth`."""

import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
import sklearn
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer, r2_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from tests.assertions import assert_close
from tests.catalogue import each_option
from tests.preprocessing.test_common import each
from wqe.preprocessing import (
    WeightedQuantileEncoder,
    WeightedQuantileImputer,
    WeightedRobustScaler,
    WeightedWinsorizer,
)

GROUPWISE = [
    WeightedRobustScaler(),
    WeightedRobustScaler(scale="mad", center="trimean", unit_variance=True),
    WeightedRobustScaler(with_centering=False),
    WeightedRobustScaler(with_scaling=False),
    WeightedWinsorizer(),
    WeightedWinsorizer(rule="mad", fold=1),
    WeightedQuantileImputer(),
]
VALUES = ["a", "b"]


@pytest.fixture
def frame():
    """Shops of many sizes, which differ in level and in spread."""
    rng = np.random.default_rng(0)
    shop = np.repeat(np.arange(8), [5, 9, 12, 20, 30, 44, 80, 100])
    a = shop + rng.normal(size=300) * (1 + shop % 3)
    b = np.where(np.arange(300) % 9 == 8, np.nan, rng.lognormal(shop / 4))
    return pd.DataFrame({"a": a, "shop": [f"s{k}" for k in shop], "b": b}).sample(
        frac=1, random_state=0
    )


def grouped(transformer, **parameters):
    return clone(transformer).set_params(**{"group_column": "shop"} | parameters)


@each(GROUPWISE)
@each_option
def test_no_smoothing_equals_a_transformer_for_each_group(transformer, options, frame):
    w = 1 + np.arange(300.0) % 4
    found = grouped(transformer, smooth=0, **options).fit_transform(frame, sample_weight=w)
    for rows in frame.groupby("shop").indices.values():
        alone = clone(transformer).set_params(**options)
        expected = alone.fit_transform(frame[VALUES].iloc[rows], sample_weight=w[rows])
        assert_close(found[rows], expected, rtol=1e-12, atol=1e-13)


@each(GROUPWISE)
def test_infinite_smoothing_equals_no_groups(transformer, frame):
    found = grouped(transformer, smooth=np.inf).fit_transform(frame)
    assert_array_equal(found, clone(transformer).fit_transform(frame[VALUES]))


@pytest.mark.parametrize("smooth", ["auto", 7])
def test_the_shrinkage_is_the_encoders(frame, smooth):
    w = np.random.default_rng(1).random(300)
    imputer = WeightedQuantileImputer(group_column="shop", smooth=smooth)
    filled = imputer.fit(frame, sample_weight=w).transform(frame.assign(a=np.nan, b=np.nan))
    for k, name in enumerate(VALUES):
        encoder = WeightedQuantileEncoder(smooth=smooth).fit(frame[["shop"]], frame[name], w)
        assert_close(filled[:, k], encoder.transform(frame[["shop"]])[:, 0], rtol=1e-13, atol=0)


@each(GROUPWISE)
@pytest.mark.parametrize("smooth", [0, 3, "auto"])
def test_a_group_that_is_unseen_missing_or_empty_gets_the_overall(transformer, smooth, frame):
    extra = pd.DataFrame({"a": [np.nan, 1, 50], "shop": ["empty", "absent", None], "b": np.nan})
    table, w = pd.concat([frame, extra], ignore_index=True), np.r_[np.ones(301), 0, 1]
    new = pd.DataFrame({"a": [np.nan, -9, 2, 99] * 4, "b": [3, 99, np.nan, 0] * 4})
    keys = np.repeat(["empty", "absent", None, "new"], 4)
    found = grouped(transformer, smooth=smooth).fit(table, sample_weight=w)
    plain = clone(transformer).fit(table[VALUES], sample_weight=w)
    assert_array_equal(
        found.transform(new.assign(shop=keys)[list(frame)]), plain.transform(new)
    )


@pytest.mark.parametrize("method", ["hf", "hd", "thd"])
@pytest.mark.parametrize("own", [[500], [500, 500.001], [500, 500, 500.001], [500] * 50])
def test_a_group_that_shows_no_spread_borrows_one(method, own):
    """The other groups differ so much that "auto" trusts one row, unless it is wild."""
    rng = np.random.default_rng(0)
    keys = np.r_[np.arange(1000) % 20, [99] * len(own)]
    X = np.c_[keys, np.r_[320 + 10 * keys[:1000] + rng.normal(size=1000), own]]
    scaler = WeightedRobustScaler(group_column=0, method=method).fit(X)
    low, high = scaler.transform([[99, 500], [99, 501]])[:, 0]
    assert abs(low) < 0.1
    assert 0.5 < 1 / (high - low) < 1.6  # the others' noise has an IQR of 1.35
    assert 0.5 < 1 / np.diff(scaler.transform([[3, 0], [3, 1]])[:, 0])[0] < 2
    for rule in "quantiles", "iqr", "mad":
        clip = WeightedWinsorizer(group_column=0, rule=rule, method=method).fit(X)
        assert clip.transform([[99, 499.5], [99, 500.5]]).ravel().tolist() == [499.5, 500.5]
        if len(own) > 2:
            assert_close(clip.transform([[99, 0], [99, 999]]), 500, rtol=0, atol=4)


@pytest.mark.parametrize("smooth", [1e-9, 1, 50])
def test_a_large_tied_group_never_gets_a_scale_near_zero(smooth):
    X = np.c_[np.arange(4000) // 1000, np.r_[np.arange(3000.0), [7] * 1000]]
    scaler = WeightedRobustScaler(group_column=0, smooth=smooth).fit(X)
    step = np.diff(scaler.transform([[3, 7], [3, 8]])[:, 0])
    assert_close(1 / step, scaler.scale_, rtol=1e-9, atol=0)


def test_groups_that_differ_only_in_spread_get_their_own():
    keys = np.arange(6000) % 3
    X = np.c_[keys, np.random.default_rng(0).normal(size=3000).repeat(2) * 10.0**keys]
    X[3000:, 1] = -X[:3000, 1]  # so that the centres are exactly equal
    scaled = WeightedRobustScaler(group_column=0, unit_variance=True).fit_transform(X)
    assert_close(scaled.reshape(-1, 3).std(axis=0), 1, rtol=0.1, atol=0)
    clipped = WeightedWinsorizer(group_column=0).fit_transform(X) != X[:, 1:]
    assert_close(clipped.reshape(-1, 3).mean(axis=0), 0.1, rtol=0.15, atol=0)


@pytest.mark.parametrize("smooth", [0, 5, "auto", np.inf])
def test_a_flag_that_is_set_in_one_group_survives(smooth):
    X = np.c_[np.arange(1000) // 50, np.arange(1000) < 25]
    assert WeightedWinsorizer(group_column=0, smooth=smooth).fit_transform(X).sum() == 25


@each(GROUPWISE)
@pytest.mark.parametrize("container", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
def test_several_keys_names_output_and_pickles(transformer, container, frame):
    frame = frame.reset_index(drop=True).astype({"a": "f4", "b": "f4"})
    joined = grouped(transformer).fit_transform(frame)
    # Neighbours among such integers are equal as floats.
    number = frame.shop.str[1].astype(np.int64)
    X = container(frame.assign(shop=2**60 + number // 2, odd=number % 2 == 1))
    fitted = (
        grouped(transformer, group_column=["shop", -1]).set_output(transform="pandas").fit(X)
    )
    found = pickle.loads(pickle.dumps(fitted)).transform(X)
    assert list(found) == list(fitted.get_feature_names_out()) == VALUES
    assert set(found.dtypes) == {np.dtype(np.float32)}
    assert_array_equal(found, joined)
    assert_array_equal(fitted.transform(X[7:8]), joined[7:8])


@each(GROUPWISE)
def test_rows_in_any_order_any_threads_and_a_refit_without_groups(transformer, frame):
    fitted, given = grouped(transformer, n_jobs=2), frame.copy()
    expected = grouped(transformer).fit_transform(frame)
    assert_close(fitted.fit(frame[::-1]).transform(frame), expected, rtol=1e-12, atol=1e-13)
    as_objects = grouped(transformer, group_column=1).fit_transform(frame.to_numpy().tolist())
    assert_array_equal(as_objects, expected)
    pd.testing.assert_frame_equal(frame, given)
    fitted.set_params(group_column=None).fit(frame[VALUES])
    assert_array_equal(
        fitted.transform(frame[VALUES]), clone(transformer).fit_transform(frame[VALUES])
    )


@each(GROUPWISE[:4])
def test_the_inverse_takes_the_keys(transformer, frame):
    frame["odd"] = frame.index % 2
    scaler = grouped(transformer, group_column=["shop", "odd"]).set_output(transform="pandas")
    scaled = scaler.fit_transform(frame)
    for by in frame[["shop", "odd"]], [frame.shop, frame.odd]:
        assert_close(scaler.inverse_transform(scaled, by=by), frame[VALUES], rtol=0, atol=1e-13)
    for by, message in [
        (None, "by=keys"),
        (frame.shop, "must hold 2 column"),
        (frame[["shop", "odd"]].to_numpy()[1:], "of 300 keys"),
        (frame[["shop", "odd"]][::-1], "different indexes"),
        ([frame.shop[::-1], frame.odd], "different indexes"),
    ]:
        with pytest.raises(ValueError, match=message):
            scaler.inverse_transform(scaled, by=by)
    with pytest.raises(ValueError, match="fitted with group_column"):
        clone(transformer).fit(scaled).inverse_transform(scaled, by=frame.shop)


def test_the_imputers_indicators_leave_out_the_keys(frame):
    imputer = WeightedQuantileImputer(group_column="shop", add_indicator=True)
    out = imputer.fit_transform(frame)
    assert imputer.get_feature_names_out().tolist() == ["a", "b", "missingindicator_b"]
    assert_array_equal(imputer.indicator_.transform(frame[VALUES]), out[:, 2:])
    assert_array_equal(imputer.inverse_transform(out, by=frame.shop), frame[VALUES])


def test_a_search_with_routed_weights_finds_that_groups_help(frame):
    y = frame.a.copy()
    frame.loc[frame.index % 2 == 0, "a"] = np.nan
    with sklearn.config_context(enable_metadata_routing=True):
        imputer = WeightedQuantileImputer(group_column="shop").set_fit_request(
            sample_weight=True
        )
        model = Ridge().set_fit_request(sample_weight=True)
        scorer = make_scorer(r2_score).set_score_request(sample_weight=True)
        grid = {"weightedquantileimputer__smooth": [np.inf, "auto"]}
        search = GridSearchCV(make_pipeline(imputer, model), grid, scoring=scorer)
        search.fit(frame, y, sample_weight=1 + frame.index.to_numpy() % 3)
        assert search.best_index_ == 1
        scaler = WeightedRobustScaler(group_column="shop").set_inverse_transform_request(
            by=True
        )
        pipeline = make_pipeline(scaler)
        undone = pipeline.inverse_transform(pipeline.fit_transform(frame), by=frame.shop)
    assert_close(undone, frame[VALUES], rtol=0, atol=1e-13)


@each(GROUPWISE)
def test_sparse_input_names_a_way_round_and_dask_input_needs_none(transformer, frame):
    X = np.c_[np.arange(40) % 2, np.arange(40.0)]
    fitted = grouped(transformer, group_column=0).fit(scipy.sparse.csr_array(X).toarray())
    for call in clone(fitted).fit, fitted.transform:
        with pytest.raises(TypeError, match=r"sparse.*X.toarray\(\)"):
            call(scipy.sparse.csr_array(X))
    assert_array_equal(clone(fitted).fit(da.from_array(X)).groups_, fitted.groups_)
    fitted = grouped(transformer).fit(lazy := dd.from_pandas(frame, 3))
    assert_array_equal(fitted.transform(lazy).compute(), fitted.transform(lazy.compute()))


@each(GROUPWISE)
@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"group_column": "store"}, "group_column must be one of the names"),
        ({"group_column": ["a", "shop", "b"]}, "no column of values"),
        ({"time_column": 1}, "must be different columns"),
        ({"smooth": -1}, "smooth must be"),
        ({"smooth": np.nan}, "smooth must be"),
    ],
)
def test_bad_parameters_change_nothing(transformer, parameters, message, frame):
    fitted = grouped(transformer).fit(frame)
    before = fitted.transform(frame)
    with pytest.raises(ValueError, match=message):
        fitted.set_params(**parameters).fit(frame)
    assert_array_equal(fitted.transform(frame), before)


@each(GROUPWISE)
def test_an_infinite_statistic_of_one_group_is_refused(transformer, frame):
    frame.loc[frame.shop == "s0", "b"] = np.inf
    with pytest.raises(ValueError, match="column 2 of X holds infinity"):
        grouped(transformer, smooth=1).fit(frame)


def test_text_in_an_array_is_blamed_on_its_column_and_not_on_the_keys():
    with pytest.raises(ValueError, match=r"np.asanyarray\(X\[:, 2\], float\)"):
        WeightedRobustScaler(group_column=0).fit([["a", 1, "2"]])


def test_a_long_column_with_nothing_usable_or_no_spread():
    keys = np.arange(70_000) % 9
    X = np.c_[keys, keys * np.nan, keys * 0, keys].astype(np.float32)
    imputer = WeightedQuantileImputer(group_column=0, keep_empty_features=True).fit(X)
    assert imputer.transform([[4, np.nan, np.nan, np.nan]]).round(5).tolist() == [[0, 0, 4]]


@each(GROUPWISE)
def test_keys_that_change_type_are_refused(transformer, frame):
    with pytest.raises(ValueError, match="keys in group_column changed type"):
        grouped(transformer).fit(frame).transform(frame.assign(shop=3))


@each(GROUPWISE[3:])
@pytest.mark.parametrize("container", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_wide_frame_equals_its_columns(transformer, container):
    rng = np.random.default_rng(0)
    keys, w = rng.integers(0, 6, 3000), rng.random(3000)
    X = rng.normal(size=(30, 3000)) + keys * np.arange(30)[:, None] / 99
    X[:, ::7] = np.nan
    columns = {f"x{k}": x for k, x in enumerate(X)} | {
        "shop": 2**60 + keys,
        "n": keys**2 + (w > 0.5),
    }
    found = grouped(transformer, n_jobs=2).fit_transform(container(columns), sample_weight=w)
    for k in 0, 20, 21, 29:
        alone = grouped(transformer, group_column=0).fit_transform(
            np.c_[keys, X[k]], sample_weight=w
        )
        assert_close(found[:, k], alone[:, 0], rtol=1e-13, atol=1e-14)
