"""Plots time against size and half-life to the given file, and shows smoothing is linear."""

import pickle
import sys
from functools import partial

import bottleneck
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import wqe
from benchmarks.report import duration, print_table, race
from benchmarks.speed.peers import check_smooth, sample, weighted_peers
from wqe.preprocessing import QuantileSmoother


def by_size(n):
    x, w = sample(n)
    calls = {f'wqe "{m}"': partial(wqe.median, x, w, method=m) for m in ("hf", "hd", "thd")}
    calls |= weighted_peers(x, 0.5, w)
    # Each repeats on its own: a short call that follows another library's starts cold.
    return {name: race([call], 2 if n > 1e6 else 9)[0] for name, call in calls.items()}


def by_half_life(half_life):
    x, window = np.random.default_rng(0).normal(size=1_000_000), round(2.885 * half_life)
    calls = {
        "wqe": partial(wqe.smooth, x, half_life=half_life),
        "pandas, rolling": pd.Series(x).rolling(window).median,
        "Bottleneck, rolling": partial(bottleneck.move_median, x, window),
    }
    return dict(zip(calls, race(calls.values(), 3), strict=True))


def by_length(half_life):
    yield half_life
    for n in 1_000_000, 10_000_000:
        x = np.random.default_rng(0).normal(size=n)
        check_smooth(x, 0.5, half_life=half_life)
        yield duration(race([partial(wqe.smooth, x, half_life=half_life)], 3)[0] / n)
        state = pickle.dumps(QuantileSmoother(half_life=half_life).fit(x[:, None]))
        yield f"{len(state) / 1000:.0f} kB"


if __name__ == "__main__":
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
    for ax, measure, points, title, label in [
        (axes[0], by_size, 10 ** np.arange(2, 8), "Weighted median", "Rows"),
        (
            axes[1],
            by_half_life,
            [1, 3, 10, 30, 100, 300, 1000, 3000, 10_000],
            "Smoothed median of 1 million rows",
            "Half-life",
        ),
    ]:
        times = pd.DataFrame(map(measure, points), points)
        times.plot(ax=ax, loglog=True, marker=".", title=title, xlabel=label, ylabel="Seconds")
    figure.savefig(sys.argv[1], dpi=100)
    print_table(
        ["Half-life", "A row of 1 million", "State", "A row of 10 million", "State"],
        map(by_length, [10, 100, 1000]),
    )
