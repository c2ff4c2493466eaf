"""Robust estimators of location and of spread, as array functions."""

from typing import Any, Unpack, overload

import numpy as np

from wqe._core.options import AllOptions, AxisOptions, Labelled, WholeOptions, public_statistic
from wqe._core.statistics import NAMED, ONE_SIGMA, QAD, Midsummary, Scale, TrimmedMean, define
from wqe._input.arrays import Data, Floats
from wqe._stats.slices import estimate_slices


@overload
def median(
    x: Data, weights: Data | None = ..., **options: Unpack[WholeOptions]
) -> np.float64: ...
@overload
def median(x: Data, weights: Data | None = ..., **options: Unpack[AxisOptions]) -> Floats: ...
@overload
def median(
    x: Labelled, weights: Data | None = ..., *, dim: Any, **options: Unpack[AxisOptions]
) -> Labelled: ...
@public_statistic
def median(x: Any, weights: Data | None = None, **options: Unpack[AllOptions]) -> Any:
    """Estimate the weighted median, Q(1/2).

    Parameters
    ----------
    x : array_like
        Real values. NaN, None, ``pd.NA``, nulls and masked values are missing.
    weights : array_like, optional
        A non-negative weight for each value. `wqe.quantile` lists the other shapes.
    axis, dim, keepdims, nan_policy, n_jobs, method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.

    Returns
    -------
    numpy.float64 or ndarray
        The estimate for each slice, as in `wqe.quantile`.

    Examples
    --------
    >>> print(wqe.median([1, 2, 3, 7, 50]))
    3.0
    """
    return estimate_slices(x, weights, [NAMED["median"]], **options)


@overload
def trimean(
    x: Data, weights: Data | None = ..., **options: Unpack[WholeOptions]
) -> np.float64: ...
@overload
def trimean(x: Data, weights: Data | None = ..., **options: Unpack[AxisOptions]) -> Floats: ...
@overload
def trimean(
    x: Labelled, weights: Data | None = ..., *, dim: Any, **options: Unpack[AxisOptions]
) -> Labelled: ...
@public_statistic
def trimean(x: Any, weights: Data | None = None, **options: Unpack[AllOptions]) -> Any:
    """Estimate Tukey's trimean, (Q(1/4) + 2 Q(1/2) + Q(3/4)) / 4.

    Parameters
    ----------
    x : array_like
        Real values. NaN, None, ``pd.NA``, nulls and masked values are missing.
    weights : array_like, optional
        A non-negative weight for each value. `wqe.quantile` lists the other shapes.
    axis, dim, keepdims, nan_policy, n_jobs, method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.

    Returns
    -------
    numpy.float64 or ndarray
        The estimate for each slice, as in `wqe.quantile`.

    Examples
    --------
    >>> print(wqe.trimean([1, 2, 3, 7, 50]))
    3.75
    """
    return estimate_slices(x, weights, [NAMED["trimean"]], **options)


@overload
def midhinge(
    x: Data, weights: Data | None = ..., **options: Unpack[WholeOptions]
) -> np.float64: ...
@overload
def midhinge(x: Data, weights: Data | None = ..., **options: Unpack[AxisOptions]) -> Floats: ...
@overload
def midhinge(
    x: Labelled, weights: Data | None = ..., *, dim: Any, **options: Unpack[AxisOptions]
) -> Labelled: ...
@public_statistic
def midhinge(x: Any, weights: Data | None = None, **options: Unpack[AllOptions]) -> Any:
    """Estimate the midhinge, (Q(1/4) + Q(3/4)) / 2.

    Parameters
    ----------
    x : array_like
        Real values. NaN, None, ``pd.NA``, nulls and masked values are missing.
    weights : array_like, optional
        A non-negative weight for each value. `wqe.quantile` lists the other shapes.
    axis, dim, keepdims, nan_policy, n_jobs, method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.

    Returns
    -------
    numpy.float64 or ndarray
        The estimate for each slice, as in `wqe.quantile`.

    Examples
    --------
    >>> print(wqe.midhinge([1, 2, 3, 7, 50]))
    4.5
    """
    return estimate_slices(x, weights, [NAMED["midhinge"]], **options)


@overload
def gastwirth(
    x: Data, weights: Data | None = ..., **options: Unpack[WholeOptions]
) -> np.float64: ...
@overload
def gastwirth(
    x: Data, weights: Data | None = ..., **options: Unpack[AxisOptions]
) -> Floats: ...
@overload
def gastwirth(
    x: Labelled, weights: Data | None = ..., *, dim: Any, **options: Unpack[AxisOptions]
) -> Labelled: ...
@public_statistic
def gastwirth(x: Any, weights: Data | None = None, **options: Unpack[AllOptions]) -> Any:
    """Estimate Gastwirth's location, 0.3 Q(1/3) + 0.4 Q(1/2) + 0.3 Q(2/3).

    Parameters
    ----------
    x : array_like
        Real values. NaN, None, ``pd.NA``, nulls and masked values are missing.
    weights : array_like, optional
        A non-negative weight for each value. `wqe.quantile` lists the other shapes.
    axis, dim, keepdims, nan_policy, n_jobs, method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.

    Returns
    -------
    numpy.float64 or ndarray
        The estimate for each slice, as in `wqe.quantile`.

    Examples
    --------
    >>> print(wqe.gastwirth([1, 2, 3, 7, 50]).round(3))
    3.6
    """
    return estimate_slices(x, weights, [NAMED["gastwirth"]], **options)


