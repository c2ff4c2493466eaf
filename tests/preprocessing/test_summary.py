"""`summary` shows what a fitted step does, with its names and its keys."""

import datetime
import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from tests.assertions import assert_close
from wqe.preprocessing import (
    QuantileSmoother,
    WeightedQuantileDiscretizer,
    WeightedQuantileEncoder,
    WeightedQuantileImputer,
    WeightedQuantileTransformer,
    WeightedRobustScaler,
    WeightedWinsorizer,
)

RNG = np.random.default_rng(0)
SHOP, W = RNG.integers(0, 6, 300), RNG.random(300)
SALES = pd.DataFrame({"area": np.where(SHOP < 2, "west", "east"), "shop": SHOP})
SALES = SALES.assign(x=RNG.lognormal(SHOP), z=np.where(W < 0.2, np.nan, RNG.normal(size=300)))
GROUPED = [
    WeightedRobustScaler(),
    WeightedWinsorizer(),
    WeightedQuantileImputer(),
    WeightedQuantileTransformer(),
]
each_step = pytest.mark.parametrize(
    "step", [*GROUPED, WeightedQuantileDiscretizer(), WeightedQuantileEncoder()], ids=type
)


def kish(w):
    return w.sum() ** 2 / (w**2).sum()


def probes(step, table):
    """Return inputs for each row of a summary, and the outputs that it promises for them."""
    if isinstance(step, WeightedRobustScaler):
        return [(table.center, 0), (table.center + table.scale, 1)]
    if isinstance(step, WeightedWinsorizer):
        return [(-1e9, table.lower), (1e9, table.upper)]
    if isinstance(step, WeightedQuantileImputer):
        return [(np.nan, table.fill)]
    return [(table[f"q{q}"], q) for q in (0.05, 0.25, 0.5, 0.75, 0.95)]


@pytest.mark.parametrize("step", GROUPED, ids=type)
@pytest.mark.parametrize("keys", [[], ["shop"], ["area", "shop"]], ids=str)
@pytest.mark.parametrize("nested", [False, True])
def test_each_row_has_what_transform_uses_and_the_size_of_its_rows(step, keys, nested):
    step = clone(step).set_params(group_column=keys or None, nested=nested)
    table = step.fit(SALES[["x", *keys, "z"]], sample_weight=W).summary()
    assert table.feature.tolist() == np.repeat(["x", "z"], 6 if keys else 1).tolist()
    assert list(table)[: 1 + len(keys)] == ["feature", *keys]
    for given, expected in probes(step, table):
        out = step.transform(table.assign(x=given, z=given)[["x", *keys, "z"]])
        found = np.where(table.feature == "x", *out.T)
        assert_close(found, np.broadcast_to(expected, len(table)), rtol=1e-12, atol=1e-12)
    for _, row in table.iterrows():
        own = (SALES[keys] == row[keys]).all(axis=1) & SALES[row.feature].notna()
        assert row.n_eff == pytest.approx(kish(W[own]), rel=1e-12, abs=0)


