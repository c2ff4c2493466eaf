"""Robust estimators of spread, as array functions."""

from typing import Any, Unpack, overload

import numpy as np

from wqe._engine.statistics import NAMED, ONE_SIGMA, QAD, Scale, define
from wqe._functions.public import public_statistic
from wqe._functions.slices import (
    AllOptions,
    AxisOptions,
    Labelled,
    Result,
    WholeOptions,
    estimate_slices,
)
from wqe._inputs.arrays import Data, Floats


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
    x: Any,
    weights: Data | None = None,
    *,
    scale: Scale = 1.0,
    **options: Unpack[AllOptions],
) -> Result:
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
    x: Any,
    weights: Data | None = None,
    *,
    scale: Scale = 1.0,
    **options: Unpack[AllOptions],
) -> Result:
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
    x: Any,
    weights: Data | None = None,
    *,
    scale: Scale = 1.0,
    **options: Unpack[AllOptions],
) -> Result:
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
) -> Result:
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
