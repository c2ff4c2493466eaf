"""One live series: its clock, and the events that arrive out of order."""

import threading
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from wqe._engine.options import options_among
from wqe._engine.series.checkpoints import open_stored, store
from wqe._engine.series.smoothing import Checkpoint, check_smoothing
from wqe._engine.series.tails import warn_if_tail_is_empty
from wqe._engine.statistics import define_all
from wqe._inputs.arguments import check_choice
from wqe._inputs.arrays import Floats, Mask
from wqe._inputs.durations import check_half_life
from wqe._inputs.messages import warn
from wqe._inputs.times import ROWS, Times, as_object, as_times, check_same_kind, elapsed
from wqe._kernels.smoothing.series import Changes, Series

_TOO_LATE = 20  # half-lives, which leave an event a millionth of its weight


def _warn_too_late(which: str) -> None:
    warn(
        f"{which} came too late to count: over {_TOO_LATE} half-lives before the latest "
        "observation. Drop such events; if that observation had a wrong time, such as one in "
        "another unit, start a new RunningQuantile",
        UserWarning,
    )


class Stream:
    """The state of a `RunningQuantile`, which has read the events' values and weights.

    Each method is all or nothing, and holds the lock.
    """

    def __init__(self, parameters: dict[str, Any]) -> None:
        options = options_among(parameters)
        definitions, self.leading = define_all(parameters["statistics"])
        check_choice("late", parameters["late"], ("raise", "accept"))
        self.parameters = parameters | options._asdict()
        self.smoothing = check_smoothing(
            definitions, options, half_lives=[parameters["half_life"]], kind=None
        )
        (self._half_life,) = self.smoothing.half_lives
        self._engine = self.smoothing.engine(self._half_life)
        self._series = Series(self.smoothing.request.plan(), self._half_life)
        self._lock = threading.RLock()
        self._kind: str | None = None
        self._time: Any = None  # the latest of any event
        self._observed: Any = None  # the latest of one with a value and a weight

    def _check_kind(self, kind: str, name: str) -> None:
        check_same_kind(self._kind, kind, name)
        check_half_life(self.parameters["half_life"], kind)
        # With times or counts, what is still to come could fill any tail.
        if self._kind is None and kind == ROWS and self.parameters["ess"] != "sum":
            warn_if_tail_is_empty(self.smoothing.request, self._half_life)

    def _check_late(self, which: str) -> None:
        if self.parameters["late"] == "raise":
            raise ValueError(
                f"time must not go back, but {which} is earlier than the last update; pass "
                "late='accept' to weigh such an event by its age"
            )

    def estimates(self) -> list[float]:
        with self._lock:
            return self._engine.last(self._series)

    def effective_size(self) -> float:
        with self._lock:
            return self._series.effective_size()

    def last_time(self) -> Any:
        with self._lock:
            return None if self._time is None else as_object(self._time, self._kind)

    def update(
        self, value: float, weight: float, now: Any, kind: str, given: Any
    ) -> list[float]:
        """`now` is the time as a number, or None, and `given` is what it was read from."""
        with self._lock:
            step, latest, observed = 1.0, now, self._observed
            if kind != self._kind:
                self._check_kind(kind, "time")
            elif now is not None and (step := now - self._time) < 0:
                self._check_late(repr(given))
                latest = self._time
            if now is not None and value == value and weight > 0:
                if observed is None or now > observed:
                    observed = now
                elif observed - now > _TOO_LATE * self._half_life:
                    _warn_too_late("an event")
            estimates = self._engine.update(self._series, value, weight, step)
            self._kind, self._time, self._observed = kind, latest, observed
            return estimates

    @staticmethod
    def _steps(ticks: Any, before: Any) -> tuple[Floats, Any]:
        """Each time less the latest before it, and the latest of all."""
        first = ticks[:1] if before is None else as_times([before]).in_units()
        latest = np.maximum.accumulate(np.concatenate([first, ticks]))
        ticks = ticks.astype(latest.dtype)
        steps = elapsed(latest[:-1], latest[1:], 1) - elapsed(ticks, latest[1:], 1)
        return steps, latest.item(-1)

    def _follow(self, times: Times, counts: Mask) -> tuple[Floats, Any, Any]:
        """The steps, and the two latest times after them. `counts` marks the observations."""
        ticks, observed = times.in_units(), self._observed
        steps, latest = self._steps(ticks, self._time)
        if (steps < 0).any():
            self._check_late(f"the one at position {np.argmax(steps < 0)}")
        if counts.any():
            own, observed = self._steps(ticks[counts], observed)
            if n_late := np.count_nonzero(own < -_TOO_LATE * self._half_life):
                _warn_too_late(f"{n_late} of the events")
        return steps, latest, observed

    def extend(self, x: Floats, weights: Floats, times: Times | None) -> list[float]:
        """Take one or more events."""
        kind = ROWS if times is None else times.kind
        with self._lock, Changes([self._series]) as changes:
            self._check_kind(kind, "times")
            steps, latest, observed = np.broadcast_to(1.0, len(x)), None, None
            if times is not None:
                steps, latest, observed = self._follow(times, (x == x) & (weights > 0))
            self._engine.extend(self._series, x, weights, steps)
            self._kind, self._time, self._observed = kind, latest, observed
            changes.keep()
            return self.estimates()

    def merge(self, other: Self) -> None:
        """Add the events of a stream with the same settings."""
        other = self.open(other.store())  # a copy, so that no thread holds two locks
        if other._kind is None:
            return
        with self._lock, Changes([self._series]) as changes:
            self._check_kind(other._kind, "time")
            lead = 0 if self._time is None else other._time - self._time
            self._engine.merge(self._series, other._series, lead)
            latest = _latest([self._time, other._time])
            observed = _latest([self._observed, other._observed])
            self._kind, self._time, self._observed = other._kind, latest, observed
            changes.keep()

    def store(self) -> dict[str, Any]:
        with self._lock:
            return {
                "parameters": dict(self.parameters),
                "time_kind": self._kind,
                "observed": self._observed,
                "series": store(self.smoothing, {None: Checkpoint(self._time, [self._series])}),
            }

    @classmethod
    def open(cls, state: dict[str, Any]) -> Self:
        stream = cls(state["parameters"])
        (checkpoint,) = open_stored(state["series"], stream.smoothing, 1).values()
        (stream._series,), stream._time = checkpoint.series, checkpoint.time
        stream._kind, stream._observed = state["time_kind"], state["observed"]
        return stream


def _latest(times: Sequence[Any]) -> Any:
    return max((time for time in times if time is not None), default=None)
