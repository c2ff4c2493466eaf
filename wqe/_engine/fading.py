"""Warns where a half-life leaves too few rows: in a tail, or after a stray time."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wqe._engine.options import Ess
from wqe._engine.requests import Request
from wqe._inputs.arrays import Indices, Numbers
from wqe._inputs.messages import warn
from wqe._inputs.times import NANOSECONDS, NUMBERS, ROWS, Times, as_object, elapsed

_FAR_TAIL = 0.05 - 1e-9  # so that 0.95, as it is rounded, is not beyond it
_ONE_ROW = 0.95  # about
_STRAY_ROWS = 10  # at most, and at most an eighth of the rows
_STRAY_GAP = 5  # half-lives, which leave the rows before it 3% of their weight
_LATEST_ROWS = 200  # among which the usual gaps are found


def _size_per_row(ess: Ess, weights: Numbers | None) -> float:
    """The most that n* comes to, for each row that arrives in a half-life."""
    if ess == "sum":
        return (1.0 if weights is None else float(np.fmax.reduce(weights, None))) / math.log(2)
    order = 2.0 if isinstance(ess, str) else ess
    if order in (0, 1, math.inf):
        return {0: math.inf, 1: math.e, math.inf: 1}[order] / math.log(2)
    return math.exp(min(math.log(order) / (order - 1), 700)) / math.log(2)


def _as_half_life(length: float, kind: str) -> str:
    """At least this length, in code."""
    if kind in (ROWS, NUMBERS):
        unit = 10.0 ** math.floor(math.log10(length) - 1)
        return f"{math.ceil(length / unit) * unit:g}"
    units = "D", "h", "m", "s", "ms", "us"
    name = next((unit for unit in units if length >= 2 * NANOSECONDS[unit]), "ns")
    return f"'{math.ceil(length / NANOSECONDS[name])}{'min' if name == 'm' else name}'"


def warn_if_tail_is_empty(
    request: Request,
    half_life: float,
    weights: Numbers | None = None,
    times: Times | None = None,
    bounds: Indices | None = None,
) -> None:
    """Warn of a level beyond which the half-life never leaves one effective row.

    Any `times` ascend between each two `bounds`. Without those, they are one unordered series.
    """
    levels = [
        q for q in (*request.quantiles, *request.deviations) if 0 < min(q, 1 - q) < _FAR_TAIL
    ]
    if not levels or half_life == math.inf or (weights is not None and not weights.size):
        return
    level = min(levels, key=lambda q: min(q, 1 - q))
    filled_by_row = min(level, 1 - level) * _size_per_row(request.options.ess, weights)
    if not filled_by_row > 1e-300:
        return
    enough = 1 / filled_by_row  # rows in a half-life
    if times is None:
        if half_life >= _ONE_ROW * enough:
            return
    else:
        count = math.floor(_ONE_ROW * enough)
        if not 0 < count < len(times.ticks):
            return
        ticks = np.sort(times.ticks) if bounds is None else times.ticks
        spans = elapsed(ticks[:-count], ticks[count:], times.tick)
        if bounds is not None and len(bounds) > 2:
            stops = np.repeat(bounds[1:], np.diff(bounds))[:-count]
            spans = spans[np.arange(count, len(ticks), dtype=np.intp) < stops]
        # A series with fewer rows than that is too short at any half-life.
        if not len(spans) or spans.min() <= half_life:
            return
        enough *= min(float(np.median(spans)) / count, 1e300 / enough)
    warn(
        f"half_life is too short for the level {level:g}: less than one effective row lies "
        "beyond it, so far more rows will pass the result than that level says; use half_life="
        f"{_as_half_life(enough, ROWS if times is None else times.kind)} or more, or a level "
        f"nearer to 0.5. For the extreme of the recent rows, ask for the level {round(level)}",
        UserWarning,
    )


class LatestTimes(NamedTuple):
    """Enough of some times to tell whether the last few stray far ahead of the rest."""

    ticks: NDArray[Any]  # the earliest and then the latest, ascending, with a tick of 1
    n_rows: int

    @classmethod
    def among(cls, ticks: NDArray[Any], count: int) -> "LatestTimes":
        if len(ticks) > _LATEST_ROWS + 1:
            latest = np.partition(ticks, -_LATEST_ROWS)[-_LATEST_ROWS:]
            ticks = np.append(ticks[[np.argmin(ticks)]], latest)
        return cls(np.sort(ticks), count)

    @classmethod
    def of(cls, times: Times, weights: Numbers | None) -> "LatestTimes":
        """Of the rows that have a time and a positive weight."""
        present = np.ones(len(times.ticks), bool) if weights is None else weights.ravel() > 0
        ticks = times.ticks[present if times.missing is None else present & ~times.missing]
        ticks, count = cls.among(ticks, len(ticks))
        return cls(times._replace(ticks=ticks).in_units(), count)

    @classmethod
    def joined(cls, parts: list["LatestTimes"]) -> "LatestTimes":
        ticks = [part.ticks for part in parts if part.n_rows] or [parts[0].ticks]
        return cls.among(np.concatenate(ticks), sum(part.n_rows for part in parts))

    def warn_if_stray(self, half_life: float, kind: str, name: str) -> None:
        ticks = self.ticks[self.n_rows > len(self.ticks) :]
        gaps = elapsed(ticks[:-1], ticks[1:], 1)[::-1]
        for n_stray in range(min(_STRAY_ROWS, self.n_rows // 8), 0, -1):
            first = len(ticks) - n_stray
            span = elapsed(self.ticks[:1], ticks[first - 1 : first], 1)[0]
            usual = max(5 * np.sort(gaps[n_stray:])[-2:][0], span / 50)
            if gaps[n_stray - 1] > max(_STRAY_GAP * half_life, usual):
                time = ticks[first : first + 1].tolist()[0]
                warn(
                    f"{name} jumps ahead to {_describe(time, kind)}, by "
                    f"{gaps[n_stray - 1] / half_life:.3g} half-lives, so the last "
                    f"{'row has' if n_stray == 1 else f'{n_stray} rows have'} almost all the "
                    "weight; if that time is wrong, correct it or drop the row, and if it is "
                    "right, drop the rows before it or raise half_life",
                    UserWarning,
                )
                return


def _describe(time: Any, kind: str) -> str:
    try:
        return str(as_object(time, kind))
    except OverflowError:  # a year that Python's own types cannot hold
        return f"{time / NANOSECONDS['D'] / 365.2425:.0f} years after 1970"
