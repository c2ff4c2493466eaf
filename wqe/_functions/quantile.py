"""Weighted quantiles, their coefficients, and quantiles of mixtures."""

from collections.abc import Iterable
from typing import Any, Unpack, overload

import numpy as np

from wqe._engine.findings import raise_for_findings, report_findings, silenced_by
from wqe._engine.options import MethodOptions, check_options
from wqe._engine.reduction.own_cdf import own_coefficients
from wqe._engine.requests import define_quantiles, request_statistics
from wqe._functions.public import public, public_statistic
from wqe._functions.slices import (
    AllOptions,
    AxisOptions,
    Labelled,
    Result,
    WholeOptions,
    estimate_slices,
)
from wqe._inputs.arrays import Data, Floats
from wqe._inputs.dimensions import check_free_for_levels
from wqe._inputs.labels import Pairing
from wqe._inputs.libraries import refuse_lazy
from wqe._inputs.numbers import as_numbers
from wqe._inputs.ordering import stable_order
from wqe._inputs.weights import check_weights, one_weight_each
from wqe._kernels.selection.sorted_sample import SortedSample


@overload
def quantile(
    x: Data, q: float, weights: Data | None = ..., **options: Unpack[WholeOptions]
) -> np.float64: ...
@overload
def quantile(
    x: Data, q: Data, weights: Data | None = ..., **options: Unpack[AxisOptions]
) -> Floats: ...
@overload
def quantile(
    x: Labelled,
    q: Data,
    weights: Data | None = ...,
    *,
    dim: Any,
    **options: Unpack[AxisOptions],
) -> Labelled: ...
@public_statistic
def quantile(
    x: Any,
    q: Data,
    weights: Data | None = None,
    **options: Unpack[AllOptions],
) -> Result:
    """Estimate weighted quantiles.

    The estimate is ``sum(W * x)`` over the sorted sample. The coefficients `W` are the
    steps of a CDF across the normalised cumulative weights. With equal weights it is
    the usual estimator, and it is continuous in the weights.

    Parameters
    ----------
    x : array_like
        Real values or durations. NaN, None, ``pd.NA``, nulls and masked values are missing.
    q : float or array_like
        Probabilities in [0, 1]. Their axes come first in the result.
    weights : array_like, optional
        Non-negative, with the shape of `x`, or that of the axes in `axis`. An axis of
        length 1 is repeated, as in broadcasting. A row of weight zero is absent.
    axis : int or tuple of int, optional
        The axes to reduce. The default is all of them.
    dim : str, list of str or ..., optional
        The dimensions of an xarray ``DataArray`` to reduce. The result is then one too,
        and lazy if `x` is on Dask.
    keepdims : bool, default False
        Keep the reduced axes, with length 1.
    nan_policy : {"omit", "propagate", "raise"}, default "omit"
        Whether a missing value is dropped with its weight, gives NaN, or is an error.
    n_jobs : int, optional
        The number of threads; -1 is one for each processor. It changes no result.
    method : {"hf", "hd", "thd"}, a NumPy method or callable, default "hf"
        Hyndman-Fan, Harrell-Davis, trimmed Harrell-Davis, or your own
        ``cdf(t, n_eff, q)``. NumPy's "linear" and the like are "hf" with that type.
        Its "inverted_cdf" and "averaged_inverted_cdf" are the classical step functions.
        Smoothing takes neither those nor a callable, and Dask input no callable.
    type : int, default 7
        The Hyndman-Fan type, from 4 to 9. Type 7 is NumPy's "linear".
    width : float in (0, 1], optional
        The trimming width of "thd". The default is ``1 / sqrt(n_eff)``.
    ess : {"kish", "sum"} or float, default "kish"
        What the weights mean, and so how the effective sample size ``n_eff`` is found.
        "kish" reads them as importance, and "sum" as counts. A number is the order of
        the Huggins-Roy formula, where 2 is Kish's.

    Returns
    -------
    numpy.float64 or ndarray
        The estimate for each slice, or NaN and a RuntimeWarning if a slice has
        nothing usable. Durations give timedelta64.

    Examples
    --------
    >>> wqe.quantile([1, 2, 3, 4, 5], [0.25, 0.5])
    array([2., 3.])
    >>> print(wqe.quantile([1, 2, 3, 4, 5], 0.5, [3, 1, 0, 1, 4]).round(4))
    3.6667
    """
    definitions, leading = define_quantiles(q)
    result = estimate_slices(x, weights, definitions, leading, **options)
    if options.get("dim") is None:
        return result
    if not leading:
        check_free_for_levels(result.dims)
    levels = [definition.levels[0] for definition in definitions]
    return result.assign_coords(quantile=levels if leading else levels[0])


