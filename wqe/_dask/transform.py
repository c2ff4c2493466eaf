"""Applies a fitted transformer to each block of a collection, lazily."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import call
from typing import Any

import dask.array as da
import numpy as np
import scipy.sparse

from wqe._dask.blocks import Blocks, constant, is_dask_frame, shape_of, task
from wqe._inputs.columns import columns_of
from wqe._inputs.containers.reader import read
from wqe._inputs.numbers import precision_of


def stand_in(collection: Any) -> Any:
    """One row of zeros in memory, with the collection's columns and their precisions."""
    shape = shape_of(collection, "X")
    if len(shape) != 2:
        raise ValueError(f"X must be 2-D, but this Dask collection is {len(shape)}-D")
    if not is_dask_frame(collection):
        return np.zeros((1, shape[1]), collection.dtype)
    import pandas

    columns = columns_of(read(collection._meta, "X"))
    zeros = {k: np.zeros(1, precision_of([column])) for k, column in enumerate(columns)}
    return pandas.DataFrame(zeros).set_axis(collection.columns, axis=1)


def constant_weights(collection: Any, weight: float) -> Any:
    if is_dask_frame(collection):
        return collection.iloc[:, 0].isna() * 0 + weight
    return da.ones_like(collection[:, 0], np.float64) * weight


def _apply(block: Any, function: Callable[[Any], Any], empty: Any) -> Any:
    return function(block) if block.shape[0] else empty


def _apply_to_frame(
    block: Any, function: Callable[[Any], Any], empty: Any, names: Sequence[str]
) -> Any:
    import pandas

    return pandas.DataFrame(_apply(block, function, empty), block.index, names)


def transform_collection(function: Callable[[Any], Any], X: Any, names: Any, probe: Any) -> Any:
    """A frame with these column names for a frame, unless it is sparse; else an array.

    The function is tried on `probe`, or on zeros, to learn what it returns.
    """
    row = stand_in(X)
    if probe is not None and probe.shape == row.shape:
        example = function(probe.astype(np.asarray(row).dtype))
    else:
        example = function(row)
    empty = example[:0]
    if is_dask_frame(X) and not scipy.sparse.issparse(example):
        apply = partial(_apply_to_frame, function=function, empty=empty, names=names)
        return X.map_partitions(apply, meta=apply(row[:0]))
    blocks = Blocks(X, "X")
    shared = constant(partial(_apply, function=function, empty=empty))
    lengths: Any = blocks.lengths or [np.nan] * len(blocks.blocks)
    return da.concatenate(
        [
            da.from_delayed(task(call, shared, block), (n, example.shape[1]), meta=empty)
            for block, n in zip(blocks.blocks, lengths, strict=True)
        ]
    )
