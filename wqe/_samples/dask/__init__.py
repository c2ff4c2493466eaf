"""Reads Dask collections as a `DaskSample`. It is imported only once one is seen."""

from collections.abc import Callable
from functools import partial
from typing import Any

import dask
import numpy as np

from wqe._core.options import Axis
from wqe._input.arguments import check_axes
from wqe._input.keys import as_groups, is_list_of_columns, key_columns
from wqe._input.libraries import is_dask
from wqe._input.pairing import Pairing
from wqe._input.reader import read
from wqe._input.tables import Table, read_target
from wqe._samples.dask.blocks import Blocks, as_block, join_blocks, no_rows, shape_of
from wqe._samples.dask.census import some_examples
from wqe._samples.dask.chunks import Chunks, split_together
from wqe._samples.dask.sample import DaskSample
from wqe._samples.sample import Sample

_LABELS = 4  # of y, which with a missing one are enough to show that there are not just two


def _as_columns(by: Any) -> dict[str, Any]:
    """Return the parts of `by` that can each be cut into blocks of rows, by their names."""
    parts = [] if by is None else by if is_list_of_columns(by) else [by]
    parts = [key_columns(part)[0] if isinstance(part, list | tuple) else part for part in parts]
    return {"by": parts[0]} if len(parts) == 1 else {f"by[{k}]": c for k, c in enumerate(parts)}


def _labels_of(y: Any) -> Any:
    """Return a few different values of y unless it holds numbers. A chunk may lack some."""
    if (y := y if is_dask(y) else as_block(y)).ndim > 1 or y.dtype.kind in "biuf":
        return None
    examples = [y]
    if is_dask(y):
        blocks = Blocks.of(y, "y", is_alone=True).blocks
        examples = dask.compute(*(dask.delayed(some_examples)(b, _LABELS) for b in blocks))
    return some_examples(join_blocks(examples, labelled=False), _LABELS)


def _read_table(table: Table, labels: Any, X: Any, y: Any) -> Table:
    if labels is not None:
        y = as_block(Pairing(X, "X", ignore_default=True).rows(y, "y"))
        y = join_blocks([labels, y], labelled=False)
        y = read_target(y, len(y))[len(labels) :]
    columns = read(X, "X", as_values=table.layout is None and table.as_values)
    return table._replace(X=X, columns=columns, target=y)


def _read_chunk(
    read_block: Callable[..., Sample], as_table: Any, in_census: bool, x: Any, others: Any
) -> Sample:
    x = x if as_table is None else as_table(x, others.get("y"))
    by = [block for name, block in others.items() if name.startswith("by")]
    weights = others.get("weights", others.get("sample_weight"))
    if not in_census:
        return read_block(x, weights, by=by or None, times=others.get("times"))
    origin = (chunk := read_block(x, weights)).origin
    origin.pairing.keys(by[0] if len(by) == 1 else by)
    chunk.origin = origin._replace(by=by)
    return chunk


def _keys_of(chunk: Sample) -> list[Any]:
    return list(chunk.origin.by)


def _in_groups(sample: DaskSample, names: list[str]) -> tuple[DaskSample, list[Any]]:
    sample.expect(4)
    counted = sample.with_census(_keys_of, names)
    sample.chunks.progress.total = 0  # the sizes of the groups now tell
    return counted


def read_partitions(
    read_partition: Callable[[Any], Sample], frame: Any, names: list[str]
) -> tuple[DaskSample, list[Any]]:
    """Return the rows of a frame, and examples of the keys that each chunk's origin has."""
    blocks = Blocks.of(frame, "frame", is_alone=True)
    chunks = Chunks(lambda block, _: read_partition(block), blocks, {})
    return _in_groups(DaskSample(**vars(read_partition(no_rows(frame))), chunks=chunks), names)


def read_collection(
    read_block: Any,
    x: Any,
    weights: Any,
    by: Any,
    times: Any,
    axis: Axis,
    durations: bool,
    in_census: bool,
) -> DaskSample:
    """Return the sample whose chunks `read_block` reads.

    With `in_census`, a pass finds the groups of all the rows. Otherwise each chunk has its own.
    """
    table, y = None, None
    if isinstance(x, Table):
        table, x, y = x._replace(X=None, columns=None, target=None), x.columns, x.target
    shape = shape_of(x, "x" if table is None else "X")
    axes = check_axes(axis, len(shape))
    if axes != (0,) and len(axes) != len(shape):
        raise ValueError(
            f"axis must be None or 0 for Dask input, not {axis!r}; transpose x, or apply "
            "the function to each block with map_blocks"
        )
    read_block = partial(read_block, axis=tuple(sorted(axes)), durations=durations)
    as_table = table and partial(_read_table, table, None)
    no_others = {} if y is None else {"y": np.empty(0)}
    empty = _read_chunk(read_block, as_table, False, no_rows(x), no_others)
    read_block = partial(read_block, durations=empty.origin.are_durations)
    as_table = table and partial(_read_table, table, None if y is None else _labels_of(y))
    reader, keys = partial(_read_chunk, read_block, as_table, in_census), _as_columns(by)
    others = {"weights" if table is None else "sample_weight": weights, "times": times, "y": y}
    chunks = split_together(reader, x, others | keys, axes)
    may_be_counts = weights is not None and read_block.keywords.get("ess") is None
    empty.origin = empty.origin._replace(may_be_counts=may_be_counts)
    sample = DaskSample(**vars(empty), chunks=chunks)
    if in_census:
        sample, examples = _in_groups(sample, list(keys))
        sample.groups = as_groups(examples if len(keys) > 1 else examples[0], len(examples[0]))
    return sample
