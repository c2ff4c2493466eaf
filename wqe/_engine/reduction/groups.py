"""Statistics of each group of a column."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wqe._engine.findings import Findings
from wqe._engine.reduction.own_cdf import own_statistics
from wqe._engine.requests import Request
from wqe._engine.threads import Threads, split
from wqe._inputs.arrays import Floats, Indices, Numbers
from wqe._inputs.keys import Groups, side_by_side
from wqe._kernels.columns.keys import group_order, group_rows
from wqe._kernels.selection.lanes import reduce_segments
from wqe._kernels.selection.long_groups import are_long, sift_groups
from wqe._kernels.selection.selector import Selector

_BATCH = 1 << 16  # values, beside which the cost of a call is small


class GroupedRows:
    """The usable rows, group after group, with their weights as shares of their group's."""

    def __init__(self, x: Numbers, weights: Numbers, groups: Groups) -> None:
        usable = Groups(groups.keys, np.where(~np.isnan(x) & (weights > 0), groups.codes, -1))
        self.bounds = usable.bounds()
        self.order = group_order(usable.codes, self.bounds)
        self.pairs = np.empty((len(self.order), 2))
        self.pairs[:, 0], self.pairs[:, 1] = x[self.order], weights[self.order]
        self.x, w = self.pairs.T
        self.codes = usable.codes[self.order]
        self._scaled = w / self.reduce(np.maximum, w)[self.codes]
        self._totals = self.reduce(np.add, self._scaled)
        self.shares = self._scaled / self._totals[self.codes]

    def means(self) -> Floats:
        return self.reduce(np.add, self.x * self._scaled) / self._totals

    def reduce(self, function: np.ufunc, values: NDArray[Any]) -> Floats:
        """The reduction of each group's values, or NaN if it has none."""
        filled, out = np.diff(self.bounds) > 0, np.full(len(self.bounds) - 1, np.nan)
        out[filled] = function.reduceat(values, self.bounds[:-1][filled], dtype=np.float64)
        return out


def _may_sift(request: Request, groups: Groups) -> bool:
    return not callable(request.options.method) and are_long(
        request.plan(), len(groups.codes), len(groups.keys)
    )


def _empty_results(request: Request, n_groups: int) -> tuple[Floats, Findings, Floats]:
    out = np.empty((len(request.formulas), n_groups))
    return out, np.empty(n_groups, np.uint8), np.empty(n_groups)


def reduce_groups(
    request: Request,
    x: Numbers,
    weights: Numbers | None,
    groups: Groups,
    threads: Threads,
    bounds: Indices | None = None,
) -> tuple[Floats, Findings, Floats]:
    """Statistics of one column by group, what each group held, and its n*.

    `bounds` are those of the groups, if the caller has them.
    """
    x = np.asarray(x, np.float64)
    w = np.broadcast_to(1.0, x.shape) if weights is None else np.asarray(weights, np.float64)

    def gathered(groups: Groups, bounds: Indices | None) -> tuple[Floats, Findings, Floats]:
        bounds = groups.bounds() if bounds is None else bounds
        return reduce_pairs(request, group_rows(groups.codes, bounds, x, w), bounds, threads)

    if not _may_sift(request, groups):
        return gathered(groups, bounds)
    out, findings, sizes = found = _empty_results(request, len(groups.keys))
    rest = np.flatnonzero(~sift_groups(request.plan(), groups.codes, x, w, *found))
    if len(rest):
        out[:, rest], findings[rest], sizes[rest] = gathered(groups.only(rest), None)
    return found


def reduce_pairs(
    request: Request, rows: Floats, bounds: Indices, threads: Threads
) -> tuple[Floats, Findings, Floats]:
    """As `reduce_groups`, where a group is the pairs (x, weight) between two bounds."""
    n_groups = len(bounds) - 1
    out, findings, sizes = _empty_results(request, n_groups)
    plan, parts = request.plan(), split(n_groups, threads.count)
    threads.run(
        lambda k: reduce_segments(
            Selector(plan), rows, bounds, *parts[k], out, findings, sizes
        ),
        len(parts),
    )
    if callable(request.options.method):
        for k in range(n_groups):
            pair = rows[bounds[k] : bounds[k + 1]].T
            out[:, k], _ = own_statistics(request, pair[:1], pair[1:])
    return out, findings, sizes


def batch_width(n_columns: int, n_rows: int) -> int:
    """How many columns to lay end to end for one call."""
    return max(min(_BATCH // max(n_rows, 1), n_columns), 1)


def reduce_columns_by_group(
    request: Request,
    columns: Sequence[Numbers] | Numbers,
    weights: Numbers | None,
    groups: Groups,
    threads: Threads,
) -> tuple[Floats, Findings, Floats]:
    """out[statistic, group, column], and the findings and n* by group and column.

    The weights broadcast to [column, row]. Short columns go to the kernel end to end, each
    with groups of its own.
    """
    n_columns, n_groups, n = len(columns), len(groups.keys), len(groups.codes)
    w = np.broadcast_to(1.0 if weights is None else weights, (n_columns, n))
    out = np.empty((len(request.formulas), n_columns, n_groups))
    findings, sizes = np.empty(out.shape[1:], np.uint8), np.empty(out.shape[1:])
    width = batch_width(n_columns, n)
    batch = side_by_side(groups, width)
    bounds = None if _may_sift(request, batch) else batch.bounds()
    for start in range(0, n_columns, width):
        own, count = slice(start, start + width), min(width, n_columns - start)
        if count < width:
            batch, bounds = side_by_side(groups, count), None
        x = columns[start] if count == 1 else np.ravel(columns[own])
        found: Any = reduce_groups(request, x, w[own].reshape(-1), batch, threads, bounds)
        for whole, part in zip((out, findings, sizes), found, strict=True):
            whole[..., own, :] = part.reshape((*part.shape[:-1], count, n_groups))
    return np.ascontiguousarray(out.transpose(0, 2, 1)), findings.T, sizes.T
