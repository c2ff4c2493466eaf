"""Where each series given to a smoother's `transform` starts: warm, cold, or each in part.

The cases are those of the manual, in docs/smoother.md.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wqe._engine.series.smoothing import Checkpoint
from wqe._engine.series.timeline import Timeline, bounds_of, ranges
from wqe._inputs.arrays import Floats, Indices, Mask
from wqe._inputs.messages import warn
from wqe._inputs.times import as_times
from wqe._kernels.columns.keys import hash_rows
from wqe.preprocessing._replay import TELLING_ROWS, Replay, as_table

_TAKEN_FOR_A_REPLAY = (
    "X begins as the fitted rows did, so it is taken for a replay of them and starts with no "
    "history; if these rows are new, set carry_history='always', or give a time_column"
)
_EARLY = (
    "{} of the rows of X are from before the end of the fitted history, so they are smoothed "
    "without it and are not counted into later rows. The cause is late rows or shuffled "
    "folds; drop those rows, or split with TimeSeriesSplit"
)


class Mark(NamedTuple):
    """What identifies the fitted rows of one group. Format 1 has none, which is all zeros."""

    n_rows: int = 0
    digest: int = 0  # of them all, in order
    n_last: int = 0  # those at the last time
    last_digest: int = 0


class _Marks(NamedTuple):
    """The fields of a `Mark` for each series."""

    n_rows: Indices
    digest: NDArray[np.uint64]
    n_last: Indices
    last_digest: NDArray[np.uint64]


class Starts(NamedTuple):
    """For each series: the places before `cold` get results that ignore the history, and
    the places from `warm` continue it. A row in both ranges counts towards later ones.
    """

    cold: Indices
    warm: Indices


class Arrivals:
    """The series of one call, to be held against what was fitted."""

    def __init__(self, x: Floats, timeline: Timeline) -> None:
        self.timeline, self.names = timeline, timeline.labels()
        self.firsts, self.ends = timeline.bounds[:-1], timeline.bounds[1:]
        self._table = as_table(timeline.arrange(x), timeline.times, None)

    def digests(
        self, starts: Indices, stops: Indices, offsets: Indices | None
    ) -> NDArray[np.uint64]:
        """Of the rows in each range, numbered from its offset, or in any order if None."""
        places, lengths = ranges(starts, stops), stops - starts
        if offsets is None:
            positions = np.zeros_like(places)
        else:
            positions = places + np.repeat(offsets - starts, lengths)
        sums = np.cumsum(hash_rows(self._table[places], positions), dtype=np.uint64)
        return np.diff(np.concatenate([np.zeros(1, np.uint64), sums])[bounds_of(lengths)])

    def places_of(self, times: list[Any]) -> tuple[Indices, Indices]:
        """In each series, where the rows at its entry in `times` start and stop."""
        assert self.timeline.times is not None
        own, wanted = self.timeline.times.in_units(), as_times(times).in_units()
        wanted = np.repeat(wanted, self.ends - self.firsts)
        n_before = np.add.reduceat(own < wanted, self.firsts, dtype=np.intp)
        n_up_to = np.add.reduceat(own <= wanted, self.firsts, dtype=np.intp)
        return self.firsts + n_before, self.firsts + n_up_to

    def stored(self, marks: Mapping[Any, Mark]) -> _Marks:
        table = np.array([marks.get(name, Mark()) for name in self.names], np.uint64)
        n_rows, digest, n_last, last_digest = table.reshape(-1, len(Mark._fields)).T
        return _Marks(n_rows.astype(np.intp), digest, n_last.astype(np.intp), last_digest)


def extended_marks(
    marks: Mapping[Any, Mark], arrivals: Arrivals, checkpoints: Sequence[Checkpoint | None]
) -> list[Mark]:
    """The marks of the series, once their rows are appended to these checkpoints."""
    firsts, ends = arrivals.firsts, arrivals.ends
    n_rows, digest, n_last, last_digest = arrivals.stored(marks)
    unmarked = (n_rows == 0) & np.array([found is not None for found in checkpoints], bool)
    digest = digest + arrivals.digests(firsts, ends, n_rows)
    if arrivals.timeline.times is not None and len(firsts):
        times = arrivals.timeline.times_at(ends - 1)
        lasts = arrivals.places_of(times)[0]
        keeps_last_time = np.array(
            [bool(c and c.time == t) for c, t in zip(checkpoints, times, strict=True)]
        )
        n_last = n_last * keeps_last_time + ends - lasts
        last_digest = last_digest * keeps_last_time + arrivals.digests(lasts, ends, None)
    fields = n_rows + ends - firsts, digest, n_last, last_digest
    return list(map(Mark, *((field * ~unmarked).tolist() for field in fields)))


def _replayed_series(
    arrivals: Arrivals, fitted: _Marks, is_known: Mask, replay: Replay
) -> Mask:
    """Which series begin with exactly all of their group's fitted rows."""
    if replay.is_exact:
        return is_known
    firsts = arrivals.firsts
    is_long_enough = (fitted.n_rows > 0) & (fitted.n_rows <= arrivals.ends - firsts)
    stops = firsts + fitted.n_rows * is_long_enough
    digests = arrivals.digests(firsts, stops, offsets=np.zeros_like(firsts))
    return is_long_enough & (digests == fitted.digest)