@pytest.mark.parametrize("container", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize("n", [4, 100_000])
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_counts_and_an_empty_column_in_an_array(container, n, n_jobs):
    X = np.resize([[1, np.nan, np.nan], [0, 5, np.nan]], (n, 3))
    step = WeightedQuantileImputer(ess="sum", n_jobs=n_jobs)
    found = step.fit(container(X), sample_weight=np.resize([3, 2], n)).summary()
    expected = {"feature": ["x0", "x1", "x2"], "fill": [1, 5, np.nan]}
    assert_frame_equal(found, pd.DataFrame(expected | {"n_eff": [2.5 * n, n, 0]}))


def test_what_is_turned_off_is_left_out():
    for keys in None, "shop":
        X, names = SALES[["x", "shop"]], ["feature", *filter(None, [keys])]
        scaler = WeightedRobustScaler(with_centering=False, group_column=keys).fit(X)
        assert list(scaler.summary()) == [*names, "scale", "n_eff"]
        clipper = WeightedWinsorizer(quantile_range=(None, 95), group_column=keys).fit(X)
        assert list(clipper.summary()) == [*names, "upper", "n_eff"]


def test_bins():
    X = pd.DataFrame({"a": np.arange(5.0), "b": np.arange(5.0) * 10})
    found = WeightedQuantileDiscretizer([2, 4]).fit(X).summary()
    assert list(found) == ["feature", "n_bins", *(f"edge_{k}" for k in range(5)), "n_eff"]
    expected = [[2, 0, 2, 4, np.nan, np.nan, 5], [4, 0, 10, 20, 30, 40, 5]]
    np.testing.assert_array_equal(found.drop(columns="feature"), expected)


@pytest.mark.parametrize("method", ["fit", "fit_transform"])
def test_categories_and_their_sizes(method):
    X = pd.DataFrame({"area": ["w", "w", "e", None, "e"], "shop": [1, 2, 3, 3, 3]})
    encoder = WeightedQuantileEncoder(smooth=0)
    getattr(encoder, method)(X, [1, 3, 10, 20, 60])
    assert encoder.summary().fillna({"category": "missing"}).to_numpy().tolist() == [
        ["area", "e", 35, 2],
        ["area", "w", 2, 2],
        ["area", "missing", 20, 1],
        ["shop", 1, 1, 1],
        ["shop", 2, 3, 1],
        ["shop", 3, 20, 3],
    ]


def test_nested_categories_have_a_column_for_each_key():
    X = pd.DataFrame({"area": list("wwee"), "shop": [1, 2, 1, 1]})
    encoder = WeightedQuantileEncoder(["median", 1.0], smooth=0, nested=True)
    found = encoder.fit(X, [1, 3, 10, 20]).summary()
    assert list(found) == ["feature", "area", "shop", "median", "q1.0", "n_eff"]
    assert found.fillna({"shop": 0}).to_numpy().tolist() == [
        ["area", "e", 0, 15, 20, 2],
        ["area", "w", 0, 2, 3, 2],
        ["shop", "e", 1, 15, 20, 2],
        ["shop", "w", 1, 1, 1, 1],
        ["shop", "w", 2, 3, 3, 1],
    ]


@each_step
@pytest.mark.parametrize("library", ["polars", "pyarrow", "dask"])
def test_the_table_is_of_the_library_of_the_fit_also_after_a_pickle(step, library):
    make, kind = {
        "polars": (pl.from_pandas, pl.DataFrame),
        "pyarrow": (pa.Table.from_pandas, pa.Table),
        "dask": (lambda frame: dd.from_pandas(frame, 2), pd.DataFrame),
    }[library]
    X = SALES[["area"] if hasattr(step, "cv") else ["x"]]
    if hasattr(step, "group_column"):
        X, step = SALES[["x", "area"]], clone(step).set_params(group_column="area")
    found, expected = (clone(step).fit(each, SALES.x.to_numpy()) for each in (make(X), X))
    found = pickle.loads(pickle.dumps(found)).summary()
    assert type(found) is kind
    found = found if library == "dask" else found.to_pandas()
    assert_frame_equal(found, expected.summary(), check_dtype=False, rtol=1e-9, atol=0)


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table])
def test_categories_of_several_types_are_text_outside_pandas(make):
    X = make({"area": ["w", None], "shop": [1, 2]})
    found = WeightedQuantileEncoder().fit(X, [1, 2]).summary()
    assert pl.DataFrame(found)["category"].to_list() == ["w", None, "1", "2"]


DAY = datetime.datetime(2024, 5, 1)


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    "key", [True, 2**60 + 1, 0.5, "=1+1", DAY, DAY.replace(tzinfo=datetime.UTC)], ids=repr
)
def test_a_key_keeps_its_value_even_under_the_name_of_a_statistic(make, key):
    X = make({"x": [1.0, 3], "center": [key, key]})
    found = WeightedRobustScaler(group_column="center").fit(X).summary()
    found = pl.DataFrame(found).select("center_key", "center")
    assert found.rows() == [(key, 2)]


@each_step
def test_it_needs_a_fit_and_shares_no_memory_with_the_step(step):
    with pytest.raises(NotFittedError):
        clone(step).summary()
    step = clone(step).fit(SALES[["shop"]], SALES.x)
    before, changed = step.summary().copy(), step.summary()
    changed.iloc[:, 1:] = 0
    assert_frame_equal(step.summary(), before)


def test_the_smoother_has_none():
    assert not hasattr(QuantileSmoother(), "summary")
