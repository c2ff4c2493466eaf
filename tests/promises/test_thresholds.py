"""A smoothed tail is passed as often as its level says, or there is a warning with a remedy."""

import re

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone

import wqe
from tests.assertions import assert_close
from tests.preprocessing.test_common import ALL, COLUMNWISE, each
from wqe import preprocessing as pre

X = np.random.default_rng(0).normal(size=100_000)
SHORT, TOO_SHORT = X[:3000], "half_life is too short"
ENTRY_POINTS = {
    "smooth": lambda q, **k: wqe.smooth(SHORT, q, **k),
    "a spread": lambda q, **k: wqe.smooth(SHORT, wqe.QAD(q), **k),
    "Dask": lambda q, **k: wqe.smooth(da.from_array(SHORT), q, **k),
    "update": lambda q, **k: wqe.RunningQuantile(q, **k).update(1),
    "extend": lambda q, **k: wqe.RunningQuantile(q, **k).extend(SHORT),
    "smoother": lambda q, **k: pre.QuantileSmoother([0.5, q], **k).fit(SHORT[:, None]),
    "imputer": lambda q, **k: pre.WeightedQuantileImputer(statistic=q, **k).fit(SHORT[:, None]),
    "scaler": lambda q, **k: pre.WeightedRobustScaler(center=q, **k).fit(SHORT[:, None]),
    "encoder": lambda q, **k: pre.WeightedQuantileEncoder(q, **k).fit(
        SHORT[:, None] > 0, SHORT
    ),
}


def exceeded(q, **keywords):
    return np.mean(wqe.smooth(X, q, include_current=False, **keywords) < X)


def advised_half_life(call):
    with pytest.warns(UserWarning, match=TOO_SHORT) as caught:
        call()
    (warning,) = caught
    assert warning.filename == __file__
    advice = re.search(r"half_life=(\S+) or more", str(warning.message))[1]
    return advice.strip("'") if "'" in advice else float(advice)


@pytest.mark.parametrize("half_life", [34, 100, 300])
def test_type_6_is_passed_as_often_as_its_level_says(half_life):
    assert_close(exceeded(0.99, half_life=half_life, type=6), 0.01, rtol=0.15, atol=0)
    assert exceeded(0.99, half_life=half_life) > 1.1 * exceeded(
        0.99, half_life=half_life, type=6
    )


@pytest.mark.parametrize("call", ENTRY_POINTS.values(), ids=ENTRY_POINTS)
def test_a_tail_that_stays_empty_warns_and_its_remedy_is_quiet(call):
    for q in 0.999, 0.001:
        advice = advised_half_life(lambda q=q: call(q, half_life=20))
        assert 346 < advice < 400
        call(q, half_life=advice)
    for q, half_life in (0.99, 100), (0, 1), (1, 1), (0.95, 1), (0.05, 1), (0.999, np.inf):
        call(q, half_life=half_life)


@pytest.mark.parametrize("ess", ["kish", "sum", 0.5, 1, 3, np.inf])
def test_the_advised_half_life_just_fills_the_tail(ess):
    weights = np.full(len(X), 3.0)
    advice = advised_half_life(
        lambda: wqe.smooth(X, 0.999, half_life=5, weights=weights, ess=ess)
    )
    size = wqe.effective_sample_size(weights * wqe.decay_weights(len(X), advice), ess=ess)
    assert 1 <= size / 1000 < 1.1


def test_with_times_the_rate_of_rows_decides():
    hours, by = pd.date_range("2024", periods=3000, freq="h"), np.arange(3000) % 2
    advice = advised_half_life(
        lambda: wqe.smooth(SHORT, 0.99, half_life="1D", times=hours, by=by)
    )
    assert advice == "3D"
    wqe.smooth(SHORT, 0.99, half_life=advice, times=hours, by=by)
    wqe.RunningQuantile(0.99, half_life=1).extend(SHORT, np.arange(3000) / 100)
    clip = pre.WeightedWinsorizer(quantile_range=(1, 99), time_column="t", half_life="12h")
    assert (
        advised_half_life(lambda: clip.fit(pd.DataFrame({"x": SHORT, "t": hours[::-1]})))
        == "35h"
    )


STEPS = np.arange(len(X))
THINNED = {
    "one busy stretch": {"times": np.where(STEPS < 400, 0, 12 * STEPS)},
    "one busy group": {
        "times": np.where(STEPS < 9000, STEPS / 99, 6 * STEPS),
        "by": STEPS // 9000,
    },
    "absent rows": {"weights": STEPS % 10 == 0},
    "uneven weights": {"weights": np.random.default_rng(1).lognormal(0, 1.5, len(X))},
    "one large count": {"weights": np.where(STEPS == 5, 1000, 1), "ess": "sum"},
}


