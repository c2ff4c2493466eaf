"""Weighted ranks."""

from typing import Any, overload

import numpy as np

from wqe._engine.findings import warn_empty
from wqe._engine.reduction.lanes import as_lanes
from wqe._engine.reduction.ranks import rank_lanes, rank_points
from wqe._functions.public import public
from wqe._functions.slices import Axis, Result
from wqe._inputs.arguments import check_axes
from wqe._inputs.arrays import Data, Floats, Numbers
from wqe._inputs.labels import Pairing, check_same_columns
from wqe._inputs.libraries import is_frame
from wqe._inputs.messages import warn
from wqe._inputs.values import as_values
from wqe._inputs.weights import check_weights

_Shape = tuple[int, ...]


def _from_lanes(lanes: Floats, shape: _Shape, axes: _Shape) -> Floats:
    """The reverse of `as_lanes`, after any leading axes."""
    order = [k for k in range(len(shape)) if k not in axes] + list(axes)
    leading = lanes.shape[:-2]
    array = lanes.reshape((*leading, *(shape[k] for k in order)))
    return array.transpose(*range(len(leading)), *(np.argsort(order) + len(leading)))


def _beside(points: Numbers, shape: _Shape, axes: _Shape) -> tuple[Numbers, _Shape]:
    """The points with the axes of x, and the shape that their ranks are to have."""
    if len(axes) == len(shape):
        return points.reshape((-1, *[1] * (len(shape) - 1))), points.shape
    lacking = len(shape) - points.ndim
    kept = [1 if k in axes else size for k, size in enumerate(shape)]
    own = (1,) * lacking + points.shape
    if lacking < 0 or any(k not in axes and n not in (1, shape[k]) for k, n in enumerate(own)):
        raise ValueError(
            f"at must broadcast to the shape {shape} of x, apart from axis, and not have the "
            f"shape {points.shape}"
        )
    points = np.broadcast_to(points, np.broadcast_shapes(own, kept))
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
    axis: Axis = None,
) -> Result:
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
        The axes to rank along: 0 ranks each column of a table on its own. The default
        pools all the values.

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
    (values, are_durations), pairing = as_values(x, "x"), Pairing(x)
    if axis is None and is_frame(x) and values.shape[1] > 1:
        warn(
            "x is a frame, and its columns are pooled into one ranking; pass axis=0 to rank "
            "each on its own, or axis=(0, 1) to pool them",
            UserWarning,
        )
    axes = check_axes(axis, values.ndim)
    w = np.broadcast_to(1.0, values.shape)
    if weights is not None:
        w = pairing.weights(weights, values.shape, axes)
        check_weights(values, w)
    axes, groups = tuple(sorted(axes)), None
    if by is not None:
        if len(axes) != 1:
            raise ValueError(
                f"x must be 1-D if by is given, or axis one integer, not of the shape "
                f"{values.shape}"
            )
        groups = pairing.groups(by, values.shape[axes[0]], axis=axes[0])
    lanes = as_lanes(values, axes)
    lane_weights = as_lanes(np.broadcast_to(w, values.shape), axes)

    if at is None:
        ranks, ranked = rank_lanes(lanes, lane_weights, groups), ~np.isnan(lanes)
        ranked &= groups is None or groups.codes >= 0
        out = _from_lanes(ranks, values.shape, axes)
    else:
        points, alike = as_values(at, "at")
        if alike != are_durations and not np.isnan(points).all():
            raise TypeError("x and at must both hold durations, or both numbers")
        if len(axes) < values.ndim:
            check_same_columns(x, at, "at")
        axes = axes if values.ndim else (0,)
        points, shape = _beside(points, values.shape or (1,), axes)
        wanted = as_lanes(points, axes)
        ranks, ranked = rank_points(lanes, lane_weights, groups, wanted), ~np.isnan(wanted)
        leading = () if groups is None else (len(groups.keys),)
        out = _from_lanes(ranks, points.shape, axes).reshape((*leading, *shape))
    if (np.isnan(ranks) & ranked).any():
        warn_empty()
    return out[()]
