"""The prediction interval of one live series, one step ahead."""

import math
import threading
from typing import Any, Self

import numpy as np

from wqe._engine.intervals.prediction import Band
from wqe._engine.series.checkpoints import open_stored, store
from wqe._engine.series.smoothing import Checkpoint
from wqe._inputs.arrays import Floats
from wqe._inputs.times import ROWS, Times, as_times, check_same_kind, elapsed
from wqe._kernels.columns.live_errors import LiveErrors
from wqe._kernels.smoothing.series import Changes, Series

_PLENTY = 3  # times the errors that an interval needs


def _late_error(which: str) -> ValueError:
    return ValueError(
        f"time must not go back, but {which} is earlier than the outcome before it; sort the "
        "outcomes by time, or drop the late ones"
    )


class LiveBand:
    """The state of a `RunningInterval`, which has read the outcomes and their weights.

    Each method is all or nothing, and holds the lock.
    """

    def __init__(self, parameters: dict[str, Any]) -> None:
        self.parameters, self._band = parameters, Band.of(**parameters, kind=None)
        self._errors = self._new_errors()
        self._engine = self._band.smoothing.engine(self._band.half_life)
        self._series = Series(self._band.smoothing.request.plan(), self._band.half_life)
        self._lock = threading.RLock()
        self._kind: str | None = None
        self._time: Any = None

    def _new_errors(self, state: dict[str, Floats] | None = None) -> LiveErrors:
        errors = LiveErrors(self._band.half_life, self._band.scale_half_lives)
        if state is not None:
            errors.restore(state)
        return errors

    def _check_kind(self, kind: str, name: str) -> None:
        check_same_kind(self._kind, kind, name)
        if self._kind is not None:
            return
        band = Band.of(**self.parameters, kind=kind)
        if kind == ROWS or not band.ratios_by_time:  # with times, any number of rows could come
            lost = math.tanh(math.log(2) / 2 / band.half_life)  # 1 / n*, in the long run
            self._warn_unless_enough(1 / lost if lost else math.inf)

    def _warn_unless_enough(self, size: float) -> None:
        if not self._band.are_enough(size):
            self._band.warn_of_too_few("raise half_life")

    def _steps(self, step: Any, one: Any) -> tuple[Any, Any, Any]:
        band = self._band
        return step, step if band.scale_by_time else one, step if band.ratios_by_time else one

    def limits(self, forecast: float) -> tuple[float, float]:
        with self._lock:
            if not self._band.are_enough(self._errors.size()):
                return math.nan, math.nan
            return self._errors.limits(forecast, *self._engine.last(self._series))

    def update(self, y: float, forecast: float, weight: float, now: Any, kind: str) -> None:
        """`now` is the time as a number, or None."""
        with self._lock:
            step = 1.0
            if kind != self._kind:
                self._check_kind(kind, "time")
            elif now is not None and (step := float(now - self._time)) < 0:
                raise _late_error("this one")
            steps = self._steps(step, 1.0)
            ratio = self._errors.take(y, forecast, weight, *steps)
            self._engine.update(self._series, ratio, weight, steps[2])
            self._kind, self._time = kind, now

    def extend(
        self, y: Floats, forecasts: Floats, weights: Floats, times: Times | None
    ) -> None:
        """Take one or more outcomes."""
        kind, ones = ROWS if times is None else times.kind, np.broadcast_to(1.0, len(y))
        with self._lock, Changes([self._series]) as changes:
            self._check_kind(kind, "times")
            steps, latest = self._steps(ones, ones), None
            if times is not None:
                ticks = times.in_units()
                first = ticks[:1] if self._time is None else as_times([self._time]).in_units()
                ticks = np.concatenate([first, ticks])
                if (is_late := ticks[1:] < ticks[:-1]).any():
                    raise _late_error(f"the one at position {np.argmax(is_late)}")
                steps, latest = (
                    self._steps(elapsed(ticks[:-1], ticks[1:], 1), ones),
                    ticks.item(-1),
                )
            errors = self._new_errors(self._errors.store())
            ratios = errors.take_all(y, forecasts, weights, *steps)
            # These errors would be plenty, so their spacing in time is what leaves too few.
            is_long = (
                np.count_nonzero(ratios[weights > 0] > -np.inf) > _PLENTY * self._band.needed
            )
            if is_long and times is not None and self._band.ratios_by_time:
                self._warn_unless_enough(errors.size())
            self._engine.extend(self._series, ratios, weights, steps[2])
            self._errors, self._kind, self._time = errors, kind, latest
            changes.keep()

    def store(self) -> dict[str, Any]:
        with self._lock:
            checkpoint = Checkpoint(self._time, [self._series])
            return {
                "parameters": dict(self.parameters),
                "time_kind": self._kind,
                "errors": self._errors.store(),
                "series": store(self._band.smoothing, {None: checkpoint}),
            }

    @classmethod
    def open(cls, state: dict[str, Any]) -> Self:
        live = cls(state["parameters"])
        (checkpoint,) = open_stored(state["series"], live._band.smoothing, 1).values()
        (live._series,), live._errors = checkpoint.series, live._new_errors(state["errors"])
        live._kind, live._time = state["time_kind"], checkpoint.time
        return live
