"""Limits for a forecast's outcome, from quantiles of its past errors over their scales."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wqe._engine.intervals.confidence import student_t
from wqe._engine.options import check_options
from wqe._engine.requests import define_quantiles, request_statistics
from wqe._engine.series.lag import count_due, warn_if_clock_moved
from wqe._engine.series.smoothing import Smoothing, smooth_columns
from wqe._engine.series.timeline import Timeline
from wqe._engine.threads import Threads
from wqe._inputs.arguments import check_confidence
from wqe._inputs.arrays import Floats, Indices, Mask
from wqe._inputs.containers.lists import is_nested
from wqe._inputs.durations import check_half_life
from wqe._inputs.messages import warn
from wqe._kernels.columns.scales import scale_errors
from wqe._kernels.columns.ties import place_all_limits

_HALF_LIFE, _SCALE_HALF_LIFE = 200, 10  # rows, unless the caller gives one
_MISSES = 4  # that a default half-life holds at least, however high the confidence
_QUICK, _SLOW = 0.1, 20  # times the scale's half-life: those of its two other parts
_SYMMETRIC_HORIZONS = 3  # of errors, up to which the limits are symmetric
# Less than a horizon of errors is still nearly one draw. It is fitted to random walks.
_EXTRA_FREEDOM = 0.75
_FEW_ERRORS = 10  # in all, from which no one expects an interval


def _three_parts(given: Any, kind: str | None) -> list[float]:
    """Return the half-lives of the scale's parts."""
    if not is_nested(given):
        middle: float = _SCALE_HALF_LIFE
        if given is not None:
            middle = check_half_life(given, kind, "scale_half_life")
        return [_QUICK * middle, middle, _SLOW * middle]
    listed = sorted(check_half_life(each, kind, "scale_half_life") for each in given)
    if not listed:
        raise ValueError("scale_half_life must list at least one half-life")
    return [listed[0], listed[len(listed) // 2], listed[-1]]


class Band(NamedTuple):
    """The validated settings of a prediction interval."""

    confidence: float
    smoothing: Smoothing  # of the two quantiles of the ratios
    scale_half_lives: list[float]  # of its quick, middle and slow part
    # A half-life that is given counts time, if there are times. A default one counts rows.
    ratios_by_time: bool
    scale_by_time: bool

    @classmethod
    def of(
        cls, confidence: Any, half_life: Any, scale_half_life: Any, kind: str | None
    ) -> "Band":
        """`kind` is that of the times, or None if it is not known yet."""
        confidence = check_confidence(confidence)
        slow = max(_HALF_LIFE, _MISSES / (1 - confidence))
        if half_life is not None:
            slow = check_half_life(half_life, kind)
        # Under type 6, the next of n* exchangeable values falls below Q(q) with probability q.
        tail = (1 - confidence) / 2
        request = request_statistics(
            define_quantiles([tail, 1 - tail])[0], check_options(type=6)
        )
        given = half_life is not None, scale_half_life is not None
        return cls(
            confidence, Smoothing(request, (slow,)), _three_parts(scale_half_life, kind), *given
        )

    @property
    def half_life(self) -> float:
        return self.smoothing.half_lives[0]

    @property
    def needed(self) -> float:
        """Effective errors."""
        return 1 / (1 - self.confidence)

    def are_enough(self, sizes: Any) -> Any:
        return sizes > self.needed - 0.5

    def warn_of_too_few(self, remedy: str) -> None:
        warn(
            f"no row has an interval, since confidence={self.confidence:g} needs an effective "
            f"{self.needed:.0f} earlier errors in a series; {remedy}, or lower confidence",
            RuntimeWarning,
        )


def _count_overlaps(times: NDArray[Any] | None, due: Indices) -> Indices:
    """For each place, the horizon as a number of times: those that are not due, and its own."""
    ticks = np.arange(len(due))
    if times is not None:
        ticks = np.append(0, np.cumsum(times[1:] != times[:-1]))
    return ticks - ticks[due] + 1


def _mean_so_far(counts: Indices, counted: Mask, bounds: Indices) -> Floats:
    """After each place, the mean of those counted in its series, or 1 before the first."""
    sums = np.cumsum([counts * counted, counted], axis=1, dtype=np.int64)
    before = np.where(bounds[:-1] > 0, sums[:, bounds[:-1] - 1], 0)
    total, n = sums - np.repeat(before, np.diff(bounds), axis=1)
    return np.maximum(total, 1) / np.maximum(n, 1)


def _allow_for_overlap(
    quantiles: Floats, sizes: Floats, horizons: Floats, tail: float
) -> Floats:
    """At a horizon of h, m successive errors are worth about m / h independent ones.

    So a few say little about a bias, and their quantiles are drawn towards symmetry. They
    also understate the spread, by about the ratio of Student's t for m / h and for m.
    """
    low, high = quantiles
    reach = np.maximum(np.abs(low), np.abs(high))
    pull = np.minimum(_SYMMETRIC_HORIZONS * (horizons - 1) / sizes, 1)
    low, high = low + pull * (-reach - low), high + pull * (reach - high)
    # Each row has its own degrees of freedom, and log t is nearly linear in their inverse.
    inverses = np.linspace(1e-9, 1 / _EXTRA_FREEDOM, 200)
    wanted = 1 / np.add([sizes / horizons, sizes], _EXTRA_FREEDOM)
    wide, narrow = np.interp(wanted, inverses, np.log(student_t(1 / inverses, tail)))
    more = np.expm1(wide - narrow) * (high - low) / 2
    return np.array([low - more, high + more])


def prediction_limits(
    outcomes: Floats,
    forecasts: Floats,
    weights: Floats,
    timeline: Timeline,
    band: Band,
    lag: float,
) -> Floats:
    """The lower and the upper limit for each place. The arrays are by place too."""
    bounds, in_rows = timeline.bounds, timeline._replace(order=None, times=None)
    in_time, places = timeline._replace(order=None), np.arange(len(outcomes))
    times = None if timeline.times is None else timeline.times.in_units()
    due = count_due(times, bounds, places, lag, timeline.times)
    warn_if_clock_moved(timeline.times, times, places, due, lag)
    steps = (in_time if band.scale_by_time else in_rows).steps()
    clock = in_time if band.ratios_by_time else in_rows
    memories = band.scale_half_lives, band.half_life
    scales, ratios, sizes = scale_errors(
        outcomes, forecasts, weights, steps, clock.steps(), bounds, due, *memories
    )
    after, _ = smooth_columns(
        band.smoothing, ratios[:, None], weights[:, None], clock, Threads(None)
    )

    counted, enough = ~np.isnan(ratios) & (weights > 0), band.are_enough(sizes)
    quantiles = np.where(enough, after[:, 0, :, 0], np.nan)
    if lag:
        horizons = _mean_so_far(_count_overlaps(times, due), counted, bounds)
        rows = np.flatnonzero(enough & (horizons > 1))
        quantiles[:, rows] = _allow_for_overlap(
            quantiles[:, rows], sizes[rows], horizons[rows], (1 - band.confidence) / 2
        )
    too_early = due == np.repeat(bounds[:-1], np.diff(bounds))
    limits = np.where(too_early, np.nan, quantiles[:, due - 1])
    place_all_limits(outcomes, forecasts, scales, weights, bounds, due, limits)
    n_errors = np.count_nonzero(~np.isnan(outcomes) & ~np.isnan(forecasts))
    if np.isnan(limits).all() and n_errors > _FEW_ERRORS:
        is_short = np.add.reduceat(counted, bounds[:-1], dtype=np.intp).max() <= 2 * band.needed
        band.warn_of_too_few("pass longer series" if is_short else "raise half_life")
    return limits
