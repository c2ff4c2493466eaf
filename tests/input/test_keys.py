"""Keys of several parts, and keys that are easy to merge or split."""

import datetime
import enum
import io
import pickle
import uuid
from decimal import Decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

import wqe
from wqe.preprocessing import QuantileSmoother, WeightedQuantileEncoder

X = [5.0, 1, 2, 90, 7, 80]
PARTS = {"shop": ["s", "n", "n", None, "n", "n"], "size": [1, 10, 10, 1, 9, None]}
FRAME = pd.DataFrame(PARTS).astype({"size": "Int64"})
STRUCT = pa.table(PARTS).to_struct_array()


def through_parquet(array):
    return pd.read_parquet(io.BytesIO(pd.DataFrame({"k": array.to_pylist()}).to_parquet()))["k"]


SEVERAL = {
    "lists": list(PARTS.values()),
    "mixed columns": (pl.Series(PARTS["shop"]), pa.array(PARTS["size"])),
    "tuples": list(zip(*PARTS.values(), strict=True)),
    "array": np.array(list(PARTS.values()), object).T,
    "structured": np.array(list(zip(*PARTS.values(), strict=True)), "O,O"),
    "pandas": FRAME,
    "categories": FRAME.astype("category"),
    "MultiIndex": pd.MultiIndex.from_frame(FRAME),
    "polars": pl.DataFrame(PARTS),
    "polars struct": pl.DataFrame(PARTS).to_struct(),
    "arrow": pa.table(PARTS),
    "arrow struct": STRUCT,
    "dicts": through_parquet(STRUCT),
}


@pytest.mark.parametrize("by", SEVERAL.values(), ids=SEVERAL)
def test_several_key_columns(by):
    keys, values = wqe.grouped(X, by)
    assert keys.tolist() == [("n", 9), ("n", 10), ("s", 1)]
    assert values.tolist() == [7, 1.5, 5]
    expected = [5, 1, 1.5, np.nan, 7, np.nan]
    assert_array_equal(wqe.smooth(X, by=by, half_life=np.inf), expected)
    chunked = dd.from_pandas(pd.Series(X), 3)
    assert_array_equal(wqe.smooth(chunked, by=by, half_life=np.inf).compute(), expected)


def test_several_key_columns_of_a_dask_frame():
    frame = dd.from_pandas(FRAME.assign(x=X), 3)
    for by in frame[["shop", "size"]], [frame["shop"], frame["size"]]:
        found = wqe.smooth(frame.x, by=by, half_life=np.inf).compute()
        assert_array_equal(found, [5, 1, 1.5, np.nan, 7, np.nan])


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_list_of_group_columns_continues_in_any_container(convert):
    smoother = QuantileSmoother(half_life=np.inf, group_column=["shop", 1]).fit(
        FRAME.assign(x=X)
    )
    live = convert({"shop": ["n", "s"], "size": [10.0, 9], "x": [9, 9]})
    assert pickle.loads(pickle.dumps(smoother)).transform(live).tolist() == [[2], [9]]
    assert smoother.get_feature_names_out().tolist() == ["x_median"]


def test_a_missing_struct_hides_its_fields():
    struct = pa.StructArray.from_arrays([pa.array([1, 1])], ["a"], mask=pa.array([False, True]))
    for by in struct, pl.from_arrow(struct), pd.Series(pd.arrays.ArrowExtensionArray(struct)):
        assert wqe.grouped([1, 9], by).values.tolist() == [1]


def test_many_columns_of_many_keys_do_not_overflow():
    column = np.arange(3000)
    keys, values = wqe.grouped(column, [column[::-1]] * 8)
    assert (keys[0], values[0], len(keys)) == ((0,) * 8, 2999, 3000)


def test_times_in_a_tuple_are_datetimes():
    when = pd.Series(pd.to_datetime(["2020-01-01"]).as_unit("ns"))
    zoned = when.dt.tz_localize("Asia/Tokyo")
    ((naive, *aware),) = wqe.grouped([1], [when, zoned, pl.from_pandas(zoned)]).keys
    assert (naive, aware) == (datetime.datetime(2020, 1, 1), [zoned[0]] * 2)


