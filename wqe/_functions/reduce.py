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
from wqe._inputs.dimensions import axes_of, labelled, matched
from wqe._inputs.labels import Pairing
from wqe._inputs.libraries import is_dask, library_of
from wqe._inputs.numbers import as_numbers
from wqe._inputs.values import as_durations, as_values, holds_durations
from wqe._inputs.weights import along_axes, check_weights, weight_axes
from wqe._kernels.selection.lanes import reduce_short

Axis: TypeAlias = int | tuple[int, ...] | None
# np.float64 or an array of them, by the shapes of the arguments.
Result: TypeAlias = Any


class ReduceOptions(MethodOptions, total=False):
    axis: Axis
    keepdims: bool
    nan_policy: NanPolicy
    n_jobs: int | None


class DimensionOptions(ReduceOptions, total=False):
    dim: Any


def reduce(
    x: ArrayLike,
    weights: ArrayLike | None,
    definitions: Sequence[Definition],
    leading: tuple[int, ...] = (),
    make_request: Callable[[Sequence[Definition], Options], Request] = request_statistics,
    /,
    *,
    axis: Axis = None,
    dim: Any = None,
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
    if dim is not None:
        if axis is not None:
            raise ValueError("axis and dim both say what to reduce; give only one")
        return _reduce_named(
            request, x, weights, leading, axes_of(x, dim), keepdims, nan_policy, n_jobs
        )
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

        are_durations = not request.with_errors and holds_durations(x)
        out, shape, axes = reduce_collection(
            request, x, weights, axis, nan_policy, are_durations
        )
    else:
        values, are_durations = (
            (as_numbers(x, "x"), False) if request.with_errors else as_values(x, "x")
        )
        shape, axes = values.shape, check_axes(axis, values.ndim)
        w = None if weights is None else Pairing(x).weights(weights, shape, axes)
        out, findings = reduce_array(request, values, w, tuple(sorted(axes)), threads)
        if np.count_nonzero(findings):
            raise_for_findings(findings, values, w, nan_policy)
            report_findings(out, findings, nan_policy)
    result = as_durations(out) if are_durations else out
    return result.reshape((*leading, *_kept(shape, axes, keepdims)))[()]


def _kept(shape: tuple[int, ...], axes: tuple[int, ...], keepdims: bool) -> list[int]:
    return [
        1 if k in axes else size for k, size in enumerate(shape) if keepdims or k not in axes
    ]


def _reduce_named(
    request: Request,
    x: Any,
    weights: Any,
    leading: tuple[int, ...],
    axes: tuple[int, ...],
    keepdims: bool,
    nan_policy: NanPolicy,
    n_jobs: int | None,
) -> Result:
    """The same for a DataArray, which gives a DataArray. If it is on Dask, it stays lazy."""
    if len(leading) > 1:
        raise ValueError(
            f"q must be a number or 1-D if dim is given, not of the shape {leading}"
        )
    if not any(is_dask(a.data if library_of(a) == "xarray" else a) for a in (x, weights)):
        out = _reduce(request, x, weights, leading, axes, keepdims, nan_policy, n_jobs)
        return labelled(out, x, axes, keepdims, leading)

    from wqe._dask.lanes import reduce_lazily

    check_nan_policy(nan_policy)
    check_flag("keepdims", keepdims)
    w: Any = None
    if library_of(weights) == "xarray":
        w = matched(weights, "weights", x, "x").data
    elif weights is not None:
        w = weights if is_dask(weights) else Pairing(x).weights(weights, x.shape, axes)
    if is_dask(w):
        w = along_axes(
            w,
            x.shape,
            tuple(sorted(axes)) if library_of(weights) == "xarray" else axes,
            "weights",
        )
    elif w is not None:
        weight_axes(w.shape, x.shape, axes, "weights")
        check_weights(np.nan, as_numbers(w, "weights"))
    out = reduce_lazily(request, x.data, w, tuple(sorted(axes)), nan_policy)
    return labelled(
        out.reshape((*leading, *_kept(x.shape, axes, keepdims))), x, axes, keepdims, leading
    )
