"""The Maritz-Jarrett standard error of a quantile, and an interval built on it."""

import math
from typing import NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from wqe._engine.requests import define_quantiles, request_errors
from wqe._functions.public import public
from wqe._functions.reduce import ReduceOptions, Result, reduce
from wqe._inputs.arguments import is_number


class ConfidenceInterval(NamedTuple):
    low: Result
    high: Result


def _estimate_error_and_size(
    x: ArrayLike, q: ArrayLike, weights: ArrayLike | None, options: ReduceOptions
) -> tuple[Result, Result, Result]:
    definitions, leading = define_quantiles(q)
    n = math.prod(leading)
    if callable(options.get("method")):
        raise ValueError(
            "method cannot be a callable here: the Maritz-Jarrett error always uses "
            "Harrell-Davis coefficients, so leave it out"
        )
    out = reduce(x, weights, definitions, (2 * n + 1,), request_errors, **options)
    shape = leading + out.shape[1:]
    return out[:n].reshape(shape)[()], out[n:-1].reshape(shape)[()], out[-1]


@public
def standard_error(
    x: ArrayLike,
    q: ArrayLike,
    weights: ArrayLike | None = None,
    **options: Unpack[ReduceOptions],
) -> Result:
    """Estimate the standard error of a weighted quantile, after Maritz and Jarrett.

    It is ``sqrt(sum(W * (x - m) ** 2))`` with ``m = sum(W * x)``. The coefficients `W`
    are always those of Harrell-Davis: `method`, `type` and `width` are validated and
    then ignored.

    Parameters
    ----------
    {x}
    {q}
    {weights}
    {options}

    {returns}

    Examples
    --------
    >>> print(wqe.standard_error([1, 2, 4, 8, 16], 0.5).round(3))
    3.601
    """
    return _estimate_error_and_size(x, q, weights, options)[1]


@public
def confidence_interval(
    x: ArrayLike,
    q: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    confidence: float = 0.95,
    **options: Unpack[ReduceOptions],
) -> ConfidenceInterval:
    """Find a confidence interval for a quantile.

    It is the Harrell-Davis estimate, plus and minus `standard_error` times Student's t
    with ``n_eff - 1`` degrees of freedom; `method`, `type` and `width` are validated
    and then ignored. It assumes weights that are independent of the values, and is no
    design-based survey interval.

    Parameters
    ----------
    {x}
    {q}
    {weights}
    confidence : float in (0, 1), default 0.95
        The intended coverage.
    {options}

    Returns
    -------
    low, high : numpy.float64 or ndarray
        A named tuple. Both are NaN if the effective sample size is 1.

    Examples
    --------
    >>> np.round(wqe.confidence_interval(np.arange(100), 0.5), 2)
    array([39.66, 59.34])
    """
    if not (is_number(confidence) and 0 < confidence < 1):
        raise ValueError(
            f"confidence must be a number in (0, 1), such as 0.95, not {confidence!r}"
        )
    estimate, error, size = _estimate_error_and_size(x, q, weights, options)
    with np.errstate(invalid="ignore", over="ignore"):
        t = -stdtrit(size - 1, (1 - float(confidence)) / 2)
        # With hardly any degrees of freedom, SciPy stops at a large finite value.
        margin = np.where((t > 1e90) & (error > 0), np.inf, t * error)[()]
        return ConfidenceInterval(estimate - margin, estimate + margin)
