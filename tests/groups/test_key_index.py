"""New rows find the group or the category that Python's own equality would give them."""

import datetime
import decimal
import itertools
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from tests.assertions import assert_close
from wqe._input.columns import as_objects
from wqe._input.tokens import token_of, tokens_of
from wqe.preprocessing import WeightedQuantileEncoder, WeightedQuantileImputer

DAY = np.datetime64("2024-03-01")
TIMES = pd.date_range("2024-10-27", periods=4, freq="h", tz="Europe/Paris")  # one repeats
NUMBERS = [
    np.array([-1, 0, 3, 2**53 + 1, 2**63 - 1]),
    np.array([0, 3, 2**53, 2**63, 2**64 - 1], np.uint64),
    np.array([-np.inf, -0.0, 0.1, 3, 2.0**53, 2.0**63]),
    np.array([0, 0.1, 3, np.nan], np.float32),
    np.array([-2, 3, 4], np.int8),
    pd.array([None, 3, 2**53 + 1], "Int64"),
    as_objects([decimal.Decimal(3), decimal.Decimal("0.1")]),
]
DATES = [
    (DAY + np.arange(3).astype("m8[D]")).astype("M8[s]"),
    np.array(
        [DAY, DAY + np.timedelta64(1, "ns"), "NaT", DAY + np.timedelta64(9, "D")], "M8[ns]"
    ),
    as_objects([datetime.date(2024, 3, 2), datetime.date(1, 1, 1)]),
]


def python_key(item):
    """Python compares its own numbers exactly. These dates are a day and some nanoseconds."""
    if pd.isna(item):
        return None
    if isinstance(item, datetime.date):
        return item.toordinal(), getattr(item, "nanosecond", 0)
    return item


def python_keys(keys):
    return list(map(python_key, pd.Series(keys).astype(object).tolist()))


@pytest.mark.parametrize("repeats", [1, 20])
@pytest.mark.parametrize(
    ("fitted", "new"),
    [*itertools.product(NUMBERS, repeat=2), *itertools.product(DATES, repeat=2)],
)
def test_keys_of_any_two_types_match_where_they_are_equal(fitted, new, repeats):
    y = 10.0 ** np.arange(len(fitted))
    old = pd.DataFrame({"k": fitted, "y": y})
    X = pd.concat([pd.DataFrame({"k": new, "y": np.nan})] * repeats)
    known = dict(zip(python_keys(fitted), y, strict=True))
    encoder = WeightedQuantileEncoder(smooth=0, target_type="continuous").fit(old[["k"]], y)
    expected = [known.get(key, np.median(y)) for key in python_keys(new)] * repeats
    assert_array_equal(encoder.transform(X[["k"]])[:, 0], expected)
    known.pop(None, None)
    imputer = WeightedQuantileImputer(group_column="k", smooth=0).fit(old)
    expected = [known.get(key, np.median(y)) for key in python_keys(new)] * repeats
    assert_array_equal(imputer.transform(X)[:, 0], expected)
    assert_array_equal(pickle.loads(pickle.dumps(imputer)).transform(X)[:, 0], expected)


@pytest.mark.parametrize("container", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("n_new", [1, 9, 500])
def test_several_columns_of_keys_match_as_a_join_would(container, n_new):
    rng = np.random.default_rng(0)

    def rows(n, most):
        a, b, c = rng.integers(0, most, (3, n))
        keys = pd.DataFrame({"a": a * 0.5, "b": b.astype(str), "c": TIMES[c % 4]})
        return keys.mask(rng.random((n, 3)) < 0.05)

    old, new = rows(150, 5).assign(y=rng.normal(size=150)), rows(n_new, 6)
    imputer = WeightedQuantileImputer(group_column=list(new), smooth=0).fit(container(old))
    found = pickle.loads(pickle.dumps(imputer)).transform(container(new.assign(y=np.nan)))
    medians = old.groupby(list(new), as_index=False).y.median()
    expected = new.merge(medians, how="left").y.fillna(old.y.median())
    assert_close(found[:, 0], expected, rtol=1e-14, atol=1e-15)


def test_a_column_of_keys_that_are_all_missing_leaves_no_group():
    X = [[1, np.nan, 10], [2, np.nan, 20]]
    imputer = WeightedQuantileImputer(group_column=[0, 1]).fit(X)
    found = pickle.loads(pickle.dumps(imputer)).transform([[1, 0, np.nan], [2, np.nan, np.nan]])
    assert_array_equal(found, [[15], [15]])


@pytest.mark.parametrize(
    "keys",
    [
        *DATES,
        *(
            np.array([-5, 2**40, "NaT"], object).astype(t)
            for t in ["M8[M]", "M8[ps]", "m8[3D]"]
        ),
        np.array(["NaT"], "M8[s]"),
        as_objects(list(TIMES)),
        as_objects([*TIMES, pd.NaT]),
        as_objects(list(TIMES.to_pydatetime())),
        as_objects([pd.Timestamp("2024") + pd.Timedelta(1), pd.Timestamp("2025")]),
        as_objects([pd.Timestamp("2024"), pd.Timestamp("9999")]),
        as_objects([datetime.timedelta(3), datetime.timedelta(-400_000)]),
    ],
)
def test_times_get_the_same_labels_together_as_alone(keys):
    assert repr(tokens_of(keys)) == repr(list(map(token_of, keys)))
