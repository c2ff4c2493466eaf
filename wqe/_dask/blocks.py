"""Cuts a collection into blocks of whole rows, and other arguments to match."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any

import dask
import dask.array as da
import numpy as np

from wqe._inputs.arrays import Numbers
from wqe._inputs.containers.reader import read
from wqe._inputs.labels import Pairing
from wqe._inputs.layout import Layout
from wqe._inputs.libraries import is_dask, is_frame, library_of, refuse_lazy
from wqe._inputs.numbers import as_numbers
from wqe._inputs.values import as_values
from wqe._inputs.weights import weight_axes

_FAN_IN = 8


class Misaligned(ValueError):
    """Blocks that were assumed to hold the same rows differ in length."""


class OneRow:
    """Weights of length 1 on axis 0, which go whole with every block."""

    def __init__(self, block: Any) -> None:
        self.block = block


def task(function: Callable[..., Any], *arguments: Any) -> Any:
    """A delayed call. Dask neither hashes its arguments nor looks inside tuples."""
    wrapped = [constant(a) if isinstance(a, tuple | dict) else a for a in arguments]
    return dask.delayed(function, pure=False)(*wrapped)


def constant(value: Any) -> Any:
    """One node of the graph for a value that many tasks share."""
    return dask.delayed(_Box(value).open, pure=False)()


class _Box:
    def __init__(self, value: Any) -> None:
        self.value = value

    def open(self) -> Any:
        return self.value


def fold(merge: Callable[..., Any], parts: list[Any], *arguments: Any) -> Any:
    """Compute merge(parts, *arguments) as a tree on the workers, keeping the order."""
    while len(parts) > 1:
        parts = [
            task(merge, parts[k : k + _FAN_IN], *arguments)
            for k in range(0, len(parts), _FAN_IN)
        ]
    return parts[0].compute()


def is_dask_frame(collection: Any) -> bool:
    return is_dask(collection) and hasattr(collection, "divisions")


def shape_of(collection: Any, name: str) -> tuple[Any, ...]:
    """The shape, with NaN for an unknown number of rows."""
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


def with_whole_rows(array: Any) -> Any:
    if max(array.numblocks[1:], default=1) == 1:
        return array
    rows = {} if math.isnan(array.shape[0]) or array.dtype.hasobject else {0: "auto"}
    limit = None if not rows else max(math.prod(array.chunksize) * array.itemsize, 1 << 20)
    return array.rechunk(rows | dict.fromkeys(range(1, array.ndim), -1), block_size_limit=limit)


class Blocks:
    """The delayed blocks of an argument, and their lengths if those are known."""

    def __init__(self, data: Any, name: str, optimise: bool = True) -> None:
        self.name = name
        # Arguments with equal cuts, if these are known, have the same rows in each block.
        self.cuts: object = None
        self.lengths: Sequence[int] | None = None
        if not is_dask(data):
            # What has labels keeps them, so that they are checked in each block.
            refuse_lazy(data, name)
            has_labels = is_frame(data) or hasattr(data, "iloc") or hasattr(data, "coords")
            self.whole = data if has_labels else read(data, name)
            self.shape = tuple(self.whole.shape)
            self.blocks, self.lengths = [], self.shape[:1] or [0]
            return
        self.shape = shape_of(data, name)
        if is_dask_frame(data):
            self.blocks = data.to_delayed(optimize_graph=optimise)
            if data.known_divisions and not optimise:
                self.cuts = data.divisions
        else:
            data = with_whole_rows(data)
            # Unoptimised, arrays that share a source still share its tasks.
            self.blocks = data.to_delayed(optimize_graph=False).ravel().tolist()
            if not math.isnan(self.shape[0]):
                self.lengths = data.chunks[0]

    def repeats(self) -> bool:
        """Whether these are weights that all the rows share."""
        return self.name == "weights" and self.shape[:1] == (1,)

    def cut(self, lengths: Sequence[int]) -> list[Any]:
        """The same rows in blocks of these lengths."""
        assert self.lengths is not None
        if sum(self.lengths) != sum(lengths):
            raise ValueError(
                f"{self.name} must have the shape of the data along axis 0, "
                f"{sum(lengths)} rows, not {sum(self.lengths)}"
            )
        if self.blocks and list(lengths) == list(self.lengths):
            return self.blocks
        starts, out = np.cumsum([0, *self.lengths]), []
        for stop, length in zip(np.cumsum(lengths), lengths, strict=True):
            start = stop - length
            if not self.blocks:
                out.append(constant(copy.deepcopy(_rows(self.whole, start, stop))))
                continue
            first = min(int(np.searchsorted(starts, start, "right")), len(self.blocks)) - 1
            last = max(int(np.searchsorted(starts, stop)), first + 1)
            pieces = [
                task(_rows, self.blocks[k], max(start - starts[k], 0), stop - starts[k])
                for k in range(first, last)
            ]
            out.append(task(_join, pieces))
        return out


def _from_one_frame(frames: list[Any]) -> bool:
    """Whether they are columns of the same rows. Dask has no public way to tell."""
    try:
        from dask.dataframe.dask_expr._expr import are_co_aligned
    except ImportError:
        return False
    return bool(are_co_aligned(*(frame.expr for frame in frames)))


def _side_by_side(*partitions: Any) -> tuple[Any, ...]:
    return partitions


def split_together(x: Any, **others: Any) -> tuple[Blocks, list[Blocks | None]]:
    """The blocks of x and of its companions, of which any may be None.

    Optimised apart, two columns of one frame would each get their own shuffle, and
    rows in another order. So they are optimised together, or not at all.
    """
    frames = {name: data for name, data in others.items() if is_dask_frame(data)}
    main = Blocks(x, "x", optimise=not frames)
    companions = {
        name: Blocks(data, name, optimise=False)
        for name, data in others.items()
        if data is not None
    }
    if is_dask_frame(x) and frames and _from_one_frame([x, *frames.values()]):
        # Joining them as columns would align their indexes, and hide any that differ.
        together = x.map_partitions(
            _side_by_side,
            *frames.values(),
            meta=x._meta,
            enforce_metadata=False,
            align_dataframes=False,
        )
        blocks, cuts = together.to_delayed(), object()
        for k, argument in enumerate([main, *map(companions.__getitem__, frames)]):
            argument.blocks, argument.cuts = [block[k] for block in blocks], cuts
    return main, [companions.get(name) for name in others]


def _rows(block: Any, start: int, stop: int) -> Any:
    return getattr(block, "iloc", block)[int(start) : int(stop)]


def _join(pieces: list[Any]) -> Any:
    if library_of(pieces[0]) == "pandas":
        import pandas

        return pandas.concat(pieces)
    masked = any(isinstance(piece, np.ma.MaskedArray) for piece in pieces)
    return np.ma.concatenate(pieces) if masked else np.concatenate(pieces)


def measure(*arguments: Blocks) -> None:
    """Find the lengths that are unknown, in one pass."""
    unknown = [blocks for blocks in arguments if blocks.lengths is None]
    found = dask.compute(*[[task(len, b) for b in blocks.blocks] for blocks in unknown])
    for blocks, lengths in zip(unknown, found, strict=True):
        blocks.lengths = lengths


def align(x: Blocks, others: Sequence[Blocks | None], *, hopeful: bool) -> list[list[Any]]:
    """For each of `others`, a block to go with each block of x.

    Unknown lengths take a pass to find. If `hopeful`, equally many blocks are assumed
    to match instead, and `read_pair` raises `Misaligned` where they do not.
    """

    def matches(other: Blocks) -> bool:
        if x.lengths is not None and other.lengths is not None:
            return False
        same_cuts = x.cuts is not None and x.cuts == other.cuts
        return (same_cuts or hopeful) and len(other.blocks) == len(x.blocks)

    recut = [other for other in others if other and not (other.repeats() or matches(other))]
    if recut:
        measure(x, *recut)

    def blocks_of(other: Blocks | None) -> list[Any]:
        if other is None:
            return [None] * len(x.blocks)
        if other.repeats():
            return [task(OneRow, *other.cut([1]))] * len(x.blocks)
        return other.cut(x.lengths or []) if other in recut else other.blocks

    return list(map(blocks_of, others))


def check_weight_shape(weights: Blocks | None, x: Blocks, flat: bool) -> None:
    if weights is not None:
        found, shape = weights.shape, x.shape
        if found and (math.isnan(found[0]) or math.isnan(shape[0])):
            found, shape = (math.nan, *found[1:]), (math.nan, *shape[1:])
        weight_axes(found, shape, tuple(range(len(shape))) if flat else (0,), weights.name)


def read_pair(
    x: Any, weights: Any, name: str, are_durations: bool = False, layout: Layout | None = None
) -> tuple[Numbers, Numbers | None]:
    """A block of values, and its weights as an array that broadcasts to it."""
    data = x if layout is None else layout.values_of(read(x, "X"))
    values = as_values(data, "x")[0] if are_durations else as_numbers(data, "x")
    if weights is None:
        return values, None
    if isinstance(weights, OneRow):
        return values, Pairing(x).weights(weights.block, values.shape, (0,), name)
    check_length(values, weights, name)
    return values, Pairing(x).weights(weights, values.shape, (0,), name)


def check_length(values: Numbers, block: Any, name: str) -> None:
    if block.shape[0] != len(values):
        raise Misaligned(f"x and {name} have different indexes or lengths")
