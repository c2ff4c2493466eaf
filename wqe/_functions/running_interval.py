"""A prediction interval, one outcome at a time."""

from __future__ import annotations  # so that `help` shows types by their names

import copy
from collections.abc import Sequence
from typing import Any

from wqe._engine.errstate import with_default_errstate
from wqe._engine.intervals.live import LiveBand
from wqe._functions.prediction import read_outcomes
from wqe._inputs.arrays import Data
from wqe._inputs.durations import HalfLife
from wqe._inputs.labels import Pairing
from wqe._inputs.scalars import as_number
from wqe._inputs.times import ROWS, as_time, as_times, check_one_time_each
from wqe._inputs.weights import as_one_weight
from wqe._pickles import FORMAT_VERSION, upgraded


class RunningInterval:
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
        self._live_band = LiveBand(
            {
                "confidence": confidence,
                "half_life": half_life,
                "scale_half_life": copy.copy(scale_half_life),
            }
        )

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
        return self._live_band.limits(as_number(forecast, "forecast"))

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
        self._live_band.update(y, forecast, as_one_weight(weight, y - forecast), now, kind)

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
        outcomes, forecasts, w = read_outcomes(y, forecast, weights, allow_all_zero=True)
        clock = None if times is None else as_times(Pairing(y, "y").rows(times, "times"))
        if clock is not None:
            check_one_time_each(clock, len(outcomes))
        if len(outcomes):
            self._live_band.extend(outcomes, forecasts, w, clock)

    def __repr__(self) -> str:
        parameters = self._live_band.parameters.items()
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in parameters)})"

    def __getstate__(self) -> dict[str, Any]:
        added = {k: v for k, v in vars(self).items() if v is not self._live_band}
        return {
            "format_version": FORMAT_VERSION,
            **self._live_band.store(),
            "attributes": added,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgraded(type(self), state)
        vars(self).update(state["attributes"], _live_band=LiveBand.open(state))
