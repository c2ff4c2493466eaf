"""Feeds rows to the smoothing kernel: by group, in time order, and from stored state."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypedDict

import numpy as np

from wqe._engine.findings import warn_normalised
from wqe._engine.options import Options, refuse_own_cdf
from wqe._engine.requests import Request, request_statistics
from wqe._engine.statistics import Definition
from wqe._engine.threads import Threads, split
from wqe._inputs.arguments import check_count, check_flag
from wqe._inputs.arrays import Floats, Indices, Numbers
from wqe._inputs.half_lives import check_half_life
from wqe._inputs.keys import Groups, labels
from wqe._inputs.times import Times, elapsed
from wqe._kernels.columns.keys import group_order
from wqe._kernels.selection.selector import looks_normalised
from wqe._kernels.smoothing.smoother import Smoother


class Smoothing(NamedTuple):
    """The validated settings of a smoother."""

    request: Request
    half_life: float
    include_current: bool
    min_periods: int

    def engine(self) -> Smoother:
        return Smoother(self.request.plan(), *self[1:])


def check_smoothing(
    definitions: Sequence[Definition],
    options: Options,
    half_life: Any,
    kind: str | None,
    include_current: Any = True,
    min_periods: Any = 1,
) -> Smoothing:
    refuse_own_cdf(options, "in smoothing")
    return Smoothing(
        request_statistics(definitions, options),
        check_half_life(half_life, kind),
        check_flag("include_current", include_current),
        check_count("min_periods", min_periods, 0),
    )


class Checkpoint(TypedDict):
    """What continues a series: its last time, and the kernel's state for each column."""

    time: float | None
    columns: list[dict[str, Any]]


class Timeline:
    """The rows of each series in time order, with ties in row order.

    Series k is rows order[bounds[k]:bounds[k + 1]], and `steps` is the time since the
    row before. `order` is None if the rows are in that order already.
    """

    def __init__(self, n: int, times: Times | None, groups: Groups | None) -> None:
        self.times, self.groups = times, groups
        self.order: Indices | None = None
        self.bounds = np.array([0, n] if n else [0], np.intp)
        if times is not None:
            if len(times.ticks) != n:
                raise ValueError(
                    f"times must hold one time for each of the {n} rows, not {len(times.ticks)}"
                )
            if (times.ticks[1:] < times.ticks[:-1]).any():
                self.order = np.argsort(times.ticks, kind="stable")
        if groups is not None:
            self.bounds = groups.bounds()
            by_group = group_order(self.arrange(groups.codes), self.bounds)
            self.order = by_group if self.order is None else self.order[by_group]

        self.steps: Floats = np.broadcast_to(1.0, self.bounds[-1])
        if times is not None:
            ticks = self.arrange(times.ticks)
            self.steps = np.empty(len(ticks))
            self.steps[1:] = elapsed(ticks[:-1], ticks[1:], times.tick)
            self.steps[self.bounds[:-1]] = 1

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def arrange(self, column: Numbers) -> Numbers:
        return column if self.order is None else column[self.order]

    def _time(self, place: int) -> float | None:
        if self.times is None:
            return None
        return self.times.at(place if self.order is None else self.order[place])

    def last_time(self, series: int) -> float | None:
        return self._time(self.bounds[series + 1] - 1)

    def step_from(self, checkpoint: Checkpoint, series: int) -> float:
        """The time from a checkpoint to the first row of a series. Negative if they overlap."""
        first = self._time(self.bounds[series])
        if first is None or checkpoint["time"] is None:
            return 1.0
        return float(first - checkpoint["time"])


def smooth_columns(
    smoothing: Smoothing,
    x: Numbers,
    weights: Numbers | None,
    timeline: Timeline,
    threads: Threads,
    checkpoints: Sequence[Checkpoint | None] | None = None,
    keep_checkpoints: bool = False,
) -> tuple[Floats, list[Checkpoint]]:
    """Smooth x[row, column] into out[statistic, row, column].

    `weights` are valid and broadcast to x. Each series continues its entry in `checkpoints`,
    which does not end after the series starts.
    """
    n_rows, n_columns = x.shape
    n_statistics, bounds = len(smoothing.request.formulas), timeline.bounds
    values = timeline.arrange(x)
    w = np.ones(1) if weights is None else timeline.arrange(weights)
    w = np.broadcast_to(np.asarray(w, np.float64), values.shape)
    values = np.asarray(values, np.float64)
    arranged = np.empty((n_statistics, *values.shape))

    steps = timeline.steps
    if checkpoints is not None and timeline.times is not None:
        steps = steps.copy()
        for series, checkpoint in enumerate(checkpoints):
            if checkpoint is not None:
                steps[bounds[series]] = timeline.step_from(checkpoint, series)
    new_checkpoints = [
        Checkpoint(time=timeline.last_time(series), columns=[{}] * n_columns)
        for series in range(len(timeline) if keep_checkpoints else 0)
    ]

    parts = split(len(timeline), 4 * threads.count if threads.count > 1 else 1)

    def task(index: int) -> None:
        column, (start, stop) = index // len(parts), parts[index % len(parts)]
        engine, out = smoothing.engine(), arranged[:, :, column]
        rows = values[:, column], w[:, column], steps
        if checkpoints is None and not keep_checkpoints:
            engine.take_rows(*rows, bounds[start : stop + 1], out)
            return
        for series in range(start, stop):
            checkpoint = checkpoints[series] if checkpoints else None
            engine.restore(checkpoint["columns"][column] if checkpoint else None)
            engine.take_rows(*rows, bounds[series : series + 2], out)
            if keep_checkpoints:
                new_checkpoints[series]["columns"][column] = engine.export()

    threads.run(task, n_columns * len(parts))
    if timeline.order is None:
        return arranged, new_checkpoints
    out = np.full((n_statistics, n_rows, n_columns), np.nan)
    out[:, timeline.order] = arranged
    return out, new_checkpoints


def continue_columns(
    smoothing: Smoothing,
    x: Numbers,
    weights: Numbers | None,
    timeline: Timeline,
    threads: Threads,
    checkpoints: Mapping[Any, Checkpoint],
    *,
    overlap_error: str | None,
) -> tuple[Floats, dict[Any, Checkpoint]]:
    """As `smooth_columns`, with checkpoints by group key, or under None without groups.

    With an `overlap_error`, that is raised for a series that starts before its checkpoint
    ends, and the new checkpoints are returned. Otherwise such a series starts cold.
    """
    keys = [None] * len(timeline)
    if timeline.groups is not None:
        keys = labels(timeline.groups.keys)
    starts = [checkpoints.get(key) for key in keys]
    for series, checkpoint in enumerate(starts):
        if checkpoint is not None and timeline.step_from(checkpoint, series) < 0:
            if overlap_error:
                raise ValueError(overlap_error)
            starts[series] = None
    out, ends = smooth_columns(
        smoothing, x, weights, timeline, threads, starts, bool(overlap_error)
    )
    return out, dict(zip(keys, ends, strict=False))


def warn_if_normalised(weights: Numbers | None, options: Options, timeline: Timeline) -> None:
    """Warn if the weights of a whole series, read as counts, come to about 1 or less."""
    if weights is not None and options.ess == "sum" and len(timeline):
        capped = np.clip(np.nan_to_num(timeline.arrange(weights)), 0, 2).astype(np.float64)
        counts, totals = (
            np.add.reduceat(array, timeline.bounds[:-1]).ravel()
            for array in (np.sign(capped), capped)
        )
        if any(map(looks_normalised, counts, totals)):
            warn_normalised()
