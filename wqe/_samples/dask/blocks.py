"""Cuts a collection, or an argument in memory, into blocks of rows, and joins them again."""

import copy
import itertools
import math
import operator
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.base import get_scheduler

from wqe._input.arguments import is_number
from wqe._input.columns import as_plain
from wqe._input.libraries import is_dask, is_frame, library_of, refuse_lazy
from wqe._input.reader import read

_USUAL_MEMORY = 16 * 10**9  # bytes, for a machine that does not say what it has


def worker_memory() -> int:
    """Return the bytes of the smallest worker, or 0 if the cluster has none yet."""
    client: Any = getattr(get_scheduler(), "__self__", None)
    if not hasattr(client, "scheduler_info"):
        return _USUAL_MEMORY
    workers = client.scheduler_info()["workers"].values()
    return min((each["memory_limit"] or _USUAL_MEMORY for each in workers), default=0)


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


def never_shuffles(frame: Any) -> bool:
    """Return whether each step keeps to its partition. Dask has no public way to tell."""
    kinds = ({kind.__name__ for kind in type(step).__mro__} for step in frame.expr.walk())
    return all(names & {"Blockwise", "IO"} for names in kinds)


def partitions_of(frame: Any, optimise: bool) -> list[Any]:
    """Optimising reads only the needed columns. Tuning would also join the files."""
    with dask.config.set({"optimization.tune.active": False}):
        return list(frame.to_delayed(optimize_graph=optimise))


def divisions_of(frame: Any, blocks: list[Any]) -> Any:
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
        if isinstance(data, str):
            raise TypeError(f"{name} must be the column itself, as in frame[{data!r}]")
        if not is_dask(data):  # what has labels keeps them, to be checked in each block
            refuse_lazy(data, name)
            has_labels = is_frame(data) or hasattr(data, "iloc") or hasattr(data, "coords")
            whole = data if has_labels else read(data, name)
            return cls(name, tuple(whole.shape), [], whole.shape[:1] or [0], whole=whole)
        shape = shape_of(data, name)
        if is_dask_frame(data):
            blocks = partitions_of(data, is_alone or never_shuffles(data))
            return cls(name, shape, blocks, cuts=divisions_of(data, blocks))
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
