"""Quantile exponential smoothing, one observation at a time."""

import copy
import math
from typing import Any

import numpy as np

from wqe._engine.options import Ess, Method, check_options
from wqe._engine.series import Checkpoint, check_smoothing
from wqe._engine.statistics import Statistics, define_all
from wqe._engine.stored import (
    FORMAT_VERSION,
    opening,
    require,
    require_checkpoint,
    with_clear_half_life,
)
from wqe._functions.docs import documented
from wqe._functions.reduce import Result
from wqe._inputs.half_lives import HalfLife, check_half_life
from wqe._inputs.scalars import as_number
from wqe._inputs.times import KINDS, ROWS, as_time, check_same_kind


@documented
class RunningQuantile:
    """Exponentially weighted statistics of a live stream.

    It returns what `smooth` does for the same rows. With a finite half-life its memory
    is bounded, and it can be pickled at any point.

    Parameters
    ----------
    {statistics}
    half_life : float or duration
        In updates, or in the unit of their times. With datetimes it is a duration.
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
        method: Method = "hf",
        type: int = 7,
        width: float | None = None,
        ess: Ess = "kish",
    ) -> None:
        options = check_options(method, type, width, ess)
        definitions, self._leading = define_all(statistics)
        self._smoothing = check_smoothing(definitions, options, half_life, None)
        self._engine = self._smoothing.engine()
        self._parameters = {
            "statistics": copy.copy(statistics),
            "half_life": half_life,
            **options._asdict(),
        }
        self._kind: str | None = None
        self._time: Any = None

    def update(self, value: float | None, time: Any = None, weight: float = 1.0) -> Result:
        """Take one observation. If it is refused, nothing has changed.

        Parameters
        ----------
        value : float or None
            NaN and None are missing, and only age the history.
        time : number or datetime, optional
            Not earlier than the last one. Give it in every update or in none.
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
        if kind != self._kind:
            check_same_kind(self._kind, kind, "time")
            check_half_life(self._parameters["half_life"], kind)
        elif now is not None:
            step = now - self._time
            if step < 0:
                raise ValueError(
                    f"time must not go back, but {time!r} is earlier than the last "
                    "update; wqe.smooth accepts rows in any order"
                )
        estimates = self._engine.update(value, weight, step)
        self._kind, self._time = kind, now
        return np.array(estimates) if self._leading else np.float64(estimates[0])

    def __repr__(self) -> str:
        listed = ", ".join(f"{key}={value!r}" for key, value in self._parameters.items())
        return f"{type(self).__name__}({listed})"

    def __getstate__(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "parameters": dict(self._parameters),
            "time_kind": self._kind,
            "tail": Checkpoint(time=self._time, columns=[self._engine.export()]),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        with opening(self, state):
            restored = RunningQuantile(**with_clear_half_life(state["parameters"]))
            kind, checkpoint = state["time_kind"], state["tail"]
            require(kind is None or kind in KINDS, "kind of time")
            require_checkpoint(checkpoint, restored._smoothing, 1, kind)
            restored._engine.restore(checkpoint["columns"][0])
            restored._kind, restored._time = kind, checkpoint["time"]
        self.__dict__.update(restored.__dict__)
