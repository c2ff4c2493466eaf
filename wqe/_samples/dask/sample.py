"""The back end of `Sample` on Dask.

A *long* cell has so many rows that it stays in its chunks, and is estimated in passes. The rows
of the other cells are shuffled, so that a task holds all those of some cells.
"""

import copy
import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, Self, cast

import dask.array as da
import numpy as np

from wqe._core.options import Options, refuse_own_cdf
from wqe._core.requests import Request
from wqe._core.threads import Threads
from wqe._input.arrays import Floats, Indices, Mask, with_default_errstate
from wqe._input.columns import Struct
from wqe._input.keys import Groups
from wqe._input.messages import describe_column
from wqe._input.reader import read
from wqe._input.tables import Table
from wqe._input.times import check_same_kind
from wqe._samples.dask import passes
from wqe._samples.dask.blocks import shared, task, worker_memory
from wqe._samples.dask.census import Census, take_census
from wqe._samples.dask.chunks import Chunks, Step, run_steps
from wqe._samples.dask.ranges import changed_error
from wqe._samples.origin import Faults
from wqe._samples.sample import (
    Estimates,
    Gathered,
    Sample,
    Sides,
    added,
    at_cells,
    have_repeats,
)

LONG_ROWS = 4000  # of a cell in a usual chunk, from which passes cost less than a shuffle
_MOST_CELLS, _MOST_VALUES = 1 << 20, 1 << 22  # of the lanes of one chunk that go together
_PAIR_BYTES, _KEPT_SHARE = 16, 1 / 8  # of a gathered row, and of one worker's memory


@with_default_errstate
def _scan_chunk(step: Callable[..., Any], chunk: Sample, before: Any, is_last: bool) -> Any:
    """Check a chunk as a part of all the rows so far, and take the step."""
    faults, kind, state = before or (Faults(), None, None)
    faults = faults.then(chunk.origin.find_faults(chunk.groups))
    chunk.origin.refuse(faults, are_complete=is_last)
    if chunk.times is not None and chunk.n_rows:
        check_same_kind(kind, kind := chunk.times.kind, "times")
    out, state = step(chunk, state, is_last)
    return out, (faults, kind, state)


def _grouped(chunk: Sample, groups: Groups | None) -> Sample:
    return replace(chunk, groups=chunk.in_chunk(groups))


def _columns_of_table(positions: list[int], chunk: Any) -> list[Any]:
    X = chunk.origin.table.X
    return [getattr(X, "iloc", X)[:, k] for k in positions]


def _weighed_by(chunk: Sample, steps: list[Step]) -> Sample:
    return replace(chunk, weights=run_steps(chunk, steps).weights)


def _find_the_times(chunk: Any) -> Floats:
    """Return [1, 2]: the first and the last of them."""
    instants = chunk.times.instants()
    return np.array([[end.reduce(instants, initial=np.nan) for end in (np.fmin, np.fmax)]])


def _between(chunk: Sample, start: float, stop: float) -> Sample:
    return chunk.between(start, stop)[0]


def _count_the_chosen(chunk: Sample, n_examples: int) -> tuple[list[int], Indices]:
    """Return the number of its rows in a list, and the number that each example stands for."""
    counts = np.zeros(n_examples, np.intp)
    if chunk.n_rows and chunk.examples is not None:
        counts[chunk.examples().keys] = np.diff(chunk.examples().bounds)
    return [chunk.n_rows], counts


def _merge_counts(parts: list[tuple[list[int], Indices]]) -> tuple[Any, ...]:
    return tuple(map(added, zip(*parts, strict=True)))


def _by_hash(select: Callable[..., list[Floats]], n: int, chunk: Sample) -> list[Any]:
    """Cut each lane's values into n parts, of which only one may hold a given value."""
    parts = []
    for x in map(np.sort, select(chunk)):
        x = np.append(x[:2], x[2:][x[2:] > x[:-2]]) + 0.0  # two copies show a repeat
        to = (x.view(np.uint64) % np.uint64(2**31 - 1) % np.uint64(n)).astype(np.intp)
        order = (groups := Groups(np.empty(n), to)).order()
        parts.append((x[order], groups.bounds))
    return parts


