"""Builds the lazy collections that calls return."""

import functools
import itertools
import math
import uuid
import zlib
from collections.abc import Callable
from typing import Any

import dask
import dask.array as da
import numpy as np
from numpy.typing import NDArray

from wqe._input.libraries import is_frame
from wqe._samples.dask.blocks import (
    divisions_of,
    is_dask_frame,
    no_rows,
    shape_of,
    shared,
    task,
    with_whole_rows,
)
from wqe._samples.origin import Position


def empty_table(X: Any) -> Any:
    if (ndim := len(shape_of(X, "X"))) != 2:
        raise ValueError(f"X must be 2-D, but this Dask collection is {ndim}-D")
    return no_rows(X)


def as_collection(blocks: list[Any], meta: Any, X: Any, lengths: Any) -> Any:
    """Return delayed outputs for the chunks of X, as a frame if `meta` is one."""
    if is_frame(meta):
        import dask.dataframe as dd

        with dask.config.set({"dataframe.convert-string": False}):
            return dd.from_delayed(blocks, meta, divisions_of(X, blocks), verify_meta=False)
    shapes = ((n, meta.shape[1]) for n in lengths or [math.nan] * len(blocks))
    return da.concatenate(
        [da.from_delayed(*each, meta=meta) for each in zip(blocks, shapes, strict=True)]
    )


def map_frames(function: Callable[..., Any], meta: Any, x: Any, *others: Any) -> Any:
    """Joining them as columns would align their indexes, and hide any that differ."""
    loosely = {"meta": meta, "enforce_metadata": False, "align_dataframes": False}
    return x.map_partitions(function, *others, **loosely)


def checksum(marks: NDArray[Any]) -> int:
    return zlib.crc32(marks.tobytes())


def first_block(lengths: Any, checksums: Any, marks: NDArray[Any], number: int) -> int:
    """Find a partition by the marks of its rows. Dask may have made it of several blocks."""
    bounds, n, found = np.append(0, np.cumsum(lengths)), len(marks), []
    of_rows = functools.cache(lambda start, stop: checksum(marks[start:stop]))
    for first in np.flatnonzero(np.isin(bounds + n, bounds)).tolist():
        ends = bounds[first : bounds.searchsorted(bounds[first] + n) + 1] - bounds[first]
        parts = enumerate(itertools.pairwise(ends.tolist()), first)
        if all(of_rows(*part) == checksums[k] for k, part in parts):
            found.append((abs(first - number * (len(ends) - 1)), first))
    if not found:
        raise RuntimeError(
            "the rows of a Dask partition changed or came in another order, so fit_transform "
            "cannot match them; .persist() the frame after a shuffle, a merge or set_index"
        )
    return int(min(found)[1])


def map_rows(function: Callable[[Any], Any], X: Any) -> Any:
    """Return a frame if the function gives one, and otherwise an array.

    It is tried on a block of no rows, to learn what it returns.
    """
    meta = function(empty_table(X))
    if is_frame(meta):
        return X.map_partitions(function, meta=meta)
    if is_dask_frame(X):  # `map_partitions` would not know the width of a sparse matrix
        call = shared(function)
        return as_collection([task(call, block) for block in X.to_delayed()], meta, X, None)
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
