"""Cuts a collection into blocks, with the other arguments to match, and maps them lazily."""

import copy
import itertools
import math
import operator
import uuid
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias, TypeVar, cast

import dask
import dask.array as da
import numpy as np

from wqe._input.arguments import is_number
from wqe._input.arrays import with_default_errstate
from wqe._input.columns import as_plain
from wqe._input.libraries import is_dask, is_frame, library_of, refuse_lazy
from wqe._input.reader import read
from wqe._input.weights import weight_axes
from wqe._samples.dask.progress import Progress
from wqe._samples.origin import Position
from wqe._samples.sample import Sample

T = TypeVar("T")
Step: TypeAlias = tuple[Callable[..., Any], tuple[Any, ...]]  # a function and its arguments


class Misaligned(ValueError):
    """Blocks that were assumed to hold the same rows differ in length."""


def shared(function: Callable[..., Any], *arguments: Any, name: str = "") -> Any:
    """Return one node of the graph for a call that many tasks make. Dask looks no deeper."""
    name = name or getattr(function, "func", function).__name__
    return dask.delayed(partial(function, *arguments), name=f"{name}-{uuid.uuid4().hex}")


def task(call: Any, *arguments: Any) -> Any:
    """Return a delayed call of a `shared` function, which the dashboard shows by its name."""
    name = f"{call.key.partition('-')[0]}-{uuid.uuid4().hex}"
    return dask.delayed(operator.call)(call, *arguments, dask_key_name=name)


def is_dask_frame(collection: Any) -> bool:
    return is_dask(collection) and hasattr(collection, "divisions")


def shape_of(collection: Any, name: str) -> tuple[Any, ...]:
    """Return the shape, with NaN for an unknown number of rows."""
    if is_dask_frame(collection) and getattr(collection, "ndim", 0) > 0:
        return (math.nan, len(collection.columns)) if collection.ndim == 2 else (math.nan,)
    if not isinstance(collection, da.Array) or collection.ndim == 0:
        raise TypeError(
            f"{name} must be a Dask array with at least one axis, a series or a frame, "
            f"not this {type(collection).__name__}; call .compute() on it if it fits in "
            "memory"
        )
    if np.isnan(collection.shape[1:]).any():
        raise ValueError(
            f"{name} has unknown chunk sizes past axis 0; call .compute_chunk_sizes()"
        )
    return collection.shape


def no_rows(collection: Any) -> Any:
    """Return an empty block with the collection's columns and their types."""
    if is_dask_frame(collection):
        return collection._meta
    return np.empty((0, *collection.shape[1:]), collection.dtype)


def with_whole_rows(array: Any) -> Any:
    if max(array.numblocks[1:], default=1) == 1:
        return array
    rows = {} if math.isnan(array.shape[0]) or array.dtype.hasobject else {0: "auto"}
    limit = None if not rows else max(math.prod(array.chunksize) * array.itemsize, 1 << 20)
    return array.rechunk(rows | dict.fromkeys(range(1, array.ndim), -1), block_size_limit=limit)


def as_block(data: Any) -> Any:
    """Return rows in memory in a type that Dask's own blocks have."""
    if isinstance(data, np.ndarray) or hasattr(data, "iloc"):
        return data
    column = as_plain(read(data, "by"))
    is_bare = column.masked is None and column.boxed is None and not column.zoned
    return column.data if is_bare else column.objects()


def join_blocks(parts: Sequence[Any], *, labelled: bool = True) -> Any:
    """Join them as ``compute`` would, which unites any categories."""
    if library_of((parts := list(map(as_block, parts)))[0]) == "pandas":
        from dask.dataframe.dispatch import concat

        whole = concat(parts, uniform=True, ignore_index=not labelled)
        return whole if labelled else whole.reset_index(drop=True)
    is_masked = any(isinstance(part, np.ma.MaskedArray) for part in parts)
    return np.ma.concatenate(parts) if is_masked else np.concatenate(parts)


def _join_rows(ranges: list[tuple[int, int]], *blocks: Any) -> Any:
    pairs = zip(blocks, ranges, strict=True)
    parts = [getattr(block, "iloc", block)[start:stop] for block, (start, stop) in pairs]
    return parts[0] if len(parts) == 1 else join_blocks(parts)


def _never_shuffles(frame: Any) -> bool:
    """Return whether each step keeps to its partition. Dask has no public way to tell."""
    kinds = ({kind.__name__ for kind in type(step).__mro__} for step in frame.expr.walk())
    return all(names & {"Blockwise", "IO"} for names in kinds)


