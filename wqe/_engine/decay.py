"""Weights that halve with age."""

import numpy as np

from wqe._inputs.arrays import Floats, Numbers


def decay(ages: Floats, half_life: float) -> Floats:
    """2 ** (-age / half_life)."""
    if half_life == np.inf:
        return np.ones(ages.shape)
    with np.errstate(over="ignore", under="ignore"):
        return np.exp2(-ages / half_life)


def with_recency(weights: Numbers | None, n: int, half_life: float, later: int = 0) -> Floats:
    """A column of weights times the decay of n rows, which `later` rows follow.

    Invalid weights are left as they are, to be reported.
    """
    recency = decay(np.arange(later + n - 1.0, later - 1, -1), half_life)[:, None]
    if weights is None:
        return recency
    valid = (weights >= 0) & (weights < np.inf)
    return np.multiply(weights, recency, out=weights.astype(np.float64), where=valid)
