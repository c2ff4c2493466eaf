"""Estimates statistics of each slice of an array, in memory or on Dask."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar, Unpack

import numpy as np

from wqe._engine.errstate import with_default_errstate
from wqe._engine.findings import (
    NanPolicy,
    check_nan_policy,
    raise_for_findings,
    report_findings,
    silenced_by,
)
from wqe._engine.options import DEFAULT_OPTIONS, MethodOptions, Options, check_options
from wqe._engine.reduction.lanes import as_lanes, reduce_array
from wqe._engine.reduction.samples import InMemory, Samples
from wqe._engine.requests import Request, request_statistics
from wqe._engine.statistics import Definition
from wqe._engine.threads import Threads
from wqe._inputs.arguments import check_axes, check_flag
from wqe._inputs.arrays import Data, Floats
from wqe._inputs.dimensions import axes_of, labelled, matched
from wqe._inputs.labels import Pairing, without_equal_labels
from wqe._inputs.libraries import is_dask, library_of
from wqe._inputs.numbers import as_numbers
from wqe._inputs.values import as_durations, as_values, holds_durations
from wqe._inputs.weights import along_axes, check_weights, read_weights, weight_axes
from wqe._kernels.selection.lanes import reduce_short

Axis: TypeAlias = int | tuple[int, ...] | None
# np.float64, an array or a DataArray. The overloads of a public function say which.
Result: TypeAlias = Any
# Gives what a call returns in place of estimates[statistic, slice], such as their limits.
Finish: TypeAlias = Callable[[Samples, Floats], Floats]
Labelled = TypeVar("Labelled")  # a DataArray


class WholeOptions(MethodOptions, total=False):
    nan_policy: NanPolicy
    n_jobs: int | None


class AxisOptions(WholeOptions, total=False):
    axis: Axis
    keepdims: bool


class AllOptions(AxisOptions, total=False):
    dim: Any


class Reduction(NamedTuple):
    """What a call asks of each slice, and how it is answered."""

    request: Request
    leading: tuple[int, ...]  # the axes of the statistics
    keepdims: bool
    nan_policy: NanPolicy
    n_jobs: int | None
    silenced: int  # findings
    finish: Finish | None


def estimate_slices(
    x: Data,
    weights: Data | None,
    definitions: Sequence[Definition],
    leading: tuple[int, ...] = (),
    make_request: Callable[[Sequence[Definition], Options], Request] = request_statistics,
    finish: Finish | None = None,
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
    # On a hundred rows, checks and the general way take several times as long as the estimate.
    request = make_request(
        definitions, check_options(**options) if options else DEFAULT_OPTIONS
    )
    silenced = silenced_by(options)
    is_whole = axis is None and dim is None and not leading
    defaults = keepdims is False and n_jobs is None and str(nan_policy) == "omit"
    if is_whole and defaults and not callable(request.options.method):
        bare = (x, weights) if type(x) is np.ndarray else without_equal_labels(x, weights)
        result = reduce_short(request.plan(), bare[0], bare[1], silenced)
        if result is not None:
            return result
    check_nan_policy(nan_policy)
    check_flag("keepdims", keepdims)
    reduction = Reduction(request, leading, keepdims, nan_policy, n_jobs, silenced, finish)
    if dim is None:
        return _reduce(reduction, x, weights, axis)
    if axis is not None:
        raise ValueError("axis and dim both say what to reduce; give only one")
    return _reduce_named(reduction, x, weights, axes_of(x, dim))


@with_default_errstate
def _reduce(reduction: Reduction, x: Data, weights: Data | None, axis: Axis) -> Result:
    request, nan_policy = reduction.request, reduction.nan_policy
    threads = Threads(reduction.n_jobs)
    samples: Samples
    if is_dask(x):
        from wqe._dask.passes import read_collection

        are_durations = not request.with_errors and holds_durations(x)
        samples, shape, axes = read_collection(
            request, x, weights, axis, nan_policy, are_durations
        )
        out, findings = samples.estimate(request)
        report_findings(out, findings, nan_policy, reduction.silenced)
    else:
        if request.with_errors:
            values, are_durations = as_numbers(x, "x"), False
        else:
            values, are_durations = as_values(x, "x")
        shape, axes = values.shape, check_axes(axis, values.ndim)
        w = None if weights is None else Pairing(x).weights(weights, shape, axes)
        axes = tuple(sorted(axes))
        out, findings = reduce_array(request, values, w, axes, threads)
        if np.count_nonzero(findings):
            raise_for_findings(findings, values, w, nan_policy)
            report_findings(out, findings, nan_policy, reduction.silenced)
        if reduction.finish:
            lanes = as_lanes(values, axes), None if w is None else as_lanes(w, axes)
            samples = InMemory(*lanes, threads)
    if reduction.finish:
        out = reduction.finish(samples, out)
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

    w = None if weights is None else _weights_beside(x, weights, axes)
    out = reduce_lazily(
        reduction.request,
        x.data,
        w,
        axes=tuple(sorted(axes)),
        nan_policy=reduction.nan_policy,
        silenced=reduction.silenced,
    )
    out = out.reshape((*leading, *_kept(x.shape, axes, keepdims)))
    return labelled(out, x, axes, keepdims, leading)


def _weights_beside(x: Any, weights: Any, axes: tuple[int, ...]) -> Any:
    """Weights with the axes of a DataArray. Those that are in memory are checked now."""
    if library_of(weights) == "xarray":
        weights = matched(weights, "weights", x, "x").data
        axes = tuple(sorted(axes))
    elif not is_dask(weights):
        weights = Pairing(x).weights(weights, x.shape, axes)
    if is_dask(weights):
        return along_axes(weights, x.shape, axes, "weights")
    weight_axes(weights.shape, x.shape, axes, "weights")
    weights = read_weights(weights, "weights")
    check_weights(np.nan, weights)
    return weights
