"""Statistics of whole slices of an array, a block at a time and lazily."""

import functools
from typing import Any

import dask.array as da
import numpy as np

from wqe._engine.errstate import with_default_errstate
from wqe._engine.findings import NanPolicy, raise_for_findings, report_findings
from wqe._engine.reduction.lanes import reduce_array
from wqe._engine.requests import Request
from wqe._engine.threads import Threads
from wqe._inputs.values import as_durations, as_values
from wqe._inputs.weights import as_weights
from wqe._kernels.selection.selector import Finding


@with_default_errstate
def _reduce_block(
    x: Any,
    weights: Any,
    request: Request,
    axes: tuple[int, ...],
    nan_policy: NanPolicy,
    silenced: int,
) -> Any:
    values, are_durations = as_values(x, "x")
    w = None if weights is None else as_weights(weights, values.shape, axes)
    out, findings = reduce_array(request, values, w, axes, Threads(None))
    # One block's weights may all be zero, as over land, where the whole array's are not.
    raise_for_findings(findings & ~np.uint8(Finding.EMPTY), values, w, nan_policy)
    report_findings(out, findings, nan_policy, silenced)
    out = out.reshape(len(out), *(size for k, size in enumerate(values.shape) if k not in axes))
    return as_durations(out, ["ns"]) if are_durations else out


def reduce_lazily(
    request: Request,
    x: Any,
    weights: Any,
    axes: tuple[int, ...],
    nan_policy: NanPolicy,
    silenced: int,
) -> Any:
    """An array with an axis for the statistics, then the axes of x that are not reduced.

    Weights have the axes of x, with any lengths of 1. Each slice must fit in a task.
    """
    x = da.asarray(x)
    if any(x.numblocks[k] > 1 for k in axes):
        x = x.rechunk({k: -1 if k in axes else "auto" for k in range(x.ndim)})
    indexes = tuple(range(x.ndim))
    if weights is not None:
        weights = da.asarray(weights)
        sizes = zip(x.chunks, x.shape, weights.shape, strict=True)
        weights = weights.rechunk(tuple(own if n == found else -1 for own, n, found in sizes))
    function = functools.partial(
        _reduce_block, request=request, axes=axes, nan_policy=nan_policy, silenced=silenced
    )
    kept = [k for k in indexes if k not in axes]
    dtype = "m8[ns]" if x.dtype.kind == "m" else np.float64
    return da.blockwise(
        function,
        (-1, *kept),
        x,
        indexes,
        weights,
        None if weights is None else indexes,
        new_axes={-1: len(request.formulas)},
        concatenate=True,
        meta=np.empty((0,) * (1 + len(kept)), dtype),
    )
