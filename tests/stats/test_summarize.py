"""`summarize` is `grouped` with the labels of a frame."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

import wqe
from tests.input.containers import CONTAINERS, GAPS, KINDS, RANKS, arrow_column, as_frame

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "shop": pd.Categorical(
            RNG.choice(["s", "n", None], 200), ["s", "n", "unused"], ordered=True
        ),
        "year": RNG.integers(0, 3, 200).astype(np.int16),
        "x": np.where(RNG.random(200) < 0.1, np.nan, RNG.lognormal(size=200)),
        "wait": pd.to_timedelta(RNG.integers(0, 99, 200), "ms"),
        "w": RNG.random(200),
    },
    RNG.permutation(200),
)


def arrow(frame):
    return pa.Table.from_pandas(frame, preserve_index=False)


def polars(frame):
    return pl.from_pandas(frame.astype({"shop": object})).cast({"shop": pl.Enum(["s", "n"])})


each_library = pytest.mark.parametrize("convert", [pd.DataFrame, polars, arrow])


@each_library
def test_equals_grouped_with_keys_in_their_own_types(convert):
    frame, statistics = convert(FRAME), ["median", 0.9, wqe.QAD(0.3)]
    found = wqe.summarize(
        frame, ["x", "wait"], statistics, weights="w", by=["shop", "year"], method="thd"
    )
    assert type(found) is type(frame)
    names = [f"{c}_{s}" for c in ("x", "wait") for s in ("median", "q0.9", "qad0.3")]
    assert list(getattr(found, "column_names", found.columns)) == ["shop", "year", *names]
    for key in "shop", "year":
        kind = "type" if convert is arrow else "dtype"
        assert getattr(found[key], kind) == getattr(frame[key], kind)
    assert list(np.asarray(found["shop"])) == list("sssnnn")
    assert list(np.asarray(found["year"])) == [0, 1, 2] * 2
    for column, own in ("x", names[:3]), ("wait", names[3:]):
        _, expected = wqe.grouped(
            FRAME[column], FRAME[["shop", "year"]], statistics, FRAME.w, method="thd"
        )
        assert_array_equal([np.asarray(found[name]) for name in own], expected)


@pytest.mark.parametrize(
    "container", ["pandas", "pandas Arrow", "polars", "arrow dictionaries"]
)
@pytest.mark.parametrize("kind", KINDS)
def test_keys_of_every_type_come_back(container, kind):
    column = CONTAINERS[container](arrow_column(kind, "null"))
    found = wqe.summarize(as_frame(column, x=RANKS), "x", by="c")
    keys, values = wqe.grouped(RANKS, column)
    assert_array_equal(found["x_q0.5"], values)
    assert_array_equal(wqe.grouped(values, found["c"]).keys, keys)
    assert len(found) == len(np.unique(RANKS[~GAPS] > 1 if kind == "bool" else RANKS[~GAPS]))


@each_library
def test_one_row_without_keys_and_none_without_groups(convert):
    found = wqe.summarize(convert(FRAME), "x", "mad")
    assert (found.shape, np.asarray(found["x_mad"])[0]) == ((1, 1), wqe.mad(FRAME.x))
    assert wqe.summarize(convert(FRAME[:0]), "x", by="year").shape == (0, 2)


def test_a_pandas_result_has_a_plain_index_whatever_the_names():
    frame = pd.DataFrame([[1, 5.0, 0, 0], [1, 7.0, 0, 0]], [9, 9], [0, 1, "a", "a"])
    assert wqe.summarize(frame, 1, by=0).to_dict() == {0: {0: 1}, "1_q0.5": {0: 6}}
    with pytest.raises(ValueError, match="name of several columns"):
        wqe.summarize(frame, "a")


@each_library
@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (
            {"columns": "X"},
            ValueError,
            r"columns names 'X'.*\['shop', 'year', 'x', 'wait', 'w'\]",
        ),
        ({"by": ["shop", "yaer"]}, ValueError, "by names 'yaer'"),
        ({"weights": "weight"}, ValueError, "weights names 'weight'"),
        ({"weights": np.ones(3)}, TypeError, "must name columns"),
        ({"by": FRAME.shop}, TypeError, "must name columns"),
        ({"columns": pl.col("x")}, TypeError, "must name columns"),
        ({"columns": []}, ValueError, "columns is empty"),
        ({"columns": ["x", "x"]}, ValueError, "two columns named 'x_q0.5'"),
        ({"columns": "shop"}, TypeError, r"frame\['shop'\] must hold real numbers"),
        ({"columns": "w", "weights": "x"}, ValueError, "missing .NaN. beside a value"),
        ({"nan_policy": "raise"}, ValueError, r"frame\['x'\] has a missing value"),
    ],
)
def test_bad_arguments(convert, arguments, error, message):
    with pytest.raises(error, match=message):
        wqe.summarize(convert(FRAME), **{"columns": "x"} | arguments)


def test_what_is_no_frame_is_refused():
    with pytest.raises(TypeError, match=r"use wqe\.grouped"):
        wqe.summarize(np.ones((2, 2)), 0)
    with pytest.raises(TypeError, match="collect"):
        wqe.summarize(pl.LazyFrame({"a": [1]}), "a")


@pytest.mark.parametrize("container", [pl.DataFrame, pa.table])
def test_a_result_that_is_missing_is_null(container):
    frame = container({"k": [0, 0, 1], "x": [1.0, 3, None]})
    with pytest.warns(RuntimeWarning, match="no usable value"):
        found = pl.DataFrame(wqe.summarize(frame, "x", by="k"))
    assert found["x_q0.5"].to_list() == [2, None]


@pytest.mark.parametrize(
    "keys", [["b", "a", "b"], [b"b", b"a", b"b"], [{"s": s} for s in "bab"]]
)
def test_arrow_views_from_polars_are_keys(keys):
    table = pa.table(pl.DataFrame({"k": keys, "x": [1.0, 5, 3]}))
    assert wqe.summarize(table, "x", by="k").to_pydict() == {"k": keys[1:], "x_q0.5": [5, 2]}


@pytest.mark.parametrize("name", ["*", "^x$"])
def test_a_polars_name_is_no_pattern(name):
    frame = pl.DataFrame({name: ["b", "a", "b"], "x": [1.0, 5, 3]})
    assert wqe.summarize(frame, "x", by=name).rows() == [("a", 5), ("b", 2)]
    assert wqe.grouped(frame["x"], frame.drop("x")).values.tolist() == [5, 2]


@pytest.mark.parametrize("container", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(("ess", "size"), [("kish", 1.6), ("sum", 4)])
@pytest.mark.parametrize("method", ["hf", "inverted_cdf"])
def test_sizes_count_the_usable_rows(container, ess, size, method):
    columns = {
        "k": [0, 0, 0, 0, 1, None],
        "w": [1, 3, 0, 5, 2, 9],
        "x": [1, 2, 3, None, None, 4],
    }
    with pytest.warns(RuntimeWarning, match="no usable value"):
        found = wqe.summarize(
            container(columns), "x", weights="w", by="k", sizes=True, ess=ess, method=method
        )
    table = pl.DataFrame(found)
    assert table.columns == ["k", "x_q0.5", "x_count", "x_weight", "x_ess"]
    assert table[:, 2:].rows() == [(2, 4, pytest.approx(size, rel=1e-15, abs=0)), (0, 0, 0)]
    assert table["x_count"].dtype == pl.Int64


def test_sizes_follow_each_columns_limits_and_are_no_durations():
    found = wqe.summarize(FRAME, ["wait", "x"], confidence=0.9, sizes=True)
    assert list(found)[2:7] == [
        "wait_q0.5_high",
        "wait_count",
        "wait_weight",
        "wait_ess",
        "x_q0.5",
    ]
    assert found.iloc[0, 3:6].tolist() == [200] * 3
    assert found.iloc[0, -3:].tolist() == [FRAME.x.count()] * 3
