"""Held-out pinball loss of a quantile by group, on real columns with keys.

`--save FILE` keeps the losses of `smooth="auto"`, and `--against FILE` compares with those. Run
the two on different builds to learn what a change to the rule costs.
"""

import argparse
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.model_selection import KFold
from sklearn.preprocessing import TargetEncoder

from benchmarks.data import COLUMNS, TUNING_COLUMNS, load_columns
from benchmarks.report import print_table
from wqe.preprocessing import WeightedQuantileEncoder

LEVELS, TRAINED, SPLITS = (0.5, 0.9), (0.15, 0.6), 10


def by_quantile(**parameters):
    def predict(keys, y, new, q):
        return WeightedQuantileEncoder(q, **parameters).fit(keys, y).transform(new)[:, -1]

    return predict


def by_mean(keys, y, new, q):
    """A mean is no quantile, so it is moved by that of its out-of-fold errors."""
    encoder = TargetEncoder(target_type="continuous", cv=KFold(5))  # the rows come shuffled
    errors = y - encoder.fit_transform(keys, y)[:, 0]
    return encoder.transform(new)[:, 0] + np.quantile(errors, q)


PEERS = {
    "`smooth=0`": by_quantile(smooth=0),
    "`smooth=10`": by_quantile(smooth=10),
    "`smooth=np.inf`": by_quantile(smooth=np.inf),
    "`TargetEncoder`": by_mean,
}


def losses_by_group(predict, keys, y, q, trained):
    """The held-out loss as [split, group], which is NaN for a group with no such row."""
    losses = np.full((SPLITS, keys.max() + 1), np.nan)
    for seed, own in enumerate(losses):
        order = np.random.default_rng(seed).permutation(len(y))
        train, test = np.split(order, [int(trained * len(y))])
        errors = y[test] - predict(keys[train], y[train], keys[test], q)
        by_group = pd.Series(errors * (q - (errors < 0))).groupby(keys[test, -1]).sum()
        own[by_group.index] = by_group
    return losses


def all_losses(predict, tables):
    return {
        (q, name, trained): losses_by_group(predict, keys, y, q, trained)
        for q in LEVELS
        for name, keys, y in tables
        for trained in TRAINED
    }


def geometric_mean(ratios):
    return np.exp(np.nanmean(np.log(ratios)))


def typical_ratio(ours, theirs):
    """Some groups have no loss, so each gets a thousandth of the mean one added."""
    floor = np.nanmean(theirs) / 1000
    return geometric_mean((ours + floor) / (theirs + floor))


def compare(label, ours, theirs):
    for q in LEVELS:
        cases = [case for case in ours if case[0] == q]
        totals = np.array([np.nansum(ours[case]) / np.nansum(theirs[case]) for case in cases])
        typical = geometric_mean([typical_ratio(ours[case], theirs[case]) for case in cases])
        figures = geometric_mean(totals), totals.max(), typical
        yield label, q, *(f"{f:.3f}" for f in figures), f"{(totals < 1).sum()} of {len(cases)}"


def print_comparisons(ours, others, name=None):
    print_table(
        ["Against", "q", "All rows", "Worst column", "Typical group", "Wins"],
        (row for label, theirs in others.items() for row in compare(label, ours, theirs)),
        name,
        2,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true", help="use the columns for tuning")
    parser.add_argument("--save", type=Path)
    parser.add_argument("--against", type=Path)
    given = parser.parse_args()
    tables = list(load_columns(TUNING_COLUMNS if given.tuning else COLUMNS))
    ours = all_losses(by_quantile(), tables)
    if given.save:
        given.save.write_bytes(pickle.dumps(ours))
        return
    if given.against:
        others = {given.against.name: pickle.loads(given.against.read_bytes())}
    else:
        others = {label: all_losses(peer, tables) for label, peer in PEERS.items()}
    print_comparisons(ours, others, None if given.tuning or given.against else "shrinkage")


if __name__ == "__main__":
    main()
