"""Reads durations in nanoseconds: half-lives, lags, and values that are durations."""

import datetime
import itertools
import math
import re
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from wqe._input.arguments import is_number
from wqe._input.arrays import Floats, Numbers
from wqe._input.columns import Plain, Struct, decoded
from wqe._input.libraries import is_nested
from wqe._input.numbers import SPANS, as_numbers, is_missing, read_values, unboxed
from wqe._input.times import NANOSECONDS, NUMBERS, ROWS, as_time, count_ticks

HalfLife: TypeAlias = float | datetime.timedelta | np.timedelta64 | str
# The strings that pandas reads as they are meant. It would skip the commas, blanks and
# second points within a number, take a bare number for nanoseconds, the months of "P1M"
# for minutes and the month starts of "1MS" for milliseconds, and garble "PT1.5H".
_AMOUNT = r"\d+(?:\.\d*)?"
CLEAR_DURATION = re.compile(
    rf"""\s*\+?(?:{_AMOUNT}\s*(?!MS\b)[^\W\d_]+\b[,\s]*\+?|{_AMOUNT}(?!MS\d)[^\W\d_]+(?=\d))*
    (?:\d+:\d\d:\d\d(?:\.\d+)?\s*)?
    |P(?:\d+W)?(?:\d+D)?(?:T(?:\d+H)?(?:\d+M)?(?:\d+(?:\.\d+)?S)?)?""",
    re.VERBOSE,
)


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


def _measure(given: Any, name: str) -> Any:
    """Return a duration in nanoseconds, or anything else as it is."""
    if isinstance(given, str):
        given = read_as_pandas_does(given, name) if CLEAR_DURATION.fullmatch(given) else None
    is_duration = isinstance(given, SPANS) and not is_missing(given)
    return as_time(given, name)[0] if is_duration else given


def check_unit(given: Any, name: str, kind: str | None) -> None:
    """Raise unless a valid half-life or lag suits times of this kind, if that is known."""
    is_duration = isinstance(given, (str, *SPANS))
    if kind is None or is_duration == (kind not in (ROWS, NUMBERS)):
        return
    if _measure(given, name) in (0, math.inf):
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


def check_half_life(half_life: Any, kind: str | None = None, name: str = "half_life") -> float:
    """Return the half-life in the unit of the times, which are of this kind."""
    value = _measure(half_life, name)
    if not (is_number(value) and value > 0):
        raise ValueError(
            f"{name} must be a positive number, inf, or a positive duration of fixed "
            f"length such as '1.5h', '30D' or a timedelta, not {half_life!r}"
        )
    check_unit(half_life, name, kind)
    return float(value)


def check_lag(lag: Any, kind: str | None) -> float:
    """Return the lag likewise. A whole one is an int, so that it is exact beside any time."""
    value = _measure(lag, "lag")
    if not (is_number(value) and 0 <= value < math.inf):
        raise ValueError(
            "lag must be a finite number or a duration of fixed length, and not negative, "
            f"not {lag!r}"
        )
    check_unit(lag, "lag", kind)
    if isinstance(value, np.float32):  # 0.2, and not slightly more
        value = float(str(value))
    return int(value) if value == int(value) else float(value)


def describe_half_life(half_life: Any) -> str:
    """Return a valid half-life as it was given, or a timedelta in its largest whole unit."""
    if not isinstance(half_life, SPANS):
        return str(half_life)
    length, units = as_time(half_life, "half_life")[0], ("D", "h", "m", "s", "ms", "us")
    unit = next((unit for unit in units if length % NANOSECONDS[unit] == 0), "ns")
    return f"{length // NANOSECONDS[unit]}{'min' if unit == 'm' else unit}"


def _nanoseconds(column: Plain | Struct, name: str) -> Any:
    """Return the column in nanoseconds, or None unless it holds nothing but durations."""
    if isinstance(column, Struct):
        fields = (_nanoseconds(decoded(part), name) for part in column.fields)
        parts = list(itertools.takewhile(lambda a: a is not None and a.ndim == 1, fields))
        return np.stack(parts, axis=1) if 0 < len(parts) == len(column.fields) else None
    if column.data.dtype.kind == "m":
        ticks, tick = count_ticks(column.data, name)
        missing = np.isnat(column.data) | (False if column.masked is None else column.masked)
        return np.where(missing, np.nan, ticks * float(tick))
    if column.data.dtype != object:
        return None
    items = (unboxed(item, name) for item in column.objects().flat)
    if not isinstance(next((i for i in items if is_nested(i) or not is_missing(i)), 0), SPANS):
        return None
    out = np.full(column.shape, np.nan)
    for position, item in np.ndenumerate(column.objects()):
        item = unboxed(item, name)
        if is_nested(item) or not (isinstance(item, SPANS) or is_missing(item)):
            kind = type(item).__name__
            raise TypeError(f"{name} mixes durations with a {kind}; use one kind")
        if not is_missing(item):
            out[position] = as_time(item, name)[0]
    return out


def as_values(data: Any, name: str) -> tuple[Numbers, bool]:
    """Return numbers as `as_numbers` does, and whether they are durations in nanoseconds."""
    if type(data) is np.ndarray and data.dtype.kind == "f":
        return as_numbers(data, name), False
    nanoseconds = _nanoseconds(column := read_values(data, name), name)
    return (as_numbers(column, name), False) if nanoseconds is None else (nanoseconds, True)


def as_durations(nanoseconds: Floats, units: Sequence[str] = ("ns", "us", "ms", "s")) -> Any:
    """Return timedeltas in the first unit that can hold them all, with NaT for NaN."""
    largest = np.fmax.reduce(np.abs(nanoseconds), axis=None, initial=0)
    for unit in units:
        if largest / NANOSECONDS[unit] < 2.0**63:
            ticks = np.rint(np.nan_to_num(nanoseconds) / NANOSECONDS[unit]).astype(np.int64)
            kind = f"m8[{unit}]"
            return np.where(np.isnan(nanoseconds), np.array("NaT", kind), ticks.astype(kind))
    raise ValueError(f"a result is too long for a timedelta64 in {units[-1]}")
