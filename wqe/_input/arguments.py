"""Checks plain arguments."""

from collections.abc import Sequence
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

import numpy as np

_LARGEST = int(np.finfo(np.float64).max)


def is_number(value: object) -> bool:
    """Return whether it is a real number that a float can stand for."""
    if type(value) is float:
        return True
    is_real = isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)
    return is_real and not (
        isinstance(value, int | Fraction) and not -_LARGEST <= value <= _LARGEST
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


def check_count(name: str, value: Any, least: int, most: int = 2**63 - 1) -> int:
    if not (is_integer(value) and value >= least):
        raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}")
    if value > most:
        raise ValueError(f"{name} must be at most {most:,}; lower it")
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
    if not all(map(is_integer, axis if isinstance(axis, (tuple, list)) else [axis])):
        raise TypeError(f"axis must be None, an integer or a tuple, not {axis!r}")
    return np.lib.array_utils.normalize_axis_tuple(axis, ndim, "axis")


def refuse_misread_range(quantile_range: Any, as_given: str = "") -> None:
    """Raise for a valid range that was likely meant otherwise. A side may be None."""
    low, high = given = tuple(quantile_range)
    other = as_given and f". For the range as you gave it, pass {as_given} in probabilities"
    if low is not None and low == high:
        share = 100 * low if 0 < low < 0.5 else low if 0 < low < 50 else 5
        raise ValueError(
            f"quantile_range={given} has no width, since it gives two percentiles and not the "
            f"share of each tail; for {share:g}% of each, pass ({share:g}, {100 - share:g})"
            f"{other}"
        )
    if high is not None and 0 < high <= 1:
        first = "None" if low is None else f"{100 * low:g}"
        raise ValueError(
            f"quantile_range is in percentages, so {given} covers at most the lowest 1% of a "
            f"column; for those fractions, pass ({first}, {100 * high:g}){other}"
        )
