"""What a `QuantileSmoother` remembers, and how new rows continue it."""

import itertools
from typing import Any, NamedTuple, Self

import numpy as np

from wqe._engine.series.checkpoints import open_stored, store
from wqe._engine.series.smoothing import (
    Checkpoint,
    Smoothing,
    all_series,
    by_row,
    goes_back,
    smooth_columns,
)
from wqe._engine.series.timeline import Timeline
from wqe._engine.threads import Threads
from wqe._inputs.arrays import Floats
from wqe._inputs.keys import Groups, warn_if_retyped
from wqe._inputs.times import Times
from wqe._kernels.smoothing.series import Changes
from wqe.preprocessing._replay import Record, as_table, compare, extended
from wqe.preprocessing._starts import Arrivals, Mark, choose_starts, extended_marks


class Batch(NamedTuple):
    """The rows of one call."""

    x: Floats
    weights: Floats | None
    times: Times | None
    groups: Groups | None
    timeline: Timeline
    dtype: Any
    zone_change: str | None  # how the keys differ from those in `fit`

    def table(self) -> Floats:
        return as_table(self.x, self.times, self.groups)


class Past:
    """A call costs by its own rows, whatever the length of the history or the groups in it."""

    def __init__(self, mean_weight: float = 1.0) -> None:
        self.checkpoints: dict[Any, Checkpoint] = {}
        self.marks: dict[Any, Mark] = {}
        self.record: Record | None = None
        self.mean_weight, self.n_weighted = mean_weight, 0  # of the positive weights

    @property
    def n_rows(self) -> int:
        return self.record["n_rows"] if self.record else 0

    def without_history(self) -> "Past":
        return Past(self.mean_weight)

    def weights_of(self, batch: Batch) -> Floats:
        if batch.weights is None:
            return np.broadcast_to(self.mean_weight, (len(batch.x), 1))
        return batch.weights

    def _checkpoints_of(self, names: list[Any]) -> list[Checkpoint | None]:
        found = list(map(self.checkpoints.get, names))
        unknown = (name for name, own in zip(names, found, strict=True) if own is None)
        warn_if_retyped(unknown, self.checkpoints, "group_column")
        return found

    def _with_weights(self, weights: Floats) -> tuple[float, int]:
        positive = weights[weights > 0].astype(np.float64)
        mean, count = self.mean_weight, self.n_weighted + len(positive)
        if len(positive):
            own = float(positive.max() * np.mean(positive / positive.max()))
            fraction = len(positive) / count
            if own != mean:
                mean = (1 - fraction) * mean + fraction * own
        return mean, count

    def append(self, smoothing: Smoothing, batch: Batch, threads: Threads) -> Floats:
        """Smooth the rows and remember them, or change nothing."""
        timeline, weights = batch.timeline, self.weights_of(batch)
        arrivals = Arrivals(batch.x, timeline)
        starts = self._checkpoints_of(arrivals.names)
        if goes_back(timeline, starts):
            raise ValueError(
                "partial_fit appends to the history, but X has times before the end of it; "
                "pass only later rows, or call fit"
            )
        marks = dict(
            zip(arrivals.names, extended_marks(self.marks, arrivals, starts), strict=True)
        )
        record = extended(self.record, batch.table())
        mean_weight, n_weighted = self._with_weights(weights)
        with Changes(all_series(starts)) as changes:
            out, ends = smooth_columns(smoothing, batch.x, weights, timeline, threads, starts)
            out = by_row(out, timeline, len(batch.x))
            checkpoints = dict(zip(arrivals.names, ends, strict=True))
            # No call comes between these, so Python handles no signal there.
            self.checkpoints |= checkpoints
            self.marks |= marks
            self.record, self.mean_weight, self.n_weighted = record, mean_weight, n_weighted
            changes.keep()
        return out

    def preview(
        self, smoothing: Smoothing, batch: Batch, threads: Threads, *, seek_replay: bool
    ) -> Floats:
        """Smooth the rows, and remember nothing."""
        x, timeline, weights = batch.x, batch.timeline, self.weights_of(batch)
        arrivals = Arrivals(x, timeline)
        checkpoints = self._checkpoints_of(arrivals.names)
        replay = compare(self.record, batch.table()) if seek_replay and self.record else None
        cold, warm = choose_starts(arrivals, checkpoints, self.marks, replay)

        shape = len(smoothing.request.formulas), len(smoothing.half_lives), *x.shape
        out = np.full(shape, np.nan)
        later = timeline.part(warm, arrivals.ends)
        starts = list(itertools.compress(checkpoints, warm < arrivals.ends))
        with Changes(all_series(starts)):
            smoothed, _ = smooth_columns(smoothing, x, weights, later, threads, starts)
            out[:, :, later.order] = smoothed
        if (cold > arrivals.firsts).any():
            earlier = timeline.part(arrivals.firsts, cold)
            smoothed, _ = smooth_columns(smoothing, x, weights, earlier, threads)
            out[:, :, earlier.order] = smoothed
        return out

    def store(self, smoothing: Smoothing) -> dict[str, Any]:
        marks = np.array([self.marks[name] for name in self.checkpoints], np.uint64)
        return {
            "series": store(smoothing, self.checkpoints),
            "marks": marks.reshape(-1, len(Mark._fields)),
            "record": self.record,
            "mean_weight": self.mean_weight,
            "n_weighted": self.n_weighted,
        }

    @classmethod
    def open(cls, state: dict[str, Any], smoothing: Smoothing, n_columns: int) -> Self:
        past = cls(state["mean_weight"])
        past.record, past.n_weighted = state["record"], state["n_weighted"]
        past.checkpoints = open_stored(state["series"], smoothing, n_columns)
        marks = map(Mark._make, state["marks"].tolist())
        past.marks = dict(zip(past.checkpoints, marks, strict=True))
        return past
