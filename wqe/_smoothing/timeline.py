"""Rows by series and in time order, and which of them are old enough under a lag."""

import datetime
import math
import zoneinfo
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wqe._input.arguments import is_integer
from wqe._input.arrays import Floats, Indices, bounds_of, ones, ranges, stable_order
from wqe._input.times import NANOSECONDS, Times, elapsed
from wqe._input.tokens import tokens_of
from wqe._samples.sample import Sample


class Timeline(NamedTuple):
    """Series k is the rows order[bounds[k]:bounds[k + 1]], and has at least one.

    A row's *position* is its index in `order`, which is None if the rows are in that order
    already. `times` are by position.
    """

    order: Indices | None
    bounds: Indices
    times: Times | None
    keys: NDArray[Any] | None

    @classmethod
    def of(cls, sample: Sample) -> "Timeline":
        """Ties in time stay in row order."""
        n, times, groups = sample.n_rows, sample.times, sample.groups
        order, bounds = None, np.array([0, n] if n else [0], np.intp)
        if times is not None and (times.ticks[1:] < times.ticks[:-1]).any():
            order = stable_order(times.ticks)
        if groups is not None:
            order = groups.order() if order is None else order[groups.take(order).order()]
            bounds = groups.bounds
        if times is not None and order is not None:
            times = times._replace(ticks=times.ticks[order])
        return cls(order, bounds, times, None if groups is None else groups.keys)

    @property
    def n_series(self) -> int:
        return len(self.bounds) - 1

    def arrange(self, column: NDArray[Any]) -> NDArray[Any]:
        return column if self.order is None else column[self.order]

    def by_row(self, results: Floats, n_rows: int) -> Floats:
        """Undo `arrange` on axis 2. A row that is in no series gets NaN."""
        if self.order is None:
            return results
        out = np.full((*results.shape[:2], n_rows, results.shape[3]), np.nan)
        out[:, :, self.order] = results
        return out

    def tokens(self) -> list[Any]:
        """Return what each series is stored under: its key's token, or None without keys."""
        return [None] * self.n_series if self.keys is None else tokens_of(self.keys)

    def steps(self) -> Floats:
        """Return the time since the row before, and 1 at the start of a series."""
        if self.times is None:
            return ones(self.bounds[-1])
        ticks, steps = self.times.ticks, np.empty(self.bounds[-1])
        steps[1:] = elapsed(ticks[:-1], ticks[1:], self.times.tick)
        steps[self.bounds[:-1]] = 1
        return steps

    def times_at(self, positions: Indices) -> list[Any]:
        if self.times is None:
            return [None] * len(positions)
        return [tick * self.times.tick for tick in self.times.ticks[positions].tolist()]

    def tiled(self, count: int) -> "Timeline":
        """Return the timeline of so many arranged columns, laid end to end."""
        times = self.times and self.times._replace(ticks=np.tile(self.times.ticks, count))
        return Timeline(None, bounds_of(np.tile(np.diff(self.bounds), count)), times, None)

    def part(self, starts: Indices, stops: Indices) -> "Timeline":
        """Return each series from its start to its stop, and leave out the empty ones."""
        kept, positions = stops > starts, ranges(starts, stops)
        return Timeline(
            positions if self.order is None else self.order[positions],
            bounds_of((stops - starts)[kept]),
            self.times and self.times._replace(ticks=self.times.ticks[positions]),
            None if self.keys is None else self.keys[kept],
        )


class Waiting(NamedTuple):
    """These rows of a series are not yet due. The oldest comes first.

    The last row that was due stays before them, without its values, to hold the time.
    """

    x: Floats
    weights: Floats
    times: NDArray[Any] | None