class Size(enum.Enum):
    LARGE = 1
    SMALL = 2


@pytest.mark.parametrize(
    "by",
    [
        [np.datetime64("2020-01-01"), datetime.date(2020, 1, 1), pd.Timestamp("2020-01-02")],
        [np.timedelta64(60, "s"), datetime.timedelta(minutes=1), np.timedelta64(2, "m")],
        [np.datetime64("2020-01-01T00", "ns"), np.datetime64("2020"), np.datetime64("3000")],
        [Decimal("1.0"), 1, np.float32(2)],
        [np.int64(2**62), 2.0**62, np.uint64(2**62 + 1)],
        ["a", np.str_("a"), "a\0"],
        np.array([0j, -0j, 1j]),
        [Size.LARGE, Size.LARGE, Size.SMALL],
        [uuid.UUID(int=1), uuid.UUID(int=1), uuid.UUID(int=2)],
        pd.period_range("2020", periods=2, freq="M")[[0, 0, 1]],
        pd.cut([1, 2, 9], 2),
        pd.IntervalIndex.from_breaks([0, 1, 2])[[0, 0, 1]],
        pd.Categorical(["z", "z", 1], ["z", 1]),
        pa.DictionaryArray.from_arrays([0, 0, 1], [9, 1], ordered=True),
        pl.Series(["z", "z", "a"], dtype=pl.Enum(["z", "a"])),
        pl.Series([2**100, 2**100, 2**100 + 1], dtype=pl.Int128),
        pa.array(["a", "a", "b"], pa.string_view()),
        pa.array(["1", "1", "2"], pa.json_()),
        pa.array([0, 0, 500], pa.time64("ns")),
        pl.Series([0, 0, 500]).cast(pl.Time),
        pd.arrays.SparseArray([2**60, 2**60, 2**60 + 1], fill_value=np.nan),
        [{"a": {"p": 1, "q": 2}}, {"a": {"q": 2, "p": 1}}, {"a": {"p": 2, "q": 1}}],
    ],
    ids=lambda by: type(by).__name__,
)
def test_equal_keys_never_split_and_distinct_ones_never_merge(by):
    assert wqe.grouped([1, 3, 9], by).values.tolist() == [2, 9]


def test_times_with_and_without_a_zone_are_not_merged():
    naive = datetime.datetime(2020, 1, 1)
    with pytest.raises(TypeError, match="all with a time zone or none"):
        wqe.grouped([1, 2], [naive, naive.replace(tzinfo=datetime.UTC)])


def test_large_integers_beside_floats_in_a_list_of_rows():
    rows = [[2**60, 1.0], [2**60 + 1, 9.0]]
    smoother = QuantileSmoother(group_column=0, half_life=np.inf)
    assert smoother.fit_transform(rows).tolist() == [[1], [9]]
    assert len(WeightedQuantileEncoder().fit(rows, [1, 2]).categories_[0]) == 2


@pytest.mark.parametrize("column", [pa.array([[1], [2]]), pl.Series([[1], [2]])])
def test_a_type_that_is_not_known_is_refused(column):
    for call in wqe.median, lambda c: wqe.grouped([1, 2], c), lambda c: wqe.decay_weights(c, 1):
        with pytest.raises(TypeError, match="which wqe does not read"):
            call(column)


@pytest.mark.parametrize(
    "column", [pa.nulls(2), pl.Series([None] * 2), pl.Series([None] * 2, dtype=str)]
)
def test_a_column_of_nothing_but_nulls_is_missing(column):
    assert not wqe.grouped([1, 2], column).keys.size
    assert np.isnan(wqe.median(column, nan_policy="propagate"))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_fitted_struct_is_matched_by_field_name(frame):
    fitted = frame({"k": [{"from": "A", "to": "B"}, {"from": "B", "to": "A"}], "x": [1.0, 9]})
    live = frame({"k": [{"to": "B", "from": "A"}], "x": [np.nan]})
    assert WeightedQuantileEncoder(smooth=0).fit(fitted, [1, 9]).transform(live)[0, 0] == 1
    assert QuantileSmoother(group_column="k").fit(fitted).transform(live) == 1


