"""Quantile exponential smoothing, one observation at a time."""

from __future__ import annotations  # so that `help` shows types by their names

import copy
from typing import Any, Literal, Self

import numpy as np

from wqe._engine.errstate import with_default_errstate
from wqe._engine.options import Ess, Method
from wqe._engine.series.stream import Stream
from wqe._engine.statistics import Statistics
from wqe._functions.slices import Result
from wqe._inputs.arrays import Data
from wqe._inputs.durations import HalfLife
from wqe._inputs.labels import Pairing
from wqe._inputs.numbers import as_numbers
from wqe._inputs.scalars import as_number
from wqe._inputs.times import ROWS, as_time, as_times, check_one_time_each
from wqe._inputs.weights import as_one_weight, check_weights
from wqe._pickles import FORMAT_VERSION, upgraded


class RunningQuantile:
    """Exponentially weighted statistics of a live stream.

    It returns what `smooth` does for the same rows. With a finite half-life its memory
    is bounded, and it can be pickled at any point. Threads can share it: their calls
    take effect one after another.

    For a threshold, pass ``type=6``, under which 1% of independent events exceed the level
    0.99. Under the default type, nearly twice as many can.

    Parameters
    ----------
    statistics : statistic or list of statistics
        A probability, a name such as "median", "iqr" or "mad", or a `wqe.Midsummary`,
        `wqe.QuantileRange`, `wqe.QAD` or `wqe.TrimmedMean`.
    half_life : float or duration
        In updates, or in the unit of their times. With datetimes it is a duration.
    late : {"raise", "accept"}, default "raise"
        Whether an event from before the latest time is an error, or is taken with the
        weight that its age gives it. There is a warning if that is next to nothing.
    method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.

    Examples
    --------
    >>> latency = wqe.RunningQuantile("median", half_life=5)
    >>> [float(latency.update(value)) for value in (10, 10, 10, 900)]
    [10.0, 10.0, 10.0, 10.0]
    """

    def __init__(
        self,
        statistics: Statistics = 0.5,
        *,
        half_life: HalfLife,
        late: Literal["raise", "accept"] = "raise",
        method: Method = "hf",
        type: int = 7,
        width: float | None = None,
        ess: Ess = "kish",
    ) -> None:
        self._smoothed_stream = Stream(
            {
                "statistics": copy.copy(statistics),
                "half_life": half_life,
                "late": late,
                "method": method,
                "type": type,
                "width": width,
                "ess": ess,
            }
        )

    def _as_estimates(self, estimates: list[float]) -> Result:
        return (
            np.array(estimates) if self._smoothed_stream.leading else np.float64(estimates[0])
        )

    @property
    def estimate(self) -> Result:
        """The estimate as of the last event. Reading it changes nothing."""
        return self._as_estimates(self._smoothed_stream.estimates())

    @property
    def effective_size(self) -> float:
        """How many equally weighted observations stand behind `estimate`; 0 before the first.

        After a long pause one new event has nearly all the weight, and this is near 1.
        """
        return self._smoothed_stream.effective_size()

    @property
    def last_time(self) -> Any:
        """The latest time of any event, even one with no value, or None if there is none.

        It is a number, a datetime or a timedelta, as the times are. A zone becomes UTC.
        """
        return self._smoothed_stream.last_time()

    def update(self, value: float | None, time: Any = None, weight: float = 1.0) -> Result:
        """Take one observation. If it is refused, nothing has changed.

        Parameters
        ----------
        value : float or None
            NaN and None are missing, and only age the history.
        time : number or datetime, optional
            Not earlier than the last one, unless `late` allows it. Give it in every
            update or in none.
        weight : float, default 1.0
            Finite and non-negative.

        Returns
        -------
        numpy.float64 or ndarray of shape (n_statistics,)
            The estimate, which is NaN until there has been an observation.
        """
        if not isinstance(value, float):
            value = as_number(value, "value")
        weight = as_one_weight(weight, value)
        now, kind = (None, ROWS) if time is None else as_time(time, "time")
        return self._as_estimates(self._smoothed_stream.update(value, weight, now, kind, time))

    @with_default_errstate
    def extend(
        self,
        values: Data,
        times: Data | None = None,
        weights: Data | None = None,
    ) -> Result:
        """Take observations as a loop of `update` would, many times faster.

        If any is refused, or the call is interrupted, nothing has changed.

        Parameters
        ----------
        values, times, weights : array_like of shape (n,)
            The arguments of each update. Only `values` is required.

        Returns
        -------
        numpy.float64 or ndarray of shape (n_statistics,)
            The estimate after the last of them.
        """
        x = np.asarray(as_numbers(values, "values"), np.float64)
        pairing = Pairing(values, "values")
        if x.ndim != 1:
            raise ValueError(f"values must be 1-D, not of the shape {x.shape}")
        w = np.broadcast_to(1.0, len(x))
        if weights is not None:
            w = np.asarray(pairing.weights(weights, x.shape, (0,)), np.float64)
            check_weights(x, w, allow_all_zero=True)
        clock = None if times is None else as_times(pairing.rows(times, "times"))
        if clock is not None:
            check_one_time_each(clock, len(x))
        stream = self._smoothed_stream
        return self._as_estimates(stream.extend(x, w, clock) if len(x) else stream.estimates())

    def merge(self, other: RunningQuantile) -> Self:
        """Add the events of another stream with the same settings, which stays as it is.

        With times, the result is that of one stream that took the events of both. Without,
        both streams end now, and each event keeps the age it has in its own.

        Parameters
        ----------
        other : RunningQuantile
            Its statistics, half-life and method must be the same.

        Returns
        -------
        self
        """
        if not isinstance(other, RunningQuantile):
            raise TypeError(f"other must be a RunningQuantile, not a {type(other).__name__}")
        if other._smoothed_stream.smoothing != self._smoothed_stream.smoothing:
            raise ValueError(
                f"only streams with the same settings merge, not {self} and {other}"
            )
        self._smoothed_stream.merge(other._smoothed_stream)
        return self

    def __repr__(self) -> str:
        parameters = self._smoothed_stream.parameters.items()
        listed = ", ".join(f"{key}={value!r}" for key, value in parameters)
        return f"{type(self).__name__}({listed})"

    def __getstate__(self) -> dict[str, Any]:
        added = {k: v for k, v in vars(self).items() if v is not self._smoothed_stream}
        return {
            "format_version": FORMAT_VERSION,
            **self._smoothed_stream.store(),
            "attributes": added,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgraded(type(self), state)
        vars(self).update(state["attributes"], _smoothed_stream=Stream.open(state))