def _on_the_wall(times: NDArray[Any], zone: Any) -> NDArray[Any]:
    """Return ascending times as a clock in the zone shows them. It waits in a repeated hour."""
    hour, second = NANOSECONDS["h"], NANOSECONDS["s"]

    def read(times: Any, unit: Any) -> Any:
        starts, codes = np.unique(times // unit, return_inverse=True)
        local: Any = [
            datetime.datetime.fromtimestamp(k * (unit // second), rules)
            for k in starts.tolist()
        ]
        shown = [
            (t.utcoffset() // datetime.timedelta(seconds=1) * second, t.fold) for t in local
        ]
        return np.array(shown, np.int64).reshape(-1, 2)[codes].T

    try:
        rules = zoneinfo.ZoneInfo(zone) if isinstance(zone, str) else zone
        offsets, are_repeated = read(times, 24 * hour)
        near = np.flatnonzero((offsets != read(times + 24 * hour, 24 * hour)[0]) | are_repeated)
        offsets[near], are_repeated[near] = read(times[near], hour // 4)
    except (KeyError, ValueError, OverflowError, OSError):  # a fixed offset, or a far year
        return times
    return np.where(are_repeated, ((times + offsets) // hour + 1) * hour - 1, times + offsets)


def count_due(
    times: NDArray[Any] | None, bounds: Indices, asked: Indices, lag: float, clock: Times | None
) -> Indices:
    """Return where the rows end that are earlier than each one asked, and at least `lag` older.

    Only those of its own series count. `clock` is what the latest times were read from.
    """
    if times is None or clock is None:
        first = bounds[np.searchsorted(bounds, asked, "right") - 1]
        return np.maximum(asked + 1 - min(max(math.ceil(lag), 1), int(bounds[-1])), first)
    (distinct, ranks), span = np.unique(times, return_inverse=True), lag
    if clock.zone is not None and lag and not lag % NANOSECONDS["D"]:
        distinct = _on_the_wall(distinct, clock.zone)  # whole days follow the calendar
    if all(map(is_integer, distinct)) if times.dtype == object else times.dtype.kind != "f":
        span = math.ceil(lag)
        if span >= 2**63 or int(distinct[0]) - span < -(2**63):
            distinct = distinct.astype(object)
    latest = distinct - span
    if times.dtype.kind == "f":  # 0.7 - 0.3 is just under 0.4
        latest += 2 * np.spacing(np.maximum(np.abs(distinct), lag))
        if clock.were_single:  # their rounding too, but never a part of the lag that counts
            sizes = np.maximum(np.abs(distinct), np.abs(latest)).astype(np.float32)
            latest += np.where(np.spacing(sizes) < min(lag / 100, 0.25), np.spacing(sizes), 0)
    # The lag can be 0, or rounded away.
    older = np.minimum(np.searchsorted(distinct, latest, "right"), np.arange(len(distinct)))
    offsets = np.repeat(np.arange(len(bounds) - 1) * len(distinct), np.diff(bounds))
    return np.searchsorted(offsets + ranks, (offsets + older[ranks])[asked])


class Queue(NamedTuple):
    """Each series has its waiting rows and then its new ones, for `Smoother.take_lagged`."""

    rows: Waiting
    bounds: Indices
    steps: Floats
    due: Indices  # for each new row
    ahead: Floats  # the time to each new row from the last that is due for it

    @classmethod
    def of(
        cls, new: Waiting, timeline: Timeline, waiting: Sequence[Any], lag: float
    ) -> "Queue":
        counts = np.array([0 if rows is None else len(rows.x) for rows in waiting], np.intp)
        bounds, rows = timeline.bounds + bounds_of(counts), new
        asked = ranges(bounds[:-1] + counts, bounds[1:])
        if held := [each for each in waiting if each is not None]:
            waited, order = (
                ranges(bounds[:-1], bounds[:-1] + counts),
                np.empty(bounds[-1], np.intp),
            )
            order[np.append(waited, asked)] = np.arange(len(order))
            fields: Any = zip(*held, new, strict=True)
            rows = Waiting._make(
                None if a[-1] is None else np.concatenate(a)[order] for a in fields
            )
        due = count_due(rows.times, bounds, asked, lag, timeline.times)
        times = np.arange(len(rows.x)) if rows.times is None else rows.times
        steps = np.append(0, elapsed(times[:-1], times[1:], 1))
        steps[bounds[:-1]] = 0
        # Where no row is due, there is no estimate for the last of these to matter to.
        return cls(rows, bounds, steps, due, elapsed(times[due - 1], times[asked], 1))

    def waiting(self, timeline: Timeline) -> Iterator[Waiting]:
        lasts = self.due[timeline.bounds[1:] - 1]
        for start, taken, stop in zip(self.bounds, lasts, self.bounds[1:], strict=False):
            kept = slice(max(taken - 1, start), stop)
            rows = Waiting._make(None if a is None else a[kept].copy() for a in self.rows)
            if taken > start:
                rows.x[0] = np.nan
            yield rows
