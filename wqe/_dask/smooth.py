"""Smoothing of a collection: each block continues from the state the last one left."""

import math
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from wqe._dask.blocks import (
    align,
    check_length,
    check_weight_shape,
    constant,
    read_pair,
    split_together,
    task,
)
from wqe._engine.errstate import with_default_errstate
from wqe._engine.series.checkpoints import open_stored, store
from wqe._engine.series.smoothing import Smoothing, by_row, goes_back, smooth_columns
from wqe._engine.series.timeline import Timeline
from wqe._engine.threads import Threads
from wqe._inputs.arrays import Floats
from wqe._inputs.durations import check_half_life, check_lag
from wqe._inputs.keys import as_groups, is_list_of_columns, key_columns
from wqe._inputs.labels import Pairing
from wqe._inputs.times import as_times, check_same_kind
from wqe._inputs.weights import all_zero_error, bad_weight_error, find_bad_weight

_OUT_OF_ORDER = (
    "times go back from one chunk to the next, which is not supported for Dask input; "
    "sort the rows by time first"
)


class _Settings(NamedTuple):
    smoothing: Smoothing
    # As they were given, to be held against the kind of times that a block turns out to have.
    half_life: Any
    lag: Any


class _Past(NamedTuple):
    n_rows: int
    all_zero: bool
    kind: str | None
    stored: dict[str, Any]  # the checkpoints, as data that a task can be run on again


@with_default_errstate
def _smooth_block(
    past: _Past,
    settings: _Settings,
    is_last: bool,
    x: Any,
    weights: Any,
    times: Any,
    *keys: Any,
) -> tuple[Floats, _Past]:
    smoothing = settings.smoothing
    values, w = read_pair(x, weights, "weights")
    pairing = Pairing(x)
    if times is not None:
        check_length(values, pairing.rows(times, "times"), "times")
    for column in keys:
        check_length(values, pairing.rows(column, "by"), "by")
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
        kind = clock.kind
        check_half_life(settings.half_life, kind)
        check_lag(settings.lag, kind)

    columns = values.reshape(n, math.prod(values.shape[1:]))
    timeline = Timeline.of(n, clock, as_groups(keys, n) if keys else None)
    checkpoints = open_stored(past.stored, smoothing, columns.shape[1])
    names = timeline.labels()
    starts = list(map(checkpoints.get, names))
    if goes_back(timeline, starts):
        raise ValueError(_OUT_OF_ORDER)
    out, ends = smooth_columns(smoothing, columns, w, timeline, Threads(None), starts)
    checkpoints.update(zip(names, ends, strict=True))
    past = _Past(past.n_rows + n, all_zero, kind, store(smoothing, checkpoints))
    return by_row(out, timeline, n).reshape(len(out), *values.shape), past


def _key_arguments(by: Any) -> list[Any]:
    """The parts of `by` that can each be cut into blocks of rows."""
    if by is None:
        return []
    parts = by if is_list_of_columns(by) else [by]
    return [key_columns(part)[0] if isinstance(part, list | tuple) else part for part in parts]


def smooth_collection(
    smoothing: Smoothing, x: Any, weights: Any, times: Any, by: Any, *, half_life: Any, lag: Any
) -> Any:
    """A lazy array with an axis for the statistics, then those of x."""
    keys = _key_arguments(by)
    named = {"by": keys[0]} if len(keys) == 1 else {f"by[{k}]": c for k, c in enumerate(keys)}
    blocks, others = split_together(x, weights=weights, times=times, **named)
    check_weight_shape(others[0], blocks, False)
    aligned = align(blocks, others, hopeful=False)
    settings = constant(_Settings(smoothing, half_life, lag))
    past = constant(_Past(n_rows=0, all_zero=True, kind=None, stored=store(smoothing, {})))
    lengths: Any = blocks.lengths or [math.nan] * len(blocks.blocks)
    parts = []
    for k, arguments in enumerate(zip(blocks.blocks, *aligned, strict=True)):
        result = task(_smooth_block, past, settings, k == len(lengths) - 1, *arguments)
        shape = (len(smoothing.request.formulas), lengths[k], *blocks.shape[1:])
        parts.append(da.from_delayed(result[0], shape, np.float64))
        past = result[1]
    return da.concatenate(parts, axis=1)
