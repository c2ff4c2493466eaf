"""What a `QuantileSmoother` remembers, and whether new rows continue it or come again.

A series starts *warm* if it continues the history, and *cold* if it ignores it. The cases are
those of the manual, in docs/smoothing.md.
"""

import datetime
import itertools
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self, TypedDict

import numpy as np

from wqe._input.arguments import is_number
from wqe._input.arrays import Floats, Indices, Mask, bounds_of, ranges
from wqe._input.keys import Groups
from wqe._input.messages import warn
from wqe._input.times import Times, as_times
from wqe._input.tokens import refuse_near_misses, tokens_of
from wqe._kernels.groups.keys import hash_rows
from wqe._kernels.smoothing.series import Changes
from wqe._samples.sample import Sample
from wqe._smoothing.engine import Checkpoint, Smoothing, all_series, goes_back
from wqe._smoothing.timeline import Timeline

_HEAD = 64  # rows
_TELLING_ROWS = 3  # fewer can repeat the fitted ones by chance


class Record(TypedDict):
    """This identifies the fitted rows as a whole."""

    n_rows: int
    digest: int  # of them all
    head: Floats  # the first of them
    telling: int  # so many rows of the head occur nowhere else in the first batch


class Replay(NamedTuple):
    """This says how a table compares with the recorded rows."""

    is_exact: bool  # it begins with exactly all of them
    n_matching: int  # of its first rows match theirs, to rounding and beyond chance; or 0


def _hash_key(key: Any, token: Any) -> int:
    """Stored digests hold these, so they never change."""
    is_spelled_out = isinstance(key, tuple | datetime.time)
    text = str(key if is_spelled_out else float(token) if is_number(token) else token)
    return zlib.crc32(text.encode())


def _as_table(x: Floats, times: Times | None, groups: Groups | None) -> Floats:
    """Return the values, with any times and groups as further columns of numbers."""
    parts = [x]
    if times is not None:
        parts.append(times.ticks[:, None].astype(np.float64) * float(times.tick))
    if groups is not None:
        hashes = np.array([*map(_hash_key, groups.keys, tokens_of(groups.keys)), -1.0])
        parts.append(hashes[groups.codes, None])
    return np.hstack(parts)


def _digest(table: Floats, first: int) -> int:
    return int(hash_rows(table, np.arange(first, first + len(table))).sum())


def _match(rows: Floats, head: Floats, like: Floats) -> Mask:
    """Return which rows equal `like`, but for the rounding of an earlier step in a pipeline."""
    finite = np.where(np.isfinite(head), head, np.nan)
    with np.errstate(invalid="ignore", over="ignore"):
        step = np.abs(np.diff(finite, axis=0))
        least = np.min(step, axis=0, where=step > 0, initial=np.inf)
        tolerance = np.where(least < np.inf, 1e-4 * least, 0)
        near = np.abs(rows - like) <= tolerance
    return (near | (rows == like) | (np.isnan(rows) & np.isnan(like))).all(axis=1)


def _count_telling(table: Floats, head: Floats) -> int:
    """Return the fewest first rows that occur nowhere else, or more than the head has."""
    starts = np.arange(1, len(table))
    for length, row in enumerate(head, 1):
        starts = starts[starts + length <= len(table)]
        starts = starts[_match(table[starts + length - 1], head, row)]
        # In the second half of a short table, a repeat has no room to show.
        if length >= _TELLING_ROWS and not len(starts) and 2 * length <= len(table):
            return length
    return _HEAD + 1


def _extended_record(record: Record | None, sample: Sample) -> Record:
    table = _as_table(sample.values.T, sample.times, sample.groups)
    if record is None:
        head = table[:_HEAD].copy()
        record = Record(n_rows=0, digest=0, head=head, telling=_count_telling(table, head))
    digest = (record["digest"] + _digest(table, record["n_rows"])) % 2**64
    return {**record, "n_rows": record["n_rows"] + len(table), "digest": digest}


def _find_replay(record: Record, sample: Sample) -> Replay:
    table = _as_table(sample.values.T, sample.times, sample.groups)
    n_rows, head = record["n_rows"], record["head"]
    n = min(len(head), len(table))
    is_exact = len(table) >= n_rows and _digest(table[:n_rows], 0) == record["digest"]
    begins_alike = n >= record["telling"] and _match(table[:n], head, head[:n]).all()
    return Replay(is_exact, n_matching=n if begins_alike else 0)


class Mark(NamedTuple):
    """A mark identifies the fitted rows of one group, or of many. Format 1 has zeros."""

    n_rows: Any = 0
    digest: Any = 0  # of them all, in order
    n_last: Any = 0  # those at the last time
    last_digest: Any = 0


