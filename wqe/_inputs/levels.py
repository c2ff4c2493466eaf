"""Derives probabilities from arguments, with a single rounding.

A step method jumps at a level, so 1 - 0.07 must be 0.93 and not the float next to it.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from wqe._inputs.arguments import is_number
from wqe._inputs.arrays import Floats

# Fractions this simple lie far enough apart that two never round to one float below 100.
_LARGEST_DENOMINATOR = 10**6
_LARGEST_SINGLE_DENOMINATOR = 1000  # likewise, for float32 below 1


def _meant(number: float) -> Fraction:
    """The simple fraction that rounds to a number, or else the number itself."""
    simple = Fraction(number).limit_denominator(_LARGEST_DENOMINATOR)
    return simple if float(simple) == number else Fraction(number)


def meant_level(level: Any) -> float:
    """The level that a float32 stands for: 0.1 and not 0.10000000149. Any other is itself."""
    if not isinstance(level, np.float32):
        return float(level)
    simple = float(Fraction(float(level)).limit_denominator(_LARGEST_SINGLE_DENOMINATOR))
    return simple if np.float32(simple) == level else float(str(level))


def complement(p: float) -> float:
    return float(1 - _meant(p))


def even_levels(count: int) -> Floats:
    """Levels from 0 to 1, or 0 alone."""
    return np.arange(count, dtype=np.float64) / max(count - 1, 1)


def from_percent_range(percents: Any) -> tuple[float, float] | None:
    """The two probabilities, or None if this is no ordered pair of percentages."""
    pair = list(percents) if np.iterable(percents) else []
    if not (len(pair) == 2 and all(map(is_number, pair)) and 0 <= pair[0] <= pair[1] <= 100):
        return None
    low, high = (float(_meant(meant_level(percent)) / 100) for percent in pair)
    return low, high
