"""Prediction intervals on real series. Peers are tuned on the first half, and all are scored on
the second. With the argument "tuning", it uses the series that wqe's defaults were chosen on.
Given CSV files, it uses the column "value" of each.
"""

import bisect
import sys

import numpy as np
import pandas as pd
from scipy.special import ndtri

import wqe
from benchmarks.data import SERIES, TUNING_SERIES, load_series
from benchmarks.evidence.forecasting import HALF_LIVES
from benchmarks.report import print_table

MEMORIES = [5, 10, 20, 50, 100, 200, 500, 1000]  # half-lives
RATES = [0.001, 0.005, 0.02, 0.05]  # of adaptive conformal inference


def forecast_errors(x):
    """One step ahead, from the exponentially weighted mean that suits the first half."""
    errors = [(x - x.ewm(halflife=h).mean().shift())[1:] for h in HALF_LIVES]
    return min(errors, key=lambda e: e[: len(e) // 2].abs().mean()).reset_index(drop=True)


def ours(errors, alpha):
    yield wqe.prediction_interval(errors, 0 * errors, confidence=1 - alpha)


def rolling(errors, alpha):
    for half_life in MEMORIES:
        window = errors.shift().rolling(round(2.885 * half_life), min_periods=1)
        yield window.quantile(alpha / 2), window.quantile(1 - alpha / 2)


def normal(errors, alpha):
    for half_life in MEMORIES:
        reach = ndtri(1 - alpha / 2) * np.sqrt(
            (errors**2).ewm(halflife=half_life).mean().shift()
        )
        yield -reach, reach


def conformal_size(ascending, alpha):
    """The conformal quantile of past absolute errors, held to the largest of them."""
    rank = int(np.ceil((len(ascending) + 1) * (1 - alpha)))
    return ascending[min(rank, len(ascending)) - 1] if rank > 0 else 0


def split_conformal(errors, alpha):
    reach = np.full(
        len(errors), conformal_size(np.sort(errors[: len(errors) // 2].abs()), alpha)
    )
    yield -reach, reach


def adaptive_conformal(errors, alpha):
    """Gibbs and Candes: after each row, move the level by whether the interval missed."""
    sizes = errors.abs().tolist()
    for rate in RATES:
        level, past, reach = alpha, [], np.full(len(sizes), np.nan)
        for i, size in enumerate(sizes):
            if past:
                reach[i] = conformal_size(past, level)
                level += rate * (alpha - (size > reach[i]))
            bisect.insort(past, size)
        yield -reach, reach


def score_and_coverage(method, errors, alpha):
    """The interval score is the width, plus 2 / alpha times any miss."""
    e, half = errors.to_numpy(), len(errors) // 2
    low, high = np.array(list(method(errors, alpha)), float).transpose(1, 0, 2)
    scores = high - low + 2 / alpha * (np.maximum(low - e, 0) + np.maximum(e - high, 0))
    best = np.argmin(scores[:, half // 4 : half].mean(axis=1)) if len(scores) > 1 else 0
    return scores[best, half:].mean(), np.mean(((low[best] <= e) & (e <= high[best]))[half:])


METHODS = {
    "`prediction_interval`, defaults": ours,
    "Rolling quantiles, tuned": rolling,
    "Normal band, tuned": normal,
    "Split conformal": split_conformal,
    "Adaptive conformal, tuned": adaptive_conformal,
}


def rows(all_errors, alpha):
    found = np.array(
        [[score_and_coverage(m, e, alpha) for e in all_errors] for m in METHODS.values()]
    )
    for name, (scores, coverages) in zip(METHODS, found.transpose(0, 2, 1), strict=True):
        ratios = found[0, :, 0] / scores
        against = (
            f"{np.exp(np.log(ratios).mean()):.2f}",
            f"{np.sum(ratios < 1)} of {len(ratios)}",
        )
        off = f"{100 * np.abs(coverages - 1 + alpha).mean():.1f}"
        yield (
            f"{1 - alpha:.0%}",
            name,
            f"{coverages.mean():.1%}",
            off,
            *(("", "") if METHODS[name] is ours else against),
        )


if __name__ == "__main__":
    series = [pd.read_csv(path).value for path in sys.argv if path.endswith(".csv")]
    chosen = TUNING_SERIES if "tuning" in sys.argv else SERIES
    series = series or [x for _, x in load_series(chosen)]
    all_errors = list(map(forecast_errors, series))
    print_table(
        ["Level", "Method", "Coverage", "Points off", "wqe's score over its", "wqe wins"],
        (row for alpha in (0.1, 0.02) for row in rows(all_errors, alpha)),
        "prediction" if len(sys.argv) == 1 else None,
        2,
    )
