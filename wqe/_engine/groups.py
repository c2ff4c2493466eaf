"""Statistics of each group of a column."""

from collections.abc import Sequence

import numpy as np

from wqe._engine.findings import Findings
from wqe._engine.options import Options
from wqe._engine.own_cdf import own_statistics
from wqe._engine.requests import Quantiles, Request, request_statistics
from wqe._engine.threads import Threads, split
from wqe._inputs.arrays import Floats, Indices, Numbers
from wqe._inputs.keys import Groups
from wqe._inputs.levels import even_levels
from wqe._kernels.columns.keys import group_rows
from wqe._kernels.selection.lanes import quantiles_of_segments, reduce_segments
from wqe._kernels.selection.selector import Selector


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
    bounds = groups.bounds() if bounds is None else bounds
    w = np.broadcast_to(1.0, x.shape) if weights is None else weights
    rows = group_rows(
        groups.codes, bounds, np.asarray(x, np.float64), np.asarray(w, np.float64)
    )
    n_groups = len(groups.keys)
    out = np.empty((len(request.formulas), n_groups))
    findings, sizes = np.empty(n_groups, np.uint8), np.empty(n_groups)
    plan, parts = request.plan(), split(n_groups, threads.count)
    threads.run(
        lambda k: reduce_segments(
            Selector(plan), rows, bounds, *parts[k], out, findings, sizes
        ),
        len(parts),
    )
    for k in range(n_groups if callable(request.options.method) else 0):
        pair = rows[bounds[k] : bounds[k + 1]].T
        out[:, k], _ = own_statistics(request, pair[:1], pair[1:])
    return out, findings, sizes


def reduce_columns_by_group(
    request: Request,
    columns: Sequence[Numbers],
    weights: Sequence[Numbers | None],
    groups: Groups,
    threads: Threads,
) -> tuple[Floats, Findings, Floats]:
    """out[statistic, group, column], and the findings and n* by group and column."""
    bounds, shape = groups.bounds(), (len(groups.keys), len(columns))
    out, findings = np.empty((len(request.formulas), *shape)), np.empty(shape, np.uint8)
    sizes = np.empty(shape)
    for k, (x, w) in enumerate(zip(columns, weights, strict=True)):
        found = reduce_groups(request, x, w, groups, threads, bounds)
        out[..., k], findings[:, k], sizes[:, k] = found
    return out, findings, sizes


def quantiles_by_group(
    options: Options, rows: Floats, bounds: Indices, levels: Floats, threads: Threads
) -> Floats:
    """The quantiles at levels[k, group], or NaN for a level that is NaN.

    A group is the valid pairs (x, weight) between two bounds.
    """
    order = np.argsort(levels, axis=0)
    ascending = np.ascontiguousarray(np.take_along_axis(levels, order, axis=0).T)
    found = np.full(ascending.shape, np.nan)
    if callable(options.method):
        for k, own in enumerate(ascending):
            own, pair = own[~np.isnan(own)], rows[bounds[k] : bounds[k + 1]].T
            request = request_statistics(Quantiles(own), options)
            found[k, : len(own)], _ = own_statistics(request, pair[:1], pair[1:])
    else:
        plan = request_statistics(Quantiles(even_levels(len(levels))), options).plan()
        parts = split(len(found), threads.count)
        threads.run(
            lambda k: quantiles_of_segments(
                Selector(plan), rows, bounds, *parts[k], ascending, found
            ),
            len(parts),
        )
    out = np.empty(levels.shape)
    np.put_along_axis(out, order, found.T, axis=0)
    return out
