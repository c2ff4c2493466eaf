"""Keys, columns and parameters mean what they were meant to, or there is a clear message."""

import pickle
import re

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from sklearn import preprocessing as theirs
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import wqe
from tests.assertions import assert_close
from tests.preprocessing.test_common import ALL, COLUMNWISE, each
from wqe.preprocessing import (
    QuantileSmoother,
    WeightedQuantileDiscretizer,
    WeightedQuantileEncoder,
    WeightedQuantileImputer,
    WeightedQuantileTransformer,
    WeightedRobustScaler,
    WeightedWinsorizer,
)

X = np.random.default_rng(0).normal(size=120)
KEYED = [
    WeightedRobustScaler(),
    WeightedWinsorizer(),
    WeightedQuantileImputer(),
    QuantileSmoother(),
]
HOURS = pd.date_range("2024", periods=4, freq="h", tz="Europe/Paris").repeat(30)
CONTAINERS = [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas]


def keyed(transformer, group_column="k"):
    return clone(transformer).set_params(group_column=group_column)


@pytest.mark.parametrize("container", [*CONTAINERS, lambda f: f.astype({"k": object})])
@pytest.mark.parametrize("gains_zone", [False, True])
@pytest.mark.parametrize("n", [1, 120])
def test_keys_that_gain_or_lose_a_zone_are_refused(container, gains_zone, n):
    zoned = pd.DataFrame({"k": HOURS, "x": X + 100 * HOURS.hour})
    old, new = zoned, zoned.assign(k=HOURS.tz_localize(None))
    old, new = (new, old[:n]) if gains_zone else (old, new[:n])
    cases = [(keyed(t), list(old)) for t in KEYED] + [(WeightedQuantileEncoder(), ["k"])]
    for transformer, names in cases:
        fitted = pickle.loads(pickle.dumps(transformer.fit(container(old[names]), X[::-1])))
        with pytest.raises(ValueError, match=r"changed type, from keys with.* a time zone"):
            fitted.transform(container(new[names]))
    with pytest.raises(ValueError, match="changed type"):
        keyed(KEYED[-1]).fit(container(old)).partial_fit(container(new))


def fitted_on_keys(keys, container=pd.DataFrame):
    """Yield for each kind of transformer a function that transforms rows with other keys."""

    def table(keys, names):
        return container(
            pd.DataFrame({"k": np.resize(np.array(keys, object), 120), "x": X})[names]
        )

    for transformer in *map(keyed, KEYED), WeightedQuantileEncoder():
        names = ["k", "x"] if hasattr(transformer, "group_column") else ["k"]
        transformer.fit(table(keys, names), X[::-1])
        yield lambda new, t=transformer, names=names: t.transform(table(new, names))


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("typed", [" north", "NORTH", "North\t"])
def test_a_key_in_another_spelling_is_named_beside_the_fitted_one(container, typed):
    for transform in fitted_on_keys(["north", "south", "aBc1"], container):
        with pytest.raises(ValueError, match=re.escape(f"{typed!r}, where fit saw 'north'")):
            transform(["south", "east", typed])
        assert len(transform(["south", "east", "AbC1", "abc1"])) == 120


def test_a_key_of_another_type_is_refused_after_an_unseen_one():
    for transform in fitted_on_keys([1, 2, 3]):
        with pytest.raises((ValueError, TypeError), match=r"changed type|of one type"):
            transform([9, "3"])


def test_another_zone_and_missing_keys_are_no_change():
    frame = pd.DataFrame({"k": HOURS, "x": X + 100 * HOURS.hour})
    scaler = keyed(KEYED[0]).fit(frame)
    moved = frame.assign(k=HOURS.tz_convert("Asia/Tokyo"))
    assert_array_equal(scaler.transform(moved), scaler.transform(frame))
    for gap in pd.NaT, None, np.nan:
        assert_array_equal(
            scaler.transform(frame.assign(k=gap)),
            (frame[["x"]] - scaler.center_) / scaler.scale_,
        )


def test_a_zone_is_checked_wherever_keys_first_come():
    zoned = pd.DataFrame({"k": HOURS, "x": X})
    naive = zoned.assign(k=HOURS.tz_localize(None))
    with pytest.raises(ValueError, match="time zone"):
        WeightedQuantileEncoder(categories=[naive.k.unique()]).fit(zoned[["k"]], X)
    smoother = keyed(KEYED[-1]).fit(zoned.assign(k=pd.NaT)).partial_fit(zoned)
    with pytest.raises(ValueError, match="time zone"):
        smoother.transform(naive)
    with pytest.raises(ValueError, match="from datetimes in fit to strings"):
        keyed(KEYED[0]).fit(zoned).transform(zoned.assign(k="a"))


