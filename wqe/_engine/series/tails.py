"""Warns of a level beyond which a half-life leaves less than one effective row."""

import math

import numpy as np

from wqe._engine.options import Ess
from wqe._engine.requests import Request
from wqe._engine.series.timeline import Timeline
from wqe._inputs.arrays import Numbers
from wqe._inputs.messages import warn
from wqe._inputs.times import NANOSECONDS, NUMBERS, ROWS, elapsed

_FAR_TAIL = 0.05 - 1e-9  # so that 0.95, as it is rounded, is not beyond it
_ONE_ROW = 0.95  # about
_LOOKS, _STRETCH = 200, 100  # evenly spread stretches of so many rows stand for them all


def farthest_level(request: Request) -> float | None:
    """That which lies farthest in a tail, if any is far. 0 and 1 ask for the extremes."""
    inner_ends = (min(max(0.5, low), high) for low, high in request.means)
    levels = (*request.quantiles, *request.deviations, *inner_ends)
    far = [float(q) for q in levels if 0 < min(q, 1 - q) < _FAR_TAIL]
    return min(far, key=lambda q: min(q, 1 - q), default=None)


def _size_per_row(ess: Ess) -> float:
    """What n* comes to, for each row of weight 1 that arrives in a half-life."""
    order = {"kish": 2, "sum": math.inf}[ess] if isinstance(ess, str) else ess
    if order in (0, 1, math.inf):
        return {0: math.inf, 1: math.e, math.inf: 1}[order] / math.log(2)
    return math.exp(min(math.log(order) / (order - 1), 700)) / math.log(2)


def _worth_of_row(x: Numbers, weights: Numbers | None, timeline: Timeline, ess: Ess) -> float:
    """n* for each row, in the worst column. Gaps and uneven weights take it below 1."""
    n = int(timeline.bounds[-1])
    length = min(_STRETCH, n)
    starts = np.linspace(0, n - length, min(_LOOKS, n // length)).astype(np.intp)
    places = starts[:, None] + np.arange(length)
    rows = places if timeline.order is None else timeline.order[places]
    given = 1.0 if weights is None else np.broadcast_to(weights, x.shape)[rows]
    w = np.where(np.isnan(x[rows]), 0, given).astype(np.float64)  # [stretch, row, column]
    counts = np.count_nonzero(w, axis=1)
    with np.errstate(all="ignore"):
        if ess != "sum":
            w /= w.max(axis=1, keepdims=True)
        sizes = w.sum(axis=1) if ess == "sum" else w.sum(axis=1) ** 2 / (w * w).sum(axis=1)
        worths = np.nansum(sizes * counts, axis=0) / counts.sum(axis=0) / length
    return float(np.fmin.reduce(worths, initial=np.inf))


def _usual_step(timeline: Timeline, count: float) -> float:
    """The time from one row of a series to the next, over the median run of so many."""
    assert timeline.times is not None
    ticks, bounds, lengths = timeline.times.ticks, timeline.bounds, np.diff(timeline.bounds)
    places = np.linspace(0, len(ticks) - 1, _LOOKS).astype(np.intp)
    series = np.searchsorted(bounds, places, "right") - 1
    counts = np.minimum(lengths[series] - 1, math.ceil(min(count, len(ticks))))
    starts = np.maximum(places - counts, bounds[series])[counts > 0]
    counts = counts[counts > 0]
    spans = elapsed(ticks[starts], ticks[starts + counts], timeline.times.tick)
    return float(np.median(spans / counts)) if len(counts) else 0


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
    x: Numbers | None = None,
    weights: Numbers | None = None,
    timeline: Timeline | None = None,
) -> None:
    """It judges by the usual row of x[row, column], or else by steady rows of weight 1."""
    level, ess, kind = farthest_level(request), request.options.ess, ROWS
    if level is None or half_life == math.inf or (timeline and not timeline.n_series):
        return
    filled = min(level, 1 - level) * _size_per_row(ess)  # by each row in a half-life
    if x is not None and timeline is not None:
        filled *= _worth_of_row(x, weights, timeline, ess)
    enough = 1 / max(filled, 1e-100)
    if timeline is not None and timeline.times is not None:
        enough, kind = min(enough * _usual_step(timeline, enough), 1e300), timeline.times.kind
    if half_life < _ONE_ROW * enough:
        warn(
            f"half_life is too short for the level {level}: less than one effective row lies "
            "beyond it, so far more rows will pass the result than that level says; use "
            f"half_life={_as_half_life(enough, kind)} or more, or a level nearer to 0.5. For "
            f"the extreme of the recent rows, ask for the level {round(level)}",
            UserWarning,
        )
