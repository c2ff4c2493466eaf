"""What the named intervals share: Student's t, and the warnings for thin tails and ties."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from wqe._inputs.arrays import Floats, Mask
from wqe._inputs.messages import warn

_THIN = 0.4  # a chance that no row lies beyond the quantile: under one is expected there


def student_t(freedoms: Any, tail: float) -> Floats:
    """The value with this tail above it, or NaN for no degrees of freedom."""
    distinct, places = np.unique(freedoms, return_inverse=True)
    with np.errstate(invalid="ignore"):
        t = np.where(distinct > 0, -stdtrit(distinct, tail), np.nan)
    return t[places].reshape(np.shape(freedoms))


def are_thin(levels: Any, sizes: Any, low: Any, high: Any, confidence: float) -> Mask:
    """Return which intervals end on a side where the sample may well hold no row.

    An interval of no width claims more, so a smaller chance is enough to doubt it.
    """
    chance = np.maximum(levels, 1 - levels) ** sizes
    is_thin = chance > np.where(low == high, min(1 - confidence, _THIN), _THIN)
    return is_thin & np.isfinite(np.where(levels < 0.5, low, high))


def warn_thin() -> None:
    warn(
        "too few rows lie beyond a quantile for this interval to hold its confidence; leave "
        "interval out, and such a side is open",
        UserWarning,
    )


def warn_if_tied(heaviest: Any, t: Any, confidence: float) -> None:
    """Warn if a Maritz-Jarrett interval may stop short of the value next to a tie.

    Say that value has the coefficient p, and the tie the rest. The interval reaches the
    fraction p + t * sqrt(p * (1 - p)) of the way to it, which is below 1 if p * (1 + t**2) is.
    """
    rest = 1 - heaviest
    if np.any((rest > (1 - confidence) / 2) & (rest < 1 / (1 + np.minimum(t, 1e100) ** 2))):
        warn(
            "so many rows tie near a quantile that its Maritz-Jarrett interval leaves out a "
            "plausible value; leave interval out",
            UserWarning,
        )
