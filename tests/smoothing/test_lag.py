"""With a lag, a result uses only rows that much older, however the rows arrive."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import wqe
from tests import reference
from tests.assertions import assert_near, assert_same_series
from tests.catalogue import each_option
from wqe.preprocessing import QuantileSmoother

STATISTICS = [0.2, "mad"]


@each_option
@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("lag", [1, 4.5, 30])
def test_every_prefix_with_ties_groups_and_weights(options, timed, lag):
    rng = np.random.default_rng(0)
    x, w, by = rng.lognormal(size=160), rng.integers(0, 9, 160), rng.integers(0, 2, 160)
    x[::11] = np.nan
    times = rng.geometric(0.6, 160).cumsum() // 2 if timed else None
    settings = {"half_life": 6, "lag": lag, **options}
    whole = wqe.smooth(x, STATISTICS, weights=w, times=times, by=by, **settings)
    for key in 0, 1:
        rows = by == key
        own = {"weights": w[rows], "times": times[rows] if timed else None}
        for found, statistic in zip(whole, STATISTICS, strict=True):
            assert_near(
                found[rows], reference.smooth(x[rows], statistic, **own, **settings), x, 1e-10
            )

    chunked = da.from_array(x, ((3, 0, 1, 56, 100),))
    lazy = wqe.smooth(chunked, STATISTICS, weights=w, times=times, by=by, **settings)
    assert_array_equal(lazy.compute(scheduler="synchronous"), whole)

    X = np.column_stack([by, x, *[times] * timed])
    smoother = QuantileSmoother(
        STATISTICS,
        group_column=0,
        time_column=2 if timed else None,
        carry_history="always",
        **settings,
    )
    assert_array_equal(smoother.fit_transform(X[:2], sample_weight=w[:2]), whole.T[:2])
    for rows in np.split(np.arange(160), [2, 3, 4, 9, 70, 71])[1:]:
        assert_array_equal(smoother.transform(X[rows], w[rows]), whole.T[rows])
        smoother = pickle.loads(
            pickle.dumps(smoother.partial_fit(X[rows], sample_weight=w[rows]))
        )


def test_a_lag_of_one_row_leaves_out_the_current_one():
    x = np.random.default_rng(1).normal(size=(3000, 2))
    arguments = {"half_life": 20, "min_periods": 3, "n_jobs": 2}
    expected = wqe.smooth(x, include_current=False, **arguments)
    assert_same_series(wqe.smooth(x, lag=1, **arguments), expected)


@pytest.mark.parametrize("lag", ["2h", pd.Timedelta("2h"), np.timedelta64(120, "m")])
@pytest.mark.parametrize("start", ["2020-01-01", "1000-01-01"])
def test_a_duration_in_any_unit_and_any_order(lag, start):
    hours, x = np.array([5, 0, 1, 2, 2, 9, 4]), [3, 1, 4, 1, 5, 9, 2]
    times = np.datetime64(start, "s") + hours * np.timedelta64(1, "h")
    expected = wqe.smooth(x, times=hours, half_life=3, lag=2)
    assert_array_equal(wqe.smooth(x, times=times, half_life="3h", lag=lag), expected)


@pytest.mark.parametrize(
    ("times", "lag", "expected"),
    [
        ([2**62, 2**62 + 1, 2**62 + 2], 2, [np.nan, np.nan, 1]),
        ([-(2**63), 0, 2**63 - 1], 2**63, [np.nan, 1, 1]),
        ([1e20, 1e20, 2e20], 1, [np.nan, np.nan, 2]),
        (None, 1e300, [np.nan] * 3),
    ],
)
def test_extreme_times_and_lags(times, lag, expected):
    assert_array_equal(wqe.smooth([1, 3, 9], times=times, lag=lag, half_life=np.inf), expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lag": -1}, "lag must be"),
        ({"lag": np.inf}, "lag must be"),
        ({"lag": "P1M"}, "lag must be"),
        ({"lag": "1h"}, "lag='1h' is a duration"),
        ({"lag": 1, "times": np.arange(2).astype("M8[D]")}, "lag=1 has no unit"),
    ],
)
def test_bad_lags(arguments, message):
    for x in np.ones(2), da.ones(2):
        with pytest.raises(ValueError, match=message):
            np.asarray(wqe.smooth(x, half_life=np.inf, **arguments))


@pytest.mark.parametrize("steps", [1, 3, 7])
def test_rounding_of_the_times_skips_no_row(steps):
    x = np.arange(500.0)
    found = wqe.smooth(x, 1, half_life=np.inf, times=x / 10, lag=steps / 10)
    assert_array_equal(found[steps:], x[:-steps])


def test_more_groups_times_distinct_times_than_32_bits_hold():
    n = 80_000
    x, by = np.arange(n), np.arange(n) // 2
    found = wqe.smooth(x, half_life=1, times=x, by=by, lag=1)
    assert_array_equal(found, np.where(x % 2, x - 1, np.nan))
