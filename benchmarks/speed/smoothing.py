"""Smoothing, beside rolling medians of the same effective size."""

from functools import partial

import bottleneck
import numpy as np
import pandas as pd
import polars as pl
from coreforecast.expanding import expanding_quantile
from coreforecast.rolling import rolling_quantile

import wqe
from benchmarks.data import load_demand
from benchmarks.report import duration, race, slower
from benchmarks.speed.peers import check_smooth
from tests.assertions import assert_close

N = 1_000_000
ROWS_PER_HALF_LIFE = 2.885  # of a rolling window with the same Kish size


def medians():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=N)
    demand = load_demand()
    # Without the jitter, each repetition would tie with the one before.
    seasonal = np.resize(demand, N) + 1e-6 * noise
    for case, x in ("Noise", noise), ("Random walk", noise.cumsum()), ("Demand", seasonal):
        for half_life in 10, 100, 1000:
            check_smooth(x, 0.5, half_life=half_life)
            window = round(ROWS_PER_HALF_LIFE * half_life)
            ours, *peers = race(
                [
                    partial(wqe.smooth, x, half_life=half_life),
                    pd.Series(x).rolling(window).median,
                    partial(bottleneck.move_median, x, window),
                    partial(pl.Series(x).rolling_median, window),
                    partial(rolling_quantile, x, 0.5, window),
                ]
            )
            yield case, half_life, duration(ours), *(f"{ours / peer:.2f}" for peer in peers)


def smoothers():
    rng = np.random.default_rng(0)
    x, rows = rng.normal(size=N // 4), np.arange(N // 4)
    thd, hd = {"method": "thd"}, {"method": "hd"}
    times, weights = rng.exponential(size=len(x)).cumsum(), rng.random(len(x))
    gaps = np.where(rng.random(len(x)) < 0.1, np.nan, x)
    spikes = np.where(rows % 500 == 250, 1e6, x)

    def smoother(values, statistic, arguments):
        check_smooth(values, statistic, half_life=10, **arguments)
        return partial(wqe.smooth, values, statistic, half_life=10, **arguments)

    for case, values, statistic, arguments in [
        ("Median of a trend", x + rows, 0.5, {}),
        ("Median of two humps", x + 100 * (rows % 2), 0.5, {}),
        ("Median of ties", x.round(), 0.5, {}),
        ("Median, irregular times", x, 0.5, {"times": times}),
        ("Median, lognormal weights, sigma 3", x, 0.5, {"weights": np.exp(3 * x[::-1])}),
        ('Median, `ess="sum"`', x, 0.5, {"ess": "sum"}),
        ('`"mad"`', x, "mad", {}),
        ('`"thd"`', x, 0.5, thd),
        ('`"thd"`, irregular times', x, 0.5, thd | {"times": times}),
        ('`"thd"`, weights', x, 0.5, thd | {"weights": weights}),
        ('`"thd"`, 10% missing', gaps, 0.5, thd),
        ('`"hd"`', x, 0.5, hd),
        ('`"hd"`, irregular times', x, 0.5, hd | {"times": times}),
        ('`"hd"`, weights', x, 0.5, hd | {"weights": weights}),
        ('`"hd"`, 10% missing', gaps, 0.5, hd),
    ]:
        calls = smoother(values, statistic, arguments), pd.Series(values).rolling(29).median
        ours, pandas = race(calls)
        yield slower(case, ours, "pandas", pandas)
    clean, *others = race(
        [smoother(x, 0.5, hd), smoother(spikes, 0.5, hd), smoother(x, 0.99, hd)]
    )
    for case, ours in zip(["one spike in 500 rows", "q = 0.99"], others, strict=True):
        yield slower(f'`"hd"`, {case}', ours, '`"hd"`', clean)
    calls = partial(wqe.smooth, x, half_life=np.inf), partial(expanding_quantile, x, 0.5)
    assert_close(calls[0](), calls[1](), rtol=0, atol=1e-9)
    ours, theirs = race(calls)
    yield slower("Median, `half_life=inf`", ours, "coreforecast", theirs)


def expanding():
    for sigma in 0, 3, 10:
        for n in 10_000, 30_000:
            rng = np.random.default_rng(0)
            x, w = rng.normal(size=n), rng.lognormal(sigma=sigma, size=n)
            calls = [
                partial(wqe.smooth, x, half_life=np.inf, weights=w, method=method)
                for method in ("hf", "thd", "hd")
            ]
            yield sigma, f"{n:,}", *map(duration, race(calls, 2))
