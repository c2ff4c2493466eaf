"""Each back end gives the same errors and warnings, since one reader makes them."""

import warnings

import numpy as np
import pytest

import wqe
from wqe import preprocessing as pre

da = pytest.importorskip("dask.array")

X = np.column_stack([np.arange(40.0), np.arange(40.0) % 7])
GAPPY = np.where(np.arange(40)[:, None] * [1, 0] == 30, np.nan, X)
SHARES, NEGATIVE = np.full(40, 1 / 40), np.where(np.arange(40) == 33, -1.0, 1.0)
CALLS = {
    "has no usable value": lambda wrap: wqe.smooth(wrap(np.full(40, np.nan)), half_life=3),
    "as shares do": lambda wrap: wqe.smooth(
        wrap(X), half_life=3, weights=wrap(SHARES), ess="sum"
    ),
    "position 33 is negative": lambda wrap: wqe.smooth(
        wrap(X), half_life=3, weights=wrap(NEGATIVE)
    ),
    "time_column must not be missing": lambda wrap: pre.WeightedQuantileDiscretizer(
        2, time_column=0, half_life=5
    ).fit(wrap(GAPPY)),
    "too short for the level": lambda wrap: pre.WeightedWinsorizer(
        quantile_range=(1, 99), half_life=2
    ).fit(wrap(X)),
    "which fit leaves out": lambda wrap: pre.WeightedRobustScaler(
        time_column=0, half_life=5
    ).fit(wrap(GAPPY)),
}


@pytest.mark.parametrize("wrap", [np.asarray, lambda a: da.from_array(a, 15)], ids=["np", "da"])
@pytest.mark.parametrize("message", CALLS)
def test_in_memory_and_on_dask(message, wrap):
    with warnings.catch_warnings(), pytest.raises((ValueError, Warning), match=message):
        warnings.simplefilter("error")
        np.asarray(CALLS[message](wrap))


def test_a_short_block_does_not_hide_too_short_a_half_life():
    blocks = da.from_array(X, ((1, 39), 2))
    with pytest.warns(UserWarning, match="use half_life=35 or more"):
        pre.WeightedWinsorizer(quantile_range=(1, 99), half_life=2, time_column=0).fit(blocks)


def test_a_position_within_a_block_says_so():
    x, times = (da.from_array(column, 25) for column in (X[:, 1], GAPPY[:, 0]))
    with pytest.raises(ValueError, match=r"(?s)position 5 is.*Dask block 1\. Positions count"):
        wqe.smooth(x, half_life=3, times=times).compute()
