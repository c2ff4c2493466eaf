"""Smoothing, beside rolling medians of the same effective size."""

from functools import partial

import bottleneck
import numpy as np
import pandas as pd
import polars as pl
from coreforecast.expanding import expanding_quantile
from coreforecast.rolling import rolling_quantile
from scipy.ndimage import median_filter

import wqe
from benchmarks.data import load_demand
from benchmarks.report import compared, duration, race
from benchmarks.speed.peers import check_smooth
from tests.assertions import assert_close
from wqe.preprocessing import QuantileSmoother

N = 1_000_000
METHODS = "hf", "thd", "hd"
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
                    partial(median_filter, x, window),
                ]
            )
            yield case, half_life, duration(ours), *(f"{ours / peer:.2f}" for peer in peers)


def by_half_life():
    """Each cell is the time over that of pandas' rolling median."""
    rng = np.random.default_rng(1)
    x, rows = rng.standard_t(5, N // 2), np.arange(N // 2)
    times, weights = rng.exponential(size=len(x)).cumsum(), rng.random(len(x))
    cases = {
        "even rows": (x, 0.5, {}),
        "uneven times and weights": (x, 0.5, {"times": times, "weights": weights}),
        "10% missing": (np.where(rng.random(len(x)) < 0.1, np.nan, x), 0.5, {}),
        "one spike in 500 rows": (np.where(rows % 500 == 250, 1e6, x), 0.5, {}),
        "a lag of 3": (x, 0.5, {"lag": 3}),
        "q = 0.9": (x, 0.9, {}),
    }
    listed = [
        (f'`"{m}"`, {k}', *c[:2], c[2] | {"method": m})
        for m in METHODS
        for k, c in cases.items()
    ]
    listed += [('`"hf"`, `ess="sum"`', x, 0.5, {"ess": "sum"}), ('`"mad"`', x, "mad", {})]
    for case, values, statistic, arguments in listed:
        if "lag" not in arguments:
            check_smooth(values, statistic, half_life=10, **arguments)
        ratios = []
        for half_life in 10, 100, 1000:
            ours = partial(wqe.smooth, values, statistic, half_life=half_life, **arguments)
            rolling = pd.Series(x).rolling(round(ROWS_PER_HALF_LIFE * half_life))
            ratios.append(np.divide(*race([ours, rolling.median], 3)))
        yield case, *(f"{ratio:.2f}" for ratio in ratios)


def smoothers():
    rng = np.random.default_rng(0)
    x, rows = rng.normal(size=N // 4), np.arange(N // 4)
    for case, values in [
        ("Median of a trend", x + rows),
        ("Median of two humps", x + 100 * (rows % 2)),
        ("Median of ties", x.round()),
    ]:
        check_smooth(values, 0.5, half_life=10)
        calls = partial(wqe.smooth, values, half_life=10), pd.Series(values).rolling(29).median
        ours, pandas = race(calls)
        yield compared(case, ours, "pandas", pandas)
    rolling = pd.Series(x).rolling(29).median
    step = QuantileSmoother(half_life=10)
    for case, call in [
        ("`QuantileSmoother.fit_transform`", partial(step.fit_transform, x[:, None])),
        ("`extend`", lambda: wqe.RunningQuantile(half_life=10).extend(x)),
        ("Three levels", partial(wqe.smooth, x, [0.1, 0.5, 0.9], half_life=10)),
        ("Five columns of a fifth each", partial(wqe.smooth, x.reshape(-1, 5), half_life=10)),
        ("Groups of 100 rows", partial(wqe.smooth, x, by=rows // 100, half_life=10)),
    ]:
        ours, pandas = race([call, rolling])
        yield compared(case, ours, "pandas, one series", pandas)
    calls = partial(wqe.smooth, x[:1000], half_life=10), pd.Series(x[:1000]).rolling(29).median
    ours, pandas = race(calls)
    yield compared("Median of 1,000 rows", ours, "pandas", pandas)
    calls = partial(wqe.smooth, x, half_life=np.inf), partial(expanding_quantile, x, 0.5)
    assert_close(calls[0](), calls[1](), rtol=0, atol=1e-9)
    ours, theirs = race(calls)
    yield compared("Median, `half_life=inf`", ours, "coreforecast", theirs)


def expanding():
    for sigma in 0, 3, 10:
        for n in 3000, 30_000:
            rng = np.random.default_rng(0)
            x, w = rng.normal(size=n), rng.lognormal(sigma=sigma, size=n)
            calls = [
                partial(wqe.smooth, x, half_life=np.inf, weights=w, method=method)
                for method in ("hf", "thd", "hd")
            ]
            yield sigma, f"{n:,}", *map(duration, race(calls, 2))
