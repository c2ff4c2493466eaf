"""A prediction interval, one outcome at a time."""

from __future__ import annotations  # so that `help` shows types by their names

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from wqe._input.arrays import Data, ones, with_default_errstate
from wqe._input.durations import HalfLife
from wqe._input.numbers import as_number
from wqe._input.times import ROWS, Times, as_time, as_times, refuse_written_dates, steps_since
from wqe._input.weights import as_one_weight
from wqe._intervals.prediction import Band, read_outcomes
from wqe._kernels.intervals.live_errors import LiveErrors
from wqe._kernels.smoothing.series import Changes
from wqe._kernels.support.polling import whole
from wqe._smoothing.running import Running, Stream, late_error

_PLENTY = 3  # times the errors that an interval needs


class RunningInterval(Running):
    """A prediction interval around the forecasts of a live stream, one step ahead.

    Ask `limits` for the interval around a forecast, and give `update` the outcome once it is
    known. The limits are those of `prediction_interval` for the same rows. Its memory is
    bounded if the half-life is finite, and it can be pickled at any point. Threads can share
    it: their calls take effect one after another.

    Parameters
    ----------
    confidence : float in (0, 1), default 0.9
        The intended coverage. Half of the misses fall on each side.
    half_life : float or duration, optional
        Of the quantiles of the errors, in updates or in the unit of their times. The default
        is 200 updates, with or without times, or ``4 / (1 - confidence)`` if that is more.
    scale_half_life : float, duration or list of them, optional
        Of the size of the errors, likewise. The default is 10 updates. A list is as in
        `wqe.prediction_interval`.

    Examples
    --------
    >>> band = wqe.RunningInterval()
    >>> band.extend(np.resize([9, 11], 100), forecast=10)
    >>> band.limits(20)
    (19.0, 21.0)
    """

    def __init__(
        self,
        confidence: float = 0.9,
        half_life: HalfLife | None = None,
        scale_half_life: HalfLife | Sequence[HalfLife] | None = None,
    ) -> None:
        given = {"confidence": confidence, "half_life": half_life}
        self._start(given | {"scale_half_life": copy.copy(scale_half_life)})

    def _start(self, parameters: dict[str, Any]) -> None:
        self._running_band = band = Band.of(**parameters)
        self._running_stream = Stream.of(parameters, band.smoothing)  # of the errors' ratios
        self._running_errors = LiveErrors(band.half_life, band.scale_half_lives)

    def _check_kind(self, kind: str, name: str, times: Times | None) -> None:
        band = self._running_band
        if self._running_stream.kind is None and (band.ratios_by_time or band.scale_by_time):
            refuse_written_dates(times, name)
        # By time, any number of rows could come within a half-life.
        counts_rows = kind == ROWS or not band.ratios_by_time
        if self._running_stream.is_first(kind, name) and counts_rows:
            lost = math.tanh(math.log(2) / 2 / band.half_life)  # 1 / n*, in the long run
            if lost and not band.are_enough(1 / lost):
                band.warn_of_too_few("raise half_life")

    def _steps(self, step: Any, one: Any) -> tuple[Any, Any, Any]:
        band = self._running_band
        return step, step if band.scale_by_time else one, step if band.ratios_by_time else one

    def limits(self, forecast: float | None) -> tuple[float, float]:
        """Return the interval for the next outcome. This changes nothing.

        Parameters
        ----------
        forecast : float
            For a time after that of the last update. If several outcomes share a time, ask
            for all their limits before you update with any of them.

        Returns
        -------
        low, high : float
            Both are NaN until ``1 / (1 - confidence)`` errors are remembered.
        """
        forecast = as_number(forecast, "forecast")
        with (stream := self._running_stream).lock:
            if not self._running_band.are_enough(self._running_errors.size()):
                return math.nan, math.nan
            return self._running_errors.limits(forecast, *stream.engine.last(stream.series))

    def update(
        self, y: float | None, forecast: float | None, time: Any = None, weight: float = 1.0
    ) -> None:
        """Take one outcome. If it is refused, nothing has changed.

        Parameters
        ----------
        y, forecast : float or None
            The outcome, and what was forecast for it. If either is NaN or None, the errors
            so far only age.
        time : number or datetime, optional
            Not earlier than the last one. Give it in every update or in none.
        weight : float, default 1.0
            Finite and non-negative.
        """
        y, forecast = as_number(y, "y"), as_number(forecast, "forecast")
        now, kind = (None, ROWS) if time is None else as_time(time, "time")
        weight, step = as_one_weight(weight, y - forecast), 1.0
        with (stream := self._running_stream).lock:
            if kind != stream.kind:
                self._check_kind(kind, "time", None if now is None else as_times([time]))
            elif now is not None and (step := float(now - stream.time)) < 0:
                raise late_error("this one")
            event = (
                stream.engine.update,
                stream.series,
                y,
                forecast,
                weight,
                *self._steps(step, 1.0),
            )
            whole(
                self._running_errors.take_into,
                event,
                (stream, "kind", kind, stream, "time", now),
            )

    @with_default_errstate
    def extend(
        self, y: Data, forecast: Data, times: Data | None = None, weights: Data | None = None
    ) -> None:
        """Take a history as a loop of `update` would, many times faster.

        If any row is refused, or the call is interrupted, nothing has changed.

        Parameters
        ----------
        y, forecast, times, weights : array_like of shape (n,)
            The arguments of each update, oldest first. One forecast may stand for all.
        """
        sample, y, forecast = read_outcomes(
            y, forecast, weights, times=times, allow_all_zero=True
        )
        if not sample.n_rows:
            return
        clock, band, w = sample.times, self._running_band, sample.all_weights()[0]
        with (stream := self._running_stream).lock, Changes([stream.series]) as changes:
            self._check_kind(kind := ROWS if clock is None else clock.kind, "times", clock)
            gaps, latest = steps_since(stream.time, clock, len(y))
            if clock is not None and (gaps < 0).any():
                raise late_error(f"the one at position {np.argmax(gaps < 0)}")
            errors = LiveErrors(band.half_life, band.scale_half_lives)
            errors.restore(self._running_errors.store())
            steps = self._steps(gaps, ones(len(y)))
            ratios = errors.take_all(y, forecast, w, *steps)
            # These errors would be plenty, so their spacing in time is what leaves too few.
            is_long = np.count_nonzero(ratios[w > 0] > -np.inf) > _PLENTY * band.needed
            if is_long and clock and band.ratios_by_time and not band.are_enough(errors.size()):
                band.warn_of_too_few("raise half_life")
            stream.engine.extend(stream.series, ratios, w, steps[2])
            self._running_errors, stream.kind, stream.time = errors, kind, latest
            changes.keep()

    def __getstate__(self) -> dict[str, Any]:
        with self._running_stream.lock:
            return super().__getstate__() | {"errors": self._running_errors.store()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = self._restore(state)
        self._running_errors.restore(state["errors"])
