"""Reads times. Datetimes and durations are counted in nanoseconds."""

import datetime
import decimal
import math
import sys
from collections.abc import Iterable
from itertools import repeat
from operator import attrgetter, floordiv, sub
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wqe._input.arguments import is_integer, is_number
from wqe._input.arrays import Floats, Mask, ones
from wqe._input.columns import Plain, as_plain
from wqe._input.libraries import is_nested
from wqe._input.numbers import is_missing, unboxed
from wqe._input.reader import read

# The kinds of time. These strings are stored with running state.
ROWS = "absent"
NUMBERS = "numbers"
NAIVE = "datetimes without a zone"
ZONED = "datetimes with a zone"
DURATIONS = "durations"

_SECOND = 10**9
NANOSECONDS = {
    "W": 7 * 86400 * _SECOND,
    "D": 86400 * _SECOND,
    "h": 3600 * _SECOND,
    "m": 60 * _SECOND,
    "s": _SECOND,
    "ms": 10**6,
    "us": 10**3,
    "ns": 1,
    "ps": 1e-3,
    "fs": 1e-6,
    "as": 1e-9,
}
# By the number of digits. Ten would be the seconds since 1970 too.
_SPELLINGS = {6: "%Y%m", 8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_EPOCH = datetime.datetime(1970, 1, 1)
_UTC_EPOCH = _EPOCH.replace(tzinfo=datetime.UTC)
_NEVER_MISSING = {datetime.date, datetime.datetime, datetime.timedelta}


class Times(NamedTuple):
    """The times are `ticks * tick`. Integers stay integers, so differences are exact."""

    ticks: NDArray[Any]
    tick: float
    kind: str
    zone: datetime.tzinfo | str | None = None
    missing: Mask | None = None  # rows with no time, which have another row's tick
    were_single: bool = False  # float32, whose rounding the ticks still have

    def instants(self) -> Floats:
        """Return them as floats, with NaN for a missing one. Rounding keeps their order."""
        floats = self.in_units().astype(np.float64, copy=False)
        return floats if self.missing is None else np.where(self.missing, np.nan, floats)

    def in_units(self) -> NDArray[Any]:
        """Return the times with a tick of 1, as Python's integers if int64 is too small."""
        ticks = self.ticks
        if ticks.dtype.kind in "iu" and isinstance(self.tick, int) and len(ticks):
            largest = max(-int(ticks.min()), int(ticks.max())) * self.tick
            ticks = ticks.astype(np.int64 if largest < 2**63 else object, copy=False)
        return ticks if self.tick == 1 else ticks * self.tick


def count_ticks(times: Any, name: str) -> tuple[Any, float]:
    """Return NumPy datetimes or durations as integers, and the nanoseconds in each."""
    if times.dtype.kind == "M" and np.datetime_data(times.dtype)[0] in ("Y", "M"):
        times = times.astype("M8[D]")
    unit, multiple = np.datetime_data(times.dtype)
    if unit not in NANOSECONDS:
        raise ValueError(
            f"{name} needs a unit of fixed length, from weeks down, not {times.dtype}"
        )
    return times.astype(np.int64), NANOSECONDS[unit] * multiple


def as_time(time: Any, name: str) -> tuple[float, str]:
    """Return one time as a Python number, and its kind."""
    if is_number(time) and math.isfinite(time):
        return int(time) if is_integer(time) else float(time), NUMBERS
    time = unboxed(time, name)
    if type(time).__name__ == "Period":
        time = time.start_time
    elif isinstance(time, decimal.Decimal) and time.is_finite():
        time = int(time) if time == int(time) else float(time)
    if is_number(time) and math.isfinite(time):
        return as_time(time, name)
    if is_number(time) or (not is_nested(time) and is_missing(time)):
        raise ValueError(f"{name} must not be missing or infinite, but is {time!r}")
    if isinstance(time, np.datetime64 | np.timedelta64):
        ticks, tick = count_ticks(time, name)
        return int(ticks) * tick, NAIVE if time.dtype.kind == "M" else DURATIONS
    if isinstance(time, datetime.timedelta):
        span, kind = time, DURATIONS
    elif isinstance(time, datetime.datetime):
        kind = NAIVE if time.utcoffset() is None else ZONED
        span = time - (_EPOCH if kind == NAIVE else _UTC_EPOCH)
    elif isinstance(time, datetime.date):
        span, kind = time - _EPOCH.date(), NAIVE
    else:
        raise TypeError(
            f"the {name} argument must be numbers or datetimes, not {type(time).__name__}; "
            "parse strings first, as with pandas.to_datetime, or convert them to numbers"
        )
    microseconds = (span.days * 86400 + span.seconds) * 10**6 + span.microseconds
    return microseconds * 1000 + getattr(span, "nanoseconds", 0), kind


def time_as_object(time: Any, kind: str | None) -> Any:
    """Undo `as_time`. A time with a zone is in UTC."""
    if kind == NUMBERS:
        return time
    microseconds, rest = divmod(round(time), 1000)
    if rest and kind != ZONED:  # Python's own types have no nanoseconds
        return np.array(round(time), "M8[ns]" if kind == NAIVE else "m8[ns]")[()]
    if rest and "pandas" in sys.modules:
        return sys.modules["pandas"].Timestamp(round(time), tz="UTC")
    span = datetime.timedelta(microseconds=microseconds)
    return span if kind == DURATIONS else (_EPOCH if kind == NAIVE else _UTC_EPOCH) + span


def describe_time(time: Any, kind: str) -> str:
    try:
        return str(time_as_object(time, kind))
    except OverflowError:  # a year that Python's own types cannot hold
        return f"{time / NANOSECONDS['D'] / 365.2425:.0f} years after 1970"


def count_in_bulk(items: list[Any]) -> Times | None:
    """Read objects of one of the usual types with no Python for each, or return None."""
    kinds = set(map(type, items))
    kind = kinds.pop() if len(kinds) == 1 else type(None)
    first = items[0] if items else None
    zone = getattr(first, "tzinfo", None)
    counts: Iterable[int]
    if kind is datetime.date:
        counts = map(sub, map(kind.toordinal, items), repeat(_EPOCH.toordinal()))
        unit, time_kind = "D", NAIVE
    elif kind is datetime.datetime:
        spans = map(sub, items, repeat(_EPOCH if zone is None else _UTC_EPOCH))
        counts = map(floordiv, spans, repeat(datetime.timedelta.resolution))
        unit, time_kind = "us", NAIVE if zone is None else ZONED
    elif kind is datetime.timedelta:
        counts = map(floordiv, items, repeat(kind.resolution))
        unit, time_kind = "us", DURATIONS
    elif kind.__name__ == "Timestamp" and len({item.tzinfo is None for item in items}) == 1:
        counts, unit = map(attrgetter("value"), items), "ns"
        time_kind = NAIVE if zone is None else ZONED
    else:
        return None
    try:
        ticks = np.fromiter(counts, np.int64, len(items))
    except (TypeError, OverflowError):  # only some have a zone, or one is too far away
        return None
    return Times(ticks, NANOSECONDS[unit], time_kind, zone)


def _find_missing(column: Plain, name: str) -> Mask:
    array = column.data
    if array.dtype.kind in "iufmM":
        missing: Mask = array != array
    else:
        each = (type(t) not in _NEVER_MISSING and is_missing(unboxed(t, name)) for t in array)
        missing = np.fromiter(each, bool, len(array))
    return missing if column.masked is None else missing | column.masked


def as_times(times: Any, name: str = "times", *, allow_missing: bool = False) -> Times:
    """Read a column of times. If all are missing, and that is allowed, their kind is `ROWS`."""
    column = as_plain(read(times, name))
    array = column.data
    if array.ndim != 1:
        raise ValueError(f"{name} must be 1-D, not of the shape {array.shape}")

    is_objects = array.dtype == object and column.masked is None
    if is_objects and (counted := count_in_bulk(array.tolist())):
        return counted
    missing = _find_missing(column, name)
    infinite = np.isinf(array) if array.dtype.kind == "f" else np.zeros(len(array), bool)
    if (refused := infinite & ~missing if allow_missing else infinite | missing).any():
        raise ValueError(
            f"{name} must not be {'' if allow_missing else 'missing or '}infinite, but the one "
            f"at position {np.argmax(refused)} is; drop that row or fill in its time"
        )
    if missing.any():
        if missing.all():
            return Times(np.zeros(len(array), np.int64), 1, ROWS, missing=missing)
        rows = np.where(missing, np.argmin(missing), np.arange(len(array)))
        return as_times(column[rows], name)._replace(missing=missing)

    if array.dtype.kind in "iuf":
        ticks = array.astype(f"{array.dtype.kind}8", copy=False)
        return Times(ticks, 1, NUMBERS, were_single=array.dtype == np.float32)
    if array.dtype.kind in "mM":
        kind = DURATIONS if array.dtype.kind == "m" else ZONED if column.zoned else NAIVE
        return Times(*count_ticks(array, name), kind, column.zone)
    parsed = [as_time(time, name) for time in array]
    kinds = sorted({kind for _, kind in parsed}) or [NUMBERS]
    if len(kinds) > 1:
        raise ValueError(f"{name} mixes {' and '.join(kinds)}; use one kind")
    ticks = np.array([time for time, _ in parsed], object)
    if float in set(map(type, ticks)) and (ticks == ticks.astype(np.float64)).all():
        ticks = ticks.astype(np.float64)
    zone = getattr(unboxed(array[0], name), "tzinfo", None) if kinds == [ZONED] else None
    return Times(ticks, 1, kinds[0], zone)


def elapsed(start: NDArray[Any], stop: NDArray[Any], tick: float) -> Floats:
    """Return the time from ticks to later ones, rounded only after the subtraction."""
    if start.dtype.kind == "i":  # a difference may not fit in a signed integer
        start, stop = start.view(np.uint64), stop.view(np.uint64)
    with np.errstate(over="ignore"):
        ticks = (stop - start).astype(np.float64, copy=False)
        return ticks if tick == 1 else ticks * float(tick)


def steps_since(before: Any, times: Times | None, n: int) -> tuple[Floats, Any]:
    """Return each of n times less the latest before it, and the latest of all."""
    if times is None:
        return ones(n), None
    ticks = times.in_units()
    first = ticks[:1] if before is None else as_times([before]).in_units()
    latest = np.maximum.accumulate(np.concatenate([first, ticks]))
    lateness = elapsed(ticks.astype(latest.dtype), latest[1:], 1)
    return elapsed(latest[:-1], latest[1:], 1) - lateness, latest.item(-1)


def refuse_written_dates(times: Times | None, name: str) -> None:
    """Raise if numbers spell dates, as 20240115 does, since their differences mean nothing."""
    if times is None or times.kind != NUMBERS or not len(times.ticks):
        return
    spelling = _SPELLINGS.get(digits := len(f"{(first := times.ticks.item(0)):.0f}"))
    if spelling and first % 1 == 0 and 1900 <= first // 10 ** (digits - 4) < 2200:
        ticks = np.asarray(times.ticks, np.float64)
        years, rest = np.divmod(
            ticks // 10 ** max(digits - 8, 0), 100 if digits == 6 else 10_000
        )
        months, days = (rest, 1) if digits == 6 else np.divmod(rest, 100)
        are_dates = (
            (ticks % 1 == 0) & (months >= 1) & (months <= 12) & (days >= 1) & (days <= 31)
        )
        are_dates &= (digits < 12) | (ticks % 100 < 60)  # of seconds or minutes
        # A few steps of a counter with six digits would pass for the months of one year.
        if are_dates.all() and (digits > 6 or years.min() < years.max()):
            raise ValueError(
                f"{name} holds numbers such as {first:.0f} that look like dates, which jump at "
                "each new year; parse them, as with "
                f"pd.to_datetime(times, format='{spelling}'), or, if they are plain numbers, "
                "subtract the first from all of them"
            )


def check_same_kind(before: str | None, now: str, name: str) -> None:
    if before is not None and before != now:
        raise ValueError(
            f"{name} must stay of one kind: the times so far were {before}, and now "
            f"they are {now}"
        )
