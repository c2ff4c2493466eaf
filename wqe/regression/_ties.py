"""Moves a limit out to a common outcome that it would just miss.

A fold's model and the final one predict a little differently. So a limit that should be 0 may
come out as 0.001, and if many rows share that prediction, it misses all their zeros.
"""

import numpy as np

from wqe._inputs.arrays import Floats, Mask

_COMMON = 0.01  # share of the weight


def common_values(x: Floats, weights: Floats) -> Floats:
    """The values that several rows share, and that hold much of the weight, in order."""
    values, codes, counts = np.unique(x, return_inverse=True, return_counts=True)
    totals = np.bincount(codes, weights / weights.max())
    return values[(counts > 1) & (totals >= _COMMON * totals.sum())]


def is_shared(x: Floats) -> Mask:
    """Whether each row's value is another's too."""
    _, codes, counts = np.unique(x, return_inverse=True, return_counts=True)
    return counts[codes] > 1


def moved_out(limits: Floats, levels: Floats, common: Floats, reach: Floats) -> Floats:
    """Levels under a half move down by at most `reach`, and those over it up. None cross."""
    padded = np.concatenate([[-np.inf], common, [np.inf]])
    below = padded[np.searchsorted(common, limits, "right")]
    above = padded[np.searchsorted(common, limits, "left") + 1]
    nearest = np.where(levels < 0.5, below, above)
    return np.where((np.abs(nearest - limits) <= reach) & (levels != 0.5), nearest, limits)
