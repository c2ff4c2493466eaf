"""Weighted ranks, of one column or within groups."""

import math

import numpy as np

from wqe._inputs.arrays import Floats, Numbers
from wqe._inputs.keys import Groups, one_group, side_by_side
from wqe._inputs.ordering import stable_order
from wqe._kernels.columns.keys import group_order, group_rows
from wqe._kernels.columns.ranks import rank_sorted
from wqe._kernels.selection.chunks import Reader

# A lane or a group with more rows than these is faster counted into buckets than sorted.
_LONG, _ROWS_PER_POINT = 1000, 20
_HEAVIEST = 1e100  # weight that needs no scaling to keep sums finite


def rank_lanes(x: Numbers, weights: Numbers, groups: Groups | None) -> Floats:
    """The ranks of x[lane, row] within each lane and each group of rows."""
    flat, w = (np.ascontiguousarray(array, np.float64).ravel() for array in (x, weights))
    if len(x) > 1:
        groups = side_by_side(groups or one_group(x.shape[1]), len(x))
    order = stable_order(flat)[: len(flat) - np.count_nonzero(np.isnan(flat))]
    bounds = np.array([0, len(order)], np.intp)
    if groups is not None:
        own = Groups(groups.keys, groups.codes.take(order))
        bounds = own.bounds()
        order = order.take(group_order(own.codes, bounds))
    ranks = np.full(len(flat), np.nan)
    ranks[order] = rank_sorted(flat.take(order), w.take(order), bounds)
    return ranks.reshape(x.shape)


def _condense(x: Numbers, weights: Numbers, edges: Floats) -> Floats:
    """A value and the total weight of each bucket of a lane, in one pass."""
    own = weights[:1] if weights.strides == (0,) else weights
    lightest, heaviest = np.fmin.reduce(own), float(np.fmax.reduce(own))
    unit = 1.0
    if lightest == heaviest > 0:  # ones have exact sums
        weights = np.broadcast_to(1.0, len(x))
    elif heaviest > _HEAVIEST:
        unit = math.ldexp(0.5, math.frexp(heaviest)[1])
    totals, _, least, _ = Reader(x[None], weights[None], unit, None).histogram(edges).T
    return np.array([least, totals])


def _condense_groups(groups: Groups, x: Numbers, weights: Numbers, edges: Floats) -> Floats:
    """The same for one group after another."""
    bounds = groups.bounds()
    pairs = group_rows(groups.codes, bounds, *(np.asarray(a, np.float64) for a in (x, weights)))
    return np.hstack(
        [_condense(p[:, 0], p[:, 1], edges) for p in np.split(pairs, bounds[1:-1])]
    )


def rank_points(x: Numbers, weights: Numbers, groups: Groups | None, points: Numbers) -> Floats:
    """out[group, lane, k] for points[lane, k], which are rows of no weight in every group."""
    n_groups = 1 if groups is None else len(groups.keys)
    if points.size and x.shape[1] > n_groups * (_LONG + _ROWS_PER_POINT * points.shape[1]) > 0:
        edges = np.where(np.isnan(points), 0, points).astype(np.float64, order="C")
        with np.errstate(over="ignore"):  # each point gets a bucket of its own
            edges = np.sort(np.hstack([edges, np.nextafter(edges, np.inf)]))
        lanes = zip(x, weights, edges, strict=True)
        if groups is None:
            x, weights = np.stack([_condense(*lane) for lane in lanes], axis=1)
        else:
            x, weights = np.stack([_condense_groups(groups, *lane) for lane in lanes], axis=1)
            codes = np.arange(x.shape[1]) // (x.shape[1] // n_groups)
            groups = Groups(groups.keys, codes)
    n = x.shape[1]
    if groups is not None:
        codes = np.repeat(np.arange(n_groups), points.shape[1])
        groups = Groups(groups.keys, np.append(groups.codes, codes))
    added = np.tile(points, n_groups)
    ranks = rank_lanes(
        np.hstack([x, added]), np.hstack([weights, np.zeros(added.shape)]), groups
    )
    return ranks[:, n:].reshape(len(x), n_groups, points.shape[1]).transpose(1, 0, 2)
