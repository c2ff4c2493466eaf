"""The back end of `Sample` on Dask. It is imported only once a collection is seen."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from wqe._core.options import Axis, Options, refuse_own_cdf
from wqe._core.requests import Request, request_statistics
from wqe._input.arguments import check_axes
from wqe._input.arrays import Floats, with_default_errstate
from wqe._input.keys import is_list_of_columns, key_columns
from wqe._input.reader import read
from wqe._input.tables import Table
from wqe._input.times import check_same_kind
from wqe._samples.dask.blocks import Chunks, no_rows, shape_of, shared, split_together, task
from wqe._samples.dask.passes import Passes, summarize_chunks
from wqe._samples.origin import Faults
from wqe._samples.sample import Estimates, Sample, Sides


@with_default_errstate
def _scan_chunk(step: Callable[..., Any], chunk: Sample, before: Any, is_last: bool) -> Any:
    """Check a chunk as a part of all the rows so far, and take the step."""
    faults, kind, state = before or (Faults(), None, None)
    faults = faults.then(chunk.origin.find_faults(chunk.groups))
    chunk.origin.refuse(faults, are_complete=is_last)
    if chunk.times is not None and chunk.n_rows:
        check_same_kind(kind, kind := chunk.times.kind, "times")
    out, state = step(chunk, state, is_last)
    return out, (faults, kind, state)


@dataclass(eq=False, kw_only=True)
class DaskSample(Sample):
    """The inherited fields are those of a chunk with no rows. Each real one is a `Sample`."""

    chunks: Chunks
    _passes: Passes | None = field(default=None, init=False)

    def map(self, function: Callable[..., Sample], *arguments: Any) -> Sample:
        chunks = replace(self.chunks, steps=[*self.chunks.steps, (function, arguments)])
        return replace(self, chunks=chunks)

    def fold(self, function: Callable[..., Any], merge: Any, *arguments: Any) -> Any:
        return self.chunks.fold(function, merge, *arguments)

    def scan(self, step: Callable[..., Any], n_results: int) -> Any:
        self.chunks.is_hopeful, parts, state = False, [], None
        chunks, scan = self.chunks.each(copy.copy), shared(_scan_chunk, step)
        lengths: Any = self.chunks.x.lengths or [math.nan] * len(chunks)
        for k, (chunk, n) in enumerate(zip(chunks, lengths, strict=True)):
            result = task(scan, chunk, state, k == len(chunks) - 1)
            shape, state = (n_results, n, *self.origin.shape[1:]), result[1]
            parts.append(da.from_delayed(result[0], shape, np.float64))
        return da.concatenate(parts, axis=1)

    def numbered(self) -> Sample:
        self.chunks.measure(*self.chunks.others.values())
        return self

    def passes(self) -> Passes:
        """Return what the first pass learned. It checks the rows too."""
        if self._passes is None:
            summary = summarize_chunks(self.chunks, request_statistics([], self.options))
            self.origin.refuse(summary.faults)
            if self.origin.table is not None and not summary.faults.n_rows:
                raise ValueError("X has no rows; at least one is required")
            self._passes = Passes(self.chunks, summary)
        return self._passes

    def check(self) -> None:
        self.passes()

    def may_tie(self) -> bool:
        drawn = (Sample(lane.drawn[None], None) for lane in self.passes().summary.lanes)
        return any(lane.may_tie() for lane in drawn)

    def tally(self) -> Floats:
        return self.passes().summary.tally

    def _reduce(self, request: Request) -> Estimates:
        refuse_own_cdf(request.options, "for Dask input")
        return self.passes().estimate(request)

    def quantiles_at(self, levels: Floats, options: Options) -> Floats:
        return self.passes().quantiles_at(levels, options)

    def sides(self, points: Floats) -> Sides:
        return self.fold(Sample.sides, Sides.merged, points)


def _as_columns(by: Any) -> dict[str, Any]:
    """Return the parts of `by` that can each be cut into blocks of rows, by their names."""
    parts = [] if by is None else by if is_list_of_columns(by) else [by]
    parts = [key_columns(part)[0] if isinstance(part, list | tuple) else part for part in parts]
    return {"by": parts[0]} if len(parts) == 1 else {f"by[{k}]": c for k, c in enumerate(parts)}


def _read_chunk(
    read_block: Callable[..., Sample], table: Table | None, x: Any, others: dict[str, Any]
) -> Sample:
    if table is not None:
        columns = read(x, "X", as_values=table.layout is None and table.as_values)
        x = table._replace(X=x, columns=columns)
    by = [block for name, block in others.items() if name.startswith("by")]
    weights = others.get("weights", others.get("sample_weight"))
    return read_block(x, weights, by=by or None, times=others.get("times"))


def read_collection(
    read_block: Any, x: Any, weights: Any, by: Any, times: Any, axis: Axis, durations: bool
) -> DaskSample:
    """Return the sample whose chunks `read_block` reads. Nothing is computed yet."""
    table = None
    if isinstance(x, Table):
        table, x = x._replace(X=None, columns=None), x.columns
    shape = shape_of(x, "x" if table is None else "X")
    axes = check_axes(axis, len(shape))
    if axes != (0,) and len(axes) != len(shape):
        raise ValueError(
            f"axis must be None or 0 for Dask input, not {axis!r}; transpose x, or apply "
            "the function to each block with map_blocks"
        )
    if table is not None and table.layout is not None and table.layout.keys:
        raise TypeError(
            "fit cannot take Dask input with group_column; fit on a sample in memory, "
            "such as X.sample(frac=0.1).compute(), and then transform all of X"
        )
    read_block = partial(read_block, axis=tuple(sorted(axes)), durations=durations)
    empty = _read_chunk(read_block, table, no_rows(x), {})
    read_block = partial(read_block, durations=empty.origin.are_durations)
    reader = partial(_read_chunk, read_block, table)
    others = {"weights" if table is None else "sample_weight": weights, "times": times}
    chunks = split_together(reader, x, others | _as_columns(by), axes)
    may_be_counts = weights is not None and read_block.keywords.get("ess") is None
    empty.origin = empty.origin._replace(may_be_counts=may_be_counts)
    return DaskSample(**vars(empty), chunks=chunks)
