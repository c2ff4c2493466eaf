"""Reduces an array along axes. Every array function and transformer comes through here."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wqe._inputs import (
    Numbers,
    as_numbers,
    as_weights,
    check_paired,
    check_weights,
    describe_position,
    first_position,
    is_dask,
    warn_empty,
    warn_normalised,
)
from wqe._kernels import batch
from wqe._kernels.estimator import Estimator, Finding
from wqe._options import (
    Ess,
    Floats,
    Method,
    MethodOptions,
    Options,
    check_choice,
    check_flag,
    check_options,
    is_integer,
)
from wqe._own_cdf import own_statistics
from wqe._request import Request, request_statistics
from wqe._statistics import Definition
from wqe._threads import Threads, split

Axis: TypeAlias = int | tuple[int, ...] | None
NanPolicy: TypeAlias = Literal["omit", "propagate", "raise"]
Findings: TypeAlias = NDArray[np.uint8]
# np.float64 or an array of them, by the shapes of the arguments.
Result: TypeAlias = Any

# With fewer values than this, starting threads costs more than they save.
_THREADS_FROM = 1 << 16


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
    check_nan_policy(nan_policy)
    check_flag("keepdims", keepdims)
    threads = Threads(n_jobs)
    if is_dask(x):
        from wqe._dask.reduce import reduce_collection

        out, shape, axes = reduce_collection(request, x, weights, axis, nan_policy)
    else:
        values = as_numbers(x, "x")
        shape, axes = values.shape, check_axes(axis, values.ndim)
        shares = None
        if weights is not None:
            shares = as_weights(weights, shape, axes[0] if len(axes) == 1 else None)
            if values is not x:
                check_paired(axis, x=x, weights=weights)
        out, findings = reduce_array(request, values, shares, axes, threads)
        if np.count_nonzero(findings):
            explain(findings, values, shares, nan_policy)
            settle(out, findings, nan_policy)

    if not keepdims and len(axes) == len(shape):
        return out.reshape(leading) if leading else out[0, 0]
    kept = [
        1 if k in axes else size for k, size in enumerate(shape) if keepdims or k not in axes
    ]
    return out.reshape((*leading, *kept))[()]


def check_nan_policy(nan_policy: Any) -> None:
    check_choice("nan_policy", nan_policy, ("omit", "propagate", "raise"))


def check_axes(axis: Any, ndim: int) -> tuple[int, ...]:
    if axis is None:
        return tuple(range(ndim))
    axes = axis if isinstance(axis, tuple | list) else (axis,)
    for k in axes:
        if not is_integer(k):
            raise TypeError(f"axis must be None, an integer or a tuple, not {axis!r}")
        if not -ndim <= k < ndim:
            raise np.exceptions.AxisError(k, ndim)
    unique = sorted({int(k) % ndim for k in axes})
    if len(unique) < len(axes):
        raise ValueError(f"axis names an axis twice: {axis!r}")
    return tuple(unique)


def _as_lanes(array: Numbers, axes: tuple[int, ...]) -> Numbers:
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
    """Statistics by slice, and what each slice held."""
    if (
        len(axes) == values.ndim > 1
        and values.flags.f_contiguous
        and (weights is None or weights.flags.f_contiguous)
    ):  # flatten without a copy
        values, weights = values.T, None if weights is None else weights.T
    x = _as_lanes(values, axes)
    w = None if weights is None else _as_lanes(weights, axes)
    n_lanes = len(x)
    out = np.empty((len(request.formulas), n_lanes))
    findings = np.empty(n_lanes, np.uint8)
    plan = request.plan()

    if callable(request.options.method):
        for k in range(n_lanes):
            shares = w if w is None or len(w) == 1 else w[k : k + 1]
            out[:, k], findings[k] = own_statistics(request, x[k : k + 1], shares)
    elif threads.count == 1 or x.size < _THREADS_FROM:
        batch.reduce_lanes(Estimator(plan), x, w, 0, n_lanes, out, findings, threads.poll)
    elif n_lanes == 1:
        estimator = Estimator(plan, threads.run, threads.count)
        batch.reduce_lanes(estimator, x, w, 0, 1, out, findings, threads.poll)
    else:
        parts = split(n_lanes, threads.count)
        threads.run(
            lambda k: batch.reduce_lanes(
                Estimator(plan), x, w, *parts[k], out, findings, threads.poll
            ),
            len(parts),
        )
    return out, findings


def missing_value_error(position: tuple[int, ...]) -> ValueError:
    return ValueError(
        f"x has a missing value (NaN) at {describe_position(position)}, and "
        "nan_policy='raise'; use 'omit' to leave such values out"
    )


def explain(
    findings: Findings, x: Numbers, weights: Numbers | None, nan_policy: NanPolicy
) -> None:
    """Raise for what the kernels found, with the position that they do not keep."""
    found = int(np.bitwise_or.reduce(findings, axis=None))
    if weights is not None and found & (Finding.INVALID | Finding.EMPTY):
        check_weights(x, weights)
    if nan_policy == "raise" and found & Finding.MISSING:
        missing = np.isnan(x) if weights is None else np.isnan(x) & (weights != 0)
        raise missing_value_error(first_position(missing))


def settle(out: Floats, findings: Findings, nan_policy: NanPolicy) -> None:
    """Propagate missing values into `out`, and give each warning once."""
    if nan_policy == "propagate":
        complete = findings & Finding.MISSING == 0
        out[:, ~complete] = np.nan
        findings = findings[complete]
    found = int(np.bitwise_or.reduce(findings, axis=None))
    if found & Finding.EMPTY:
        warn_empty()
    if found & Finding.FRACTIONS:
        warn_normalised()
