"""Estimates statistics of each slice of an array, by axis or by dimension."""

from collections.abc import Sequence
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
from wqe._core.requests import Request, request_statistics
from wqe._core.statistics import Definition
from wqe._input.arguments import check_flag
from wqe._input.arrays import Data
from wqe._input.libraries import library_of
from wqe._input.pairing import as_bare
from wqe._kernels.selection.lanes import reduce_short
from wqe._samples.slices import estimate_array, estimate_labelled


def estimate_slices(
    x: Data,
    weights: Data | None,
    wanted: Sequence[Definition] | Request,
    leading: tuple[int, ...] = (),
    /,
    *,
    axis: Axis = NO_AXIS,
    dim: Any = None,
    keepdims: bool = False,
    nan_policy: NanPolicy = "omit",
    n_jobs: int | None = None,
    **options: Unpack[MethodOptions],
) -> Any:
    """Return the wanted statistics, in an array with the `leading` axes first."""
    # On a hundred rows, reading a sample takes several times as long as the estimate.
    is_whole = (axis is NO_AXIS or axis is None) and dim is None and not leading
    if is_whole and keepdims is False and n_jobs is None and str(nan_policy) == "omit":
        if not isinstance(wanted, Request):
            checked = check_options(**options) if options else DEFAULT_OPTIONS
            wanted = request_statistics(wanted, checked)
        if not callable(wanted.options.method):
            bare = (x, weights) if type(x) is np.ndarray else as_bare(x, weights)
            result = reduce_short(wanted.plan(), bare[0], bare[1], options.get("ess") is None)
            if result is not None:
                return result
    check_flag("keepdims", keepdims)
    keywords = {"nan_policy": nan_policy, "n_jobs": n_jobs, **options}
    if dim is None:
        return estimate_array(x, weights, wanted, leading, keepdims, axis, keywords)
    if not (axis is NO_AXIS or axis is None):
        raise ValueError("axis and dim both say what to reduce; give only one")
    return _by_dimension(x, weights, wanted, leading, _axes_of(x, dim), keepdims, keywords)


def _axes_of(x: Any, dim: Any) -> tuple[int, ...]:
    """Return the axes of a DataArray that `dim` names. An ellipsis is all of them."""
    is_xarray = library_of(x) == "xarray"
    if not (is_xarray and hasattr(x, "coords") and hasattr(x, "dtype")):
        advice = "use axis"
        if is_xarray and hasattr(x, "map"):
            advice = "apply the function to each part, as with x.map(wqe.median, dim=dim)"
        raise TypeError(
            f"dim needs x to be an xarray DataArray, not a {type(x).__name__}; {advice}"
        )
    if dim is ...:
        names = list(x.dims)
    elif isinstance(dim, str) or not np.iterable(dim):
        names = [dim]
    else:
        names = list(dim)
    if any(name not in x.dims for name in names) or len(set(names)) < len(names):
        raise ValueError(f"dim must name different dimensions among {x.dims}, not {dim!r}")
    return tuple(map(x.dims.index, names))


def check_free_for_levels(dims: Sequence[Any]) -> None:
    """The probabilities of a result are labelled "quantile", as in xarray."""
    if "quantile" in dims:
        raise ValueError("x has a dimension named 'quantile' already; rename it")


def _by_dimension(
    x: Any, weights: Any, wanted: Any, leading: Any, axes: Any, keepdims: bool, keywords: Any
) -> Any:
    """Return a DataArray with the coordinates of x that still apply. On Dask it is lazy."""
    if len(leading) > 1:
        raise ValueError(
            f"q must be a number or 1-D if dim is given, not of the shape {leading}"
        )
    out = estimate_labelled(x, weights, wanted, leading, keepdims, axes, keywords)
    reduced = [x.dims[k] for k in axes]
    coordinates = x.coords.to_dataset().drop_dims(reduced, errors="ignore")
    dims = [dim for dim in x.dims if keepdims or dim not in reduced]
    if leading:
        check_free_for_levels(dims)
        coordinates = coordinates.drop_vars("quantile", errors="ignore")
    dims = ["quantile", *dims] if leading else dims
    return type(x)(out, coordinates.coords, dims, x.name, x.attrs)
