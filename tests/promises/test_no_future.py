"""A row's result depends on no row that it could not have known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import wqe
from tests.assertions import assert_same_series
from tests.promises.awkward import CLOCK_CHANGES, draw, each_kind, told
from wqe.preprocessing import QuantileSmoother


def smoothed(x, times, lag):
    return wqe.smooth(x, 0.9, half_life=5, times=times, lag=lag, include_current=False)


def transformed(x, times, lag):
    smoother = QuantileSmoother(0.9, time_column=0, lag=lag, include_current=False)
    X = np.c_[times, x]
    return np.r_[smoother.fit_transform(X[:31]), smoother.transform(X[31:])][:, 0]


def predicted(x, times, lag):
    return np.transpose(wqe.prediction_interval(x, np.ones(len(x)), times=times, lag=lag))


@each_kind
@pytest.mark.parametrize("function", [smoothed, transformed, predicted])
@pytest.mark.parametrize("lag", [0, 4])
@pytest.mark.parametrize("now", [15, 16, 40])
def test_later_rows_and_those_of_the_same_time_change_nothing(kind, function, lag, now):
    x, times = draw(kind, 120), np.arange(120) // 2
    other = np.where(times > now - max(lag, 1), 7 - x[::-1], x)
    with told():  # of flattened columns
        first, second = function(x, times, lag), function(other, times, lag)
    assert_same_series(first[times <= now], second[times <= now])
    assert not np.array_equal(first, second, equal_nan=True)


def latest_seen(times):
    return wqe.smooth(np.arange(40), 1.0, half_life=np.inf, lag="2D", times=times)


def latest_seen_live(times):
    frame = pd.DataFrame({"time": times, "x": np.arange(40)})
    smoother = QuantileSmoother(1.0, half_life=np.inf, lag="2D", time_column="time")
    out = [smoother.fit_transform(frame[:1])]
    for k in range(1, 40):
        out.append(smoother.transform(frame[k : k + 1]))
        smoother.partial_fit(frame[k : k + 1])
    return np.ravel(out)


@pytest.mark.parametrize("change", CLOCK_CHANGES)
@pytest.mark.parametrize("function", [latest_seen, latest_seen_live])
def test_a_lag_of_days_follows_the_calendar(change, function):
    times, expected = CLOCK_CHANGES[change], np.r_[np.nan, np.nan, :38]
    assert_array_equal(function(times), expected)
    assert_array_equal(function(times.tz_localize(None)), expected)


def test_the_horizon_of_a_prediction_interval_follows_the_calendar_too():
    times = pd.date_range("2024-03-01", periods=40, tz="Europe/Paris")
    zoned, naive = (
        predicted(draw("untied", 40), t, "1D") for t in (times, times.tz_localize(None))
    )
    assert_array_equal(zoned, naive)


@pytest.mark.parametrize("start", ["2024-03-29", "2024-10-25"])
@pytest.mark.parametrize("step", ["h", "20min"])
def test_a_row_sees_up_to_the_same_time_of_the_day_before(start, step):
    times = pd.date_range(start, periods=300, freq=step, tz="Europe/Paris")
    found = wqe.smooth(np.arange(300), 1.0, half_life=np.inf, lag="1D", times=times)
    wall = times.tz_localize(None).to_numpy()
    is_plain = times.hour != 2  # that hour is skipped or repeated
    latest = [np.flatnonzero(wall <= t - np.timedelta64(1, "D")).max(initial=-1) for t in wall]
    assert_array_equal(np.nan_to_num(found, nan=-1)[is_plain], np.array(latest)[is_plain])
    assert (np.diff(found[100:]) >= 0).all()
    exact = wqe.smooth(
        np.arange(300), 1.0, half_life=np.inf, lag="1D", times=times.tz_convert("UTC")
    )
    assert np.ptp(np.arange(100, 300) - exact[100:]) == 0


def test_the_score_sees_no_row_of_the_same_time():
    smoother = QuantileSmoother(time_column=0, half_life=np.inf)
    assert smoother.fit([[0, 0], [1, 10], [1, 10]]).score([[1, 10]]) == -5
