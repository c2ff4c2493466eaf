"""Which rows are old enough for each result, and which still wait."""

import datetime
import math
import zoneinfo
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wqe._engine.series.timeline import Timeline, bounds_of, ranges
from wqe._inputs.arguments import is_integer
from wqe._inputs.arrays import Floats, Indices
from wqe._inputs.messages import warn
from wqe._inputs.times import NANOSECONDS, Times, elapsed


class Waiting(NamedTuple):
    """The rows of a series that are not yet due, oldest first.

    The last row that was due stays before them, without its values, to hold the time.
    """

    x: Floats
    weights: Floats
    times: NDArray[Any] | None


def count_due(
    times: NDArray[Any] | None, bounds: Indices, asked: Indices, lag: float, clock: Times | None
) -> Indices:
    """For each place asked, the end of the places in its series that are earlier, and at
    least `lag` older. `clock` is what the latest of the times were read from.
    """
    if times is None:
        first = bounds[np.searchsorted(bounds, asked, "right") - 1]
        return np.maximum(asked + 1 - min(max(math.ceil(lag), 1), int(bounds[-1])), first)
    distinct, ranks = np.unique(times, return_inverse=True)
    are_whole = (
        all(map(is_integer, distinct)) if times.dtype == object else times.dtype.kind != "f"
    )
    if are_whole:
        lag = math.ceil(lag)
        if lag >= 2**63 or int(distinct[0]) - lag < -(2**63):
            distinct = distinct.astype(object)
    latest = distinct - lag
    if times.dtype.kind == "f":  # 0.7 - 0.3 is just under 0.4
        latest += 2 * np.spacing(np.maximum(np.abs(distinct), lag))
        if (
            clock is not None and clock.were_single
        ):  # but never by a part of the lag that counts
            rounding = np.spacing(
                np.maximum(np.abs(distinct), np.abs(latest)).astype(np.float32)
            )
            latest += np.where(rounding < min(lag / 100, 0.25), rounding, 0)
    older = np.searchsorted(distinct, latest, "right")
    # The lag can be 0, or rounded away.
    older = np.minimum(older, np.arange(len(distinct)))
    offsets = np.repeat(np.arange(len(bounds) - 1) * len(distinct), np.diff(bounds))
    return np.searchsorted(offsets + ranks, (offsets + older[ranks])[asked])


def _changes_clock(zone: datetime.tzinfo | str, start: int, stop: int) -> bool:
    """Whether the zone has another offset at the second of two times, in nanoseconds."""
    try:
        rules = zoneinfo.ZoneInfo(zone) if isinstance(zone, str) else zone
        first, second = (
            datetime.datetime.fromtimestamp(time // NANOSECONDS["s"], rules).utcoffset()
            for time in (start, stop)
        )
    except (KeyError, ValueError, OverflowError, OSError):  # a fixed offset, or a far year
        return False
    return first != second


def warn_if_clock_moved(
    clock: Times | None, times: NDArray[Any] | None, asked: Indices, due: Indices, lag: float
) -> None:
    """Warn if a row is whole days old by the calendar, but not due since one day was short."""
    if clock is None or clock.zone is None or times is None or not 0 < lag < 2**62:
        return
    if lag % NANOSECONDS["D"]:
        return
    short_by = lag - (times[asked] - times[due])  # for the first row that is not due
    by_clock = (short_by == NANOSECONDS["h"]) | (short_by == NANOSECONDS["h"] // 2)
    suspects = by_clock & (times[asked] - times[due - 1] != lag)
    for time in np.unique(times[asked[suspects]]).tolist():
        if _changes_clock(clock.zone, time - int(lag), time):
            warn(
                f"a clock change in {clock.zone} made a day short, so the lag, which counts "
                "days of 24 hours, skips one more row there; for calendar days drop the zone, "
                "as with tz_localize(None), and for exact hours convert the times to UTC",
                UserWarning,
            )
            return


class Queue:
    """The waiting rows of each series and then its new ones, for `Smoother.take_lagged`."""

    def __init__(
        self,
        x: Floats,
        weights: Floats,
        timeline: Timeline,
        waiting: Sequence[Waiting | None],
        lag: float,
    ) -> None:
        held = [rows for rows in waiting if rows is not None]
        counts = np.array([0 if rows is None else len(rows.x) for rows in waiting], np.intp)
        self.bounds = timeline.bounds + bounds_of(counts)
        self.starts = self.bounds[:-1]
        old = ranges(self.starts, self.starts + counts)
        new = ranges(self.starts + counts, self.bounds[1:])

        def joined(earlier: list[Any], later: NDArray[Any]) -> NDArray[Any]:
            if not held:
                return later
            rows = np.concatenate([*earlier, later])
            out = np.empty_like(rows)
            out[np.concatenate([old, new])] = rows
            return out

        self.x = joined([rows.x for rows in held], x)
        self.weights = joined([rows.weights for rows in held], weights)
        self.times = None
        if timeline.times is not None:
            self.times = joined([rows.times for rows in held], timeline.times.in_units())
        self.due = count_due(self.times, self.bounds, new, lag, timeline.times)
        warn_if_clock_moved(timeline.times, self.times, new, self.due, lag)
        times = np.arange(len(self.x)) if self.times is None else self.times
        self.steps = np.append(0, elapsed(times[:-1], times[1:], 1))
        self.steps[self.starts] = 0
        # Where no row is due, there is no estimate for this to matter to.
        self.ahead = elapsed(times[self.due - 1], times[new], 1)
        self._taken = self.due[timeline.bounds[1:] - 1]

    def waiting(self) -> Iterator[Waiting]:
        for start, taken, stop in zip(self.starts, self._taken, self.bounds[1:], strict=True):
            kept = slice(max(taken - 1, start), stop)
            x = self.x[kept].copy()
            if taken > start:
                x[0] = np.nan
            times = None if self.times is None else self.times[kept].copy()
            yield Waiting(x, self.weights[kept].copy(), times)
