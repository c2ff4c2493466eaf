"""Applies a fitted transformer to each block of a collection, lazily."""

from collections.abc import Callable, Mapping, Sequence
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


def stand_in(collection: Any, given: Mapping[int, float] = {}) -> Any:
    """One row in memory, with the collection's columns and their precisions.

    It has zeros, but for the numbers that are `given` for some positions.
    """
    shape = shape_of(collection, "X")
    if len(shape) != 2:
        raise ValueError(f"X must be 2-D, but this Dask collection is {len(shape)}-D")
    row = [given.get(k, 0) for k in range(shape[1])]
    if not is_dask_frame(collection):
        floats = np.float32 if collection.dtype == np.float32 else np.float64
        return np.array([row], floats if given else collection.dtype)
    import pandas

    columns = columns_of(read(collection._meta, "X"))
    cells = {k: np.full(1, row[k], precision_of([column])) for k, column in enumerate(columns)}
    return pandas.DataFrame(cells).set_axis(collection.columns, axis=1)


def constant_weights(collection: Any, weight: float) -> Any:
    if is_dask_frame(collection):
        return collection.iloc[:, 0].isna() * 0 + weight
    return da.ones_like(collection[:, 0], np.float64) * weight


def _apply(
    block: Any, function: Callable[[Any], Any], empty: Any, join: Callable[[Any, Any], Any]
) -> Any:
    return join(block, function(block) if block.shape[0] else empty)


def _values(block: Any, values: Any) -> Any:
    return values


def _as_frame(names: Sequence[str], block: Any, values: Any) -> Any:
    import pandas

    return pandas.DataFrame(values, block.index, names)


def transform_collection(
    function: Callable[[Any], Any],
    X: Any,
    names: Any,
    given: Mapping[int, float],
    join: Callable[[Any, Any], Any] | None,
) -> Any:
    """A frame with these column names for a frame, unless it is sparse; else an array.

    The function is tried on a `stand_in`, to learn what it returns. Where there is a `join`, it
    makes the result from each block and from what the function gave for it.
    """
    empty = function(stand_in(X, given))[:0]
    no_rows = X._meta if is_dask_frame(X) else np.empty((0, X.shape[1]), X.dtype)
    stays_frame = is_dask_frame(X) and not scipy.sparse.issparse(empty)
    join = join or (partial(_as_frame, names) if stays_frame else _values)
    apply = partial(_apply, function=function, empty=empty, join=join)
    meta = apply(no_rows)
    if stays_frame:
        return X.map_partitions(apply, meta=meta)
    blocks, shared = Blocks(X, "X"), constant(apply)
    lengths: Any = blocks.lengths or [np.nan] * len(blocks.blocks)
    return da.concatenate(
        [
            da.from_delayed(task(call, shared, block), (n, meta.shape[1]), meta=meta)
            for block, n in zip(blocks.blocks, lengths, strict=True)
        ]
    )
