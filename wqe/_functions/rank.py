"""Weighted ranks."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wqe._engine.findings import warn_empty
from wqe._engine.ranks import ascending, weighted_ranks
from wqe._functions.public import public
from wqe._functions.reduce import Result
from wqe._inputs.keys import Groups
from wqe._inputs.labels import Pairing
from wqe._inputs.libraries import is_frame
from wqe._inputs.messages import warn
from wqe._inputs.values import as_values
from wqe._inputs.weights import check_weights


@public
def rank(
    x: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    by: Any = None,
    at: ArrayLike | None = None,
) -> Result:
    """Find the share of the weight below each value, plus half the share tied with it.

    Parameters
    ----------
    {x}
    weights : array_like, optional
        Non-negative, with the shape of `x`. A row of weight zero is ranked among the
        others.
    by : array_like of shape (n,), or several such columns, optional
        Rank 1-D `x` within each group, as `grouped` forms them.
    at : array_like, optional
        Rank these values among those of `x`, instead of `x` itself.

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
    """
    (values, are_durations), pairing = as_values(x, "x"), Pairing(x)
    if is_frame(x) and values.shape[1] > 1:
        warn(
            "x is a frame, and its columns are pooled into one ranking; rank each column on "
            "its own, or pass np.asarray(x) to pool them",
            UserWarning,
        )
    shape, w, groups = values.shape, np.ones(values.size), None
    if weights is not None:
        given = pairing.weights(weights, shape, tuple(range(values.ndim)))
        check_weights(values, given)
        w = given.astype(np.float64).ravel()
    if by is not None:
        if values.ndim != 1:
            raise ValueError(f"x must be 1-D if by is given, not of the shape {shape}")
        groups = pairing.groups(by, len(values))
    flat, first = values.astype(np.float64).ravel(), 0

    if at is not None:  # they are rows of no weight, in every group
        points, alike = as_values(at, "at")
        if alike != are_durations and not np.isnan(points).all():
            raise TypeError("x and at must both hold durations, or both numbers")
        shape, first = points.shape, len(flat)
        if groups is not None:
            shape = (len(groups.keys), *shape)
            codes = np.repeat(np.arange(len(groups.keys)), points.size)
            groups = Groups(groups.keys, np.append(groups.codes, codes))
        flat = np.append(flat, np.broadcast_to(points, shape))
        w = np.append(w, np.zeros(shape))

    ranks = weighted_ranks(flat, w, ascending(flat), groups)[first:]
    ranked = ~np.isnan(flat) if groups is None else ~np.isnan(flat) & (groups.codes >= 0)
    if np.isnan(ranks[ranked[first:]]).any():
        warn_empty()
    return ranks.reshape(shape)[()]
