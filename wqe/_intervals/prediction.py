"""Limits for a forecast's outcome, from quantiles of its past errors over their scales."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wqe._core.options import Options, public
from wqe._core.requests import request_statistics
from wqe._core.statistics import define
from wqe._input.arguments import check_confidence
from wqe._input.arrays import Data, Floats, Indices, Mask
from wqe._input.durations import HalfLife, check_half_life, check_lag
from wqe._input.libraries import is_nested
from wqe._input.messages import warn
from wqe._input.numbers import as_numbers
from wqe._input.pairing import Pairing
from wqe._input.times import ROWS, refuse_written_dates
from wqe._intervals.design import student_t
from wqe._kernels.intervals.whole_series import place_all_limits, scale_errors
from wqe._samples.reader import read_sample
from wqe._samples.sample import Sample
from wqe._smoothing.engine import Smoothing
from wqe._smoothing.timeline import Timeline, count_due

_HALF_LIFE, _SCALE_HALF_LIFE = 200, 10  # rows, unless the caller gives one
_MISSES = 4  # that a default half-life holds at least, however high the confidence
_QUICK, _SLOW = 0.1, 20  # times the scale's half-life: those of its two other parts
_SYMMETRIC_HORIZONS = 3  # of errors, up to which the limits are symmetric
# Less than a horizon of errors is still nearly one draw. It is fitted to random walks.
_EXTRA_FREEDOM = 0.75
_FEW_ERRORS = 10  # in all, from which no one expects an interval


class PredictionInterval(NamedTuple):
    low: Floats
    high: Floats


class Band(NamedTuple):
    """These settings of a prediction interval have been checked."""

    confidence: float
    smoothing: Smoothing  # of the two quantiles of the ratios
    scale_half_lives: list[float]  # of its quick, middle and slow part
    # A half-life that is given counts time, if there are times. A default one counts rows.
    ratios_by_time: bool
    scale_by_time: bool

    @classmethod
    def of(cls, confidence: Any, half_life: Any, scale_half_life: Any) -> "Band":
        confidence = check_confidence(confidence)
        slow, spans = max(_HALF_LIFE, _MISSES / (1 - confidence)), []
        if half_life is not None:
            slow, spans = check_half_life(half_life), [(half_life, "half_life")]
        parts: list[float] = [_SCALE_HALF_LIFE]
        if scale_half_life is not None:
            given = scale_half_life if is_nested(scale_half_life) else [scale_half_life]
            spans += [(each, "scale_half_life") for each in given]
            parts = sorted(check_half_life(each, None, "scale_half_life") for each in given)
        if not is_nested(scale_half_life):
            parts = [parts[0] * factor for factor in (_QUICK, 1, _SLOW)]
        if not parts:
            raise ValueError("scale_half_life must list at least one half-life")
        # Under type 6, the next of n* exchangeable values falls below Q(q) with probability q.
        tail = (1 - confidence) / 2
        request = request_statistics([define(tail), define(1 - tail)], Options(type=6))
        three = [parts[0], parts[len(parts) // 2], parts[-1]]
        are_given = half_life is not None, scale_half_life is not None
        return cls(confidence, Smoothing(request, (slow,), spans), three, *are_given)

    @property
    def half_life(self) -> float:
        return self.smoothing.half_lives[0]

    @property
    def needed(self) -> float:
        """Return the number of effective errors that an interval needs."""
        return 1 / (1 - self.confidence)

    def are_enough(self, sizes: Any) -> Any:
        return sizes > self.needed - 0.5

    def warn_of_too_few(self, remedy: str) -> None:
        warn(
            f"no row has an interval, since confidence={self.confidence:g} needs an effective "
            f"{self.needed:.0f} earlier errors in a series; {remedy}, or lower confidence",
            RuntimeWarning,
        )


def read_outcomes(
    y: Data, forecast: Data, weights: Any, **others: Any
) -> tuple[Sample, Floats, Floats]:
    """Return the sample of the errors, and then the outcomes and the forecasts."""
    outcomes = as_numbers(y, "y").astype(np.float64)
    forecasts = as_numbers(Pairing(y, "y").rows(forecast, "forecast"), "forecast").astype(float)
    if not forecasts.ndim and np.isfinite(forecasts):
        forecasts = np.full(outcomes.shape, forecasts)
    if outcomes.ndim != 1 or forecasts.shape != outcomes.shape:
        raise ValueError(
            f"y and forecast must be 1-D and of one length, not of the shapes {outcomes.shape} "
            f"and {forecasts.shape}"
        )
    sample = read_sample(y, weights, name="y", check=False, **others)
    with np.errstate(over="ignore"):  # a weight may be missing wherever the error is
        sample.origin = sample.origin._replace(array=outcomes - forecasts)
    sample.check()
    return sample, outcomes, forecasts


def _count_overlaps(times: NDArray[Any] | None, due: Indices) -> Indices:
    """Return each row's horizon as a number of times: those that are not due, and its own."""
    ticks = np.arange(len(due))
    if times is not None:
        ticks = np.append(0, np.cumsum(times[1:] != times[:-1]))
    return ticks - ticks[due] + 1


