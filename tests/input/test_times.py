"""Periods, and durations given as text."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import wqe

DAYS = pd.date_range("2020", periods=3)


@pytest.mark.parametrize("convert", [pd.Series, pd.Index, list, pd.Categorical])
def test_a_period_is_its_start(convert):
    months = pd.period_range("2020-01", periods=3, freq="M")
    assert_array_equal(wqe.decay_weights(convert(months), "1D"), 2.0 ** -pd.Index([60, 29, 0]))


def test_periods_in_a_live_stream():
    running = wqe.RunningQuantile(half_life="1D")
    found = [running.update(value, day) for value, day in enumerate(DAYS.to_period())]
    assert_array_equal(found, wqe.smooth([0, 1, 2], half_life=1))


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("1.5h", 1.5),
        ("0.5 hours", 0.5),
        ("1h30min", 1.5),
        ("1h 30m", 1.5),
        ("1 day, 2:00:00", 26),
        ("1 days 02:30:00", 26.5),
        ("01:30:00", 1.5),
        ("1800000ms", 0.5),
        ("1W", 168),
        ("P1DT1H30M", 25.5),
    ],
)
def test_clear_durations(text, hours):
    expected = wqe.decay_weights(DAYS, datetime.timedelta(hours=hours))
    assert_array_equal(wqe.decay_weights(DAYS, text), expected)


@pytest.mark.parametrize(
    "text",
    [
        "P1M",
        "P1Y",
        "P1.5D",
        "PT1.5H",
        "1,5h",
        "1,000s",
        "1 1h",
        "1.2.3h",
        "1MS",
        "1M",
        "5",
        "",
        "P",
        "1h30",
    ],
)
def test_durations_that_pandas_would_misread_are_refused(text):
    with pytest.raises(ValueError, match="half_life must be a positive"):
        wqe.decay_weights(DAYS, text)


def test_floats_held_as_objects_are_due_when_plain_floats_are():
    for times in [0.4, 0.7], np.array([0.4, 0.7], object):
        assert_array_equal(wqe.smooth([1, 2], half_life=1, times=times, lag=0.3), [np.nan, 1])


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
@pytest.mark.parametrize("convert", [list, lambda t: list(t.to_pydatetime())])
def test_objects_give_what_their_array_does_over_a_repeated_hour(zone, convert):
    times = pd.date_range("2024-10-27", periods=9, freq="30min", tz=zone)
    expected = wqe.decay_weights(times, "1h")
    assert_array_equal(wqe.decay_weights(convert(times), "1h"), expected)
    assert_array_equal(wqe.decay_weights((times - times[0]).to_pytimedelta(), "1h"), expected)
    mixed = convert(times.tz_localize(None)) + convert(DAYS.tz_localize("UTC"))
    for each in mixed, mixed[::-1]:
        with pytest.raises(ValueError, match="mixes"):
            wqe.decay_weights(each, "1h")
