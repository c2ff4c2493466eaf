"""Signalling NaN, float32 times, and a long double that is only a double."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone

import wqe
from tests.preprocessing.test_common import ALL
from wqe import preprocessing as pre

SIGNALLING = {  # the first is R's NA_real_
    np.float64: np.array([0x7FF00000000007A2], np.uint64).view(np.float64),
    np.float32: np.array([0x7F8007A2], np.uint32).view(np.float32),
}
TRANSFORMERS = [t for t in ALL if t.__sklearn_tags__().input_tags.allow_nan] + [
    kind(group_column=1)
    for kind in (pre.WeightedRobustScaler, pre.WeightedWinsorizer, pre.QuantileSmoother)
]
CALLS = [
    lambda x, w: wqe.quantile(x, [0.1, 0.5], w),
    lambda x, w: wqe.mad(x, w, method="hd"),
    lambda x, w: wqe.mad(x, w, method=lambda t, n, q: t),
    lambda x, w: wqe.median(da.from_array(x, 2000), w),
    lambda x, w: wqe.mad(da.from_array(x, 2000), w),
    lambda x, w: wqe.median(pd.DataFrame({"a": x, "b": 1.0}), axis=0),
    lambda x, w: wqe.median(list(x)),
    lambda x, w: wqe.rank(x, w),
    lambda x, w: wqe.rank(x, w, at=x[:9]),
    lambda x, w: wqe.grouped(x, x[::-1], weights=w).values[:0],
    lambda x, w: wqe.smooth(x, half_life=5, weights=w, by=np.arange(len(x)) % 2),
    lambda x, w: wqe.smooth(da.from_array(x, 2000), half_life=5).compute(),
    lambda x, w: wqe.RunningQuantile(half_life=5).extend(x, weights=w),
    lambda x, w: wqe.RunningQuantile(half_life=5).update(x[3]),
    lambda x, w: wqe.prediction_interval(x, x[::-1]),
    lambda x, w: wqe.confidence_interval(x, 0.5, w, interval="woodruff"),
    lambda x, w: wqe.boxplot_stats(x, w)[0]["whishi"],
    lambda x, w: wqe.summarize(pd.DataFrame({"x": x, "k": x[::-1]}), "x", by="k", sizes=True),
    *(
        lambda x, w, t=t: clone(t).fit_transform(np.c_[x, x[::-1]], np.roll(x, 1))
        for t in TRANSFORMERS
    ),
]


@pytest.mark.parametrize("dtype", SIGNALLING)
@pytest.mark.parametrize("call", CALLS)
def test_a_signalling_nan_is_missing_in_silence(call, dtype):
    quiet = np.random.default_rng(0).integers(0, 20, 5000).astype(dtype)
    loud, weights = quiet.copy(), np.arange(5000.0) % 3 + 1
    quiet[3::7], loud[3::7] = np.nan, SIGNALLING[dtype]
    found, expected = call(loud, weights), call(quiet, weights)
    with np.errstate(invalid="ignore"):
        assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("dtype", "lag"), [("f4", 0.2), ("f4", np.float32(0.2)), ("f8", np.float32(0.2))]
)
def test_a_row_that_is_as_old_as_the_lag_counts_in_float32_too(dtype, lag):
    x, times = np.arange(400.0), (np.arange(400) / 10).astype(dtype)
    latest = wqe.smooth(x, 1.0, half_life=np.inf, times=times, lag=lag)
    assert_array_equal(latest[2:], x[:-2])
    found = wqe.prediction_interval(np.sin(x), 0, times=times, lag=lag)
    assert_array_equal(found, wqe.prediction_interval(np.sin(x), 0, lag=2))


def test_coarse_float32_times_let_no_younger_row_count():
    x = np.arange(4000.0)
    latest = wqe.smooth(x, 1.0, half_life=np.inf, times=(x + 1e7).astype("f4"), lag=1000)
    assert_array_equal(latest[1000:], x[:-1000])


def test_float64_keys_stay_so_where_a_long_double_is_one(monkeypatch):
    monkeypatch.setattr(np, "longdouble", np.float64)
    assert wqe.grouped([1, 2], np.array([0.5, 1.5])).keys.dtype == np.float64
