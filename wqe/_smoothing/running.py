"""Quantile exponential smoothing one observation at a time, and what any live series needs."""

from __future__ import annotations  # so that `help` shows types by their names

import copy
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np

from wqe._core.options import Ess, Method, check_options, options_among
from wqe._core.statistics import Statistics, define_all
from wqe._input.arguments import check_choice
from wqe._input.arrays import Data, with_default_errstate
from wqe._input.durations import HalfLife
from wqe._input.messages import warn
from wqe._input.numbers import as_number
from wqe._input.times import (
    ROWS,
    as_time,
    as_times,
    check_same_kind,
    refuse_written_dates,
    steps_since,
    time_as_object,
)
from wqe._input.weights import as_one_weight
from wqe._kernels.smoothing.series import Changes, Series
from wqe._kernels.smoothing.smoother import Smoother
from wqe._kernels.support.polling import whole
from wqe._pickles import FORMAT_VERSION, upgraded
from wqe._samples.reader import read_sample
from wqe._smoothing.doubts import check_first_rows, warn_if_tail_is_empty
from wqe._smoothing.engine import Checkpoint, Smoothing
from wqe._smoothing.timeline import Timeline

_TOO_LATE = 20  # half-lives, which leave an event a millionth of its weight
_FIRST_EVENTS = 10  # after which a stream never refuses its weights as counts
_JUDGED = 2000  # events of a first call, at most


@dataclass(eq=False)
class Stream:
    """A stream is one live series and its clock. Every use of it holds the lock."""

    parameters: dict[str, Any]
    smoothing: Smoothing
    engine: Smoother
    series: Series
    kind: str | None = None  # of the times, once an event has come
    time: Any = None  # the latest of any event
    lock: Any = field(default_factory=threading.RLock)

    @classmethod
    def of(cls, parameters: dict[str, Any], smoothing: Smoothing) -> Stream:
        (half_life,), plan = smoothing.half_lives, smoothing.request.plan()
        return cls(parameters, smoothing, smoothing.engine(half_life), Series(plan, half_life))

    @property
    def half_life(self) -> float:
        return self.smoothing.half_lives[0]

    def is_first(self, kind: str, name: str) -> bool:
        """Return whether no event has come yet. Raise if the times are of the wrong kind."""
        check_same_kind(self.kind, kind, name)
        self.smoothing.check_units(kind)
        return self.kind is None


def late_error(which: str, remedy: str = "sort them by time, or drop late ones") -> ValueError:
    return ValueError(
        f"time must not go back, but {which} is earlier than the last update; {remedy}"
    )


class Running:
    """A running class starts a `Stream` from its parameters, and is stored with it.

    Its own attributes begin with ``_running_``. Any others are the user's.
    """

    _running_stream: Stream
    _start: Callable[[dict[str, Any]], None]

    def __repr__(self) -> str:
        parameters = self._running_stream.parameters.items()
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in parameters)})"

    def __getstate__(self) -> dict[str, Any]:
        stream = self._running_stream
        checkpoints = {None: Checkpoint(stream.time, [stream.series])}
        attributes = {k: v for k, v in vars(self).items() if not k.startswith("_running_")}
        return {
            "format_version": FORMAT_VERSION,
            "parameters": dict(stream.parameters),
            "time_kind": stream.kind,
            "series": stream.smoothing.store(checkpoints),
            "attributes": attributes,
        }

    def _restore(self, state: dict[str, Any]) -> dict[str, Any]:
        """Open what both classes store, and return the state in the newest format."""
        state = upgraded(type(self), state)
        vars(self).update(state["attributes"])
        self._start(state["parameters"])
        stream = self._running_stream
        (checkpoint,) = stream.smoothing.open(state["series"], 1).values()
        stream.kind, stream.time = state["time_kind"], checkpoint.time
        (stream.series,) = checkpoint.series
        return state


def _warn_too_late(which: str) -> None:
    warn(
        f"{which} came too late to count: over {_TOO_LATE} half-lives before the latest "
        "observation. Drop such events; if that observation had a wrong time, such as one in "
        "another unit, start a new RunningQuantile"
    )


