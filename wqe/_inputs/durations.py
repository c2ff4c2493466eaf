"""Reads half-lives and lags: numbers, or durations counted in nanoseconds."""

import datetime
import math
import re
from typing import Any, TypeAlias

import numpy as np

from wqe._inputs.arguments import is_number
from wqe._inputs.scalars import SPANS, is_missing
from wqe._inputs.times import NANOSECONDS, NUMBERS, ROWS, as_time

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


def read_as_pandas_does(text: str, name: str = "half_life") -> Any:
    try:
        from pandas import Timedelta
    except ImportError:
        raise ValueError(
            f"{name}={text!r} needs pandas; pass a datetime.timedelta instead"
        ) from None
    try:
        return Timedelta(text)
    except ValueError:
        return None


def _measure(given: Any, name: str) -> tuple[Any, bool]:
    """A duration in nanoseconds, or anything else as it is, and which it was."""
    value = given
    if isinstance(value, str):
        value = read_as_pandas_does(value, name) if is_clear_duration(value) else None
    if isinstance(value, SPANS) and not is_missing(value):
        return as_time(value, name)[0], True
    return value, False


def _check_unit(given: Any, name: str, is_duration: bool, kind: str | None) -> None:
    if kind is None or is_duration == (kind not in (ROWS, NUMBERS)):
        return
    if is_duration:
        where = ", which a transformer finds in its time_column" if kind == ROWS else ""
        raise ValueError(
            f"{name}={given!r} is a duration, but the times are {kind}; give datetimes{where}, "
            f"or a number for {name}"
        )
    raise ValueError(
        f"{name}={given!r} has no unit, but the times are {kind}; give a duration such as "
        "'12h' or a timedelta"
    )


def check_half_life(half_life: Any, kind: str | None, name: str = "half_life") -> float:
    """The half-life in the unit of times of this kind, if the kind is known."""
    value, is_duration = _measure(half_life, name)
    if not (is_number(value) and value > 0):
        raise ValueError(
            f"{name} must be a positive number, inf, or a positive duration of fixed "
            f"length such as '1.5h', '30D' or a timedelta, not {half_life!r}"
        )
    if value != math.inf:
        _check_unit(half_life, name, is_duration, kind)
    return float(value)


def check_lag(lag: Any, kind: str | None) -> float:
    """As `check_half_life`. A whole lag is an int, so that it is exact beside large times."""
    value, is_duration = _measure(lag, "lag")
    if not (is_number(value) and 0 <= value < math.inf):
        raise ValueError(
            "lag must be a finite number or a duration of fixed length, and not negative, "
            f"not {lag!r}"
        )
    if value:
        _check_unit(lag, "lag", is_duration, kind)
    if isinstance(value, np.float32):  # 0.2, and not slightly more
        value = float(str(value))
    return int(value) if value == int(value) else float(value)


def describe_half_life(half_life: Any) -> str:
    """A valid half-life as part of a name: as given, or a timedelta in its largest unit."""
    if not isinstance(half_life, SPANS):
        return str(half_life)
    length = as_time(half_life, "half_life")[0]
    unit = next(
        (u for u in ("D", "h", "m", "s", "ms", "us") if length % NANOSECONDS[u] == 0), "ns"
    )
    return f"{length // NANOSECONDS[unit]}{'min' if unit == 'm' else unit}"
