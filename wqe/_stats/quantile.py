"""Weighted quantiles and their coefficients, mixtures, and functions of weights alone."""

from collections.abc import Iterable, Sequence
from typing import Any, Unpack, overload

import numpy as np

from wqe._core.options import (
    AllOptions,
    AxisOptions,
    Ess,
    Labelled,
    MethodOptions,
    WholeOptions,
    check_options,
    public,
    public_statistic,
)
from wqe._core.requests import define_quantiles, request_errors, request_statistics
from wqe._core.statistics import Definition
from wqe._input.arguments import check_count, check_probability
from wqe._input.arrays import Data, Floats, stable_order
from wqe._input.durations import HalfLife, check_half_life
from wqe._input.libraries import refuse_lazy
from wqe._input.numbers import as_numbers
from wqe._input.pairing import Pairing
from wqe._input.times import ROWS, as_times, elapsed, refuse_written_dates
from wqe._input.weights import check_weights, one_weight_each, read_weights
from wqe._kernels.selection.sorted_sample import SortedSample
from wqe._samples.decay import Span, recency, row_ages
from wqe._samples.origin import warn_if_empty
from wqe._samples.own_cdf import own_coefficients
from wqe._samples.reader import read_sample
from wqe._stats.slices import check_free_for_levels, estimate_slices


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
    x: Any, q: Data, weights: Data | None = None, **options: Unpack[AllOptions]
) -> Any:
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
        The axes to reduce. None is all of them. So is the default, but it refuses a frame of
        several columns.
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
    ess : {"kish", "sum"} or float, optional
        What the weights mean, and so how the effective sample size ``n_eff`` is found.
        "kish" reads them as importance, and "sum" as counts. A number is the order of
        the Huggins-Roy formula, where 2 is Kish's. The default is "kish", but it refuses
        whole weights that would give a clearly different result as counts.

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
    if type(q) is float:  # which needs no array
        wanted: Sequence[Definition] = [Definition("", (check_probability("q", q),))]
        leading: tuple[int, ...] = ()
    else:
        wanted, leading = define_quantiles(q)
    result = estimate_slices(x, weights, wanted, leading, **options)
    if options.get("dim") is None:
        return result
    check_free_for_levels(result.dims[len(leading) :])
    levels = [definition.levels[0] for definition in wanted]
    return result.assign_coords(quantile=levels if leading else levels[0])


@public
def coefficients(
    x: Data, q: Data, weights: Data | None = None, **options: Unpack[MethodOptions]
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
    quantiles, leading = define_quantiles(q)
    sample = read_sample(x, weights, axis=None, **options)
    request, w = request_statistics(quantiles, sample.options), sample.all_weights()
    ordered, method = SortedSample(request.plan(), sample.values, w), sample.options.method
    warn_if_empty(not ordered.size)
    sample.check_reading(quantiles)
    out = np.full((len(quantiles), *w.shape), 0.0 if ordered.size else np.nan)
    if ordered.size:
        kept = sample.values[usable := sample.are_usable()]
        order, rows = stable_order(kept), np.empty(len(kept), np.intp)
        rows[order] = np.searchsorted(ordered.values, kept[order])  # in order, to stay in cache
        scaled = np.maximum(w[usable] / ordered.unit, 5e-324)  # as the kernel does
        share_of_tie = scaled / ordered.weights[rows]
        for k, level in enumerate(np.take(request.quantiles, np.array(request.formulas, int))):
            if callable(method):
                W = own_coefficients(method, ordered, level)
            else:
                W = ordered.coefficients(level)
            out[k][usable] = W[rows] * share_of_tie
    return sample.origin.by_value(out).reshape(leading + sample.origin.shape)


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
    samples: Iterable[Data], q: Data, proportions: Data, **options: Unpack[MethodOptions]
) -> Any:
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
    if options.get("ess") is None:  # these weights are no counts, even if they are whole
        options["ess"] = "kish"
    return quantile(np.concatenate(parts), q, weights, **options)


@public
def effective_sample_size(weights: Data, ess: Ess = "kish") -> np.float64:
    """Find how many equally weighted rows these weights are worth.

    Parameters
    ----------
    weights : array_like
        Non-negative, and not all zero.
    ess : {"kish", "sum"} or float, default "kish"
        "kish" is ``sum(w) ** 2 / sum(w ** 2)``, and "sum" is ``max(sum(w), 1)``. A
        number is a Huggins-Roy order: 0 counts the positive weights, 1 is their
        perplexity, 2 is Kish, and inf is ``sum(w) / max(w)``.

    Returns
    -------
    numpy.float64
        At least 1.

    Examples
    --------
    >>> print(wqe.effective_sample_size([1, 2, 3, 4, 5]).round(4))
    4.0909
    """
    w = read_weights(weights, "weights")
    request = request_errors([], check_options(ess=ess))
    return estimate_slices(np.broadcast_to(0.0, w.shape), w, request, ess=request.options.ess)


@public
def decay_weights(n_or_times: int | Data, half_life: HalfLife) -> Floats:
    """Make weights that halve with every `half_life` of age.

    Parameters
    ----------
    n_or_times : int or 1-D array_like
        A number of rows, oldest first, or their times in any order: numbers or
        datetimes.
    half_life : float or duration
        Positive, and possibly inf. With datetimes it is a duration: a timedelta, or a
        string such as "12h" if pandas is installed.

    Returns
    -------
    ndarray of shape (n,)
        The newest row has the weight 1. Beyond 1,074 half-lives it underflows to 0.

    Examples
    --------
    >>> wqe.decay_weights(4, half_life=1)
    array([0.125, 0.25 , 0.5  , 1.   ])
    """
    if np.isscalar(n_or_times):
        n = check_count("n_or_times", n_or_times, 0)
        return recency(row_ages(n), check_half_life(half_life, ROWS))
    times = as_times(n_or_times, "n_or_times")
    length = check_half_life(half_life, times.kind if len(times.ticks) else None)
    if not len(times.ticks):
        return np.empty(0)
    refuse_written_dates(times, "n_or_times")
    Span.of(times).refuse_strays(length, "n_or_times")
    latest = times.ticks[[np.argmax(times.ticks)]]
    return recency(elapsed(times.ticks, latest, times.tick), length)
