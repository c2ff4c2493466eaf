"""Durations as values give durations."""

import datetime

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import wqe
from tests.catalogue import NAMES

SECONDS = np.array([1, 2, "NaT", 4, 9], "m8[s]")
NUMBERS = SECONDS / np.timedelta64(1, "ns")


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "convert",
    [np.array, lambda x: da.from_array(x, 2), lambda x: dd.from_pandas(pd.Series(x), 2)],
)
def test_every_statistic(name, convert):
    statistic, w = getattr(wqe, name), [1.5, 2, 3, 4, 5]
    found = statistic(convert(SECONDS), weights=w)
    assert type(found) is np.timedelta64
    assert abs(found / np.timedelta64(1, "ns") - statistic(NUMBERS, weights=w)) <= 0.5


def test_a_result_between_two_ticks_is_not_rounded_to_one():
    assert wqe.median(SECONDS[:2]) == np.timedelta64(1500, "ms")
    days = np.array([200_000, 200_001], "m8[D]")
    assert (
        wqe.median(days) == wqe.median(da.from_array(days, 1)) == np.timedelta64(4_800_012, "h")
    )


def test_nothing_usable_is_not_a_time():
    with pytest.warns(RuntimeWarning, match="no usable"):
        found = wqe.grouped(SECONDS, [0, 0, 1, 2, 2]).values
    assert_array_equal(found, np.array([1500, "NaT", 6500], "m8[ms]"))
    assert np.isnat(wqe.median(SECONDS, nan_policy="propagate"))


def test_columns_of_different_units():
    frame = pd.DataFrame({"a": SECONDS, "b": SECONDS.astype("m8[us]")})
    assert_array_equal(wqe.median(frame, axis=0), np.array([3, 3], "m8[s]"))


@pytest.mark.parametrize(
    "x",
    [
        [datetime.timedelta(1), 1],
        [1, datetime.timedelta(1)],
        pd.DataFrame({"a": SECONDS, "b": NUMBERS}),
    ],
)
def test_durations_do_not_mix_with_numbers(x):
    with pytest.raises(TypeError, match="durations"):
        wqe.median(x, axis=None)
