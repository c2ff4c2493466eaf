"""Judges a series: whether it is empty, its weights are misread, or its tail has no row."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from wqe._core.options import DEFAULT_OPTIONS, TYPE_7, Ess
from wqe._core.requests import Request, request_statistics
from wqe._core.statistics import Definition, define
from wqe._input.arrays import Floats
from wqe._input.durations import check_half_life
from wqe._input.messages import warn
from wqe._input.times import NANOSECONDS, NUMBERS, ROWS, elapsed, refuse_written_dates
from wqe._kernels.selection.selector import Flag, looks_normalised
from wqe._samples.misreading import (
    SPREADS,
    deviations_of,
    look_like_counts,
    refuse_if_apart,
    refuse_shares,
)
from wqe._samples.origin import warn_if_empty
from wqe._samples.sample import Sample
from wqe._smoothing.engine import Smoothing
from wqe._smoothing.timeline import Timeline

_FAR_TAIL = 0.05 - 1e-9  # so that 0.95, as it is rounded, is not beyond it
_NEAR_TAIL, _USUAL_HALF_LIFE = 0.1 - 1e-9, 10  # which suits any level that is no farther out
_HEAD = 2000  # rows
_ONE_ROW = 0.95  # about
_LOOKS, _STRETCH = 200, 100  # evenly spread stretches of so many rows stand for them all


def weigh_series(sample: Sample, timeline: Timeline) -> Floats:
    """Return sums[3, series, lane], which add up across chunks.

    The first is 0 unless a row is usable. Under ess="sum", the others are the number of
    positive weights and their total.
    """
    sums, starts = np.zeros((3, timeline.n_series, sample.shape[0])), timeline.bounds[:-1]
    usable = sample.are_usable().T
    are_all = np.count_nonzero(usable) == usable.size
    sums[0] = are_all or np.logical_or.reduceat(timeline.arrange(usable), starts)
    if sample.weights is not None and sample.options.ess == "sum":
        capped = np.clip(np.nan_to_num(timeline.arrange(sample.weights.T)), 0, 2).astype(float)
        sums[1:] = np.add.reduceat([np.sign(capped), capped], starts, axis=1)
    return sums


def judge_series(sums: Floats, *, quiet: bool = False) -> None:
    """Refuse shares that are given as counts, and warn of an empty series, by those sums."""
    if np.count_nonzero(sums[1]):
        are_shares = np.vectorize(looks_normalised)(sums[1], sums[2])
        refuse_shares(np.where(sums[0], are_shares * Flag.FRACTIONS, Flag.EMPTY))
    warn_if_empty(not quiet and np.count_nonzero(sums[0]) < sums[0].size)


@np.errstate(all="ignore")
def check_first_rows(smoothing: Smoothing, sample: Sample, timeline: Timeline) -> None:
    """Raise for times that spell dates, or for weights that may be counts.

    Only the first rows are judged, so that a series which has begun is never refused later.
    """
    if smoothing.lag or min(smoothing.half_lives) < math.inf:
        refuse_written_dates(sample.times, "times")
    if not (timeline.n_series and look_like_counts(sample)):
        return
    head = timeline.part(
        timeline.bounds[:-1].clip(max=_HEAD), timeline.bounds[1:].clip(max=_HEAD)
    )
    plain = smoothing._replace(include_current=True, min_periods=1, lag=0)
    request, options = plain.request, plain.request.options

    def run(request: Request, **changes: Any) -> Floats:
        changed = request._replace(options=options._replace(**changes))
        return plain._replace(request=changed).run(sample, head)[0]

    readings = run(request), run(request, ess="sum")
    deviations = deviations_of(run(request_statistics(SPREADS, options), **TYPE_7))
    rows = Sample(sample.values[:, head.order], sample.all_weights()[:, head.order])
    suspects = rows.estimate([define(0)]).flags[:, 0] & Flag.COUNTS > 0
    refuse_if_apart(readings, deviations, np.ones(deviations.shape), suspects)


def suitable_half_life(statistics: Sequence[Definition]) -> float:
    """Return the default half-life, at which new rows pass a tail about as often as it says."""
    level = _farthest_level(request_statistics(statistics, DEFAULT_OPTIONS), _NEAR_TAIL)
    return _USUAL_HALF_LIFE if level is None else round(2 / min(level, 1 - level))


def _farthest_level(request: Request, tail: float = _FAR_TAIL) -> float | None:
    """Return the level that lies farthest in a tail, if any is far. 0 and 1 are not."""
    inner_ends = (min(max(0.5, low), high) for low, high in request.means)
    levels = (*request.quantiles, *request.deviations, *inner_ends)
    far = [float(q) for q in levels if 0 < min(q, 1 - q) < tail]
    return min(far, key=lambda q: min(q, 1 - q), default=None)


def _size_per_row(ess: str | float) -> float:
    """Return what n* comes to, for each row of weight 1 that arrives in a half-life."""
    order = {"kish": 2, "sum": math.inf}[ess] if isinstance(ess, str) else ess
    if order in (0, 1, math.inf):
        return {0: math.inf, 1: math.e, math.inf: 1}[order] / math.log(2)
    return math.exp(min(math.log(order) / (order - 1), 700)) / math.log(2)


def _worth_of_row(sample: Sample, timeline: Timeline, ess: Ess) -> float:
    """Return n* for each row, in the worst lane. Gaps and uneven weights take it below 1."""
    length = min(_STRETCH, n := int(timeline.bounds[-1]))
    starts = np.linspace(0, n - length, min(_LOOKS, n // length)).astype(np.intp)
    positions = starts[:, None] + np.arange(length)
    w = sample.weights_at(positions if timeline.order is None else timeline.order[positions])
    counts = np.count_nonzero(w, axis=2)
    with np.errstate(all="ignore"):
        w = w if ess == "sum" else w / w.max(axis=2, keepdims=True)
        sizes = w.sum(axis=2) if ess == "sum" else w.sum(axis=2) ** 2 / (w * w).sum(axis=2)
        worths = np.nansum(sizes * counts, axis=1) / counts.sum(axis=1) / length
    return float(np.fmin.reduce(worths, initial=np.inf))


def _usual_step(timeline: Timeline, count: float) -> float:
    """Return the time from one row of a series to the next, over the median run of so many."""
    assert timeline.times is not None
    ticks, bounds = timeline.times.ticks, timeline.bounds
    positions = np.linspace(0, len(ticks) - 1, _LOOKS).astype(np.intp)
    series = np.searchsorted(bounds, positions, "right") - 1
    counts = np.minimum(np.diff(bounds)[series] - 1, math.ceil(min(count, len(ticks))))
    starts = np.maximum(positions - counts, bounds[series])[counts > 0]
    counts = counts[counts > 0]
    spans = elapsed(ticks[starts], ticks[starts + counts], timeline.times.tick)
    return float(np.median(spans / counts)) if len(counts) else 0


def _as_half_life(length: float, kind: str) -> str:
    """Return at least this length, in code."""
    if kind in (ROWS, NUMBERS):
        unit = 10.0 ** math.floor(math.log10(length) - 1)
        return f"{math.ceil(length / unit) * unit:g}"
    units = "D", "h", "m", "s", "ms", "us"
    name = next((unit for unit in units if length >= 2 * NANOSECONDS[unit]), "ns")
    return f"'{math.ceil(length / NANOSECONDS[name])}{'min' if name == 'm' else name}'"


def _needed(chunk: Sample, filled: float, ess: Ess, timeline: Timeline | None) -> Any:
    """Return the number of rows, the half-life for one effective row, and the kind of times.

    Each row of weight 1 fills so much of one, for each row in a half-life.
    """
    timeline = timeline or Timeline.of(chunk)
    if not timeline.n_series:
        return 0, math.inf, ROWS
    enough, kind = 1 / max(filled * _worth_of_row(chunk, timeline, ess), 1e-100), ROWS
    if timeline.times is not None:
        enough, kind = min(enough * _usual_step(timeline, enough), 1e300), timeline.times.kind
    return chunk.n_rows, enough, kind


def warn_if_tail_is_empty(
    request: Request, half_life: float, sample: Sample | None, timeline: Timeline | None = None
) -> bool:
    """Return whether it warned. With no sample, it assumes steady rows of weight 1."""
    if half_life == math.inf or (level := _farthest_level(request)) is None:
        return False
    filled = min(level, 1 - level) * _size_per_row(ess := request.options.ess)
    enough, kind = 1 / max(filled, 1e-100), ROWS
    if sample is not None:  # the longest chunk stands for all
        _, enough, kind = sample.fold(_needed, max, filled, ess, timeline)
    if is_short := half_life < _ONE_ROW * enough < math.inf:
        warn(
            f"half_life is too short for the level {level}: less than one effective row lies "
            "beyond it, so far more rows will pass the result than that level says; use "
            f"half_life={_as_half_life(enough, kind)} or more, or a level nearer to 0.5. For "
            f"the extreme of the recent rows, ask for the level {round(level)}"
        )
    return is_short


def warn_if_fit_forgets_tail(
    sample: Sample, half_life: Any, statistics: Sequence[Definition], depths: Sequence[Sample]
) -> None:
    """Do the same for the rows of a fit, overall or in a usual group."""
    request = request_statistics(statistics, sample.options)
    if (level := _farthest_level(request)) is not None:
        # A group that is too small for the tail at any half-life leans on all the rows.
        large = [d for d in depths if 0 < d.shape[1] < d.n_rows * min(level, 1 - level)]
        finest = max(large, key=lambda depth: depth.shape[1], default=sample)
        warn_if_tail_is_empty(request, check_half_life(half_life), finest.undecayed())
