"""Checks plain arguments, and derives probabilities from them with a single rounding.

A step method jumps at a level, so 1 - 0.07 must be 0.93 and not the float next to it.
"""

from collections.abc import Sequence
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

import numpy as np

from wqe._input.arrays import Floats

# Fractions this simple lie far enough apart that two never round to one float below 100.
_LARGEST_DENOMINATOR = 10**6
_LARGEST_SINGLE_DENOMINATOR = 1000  # likewise, for float32 below 1


def is_number(value: object) -> bool:
    return type(value) is float or (
        isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)
    )


def is_integer(value: object) -> bool:
    return type(value) is int or (isinstance(value, Integral) and is_number(value))


def check_choice(name: str, value: Any, choices: Sequence[str], other: str = "") -> None:
    if not (isinstance(value, str) and value in choices):
        *first, last = [*map(repr, choices), *filter(None, [other])]
        raise ValueError(f"{name} must be {', '.join(first)} or {last}, not {value!r}")


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, (bool, np.bool_)):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def check_count(name: str, value: Any, least: int) -> int:
    if not (is_integer(value) and value >= least):
        raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}")
    return int(value)


def check_probability(name: str, value: Any) -> float:
    if not (is_number(value) and 0 <= value <= 1):
        hint = ""
        if is_number(value) and 1 < value <= 100:
            hint = f"; for that percentile, use {value / 100:g}"
        raise ValueError(f"{name} must be a probability in [0, 1], not {value!r}{hint}")
    return float(value) + 0.0  # the sum turns -0.0 into 0.0


def check_confidence(confidence: Any) -> float:
    if not (is_number(confidence) and 0 < confidence < 1):
        raise ValueError(
            f"confidence must be a number in (0, 1), such as 0.95, not {confidence!r}"
        )
    return float(confidence)


def check_axes(axis: Any, ndim: int) -> tuple[int, ...]:
    """Return the axes in the order given, counted from 0."""
    if axis is None:
        return tuple(range(ndim))
    if type(axis) is int and -ndim <= axis < ndim:
        return (axis % ndim,)
    axes = axis if isinstance(axis, tuple | list) else (axis,)
    for k in axes:
        if not is_integer(k):
            raise TypeError(f"axis must be None, an integer or a tuple, not {axis!r}")
        if not -ndim <= k < ndim:
            raise np.exceptions.AxisError(k, ndim)
    counted = tuple(int(k) % ndim for k in axes)
    if len(set(counted)) < len(axes):
        raise ValueError(f"axis names an axis twice: {axis!r}")
    return counted


def _meant(number: float) -> Fraction:
    """Return the simple fraction that rounds to a number, or else the number itself."""
    simple = Fraction(number).limit_denominator(_LARGEST_DENOMINATOR)
    return simple if float(simple) == number else Fraction(number)


def meant_level(level: Any) -> float:
    """Return the level that a float32 stands for: 0.1 and not 0.10000000149."""
    if not isinstance(level, np.float32):
        return float(level)
    simple = float(Fraction(float(level)).limit_denominator(_LARGEST_SINGLE_DENOMINATOR))
    return simple if np.float32(simple) == level else float(str(level))


def complement(p: float) -> float:
    return float(1 - _meant(p))


def even_levels(count: int) -> Floats:
    """Return so many levels from 0 to 1, or 0 alone."""
    return np.arange(count, dtype=np.float64) / max(count - 1, 1)


def from_percent_range(percents: Any) -> tuple[float, float] | None:
    """Return two probabilities, or None if this is no ordered pair of percentages."""
    pair = list(percents) if np.iterable(percents) else []
    if not (len(pair) == 2 and all(map(is_number, pair)) and 0 <= pair[0] <= pair[1] <= 100):
        return None
    low, high = (float(_meant(meant_level(percent)) / 100) for percent in pair)
    return low, high