def _partitions(frame: Any, optimise: bool) -> list[Any]:
    """Optimising reads only the needed columns. Tuning would also join the files."""
    with dask.config.set({"optimization.tune.active": False}):
        return list(frame.to_delayed(optimize_graph=optimise))


def _divisions(frame: Any, blocks: list[Any]) -> Any:
    return (
        frame.divisions if frame.known_divisions and frame.npartitions == len(blocks) else None
    )


@dataclass(eq=False)
class Blocks:
    """An argument is a list of delayed blocks, or one whole in memory."""

    name: str
    shape: tuple[Any, ...]
    blocks: list[Any]
    lengths: Sequence[int] | None = None  # if they are known
    cuts: object = None  # if these are known and equal, two arguments have the same rows
    whole: Any = None

    @classmethod
    def of(cls, data: Any, name: str, *, is_alone: bool = False) -> "Blocks":
        if is_number(data) and name == "sample_weight":
            return cls(name, (1,), [], [1], whole=data)
        if not is_dask(data):  # what has labels keeps them, to be checked in each block
            refuse_lazy(data, name)
            has_labels = is_frame(data) or hasattr(data, "iloc") or hasattr(data, "coords")
            whole = data if has_labels else read(data, name)
            return cls(name, tuple(whole.shape), [], whole.shape[:1] or [0], whole=whole)
        shape = shape_of(data, name)
        if is_dask_frame(data):
            blocks = _partitions(data, is_alone or _never_shuffles(data))
            return cls(name, shape, blocks, cuts=_divisions(data, blocks))
        data = with_whole_rows(data)
        # Unoptimised, arrays that share a source still share its tasks.
        blocks = data.to_delayed(optimize_graph=False).ravel().tolist()
        return cls(name, shape, blocks, None if math.isnan(shape[0]) else data.chunks[0])

    def repeats(self) -> bool:
        """Return whether these are weights that all the rows share."""
        return is_number(self.whole) or (self.name == "weights" and self.shape[:1] == (1,))

    def cut(self, lengths: Any) -> list[Any]:
        """Return the rows in blocks of these lengths. `rechunk` would lose their labels."""
        starts = np.cumsum([0, *(self.lengths or [])])
        stops = np.cumsum(lengths).tolist()
        if starts[-1] != stops[-1]:
            raise ValueError(
                f"{self.name} must have the shape of the data along axis 0, "
                f"{stops[-1]} rows, not {starts[-1]}"
            )
        if is_number(self.whole) or (self.blocks and list(lengths) == list(self.lengths or [])):
            return self.blocks or [self.whole]
        out = []
        for start, stop in itertools.pairwise([0, *stops]):
            if not self.blocks:
                rows = copy.deepcopy(_join_rows([(start, stop)], self.whole))
                out.append(dask.delayed(rows, traverse=False, pure=False))
                continue
            first = min(int(starts.searchsorted(start, "right")), len(self.blocks)) - 1
            chosen = slice(first, max(int(starts.searchsorted(stop)), first + 1))
            ranges = [(max(start - k, 0), stop - k) for k in starts[chosen].tolist()]
            out.append(task(shared(_join_rows, ranges), *self.blocks[chosen]))
        return out


def run_steps(result: Any, steps: Sequence[Step]) -> Any:
    with np.errstate(all="ignore"):  # a part of the rows may leave any cell empty
        for function, arguments in steps:
            result = function(result, *arguments)
    return result


@with_default_errstate
def _on_chunk(job: tuple[Any, ...], number: int, n_later: int, x: Any, *blocks: Any) -> Any:
    read_chunk, repeats, steps = job
    others = dict(zip(repeats, blocks, strict=True))
    for name, block in others.items():
        if not repeats[name] and block.shape[0] != x.shape[0]:
            raise Misaligned(f"x and {name} have different indexes or lengths")
    try:
        result = replace(read_chunk(x, others), number=number, n_later=n_later)
    except ValueError as error:
        error.add_note(
            f"This is in the Dask block {number}. Positions count from its first row."
        )
        raise
    return run_steps(result, steps)


def _on_partition(*arguments: Any, partition_info: Any = None) -> Any:
    *blocks, call = arguments
    return call(partition_info["number"], 0, *blocks)


def _map_frames(function: Callable[..., Any], meta: Any, x: Any, *others: Any) -> Any:
    """Joining them as columns would align their indexes, and hide any that differ."""
    loosely = {"meta": meta, "enforce_metadata": False, "align_dataframes": False}
    return x.map_partitions(function, *others, **loosely)


