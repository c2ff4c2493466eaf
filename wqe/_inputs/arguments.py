"""Checks for plain arguments: flags, counts, choices, probabilities and axes."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

_FLAGS = (bool, np.bool_)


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
    if not isinstance(value, _FLAGS):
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


def check_axes(axis: Any, ndim: int) -> tuple[int, ...]:
    """The axes in the order given, counted from 0."""
    if axis is None:
        return tuple(range(ndim))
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


def check_confidence(confidence: Any) -> float:
    if not (is_number(confidence) and 0 < confidence < 1):
        raise ValueError(
            f"confidence must be a number in (0, 1), such as 0.95, not {confidence!r}"
        )
    return float(confidence)