class RunningQuantile(Running):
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

    _running_first: Any  # its events as [value, weight] while `ess` is in doubt, and then None

    def __init__(
        self,
        statistics: Statistics = 0.5,
        *,
        half_life: HalfLife,
        late: Literal["raise", "accept"] = "raise",
        method: Method = "hf",
        type: int = 7,
        width: float | None = None,
        ess: Ess = None,
    ) -> None:
        given = {"statistics": copy.copy(statistics), "half_life": half_life, "late": late}
        self._start(given | check_options(method, type, width, ess)._asdict())
        self._running_first = [] if ess is None else None

    def _start(self, parameters: dict[str, Any]) -> None:
        definitions, self._running_leading = define_all(parameters["statistics"])
        check_choice("late", parameters["late"], ("raise", "accept"))
        options, half_lives = options_among(parameters), [parameters["half_life"]]
        smoothing = Smoothing.of(definitions, options, half_lives)
        self._running_stream = Stream.of(parameters, smoothing)
        self._running_observed: Any = None  # the latest time of a value that has a weight

    def _as_estimates(self, estimates: list[float]) -> Any:
        return np.array(estimates) if self._running_leading else np.float64(estimates[0])

    def _check_kind(self, kind: str, name: str) -> None:
        stream = self._running_stream
        # With times or counts, what is still to come could fill any tail.
        if stream.is_first(kind, name) and kind == ROWS and stream.parameters["ess"] != "sum":
            warn_if_tail_is_empty(stream.smoothing.request, stream.half_life, None)

    def _judged(self, events: list[Any], kind: str) -> list[Any] | None:
        """Raise if the weights may be counts. Return the events so far, or None if enough."""
        first, smoothing = [*self._running_first, *events], self._running_stream.smoothing
        if any(weight > 1 for _, weight in first):
            sample = read_sample(*np.array(first, np.float64).T, check=False)
            if kind != ROWS:  # so few are taken to be of one age
                smoothing = smoothing._replace(half_lives=(np.inf,))
            check_first_rows(smoothing, sample, Timeline.of(sample))
        return first if len(first) < _FIRST_EVENTS else None

    def _check_late(self, which: str) -> None:
        if self._running_stream.parameters["late"] == "raise":
            raise late_error(which, "pass late='accept' to weigh such an event by its age")

    @property
    def estimate(self) -> Any:
        """The estimate as of the last event. Reading it changes nothing."""
        with (stream := self._running_stream).lock:
            return self._as_estimates(stream.engine.last(stream.series))

    @property
    def effective_size(self) -> float:
        """How many equally weighted observations stand behind `estimate`; 0 before the first.

        After a long pause one new event has nearly all the weight, and this is near 1.
        """
        with (stream := self._running_stream).lock:
            return stream.series.effective_size()

    @property
    def last_time(self) -> Any:
        """The latest time of any event, even one with no value, or None if there is none.

        It is a number, a datetime or a timedelta, as the times are. A zone becomes UTC.
        """
        with (stream := self._running_stream).lock:
            return None if stream.time is None else time_as_object(stream.time, stream.kind)

    def update(self, value: float | None, time: Any = None, weight: float = 1.0) -> Any:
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
        with (stream := self._running_stream).lock:
            step, latest, observed = 1.0, now, self._running_observed
            if kind != stream.kind:
                self._check_kind(kind, "time")
                refuse_written_dates(None if now is None else as_times([time]), "time")
            elif now is not None and (step := now - stream.time) < 0:
                self._check_late(repr(time))
                latest = stream.time
            if (first := self._running_first) is not None:
                first = self._judged([[float(value), float(weight)]], kind)
            if now is not None and value == value and weight > 0:
                if observed is None or now > observed:
                    observed = now
                elif observed - now > _TOO_LATE * stream.half_life:
                    _warn_too_late("an event")
            changes: tuple[Any, ...] = ()
            if now is not None:
                changes = stream, "time", latest, self, "_running_observed", observed
            if kind != stream.kind or first is not self._running_first:
                changes += stream, "kind", kind, self, "_running_first", first
            estimates = whole(
                stream.engine.update, (stream.series, value, weight, step), changes
            )
        return self._as_estimates(estimates)

    @with_default_errstate
    def extend(
        self, values: Data, times: Data | None = None, weights: Data | None = None
    ) -> Any:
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
        events = read_sample(
            values, weights, times=times, name="values", ndims=[1], allow_all_zero=True
        )
        clock, kind = events.times, ROWS if events.times is None else events.times.kind
        if not events.n_rows:
            return self.estimate
        with (stream := self._running_stream).lock, Changes([stream.series]) as changes:
            if kind != stream.kind:
                self._check_kind(kind, "times")
                refuse_written_dates(clock, "times")
            steps, latest = steps_since(stream.time, clock, events.n_rows)
            observed = self._running_observed
            if clock is not None and (steps < 0).any():
                self._check_late(f"the one at position {np.argmax(steps < 0)}")
            if clock is not None and (counted := events.are_usable()[0]).any():
                times_of_values = clock._replace(ticks=clock.ticks[counted])
                ages, observed = steps_since(observed, times_of_values, 0)
                if n_late := np.count_nonzero(ages < -_TOO_LATE * stream.half_life):
                    _warn_too_late(f"{n_late} of the events")
            x, w = np.asarray(events.values[0], np.float64), events.all_weights()[0]
            if (first := self._running_first) is not None:
                first = self._judged(np.column_stack([x[:_JUDGED], w[:_JUDGED]]).tolist(), kind)
            stream.engine.extend(stream.series, x, w, steps)
            stream.kind, stream.time, self._running_observed = kind, latest, observed
            self._running_first = first
            changes.keep()
            return self.estimate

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
        stream, settings = self._running_stream, other._running_stream.smoothing
        if (settings.request, settings.half_lives) != stream.smoothing[:2]:
            raise ValueError(
                f"only streams with the same settings merge, not {self} and {other}"
            )
        state = RunningQuantile.__getstate__(other)
        other = object.__new__(RunningQuantile)
        other.__setstate__(state)  # a copy, so that no thread holds two locks
        if (added := other._running_stream).kind is None:
            return self
        with stream.lock, Changes([stream.series]) as changes:
            self._check_kind(added.kind, "time")
            lead = 0 if stream.time is None else added.time - stream.time
            stream.engine.merge(stream.series, added.series, lead)
            pairs = (stream.time, added.time), (self._running_observed, other._running_observed)
            latest, observed = (max(set(pair) - {None}, default=None) for pair in pairs)
            stream.kind, stream.time, self._running_observed = added.kind, latest, observed
            changes.keep()
        return self

    def __getstate__(self) -> dict[str, Any]:
        with self._running_stream.lock:
            return super().__getstate__() | {
                "observed": self._running_observed,
                "first": self._running_first,
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = self._restore(state)
        self._running_observed, self._running_first = state["observed"], state["first"]