@dataclass(eq=False, kw_only=True)
class DaskSample(Sample):
    """The inherited fields are those of a chunk with no rows. Each real one is a `Sample`.

    The `groups` are those of the examples in the census.
    """

    chunks: Chunks
    census: Census | None = None
    n_counted: int = 0  # rows, once they are numbered or in a census

    @property
    def n_rows(self) -> int:
        return self.n_counted

    def no_rows(self) -> Sample:
        empty = Sample(**{each.name: getattr(self, each.name) for each in fields(Sample)})
        none = Groups(*np.empty((2, 0), np.intp))
        return _grouped(replace(empty, examples=lambda: none), self.groups)

    def _chunks(self) -> Chunks:
        """Return them in the groups that this sample has now."""
        if self.census is None:
            return self.chunks
        groups = self.groups and self.groups.without_keys()
        return self.chunks.remember(self.groups, self.chunks.then, _grouped, groups)

    def map(self, function: Callable[..., Sample], *arguments: Any) -> Sample:
        empty, chunks = function(self.no_rows(), *arguments), self._chunks()
        changed = {name: getattr(empty, name) for name in ("values", "weights", "decay")}
        return replace(self, chunks=chunks.then(function, *arguments), **changed)

    def each(self, function: Callable[..., Any], *arguments: Any) -> Chunks:
        return self._chunks().then(function, *arguments)

    def fold(self, function: Callable[..., Any], merge: Any, *arguments: Any) -> Any:
        fold = partial((chunks := self._chunks()).fold, function, merge, *arguments)
        return fold() if arguments else chunks.remember(function, fold)

    def scan(self, step: Callable[..., Any], n_results: int) -> Any:
        self.chunks.is_hopeful, parts, state = False, [], None
        chunks, scan = self.chunks.each(copy.copy), shared(_scan_chunk, step)
        lengths: Any = self.chunks.x.lengths or [math.nan] * len(chunks)
        for k, (chunk, n) in enumerate(zip(chunks, lengths, strict=True)):
            result = task(scan, chunk, state, k == len(chunks) - 1)
            shape, state = (n_results, n, *self.origin.shape[1:]), result[1]
            parts.append(da.from_delayed(result[0], shape, np.float64))
        return da.concatenate(parts, axis=1)

    def expect(self, n_passes: int) -> None:
        self.chunks.progress.expect(n_passes)

    def numbered(self) -> Self:
        self.chunks.count_the_rows(*self.chunks.others.values())
        return replace(self, n_counted=sum(self.chunks.lengths()))

    def _refuse(self, faults: Sequence[Faults]) -> None:
        for origin, found in zip(self.origin.each_column(), faults, strict=True):
            origin.refuse(found)
        if self.origin.table is not None and not faults[0].n_rows:
            raise ValueError("X has no rows; at least one is required")

    def with_census(self, select: Any, names: Sequence[str]) -> tuple[Self, list[Any]]:
        """Check the rows, and return the examples of the keys that `select` finds in them."""
        census, chunks = take_census(self.chunks, select, names)
        self._refuse(census.faults)
        n = census.faults[0].n_rows
        return replace(self, chunks=chunks, census=census, n_counted=n), census.blocks

    def by_keys(self, positions: list[int]) -> tuple[Sample, Table]:
        if self.decay is not None and self.times is None:
            raise ValueError(
                "on Dask, a half_life by group needs a time_column, since a partition cannot "
                "tell how many rows of a group come after it"
            )
        table = cast(Table, self.origin.table)
        names = [describe_column("X", label) for label in table.labels(positions)]
        sample, blocks = self.with_census(partial(_columns_of_table, positions), names)
        columns: Any = dict(zip(positions, map(read, blocks, names), strict=True))
        return sample, table._replace(columns=Struct(columns, [], len(blocks[0])))

    def are_usable(self) -> Mask:
        """Return which examples stand for any usable row."""
        counts = np.zeros((2, 0)) if self.census is None else self.census.counts
        return counts[:1] > counts[1:]

    def lanes(self, chosen: slice) -> Sample:
        are_all = len(range(self.shape[0])[chosen]) == self.shape[0]
        return self if are_all else self.map(Sample.lanes, chosen)

    def packed(self, lanes: slice, threads: Threads) -> Sample:
        return self.lanes(lanes)

    def weighed_as(self, other: Any) -> Sample:
        return self.map(_weighed_by, other.chunks.steps_beyond(self.chunks))

    def between(self, start: float, stop: float) -> tuple[Sample, Any]:
        """Passes skip the chunks that have no such rows."""
        first, last = self.fold(_find_the_times, np.vstack).T
        lengths = np.where((first <= stop) & (start <= last), self.chunks.lengths(), 0)
        chunks = self.chunks.shortened(lengths.tolist()).then(_between, start, stop)
        census = self.census
        n_examples = 0 if census is None else len(census.blocks[0])
        lengths, counts = chunks.fold(_count_the_chosen, _merge_counts, n_examples)
        census = census and census._replace(counts=np.array([counts, 0 * counts]))
        kept = replace(self, chunks=chunks.shortened(lengths), census=census, groups=None)
        return kept.numbered(), slice(None)

    def batches(self) -> list[slice]:
        per_chunk = self.n_rows // len(self.chunks.x.blocks)
        width = (
            min(_MOST_CELLS // max(self.shape[1], 1), _MOST_VALUES // max(per_chunk, 1)) or 1
        )
        return [slice(start, start + width) for start in range(0, self.shape[0], width)]

    def gathered(self) -> Any:
        counts, groups = cast(Census, self.census).counts[0], cast(Groups, self.groups)
        lengths = np.bincount(groups.codes + 1, counts, len(groups.keys) + 1)[1:]
        return DaskCells(
            np.empty((1, 0)),
            None,
            self.options,
            chunks=self._chunks(),
            lengths=np.broadcast_to(lengths.astype(np.intp), self.shape),
        )

    @property
    def _passes_key(self) -> Hashable:
        return passes.Passes, self.options.ess

    def passes(self) -> passes.Passes:
        """Return what the first pass learned. It checks the rows too."""
        chunks, n_cells = self._chunks(), math.prod(self.shape)
        start = passes.Passes.begin, chunks, self.options, n_cells
        known: passes.Passes = chunks.remember(self._passes_key, *start)
        if self.census is None:
            self._refuse([known.summary.faults])
        return known

    def check(self) -> None:
        if self.census is None:
            self.passes()

    def repeats(self, select: Callable[[Sample], list[Floats]]) -> Mask:
        from wqe._samples.dask.shuffle import shuffle

        split = partial(_by_hash, select, n := len(self.chunks.x.blocks))
        found = shuffle(self._chunks(), split, [np.float64] * self.shape[0], [have_repeats] * n)
        return np.any(found, axis=0)

    def tally(self) -> Floats:
        if self.groups is None:
            return self.passes().summary.tally
        return self.fold(Sample.tally, added)

    def _reduce(self, request: Request) -> Estimates:
        refuse_own_cdf(request.options, "for Dask input")
        if self.groups is None:
            self.expect(
                passes.usual_count(request) + (not self._chunks().knows(self._passes_key))
            )
            return self.passes().estimate(request).reshaped(*self.shape)
        parts = [self.lanes(lanes).gathered()._reduce(request) for lanes in self.batches()]
        return Estimates(*(np.concatenate(each, axis=-2) for each in zip(*parts, strict=True)))

    def quantiles_at(self, levels: Floats, options: Options) -> Floats:
        if self.groups is not None:
            return self.gathered().quantiles_at(levels, options)
        return self.passes().quantiles_at(levels, options)

    def sides(self, points: Floats) -> Sides:
        if self.groups is not None:
            return self.gathered().sides(points)
        return self.fold(Sample.sides, Sides.merged, points)


def _gather(chunk: Sample, cells: Indices | None) -> Gathered:
    return chunk.gathered() if cells is None else chunk.some(cells)


def _gather_the_rows(chunk: Gathered) -> tuple[Floats, Indices]:
    return chunk.pairs, chunk.bounds


def _unpack(empty: Gathered, arrays: tuple[Floats, Indices], _: Any) -> Gathered:
    return empty.with_pairs(*arrays, empty.n_lanes)


def _put(chunk: Sample, cells: Indices, steps: list[Step]) -> Gathered:
    (rows := chunk.gathered()).put(cells, run_steps(rows, steps))
    return rows


def _by_task(firsts: Indices, chunk: Gathered) -> list[Any]:
    cells = np.arange(firsts[-1], dtype=np.int32) - firsts[:-1].repeat(np.diff(firsts))
    cuts = chunk.bounds[firsts]
    return [(chunk.pairs, cuts), (chunk.by_row(cells.astype(np.int32)), cuts)]


def _finish(function: Any, options: Options, lengths: Indices, arrays: Any, *rows: Any) -> Any:
    (x, w), groups = rows[0].reshape(-1, 2).T[:, None], Groups(lengths, rows[1])
    if not np.array_equal(np.diff(groups.bounds), lengths):
        raise changed_error()
    with np.errstate(all="ignore"):
        result = function(Sample(x, w, options, groups=groups).gathered(), *arrays)
        return list(result) if isinstance(result, Iterator) else result


def _ask(question: str, arguments: tuple[Any, ...], rows: Sample, *arrays: Any) -> Any:
    return getattr(rows, question)(*arrays, *arguments)


@dataclass(eq=False, kw_only=True)
class DaskCells(DaskSample):
    """This answers as `Gathered` does. A chunk is gathered when a step needs that."""

    lengths: Indices  # [lane, group]

    @property
    def shape(self) -> tuple[int, int]:
        return self.lengths.shape[0], self.lengths.shape[1]

    def no_rows(self) -> Gathered:
        bounds = np.zeros(self.lengths.size + 1, np.intp)
        return self.with_pairs(np.empty((0, 2)), bounds, self.shape[0])

    def _chunks(self) -> Chunks:
        return self.chunks.remember(_gather, self.chunks.then, _gather, None)

    def _refuse(self, faults: Sequence[Faults]) -> None:
        pass

    def gathered(self) -> Any:
        return self

    def map(self, function: Callable[..., Sample], *arguments: Any) -> Sample:
        empty, chunks = function(self.no_rows(), *arguments), self.each(function, *arguments)
        if isinstance(empty, Gathered):
            return replace(self, chunks=chunks, options=empty.options)
        return DaskSample(**vars(empty), chunks=chunks)

    def some(self, cells: Indices) -> Any:
        lengths = self.lengths.reshape(1, -1)[:, cells]
        return replace(self, chunks=self.chunks.then(_gather, cells), lengths=lengths)

    def joined(self, firsts: Indices) -> Self:
        lengths = np.diff(np.append(0, self.lengths.cumsum())[firsts]).reshape(
            self.shape[0], -1
        )
        return replace(self, chunks=self.each(Gathered.joined, firsts), lengths=lengths)

    def put(self, cells: Indices, rows: Self) -> None:
        self.chunks = self.chunks.then(_put, cells, rows.chunks.steps_beyond(self.chunks))

    def heaviest(self) -> Floats:
        return self.fold(Gathered.heaviest, np.fmax.reduce)

    def _are_long(self) -> Mask:
        return self.lengths.ravel() > min(
            LONG_ROWS * len(self.chunks.x.blocks), passes.TASK_ROWS
        )

    def apply(
        self, function: Any, wanted: Mask, *arrays: Any, in_chunks: Any = None
    ) -> Iterator[tuple[Any, Any]]:
        """The long cells are given as they lie here, and the others in memory."""
        from wqe._samples.dask.shuffle import shuffle

        are_long, wanted = self._are_long(), wanted.ravel()
        if wanted[long := np.flatnonzero(are_long)].any():
            rows = self if are_long.all() else self.chunks.remember(DaskCells, self.some, long)
            yield long, (in_chunks or function)(rows, *at_cells(arrays, long))
        if len(short := np.flatnonzero(wanted & ~are_long)):
            lengths = self.lengths.ravel()[short]
            tasks = np.cumsum(lengths + 1) // passes.TASK_ROWS
            firsts = np.flatnonzero(np.diff(tasks, prepend=-1, append=-1))
            parts = list(itertools.starmap(slice, itertools.pairwise(firsts)))
            finish = partial(_finish, function, self.options)
            finishes = [partial(finish, lengths[k], at_cells(arrays, short[k])) for k in parts]
            split, dtypes = partial(_by_task, firsts), [np.float64, np.int32]
            results = shuffle(self.some(short).chunks, split, dtypes, finishes)
            yield from zip((short[k] for k in parts), results, strict=True)

    def passes(self) -> passes.Passes:
        """If the workers have room, they keep the gathered rows during the first question."""
        chunks, size = self._chunks(), _PAIR_BYTES * self.lengths.sum()
        if chunks.knows(self._passes_key) or size > worker_memory() * _KEPT_SHARE:
            return super().passes()
        self.expect(4)
        kept = chunks.kept(_gather_the_rows, partial(_unpack, self.no_rows()))
        first = passes.Passes.begin(kept, self.options, self.lengths.size)
        chunks.remember(self._passes_key, partial(replace, first, chunks=chunks))
        return first

    def _answer(self, question: str, arrays: list[Floats], *arguments: Any) -> Any:
        """Return what that method of `Sample` gives: an array or a tuple, ending in cells."""
        if (are_long := self._are_long()).size and are_long.all():
            return getattr(DaskSample, question)(self, *arrays, *arguments)
        self.expect(1 + 3 * bool(are_long.any()))
        ask, cells = partial(_ask, question, arguments), np.arange(self.lengths.size)
        out = ask(self.no_rows().some(cells), *arrays)
        for chosen, part in self.apply(ask, self.lengths > 0, *arrays):
            pairs = zip(out, part, strict=True) if isinstance(out, tuple) else [(out, part)]
            for whole, piece in pairs:
                whole[..., chosen] = piece.reshape(*whole.shape[:-1], len(chosen))
        return out

    def _reduce(self, request: Request) -> Estimates:
        return self._answer("_reduce", [], request).reshaped(*self.shape)

    def quantiles_at(self, levels: Floats, options: Options) -> Floats:
        return self._answer("quantiles_at", [levels], options)

    def sides(self, points: Floats) -> Sides:
        return self._answer("sides", [points])
