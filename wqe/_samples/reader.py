"""The one function that reads values, weights, keys and times."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, Unpack

import numpy as np

from wqe._core.options import (
    DEFAULT_OPTIONS,
    NO_AXIS,
    Axis,
    MethodOptions,
    NanPolicy,
    check_options,
)
from wqe._core.threads import ONE_THREAD, Threads
from wqe._input.arguments import check_axes, check_choice, is_number
from wqe._input.arrays import Numbers
from wqe._input.durations import as_values
from wqe._input.libraries import is_dask, is_frame
from wqe._input.numbers import as_numbers
from wqe._input.pairing import Pairing
from wqe._input.sparse import as_canonical_csc
from wqe._input.tables import Table, read_target
from wqe._input.times import as_times
from wqe._input.weights import one_weight_each
from wqe._samples.origin import Origin
from wqe._samples.sample import Sample, SparseSample

_FEW = 4096  # values, which take hardly longer than asking joblib for its number of jobs


def _as_lanes(array: Numbers, axes: tuple[int, ...]) -> Numbers:
    """Return a matrix with a row for each slice."""
    if array.ndim == 1 == len(axes):
        return array[None]
    if array.ndim == 2 and len(axes) == 1:
        return array if axes[0] else array.T
    others = [k for k in range(array.ndim) if k not in axes]
    shape = [math.prod(array.shape[k] for k in group) for group in (others, axes)]
    return array.transpose(*others, *axes).reshape(shape)


def _read_table(table: Table, weights: Any, origin: Origin) -> Sample:
    """Read the columns of an estimator's X, or else its target, and `sample_weight`."""
    n, pairing = table.columns.shape[0], Pairing(table.X, "X", ignore_default=True)
    if table.target is None:
        values = table.values()
    else:
        values = read_target(pairing.rows(table.target, "y"), n)
        if values.shape not in ((n,), (n, 1)):
            raise ValueError(
                f"y must have the shape ({n},) of the rows of X, not {values.shape}; for "
                "several targets, fit one estimator for each"
            )
        values = values.reshape(n, 1)
    if weights is not None:
        given = np.full(n, weights) if is_number(weights) else weights
        weights = one_weight_each(pairing.rows(given, "sample_weight"), n, "sample_weight")
    w = None if weights is None else weights[:, None]
    origin = origin._replace(shape=values.shape, weights=w, pairing=pairing, table=table)
    if isinstance(values, np.ndarray):
        kind, origin = Sample, origin._replace(array=values)
    else:
        kind, values = SparseSample, as_canonical_csc(values)
    return kind(values.T, None if w is None else w.T, origin=origin, times=table.times())


def _read_arrays(
    pairing: Pairing, values: Numbers, weights: Any, by: Any, times: Any, axis: Axis
) -> tuple[Any, ...]:
    """Return the weights, groups and times of the values, and the axes along a lane."""
    shape, axes = values.shape, check_axes(axis, values.ndim)
    if times is not None:
        times = as_times(pairing.rows(times, "times"))
        if (n := len(times.ticks)) != shape[0]:
            raise ValueError(
                f"times must hold one time for each of the {shape[0]} rows, not {n}"
            )
    if by is not None and len(axes) != 1:
        raise ValueError(
            f"x must be 1-D if by is given, or axis one integer, not of the shape {shape}"
        )
    groups = None if by is None else pairing.groups(by, shape[axes[0]], axis=axes[0])
    w = None if weights is None else pairing.weights(weights, shape, axes)
    if len(axes) > 1:  # Fortran's arrays flatten without a copy if their axes go backwards
        is_fortran = all(a is None or a.flags.f_contiguous for a in (values, w))
        axes = tuple(sorted(axes, reverse=is_fortran and len(axes) == len(shape)))
    return w, groups, times, axes


def read_sample(
    x: Any,
    weights: Any = None,
    *,
    by: Any = None,
    times: Any = None,
    axis: Axis = 0,
    name: str = "x",
    ndims: Sequence[int] = (),
    durations: bool = False,
    on_dask: bool = False,
    by_chunk: bool = False,
    allow_all_zero: bool = False,
    check: bool = True,
    nan_policy: NanPolicy = "omit",
    n_jobs: int | None = None,
    **options: Unpack[MethodOptions],
) -> Sample:
    """Read the arguments of a public function or, if x is a `Table`, those of a fit.

    `ndims` lists the numbers of axes that x may have, and `durations` and `on_dask` say whether
    it may hold those or be there. Without `check`, bad weights are left for the kernels to
    notice, which saves a pass. With `by_chunk`, each chunk on Dask is grouped on its own.
    """
    checked = check_options(**options) if options else DEFAULT_OPTIONS
    threads = ONE_THREAD if n_jobs is None else Threads.of(n_jobs)
    check_choice("nan_policy", nan_policy, ("omit", "propagate", "raise"))
    if axis is NO_AXIS:
        axis = None
        if (is_frame(x) or (is_dask(x) and hasattr(type(x), "assign"))) and len(x.columns) > 1:
            raise ValueError(
                f"{name} is a frame of several columns; pass axis=0 to take each on its own, "
                "or axis=None to pool them"
            )
    if on_dask and is_dask(x.columns if isinstance(x, Table) else x):
        from wqe._samples.dask import read_collection

        read = partial(read_sample, ndims=ndims, check=False, nan_policy=nan_policy, **options)
        in_census = by is not None and not by_chunk
        return read_collection(read, x, weights, by, times, axis, durations, in_census)
    rules = nan_policy, weights is not None and options.get("ess") is None, allow_all_zero
    if isinstance(x, Table):
        sample = _read_table(x, weights, Origin(*rules))
        sample.options, sample.threads = checked, threads
    else:
        pairing = Pairing(x, name)
        x, are_durations = as_values(x, name) if durations else (as_numbers(x, name), False)
        if ndims and x.ndim not in ndims:
            allowed = " or ".join(f"{n}-D" for n in ndims)
            raise ValueError(f"{name} must be {allowed}, not of the shape {x.shape}")
        w, groups, times, axes = _read_arrays(pairing, x, weights, by, times, axis)
        origin = Origin(*rules, x, x.shape, are_durations, pairing, w, axes)
        lanes = _as_lanes(x, axes), None if w is None else _as_lanes(w, axes)
        sample = Sample(*lanes, checked, threads, groups, times, origin)
    if n_jobs is None and sample.values.size > _FEW:
        sample.threads = Threads.of(None)
    if check:
        sample.check()
    return sample


def required(by: Any) -> Any:
    """Return `by` for a function that needs keys, so that None is refused as a wrong shape."""
    return np.array(None) if by is None else by
