"""Reduces an array along axes, in memory or on Dask, for every array function."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias, Unpack

import numpy as np
from numpy.typing import ArrayLike

from wqe._engine.errstate import with_default_errstate
from wqe._engine.findings import (
    NanPolicy,
    check_nan_policy,
    raise_for_findings,
    report_findings,
    silenced_by,
)
from wqe._engine.lanes import reduce_array
from wqe._engine.options import MethodOptions, Options, check_options
from wqe._engine.requests import Request, request_statistics
from wqe._engine.statistics import Definition
from wqe._engine.threads import Threads
from wqe._inputs.arguments import check_axes, check_flag
from wqe._inputs.dimensions import axes_of, labelled, matched
from wqe._inputs.labels import Pairing
from wqe._inputs.libraries import is_dask, library_of
from wqe._inputs.numbers import as_numbers
from wqe._inputs.values import as_durations, as_values, holds_durations
from wqe._inputs.weights import along_axes, check_weights, read_weights, weight_axes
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


class Reduction(NamedTuple):
    """What a call asks of each slice, and how it is answered."""

    request: Request
    leading: tuple[int, ...]  # the axes of the statistics
    keepdims: bool
    nan_policy: NanPolicy
    n_jobs: int | None
    silenced: int  # findings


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
    **options: Unpack[MethodOptions],
) -> Result:
    """The requested statistics, in an array with the `leading` axes first."""
    request = make_request(definitions, check_options(**options))
    silenced = silenced_by(options)
    # On a hundred rows, the general way takes several times as long as the estimate.
    is_whole = axis is None and dim is None and not leading
    defaults = keepdims is False and n_jobs is None and str(nan_policy) == "omit"
    if is_whole and defaults and not callable(request.options.method):
        result = reduce_short(request.plan(), x, weights, silenced)
        if result is not None:
            return result
    check_nan_policy(nan_policy)
    check_flag("keepdims", keepdims)
    reduction = Reduction(request, leading, keepdims, nan_policy, n_jobs, silenced)
    if dim is None:
        return _reduce(reduction, x, weights, axis)
    if axis is not None:
        raise ValueError("axis and dim both say what to reduce; give only one")
    return _reduce_named(reduction, x, weights, axes_of(x, dim))


@with_default_errstate
def _reduce(
    reduction: Reduction, x: ArrayLike, weights: ArrayLike | None, axis: Axis
) -> Result:
    request, nan_policy = reduction.request, reduction.nan_policy
    threads = Threads(reduction.n_jobs)
    if is_dask(x):
        from wqe._dask.passes import reduce_collection

        are_durations = not request.with_errors and holds_durations(x)
        out, findings, shape, axes = reduce_collection(
            request, x, weights, axis, nan_policy, are_durations
        )
        report_findings(out, findings, nan_policy, reduction.silenced)
    else:
        values, are_durations = (
            (as_numbers(x, "x"), False) if request.with_errors else as_values(x, "x")
        )
        shape, axes = values.shape, check_axes(axis, values.ndim)
        w = None if weights is None else Pairing(x).weights(weights, shape, axes)
        out, findings = reduce_array(request, values, w, tuple(sorted(axes)), threads)
        if np.count_nonzero(findings):
            raise_for_findings(findings, values, w, nan_policy)
            report_findings(out, findings, nan_policy, reduction.silenced)
    result = as_durations(out) if are_durations else out
    return result.reshape((*reduction.leading, *_kept(shape, axes, reduction.keepdims)))[()]


def _kept(shape: tuple[int, ...], axes: tuple[int, ...], keepdims: bool) -> list[int]:
    return [
        1 if k in axes else size for k, size in enumerate(shape) if keepdims or k not in axes
    ]


def _reduce_named(reduction: Reduction, x: Any, weights: Any, axes: tuple[int, ...]) -> Result:
    """The same for a DataArray, which gives a DataArray. If it is on Dask, it stays lazy."""
    leading, keepdims = reduction.leading, reduction.keepdims
    if len(leading) > 1:
        raise ValueError(
            f"q must be a number or 1-D if dim is given, not of the shape {leading}"
        )
    if not any(is_dask(a.data if library_of(a) == "xarray" else a) for a in (x, weights)):
        out = _reduce(reduction, x, weights, axes)
        return labelled(out, x, axes, keepdims, leading)

    from wqe._dask.lanes import reduce_lazily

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
        w = read_weights(w, "weights")
        check_weights(np.nan, w)
    out = reduce_lazily(
        reduction.request,
        x.data,
        w,
        tuple(sorted(axes)),
        reduction.nan_policy,
        reduction.silenced,
    )
    return labelled(
        out.reshape((*leading, *_kept(x.shape, axes, keepdims))), x, axes, keepdims, leading
    )
