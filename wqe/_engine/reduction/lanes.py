"""Statistics of each slice of an array."""

import math

import numpy as np

from wqe._engine.findings import Findings
from wqe._engine.reduction.own_cdf import own_statistics
from wqe._engine.requests import Request
from wqe._engine.threads import Threads, split
from wqe._inputs.arrays import Floats, Numbers
from wqe._kernels.selection.lanes import reduce_lanes
from wqe._kernels.selection.selector import Selector

# With fewer values than this, starting threads costs more than they save.
_THREADS_FROM = 1 << 16


def as_lanes(array: Numbers, axes: tuple[int, ...]) -> Numbers:
    """A matrix with a row for each slice."""
    if len(axes) == array.ndim:
        return array[None] if array.ndim == 1 else array.reshape(1, -1)
    others = [k for k in range(array.ndim) if k not in axes]
    shape = [math.prod(array.shape[k] for k in group) for group in (others, axes)]
    return array.transpose(*others, *axes).reshape(shape)


def reduce_array(
    request: Request,
    values: Numbers,
    weights: Numbers | None,
    axes: tuple[int, ...],
    threads: Threads,
) -> tuple[Floats, Findings]:
    """Statistics by slice, and what each slice held. The axes are in ascending order."""
    if (
        len(axes) == values.ndim > 1
        and values.flags.f_contiguous
        and (weights is None or weights.flags.f_contiguous)
    ):  # flatten without a copy
        values, weights = values.T, None if weights is None else weights.T
    x = as_lanes(values, axes)
    w = None if weights is None else as_lanes(weights, axes)
    n_lanes = len(x)
    out = np.empty((len(request.formulas), n_lanes))
    findings = np.empty(n_lanes, np.uint8)
    plan = request.plan()

    if callable(request.options.method):
        for k in range(n_lanes):
            own = w if w is None or len(w) == 1 else w[k : k + 1]
            out[:, k], findings[k] = own_statistics(request, x[k : k + 1], own)
    elif threads.count == 1 or x.size < _THREADS_FROM:
        reduce_lanes(Selector(plan), x, w, 0, n_lanes, out, findings)
    elif n_lanes == 1:
        selector = Selector(plan, threads.run, threads.count)
        reduce_lanes(selector, x, w, 0, 1, out, findings)
    else:
        parts = split(n_lanes, threads.count)
        threads.run(
            lambda k: reduce_lanes(Selector(plan), x, w, *parts[k], out, findings),
            len(parts),
        )
    return out, findings