def _begins_like_fit(arrivals: Arrivals, replay: Replay, is_replayed: Mask) -> bool:
    """Whether X begins as the fitted rows did, and not just because whole groups recur."""
    order = arrivals.timeline.order
    rows = arrivals.firsts if order is None else np.minimum.reduceat(order, arrivals.firsts)
    return not replay.is_exact and bool(((rows < replay.n_matching) & ~is_replayed).any())


class _Evidence(NamedTuple):
    """What X shows of being the training data. The masks are by series."""

    is_known: Mask  # its group has a history
    is_replayed: Mask  # it begins with exactly all of that group's rows
    may_be_chance: bool  # some such replay is too short to be sure of
    begins_like_fit: bool  # X is a part of the fitted rows, or a rounded copy of them


def _weigh_evidence(
    arrivals: Arrivals, fitted: _Marks, is_known: Mask, replay: Replay | None
) -> _Evidence:
    if replay is None:
        return _Evidence(
            is_known, np.zeros_like(is_known), may_be_chance=False, begins_like_fit=False
        )
    is_replayed = _replayed_series(arrivals, fitted, is_known, replay)
    is_short = is_replayed & (fitted.n_rows < TELLING_ROWS)
    return _Evidence(
        is_known,
        is_replayed,
        may_be_chance=not replay.is_exact and bool(is_short.any()),
        begins_like_fit=_begins_like_fit(arrivals, replay, is_replayed),
    )


def _starts_without_times(arrivals: Arrivals, evidence: _Evidence) -> Starts:
    """Each series is wholly cold or wholly warm."""
    if evidence.begins_like_fit or evidence.may_be_chance:
        warn(_TAKEN_FOR_A_REPLAY, UserWarning)
    is_new_group = ~evidence.is_known
    is_training_data = evidence.is_replayed | evidence.begins_like_fit
    split = np.where(is_new_group | is_training_data, arrivals.ends, arrivals.firsts)
    return Starts(cold=split, warm=split)


def _warn_of_early_rows(n_early: Indices, fitted: _Marks, is_replayed: Mask) -> None:
    """A replay accounts for as many early rows as were fitted, or all if that is unknown."""
    n_fitted_early = np.where(fitted.n_rows, fitted.n_rows - fitted.n_last, n_early)
    n_unexpected = np.maximum(n_early - is_replayed * n_fitted_early, 0).sum()
    if n_unexpected:
        warn(_EARLY.format(n_unexpected), UserWarning)


def _starts_with_times(
    arrivals: Arrivals, evidence: _Evidence, fitted: _Marks, end_times: list[Any]
) -> Starts:
    """A series has *early* rows, then rows at its history's end time, and then later ones."""
    at_end, later = arrivals.places_of(end_times)
    n_early = (at_end - arrivals.firsts) * evidence.is_known
    _warn_of_early_rows(n_early, fitted, evidence.is_replayed)

    # Beside early rows, the first of those at the end time may be the fitted ones again.
    is_unmarked = fitted.n_rows == 0
    after_fitted = np.where(is_unmarked, later, np.minimum(at_end + fitted.n_last, later))
    has_same_last_rows = arrivals.digests(at_end, after_fitted, None) == fitted.last_digest
    is_rounded_copy = evidence.begins_like_fit & (n_early == fitted.n_rows - fitted.n_last)
    repeats_last_rows = (
        evidence.is_replayed | has_same_last_rows | is_rounded_copy | is_unmarked
    )

    is_new_group = ~evidence.is_known
    is_continuation = (n_early == 0) & ~evidence.is_replayed
    cases = [
        (is_new_group, Starts(cold=arrivals.ends, warm=arrivals.ends)),
        (is_continuation, Starts(cold=arrivals.firsts, warm=at_end)),
        # Training data, whose last rows the history holds already.
        (repeats_last_rows, Starts(cold=later, warm=after_fitted)),
        # Training data, with rows at the end time that are new, and count from then on.
        (~repeats_last_rows, Starts(cold=later, warm=at_end)),
    ]
    conditions = [condition for condition, _ in cases]
    return Starts(
        cold=np.select(conditions, [starts.cold for _, starts in cases]),
        warm=np.select(conditions, [starts.warm for _, starts in cases]),
    )


def choose_starts(
    arrivals: Arrivals,
    checkpoints: Sequence[Checkpoint | None],
    marks: Mapping[Any, Mark],
    replay: Replay | None,
) -> Starts:
    """Decide, and warn of a guess or of early rows. With no `replay`, none is looked for."""
    is_known = np.array([found is not None for found in checkpoints], bool)
    if not is_known.any():
        return Starts(cold=arrivals.ends, warm=arrivals.ends)
    fitted = arrivals.stored(marks)
    evidence = _weigh_evidence(arrivals, fitted, is_known, replay)
    if arrivals.timeline.times is None:
        return _starts_without_times(arrivals, evidence)
    any_time = next(found.time for found in checkpoints if found)  # for the new groups
    end_times = [found.time if found else any_time for found in checkpoints]
    return _starts_with_times(arrivals, evidence, fitted, end_times)