def _mean_so_far(counts: Indices, counted: Mask, bounds: Indices) -> Floats:
    """Return after each row the mean of those counted in its series, or 1 before the first."""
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


def _find_limits(
    outcomes: Floats,
    forecasts: Floats,
    weights: Floats,
    timeline: Timeline,
    band: Band,
    lag: float,
) -> Floats:
    """Return the lower and the upper limit for each position. The arrays are by position."""
    bounds, in_time = timeline.bounds, timeline._replace(order=None)
    in_rows = in_time._replace(times=None)
    times = timeline.times and timeline.times.in_units()
    due = count_due(times, bounds, np.arange(len(outcomes)), lag, timeline.times)
    steps = (in_time if band.scale_by_time else in_rows).steps()
    clock = in_time if band.ratios_by_time else in_rows
    memories = band.scale_half_lives, band.half_life
    scales, ratios, sizes = scale_errors(
        outcomes, forecasts, weights, steps, clock.steps(), bounds, due, *memories
    )
    after, _ = band.smoothing.run(Sample(ratios[None], weights[None]), clock)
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


@public
def prediction_interval(
    y: Data,
    forecast: Data,
    *,
    confidence: float = 0.9,
    half_life: HalfLife | None = None,
    scale_half_life: HalfLife | Sequence[HalfLife] | None = None,
    lag: HalfLife = 0,
    times: Data | None = None,
    by: Any = None,
    weights: Data | None = None,
) -> PredictionInterval:
    """Put an interval around each row's forecast, from the errors of earlier rows.

    Each error is divided by the recent size of the errors before it. Smoothed quantiles of
    these ratios, times the current size, give the limits. That is calibrated in practice,
    and has no finite-sample guarantee. No limit is negative until an outcome or a forecast is.

    Parameters
    ----------
    y : array_like of shape (n,)
        The outcomes. A row whose outcome is missing still gets its interval.
    forecast : float or array_like of shape (n,)
        What was forecast for each row, or for all, without knowing its outcome.
    confidence : float in (0, 1), default 0.9
        The intended coverage. Half of the misses fall on each side.
    half_life : float or duration, optional
        Of the quantiles, in rows or in the unit of `times`. The default is 200 rows of
        a series, with or without times, or ``4 / (1 - confidence)`` rows if that is more.
    scale_half_life : float, duration or list of them, optional
        Of the size of the errors, likewise. The default is 10 rows. The size also has a part
        that is ten times as quick and one that is twenty times as slow. A list sets all three.
    lag : float or duration, default 0
        The forecast's horizon: only errors at least this much older are used. Such
        errors overlap, so the first intervals are wider.
    times : array_like of shape (n,), optional
        As in `smooth`. A row uses only strictly earlier times.
    by : array_like of shape (n,), or several such columns, optional
        Keep one series for each key.
    weights : array_like of shape (n,), optional
        Non-negative weights of the errors.

    Returns
    -------
    low, high : ndarray of shape (n,)
        A named tuple. Both are NaN where the forecast or the key is missing, and while a
        series remembers fewer than ``1 / (1 - confidence)`` errors.

    Examples
    --------
    >>> y = np.random.default_rng(0).normal(size=5000)
    >>> low, high = wqe.prediction_interval(y, np.zeros(5000))
    >>> print(np.mean((low <= y) & (y <= high)).round(2))
    0.9
    """
    sample, outcomes, forecasts = read_outcomes(y, forecast, weights, times=times, by=by)
    kind = ROWS if sample.times is None else sample.times.kind if sample.n_rows else None
    band, horizon = Band.of(confidence, half_life, scale_half_life), check_lag(lag, kind)
    band.smoothing.check_units(kind)
    if horizon or band.ratios_by_time or band.scale_by_time:
        refuse_written_dates(sample.times, "times")
    limits, timeline = np.full((2, sample.n_rows), np.nan), Timeline.of(sample)
    if timeline.n_series:
        rows = timeline.arrange(np.arange(sample.n_rows))
        arrays = outcomes[rows], forecasts[rows], sample.all_weights()[0, rows]
        limits[:, rows] = _find_limits(*arrays, timeline, band, horizon)
    return PredictionInterval(*limits)
