"""Keys that pass from one library's frame into another's keep their values."""

import datetime
import decimal
import subprocess
import sys
import zoneinfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from wqe.preprocessing import WeightedRobustScaler

NOON = datetime.datetime(2024, 3, 31, 12, 0, 0, 1)
ZONED = NOON.replace(tzinfo=zoneinfo.ZoneInfo("Europe/Berlin"))
DAY = datetime.timedelta(1)
KEYS = {
    "large": [2**60, 2**60 + 1],
    "strings": ["a", ""],
    "flags": [True, False],
    "floats": [0.1, 1e300],
    "dates": [NOON.date(), NOON.date() + DAY],
    "times": [NOON, NOON + DAY],
    "zoned": [ZONED, ZONED - DAY],
    "spans": [DAY, DAY / 7],
    "decimals": [decimal.Decimal("0.1"), decimal.Decimal("0.2")],
}
SOURCES = {
    "pandas": lambda keys, x: pd.DataFrame({"key": pd.array(keys), "x": x}),
    "objects": lambda keys, x: pd.DataFrame({"key": pd.Series(keys, dtype=object), "x": x}),
    "polars": lambda keys, x: pl.DataFrame({"key": keys, "x": x}),
    "pyarrow": lambda keys, x: pa.table({"key": keys, "x": x}),
    "array": lambda keys, x: (
        np.array([[np.nan if k is None else k for k in keys], x], object).T
    ),
}


def passed(X, library):
    scaler = WeightedRobustScaler(group_column=0, passthrough=True)
    return scaler.set_output(transform=library).fit_transform(X)


@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("kind", KEYS)
@pytest.mark.parametrize("gap", [[], [None]])
def test_keys_keep_their_values(kind, source, library, gap):
    keys = KEYS[kind] + gap
    out = passed(SOURCES[source](keys, [1.0, 2.0, 3.0][: len(keys)]), library)
    assert type(out).__module__.startswith(library)
    assert [None if pd.isna(key) else key for key in out[out.columns[0]]] == keys
    assert len(WeightedRobustScaler(group_column=0).fit(out).groups_) == 2


def test_categories_stay_categories():
    frame = pd.DataFrame({"key": pd.Categorical(["b", "a", None]), "x": [1, 2, 3]})
    assert (out := passed(frame, "polars"))["key"].dtype == pl.Categorical
    assert passed(out, "pandas")["key"].tolist()[:2] == ["b", "a"]
    assert passed(out, "pandas")["key"].dtype == "category"


@pytest.mark.parametrize("key", ["", "*", "^x.*$", "plain"])
def test_no_name_in_a_wide_polars_frame_is_read_as_a_pattern(key):
    names = ["", "*", "^x.*$", "plain", *(f"x{k}" for k in range(10))]
    X = np.random.default_rng(0).normal(size=(40, len(names)))
    X[:, position := names.index(key)] = np.arange(40) % 2
    frame = pl.DataFrame(dict(zip(names, X.T, strict=True)))
    found = WeightedRobustScaler(group_column=key).fit_transform(frame)
    np.testing.assert_array_equal(
        found, WeightedRobustScaler(group_column=position).fit_transform(X)
    )
    assert frame.columns == names


def test_pyarrow_is_not_needed():
    program = """
import datetime, sys
sys.modules["pyarrow"] = None
import polars as pl
from wqe.preprocessing import WeightedRobustScaler
day = datetime.datetime(2024, 1, 1, tzinfo=datetime.UTC)
X = given = pl.DataFrame({"a": ["a", None], "b": [2**60, None], "c": [day, None], "x": [1, 2]})
for library in "pandas", "polars":
    scaler = WeightedRobustScaler(group_column=[0, 1, 2], passthrough=True)
    X = scaler.set_output(transform=library).fit_transform(X)
assert X.drop("x").rows() == given.drop("x").rows()
"""
    subprocess.run([sys.executable, "-c", program], check=True)
