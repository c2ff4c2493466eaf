"""Held-out squared error of the encoder's statistics, beside scikit-learn's `TargetEncoder`."""

import numpy as np
from sklearn.preprocessing import TargetEncoder

import wqe
from benchmarks.data import COLUMNS, load_columns
from benchmarks.evidence.shrinkage import SPLITS, TRAINED, geometric_mean
from benchmarks.report import print_table
from wqe.preprocessing import WeightedQuantileEncoder

STATISTICS = ["median", *(wqe.TrimmedMean(cut, 1 - cut) for cut in (0.25, 0.05, 0))]
WILD_SHARE, WILD_FACTOR = 0.01, 100


def losses(keys, y, trained, wild_share):
    """Each statistic's root mean square and mean absolute error, over `TargetEncoder`'s."""
    errors = []
    for seed in range(SPLITS):
        rng = np.random.default_rng(seed)
        train, test = np.split(rng.permutation(len(y)), [int(trained * len(y))])
        target = y[train] * np.where(rng.random(len(train)) < wild_share, WILD_FACTOR, 1)
        encoders = WeightedQuantileEncoder(STATISTICS), TargetEncoder(target_type="continuous")
        encoded = np.hstack(
            [e.fit(keys[train], target).transform(keys[test]) for e in encoders]
        )
        errors.append(encoded - y[test, None])
    errors = np.vstack(errors)
    found = np.array([np.sqrt((errors**2).mean(axis=0)), np.abs(errors).mean(axis=0)])
    return found[:, :-1] / found[:, -1:]


def rows(tables):
    for label, share in ("Clean", 0), ("1% wild", WILD_SHARE):
        found = np.array([losses(k, y, t, share) for _, k, y in tables for t in TRAINED])
        for statistic, (squared, absolute) in zip(STATISTICS, found.T, strict=True):
            figures = geometric_mean(squared), squared.max(), geometric_mean(absolute)
            name = f"`{statistic!r}`".replace("low=", "").replace("high=", "").replace("'", '"')
            wins = f"{(squared < 1).sum()} of {len(squared)}"
            yield label, name, *(f"{f:.3f}" for f in figures), wins


if __name__ == "__main__":
    header = ["Targets", "Statistic", "RMSE", "Worst column", "Absolute error", "Wins in RMSE"]
    print_table(header, rows(list(load_columns(COLUMNS))), "means", 2)
