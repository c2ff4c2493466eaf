"""Reads a half-life: a number, or a duration counted in nanoseconds."""

import datetime
import math
import re
from typing import Any, TypeAlias

import numpy as np

from wqe._inputs.arguments import is_number
from wqe._inputs.scalars import SPANS, is_missing
from wqe._inputs.times import NUMBERS, ROWS, as_time

HalfLife: TypeAlias = float | datetime.timedelta | np.timedelta64 | str


# The strings that pandas reads as they are meant. It would skip the commas, blanks and
# second points within a number, take a bare number for nanoseconds, the months of "P1M"
# for minutes and the month starts of "1MS" for milliseconds, and garble "PT1.5H".
_AMOUNT = r"\d+(?:\.\d*)?"
_CLEAR_DURATION = re.compile(
    rf"""\s*\+?(?:{_AMOUNT}\s*(?!MS\b)[^\W\d_]+\b[,\s]*\+?|{_AMOUNT}(?!MS\d)[^\W\d_]+(?=\d))*
    (?:\d+:\d\d:\d\d(?:\.\d+)?\s*)?
    |P(?:\d+W)?(?:\d+D)?(?:T(?:\d+H)?(?:\d+M)?(?:\d+(?:\.\d+)?S)?)?""",
    re.VERBOSE,
)


def is_clear_duration(text: str) -> bool:
    return bool(_CLEAR_DURATION.fullmatch(text))


def read_as_pandas_does(text: str) -> Any:
    try:
        from pandas import Timedelta
    except ImportError:
        raise ValueError(
            f"half_life={text!r} needs pandas; pass a datetime.timedelta instead"
        ) from None
    try:
        return Timedelta(text)
    except ValueError:
        return None


def measure_half_life(half_life: Any) -> tuple[float, bool]:
    """The half-life as a positive number, and whether that counts nanoseconds."""
    value = half_life
    if isinstance(value, str):
        value = read_as_pandas_does(value) if is_clear_duration(value) else None
    is_duration = isinstance(value, SPANS)
    if is_duration and not is_missing(value):
        value = as_time(value, "half_life")[0]
    if not (is_number(value) and value > 0):
        raise ValueError(
            "half_life must be a positive number, inf, or a positive duration of fixed "
            f"length such as '1.5h', '30D' or a timedelta, not {half_life!r}"
        )
    return float(value), is_duration


def check_half_life(half_life: Any, kind: str | None) -> float:
    """The half-life in the unit of times of this kind, if the kind is known."""
    value, is_duration = measure_half_life(half_life)
    if kind is None or value == math.inf or is_duration == (kind not in (ROWS, NUMBERS)):
        return value
    if is_duration:
        raise ValueError(
            f"half_life={half_life!r} is a duration, but the times are {kind}; give "
            "datetimes, or a number for half_life"
        )
    raise ValueError(
        f"half_life={half_life!r} has no unit, but the times are {kind}; give a "
        "duration such as '12h' or a timedelta"
    )
