"""Smoothing of a collection: each block continues from the state the last one left."""

import math
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from wqe._dask.blocks import (
    align,
    check_weight_shape,
    constant,
    read_pair,
    split_together,
    task,
)
from wqe._engine.series import Checkpoint, Smoothing, Timeline, continue_columns
from wqe._engine.threads import Threads
from wqe._inputs.arrays import Floats
from wqe._inputs.keys import as_groups
from wqe._inputs.labels import check_paired
from wqe._inputs.times import ROWS, as_times, check_half_life, check_same_kind
from wqe._inputs.weights import all_zero_error, bad_weight_error, find_bad_weight

_OUT_OF_ORDER = (
    "times go back from one chunk to the next, which is not supported for Dask input; "
    "sort the rows by time first"
)


class _Past(NamedTuple):
    n_rows: int
    all_zero: bool
    kind: str | None
    checkpoints: dict[Any, Checkpoint]


def _smooth_block(
    past: _Past, settings: tuple[Smoothing, Any], is_last: bool, x: Any, *others: Any
) -> tuple[Floats, _Past]:
    (smoothing, half_life), (weights, times, by) = settings, others
    values, w = read_pair(x, weights, "weights")
    check_paired(x=x, times=times, by=by)
    n, kind = len(values), past.kind
    all_zero = past.all_zero and w is not None and not w.any()
    if w is not None:
        if fault := find_bad_weight(values, w):
            cause, (row, *rest) = fault
            raise bad_weight_error("weights", cause, (past.n_rows + row, *rest))
        if is_last and all_zero and past.n_rows + n:
            raise all_zero_error("weights")
        w = w.reshape(n, math.prod(w.shape[1:]))
    clock = None if times is None else as_times(times)
    if clock is not None and n:
        check_same_kind(kind, clock.kind, "times")
        check_half_life(half_life, kind := clock.kind)

    out, checkpoints = continue_columns(
        smoothing,
        values.reshape(n, math.prod(values.shape[1:])),
        w,
        Timeline(n, clock, None if by is None else as_groups(by, n)),
        Threads(None),
        past.checkpoints,
        overlap_error=_OUT_OF_ORDER,
    )
    past = _Past(past.n_rows + n, all_zero, kind, past.checkpoints | checkpoints)
    return out.reshape(len(out), *values.shape), past


def smooth_collection(
    smoothing: Smoothing, half_life: Any, x: Any, weights: Any, times: Any, by: Any
) -> Any:
    """A lazy array with an axis for the statistics, then those of x."""
    if times is None:
        check_half_life(half_life, ROWS)
    blocks, others = split_together(x, weights=weights, times=times, by=by)
    check_weight_shape(others[0], blocks, 0)
    aligned = align(blocks, others, hopeful=False)
    settings, past = (
        constant((smoothing, half_life)),
        constant(_Past(0, True, None, {})),
    )
    lengths: Any = blocks.lengths or [math.nan] * len(blocks.blocks)
    parts = []
    for k, arguments in enumerate(zip(blocks.blocks, *aligned, strict=True)):
        result = task(_smooth_block, past, settings, k == len(lengths) - 1, *arguments)
        shape = (len(smoothing.request.formulas), lengths[k], *blocks.shape[1:])
        parts.append(da.from_delayed(result[0], shape, np.float64))
        past = result[1]
    return da.concatenate(parts, axis=1)