@pytest.mark.parametrize(
    "read",
    [
        pq.read_table,
        pl.read_parquet,
        lambda file: pd.read_parquet(file, dtype_backend="pyarrow"),
    ],
)
def test_periods_and_intervals_through_parquet(read):
    if read is pl.read_parquet and not hasattr(pl, "Extension"):
        pytest.skip("this Polars cannot read them")
    months = pd.period_range("2020", periods=2, freq="M")[[0, 0, 1]]
    frame = pd.DataFrame({"p": months, "i": pd.IntervalIndex.from_breaks([0, 1, 2])[[0, 0, 1]]})
    table = read(io.BytesIO(frame.to_parquet()))
    for name in "pi":
        assert wqe.grouped([1, 3, 9], table[name]).values.tolist() == [2, 9]
    assert_array_equal(wqe.decay_weights(table["p"], "31D"), [0.5, 0.5, 1])


def test_known_categories_of_mixed_types_in_a_long_column():
    encoder = WeightedQuantileEncoder(smooth=0).fit(
        pd.DataFrame({"k": pd.Categorical(["a", 1])}), [2, 8]
    )
    assert encoder.transform(pd.DataFrame({"k": ["a", 1] * 20}))[:, 0].tolist() == [2, 8] * 20


@pytest.mark.parametrize(
    ("dtype", "least"),
    [
        ("i1", -128),
        ("u1", 56),
        (">i4", -9),
        ("i8", -(2**63)),
        ("i8", 2**63 - 200),
        ("u8", 2**63),
    ],
)
@pytest.mark.parametrize("step", [1, 3])
def test_integer_keys_in_a_short_range(dtype, least, step):
    rng = np.random.default_rng(0)
    by = np.array([least + k for k in rng.choice(range(0, 200, step), 5000).tolist()], dtype)
    x = rng.normal(size=5000)
    keys, values = wqe.grouped(x, by)
    assert keys.tolist() == sorted(set(by.tolist()))
    assert values.tolist() == [wqe.median(x[by == key]) for key in keys]


def test_large_sparse_integers_stay_apart():
    keys = pd.arrays.SparseArray(np.uint64([2**63 + 1, 2**63 + 2, 0]))
    assert wqe.grouped([1, 2, 3], keys).keys.tolist() == [0, 2**63 + 1, 2**63 + 2]


def test_times_of_day_are_the_same_keys_with_or_without_nanoseconds_among_them():
    times = pl.DataFrame({"k": pl.Series([1000, 1001, 2000]).cast(pl.Time)})
    encoder = WeightedQuantileEncoder(smooth=0).fit(times, [1, 2, 9])
    assert encoder.transform(times[[0, 2]]).ravel().tolist() == [1, 9]


@pytest.mark.parametrize(
    ("fitted", "given"),
    [(3, "3"), ("3", 3), ("2024-01-01", datetime.datetime(2024, 1, 1)), ("a", b"a")],
)
def test_keys_that_change_type_after_fit_are_refused(fitted, given):
    before, after = (pd.DataFrame({"k": [key], "x": [1.0]}) for key in (fitted, given))
    smoother = QuantileSmoother(group_column="k").fit(before)
    encoder = WeightedQuantileEncoder().fit(before, [1])
    for call in smoother.transform, encoder.transform, smoother.partial_fit:
        with pytest.raises(ValueError, match=r"keys in .* changed type"):
            call(after)


@pytest.mark.parametrize("given", [3.0, 4, None])
def test_keys_that_are_equal_new_or_missing_are_quiet(given):
    before, after = (pd.DataFrame({"k": [key], "x": [1.0]}) for key in (3, given))
    assert WeightedQuantileEncoder().fit(before, [1]).transform(after).tolist() == [[1, 1]]
    found = QuantileSmoother(group_column="k").fit(before).transform(after)
    assert_array_equal(found, [[np.nan if given is None else 1]])


