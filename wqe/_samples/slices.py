"""Estimates an array along some axes. A DataArray on Dask is read a block at a time."""

from functools import partial
from typing import Any

import numpy as np

from wqe._core.options import Axis
from wqe._input.arrays import with_default_errstate
from wqe._input.durations import as_durations
from wqe._input.libraries import is_dask, library_of
from wqe._input.pairing import Pairing, matched
from wqe._input.weights import along_axes, check_weights, read_weights, weight_axes
from wqe._samples.origin import Origin
from wqe._samples.reader import read_sample


@with_default_errstate
def estimate_array(
    x: Any, weights: Any, wanted: Any, leading: Any, keepdims: bool, axis: Axis, keywords: Any
) -> Any:
    sample = read_sample(
        x, weights, axis=axis, durations=True, on_dask=True, check=False, **keywords
    )
    return sample.origin.by_slice(sample.statistics(wanted).values, leading, keepdims)


@with_default_errstate
def _estimate_block(wanted: Any, keywords: dict[str, Any], x: Any, weights: Any) -> Any:
    """One block's weights may all be zero, as over land, where the whole array's are not."""
    sample = read_sample(
        x, weights, durations=True, check=False, allow_all_zero=True, **keywords
    )
    values, origin = sample.statistics(wanted).values, sample.origin
    out = origin._replace(are_durations=False).by_slice(values, (len(values),))
    return as_durations(out, ["ns"]) if origin.are_durations else out


def _weights_beside(x: Any, weights: Any, axes: tuple[int, ...]) -> Any:
    """Return weights with the axes of a DataArray. Those in memory are checked now."""
    if library_of(weights) == "xarray":
        weights, axes = matched(weights, "weights", x, "x").data, tuple(sorted(axes))
    elif not is_dask(weights):
        weights = Pairing(x).weights(weights, x.shape, axes)
    if is_dask(weights):
        return along_axes(weights, x.shape, axes, "weights")
    weight_axes(weights.shape, x.shape, axes, "weights")
    check_weights(np.nan, weights := read_weights(weights, "weights"), "weights")
    return weights


def estimate_labelled(
    x: Any, weights: Any, wanted: Any, leading: Any, keepdims: bool, axes: Any, keywords: Any
) -> Any:
    """Do as `estimate_array` for a DataArray. On Dask the result is lazy."""
    if not any(is_dask(a.data if library_of(a) == "xarray" else a) for a in (x, weights)):
        return estimate_array(x, weights, wanted, leading, keepdims, axes, keywords)
    from wqe._samples.dask.maps import map_slices

    read_sample([], **keywords)  # which checks them now
    keywords = keywords | {"axis": tuple(sorted(axes)), "n_jobs": None}
    w = None if weights is None else _weights_beside(x, weights, axes)
    out = map_slices(partial(_estimate_block, wanted, keywords), x.data, w, axes, len(wanted))
    return Origin(shape=x.shape, axes=axes).by_slice(out, leading, keepdims)
