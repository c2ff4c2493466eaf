"""Weighted ranks."""

import math
from typing import Any, overload

import numpy as np

from wqe._core.options import NO_AXIS, Axis, public
from wqe._input.arrays import Data, Floats, Numbers, stable_order
from wqe._input.durations import as_values
from wqe._input.keys import Groups
from wqe._input.pairing import check_same_columns
from wqe._kernels.groups.ranks import rank_sorted
from wqe._kernels.selection.chunks import Reader
from wqe._samples.origin import Position, warn_if_empty
from wqe._samples.reader import read_sample
from wqe._samples.sample import Sample

# A lane or a group with more rows than these is faster counted into buckets than sorted.
_LONG, _ROWS_PER_POINT = 1000, 20
_HEAVIEST = 1e100  # weight that needs no scaling to keep sums finite


def rank_rows(sample: Sample) -> Floats:
    """Return the rank of each value[lane, row] within its cell."""
    x, w, cells = sample.end_to_end()
    order = stable_order(x)[: len(x) - np.count_nonzero(np.isnan(x))]
    bounds = np.array([0, len(order)], np.intp)
    if sample.groups is not None or len(cells.keys) > 1:
        ascending = cells.take(order)
        order, bounds = order.take(ascending.order()), ascending.bounds
    ranks = np.full(len(x), np.nan)
    ranks[order] = rank_sorted(x.take(order), np.ascontiguousarray(w).take(order), bounds)
    return ranks.reshape(sample.values.shape)


def _condense(x: Numbers, weights: Numbers | None, edges: Floats) -> Floats:
    """Return a value and the total weight of each bucket of a cell, in one pass."""
    unit = 1.0
    if weights is not None:
        lightest = np.fmin.reduce(weights[0])
        heaviest = float(np.fmax.reduce(weights[0]))
        if lightest == heaviest > 0:  # ones have exact sums
            weights = None
        elif heaviest > _HEAVIEST:
            unit = math.ldexp(0.5, math.frexp(heaviest)[1])
    totals, _, least, _ = Reader(x, weights, unit, None).histogram(edges).T
    return np.array([least, totals])


def _rank_points(sample: Sample, points: Numbers) -> Floats:
    """Return out[group, lane, k] for points[lane, k], as rows of no weight in every group."""
    (n_lanes, n_groups), n_points = sample.shape, points.shape[1]
    x, w, groups = sample.values, sample.all_weights(), sample.groups
    if points.size and sample.n_rows > n_groups * (_LONG + _ROWS_PER_POINT * n_points) > 0:
        edges = np.where(np.isnan(points), 0, points).astype(np.float64, order="C")
        with np.errstate(over="ignore"):  # each point gets a bucket of its own
            edges = np.sort(np.hstack([edges, np.nextafter(edges, np.inf)]))
        buckets = []
        for k in range(n_lanes):
            cells = sample.lanes(slice(k, k + 1)).cells()
            buckets.append(np.hstack([_condense(*cell, edges[k]) for cell in cells]))
        x, w = np.stack(buckets, axis=1)
        codes = np.repeat(np.arange(n_groups), x.shape[1] // n_groups)
        groups = groups and Groups(groups.keys, codes)
    codes, added = np.repeat(np.arange(n_groups), n_points), np.tile(points, n_groups)
    groups = groups and Groups(groups.keys, np.append(groups.codes, codes))
    joined = Sample(np.hstack([x, added]), np.hstack([w, np.zeros(added.shape)]), groups=groups)
    ranks = rank_rows(joined)[:, x.shape[1] :]
    return ranks.reshape(n_lanes, n_groups, n_points).swapaxes(0, 1)


def _beside(points: Numbers, shape: Position, axes: Position) -> tuple[Numbers, Position]:
    """Return the points with the axes of x, and the shape that their ranks are to have."""
    if len(axes) == len(shape):
        return points.reshape((-1, *[1] * (len(shape) - 1))), points.shape
    lacking = len(shape) - points.ndim
    kept = [1 if k in axes else size for k, size in enumerate(shape)]
    padded = (1,) * lacking + points.shape
    clashes = (k not in axes and n not in (1, shape[k]) for k, n in enumerate(padded))
    if lacking < 0 or any(clashes):
        raise ValueError(
            f"at must broadcast to the shape {shape} of x, apart from axis, and not have the "
            f"shape {points.shape}"
        )
    points = np.broadcast_to(points, np.broadcast_shapes(padded, kept))
    return points, tuple(n for k, n in enumerate(points.shape) if k >= lacking or k not in axes)


@overload
def rank(x: Data, weights: Data | None = ..., *, at: float) -> np.float64: ...
@overload
def rank(
    x: Data,
    weights: Data | None = ...,
    *,
    by: Any = ...,
    at: Data | None = ...,
    axis: Axis = ...,
) -> Floats: ...
@public
def rank(
    x: Data,
    weights: Data | None = None,
    *,
    by: Any = None,
    at: Data | None = None,
    axis: Axis = NO_AXIS,
) -> Any:
    """Find the share of the weight below each value, plus half the share tied with it.

    Parameters
    ----------
    x : array_like
        Real values. NaN, None, ``pd.NA``, nulls and masked values are missing.
    weights : array_like, optional
        Non-negative, with the shape of `x` or of the axes in `axis`. A row of weight
        zero is ranked among the others.
    by : array_like of shape (n,), or several such columns, optional
        Rank within each group, as `grouped` forms them. `x` is then 1-D, or the keys go
        along `axis`.
    at : array_like, optional
        Rank these values among those of `x`, instead of `x` itself. With `axis`, its
        other axes broadcast to those of `x`, as new rows of a table do.
    axis : int or tuple of int, optional
        The axes to rank along: 0 ranks each column of a table on its own. None pools
        all the values. So does the default, but it refuses a frame of several columns.

    Returns
    -------
    ndarray
        Shares in [0, 1], in the shape of `x`, or of `at`. With both `at` and `by`, there
        is a leading axis for the groups, in the order of `grouped`'s keys. A missing value
        or key gets NaN.

    Examples
    --------
    >>> wqe.rank([30, 10, 20, 20], [4, 2, 1, 1])
    array([0.75 , 0.125, 0.375, 0.375])
    >>> wqe.rank([30, 10, 20, 20], at=[5, 25])
    array([0.  , 0.75])
    >>> wqe.rank([[20, 3000], [30, 1000]], axis=0)
    array([[0.25, 0.75],
           [0.75, 0.25]])
    """
    sample = read_sample(x, weights, by=by, axis=axis, durations=True)
    origin, groups = sample.origin, sample.groups
    if at is None:
        ranks = rank_rows(sample)
        ranked = ~np.isnan(sample.values) & (groups is None or groups.codes >= 0)
        out = origin.by_value(ranks)
    else:
        points, are_durations = as_values(at, "at")
        if are_durations != origin.are_durations and not np.isnan(points).all():
            raise TypeError("x and at must both hold durations, or both numbers")
        if len(origin.axes) < len(origin.shape):
            check_same_columns(x, at, "at")
        points, shape = _beside(points, origin.shape or (1,), axes := origin.axes or (0,))
        wanted = read_sample(points, axis=axes)
        ranks, ranked = _rank_points(sample, wanted.values), ~np.isnan(wanted.values)
        shape = shape if groups is None else (len(ranks), *shape)
        out = wanted.origin.by_value(ranks).reshape(shape)
    warn_if_empty((np.isnan(ranks) & ranked).any())
    return out[()]
