"""What a `QuantileSmoother` remembers, and how new rows continue it."""

import itertools
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from wqe._input.arrays import Floats
from wqe._input.tokens import warn_if_retyped
from wqe._kernels.smoothing.series import Changes
from wqe._samples.sample import Sample
from wqe._smoothing.engine import (
    Checkpoint,
    Smoothing,
    all_series,
    goes_back,
    open_checkpoints,
    smooth_series,
    store_checkpoints,
)
from wqe._smoothing.replay import (
    Arrivals,
    Mark,
    Record,
    choose_starts,
    extended_marks,
    extended_record,
    find_replay,
)
from wqe._smoothing.timeline import Timeline


@dataclass
class Past:
    """A call costs by its own rows, whatever the length of the history or the groups in it."""

    mean_weight: float = 1.0  # of the positive weights
    n_weighted: int = 0
    record: Record | None = None
    checkpoints: dict[Any, Checkpoint] = field(default_factory=dict)
    marks: dict[Any, Mark] = field(default_factory=dict)

    def weighted(self, sample: Sample) -> Sample:
        """Return the sample, with the mean weight if it has none."""
        if sample.weights is not None:
            return sample
        return replace(sample, weights=np.broadcast_to(self.mean_weight, (1, sample.n_rows)))

    def _checkpoints_of(self, tokens: list[Any]) -> list[Checkpoint | None]:
        starts = list(map(self.checkpoints.get, tokens))
        unknown = (token for token, start in zip(tokens, starts, strict=True) if start is None)
        warn_if_retyped(unknown, self.checkpoints, "group_column")
        return starts

    def _with_weights(self, weights: Any) -> tuple[float, int]:
        positive = weights[weights > 0].astype(np.float64)
        mean, count = self.mean_weight, self.n_weighted + len(positive)
        if len(positive):
            new_mean = float(positive.max() * np.mean(positive / positive.max()))
            fraction = len(positive) / count
            mean = mean if new_mean == mean else (1 - fraction) * mean + fraction * new_mean
        return mean, count

    def append(self, smoothing: Smoothing, sample: Sample, timeline: Timeline) -> Floats:
        """Smooth the rows and remember them, or change nothing."""
        sample, arrivals = self.weighted(sample), Arrivals.of(sample, timeline)
        starts = self._checkpoints_of(arrivals.tokens)
        if goes_back(timeline, starts):
            raise ValueError(
                "partial_fit appends to the history, but X has times before the end of it; "
                "pass only later rows, or call fit"
            )
        marks = extended_marks(self.marks, arrivals, starts)
        record = extended_record(self.record, sample)
        mean_weight, n_weighted = self._with_weights(sample.weights)
        with Changes(all_series(starts)) as changes:
            out, ends = smooth_series(smoothing, sample, timeline, starts)
            out = timeline.by_row(out, sample.n_rows)
            checkpoints = dict(zip(arrivals.tokens, ends, strict=True))
            # No call comes between these, so Python handles no signal there.
            self.checkpoints |= checkpoints
            self.marks |= marks
            self.record, self.mean_weight, self.n_weighted = record, mean_weight, n_weighted
            changes.keep()
        return out

    def preview(self, smoothing: Smoothing, sample: Sample, *, seek_replay: bool) -> Floats:
        """Smooth the rows, and remember nothing."""
        sample, timeline = self.weighted(sample), Timeline.of(sample)
        arrivals = Arrivals.of(sample, timeline)
        checkpoints = self._checkpoints_of(arrivals.tokens)
        replay = find_replay(self.record, sample) if seek_replay and self.record else None
        cold, warm = choose_starts(arrivals, checkpoints, self.marks, replay)
        shape = (
            len(smoothing.request.formulas),
            len(smoothing.half_lives),
            *sample.values.T.shape,
        )
        out, later = np.full(shape, np.nan), timeline.part(warm, arrivals.ends)
        starts = list(itertools.compress(checkpoints, warm < arrivals.ends))
        with Changes(all_series(starts)):
            out[:, :, later.order], _ = smooth_series(smoothing, sample, later, starts)
        if (cold > arrivals.firsts).any():
            earlier = timeline.part(arrivals.firsts, cold)
            out[:, :, earlier.order], _ = smooth_series(smoothing, sample, earlier)
        return out

    def store(self, smoothing: Smoothing) -> dict[str, Any]:
        marks = np.array([self.marks[token] for token in self.checkpoints], np.uint64)
        return {
            "series": store_checkpoints(smoothing, self.checkpoints),
            "marks": marks.reshape(-1, len(Mark._fields)),
            "record": self.record,
            "mean_weight": self.mean_weight,
            "n_weighted": self.n_weighted,
        }

    @classmethod
    def open(cls, state: dict[str, Any], smoothing: Smoothing, n_columns: int) -> Self:
        checkpoints = open_checkpoints(state["series"], smoothing, n_columns)
        marks = dict(zip(checkpoints, map(Mark._make, state["marks"].tolist()), strict=True))
        return cls(
            state["mean_weight"], state["n_weighted"], state["record"], checkpoints, marks
        )
