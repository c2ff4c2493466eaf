"""Held-out pinball loss of nested keys, and of percentiles within groups, on real columns."""

import numpy as np

from benchmarks.data import COLUMNS, NESTED_COLUMNS, load_columns
from benchmarks.evidence.shrinkage import (
    LEVELS,
    TRAINED,
    all_losses,
    by_quantile,
    print_comparisons,
)
from benchmarks.report import print_table
from wqe.preprocessing import WeightedQuantileTransformer


def by_one_key(depth):
    predict = by_quantile()
    return lambda keys, y, new, q: predict(keys[:, [depth]], y, new[:, [depth]], q)


def by_inverse_rank(smooth):
    """The value whose rank within its group is q."""

    def predict(keys, y, new, q):
        ranks = WeightedQuantileTransformer(group_column=0, smooth=smooth)
        ranks.fit(np.column_stack([keys, y]))
        return ranks.inverse_transform(np.full((len(new), 1), q), by=new)[:, 0]

    return predict


def nesting():
    tables = list(load_columns(NESTED_COLUMNS))
    ours, finest = (all_losses(p, tables) for p in (by_quantile(nested=True), by_one_key(-1)))
    others = {"The finest key": finest, "The coarsest key": all_losses(by_one_key(0), tables)}
    print_comparisons(ours, others, "nesting")
    cases = [(q, trained) for q in LEVELS for trained in TRAINED]

    def ratio(*case):
        return f"{np.nansum(ours[case]) / np.nansum(finest[case]):.2f}"

    print_table(
        ["Over the finest key", *(f"q = {q}, {trained:.0%}" for q, trained in cases)],
        ([name, *(ratio(q, name, trained) for q, trained in cases)] for name, _, _ in tables),
    )


def percentiles():
    """A cell is the loss of the quantile transformer's inverse under "auto", over a peer's."""
    tables = list(load_columns(COLUMNS))
    others = {f"`smooth={s}`": all_losses(by_inverse_rank(s), tables) for s in (0, 10, np.inf)}
    others["The encoder"] = all_losses(by_quantile(), tables)
    print_comparisons(all_losses(by_inverse_rank("auto"), tables), others)


if __name__ == "__main__":
    nesting()
    percentiles()
