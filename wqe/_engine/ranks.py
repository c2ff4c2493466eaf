"""Weighted ranks, of one column or within groups."""

import numpy as np

from wqe._engine.ordering import stable_order
from wqe._inputs.arrays import Floats, Indices, Numbers
from wqe._inputs.keys import Groups, one_group
from wqe._kernels.columns.keys import group_order
from wqe._kernels.columns.ranks import rank_sorted


def ranks_in_order(x: Numbers, weights: Floats) -> Floats:
    """Of values that ascend."""
    return rank_sorted(np.asarray(x, np.float64), weights, np.array([0, len(x)], np.intp))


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


def ascending(x: Numbers) -> Indices:
    """The rows that have a value, in its order."""
    return stable_order(x)[: len(x) - np.count_nonzero(np.isnan(x))]


def rank_lanes(x: Numbers, weights: Numbers, groups: Groups | None) -> Floats:
    """The ranks of x[lane, row] within each lane and each group of rows."""
    n_lanes, n = x.shape
    flat, w = (np.ascontiguousarray(array, np.float64).ravel() for array in (x, weights))
    if n_lanes > 1:
        keys, codes = groups or one_group(n)
        codes = np.where(codes < 0, -1, len(keys) * np.arange(n_lanes)[:, None] + codes)
        groups = Groups(np.empty(n_lanes * len(keys), bool), codes.ravel())
    return weighted_ranks(flat, w, ascending(flat), groups).reshape(x.shape)


def rank_points(x: Numbers, weights: Numbers, groups: Groups | None, points: Numbers) -> Floats:
    """out[group, lane, k] for points[lane, k], which are rows of no weight in every group."""
    n_groups, n = 1 if groups is None else len(groups.keys), x.shape[1]
    if groups is not None:
        codes = np.repeat(np.arange(n_groups), points.shape[1])
        groups = Groups(groups.keys, np.append(groups.codes, codes))
    added = np.tile(points, n_groups)
    ranks = rank_lanes(
        np.hstack([x, added]), np.hstack([weights, np.zeros(added.shape)]), groups
    )
    return ranks[:, n:].reshape(len(x), n_groups, points.shape[1]).transpose(1, 0, 2)