@dataclass(eq=False)
class Chunks:
    """A chunk is a block of x and of each other argument, read as a `Sample` and then mapped.

    Unknown lengths take a pass to find. While `is_hopeful`, equally many blocks are assumed to
    match instead.
    """

    read_chunk: Callable[[Any, dict[str, Any]], Sample]
    x: Blocks
    others: dict[str, Blocks]
    steps: list[Step] = field(default_factory=list)
    is_hopeful: bool = True
    fan_in: int = 8  # results that one task merges
    frames: list[Any] | None = None  # all the arguments, if they are columns of one frame
    progress: Progress = field(default_factory=Progress)
    _known: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def then(self, function: Callable[..., Any], *arguments: Any) -> "Chunks":
        return replace(self, steps=[*self.steps, (function, arguments)])

    def steps_beyond(self, other: "Chunks") -> list[Step]:
        shared = set(map(id, other.steps))
        return [step for step in self.steps if id(step) not in shared]

    def knows(self, key: Hashable) -> bool:
        return key in self._known

    def remember(self, key: Hashable, function: Callable[..., T], *arguments: Any) -> T:
        """Return the function's result, or what was found for this key before."""
        if key not in self._known:
            self._known[key] = function(*arguments)
        return cast(T, self._known[key])

    def count_the_rows(self, *others: Blocks) -> None:
        """Find the unknown lengths of x and of these others, in one pass."""
        if unknown := [argument for argument in (self.x, *others) if argument.lengths is None]:
            count = shared(len, name=(name := self.progress.name(self.count_the_rows)))
            tasks = ([task(count, block) for block in each.blocks] for each in unknown)
            for each, known in zip(unknown, self.progress.compute(name, *tasks), strict=True):
                each.lengths = known

    def _align(self) -> None:
        def matches(other: Blocks) -> bool:
            if other.repeats() or other.cuts is self.x:
                return True
            is_known = self.x.lengths is not None and other.lengths is not None
            has_same_cuts = self.x.cuts is not None and self.x.cuts == other.cuts
            are_as_many = len(other.blocks) == len(self.x.blocks)
            return are_as_many and (has_same_cuts or self.is_hopeful) and not is_known

        if recut := [other for other in self.others.values() if not matches(other)]:
            self.count_the_rows(*recut)
        for other in recut:
            other.blocks = other.cut(self.x.lengths)
            other.lengths, other.cuts = self.x.lengths, self.x

    def each(self, function: Callable[..., Any], *arguments: Any, name: str = "") -> list[Any]:
        """Return function(chunk, *arguments) for each chunk, delayed."""
        self._align()
        n, repeats = len(self.x.blocks), {k: o.repeats() for k, o in self.others.items()}
        others = [o.cut([1]) * n if repeats[k] else o.blocks for k, o in self.others.items()]
        later = np.cumsum([0, *(self.x.lengths or [0] * n)[:0:-1]])[::-1].tolist()
        job = self.read_chunk, repeats, [*self.steps, (function, arguments)]
        call = shared(_on_chunk, job, name=name or function.__name__)
        by_chunk = zip(range(n), later, self.x.blocks, *others, strict=True)
        return [task(call, *arguments) for arguments in by_chunk]

    def collected(self, meta: Any, X: Any) -> Any:
        """Return the results of the steps. If Dask can tell, they stay aligned with X."""
        if self.frames is None:
            return as_collection(self.each(copy.copy), meta, X, self)
        job = self.read_chunk, dict.fromkeys(self.others, False), self.steps
        call = dask.delayed(partial(_on_chunk, job), name=f"transform-{uuid.uuid4().hex}")
        return _map_frames(_on_partition, meta, *self.frames, call)

    def fold(self, function: Callable[..., Any], merge: Any, *arguments: Any) -> Any:
        """Merge the results as a tree on the workers, keeping their order."""
        self._align()
        name, call = self.progress.name(function), shared(merge, name="merge")
        parts = self.each(function, *arguments, name=name)
        while len(parts) > 1:
            starts = range(0, len(parts), self.fan_in)
            parts = [task(call, parts[k : k + self.fan_in]) for k in starts]
        try:
            return self.progress.compute(name, parts[0])[0]
        except Misaligned:
            if not self.is_hopeful:
                raise
        self.is_hopeful = False
        return self.fold(function, merge, *arguments)


def _from_one_frame(frames: list[Any]) -> bool:
    """Return whether they are columns of the same rows. Dask has no public way to tell."""
    sources = {id(s) for frame in frames for s in frame.expr.walk() if not s.dependencies()}
    if len(sources) == 1 and all(map(_never_shuffles, frames)):
        return True  # sooner than Dask would say so, since it hashes any persisted rows
    try:
        from dask.dataframe.dask_expr._expr import are_co_aligned
    except ImportError:
        return False
    return bool(are_co_aligned(*(frame.expr for frame in frames)))


