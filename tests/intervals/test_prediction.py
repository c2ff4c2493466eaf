"""Prediction intervals use only the past, hold their coverage, and recover from shocks."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import wqe
from tests import reference
from tests.assertions import assert_close, assert_same_series


def around_zero(y, **arguments):
    return np.array(wqe.prediction_interval(y, np.zeros(len(y)), **arguments))


def covered(y, limits):
    return np.mean((limits[0] <= y) & (y <= limits[1]))


@pytest.mark.parametrize("lag", [0, 1])
@pytest.mark.parametrize("half_life", [2, 9, np.inf])
def test_one_step_ahead_equals_the_definition(lag, half_life):
    """With one half-life for its three parts, the scale of even errors is a decayed mean."""
    rng = np.random.default_rng(0)
    errors, w = rng.uniform(1, 1.4, 150) * rng.choice([-1, 1], 150), rng.random(150)
    times, forecast = rng.integers(0, 3, 150).cumsum(), rng.normal(size=150)
    errors[40::9] = np.nan
    # The first two errors only set the cap on the third.
    counted = ~np.isnan(errors) & (np.arange(150) > 1)
    scales = np.full(150, np.nan)
    for i, time in enumerate(times):
        if (past := counted & (times < time) & (times <= time - lag)).any():
            decayed = w[past] * 2 ** ((times[past] - time) / half_life)
            scales[i] = np.average(abs(errors[past]), weights=decayed)
    found = wqe.prediction_interval(
        forecast + errors,
        forecast,
        confidence=0.8,
        half_life=30,
        scale_half_life=[half_life] * 3,
        lag=lag,
        times=times,
        weights=w,
    )
    for limit, q in zip(found, (0.1, 0.9), strict=True):
        ratio = reference.smooth(errors / scales, q, 30, w, times, False, lag=lag, type=6)
        assert np.isnan(limit[:7]).all()
        assert_close(limit[35:], (forecast + scales * ratio)[35:], rtol=0, atol=1e-12)


@pytest.mark.parametrize("confidence", [0.5, 0.9, 0.98])
@pytest.mark.parametrize("draw", ["normal", "exponential", "standard_cauchy"])
def test_coverage_while_the_scale_changes(confidence, draw):
    y = getattr(np.random.default_rng(1), draw)(size=30_000) * np.exp(
        2 * np.sin(np.arange(30_000) / 300)
    )
    limits = around_zero(y, confidence=confidence)
    assert abs(covered(y, limits) - confidence) < 0.01
    assert abs(np.mean(y < limits[0]) - np.mean(y > limits[1])) < 0.01


@pytest.mark.parametrize("lag", [1, 12])
def test_no_later_outcome_matters_and_future_rows_get_an_interval(lag):
    y = np.random.default_rng(2).normal(size=400)
    unknown = np.where(np.arange(400) < 300, y, np.nan)
    found = around_zero(unknown, lag=lag)
    assert_same_series(found[:, : 300 + lag], around_zero(y, lag=lag)[:, : 300 + lag])
    assert np.isfinite(found[:, 300:]).all()


def test_groups_in_any_order_with_datetimes():
    rng = np.random.default_rng(3)
    frame = pd.DataFrame(
        {
            "y": rng.normal(size=600),
            "k": rng.choice(["a", "b", None], 600),
            "t": pd.date_range("2020", periods=600, freq="h"),
        }
    )
    mixed = frame.sample(frac=1, random_state=0)
    found = around_zero(mixed.y, by=mixed.k, times=mixed.t)[:, np.argsort(mixed.index)]
    assert np.isnan(found[:, frame.k.isna()]).all()
    assert_array_equal(found[:, frame.k == "b"], around_zero(frame.y[frame.k == "b"]))
    in_hours = around_zero(
        frame.y, times=frame.t, lag="3h", half_life="50h", scale_half_life="5h"
    )
    assert_close(
        in_hours,
        around_zero(frame.y, lag=3, half_life=50, scale_half_life=5),
        rtol=1e-12,
        atol=0,
    )


@pytest.mark.parametrize(
    ("rows", "shock"),
    [
        (slice(0, 1000), lambda y: 0 * y),
        (slice(500, 1000), lambda y: 0 * y),
        (slice(0, 1000), lambda y: 1e-200 * y),
        (slice(990, 1000), lambda y: y + 50),
        (slice(999, 1000), lambda y: 1e200),
        (slice(998, 1000), lambda y: [np.inf, -np.inf]),
        (slice(0, 1), lambda y: 1e200),
        (slice(993, 1000), lambda y: 1e9),
        (slice(997, 1000), lambda y: np.inf),
        (slice(0, 1000), lambda y: 1e4 * y),
    ],
)
def test_a_shock_leaves_no_lasting_trace(rows, shock):
    y = np.random.default_rng(4).normal(size=3000)
    y[rows] = shock(y[rows])
    limits = around_zero(y)
    assert np.isfinite(limits[:, 15:]).all()
    assert 0.85 < covered(y[1300:2000], limits[:, 1300:2000]) < 0.94
    assert np.median(np.diff(limits[:, 1300:2000], axis=0)) < 4


@pytest.mark.parametrize(("zeros", "arguments"), [(5, {"confidence": 0.98}), (50, {"lag": 24})])
def test_errors_over_a_scale_of_zero_do_not_widen_later_intervals(zeros, arguments):
    y = np.r_[np.zeros(zeros), np.random.default_rng(0).normal(size=400)]
    widest, unhindered = (
        np.nanmax(np.diff(around_zero(outcomes, **arguments), axis=0))
        for outcomes in (y, y[zeros:])
    )
    assert widest < 5 * unhindered


def test_too_short_a_memory_gives_no_interval():
    y, times = np.random.default_rng(5).normal(size=2000), np.r_[:1000, 6000:7000]
    known = ~np.isnan(around_zero(y, times=times, half_life=200)[0])
    assert (known[[1000, 1011]].all(), known[1001:1010].any()) == (True, False)
    with pytest.warns(RuntimeWarning, match="raise half_life, or lower confidence"):
        assert np.isnan(around_zero(y, half_life=2)).all()
    for arguments in {"half_life": 20}, {"half_life": 2, "confidence": 0.5}:
        assert np.isfinite(around_zero(y, **arguments)[:, -1]).all()


def test_a_perfect_forecast_has_no_width():
    assert not around_zero(np.zeros(50))[:, 15:].any()
    assert around_zero([]).shape == (2, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"forecast": [1]}, "of one length"),
        ({"forecast": pd.Series([1, 2], [1, 0])}, "different indexes"),
        ({"confidence": 90}, "confidence"),
        ({"scale_half_life": 0}, "scale_half_life must be"),
        ({"scale_half_life": []}, "scale_half_life must list"),
        ({"scale_half_life": [1, "1h"]}, "is a duration"),
        ({"half_life": "1h"}, "is a duration"),
        ({"lag": -1}, "lag must be"),
        ({"weights": [1, -1]}, "negative"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        wqe.prediction_interval(pd.Series([1, 2]), **{"forecast": [0, 0]} | arguments)


def test_one_scale_half_life_stands_for_three():
    y = np.random.default_rng(0).standard_t(3, 400)
    one, three = (around_zero(y, scale_half_life=given) for given in (9, [180, 0.9, 9]))
    assert_close(one, three, rtol=1e-12, atol=0)