@public
def coefficients(
    x: Data,
    q: Data,
    weights: Data | None = None,
    **options: Unpack[MethodOptions],
) -> Floats:
    """Find the coefficient that each value has in a weighted quantile.

    Parameters
    ----------
    x : array_like
        Real values. NaN, None, ``pd.NA``, nulls and masked values are missing.
    q : float or array_like
        Probabilities in [0, 1]. Their axes come first in the result.
    weights : array_like, optional
        Non-negative, with the shape of `x`.
    method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.

    Returns
    -------
    ndarray of shape ``q.shape + x.shape``
        Coefficients that sum to 1 over all of `x`, in its order. Ties share theirs in
        proportion to their weights. A missing value has 0.

    Examples
    --------
    >>> wqe.coefficients([30, 10, 20], 0.25)
    array([0. , 0.5, 0.5])
    """
    definitions, leading = define_quantiles(q)
    request = request_statistics(definitions, check_options(**options))
    values = as_numbers(x, "x")
    w = np.ones(values.shape)
    if weights is not None:
        w = Pairing(x).weights(weights, values.shape, tuple(range(values.ndim)))
        w = w.astype(np.float64)
    sample = SortedSample(request.plan(), values.reshape(1, -1), w.reshape(1, -1))
    findings = np.array([sample.findings], np.uint8)
    raise_for_findings(findings, values, w, "omit")

    out = np.full((len(definitions), *values.shape), 0.0 if sample.size else np.nan)
    report_findings(out, findings, "omit", silenced_by(options))
    if sample.size:
        usable = ~np.isnan(values) & (w > 0)
        kept = values[usable]
        order, rows = stable_order(kept), np.empty(len(kept), np.intp)
        rows[order] = np.searchsorted(sample.values, kept[order])  # in order, to stay in cache
        scaled = np.maximum(w[usable] / sample.unit, 5e-324)  # as the kernel does
        share_of_tie = scaled / sample.weights[rows]
        method = request.options.method
        for k, level in enumerate(np.take(request.quantiles, np.array(request.formulas, int))):
            if callable(method):
                W = own_coefficients(method, sample, level)
            else:
                W = sample.coefficients(level)
            out[k, ...][usable] = W[rows] * share_of_tie
    return out.reshape(leading + values.shape)


@overload
def mixture_quantile(
    samples: Iterable[Data], q: float, proportions: Data, **options: Unpack[MethodOptions]
) -> np.float64: ...
@overload
def mixture_quantile(
    samples: Iterable[Data], q: Data, proportions: Data, **options: Unpack[MethodOptions]
) -> Floats: ...
@public
def mixture_quantile(
    samples: Iterable[Data],
    q: Data,
    proportions: Data,
    **options: Unpack[MethodOptions],
) -> Result:
    """Estimate quantiles of a mixture from a sample of each component.

    Each value is weighted by its component's proportion over that sample's size.

    Parameters
    ----------
    samples : sequence of 1-D array_like
        They may differ in size. Missing values are dropped first.
    q : float or array_like
        Probabilities in [0, 1]. Their axes come first in the result.
    proportions : array_like of shape (len(samples),)
        Non-negative. They need not sum to 1.
    method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.

    Returns
    -------
    numpy.float64 or ndarray
        The estimates, in the shape of `q`.

    Examples
    --------
    >>> wqe.mixture_quantile([[1, 2, 3], [10, 20]], [0.25, 0.9], [0.6, 0.4])
    array([ 2., 16.])
    """
    refuse_lazy(samples, "samples")
    parts = [as_numbers(sample, f"samples[{k}]") for k, sample in enumerate(samples)]
    if not parts:
        raise ValueError("samples is empty; give at least one sample")
    proportions = Pairing(samples, "samples").rows(proportions, "proportions")
    w = one_weight_each(proportions, len(parts), "proportions").astype(np.float64)
    check_weights(0.0, w, "proportions")
    for k, part in enumerate(parts):
        if part.ndim != 1:
            raise ValueError(f"samples[{k}] must be 1-D, not of the shape {part.shape}")
        parts[k] = part[~np.isnan(part)]
        if w[k] and not parts[k].size:
            raise ValueError(
                f"samples[{k}] has no usable value; remove it, or set its proportion to 0"
            )
    sizes = np.array([part.size for part in parts])
    weights = np.repeat(w / np.maximum(sizes, 1), sizes)
    options.setdefault("ess", "kish")  # these weights are no counts, even if they are whole
    return quantile(np.concatenate(parts), q, weights, **options)
