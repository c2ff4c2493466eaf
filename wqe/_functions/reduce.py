"""Reduces an array along axes, in memory or on Dask, for every array function."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from wqe._engine.errstate import with_default_errstate
from wqe._engine.findings import (
    NanPolicy,
    check_nan_policy,
    raise_for_findings,
    report_findings,
)
from wqe._engine.lanes import reduce_array
from wqe._engine.options import Ess, Method, MethodOptions, Options, check_options
from wqe._engine.requests import Request, request_statistics
from wqe._engine.statistics import Definition
from wqe._engine.threads import Threads
from wqe._inputs.arguments import check_axes, check_flag
from wqe._inputs.labels import Pairing
from wqe._inputs.libraries import is_dask
from wqe._inputs.numbers import as_numbers
from wqe._kernels.selection.lanes import reduce_short

Axis: TypeAlias = int | tuple[int, ...] | None
# np.float64 or an array of them, by the shapes of the arguments.
Result: TypeAlias = Any


class ReduceOptions(MethodOptions, total=False):
    axis: Axis
    keepdims: bool
    nan_policy: NanPolicy
    n_jobs: int | None


def reduce(
    x: ArrayLike,
    weights: ArrayLike | None,
    definitions: Sequence[Definition],
    leading: tuple[int, ...] = (),
    make_request: Callable[[Sequence[Definition], Options], Request] = request_statistics,
    /,
    *,
    axis: Axis = None,
    keepdims: bool = False,
    nan_policy: NanPolicy = "omit",
    n_jobs: int | None = None,
    method: Method = "hf",
    type: int = 7,
    width: float | None = None,
    ess: Ess = "kish",
) -> Result:
    """The requested statistics, in an array with the `leading` axes first."""
    request = make_request(definitions, check_options(method, type, width, ess))
    # On a hundred rows, the general way takes several times as long as the estimate.
    defaults = (
        axis is None and keepdims is False and n_jobs is None and str(nan_policy) == "omit"
    )
    if defaults and not leading and not callable(method):
        result = reduce_short(request.plan(), x, weights)
        if result is not None:
            return result
    return _reduce(request, x, weights, leading, axis, keepdims, nan_policy, n_jobs)


@with_default_errstate
def _reduce(
    request: Request,
    x: ArrayLike,
    weights: ArrayLike | None,
    leading: tuple[int, ...],
    axis: Axis,
    keepdims: bool,
    nan_policy: NanPolicy,
    n_jobs: int | None,
) -> Result:
    check_nan_policy(nan_policy)
    check_flag("keepdims", keepdims)
    threads = Threads(n_jobs)
    if is_dask(x):
        from wqe._dask.reduce import reduce_collection

        out, shape, axes = reduce_collection(request, x, weights, axis, nan_policy)
    else:
        values = as_numbers(x, "x")
        shape, axes = values.shape, check_axes(axis, values.ndim)
        w = None if weights is None else Pairing(x).weights(weights, shape, axes)
        out, findings = reduce_array(request, values, w, tuple(sorted(axes)), threads)
        if np.count_nonzero(findings):
            raise_for_findings(findings, values, w, nan_policy)
            report_findings(out, findings, nan_policy)

    if not keepdims and len(axes) == len(shape):
        return out.reshape(leading) if leading else out[0, 0]
    kept = [
        1 if k in axes else size for k, size in enumerate(shape) if keepdims or k not in axes
    ]
    return out.reshape((*leading, *kept))[()]