def test_a_real_scale_is_kept_and_a_widened_last_bit_is_not():
    coarse = np.float32(1.7e9 + 250 * X)[:, None]
    assert 250 < WeightedRobustScaler().fit(coarse).scale_ < 400
    wild = np.float32(np.r_[X, 1e8])[:, None]
    assert (
        WeightedRobustScaler(center=1.0).fit(wild).scale_
        == WeightedRobustScaler().fit(wild).scale_
        != 1
    )
    last_bit = np.tile(
        [np.float32(500.3), np.nextafter(np.float32(500.3), np.float32(501))], 60
    )
    assert WeightedRobustScaler().fit(pd.DataFrame({"a": last_bit, "b": X})).scale_[0] == 1


def test_the_inverse_matches_keys_by_name():
    a, b = np.arange(120) % 2, np.arange(120) // 60
    frame = pd.DataFrame({"a": a, "b": b, "x": X + 10 * a + 100 * b})
    scaler = keyed(KEYED[0], ["a", "b"])
    scaled = scaler.fit_transform(frame)
    for by in (
        frame[["b", "a"]],
        frame,
        [frame.b, frame.a],
        pl.from_pandas(frame)[["b", "a"]],
        frame.set_index(["b", "a"]).index,
        pd.MultiIndex.from_arrays([a, b]),
    ):
        assert_close(scaler.inverse_transform(scaled, by=by), frame[["x"]], rtol=0, atol=1e-13)


