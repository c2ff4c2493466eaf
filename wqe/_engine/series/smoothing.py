"""Feeds rows to the smoothing kernel, from a cold start or from checkpoints."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from wqe._engine.findings import warn_normalised
from wqe._engine.options import STEP_METHODS, Options, refuse_own_cdf
from wqe._engine.requests import Request, request_statistics
from wqe._engine.series.lag import Queue, Waiting
from wqe._engine.series.timeline import Timeline
from wqe._engine.statistics import Definition
from wqe._engine.threads import Threads, split
from wqe._inputs.arguments import check_count, check_flag
from wqe._inputs.arrays import Floats, Numbers
from wqe._inputs.durations import check_half_life, check_lag
from wqe._kernels.selection.selector import looks_normalised
from wqe._kernels.smoothing.series import Series
from wqe._kernels.smoothing.smoother import Smoother

_SHORT = 1000  # rows; shorter columns go to the kernel end to end, as series of one column


class Smoothing(NamedTuple):
    """The validated settings of a smoother."""

    request: Request
    half_lives: tuple[float, ...]
    include_current: bool = True
    min_periods: int = 1
    lag: float = 0

    def engine(self, half_life: float) -> Smoother:
        return Smoother(self.request.plan(), half_life, self.include_current, self.min_periods)


def check_smoothing(
    definitions: Sequence[Definition],
    options: Options,
    *,
    half_lives: Sequence[Any],
    kind: str | None,
    include_current: Any = True,
    min_periods: Any = 1,
    lag: Any = 0,
) -> Smoothing:
    """`kind` is that of the times, or None if it is not known yet."""
    refuse_own_cdf(options, "in smoothing")
    if options.method in STEP_METHODS:
        raise ValueError(
            f"method cannot be {options.method!r} in smoothing, where even a forgotten row "
            "could move its step; use 'hf', 'hd' or 'thd'"
        )
    return Smoothing(
        request_statistics(definitions, options),
        tuple(check_half_life(half_life, kind) for half_life in half_lives),
        check_flag("include_current", include_current),
        check_count("min_periods", min_periods, 0),
        check_lag(lag, kind),
    )


class Checkpoint(NamedTuple):
    """What continues the rows of one group."""

    time: Any  # of the last, or None without times
    series: list[Series]  # for each column, one for each half-life
    waiting: Waiting | None = None


def all_series(checkpoints: Iterable[Checkpoint | None]) -> list[Series]:
    return [series for found in checkpoints if found for series in found.series]


def _first_steps(timeline: Timeline, checkpoints: Sequence[Checkpoint | None]) -> list[float]:
    firsts = timeline.times_at(timeline.bounds[:-1])
    return [
        1.0 if first is None or found is None else float(first - found.time)
        for first, found in zip(firsts, checkpoints, strict=True)
    ]


def goes_back(timeline: Timeline, checkpoints: Sequence[Checkpoint | None]) -> bool:
    """Whether any series starts before its checkpoint."""
    return min(_first_steps(timeline, checkpoints), default=0) < 0


def _series_for(
    smoothing: Smoothing, n_columns: int, checkpoints: Sequence[Checkpoint | None]
) -> list[list[Series]]:
    plan, half_lives = smoothing.request.plan(), smoothing.half_lives * n_columns
    return [
        found.series if found else [Series(plan, h) for h in half_lives]
        for found in checkpoints
    ]


def smooth_columns(
    smoothing: Smoothing,
    x: Numbers,
    weights: Numbers | None,
    timeline: Timeline,
    threads: Threads,
    checkpoints: Sequence[Checkpoint | None] | None = None,
) -> tuple[Floats, list[Checkpoint]]:
    """Smooth x[row, column] into out[statistic, half-life, place, column].

    `weights` are valid and broadcast to x. Given `checkpoints`, each series continues its
    own, which must not end after it starts, and the new ones are returned. The kernel's
    `Series` in them change in place.
    """
    n_columns, n_half_lives, bounds = x.shape[1], len(smoothing.half_lives), timeline.bounds
    values = np.asarray(timeline.arrange(x), np.float64)
    w = np.ones(1) if weights is None else timeline.arrange(weights)
    w = np.broadcast_to(np.asarray(w, np.float64), values.shape)
    out = np.empty((len(smoothing.request.formulas), n_half_lives, *values.shape))
    if not timeline.n_series:
        return out, []
    if checkpoints is None and n_columns > 1 and len(values) < _SHORT:
        long, _ = smooth_columns(
            smoothing,
            values.T.reshape(-1, 1),
            w.T.reshape(-1, 1),
            timeline.tiled(n_columns),
            threads,
        )
        out[:] = long.reshape(*out.shape[:2], n_columns, -1).swapaxes(2, 3)
        return out, []
    series = None if checkpoints is None else _series_for(smoothing, n_columns, checkpoints)

    queue = None
    if smoothing.lag:
        waiting = [
            found.waiting if found else None
            for found in checkpoints or [None] * timeline.n_series
        ]
        queue = Queue(values, w, timeline, waiting, smoothing.lag)
        values, w, steps = queue.x, queue.weights, queue.steps
    else:
        steps = timeline.steps()
        if checkpoints is not None and timeline.times is not None:
            steps[bounds[:-1]] = _first_steps(timeline, checkpoints)

    parts = split(timeline.n_series, 4 * threads.count if threads.count > 1 else 1)

    def task(index: int) -> None:
        own, (start, stop) = index // len(parts), parts[index % len(parts)]
        column, k = divmod(own, n_half_lives)
        engine = smoothing.engine(smoothing.half_lives[k])
        continued = None if series is None else [each[own] for each in series[start:stop]]
        if queue is None:
            engine.take_rows(
                x=values[:, column],
                weights=w[:, column],
                steps=steps,
                bounds=bounds[start : stop + 1],
                out=out[:, k, :, column],
                all_series=continued,
            )
        else:
            engine.take_lagged(
                x=values[:, column],
                weights=w[:, column],
                steps=steps,
                starts=queue.starts[start:stop],
                due=queue.due,
                ahead=queue.ahead,
                bounds=bounds[start : stop + 1],
                out=out[:, k, :, column],
                all_series=continued,
            )

    threads.run(task, n_columns * n_half_lives * len(parts))
    if series is None:
        return out, []
    ends = timeline.times_at(bounds[1:] - 1)
    still_waiting = queue.waiting() if queue else [None] * len(ends)
    return out, list(map(Checkpoint, ends, series, still_waiting))


def by_row(arranged: Floats, timeline: Timeline, n_rows: int) -> Floats:
    """The result of `smooth_columns` by row instead of by place, NaN in no series."""
    if timeline.order is None:
        return arranged
    out = np.full((*arranged.shape[:2], n_rows, arranged.shape[3]), np.nan)
    out[:, :, timeline.order] = arranged
    return out


def warn_if_normalised(weights: Numbers | None, options: Options, timeline: Timeline) -> None:
    """Warn if the weights of a whole series, read as counts, come to about 1 or less."""
    if weights is not None and options.ess == "sum" and timeline.n_series:
        capped = np.clip(np.nan_to_num(timeline.arrange(weights)), 0, 2).astype(np.float64)
        counts = np.add.reduceat(np.sign(capped), timeline.bounds[:-1]).ravel()
        totals = np.add.reduceat(capped, timeline.bounds[:-1]).ravel()
        if any(map(looks_normalised, counts, totals)):
            warn_normalised()
