"""Reads the columns of a frame that a caller names, in memory or on Dask."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from wqe._input.durations import as_values
from wqe._input.keys import as_groups, one_group
from wqe._input.libraries import (
    as_native,
    column_names,
    is_dask,
    is_frame,
    library_of,
    refuse_lazy,
)
from wqe._input.messages import describe_column
from wqe._input.weights import read_weights
from wqe._samples.reader import read_sample
from wqe._samples.sample import Sample


def named_column(frame: Any, names: list[Any], argument: str, label: Any) -> Any:
    """Return the column of one of the frame's `names`, which this argument asks for."""
    if not isinstance(label, Hashable) or library_of(label) in ("polars", "pyarrow", "dask"):
        kind = type(label).__name__
        raise TypeError(
            f"{argument} must name columns, not be a {kind}; the columns are {names}"
        )
    if (count := names.count(label)) != 1:
        fault = "is the name of several columns" if count else "is not a column"
        raise ValueError(f"{argument} names {label!r}, which {fault}; the columns are {names}")
    return frame[label]


def table_of(frame: Any, *, has_design: bool) -> Any:
    """Return the frame in memory. That of a Dask frame has its columns and no rows."""
    if is_dask(frame) and hasattr(type(frame), "assign"):
        if has_design:
            raise TypeError(
                "strata and clusters are not supported for Dask input; call .compute() on the "
                "columns that you need, if they fit in memory"
            )
        frame = frame._meta
    refuse_lazy(frame, "frame")
    if not is_frame(table := as_native(frame)):
        raise TypeError(
            "frame must be a pandas, Polars, pyarrow or Dask table, not a "
            f"{type(table).__name__}; for arrays, use wqe.grouped"
        )
    return table


class Selection(NamedTuple):
    """These name the columns of values, weights and keys. `keywords` go to `read_sample`."""

    columns: list[Any]
    weights: Any
    by: list[Any]
    keywords: dict[str, Any]

    def read(self, table: Any) -> list[Sample]:
        """Return a sample for each column. They share their weights and their groups."""
        columns, weights, by, keywords = self
        column = partial(named_column, table, names := column_names(table))
        if not columns:
            raise ValueError(f"columns is empty; name at least one of {names}")
        w = None if weights is None else read_weights(column("weights", weights), "weights")
        keys = [column("by", key) for key in by]
        groups = as_groups(keys, len(table), "by", by) if by else one_group(len(table))
        samples = []
        for label in columns:
            name = describe_column("frame", label)
            x, are_durations = as_values(column("columns", label), name)
            if x.ndim > 1 or (w is not None and w.ndim > 1):
                raise TypeError(
                    f"{name if x.ndim > 1 else 'weights'} must hold one number a row"
                )
            samples.append(sample := read_sample(x, w, by=groups, name=name, **keywords))
            sample.origin = sample.origin._replace(are_durations=are_durations)
        return samples

    def _read_partition(self, table: Any) -> Sample:
        samples = self._replace(by=[], keywords=self.keywords | {"check": False}).read(table)
        keys = [table[key] for key in self.by] or [np.zeros(len(table), bool)]
        origin = samples[0].origin._replace(by=keys, columns=[each.origin for each in samples])
        lanes = [each.values for each in samples]
        values = np.vstack(lanes) if len(lanes) > 1 else lanes[0]
        return replace(samples[0], values=values, groups=None, origin=origin)

    def as_lanes(self, frame: Any, samples: list[Sample]) -> tuple[Sample, list[Sample], Any]:
        """Return the columns as one sample, the same in parts, and a table of its keys.

        `samples` are those of `table_of(frame)`. A part has as many lanes as fit in memory.
        """
        if not is_dask(frame):
            whole = replace(samples[0], values=[each.values[0] for each in samples])
            return whole, samples, as_native(frame)
        from wqe._samples.dask import read_partitions

        columns, weights, by, _ = self
        needed = list(dict.fromkeys([*columns, *by, *([] if weights is None else [weights])]))
        names = [describe_column("by", key) for key in by] or ["by"]
        whole, keys = read_partitions(self._read_partition, frame[needed], names)
        n = len(keys[0])
        whole.groups = as_groups(keys, n, "by", by) if by else one_group(n)
        table = type(frame._meta)(dict(zip(by, keys, strict=False)))
        return whole, list(map(whole.lanes, whole.batches())), table
