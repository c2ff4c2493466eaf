"""A row's result depends on no row that it could not have known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import wqe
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
    assert_array_equal(first[times <= now], second[times <= now])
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
def test_a_lag_of_days_holds_over_a_clock_change_or_warns(change, function):
    times, expected = CLOCK_CHANGES[change], np.r_[np.nan, np.nan, :38]
    with told() as messages:
        found = function(times)
    assert not (found > expected).any()
    assert np.array_equal(found, expected, equal_nan=True) != bool(messages)
    assert all("clock change" in message for message in messages)
    assert_array_equal(function(times.tz_localize(None)), expected)
    assert_array_equal(function(times.tz_convert("UTC")), found)


def test_prediction_intervals_warn_of_a_clock_change_too():
    with pytest.warns(UserWarning, match="clock change in Europe/Paris"):
        wqe.prediction_interval(range(40), range(40), lag="1D", times=CLOCK_CHANGES["spring"])


def test_hourly_rows_lose_nothing_to_a_clock_change():
    times = pd.date_range("2024-03-29", periods=99, freq="h", tz="Europe/Paris")
    found = wqe.smooth(np.arange(99), 1.0, half_life=np.inf, lag="1D", times=times)
    assert_array_equal(found[24:], np.arange(75))


def test_the_score_sees_no_row_of_the_same_time():
    smoother = QuantileSmoother(time_column=0, half_life=np.inf)
    assert smoother.fit([[0, 0], [1, 10], [1, 10]]).score([[1, 10]]) == -5
