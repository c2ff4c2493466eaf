"""Weighted ranks, of one column or within groups."""

import numpy as np

from wqe._inputs.arrays import Floats, Indices
from wqe._inputs.keys import Groups
from wqe._kernels.columns.keys import group_order
from wqe._kernels.columns.ranks import rank_sorted


def weighted_ranks(
    x: Floats, weights: Floats, order: Indices, groups: Groups | None = None
) -> Floats:
    """The ranks of the rows in `order`, which ascend in x. Any other row gets NaN."""
    bounds = np.array([0, len(order)], np.intp)
    if groups is not None:
        own = Groups(groups.keys, groups.codes[order])
        bounds = own.bounds()
        order = order[group_order(own.codes, bounds)]
    ranks = np.full(len(x), np.nan)
    ranks[order] = rank_sorted(x[order], weights[order], bounds)
    return ranks


def ascending(x: Floats) -> Indices:
    """The rows that have a value, in its order."""
    return np.argsort(x)[: len(x) - np.count_nonzero(np.isnan(x))]
