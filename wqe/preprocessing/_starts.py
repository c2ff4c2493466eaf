"""Where each series given to a smoother's `transform` starts: warm, cold, or each in part."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wqe._engine.series import Checkpoint
from wqe._engine.timeline import Timeline, bounds_of, ranges
from wqe._inputs.arrays import Floats, Indices, Mask
from wqe._inputs.messages import warn
from wqe._inputs.times import as_times
from wqe._kernels.columns.keys import hash_rows
from wqe.preprocessing._replay import as_table

_TELLING_ROWS = 3  # fewer can repeat a whole group's by chance
_RESEMBLANCE = (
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
        positions = (
            0 * places if offsets is None else places + np.repeat(offsets - starts, lengths)
        )
        sums = np.cumsum(hash_rows(self._table[places], positions), dtype=np.uint64)
        return np.diff(np.concatenate([np.zeros(1, np.uint64), sums])[bounds_of(lengths)])

    def places_of(self, times: list[Any]) -> tuple[Indices, Indices]:
        """In each series, where the rows at its entry in `times` start and stop."""
        assert self.timeline.times is not None
        own, wanted = self.timeline.times.in_units(), as_times(times).in_units()
        wanted = np.repeat(wanted, self.ends - self.firsts)
        before, up_to = (
            self.firsts + np.add.reduceat(rows, self.firsts, dtype=np.intp)
            for rows in (own < wanted, own <= wanted)
        )
        return before, up_to

    def stored(self, marks: Mapping[Any, Mark]) -> tuple[Any, ...]:
        """The fields of each series' mark, as arrays."""
        table = np.array([marks.get(name, Mark()) for name in self.names], np.uint64)
        n_rows, digest, n_last, last_digest = table.reshape(-1, len(Mark._fields)).T
        return n_rows.astype(np.intp), digest, n_last.astype(np.intp), last_digest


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
        same = np.array(
            [bool(c and c.time == t) for c, t in zip(checkpoints, times, strict=True)]
        )
        n_last = n_last * same + ends - lasts
        last_digest = last_digest * same + arrivals.digests(lasts, ends, None)
    fields = n_rows + ends - firsts, digest, n_last, last_digest
    return list(map(Mark, *((field * ~unmarked).tolist() for field in fields)))


class Replay(NamedTuple):
    """How X compares with the fitted table as a whole."""

    exact: bool
    n_resembling: int  # of its first rows


def _replayed(arrivals: Arrivals, n_rows: Indices, digest: NDArray[np.uint64]) -> Mask:
    """Which series begin with all of their group's fitted rows."""
    firsts = arrivals.firsts
    fits = (n_rows > 0) & (n_rows <= arrivals.ends - firsts)
    return fits & (arrivals.digests(firsts, firsts + n_rows * fits, 0 * firsts) == digest)


def _resembles(arrivals: Arrivals, replay: Replay, replayed: Mask) -> bool:
    """Whether X begins as the fitted rows did, and not just because whole groups recur."""
    order = arrivals.timeline.order
    rows = arrivals.firsts if order is None else np.minimum.reduceat(order, arrivals.firsts)
    return bool(((rows < replay.n_resembling) & ~replayed).any())


def choose_starts(
    arrivals: Arrivals,
    checkpoints: Sequence[Checkpoint | None],
    marks: Mapping[Any, Mark],
    replay: Replay | None,
) -> Starts:
    """Decide, and warn of a guess or of early rows. With no `replay`, none is looked for."""
    firsts, ends = arrivals.firsts, arrivals.ends
    known = np.array([found is not None for found in checkpoints], bool)
    if not known.any():
        return Starts(ends, ends)
    n_rows, digest, n_last, last_digest = arrivals.stored(marks)
    replayed, resembles = np.zeros(len(firsts), bool), False
    if replay is not None:
        replayed = known if replay.exact else _replayed(arrivals, n_rows, digest)
        resembles = not replay.exact and _resembles(arrivals, replay, replayed)

    if arrivals.timeline.times is None:
        by_chance = replay and not replay.exact and (replayed & (n_rows < _TELLING_ROWS)).any()
        if resembles or by_chance:
            warn(_RESEMBLANCE, UserWarning)
        split = ends if resembles else np.where(known & ~replayed, firsts, ends)
        return Starts(split, split)

    some_time = next(found.time for found in checkpoints if found)
    at_end, after = arrivals.places_of(
        [found.time if found else some_time for found in checkpoints]
    )
    n_early = (at_end - firsts) * known
    # A replay explains as many early rows as were fitted, if that is known.
    explained = replayed * np.where(n_rows, n_rows - n_last, n_early)
    if (n_early > explained).any():
        warn(_EARLY.format(np.maximum(n_early - explained, 0).sum()), UserWarning)

    # Beside earlier rows, those at the end time may be the fitted ones again. Others count.
    overlaps = (n_early > 0) | replayed
    repeats = np.where(n_rows, np.minimum(at_end + n_last, after), after)
    same = replayed | (n_rows == 0) | (arrivals.digests(at_end, repeats, None) == last_digest)
    same |= resembles & (n_early == n_rows - n_last)  # all the fitted rows, but rounded
    cold = np.where(overlaps, after, firsts)
    warm = np.where(overlaps & same, repeats, at_end)
    return Starts(np.where(known, cold, ends), np.where(known, warm, ends))