@overload
def midsummary(
    x: Data, p: float, weights: Data | None = ..., **options: Unpack[WholeOptions]
) -> np.float64: ...
@overload
def midsummary(
    x: Data, p: float, weights: Data | None = ..., **options: Unpack[AxisOptions]
) -> Floats: ...
@overload
def midsummary(
    x: Labelled,
    p: float,
    weights: Data | None = ...,
    *,
    dim: Any,
    **options: Unpack[AxisOptions],
) -> Labelled: ...
@public_statistic
def midsummary(
    x: Any, p: float, weights: Data | None = None, **options: Unpack[AllOptions]
) -> Any:
    """Estimate the midsummary, (Q(p) + Q(1 - p)) / 2.

    Parameters
    ----------
    x : array_like
        Real values. NaN, None, ``pd.NA``, nulls and masked values are missing.
    p : float
        A probability.
    weights : array_like, optional
        A non-negative weight for each value. `wqe.quantile` lists the other shapes.
    axis, dim, keepdims, nan_policy, n_jobs, method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.

    Returns
    -------
    numpy.float64 or ndarray
        The estimate for each slice, as in `wqe.quantile`.

    Examples
    --------
    >>> print(wqe.midsummary([1, 2, 3, 7, 50], 0))
    25.5
    """
    return estimate_slices(x, weights, [define(Midsummary(p))], **options)


@overload
def trimmed_mean(
    x: Data,
    low: float,
    high: float,
    weights: Data | None = ...,
    **options: Unpack[WholeOptions],
) -> np.float64: ...
@overload
def trimmed_mean(
    x: Data, low: float, high: float, weights: Data | None = ..., **options: Unpack[AxisOptions]
) -> Floats: ...
@overload
def trimmed_mean(
    x: Labelled,
    low: float,
    high: float,
    weights: Data | None = ...,
    *,
    dim: Any,
    **options: Unpack[AxisOptions],
) -> Labelled: ...
@public_statistic
def trimmed_mean(
    x: Any, low: float, high: float, weights: Data | None = None, **options: Unpack[AllOptions]
) -> Any:
    """Take the weighted mean of the rows between two quantiles.

    A row that a cut crosses counts by its part inside. From 0 to 1 it is the weighted mean, and
    a tail, such as 0.95 to 1, gives an expected shortfall.

    Parameters
    ----------
    x : array_like
        Real values. NaN, None, ``pd.NA``, nulls and masked values are missing.
    low, high : float
        Probabilities, with low < high. 0.1 and 0.9 cut a tenth of the weight from each end.
    weights : array_like, optional
        A non-negative weight for each value. `wqe.quantile` lists the other shapes.
    axis, dim, keepdims, nan_policy, n_jobs
        As in `wqe.quantile`.
    method, type, width, ess
        Accepted as in `wqe.quantile`. They change nothing here.

    Returns
    -------
    numpy.float64 or ndarray
        The mean of each slice, as in `wqe.quantile`.

    Examples
    --------
    >>> print(wqe.trimmed_mean([1, 2, 3, 7, 50], 0.2, 0.8))
    4.0
    """
    return estimate_slices(x, weights, [define(TrimmedMean(low, high))], **options)


@overload
def iqr(
    x: Data, weights: Data | None = ..., *, scale: Scale = ..., **options: Unpack[WholeOptions]
) -> np.float64: ...
@overload
def iqr(
    x: Data, weights: Data | None = ..., *, scale: Scale = ..., **options: Unpack[AxisOptions]
) -> Floats: ...
@overload
def iqr(
    x: Labelled,
    weights: Data | None = ...,
    *,
    scale: Scale = ...,
    dim: Any,
    **options: Unpack[AxisOptions],
) -> Labelled: ...
@public_statistic
def iqr(
    x: Any, weights: Data | None = None, *, scale: Scale = 1.0, **options: Unpack[AllOptions]
) -> Any:
    """Estimate the interquartile range, Q(3/4) - Q(1/4).

    Parameters
    ----------
    x : array_like
        Real values. NaN, None, ``pd.NA``, nulls and masked values are missing.
    weights : array_like, optional
        A non-negative weight for each value. `wqe.quantile` lists the other shapes.
    scale : float or "normal", default 1.0
        A divisor. "normal" makes the result estimate a normal's standard deviation.
    axis, dim, keepdims, nan_policy, n_jobs, method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.

    Returns
    -------
    numpy.float64 or ndarray
        The estimate for each slice, as in `wqe.quantile`.

    Examples
    --------
    >>> print(wqe.iqr([1, 2, 3, 7, 50]))
    5.0
    """
    return estimate_slices(x, weights, [NAMED["iqr"].scaled(scale)], **options)