class Arrivals(NamedTuple):
    """These are the series of one call, to be held against what was fitted."""

    timeline: Timeline
    tokens: list[Any]
    firsts: Indices
    ends: Indices
    table: Floats  # by position

    @classmethod
    def of(cls, sample: Sample, timeline: Timeline) -> "Arrivals":
        table = _as_table(timeline.arrange(sample.values.T), timeline.times, None)
        firsts, ends = timeline.bounds[:-1], timeline.bounds[1:]
        return cls(timeline, timeline.tokens(), firsts, ends, table)

    def digests(self, starts: Indices, stops: Indices, offsets: Indices | None) -> Any:
        """Return that of each range, numbered from its offset, or in any order if None."""
        rows, lengths = ranges(starts, stops), stops - starts
        numbers = 0 * rows if offsets is None else rows + np.repeat(offsets - starts, lengths)
        sums = np.cumsum(hash_rows(self.table[rows], numbers), dtype=np.uint64)
        return np.diff(np.concatenate([np.zeros(1, np.uint64), sums])[bounds_of(lengths)])

    def rows_at(self, times: list[Any]) -> tuple[Indices, Indices]:
        """Return where the rows of each series at its entry in `times` start and stop."""
        assert self.timeline.times is not None
        ticks, wanted = self.timeline.times.in_units(), as_times(times).in_units()
        wanted = np.repeat(wanted, self.ends - self.firsts)
        n_before = np.add.reduceat(ticks < wanted, self.firsts, dtype=np.intp)
        n_up_to = np.add.reduceat(ticks <= wanted, self.firsts, dtype=np.intp)
        return self.firsts + n_before, self.firsts + n_up_to

    def stored(self, marks: Mapping[Any, Mark]) -> Mark:
        table = np.array([marks.get(token, Mark()) for token in self.tokens], np.uint64)
        n_rows, digest, n_last, last_digest = table.reshape(-1, len(Mark._fields)).T
        return Mark(n_rows.astype(np.intp), digest, n_last.astype(np.intp), last_digest)


def _extended_marks(
    marks: Mapping[Any, Mark], arrivals: Arrivals, checkpoints: Sequence[Checkpoint | None]
) -> dict[Any, Mark]:
    """Return the marks of the series, once their rows are appended to these checkpoints."""
    firsts, ends = arrivals.firsts, arrivals.ends
    n_rows, digest, n_last, last_digest = arrivals.stored(marks)
    unmarked = (n_rows == 0) & np.array([c is not None for c in checkpoints], bool)
    digest = digest + arrivals.digests(firsts, ends, n_rows)
    if arrivals.timeline.times is not None and len(firsts):
        times = arrivals.timeline.times_at(ends - 1)
        lasts = arrivals.rows_at(times)[0]
        pairs = zip(checkpoints, times, strict=True)
        same_time = np.array([bool(before and before.time == time) for before, time in pairs])
        n_last = n_last * same_time + ends - lasts
        last_digest = last_digest * same_time + arrivals.digests(lasts, ends, None)
    fields = n_rows + ends - firsts, digest, n_last, last_digest
    extended = map(Mark, *((field * ~unmarked).tolist() for field in fields))
    return dict(zip(arrivals.tokens, extended, strict=True))


def _find_replayed(arrivals: Arrivals, fitted: Mark, replay: Replay) -> tuple[Mask, bool]:
    """Return which series begin with exactly all of their group's fitted rows.

    Also return whether X begins as the fitted rows did for another reason than that. It is then
    a part of them, or a rounded copy.
    """
    firsts, order = arrivals.firsts, arrivals.timeline.order
    is_long_enough = (fitted.n_rows > 0) & (fitted.n_rows <= arrivals.ends - firsts)
    digests = arrivals.digests(firsts, firsts + fitted.n_rows * is_long_enough, 0 * firsts)
    is_replayed = is_long_enough & (digests == fitted.digest)
    rows = firsts if order is None else np.minimum.reduceat(order, firsts)
    return is_replayed, bool(((rows < replay.n_matching) & ~is_replayed).any())


def _warn_of_early_rows(n_early: Indices, fitted: Mark, is_replayed: Mask) -> None:
    """A replay accounts for as many early rows as were fitted, or all if that is unknown."""
    n_fitted_early = np.where(fitted.n_rows, fitted.n_rows - fitted.n_last, n_early)
    if n_unexpected := np.maximum(n_early - is_replayed * n_fitted_early, 0).sum():
        warn(
            f"{n_unexpected} of the rows of X are from before the end of the fitted history, "
            "so they are smoothed without it and are not counted into later rows. The cause is "
            "late rows or shuffled folds; drop those rows, or split with TimeSeriesSplit"
        )