@each(KEYED)
@pytest.mark.parametrize("argument", ["group_column", "time_column"])
def test_a_position_that_is_also_another_label_is_refused(transformer, argument):
    frame = pd.DataFrame({1: np.arange(120) // 4, 2: np.arange(120) // 5, 3: X})
    chosen = clone(transformer).set_params(**{argument: 1})
    with pytest.raises(ValueError, match=f"{argument}=1 could be a label, or.* column 2;"):
        chosen.fit(frame)
    by_position = chosen.fit_transform(frame.rename(columns=str))
    assert_array_equal(by_position, chosen.fit_transform(pd.DataFrame(frame.to_numpy())))
    chosen.set_params(**{argument: "1"}).fit(frame.rename(columns=str))


def test_a_key_that_an_earlier_step_dropped():
    frame = pd.DataFrame({"k": np.arange(120) % 2, "x": X, "y": X})
    pipeline = make_pipeline(keyed(KEYED[2]), keyed(KEYED[0]))
    with pytest.raises(ValueError, match=r"X has no column names.* earlier step.* drops"):
        pipeline.fit(frame)
    with pytest.raises(ValueError, match="give that step passthrough=True"):
        pipeline.set_output(transform="pandas").fit(frame)


def test_keys_of_mixed_types_name_their_column():
    frame = pd.DataFrame({"fine": "a", "shop": [1, "X"] * 60, "x": X})
    calls = [
        lambda: WeightedQuantileEncoder().fit(frame[["fine", "shop"]], X),
        lambda: wqe.summarize(frame, "x", by="shop"),
        lambda: wqe.summarize(frame, "x", by=["fine", "shop"]),
        lambda: wqe.grouped(X, frame[["fine", "shop"]]),
        *(lambda t=t: keyed(t, ["fine", "shop"]).fit(frame) for t in KEYED),
    ]
    for call in calls:
        with pytest.raises(TypeError, match=r"\['shop'\] argument must be of one type"):
            call()
    with pytest.raises(TypeError, match=r"X\[:, 1\] argument"):
        WeightedQuantileEncoder().fit(frame.to_numpy()[:, :2], X)


@pytest.mark.parametrize("container", [*CONTAINERS, lambda f: dd.from_pandas(f, 2)])
@pytest.mark.parametrize("marker", [-99.9, 999_999_999])
@pytest.mark.parametrize("time_column", [None, "t"])
def test_a_marker_in_a_float32_column_beside_a_wider_one(container, marker, time_column):
    near = float(np.float32(marker))  # in the wider column, that is a value
    frame = pd.DataFrame(
        {"a": np.float32([1, 2, 3, marker]), "b": [5, 5, near, marker], "t": 0}
    )
    imputer = WeightedQuantileImputer(missing_values=marker, time_column=time_column)
    found = np.asarray(imputer.fit_transform(container(frame)))
    assert_array_equal(found[:, :2], [[1, 5], [2, 5], [3, near], [2, 5]])


def test_a_fold_or_a_range_that_looks_like_shares_is_refused():
    with pytest.raises(ValueError, match=r"takes no fold.*quantile_range=\(1, 99\)"):
        WeightedWinsorizer(fold=0.01).fit(X[:, None])
    for quiet in WeightedWinsorizer(fold=1.5), WeightedWinsorizer(rule="iqr", fold=0.01):
        quiet.fit(X[:, None])
    for kind in WeightedWinsorizer, WeightedRobustScaler:
        with pytest.raises(ValueError, match=r"\(10, 10\) has no width.*\(10, 90\)"):
            kind(quantile_range=(10, 10)).fit(X[:, None])


@pytest.mark.parametrize("sides", [(None, 95), (5, None), (None, 30), (80, None), (None, None)])
@pytest.mark.parametrize("smooth", [None, 0, "auto"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_none_leaves_a_side_open(sides, smooth, dtype):
    keys = np.arange(120) % 2 * (smooth is not None)
    table = np.c_[keys, X + 100 * keys].astype(dtype)
    roles = {"time_column": 0} if smooth is None else {"group_column": 0, "smooth": smooth}
    clip = pickle.loads(
        pickle.dumps(WeightedWinsorizer(quantile_range=sides, **roles).fit(table))
    )
    expected = [
        end if side is None else np.percentile(table[keys == 0, 1], side)
        for side, end in zip(sides, [-np.inf, np.inf], strict=True)
    ]
    found = clip.transform(np.array([[0, -np.inf], [0, np.inf]], dtype))
    assert found.dtype == dtype
    assert_close(found[:, 0], expected, rtol=1e-6, atol=0)


def test_an_open_side_keeps_a_flag():
    flag = np.arange(100.0)[:, None] > 96
    assert WeightedWinsorizer(quantile_range=(None, 95)).fit_transform(flag).sum() == 3
    assert WeightedWinsorizer(quantile_range=(5, None)).fit_transform(flag).sum() == 3
    with pytest.raises(ValueError, match="quantile_range"):
        WeightedWinsorizer(quantile_range=(None, 101)).fit(flag)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "parameters", [{}, {"with_centering": False}, {"scale": "mad"}, {"method": "hd"}]
)
def test_a_scale_that_is_only_rounding_counts_as_zero(dtype, parameters):
    x = np.tile([dtype(500.3), np.nextafter(dtype(500.3), dtype(501))], 60)
    assert WeightedRobustScaler(**parameters).fit(x[:, None]).scale_ == 1
    keys = (np.arange(120) // 60).astype(dtype)
    for smooth in 0, 3, "auto":
        for values in x, np.where(keys, X.astype(dtype), x):
            scaler = WeightedRobustScaler(group_column=0, smooth=smooth, **parameters)
            scaled = scaler.fit_transform(np.c_[keys, values])
            assert np.ptp(scaled[:60]) < 0.01
    fine = WeightedRobustScaler(**parameters).fit((500 + 1e-10 * X)[:, None])
    assert 5e-11 < fine.scale_ < 2e-10


@pytest.mark.filterwarnings("ignore:bins that have no width")
@pytest.mark.parametrize(
    ("kind", "peer"),
    [
        (WeightedQuantileEncoder, theirs.TargetEncoder),
        (WeightedQuantileTransformer, theirs.QuantileTransformer),
        (WeightedQuantileDiscretizer, theirs.KBinsDiscretizer),
        (WeightedRobustScaler, theirs.RobustScaler),
    ],
)
def test_the_parameters_of_scikit_learns_own_transformer_work(kind, peer):
    given = {k: v for k, v in peer().get_params().items() if v not in ("deprecated", "warn")}
    assert kind(**given).fit_transform(X.round()[:, None], X).shape[0] == 120


@each(ALL[:-1])
def test_attributes_that_were_cast_to_float32_open(transformer):
    table = X.round(1)[:, None]
    fitted = clone(transformer).fit(table, X)
    expected = fitted.transform(table + 0.01)
    for name, value in vars(fitted).items():
        if name.endswith("_") and isinstance(value, np.ndarray) and value.dtype == float:
            setattr(fitted, name, value.astype(np.float32))
        elif name in ("bin_edges_", "encodings_"):
            value[0] = value[0].astype(np.float32)
    assert_close(
        pickle.loads(pickle.dumps(fitted)).transform(table + 0.01),
        expected,
        rtol=1e-5,
        atol=1e-5,
    )


@each(COLUMNWISE)
def test_times_on_dask_are_read_as_in_memory(transformer):
    timed = clone(transformer).set_params(time_column=1)
    with pytest.raises(TypeError, match="must be numbers or datetimes"):
        timed.fit(dd.from_pandas(pd.DataFrame({"x": X, "t": "Monday"}), 2))
    objects = pd.DataFrame({"x": X, "t": pd.date_range("2024", periods=120)}).to_numpy()
    found = (
        timed.set_params(half_life="30D")
        .fit(lazy := da.from_array(objects, (50, 1)))
        .transform(lazy)
    )
    assert_close(found.compute(), timed.fit(objects).transform(objects), rtol=1e-9, atol=1e-12)


def test_a_polars_column_with_an_empty_name_keeps_it():
    frame = pl.DataFrame({"": np.arange(120) % 2, "column_0": X})
    assert wqe.summarize(frame, "column_0", by="").columns == ["", "column_0_q0.5"]
    wide = frame.with_columns(pl.lit(k).alias(f"x{k}") for k in range(10))
    scaler = WeightedRobustScaler(time_column="x0")
    assert_array_equal(
        scaler.fit_transform(wide),
        scaler.set_params(time_column=2).fit_transform(wide.to_numpy()),
    )
