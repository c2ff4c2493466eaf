"""Prediction intervals around any forecast."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wqe._engine.intervals.prediction import Band, prediction_limits
from wqe._engine.series.timeline import Timeline
from wqe._functions.public import public
from wqe._inputs.arrays import Data, Floats
from wqe._inputs.durations import HalfLife, check_lag
from wqe._inputs.labels import Pairing
from wqe._inputs.numbers import as_numbers
from wqe._inputs.times import ROWS, as_times
from wqe._inputs.weights import check_weights


class PredictionInterval(NamedTuple):
    low: Floats
    high: Floats


def read_outcomes(
    y: Data, forecast: Data, weights: Data | None, *, allow_all_zero: bool = False
) -> tuple[Floats, Floats, Floats]:
    """Those arguments as valid arrays of one length."""
    pairing, outcomes = Pairing(y, "y"), as_numbers(y, "y").astype(np.float64)
    forecasts = as_numbers(pairing.rows(forecast, "forecast"), "forecast").astype(np.float64)
    if not forecasts.ndim and np.isfinite(forecasts):
        forecasts = np.full(outcomes.shape, forecasts)
    if outcomes.ndim != 1 or forecasts.shape != outcomes.shape:
        raise ValueError(
            f"y and forecast must be 1-D and of one length, not of the shapes {outcomes.shape} "
            f"and {forecasts.shape}"
        )
    if weights is None:
        return outcomes, forecasts, np.ones(len(outcomes))
    w = pairing.weights(weights, outcomes.shape, (0,)).astype(np.float64)
    with np.errstate(invalid="ignore", over="ignore"):
        check_weights(outcomes - forecasts, w, allow_all_zero=allow_all_zero)
    return outcomes, forecasts, w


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
    outcomes, forecasts, w = read_outcomes(y, forecast, weights)
    pairing, n = Pairing(y, "y"), len(outcomes)
    clock = None if times is None else as_times(pairing.rows(times, "times"))
    kind = ROWS if clock is None else clock.kind if n else None
    band, horizon = Band.of(confidence, half_life, scale_half_life, kind), check_lag(lag, kind)
    timeline = Timeline.of(n, clock, None if by is None else pairing.groups(by, n))

    limits = np.full((2, n), np.nan)
    if timeline.n_series:
        rows = timeline.arrange(np.arange(n))
        limits[:, rows] = prediction_limits(
            outcomes[rows], forecasts[rows], w[rows], timeline, band, horizon
        )
    return PredictionInterval(*limits)
