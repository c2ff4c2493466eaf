"""`RunningInterval` gives the limits of `prediction_interval`, one outcome at a time."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import wqe
from tests.assertions import assert_close
from tests.promises.awkward import draw, each_kind

N = 700
SETTINGS = {
    "default": {},
    "given": {"confidence": 0.8, "half_life": 30, "scale_half_life": 4},
    "blend": {"scale_half_life": [200, 1, 10]},
    "expanding": {"half_life": np.inf},
}


def eventful(kind):
    """Outcomes, forecasts and weights with wild errors, a collapse, exact hits and gaps."""
    rng = np.random.default_rng(1)
    y, forecast = draw(kind, N).astype(float), rng.normal(0.5, 0.1, N)
    y[[100, 180, 181]], y[300:330], y[400:420] = (
        [np.inf, 1e9, -1e200],
        forecast[300:330],
        np.nan,
    )
    y[500:560], forecast[::37] = forecast[500:560] + y[500:560] / 1e4, np.nan
    weights = (
        rng.lognormal(size=N) * (np.arange(N) % 11 > 0) * np.where(np.arange(N) > 250, 1e9, 1)
    )
    return y, forecast, np.where(np.isnan(y), np.nan, weights)


@each_kind
@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize("timed", [False, True])
def test_it_equals_the_batch_across_pickles_and_warm_starts(kind, settings, timed):
    y, forecast, w = eventful(kind)
    times = np.arange(N) // 3 * 2.5 + 5000 * (np.arange(N) >= 600) if timed else None
    expected = wqe.prediction_interval(
        y, forecast, times=times, weights=w, **SETTINGS[settings]
    )
    for warm in 0, 201:
        band, found = wqe.RunningInterval(**SETTINGS[settings]), []
        for rows in slice(warm // 2), slice(warm // 2, warm):  # a time is split between the two
            band.extend(y[rows], forecast[rows], times[rows] if timed else None, w[rows])
        for rows in np.array_split(
            np.arange(warm, N), range(1, N - warm) if not timed else range(3, N - warm, 3)
        ):
            found.extend(map(band.limits, forecast[rows]))
            for k in rows:
                band.update(y[k], forecast[k], times[k] if timed else None, w[k])
                band = band if k % 50 else pickle.loads(pickle.dumps(band))
        assert np.isfinite(found).mean() > 0.7
        assert_close(np.transpose(found), np.array(expected)[:, warm:], rtol=1e-9, atol=1e-12)


def test_dates_and_durations():
    y, days = (
        pd.Series(draw("untied", 99)),
        pd.Series(pd.date_range("2024", periods=99, tz="UTC")),
    )
    band = wqe.RunningInterval(half_life="20D", scale_half_life="3D")
    band.extend(y[:97], 1, days[:97])
    band.update(y[97], 1, days[97])
    batch = wqe.prediction_interval(y, 1, times=days, half_life="20D", scale_half_life="3D")
    assert_close(band.limits(1), np.array(batch)[:, -1], rtol=1e-12, atol=0)
    with pytest.raises(ValueError, match="is a duration"):
        wqe.RunningInterval(half_life="20D").update(1, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda band: band.update(1, 0, 98), "must not go back"),
        (lambda band: band.update(1, 0), "time"),
        (lambda band: band.update(1, 0, 200, -1), "non-negative"),
        (lambda band: band.update("a", 0, 200), "y"),
        (lambda band: band.update(1, [0, 1], 200), "forecast"),
        (lambda band: band.extend([1, 2], 0, [200, 150]), "position 1 is earlier"),
        (lambda band: band.extend([1, 2], 0, [200, 201], [1, np.inf]), "position 1"),
        (lambda band: band.extend([1, 2], [0], [200, 201]), "of one length"),
        (lambda band: band.extend([1, 2], 0, [200]), "time"),
    ],
)
def test_a_refused_call_changes_nothing(call, message):
    band = wqe.RunningInterval()
    band.extend(draw("counts", 100), 3, np.arange(100))
    before = pickle.dumps(band)
    band.limits(3)
    with pytest.raises((TypeError, ValueError), match=message):
        call(band)
    assert pickle.dumps(band) == before


def test_a_memory_that_can_never_hold_enough_errors_warns():
    with pytest.warns(RuntimeWarning, match="effective 1000 earlier errors.*raise half_life"):
        wqe.RunningInterval(0.999, half_life=200).update(1, 0)
    wqe.RunningInterval(0.999).update(1, 0)
    with pytest.raises(ValueError, match="confidence"):
        wqe.RunningInterval(90)


def test_memory_is_bounded():
    band, sizes = wqe.RunningInterval(half_life=20), []
    for seed in range(6):
        band.extend(draw("untied", 20_000, seed), 1)
        sizes.append(len(pickle.dumps(band)))
    assert max(sizes) < 40_000


def test_threads_can_share_it(eager_switches):
    shared, alone = (wqe.RunningInterval(half_life=1e6) for _ in range(2))
    calls = [lambda: shared.update(2, 1), lambda: shared.extend([2], 1)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda k: [calls[k % 2]() for _ in range(500)], range(4)))
    alone.extend(np.full(2000, 2), 1)
    assert pickle.dumps(shared.__getstate__()["errors"]) == pickle.dumps(
        alone.__getstate__()["errors"]
    )


def test_a_history_too_sparse_for_the_half_life_warns():
    days = np.datetime64("2020-01-01") + np.arange(600).astype("m8[D]")
    y = np.random.default_rng(0).normal(size=600)
    with pytest.warns(RuntimeWarning, match="raise half_life"):
        wqe.RunningInterval(half_life="1D").extend(y, 0, days)
    wqe.RunningInterval(half_life="30D").extend(y, 0, days)
