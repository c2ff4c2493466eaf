"""The last pass: rows in the windows go to tasks that each finish ranges of values.

An estimate is linear in the values once the cuts are known. So each range gives its own
part, with all other buckets standing in as lumps, and no task needs a whole window.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wqe._dask.buckets import Buckets
from wqe._dask.census import lanes
from wqe._engine.options import STEP_METHODS
from wqe._engine.requests import Levels, Request
from wqe._inputs.arrays import Floats
from wqe._kernels.selection.chunks import Cdfs, Reader


class CdfArguments(NamedTuple):
    """What makes a column's `Cdfs` in any process. The kernel's object cannot be pickled."""

    request: Request
    levels: Levels
    moments: dict[str, float]
    total: float
    least: float
    greatest: float
    depth: float | None

    def cdfs(self) -> Cdfs:
        return Cdfs(
            self.request.plan(),
            self.levels,
            self.moments,
            total=self.total,
            least=self.least,
            greatest=self.greatest,
            depth=self.depth,
        )


class Range(NamedTuple):
    """Successive buckets of one column."""

    column: int
    arguments: CdfArguments
    edges: Floats  # of the rows to collect
    n_rows: int
    outside: tuple[float, float]  # the weight below and above
    # The buckets whose rows are not collected: ties, and lumps that no window reaches.
    values: Floats
    weights: Floats


def changed_error() -> RuntimeError:
    return RuntimeError(
        "the Dask collection gave different data in two passes; seed its random steps, "
        "or .persist() it"
    )


def _join_lumps(buckets: Buckets, kept: NDArray[np.bool_], moved: NDArray[np.bool_]) -> Any:
    """The buckets that are not moved, with each stretch of those not `kept` as one."""
    starts = np.flatnonzero(np.append(True, kept[1:] | kept[:-1]))
    weights = np.add.reduceat(buckets.weight, starts)
    return buckets.least[starts][~moved[starts]], weights[~moved[starts]]


def plan_ranges(
    arguments: dict[int, CdfArguments],
    buckets: dict[int, Buckets],
    reached: dict[int, NDArray[np.bool_]],
    extents: dict[int, Floats],
    task_rows: int,
) -> list[list[Range]]:
    """Cut each column into ranges, and pack those into batches of about `task_rows`."""
    batches: list[list[Range]] = []
    room = 0
    for column, mask in reached.items():
        whole = buckets[column]
        batch_of = np.cumsum(whole.rows * mask, dtype=np.float64) // task_rows
        breaks = np.diff(batch_of) > 0
        if arguments[column].request.options.method in STEP_METHODS:
            # Two tasks could round a cut on a step differently, and both or neither take it.
            breaks &= ~whole.cuts_within(extents[column])
        starts = [0, *(np.flatnonzero(breaks) + 1)]
        for start, stop in zip(starts, [*starts[1:], len(mask)], strict=True):
            part = Buckets._make(field[start:stop] for field in whole)
            moved = mask[start:stop]
            n_rows = int(part.rows[moved].sum())
            if n_rows > room or not batches:
                batches.append([])
                room = task_rows
            room -= n_rows
            values, weights = _join_lumps(part, moved | (part.least == part.greatest), moved)
            batches[-1].append(
                Range(
                    column,
                    arguments[column],
                    edges=part.stretch_edges(moved),
                    n_rows=n_rows,
                    outside=(whole.weight[:start].sum(), whole.weight[stop:].sum()),
                    values=values,
                    weights=weights,
                )
            )
    return batches


def collect_block(
    pair: Any, flat: bool, jobs: list[list[tuple[int, Any, Floats]]]
) -> list[list[Floats]]:
    """The rows of a block for each range of each batch. A column is read once."""
    columns, edges, readings = lanes(pair, flat), defaultdict(list), {}
    for batch in jobs:
        for column, reading, own in batch:
            edges[column].append(own)
            readings[column] = reading
    found = {}
    for column, reading in readings.items():
        joined, rows = np.concatenate(edges[column]), np.empty((2, 0))
        if joined.size:
            rows = Reader(*columns[column], *reading).collect(joined)
        found[column] = rows[:, np.argsort(rows[0])]

    def within(column: int, own: Floats) -> Floats:
        start, stop = np.searchsorted(found[column][0], own[[0, -1]]) if own.size else (0, 0)
        return found[column][:, start:stop].copy()

    return [[within(column, own) for column, _, own in batch] for batch in jobs]


def finish_ranges(pieces: list[list[Floats]], batch: list[Range]) -> list[tuple[int, Floats]]:
    """The column and `Cdfs.partial` of each range, given its rows from each block."""
    results = []
    for k, part in enumerate(batch):
        rows = np.hstack([[part.values, part.weights], *(piece[k] for piece in pieces)])
        if rows.shape[1] != len(part.values) + part.n_rows:
            raise changed_error()
        x, w = rows[:, np.argsort(rows[0], kind="stable")]
        below, above = ([weight] if weight else [] for weight in part.outside)
        start = len(below)
        values = np.concatenate([below, x, above])  # a lump's value is never read
        cdfs = part.arguments.cdfs()
        weights = np.concatenate([below, w, above])
        results.append((part.column, cdfs.partial(values, weights, start, start + len(x))))
    return results
