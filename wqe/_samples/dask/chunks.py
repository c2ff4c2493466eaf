"""Lines up the blocks of all the arguments, and makes passes over them."""

import copy
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias, TypeVar, cast

import dask
import numpy as np

from wqe._input.arrays import with_default_errstate
from wqe._input.weights import weight_axes
from wqe._samples.dask.blocks import (
    Blocks,
    is_dask_frame,
    never_shuffles,
    partitions_of,
    shared,
    task,
)
from wqe._samples.dask.maps import as_collection, map_frames
from wqe._samples.dask.progress import Progress
from wqe._samples.origin import Position
from wqe._samples.sample import Sample

T = TypeVar("T")
Step: TypeAlias = tuple[Callable[..., Any], tuple[Any, ...]]  # a function and its arguments


class Misaligned(ValueError):
    """Blocks that were assumed to hold the same rows differ in length."""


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


def _merge(merge: Callable[[list[Any]], Any], *parts: Any) -> Any:
    """Dask takes far longer to build a task from a list of results than from each of them."""
    return merge(list(parts))


def _on_partition(*arguments: Any, partition_info: Any = None) -> Any:
    *blocks, call = arguments
    return call(partition_info["number"], 0, *blocks)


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

    def shortened(self, lengths: list[int]) -> "Chunks":
        """Return them without the empty ones, if the steps leave so many rows in each."""
        self._align()
        numbers, lengths = np.flatnonzero(lengths), [n for n in lengths if n]

        def kept(each: Blocks, cuts: object) -> Blocks:
            blocks = [each.blocks[k] for k in numbers]
            return replace(each, blocks=blocks, lengths=lengths, cuts=cuts)

        x = kept(self.x, None)
        others = {
            k: each if each.repeats() else kept(each, x) for k, each in self.others.items()
        }
        return replace(self, x=x, others=others, frames=None)

    def kept(self, pack: Callable[..., Any], unpack: Callable[..., Sample]) -> "Chunks":
        """Make a pass that leaves pack(chunk) on the workers while the result lives."""
        name = self.progress.name(pack)
        blocks = self.progress.compute(name, *self.each(pack, name=name), run=dask.persist)
        x = Blocks("x", (), list(blocks))
        return Chunks(unpack, x, {}, fan_in=self.fan_in, progress=self.progress)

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

    def lengths(self) -> Sequence[int]:
        """Return the rows of each chunk, which may take a pass to count."""
        self.count_the_rows()
        return self.x.lengths or []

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
            return as_collection(self.each(copy.copy), meta, X, self.x.lengths)
        job = self.read_chunk, dict.fromkeys(self.others, False), self.steps
        return map_frames(_on_partition, meta, *self.frames, shared(_on_chunk, job))

    def fold(self, function: Callable[..., Any], merge: Any, *arguments: Any) -> Any:
        """Merge the results as a tree on the workers, keeping their order."""
        self._align()
        name, call = self.progress.name(function), shared(_merge, merge, name="merge")
        parts = self.each(function, *arguments, name=name)
        while len(parts) > 1:
            starts = range(0, len(parts), self.fan_in)
            parts = [task(call, *parts[k : k + self.fan_in]) for k in starts]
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
    if len(sources) == 1 and all(map(never_shuffles, frames)):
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
        blocks = partitions_of(map_frames(_side_by_side, x._meta, x, *frames.values()), True)
        cuts = object()
        for k, argument in enumerate([main, *map(others.__getitem__, frames)]):
            argument.blocks, argument.cuts = [block[k] for block in blocks], cuts
        if len(frames) == len(others):
            return Chunks(read_chunk, main, others, frames=[x, *frames.values()])
    return Chunks(read_chunk, main, others)