def _side_by_side(*partitions: Any) -> tuple[Any, ...]:
    return partitions


def split_together(
    read_chunk: Any, x: Any, arguments: dict[str, Any], axes: Position
) -> Chunks:
    """Return the chunks of x and of those arguments that are not None.

    Optimised apart, two columns of one frame would each get their own shuffle, and rows in
    another order. So they are optimised together, or not at all.
    """
    arguments = {name: data for name, data in arguments.items() if data is not None}
    frames = {name: data for name, data in arguments.items() if is_dask_frame(data)}
    main = Blocks.of(x, "x", is_alone=not frames)
    others = {name: Blocks.of(data, name) for name, data in arguments.items()}
    for name in {"weights", "sample_weight"}.intersection(others):
        given, shape = others[name].shape, main.shape
        if given and (math.isnan(given[0]) or math.isnan(shape[0])):
            given, shape = (math.nan, *given[1:]), (math.nan, *shape[1:])
        weight_axes(given, shape, tuple(sorted(axes)), name)
    if is_dask_frame(x) and frames and _from_one_frame([x, *frames.values()]):
        blocks = _partitions(_map_frames(_side_by_side, x._meta, x, *frames.values()), True)
        cuts = object()
        for k, argument in enumerate([main, *map(others.__getitem__, frames)]):
            argument.blocks, argument.cuts = [block[k] for block in blocks], cuts
        if len(frames) == len(others):
            return Chunks(read_chunk, main, others, frames=[x, *frames.values()])
    return Chunks(read_chunk, main, others)


def empty_table(X: Any) -> Any:
    if (ndim := len(shape_of(X, "X"))) != 2:
        raise ValueError(f"X must be 2-D, but this Dask collection is {ndim}-D")
    return no_rows(X)


def as_collection(blocks: list[Any], meta: Any, X: Any, chunks: Chunks) -> Any:
    """Return delayed outputs for the chunks of X, as a frame if `meta` is one."""
    if is_frame(meta):
        import dask.dataframe as dd

        with dask.config.set({"dataframe.convert-string": False}):
            return dd.from_delayed(blocks, meta, _divisions(X, blocks), verify_meta=False)
    lengths: Any = chunks.x.lengths or [math.nan] * len(blocks)
    shapes = ((n, meta.shape[1]) for n in lengths)
    return da.concatenate(
        [da.from_delayed(*each, meta=meta) for each in zip(blocks, shapes, strict=True)]
    )


def map_rows(function: Callable[[Any], Any], X: Any) -> Any:
    """Return a frame if the function gives one, and otherwise an array.

    It is tried on a block of no rows, to learn what it returns.
    """
    meta = function(empty_table(X))
    if is_frame(meta):
        return X.map_partitions(function, meta=meta)
    if is_dask_frame(X):  # `map_partitions` would not know the width of a sparse matrix
        shape, call = (np.nan, meta.shape[1]), shared(function)
        blocks = [task(call, block) for block in X.to_delayed()]
        return da.concatenate([da.from_delayed(block, shape, meta=meta) for block in blocks])
    X, name = with_whole_rows(X), f"transform-{uuid.uuid4().hex}"
    return X.map_blocks(function, chunks=(X.chunks[0], meta.shape[1]), meta=meta, name=name)


def map_slices(function: Any, x: Any, weights: Any, axes: Position, n_results: int) -> Any:
    """Return function(block, weights) with an axis for its results, and those that x keeps.

    The weights have the axes of x, with any lengths of 1. Each slice must fit in a task.
    """
    x = da.asarray(x)
    if any(x.numblocks[k] > 1 for k in axes):
        x = x.rechunk({k: -1 if k in axes else "auto" for k in range(x.ndim)})
    indexes, kept = tuple(range(x.ndim)), [k for k in range(x.ndim) if k not in axes]
    if weights is not None:
        sizes = zip(x.chunks, x.shape, weights.shape, strict=True)
        chunks = tuple(each if n == given else -1 for each, n, given in sizes)
        weights = da.asarray(weights).rechunk(chunks)
    meta = np.empty((0,) * (1 + len(kept)), "m8[ns]" if x.dtype.kind == "m" else np.float64)
    arrays = x, indexes, weights, None if weights is None else indexes
    return da.blockwise(
        function, (-1, *kept), *arrays, new_axes={-1: n_results}, concatenate=True, meta=meta
    )
