"""One-step-ahead pinball loss on real series: tuned on the first half, scored on the second."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

import wqe
from benchmarks.data import SERIES, load_series
from benchmarks.report import print_table

HALF_LIVES = [0.35, 0.7, 1, 2, 3, 5, 10, 20, 50, 100, 300]


def smoothed(x, q, half_life):
    return pd.Series(wqe.smooth(x, q, half_life=half_life))


def rolling(x, q, half_life):
    return x.rolling(round(2.885 * half_life), min_periods=1).quantile(q)


def normal_band(x, q, half_life):
    """The exponentially weighted mean, plus a normal multiple of its recent errors."""
    mean = x.ewm(halflife=half_life).mean()
    variance = ((x - mean.shift()) ** 2).ewm(halflife=max(half_life, 20)).mean()
    return mean + ndtri(q) * np.sqrt(variance.fillna(0))


def tuned_loss(smoother, x, q):
    errors = np.array([x - smoother(x, q, h).shift() for h in HALF_LIVES])[:, 1:]
    tuning, scoring = np.array_split(errors * (q - (errors < 0)), 2, axis=1)
    return scoring[np.argmin(tuning.mean(axis=1))].mean()


def rows():
    ratios = []
    for label, x in load_series(SERIES):
        losses = np.array(
            [
                [tuned_loss(s, x, q) for s in (smoothed, rolling, normal_band)]
                for q in (0.5, 0.9)
            ]
        )
        ratios.append((losses[:, :1] / losses[:, 1:]).ravel())
        yield label, f"{len(x):,}", *(f"{ratio:.2f}" for ratio in ratios[-1])
    yield "**Median**", "", *(f"**{ratio:.2f}**" for ratio in np.median(ratios, axis=0))
    yield "**Wins**", "", *(f"{n} of {len(ratios)}" for n in np.less(ratios, 1).sum(axis=0))


if __name__ == "__main__":
    columns = [f"{peer}, q = {q}" for q in (0.5, 0.9) for peer in ("Rolling", "Mean")]
    print_table(["Series", "Rows", *columns], rows(), "forecasting")
