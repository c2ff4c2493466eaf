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
from wqe._inputs.arrays import Floats, Indices, Mask
from wqe._inputs.messages import warn
from wqe._kernels.columns.scales import recent_scales, recent_sizes
from wqe._kernels.columns.ties import reach_ties

HALF_LIFE, SCALE_HALF_LIFE = 200, 10  # rows, unless the caller gives one
_SLOW_SCALE = 20  # times the scale's half-life: that of the part that remembers longer
_FAST_PART = 0.7
_SYMMETRIC_HORIZONS = 3  # of errors, up to which the limits are symmetric
# Less than a horizon of errors is still nearly one draw. It is fitted to random walks.
_EXTRA_FREEDOM = 0.75
_FEW_ERRORS = 10  # in all, from which no one expects an interval
_LARGEST_RATIO = 100  # beyond it the error was wild or the scale void, and it is left out
_LARGEST_ERROR = 1e300  # so that an infinite one leaves everything finite


class _Blend(NamedTuple):
    """The settings of `recent_scales`."""

    half_lives: list[float]
    shares: list[float]
    far: float  # scales, for which one error counts at most
    restarts: bool  # after errors that far below the scale

    @classmethod
    def of(cls, given: float | list[float]) -> "_Blend":
        if isinstance(given, list):  # for bursts, which it believes and keeps in mind
            return cls(sorted(given), [1 / len(given)] * len(given), far=200, restarts=False)
        shares = [_FAST_PART, 1 - _FAST_PART]
        return cls([given, _SLOW_SCALE * given], shares, far=20, restarts=True)


def _count_overlaps(times: NDArray[Any] | None, due: Indices) -> Indices:
    """For each place, the horizon as a number of times: those that are not due, and its own."""
    ticks = np.arange(len(due), dtype=np.intp)
    if times is not None:
        ticks = np.append(0, np.cumsum(times[1:] != times[:-1], dtype=np.intp))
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
    confidence: float,
    half_life: float | None,
    scale_half_life: float | list[float] | None,
    lag: float,
) -> Floats:
    """The lower and the upper limit for each place. The arrays are by place too."""
    bounds, in_rows = timeline.bounds, timeline._replace(order=None, times=None)
    in_time, places = timeline._replace(order=None), np.arange(len(outcomes), dtype=np.intp)
    times = None if timeline.times is None else timeline.times.in_units()
    due = count_due(times, bounds, places, lag, timeline.times)
    warn_if_clock_moved(timeline.times, times, places, due, lag)
    too_early = due == np.repeat(bounds[:-1], np.diff(bounds))

    def as_known(after: Floats) -> Floats:
        """From a value after each row, the latest that each row may use."""
        return np.where(too_early, np.nan, after[..., due - 1])

    steps = (in_rows if scale_half_life is None else in_time).steps()
    blend = _Blend.of(scale_half_life or SCALE_HALF_LIFE)
    heaviest = np.repeat(np.fmax.reduceat(weights, bounds[:-1]), np.diff(bounds))
    with np.errstate(all="ignore"):
        errors = np.clip(outcomes - forecasts, -_LARGEST_ERROR, _LARGEST_ERROR)
        scaled = weights / heaviest
        scales = as_known(recent_scales(errors, scaled, steps, bounds, **blend._asdict()))
        ratios = errors / scales
    ratios[np.abs(ratios) > _LARGEST_RATIO] = np.nan
    ratios[(errors == 0) & (scales == 0)] = 0

    # Under type 6, the next of n* exchangeable values falls below Q(q) with probability q.
    tail = (1 - confidence) / 2
    request = request_statistics(define_quantiles([tail, 1 - tail])[0], check_options(type=6))
    slow, clock = half_life or HALF_LIFE, in_rows if half_life is None else in_time
    smoothing = Smoothing(request, (slow,))
    after, _ = smooth_columns(
        smoothing, ratios[:, None], weights[:, None], clock, Threads(None)
    )

    counted = np.where(np.isnan(ratios), 0, scaled)
    needed = 0.5 / tail
    sizes = recent_sizes(counted, clock.steps(), bounds, slow)
    enough = sizes > needed - 0.5
    quantiles = np.where(enough, after[:, 0, :, 0], np.nan)
    if lag:
        horizons = _mean_so_far(_count_overlaps(times, due), counted > 0, bounds)
        rows = np.flatnonzero(enough & (horizons > 1))
        quantiles[:, rows] = _allow_for_overlap(
            quantiles[:, rows], sizes[rows], horizons[rows], tail
        )
    limits = forecasts + as_known(quantiles) * scales
    if np.isnan(limits).all() and np.count_nonzero(~np.isnan(errors)) > _FEW_ERRORS:
        is_short = np.add.reduceat(counted > 0, bounds[:-1], dtype=np.intp).max() <= 2 * needed
        warn(
            f"no row has an interval, since confidence={confidence:g} needs an effective "
            f"{needed:.0f} earlier errors in a series; "
            f"{'pass longer series' if is_short else 'raise half_life'}, or lower confidence",
            RuntimeWarning,
        )
    reach_ties(np.where(weights > 0, outcomes, np.nan), bounds, due, scales, *limits)
    return limits
