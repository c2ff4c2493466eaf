"""Quantile exponential smoothing, one observation at a time."""

import copy
import math
import threading
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from wqe._engine.errstate import with_default_errstate
from wqe._engine.options import Ess, Method, check_options
from wqe._engine.series import Checkpoint, check_smoothing
from wqe._engine.statistics import Statistics, define_all
from wqe._engine.stored import FORMAT_VERSION, opening, require, with_clear_half_life
from wqe._engine.stored_series import from_format_1, open_stored, store
from wqe._functions.docs import documented
from wqe._functions.reduce import Result
from wqe._inputs.arguments import check_choice
from wqe._inputs.arrays import Floats
from wqe._inputs.durations import HalfLife, check_half_life
from wqe._inputs.labels import Pairing
from wqe._inputs.numbers import as_numbers
from wqe._inputs.scalars import as_number
from wqe._inputs.times import (
    KINDS,
    ROWS,
    Times,
    as_time,
    as_times,
    check_one_time_each,
    check_same_kind,
    elapsed,
)
from wqe._inputs.weights import check_weights
from wqe._kernels.smoothing.series import Changes, Series


@documented
class RunningQuantile:
    """Exponentially weighted statistics of a live stream.

    It returns what `smooth` does for the same rows. With a finite half-life its memory
    is bounded, and it can be pickled at any point. Threads can share it: their calls
    take effect one after another.

    Parameters
    ----------
    {statistics}
    half_life : float or duration
        In updates, or in the unit of their times. With datetimes it is a duration.
    late : {"raise", "accept"}, default "raise"
        Whether an event from before the latest time is an error, or is taken with the
        weight that its age gives it.
    {method_options}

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
        options = check_options(method, type, width, ess)
        definitions, self._leading = define_all(statistics)
        check_choice("late", late, ("raise", "accept"))
        self._smoothing = check_smoothing(definitions, options, [half_life], None)
        self._engine = self._smoothing.engine(*self._smoothing.half_lives)
        self._series = Series(self._smoothing.request.plan(), *self._smoothing.half_lives)
        self._lock = threading.RLock()
        self._parameters = {
            "statistics": copy.copy(statistics),
            "half_life": half_life,
            "late": late,
            **options._asdict(),
        }
        self._kind: str | None = None
        self._time: Any = None

    def _check_kind(self, kind: str, name: str) -> None:
        check_same_kind(self._kind, kind, name)
        check_half_life(self._parameters["half_life"], kind)

    def _check_late(self, which: str) -> None:
        if self._parameters["late"] == "raise":
            raise ValueError(
                f"time must not go back, but {which} is earlier than the last update; pass "
                "late='accept' to weigh such an event by its age"
            )

    def _result(self, estimates: list[float]) -> Result:
        return np.array(estimates) if self._leading else np.float64(estimates[0])

    @property
    def estimate(self) -> Result:
        """The estimate as of the last event. Reading it changes nothing."""
        with self._lock:
            return self._result(self._engine.last(self._series))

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
        if not isinstance(weight, float):
            weight = as_number(weight, "weight")
        if not 0 <= weight < math.inf and (value == value or weight == weight):
            raise ValueError(f"weight must be finite and non-negative, not {weight}")

        now, kind, step = None, ROWS, 1.0
        if time is not None:
            now, kind = as_time(time, "time")
        with self._lock:
            if kind != self._kind:
                self._check_kind(kind, "time")
            elif now is not None and (step := now - self._time) < 0:
                self._check_late(repr(time))
                now = self._time
            estimates = self._engine.update(self._series, value, weight, step)
            self._kind, self._time = kind, now
        return self._result(estimates)

    def _steps(self, times: Times) -> tuple[Floats, Any]:
        """Each row's time since the latest before it, and the latest of all."""
        ticks = times.in_units()
        first = ticks[:1] if self._time is None else as_times([self._time]).in_units()
        latest = np.maximum.accumulate(np.concatenate([first, ticks]))
        ticks, before = ticks.astype(latest.dtype), latest[:-1]
        steps = elapsed(before, latest[1:], 1) - elapsed(ticks, latest[1:], 1)
        if (steps < 0).any():
            self._check_late(f"the one at position {np.argmax(steps < 0)}")
        return steps, latest.item(-1)

    @with_default_errstate
    def extend(
        self,
        values: ArrayLike,
        times: ArrayLike | None = None,
        weights: ArrayLike | None = None,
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
        x, pairing = (
            np.asarray(as_numbers(values, "values"), np.float64),
            Pairing(values, "values"),
        )
        if x.ndim != 1:
            raise ValueError(f"values must be 1-D, not of the shape {x.shape}")
        steps = w = np.broadcast_to(1.0, len(x))
        if weights is not None:
            w = np.asarray(pairing.weights(weights, x.shape, (0,)), np.float64)
            check_weights(x, w, allow_all_zero=True)
        clock = None if times is None else as_times(pairing.rows(times, "times"))
        if clock is not None:
            check_one_time_each(clock, len(x))
        if not len(x):
            return self.estimate
        now, kind = None, ROWS if clock is None else clock.kind
        with self._lock, Changes([self._series]) as changes:
            self._check_kind(kind, "times")
            if clock is not None:
                steps, now = self._steps(clock)
            self._engine.extend(self._series, x, w, steps)
            self._kind, self._time = kind, now
            changes.keep()
            return self.estimate

    def merge(self, other: "RunningQuantile") -> Self:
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
        if other._smoothing != self._smoothing:
            raise ValueError(
                f"only streams with the same settings merge, not {self} and {other}"
            )
        other = copy.copy(other)  # so that no thread holds two locks
        if other._kind is None:
            return self
        with self._lock, Changes([self._series]) as changes:
            self._check_kind(other._kind, "time")
            lead = 0 if self._time is None else other._time - self._time
            self._engine.merge(self._series, other._series, lead)
            now = self._time if lead < 0 else other._time
            self._kind, self._time = other._kind, now
            changes.keep()
        return self

    def __repr__(self) -> str:
        listed = ", ".join(f"{key}={value!r}" for key, value in self._parameters.items())
        return f"{type(self).__name__}({listed})"

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            return {
                "format_version": FORMAT_VERSION,
                "parameters": dict(self._parameters),
                "time_kind": self._kind,
                "series": store(
                    self._smoothing, {None: Checkpoint(self._time, [self._series])}
                ),
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        with opening(self, state):
            restored = RunningQuantile(**with_clear_half_life(state["parameters"]))
            smoothing, kind = restored._smoothing, state["time_kind"]
            require(kind is None or kind in KINDS, "kind of time")
            if state["format_version"] == 1:
                n_slots = smoothing.request.plan().n_slots
                state = state | {"series": from_format_1({None: state["tail"]}, n_slots)}
            (checkpoint,) = open_stored(state["series"], smoothing, 1, kind).values()
            (restored._series,) = checkpoint.series
            restored._kind, restored._time = kind, checkpoint.time
        self.__dict__.update(restored.__dict__)