@overload
def idr(
    x: Data, weights: Data | None = ..., *, scale: Scale = ..., **options: Unpack[WholeOptions]
) -> np.float64: ...
@overload
def idr(
    x: Data, weights: Data | None = ..., *, scale: Scale = ..., **options: Unpack[AxisOptions]
) -> Floats: ...
@overload
def idr(
    x: Labelled,
    weights: Data | None = ...,
    *,
    scale: Scale = ...,
    dim: Any,
    **options: Unpack[AxisOptions],
) -> Labelled: ...
@public_statistic
def idr(
    x: Any, weights: Data | None = None, *, scale: Scale = 1.0, **options: Unpack[AllOptions]
) -> Any:
    """Estimate the interdecile range, Q(0.9) - Q(0.1).

    Parameters
    ----------
    x : array_like
        Real values. NaN, None, ``pd.NA``, nulls and masked values are missing.
    weights : array_like, optional
        A non-negative weight for each value. `wqe.quantile` lists the other shapes.
    scale : float or "normal", default 1.0
        A divisor. "normal" makes the result estimate a normal's standard deviation.
    axis, dim, keepdims, nan_policy, n_jobs, method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.

    Returns
    -------
    numpy.float64 or ndarray
        The estimate for each slice, as in `wqe.quantile`.

    Examples
    --------
    >>> print(wqe.idr([1, 2, 3, 7, 50]).round(3))
    31.4
    """
    return estimate_slices(x, weights, [NAMED["idr"].scaled(scale)], **options)


@overload
def mad(
    x: Data, weights: Data | None = ..., *, scale: Scale = ..., **options: Unpack[WholeOptions]
) -> np.float64: ...
@overload
def mad(
    x: Data, weights: Data | None = ..., *, scale: Scale = ..., **options: Unpack[AxisOptions]
) -> Floats: ...
@overload
def mad(
    x: Labelled,
    weights: Data | None = ...,
    *,
    scale: Scale = ...,
    dim: Any,
    **options: Unpack[AxisOptions],
) -> Labelled: ...
@public_statistic
def mad(
    x: Any, weights: Data | None = None, *, scale: Scale = 1.0, **options: Unpack[AllOptions]
) -> Any:
    """Estimate the median absolute deviation, Q(abs(x - median), 1/2).

    Both steps use the same weights and method. An infinite median gives NaN.

    Parameters
    ----------
    x : array_like
        Real values. NaN, None, ``pd.NA``, nulls and masked values are missing.
    weights : array_like, optional
        A non-negative weight for each value. `wqe.quantile` lists the other shapes.
    scale : float or "normal", default 1.0
        A divisor. "normal" makes the result estimate a normal's standard deviation.
    axis, dim, keepdims, nan_policy, n_jobs, method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.

    Returns
    -------
    numpy.float64 or ndarray
        The estimate for each slice, as in `wqe.quantile`.

    Examples
    --------
    >>> print(wqe.mad([1, 2, 3, 7, 50]))
    2.0
    """
    return estimate_slices(x, weights, [NAMED["mad"].scaled(scale)], **options)


@overload
def qad(
    x: Data,
    p: float = ...,
    weights: Data | None = ...,
    *,
    scale: Scale = ...,
    **options: Unpack[WholeOptions],
) -> np.float64: ...
@overload
def qad(
    x: Data,
    p: float = ...,
    weights: Data | None = ...,
    *,
    scale: Scale = ...,
    **options: Unpack[AxisOptions],
) -> Floats: ...
@overload
def qad(
    x: Labelled,
    p: float = ...,
    weights: Data | None = ...,
    *,
    scale: Scale = ...,
    dim: Any,
    **options: Unpack[AxisOptions],
) -> Labelled: ...
@public_statistic
def qad(
    x: Any,
    p: float = ONE_SIGMA,
    weights: Data | None = None,
    *,
    scale: Scale = 1.0,
    **options: Unpack[AllOptions],
) -> Any:
    """Estimate the quantile absolute deviation, Q(abs(x - median), p).

    Both steps use the same weights and method. An infinite median gives NaN.

    Parameters
    ----------
    x : array_like
        Real values. NaN, None, ``pd.NA``, nulls and masked values are missing.
    p : float, default 0.682689492137086
        A probability. The default makes the result estimate a normal's standard
        deviation without scaling.
    weights : array_like, optional
        A non-negative weight for each value. `wqe.quantile` lists the other shapes.
    scale : float or "normal", default 1.0
        A divisor. "normal" makes the result estimate a normal's standard deviation.
    axis, dim, keepdims, nan_policy, n_jobs, method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.

    Returns
    -------
    numpy.float64 or ndarray
        The estimate for each slice, as in `wqe.quantile`.

    Examples
    --------
    >>> print(wqe.qad([1, 2, 3, 7, 50]).round(3))
    3.462
    """
    return estimate_slices(x, weights, [define(QAD(p, scale=scale))], **options)
