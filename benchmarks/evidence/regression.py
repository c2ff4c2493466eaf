"""Held-out coverage and interval score of 90% intervals around a regressor, on real tasks."""

import argparse
import logging
import warnings

import numpy as np
from mapie.regression import ConformalizedQuantileRegressor
from sklearn.ensemble import ExtraTreesRegressor, HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, cross_val_predict, train_test_split

from benchmarks.data import TASKS, TUNING_TASKS, load_task
from benchmarks.evidence.shrinkage import geometric_mean
from benchmarks.report import print_table
from tests.promises.regression_tasks import (
    MODELS,
    ORDERED,
    SIGNALS,
    TROUBLES,
    coverage_despite,
    later_coverage,
)
from wqe.regression import WeightedIntervalRegressor

CONFIDENCE, SPLITS = 0.9, 4


def model(**parameters):
    return HistGradientBoostingRegressor(max_iter=60, max_leaf_nodes=15, **parameters)


def ours(X, y, weights, new, **parameters):
    regressor = WeightedIntervalRegressor(model(), CONFIDENCE, **parameters)
    return regressor.fit(X, y, weights).predict_interval(new)


def conformal(X, y, weights, new):
    """The same weighted model and folds, and one unweighted quantile of the errors' sizes."""
    folds, given = KFold(5, shuffle=True, random_state=0), {"sample_weight": weights}
    sizes = np.sort(np.abs(y - cross_val_predict(model(), X, y, cv=folds, params=given)))
    margin = sizes[int(np.ceil(CONFIDENCE * (len(y) + 1))) - 1]
    predictions = model().fit(X, y, **given).predict(new)
    return predictions - margin, predictions + margin


def quantile_regression(X, y, weights, new):
    """Weighted quantile models on three quarters of the rows. MAPIE calibrates unweighted."""
    train, rest = train_test_split(np.arange(len(y)), test_size=0.25, random_state=0)
    regressor = ConformalizedQuantileRegressor(model(loss="quantile"), CONFIDENCE)
    regressor.fit(X[train], y[train], {"sample_weight": weights[train]})
    limits = regressor.conformalize(X[rest], y[rest]).predict_interval(new)[1]
    return np.sort(limits[:, :, 0]).T


def held_out(method, X, y, weights):
    """The weighted coverage and interval score, with each row held out once."""
    low, high = np.empty((2, len(y)))
    for train, test in KFold(SPLITS, shuffle=True, random_state=1).split(X):
        low[test], high[test] = method(X[train], y[train], weights[train], X[test])
    missed = np.maximum(low - y, 0) + np.maximum(y - high, 0)
    scores = high - low + 2 / (1 - CONFIDENCE) * missed
    return np.average(missed == 0, weights=weights), np.average(scores, weights=weights)


def rows(tasks):
    ratios = []
    for task in tasks:
        data = load_task(*task)
        methods = ours, conformal, quantile_regression
        coverages, scores = np.transpose([held_out(method, *data) for method in methods])
        ratios.append(scores[0] / scores[1:])
        _, name, target, weight, _ = task
        yield (
            f"{name} `{target}`",
            f"`{weight}`" if weight else "",
            f"{len(data[1]):,}",
            *(f"{100 * coverage:.1f}" for coverage in coverages),
            *(f"{ratio:.3f}" for ratio in ratios[-1]),
        )
    by_peer, blank = np.transpose(ratios), [""] * 5
    yield "**Geometric mean**", *blank, *(f"**{geometric_mean(r):.3f}**" for r in by_peer)
    yield "**Wins**", *blank, *(f"{(r < 1).sum()} of {len(r)}" for r in by_peer)


def troubles():
    """The mean coverage over five seeds, for the worst of the signals."""
    for trouble in TROUBLES:
        found = [
            [
                [coverage_despite(trouble, name, signal, seed) for seed in range(5)]
                for signal in SIGNALS
            ]
            for name in MODELS
        ]
        yield trouble, *(f"{100 * least:.0f}" for least in np.mean(found, axis=2).min(axis=1))


def ordered():
    """With the default folds, and then with shuffled ones."""
    estimators = LinearRegression(), ExtraTreesRegressor(30, random_state=0), model()
    folds, found = (5, KFold(shuffle=True, random_state=0)), []

    def cells(shares):
        return (f"{100 * default:.0f} / {100 * shuffled:.0f}" for default, shuffled in shares)

    for task in ORDERED:
        found.append([[later_coverage(task, e, cv=cv) for cv in folds] for e in estimators])
        yield f"{task[1]} `{task[2]}`", *cells(found[-1])
    yield "**Median**", *cells(np.median(found, axis=0))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true", help="use the tasks for tuning")
    tasks, name = (TUNING_TASKS, None) if parser.parse_args().tuning else (TASKS, "regressor")
    logging.disable(logging.INFO)  # MAPIE notes each time that its quantiles cross
    warnings.simplefilter("always", UserWarning)
    coverages = ["Coverage: wqe", "Conformal", "CQR"]
    print_table(
        ["Task", "Weights", "Rows", *coverages, "Score over conformal", "Over CQR"],
        rows(tasks),
        name,
    )
    warnings.filterwarnings("ignore", "some predictions lie far")
    print_table(["Trouble", *MODELS], troubles())
    print_table(["Task", "Line", "Extra trees", "Boosting"], ordered(), "ordered")


if __name__ == "__main__":
    main()