@pytest.mark.parametrize("case", THINNED)
def test_the_usual_row_decides_and_the_advice_brings_the_rate_down(case):
    advice = advised_half_life(lambda: exceeded(0.99, half_life=35, type=6, **THINNED[case]))
    assert exceeded(0.99, half_life=advice, type=6, **THINNED[case]) < 0.02


def test_gaps_groups_and_the_shortest_half_life_count_too():
    gappy = np.where(STEPS % 10, np.nan, X)
    assert advised_half_life(lambda: wqe.smooth(gappy, 0.99, half_life=35)) == 350
    wqe.smooth(np.where(STEPS < 90_000, np.nan, X), 0.99, half_life=40)  # it only starts late
    smoother = pre.QuantileSmoother(0.99, half_life=[3, 100])
    assert advised_half_life(lambda: smoother.fit(SHORT[:, None])) == 35
    table = np.c_[STEPS % 50, STEPS // 50, X]
    clip = pre.WeightedWinsorizer(
        quantile_range=(None, 99), group_column=0, time_column=1, half_life=2
    )
    assert advised_half_life(lambda: clip.fit(table)) == 35
    clip.set_params(quantile_range=(None, 6)).fit(table)


def dated(n=200, stray=("2044-03-05",)):
    days = pd.Series(pd.date_range("2024", periods=n))
    days[50 : 50 + len(stray)] = pd.to_datetime(list(stray))
    return pd.DataFrame({"x": X[:n].round(1), "day": days})


def timed(transformer):
    return clone(transformer).set_params(half_life="30D", time_column="day")


@each(ALL)
@pytest.mark.filterwarnings("ignore:(ties|bins|feature)")
@pytest.mark.parametrize("container", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("n", [200, 3000])
def test_a_stray_time_is_named(transformer, container, n):
    for stray in ["2044-03-05"], ["2044-03-05", "2044-03-05", "2099-01-01"]:
        with pytest.raises(ValueError, match="time_column jumps ahead to 2044-03-05"):
            timed(transformer).fit(container(dated(n, stray)), X[-n:])
    timed(transformer).fit(container(dated(n).drop(50)), X[-n + 1 :])


@each(COLUMNWISE)
@pytest.mark.filterwarnings("ignore:(ties|bins|feature)")
def test_a_stray_time_on_dask_and_one_of_no_weight(transformer):
    for table in dated(3000), dd.from_pandas(dated(3000), 7):
        with pytest.raises(ValueError, match=r"2044-03-05.* the last 1 row"):
            timed(transformer).fit(table)
        timed(transformer).fit(table, sample_weight=np.arange(3000) != 50)


def test_decay_weights_name_a_stray_time_but_not_an_ordinary_pause():
    with pytest.raises(ValueError, match="jumps ahead to 1700000000000,"):
        wqe.decay_weights(np.r_[1_700_000_000 + np.arange(99), 1_700_000_000_000], 10)
    for n in 4, 7, 200:
        with pytest.raises(ValueError, match="jumps ahead to 36500,"):
            wqe.decay_weights(np.r_[np.arange(n - 1), 36_500], 30)
    with pytest.raises(ValueError, match="jumps ahead to 430,"):
        wqe.decay_weights(np.r_[-20_000, np.arange(198), 430], 30)
    with pytest.raises(ValueError, match="2144-03-05"):
        timed(ALL[-1]).fit(dated()[:9]).partial_fit(dated(200, ["2144-03-05"])[9:])
    for n_later in 1, 11, 50:
        assert wqe.decay_weights(np.r_[:200, 260 + np.arange(n_later)], 3)[-1] == 1
    rng = np.random.default_rng(0)
    office = np.flatnonzero(np.arange(20_000) % 24 < 8)
    for n in range(1000, 1024):
        wqe.decay_weights(office[:n], 0.5)
        wqe.decay_weights(rng.exponential(size=n).cumsum(), 0.1)
        wqe.decay_weights(np.r_[0, 10**6 + np.arange(n)], 30)


@each(ALL)
def test_more_than_a_handful_of_stray_times_are_refused_too(transformer):
    with pytest.raises(ValueError, match=r"jumps ahead to 2124-03-05.* the last 11 row"):
        timed(transformer).fit(dated(200, ["2124-03-05"] * 11), X[-200:])


@pytest.mark.parametrize("spelling", ["%Y%m%d", "%Y%m", "%Y%m%d%H%M%S"])
@pytest.mark.parametrize("dtype", [int, float])
def test_numbers_that_spell_dates_are_refused_wherever_time_passes(spelling, dtype):
    times = pd.date_range("2023-12-01", periods=60).strftime(spelling).to_numpy().astype(dtype)
    frame, x = pd.DataFrame({"x": X[:60], "day": times}), X[:60]
    calls = [
        lambda: wqe.decay_weights(times, 30),
        lambda: wqe.smooth(x, half_life=30, times=times),
        lambda: wqe.prediction_interval(x, 0, half_life=30, times=times),
        lambda: wqe.RunningQuantile(half_life=30).extend(x, times),
        lambda: wqe.RunningInterval(half_life=30).extend(x, 0, times),
        *(lambda t=t: timed(t).set_params(half_life=30).fit(frame, x[::-1]) for t in ALL),
    ]
    for call in calls:
        with pytest.raises(ValueError, match=f"look like dates.*'{spelling}'"):
            call()
    assert wqe.decay_weights(times - times[0], np.ptp(times))[0] == 0.5
    assert wqe.decay_weights(times[0] + np.arange(200), 199)[0] == 0.5
    assert wqe.smooth(x, half_life=np.inf, times=times)[-1] == np.median(x)


@pytest.mark.parametrize("q", [0.01, 0.95, 0.99])
def test_the_default_half_life_suits_the_level(q):
    x = np.random.default_rng(0).normal(size=(200_000, 1))
    limits = (
        clone(ALL[-1])
        .set_params(statistics=q, half_life=None, include_current=False)
        .fit_transform(x)
    )
    assert np.mean(x > limits if q > 0.5 else x < limits) < 1.25 * min(q, 1 - q)


def middle_half(t, n_eff, q):
    return np.clip(2 * (t - 0.25), 0, 1)


@pytest.mark.parametrize(
    "call",
    [
        lambda **k: wqe.confidence_interval(SHORT, 0.5, interval="woodruff", **k),
        lambda **k: wqe.standard_error(SHORT, 0.5, interval="woodruff", **k),
        lambda **k: wqe.summarize(
            pd.DataFrame({"x": SHORT, "s": 0}), "x", strata="s", confidence=0.9, **k
        ),
    ],
)
def test_woodruffs_interval_needs_a_cdf_that_follows_q(call):
    with pytest.raises(ValueError, match="rises with q"):
        call(method=middle_half)
    own = call(method=lambda t, n, q: np.clip(t * n - (n - 1) * q, 0, 1))
    assert_close(own, call(), rtol=1e-9, atol=0)


@pytest.mark.parametrize("n_groups", [1, 2, 100])
def test_series_that_are_too_short_for_any_interval_warn(n_groups):
    y, by = X[: 30 * n_groups], np.arange(30 * n_groups) % n_groups
    with pytest.warns(RuntimeWarning, match="no row has an interval.*longer series"):
        wqe.prediction_interval(y, 0, confidence=0.99, by=by)
    with pytest.raises(ValueError, match="of one length"):
        wqe.prediction_interval(y, None)
    found = wqe.prediction_interval(y, 0.5, by=by)
    assert np.isfinite(found.low).any()
    assert_close(found, wqe.prediction_interval(y, np.full(len(y), 0.5), by=by), rtol=0, atol=0)


@pytest.mark.parametrize("call", [wqe.quantile, wqe.confidence_interval, wqe.standard_error])
def test_a_statistic_in_place_of_q_gets_advice_that_fits(call):
    with pytest.raises(ValueError, match=r"not 'median'; pass 0\.5"):
        call(SHORT, "median")
    for q in [0.5, "iqr"], wqe.QAD():
        with pytest.raises(TypeError, match="its own function"):
            call(SHORT, q)


def test_repeated_runs_differ_falsely_unless_each_is_a_cluster():
    """Two sets of ten runs of one program, in which each run has a level of its own."""
    rng, runs, false = np.random.default_rng(0), np.arange(2000) // 200, np.zeros(2)
    for _ in range(200):
        sets = rng.normal(size=(2, 10))[:, runs] + rng.normal(size=(2, 2000))
        for k, design in enumerate([{}, {"interval": "woodruff", "clusters": runs}]):
            low, high = wqe.confidence_interval(sets, 0.5, axis=1, **design)
            false[k] += (low.max() > high.min()) / 200
    assert false[0] > 0.6 and false[1] < 0.05


def test_a_year_that_is_one_too_many_is_named_in_a_long_table():
    days = np.arange("2020-01-01", "2024-07-01", dtype="M8[D]")
    for ordinary in (
        np.append(days, days[-1] + 62),
        days[::365],
        days[days.view(int) % 365 < 99],
    ):
        assert wqe.decay_weights(ordinary, "3D")[-1] == 1
    days[-5] += 365
    with pytest.raises(ValueError, match="jumps ahead to 2025-06-26"):
        wqe.decay_weights(days, "30D")
    assert wqe.decay_weights(days, "365D")[-1] > 0.5
