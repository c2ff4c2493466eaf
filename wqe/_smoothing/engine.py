"""Feeds rows to the smoothing kernel, cold or from checkpoints, and stores the checkpoints."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from wqe._core.limits import MOST_ROWS_PER_EFFECTIVE, MOST_UNEVEN_ROWS
from wqe._core.options import STEP_METHODS, Options, refuse_own_cdf
from wqe._core.requests import Request, request_statistics
from wqe._core.statistics import Definition
from wqe._input.arguments import check_count, check_flag
from wqe._input.arrays import Floats, bounds_of, ones, with_default_errstate
from wqe._input.durations import check_half_life, check_lag, check_unit
from wqe._input.weights import find_bad_weight
from wqe._kernels.smoothing.earlier import tally_earlier
from wqe._kernels.smoothing.packing import COUNTS, REALS, pack, unpack
from wqe._kernels.smoothing.series import Series
from wqe._kernels.smoothing.smoother import Smoother
from wqe._pickles import require, require_array
from wqe._samples.sample import Sample
from wqe._smoothing.timeline import Queue, Timeline, Waiting

_SHORT = 1000  # rows; shorter columns go to the kernel end to end, as series of one column
_REMEMBERED = 40  # half-lives, after which a row is soon forgotten
_HEAVIEST = 1e70  # the kernel holds no weight near this


class Checkpoint(NamedTuple):
    """A checkpoint continues the rows of one group."""

    time: Any  # of the last, or None without times
    series: list[Series]  # for each column, one for each half-life
    waiting: Waiting | None = None


def all_series(checkpoints: Iterable[Checkpoint | None]) -> list[Series]:
    return [series for each in checkpoints if each for series in each.series]


def _first_steps(timeline: Timeline, checkpoints: Sequence[Checkpoint | None]) -> list[float]:
    firsts = timeline.times_at(timeline.bounds[:-1])
    return [
        1.0 if first is None or start is None else float(first - start.time)
        for first, start in zip(firsts, checkpoints, strict=True)
    ]


def goes_back(timeline: Timeline, checkpoints: Sequence[Checkpoint | None]) -> bool:
    """Return whether any series starts before its checkpoint."""
    return min(_first_steps(timeline, checkpoints), default=0) < 0


def _require_series(state: dict[str, Any], n: int, n_slots: int) -> None:
    """The kernel trusts the shapes, and finds its way among rows by their order and weight,
    which the unit and the elapsed time scale.
    """
    for name in COUNTS:
        require_array(state[name], (n,), name, np.int64)
        require(((state[name] >= 0) & (state[name] < 2**62)).all(), name)
    for name in REALS:
        require_array(state[name], (n,), name)
    require_array(state["estimates"], (n, n_slots), "estimates")
    unit, passed = state["unit"], state["elapsed"]
    require(((unit > 0) & (unit < np.inf)).all(), "unit")
    require(((passed == np.inf) | (np.abs(state["elapsed_error"]) <= passed)).all(), "time")
    counts = np.column_stack([state["n_settled"], state["n_recent"]])
    require_array(state["rows"], (2, sum(counts.ravel().tolist())), "rows")
    x, w = state["rows"]
    require(not np.isnan(x).any(), "values")
    require(((w > 0) & (w < _HEAVIEST)).all(), "weights")
    part = np.repeat(np.arange(2 * n), counts.ravel())  # even for settled rows
    require(((x[1:] > x[:-1]) | (part[1:] != part[:-1]) | (part[1:] % 2 == 1)).all(), "order")
    settled, recent = np.bincount(part, w, 2 * n).reshape(n, 2).T
    require(np.where(counts[:, 0], settled > 0.1, recent == 0).all(), "total weight")
    require(np.isclose(settled + recent, state["total"], rtol=1e-6, atol=0).all(), "total")


def _open_waiting(state: dict[str, Any]) -> list[Waiting]:
    """The kernel takes these rows as they fall due, so their times must not go back."""
    x, weights, times = state["x"], state["weights"], state["times"]
    bounds = bounds_of(state["counts"])
    require_array(weights, x.shape, "waiting rows")
    require(not find_bad_weight(x, weights), "waiting weights")
    if times is not None:
        rising = np.append(True, times[1:] >= times[:-1])
        rising[bounds[:-1]] = True
        require(rising.all(), "waiting times")
    return [
        Waiting(x[a:b], weights[a:b], None if times is None else times[a:b])
        for a, b in itertools.pairwise(bounds.tolist())
    ]


class Smoothing(NamedTuple):
    """A smoothing has checked settings, by which it runs, stores and opens series."""

    request: Request
    half_lives: tuple[float, ...]
    spans: list[tuple[Any, str]]  # each half-life and lag as it was given, with its name
    include_current: bool = True
    min_periods: int = 1
    lag: float = 0

    @classmethod
    def of(
        cls,
        definitions: Sequence[Definition],
        options: Options,
        half_lives: Sequence[Any],
        *,
        include_current: Any = True,
        min_periods: Any = 1,
        lag: Any = 0,
    ) -> "Smoothing":
        refuse_own_cdf(options, "in smoothing")
        if options.method in STEP_METHODS:
            raise ValueError(
                f"method cannot be {options.method!r} in smoothing, where even a forgotten row "
                "could move its step; use 'hf', 'hd' or 'thd'"
            )
        return cls(
            request_statistics(definitions, options),
            tuple(map(check_half_life, half_lives)),
            [*((half_life, "half_life") for half_life in half_lives), (lag, "lag")],
            check_flag("include_current", include_current),
            check_count("min_periods", min_periods, 0),
            check_lag(lag, None),
        )

    def check_units(self, kind: str | None) -> None:
        for given, name in self.spans:
            check_unit(given, name, kind)

    def engine(self, half_life: float) -> Smoother:
        return Smoother(self.request.plan(), half_life, self.include_current, self.min_periods)

    def _refuse_quadratic(self, x: Floats, w: Floats, timeline: Timeline) -> None:
        """Raise for a long series that forgets nothing, and has very uneven weights."""
        for start, stop in itertools.pairwise(timeline.bounds.tolist()):
            if stop - start <= MOST_UNEVEN_ROWS:
                continue
            steps, ends = timeline.steps()[start:stop], np.array([0, stop - start], np.intp)
            if steps.sum() > _REMEMBERED * max(self.half_lives):
                continue
            are_asked = (steps > 0) | (self.include_current and not self.lag)
            for values, weights in zip(x[start:stop].T, w[start:stop].T, strict=True):
                sizes = tally_earlier(
                    self.request.plan(), values, weights, steps, ends, np.inf
                )[0]
                counts = np.cumsum((weights > 0) & ~np.isnan(values))
                are_slow = are_asked & (sizes > 0) & (counts > MOST_ROWS_PER_EFFECTIVE * sizes)
                if np.count_nonzero(are_slow) > MOST_UNEVEN_ROWS:
                    raise ValueError(
                        f"for over {MOST_UNEVEN_ROWS:,} rows, the weights leave under one "
                        f"effective row in {MOST_ROWS_PER_EFFECTIVE:,}, which would take very "
                        "long; use method='hf', a shorter half_life, or more even weights"
                    )

    def run(
        self,
        sample: Sample,
        timeline: Timeline,
        checkpoints: Sequence[Checkpoint | None] | None = None,
    ) -> tuple[Floats, list[Checkpoint]]:
        """Return out[statistic, half-life, position, lane].

        Given `checkpoints`, each series continues its own, which must not end after it starts,
        and the new ones are returned. The kernel's `Series` in them change in place.
        """
        x = np.asarray(timeline.arrange(sample.values.T), np.float64)
        w = ones(*x.shape)
        if sample.weights is not None:
            w = np.broadcast_to(
                np.asarray(timeline.arrange(sample.weights.T), np.float64), x.shape
            )
        n_lanes, n_half_lives, bounds = x.shape[1], len(self.half_lives), timeline.bounds
        out = np.empty((len(self.request.formulas), n_half_lives, *x.shape))
        if not timeline.n_series:
            return out, []
        if checkpoints is None and n_lanes > 1 and len(x) < _SHORT:
            long = Sample(x.T.reshape(1, -1), w.T.reshape(1, -1), threads=sample.threads)
            results, _ = self.run(long, timeline.tiled(n_lanes))
            out[:] = results.reshape(*out.shape[:2], n_lanes, -1).swapaxes(2, 3)
            return out, []
        may_be_slow = self.request.options.method != "hf" and sample.weights is not None
        if may_be_slow and np.diff(bounds).max() > MOST_UNEVEN_ROWS:
            self._refuse_quadratic(x, w, timeline)
        series = queue = None
        if checkpoints is not None:
            plan, half_lives = self.request.plan(), self.half_lives * n_lanes
            series = [
                c.series if c else [Series(plan, h) for h in half_lives] for c in checkpoints
            ]
        if self.lag:
            waiting = [c and c.waiting for c in checkpoints or [None] * timeline.n_series]
            new = Waiting(x, w, timeline.times and timeline.times.in_units())
            queue = Queue.of(new, timeline, waiting, self.lag)
            x, w, steps = queue.rows.x, queue.rows.weights, queue.steps
        else:
            steps = timeline.steps()
            if checkpoints is not None and timeline.times is not None:
                steps[bounds[:-1]] = _first_steps(timeline, checkpoints)
        n, threads = timeline.n_series, sample.threads
        n_parts = min(4 * threads.n, n) if threads.n > 1 else 1

        def task(index: int) -> None:
            which, part = divmod(index, n_parts)
            lane, k = divmod(which, n_half_lives)
            start, stop = n * part // n_parts, n * (part + 1) // n_parts
            engine = self.engine(self.half_lives[k])
            rows = x[:, lane], w[:, lane], steps
            continued = None if series is None else [each[which] for each in series[start:stop]]
            results = bounds[start : stop + 1], out[:, k, :, lane], continued
            if queue is None:
                engine.take_rows(*rows, *results)
            else:
                lagged = queue.bounds[start:stop], queue.due, queue.ahead
                engine.take_lagged(*rows, *lagged, *results)

        threads.run(task, n_lanes * n_half_lives * n_parts)
        if series is None:
            return out, []
        ends = timeline.times_at(bounds[1:] - 1)
        still_waiting = queue.waiting(timeline) if queue else [None] * n
        return out, list(map(Checkpoint, ends, series, still_waiting))

    def store(self, checkpoints: Mapping[Any, Checkpoint]) -> dict[str, Any]:
        """Return the checkpoints as a few plain arrays, however many groups there are."""
        state = {
            "labels": list(checkpoints),
            "times": [each.time for each in checkpoints.values()],
            **pack(self.request.plan(), all_series(checkpoints.values())),
        }
        if waiting := [each.waiting for each in checkpoints.values() if each.waiting]:
            x, weights, times = zip(*waiting, strict=True)
            state["waiting"] = {
                "counts": np.array(list(map(len, x)), np.int64),
                "x": np.concatenate(x),
                "weights": np.concatenate(weights),
                "times": None if times[0] is None else np.concatenate(times),
            }
        return state

    @with_default_errstate
    def open(self, state: dict[str, Any], n_columns: int) -> dict[Any, Checkpoint]:
        """Return the checkpoints that `store` was given."""
        tokens, each = state["labels"], n_columns * len(self.half_lives)
        if not (tokens and each):
            return {}
        plan = self.request.plan()
        _require_series(state, len(tokens) * each, plan.n_slots)
        waiting: Sequence[Waiting | None] = [None] * len(tokens)
        if self.lag:
            waiting = _open_waiting(state["waiting"])
        series = unpack(plan, self.half_lives, state)
        parts = (series[k : k + each] for k in range(0, len(series), each))
        return dict(zip(tokens, map(Checkpoint, state["times"], parts, waiting), strict=True))