def _choose_starts(
    arrivals: Arrivals,
    checkpoints: Sequence[Checkpoint | None],
    marks: Mapping[Any, Mark],
    replay: Replay | None,
) -> tuple[Indices, Indices]:
    """Return where each series' cold rows end, and where its warm ones start.

    A row that is both counts towards later ones. With no `replay`, none is looked for.
    """
    is_known = np.array([c is not None for c in checkpoints], bool)
    firsts, ends = arrivals.firsts, arrivals.ends
    if not is_known.any():
        return ends, ends
    fitted, is_exact = arrivals.stored(marks), replay is not None and replay.is_exact
    is_replayed, begins_alike = is_known & is_exact, False
    if replay is not None and not is_exact:
        is_replayed, begins_alike = _find_replayed(arrivals, fitted, replay)
    if arrivals.timeline.times is None:  # so each series is wholly cold or wholly warm
        may_be_chance = not is_exact and (is_replayed & (fitted.n_rows < _TELLING_ROWS)).any()
        if begins_alike or may_be_chance:
            warn(
                "X begins as the fitted rows did, so it is taken for a replay of them and "
                "starts with no history; if these rows are new, set carry_history='always', or "
                "give a time_column"
            )
        split = np.where(~is_known | is_replayed | begins_alike, ends, firsts)
        return split, split

    # A series has early rows, then rows at its history's end time, and then later ones.
    any_time = next(c.time for c in checkpoints if c)  # for the new groups
    at_end, later = arrivals.rows_at([c.time if c else any_time for c in checkpoints])
    n_early, is_unmarked = (at_end - firsts) * is_known, fitted.n_rows == 0
    _warn_of_early_rows(n_early, fitted, is_replayed)
    # Beside early rows, the first of those at the end time may be the fitted ones again.
    after_fitted = np.where(is_unmarked, later, np.minimum(at_end + fitted.n_last, later))
    has_same_last_rows = arrivals.digests(at_end, after_fitted, None) == fitted.last_digest
    is_rounded_copy = begins_alike & (n_early == fitted.n_rows - fitted.n_last)
    repeats_last_rows = is_replayed | has_same_last_rows | is_rounded_copy | is_unmarked
    # Training data is cold up to the end time. Any new rows at that time count from then on.
    is_training_data = (n_early > 0) | is_replayed
    cold = np.where(is_training_data, later, firsts)
    warm = np.where(is_training_data & repeats_last_rows, after_fitted, at_end)
    return np.where(is_known, cold, ends), np.where(is_known, warm, ends)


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
        refuse_near_misses(unknown, self.checkpoints, "group_column")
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
        marks = _extended_marks(self.marks, arrivals, starts)
        record = _extended_record(self.record, sample)
        mean_weight, n_weighted = self._with_weights(sample.weights)
        with Changes(all_series(starts)) as changes:
            out, ends = smoothing.run(sample, timeline, starts)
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
        replay = _find_replay(self.record, sample) if seek_replay and self.record else None
        cold, warm = _choose_starts(arrivals, checkpoints, self.marks, replay)
        leading = len(smoothing.request.formulas), len(smoothing.half_lives)
        out = np.full((*leading, *sample.values.T.shape), np.nan)
        later = timeline.part(warm, arrivals.ends)
        starts = list(itertools.compress(checkpoints, warm < arrivals.ends))
        with Changes(all_series(starts)):
            out[:, :, later.order], _ = smoothing.run(sample, later, starts)
        if (cold > arrivals.firsts).any():
            earlier = timeline.part(arrivals.firsts, cold)
            out[:, :, earlier.order], _ = smoothing.run(sample, earlier)
        return out

    def store(self, smoothing: Smoothing) -> dict[str, Any]:
        marks = np.array([self.marks[token] for token in self.checkpoints], np.uint64)
        return {
            "series": smoothing.store(self.checkpoints),
            "marks": marks.reshape(-1, len(Mark._fields)),
            "record": self.record,
            "mean_weight": self.mean_weight,
            "n_weighted": self.n_weighted,
        }

    @classmethod
    def open(cls, state: dict[str, Any], smoothing: Smoothing, n_columns: int) -> Self:
        checkpoints = smoothing.open(state["series"], n_columns)
        marks = dict(zip(checkpoints, map(Mark._make, state["marks"].tolist()), strict=True))
        weights = state["mean_weight"], state["n_weighted"]
        return cls(*weights, state["record"], checkpoints, marks)