@pytest.mark.parametrize("n", [50, 5000])
@pytest.mark.parametrize("kind", ["String", "Categorical"])
@pytest.mark.parametrize("collide", [False, True])
def test_polars_strings_keep_their_groups_even_if_hashes_collide(n, kind, collide, monkeypatch):
    pl = pytest.importorskip("polars")
    if collide:
        monkeypatch.setattr(pl.Series, "hash", lambda s: pl.Series(np.zeros(len(s), np.uint64)))
    by = pl.Series(
        ["b", None, "", "a long name of a shop", "a"] * (n // 5), dtype=getattr(pl, kind)
    )
    keys, values = wqe.grouped(np.arange(n) % 5, by)
    assert keys.tolist() == ["", "a", "a long name of a shop", "b"]
    assert values.tolist() == [2, 4, 3, 0]
    keys, values = wqe.grouped(np.ones(n), pl.Series(["b"] * n, dtype=by.dtype))
    assert (keys.tolist(), values.tolist()) == (["b"], [1])


def test_a_few_rows_of_many_categories_keep_their_order():
    pd, pl = pytest.importorskip("pandas"), pytest.importorskip("polars")
    rows, categories = ["3", None, "70", "3"], [str(k) for k in range(99, 0, -1)]
    for by in pd.Categorical(rows, categories), pl.Series(rows, dtype=pl.Enum(categories)):
        keys, values = wqe.grouped([1, 2, 3, 9], by)
        assert (keys.tolist(), values.tolist()) == (["70", "3"], [3, 5])


@pytest.mark.parametrize("odd", [0, 3, 9, 2**14 - 1, 2**14, 2**14 + 1, 2**62, -1, -(2**63)])
def test_one_odd_key_among_many_small_counts(odd):
    by = np.arange(200_001) % 3
    by[[1, 5]] = odd, 2**14 + 2 if odd > 2**14 else odd
    keys, values = wqe.grouped(by.astype(float), by)
    assert keys.tolist() == sorted(set(by.tolist()))
    assert values.tolist() == keys.astype(float).tolist()


@pytest.mark.parametrize("odd", [None, np.nan, pd.NA, np.str_("k1")])
@pytest.mark.parametrize("are_shared", [True, False])
def test_many_strings_as_objects_are_grouped_as_pandas_does(odd, are_shared):
    rng = np.random.default_rng(0)
    names, drawn = [f"k{k}" for k in range(6000)], rng.integers(0, 6000, 20_000)
    keys = np.array([names[k] if are_shared else f"k{k}" for k in drawn], object)
    keys[150::100], x = odd, rng.normal(size=len(keys))
    keys.flags.writeable = False
    expected, found = pd.Series(x).groupby(keys).median(), wqe.grouped(x, keys)
    assert_array_equal(found.keys, expected.index)
    assert np.allclose(found.values, expected, rtol=1e-14, atol=1e-15)
    encoder = WeightedQuantileEncoder(smooth=0).fit(keys[:, None], x)
    one_by_one = [encoder.transform(keys[row : row + 1, None])[0] for row in range(140, 160)]
    assert_array_equal(encoder.transform(keys[:, None])[140:160], one_by_one)


@pytest.mark.parametrize("keys", [[0, 1, 2], [3, 700, 14_000], [-1, 0, 5], [0, 1, 40_000]])
@pytest.mark.parametrize("statistic", ["median", "mad"])
def test_many_small_counts_are_grouped_as_they_are_one_by_one(keys, statistic):
    rng = np.random.default_rng(0)
    by, (x, w) = rng.choice(keys[1:], 140_003), rng.random((2, 140_003))
    by[-70:] = keys[0]
    found = wqe.grouped(x, by, statistic, w)
    assert_array_equal(found.keys, keys)
    expected = [getattr(wqe, statistic)(x[by == key], w[by == key]) for key in keys]
    assert np.allclose(found.values, expected, rtol=1e-13, atol=0)
