"""Robust estimators of location and scale, as array functions."""

from typing import Unpack

from numpy.typing import ArrayLike

from wqe._engine.statistics import NAMED, ONE_SIGMA, QAD, Midsummary, Scale, define
from wqe._functions.public import public_reduction
from wqe._functions.reduce import DimensionOptions, Result, reduce


@public_reduction
def median(
    x: ArrayLike, weights: ArrayLike | None = None, **options: Unpack[DimensionOptions]
) -> Result:
    """Estimate the weighted median, Q(1/2).

    Parameters
    ----------
    {x}
    {weights}
    {dim}
    {options}

    {returns}

    Examples
    --------
    >>> print(wqe.median([1, 2, 3, 7, 50]))
    3.0
    """
    return reduce(x, weights, [NAMED["median"]], **options)


@public_reduction
def trimean(
    x: ArrayLike, weights: ArrayLike | None = None, **options: Unpack[DimensionOptions]
) -> Result:
    """Estimate Tukey's trimean, (Q(1/4) + 2 Q(1/2) + Q(3/4)) / 4.

    Parameters
    ----------
    {x}
    {weights}
    {dim}
    {options}

    {returns}

    Examples
    --------
    >>> print(wqe.trimean([1, 2, 3, 7, 50]))
    3.75
    """
    return reduce(x, weights, [NAMED["trimean"]], **options)


@public_reduction
def midhinge(
    x: ArrayLike, weights: ArrayLike | None = None, **options: Unpack[DimensionOptions]
) -> Result:
    """Estimate the midhinge, (Q(1/4) + Q(3/4)) / 2.

    Parameters
    ----------
    {x}
    {weights}
    {dim}
    {options}

    {returns}

    Examples
    --------
    >>> print(wqe.midhinge([1, 2, 3, 7, 50]))
    4.5
    """
    return reduce(x, weights, [NAMED["midhinge"]], **options)


@public_reduction
def gastwirth(
    x: ArrayLike, weights: ArrayLike | None = None, **options: Unpack[DimensionOptions]
) -> Result:
    """Estimate Gastwirth's location, 0.3 Q(1/3) + 0.4 Q(1/2) + 0.3 Q(2/3).

    Parameters
    ----------
    {x}
    {weights}
    {dim}
    {options}

    {returns}

    Examples
    --------
    >>> print(wqe.gastwirth([1, 2, 3, 7, 50]).round(3))
    3.6
    """
    return reduce(x, weights, [NAMED["gastwirth"]], **options)


@public_reduction
def midsummary(
    x: ArrayLike,
    p: float,
    weights: ArrayLike | None = None,
    **options: Unpack[DimensionOptions],
) -> Result:
    """Estimate the midsummary, (Q(p) + Q(1 - p)) / 2.

    Parameters
    ----------
    {x}
    p : float
        A probability.
    {weights}
    {dim}
    {options}

    {returns}

    Examples
    --------
    >>> print(wqe.midsummary([1, 2, 3, 7, 50], 0))
    25.5
    """
    return reduce(x, weights, [define(Midsummary(p))], **options)


@public_reduction
def iqr(
    x: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    scale: Scale = 1.0,
    **options: Unpack[DimensionOptions],
) -> Result:
    """Estimate the interquartile range, Q(3/4) - Q(1/4).

    Parameters
    ----------
    {x}
    {weights}
    {scale}
    {dim}
    {options}

    {returns}

    Examples
    --------
    >>> print(wqe.iqr([1, 2, 3, 7, 50]))
    5.0
    """
    return reduce(x, weights, [NAMED["iqr"].scaled(scale)], **options)


@public_reduction
def idr(
    x: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    scale: Scale = 1.0,
    **options: Unpack[DimensionOptions],
) -> Result:
    """Estimate the interdecile range, Q(0.9) - Q(0.1).

    Parameters
    ----------
    {x}
    {weights}
    {scale}
    {dim}
    {options}

    {returns}

    Examples
    --------
    >>> print(wqe.idr([1, 2, 3, 7, 50]).round(3))
    31.4
    """
    return reduce(x, weights, [NAMED["idr"].scaled(scale)], **options)


@public_reduction
def mad(
    x: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    scale: Scale = 1.0,
    **options: Unpack[DimensionOptions],
) -> Result:
    """Estimate the median absolute deviation, Q(abs(x - median), 1/2).

    Both steps use the same weights and method. An infinite median gives NaN.

    Parameters
    ----------
    {x}
    {weights}
    {scale}
    {dim}
    {options}

    {returns}

    Examples
    --------
    >>> print(wqe.mad([1, 2, 3, 7, 50]))
    2.0
    """
    return reduce(x, weights, [NAMED["mad"].scaled(scale)], **options)


@public_reduction
def qad(
    x: ArrayLike,
    p: float = ONE_SIGMA,
    weights: ArrayLike | None = None,
    *,
    scale: Scale = 1.0,
    **options: Unpack[DimensionOptions],
) -> Result:
    """Estimate the quantile absolute deviation, Q(abs(x - median), p).

    Both steps use the same weights and method. An infinite median gives NaN.

    Parameters
    ----------
    {x}
    p : float, default 0.682689492137086
        A probability. The default makes the result estimate a normal's standard
        deviation without scaling.
    {weights}
    {scale}
    {dim}
    {options}

    {returns}

    Examples
    --------
    >>> print(wqe.qad([1, 2, 3, 7, 50]).round(3))
    3.462
    """
    return reduce(x, weights, [define(QAD(p, scale=scale))], **options)
