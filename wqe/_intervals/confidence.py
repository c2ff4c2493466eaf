"""Standard errors and confidence intervals of quantiles."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias, Unpack, overload

import numpy as np

from wqe._core.options import NO_AXIS, AxisOptions, WholeOptions, public
from wqe._core.requests import define_quantiles, request_errors
from wqe._input.arguments import check_choice, check_confidence, check_flag
from wqe._input.arrays import Data, Floats
from wqe._input.messages import warn
from wqe._intervals.design import (
    TOO_THIN,
    Design,
    Domains,
    are_thin,
    design_limits,
    find_limits,
    read_design,
    student_t,
)
from wqe._intervals.score import score_errors
from wqe._samples.reader import read_sample
from wqe._samples.sample import Sample

Interval: TypeAlias = Literal["maritz-jarrett", "woodruff"] | None


class ConfidenceInterval(NamedTuple):
    low: Any
    high: Any


def _estimate(
    x: Data, q: Data, weights: Any, interval: Interval, strata: Any, clusters: Any, options: Any
) -> tuple[Sample, Design | None, Floats, Floats, Callable[[Floats], Any]]:
    """Return the sample, its design, estimates[k, lane], the levels and what shapes a result.

    For Maritz-Jarrett, the estimates are those of `request_errors`.
    """
    if interval is not None:
        check_choice("interval", interval, ("maritz-jarrett", "woodruff"), "None")
    by_design = not (strata is None and clusters is None) or interval == "woodruff"
    if (is_jackknife := interval == "maritz-jarrett") and by_design:
        raise ValueError("interval='maritz-jarrett' takes no strata or clusters; leave it out")
    if is_jackknife and callable(options.get("method")):
        raise ValueError(
            "method cannot be a callable here: the Maritz-Jarrett error always uses "
            "Harrell-Davis coefficients, so leave it out"
        )
    quantiles, leading = define_quantiles(q)
    keepdims = check_flag("keepdims", options.pop("keepdims", False))
    options = {"axis": NO_AXIS, "durations": not is_jackknife} | options
    sample = read_sample(x, weights, on_dask=not by_design, check=False, **options)
    wanted = request_errors(quantiles, sample.options) if is_jackknife else quantiles
    estimates = sample.statistics(wanted).values[..., 0]
    design = read_design(sample, strata, clusters, as_published=interval == "woodruff")
    shaped = partial(sample.origin.by_slice, leading=leading, keepdims=keepdims)
    return sample, design, estimates, quantiles.levels, shaped


def _maritz_jarrett_limits(results: Floats, levels: Floats, confidence: float) -> Floats:
    (estimate, error, heaviest), size = np.split(results[:-1], 3), results[-1]
    with np.errstate(invalid="ignore", over="ignore"):
        t = student_t(size - 1, (1 - confidence) / 2)
        # With hardly any degrees of freedom, SciPy stops at a large finite value.
        margin = np.where((t > 1e90) & (error > 0), np.inf, t * error)
        low, high = estimate - margin, estimate + margin
    # Say that the value next to a tie has the coefficient p, and the tie the rest. The interval
    # reaches the part p + t sqrt(p (1 - p)) of the way. That is under 1 if p (1 + t t) is.
    p = 1 - heaviest
    if are_thin(levels[:, None], size, low, high, confidence).any():
        warn(TOO_THIN)
    elif np.any((p > (1 - confidence) / 2) & (p < 1 / (1 + np.minimum(t, 1e100) ** 2))):
        warn(
            "so many rows tie near a quantile that its Maritz-Jarrett interval leaves out a "
            "plausible value; leave interval out"
        )
    return np.array([low, high])


@overload
def standard_error(
    x: Data,
    q: float,
    weights: Data | None = ...,
    *,
    interval: Interval = ...,
    strata: Any = ...,
    clusters: Any = ...,
    **options: Unpack[WholeOptions],
) -> np.float64: ...
@overload
def standard_error(
    x: Data,
    q: Data,
    weights: Data | None = ...,
    *,
    interval: Interval = ...,
    strata: Any = ...,
    clusters: Any = ...,
    **options: Unpack[AxisOptions],
) -> Floats: ...
@public
def standard_error(
    x: Data,
    q: Data,
    weights: Data | None = None,
    *,
    interval: Interval = None,
    strata: Any = None,
    clusters: Any = None,
    **options: Unpack[AxisOptions],
) -> Any:
    """Estimate the standard error of a weighted quantile.

    It is the width of the 95% `confidence_interval` over twice 1.96 or, in a design, over twice
    Student's t. Near the end of the rows the default uses an interval of lower confidence.
    Maritz and Jarrett's is ``sqrt(sum(W * (x - m) ** 2))`` with ``m = sum(W * x)``, and with
    the coefficients `W` of Harrell-Davis whatever the `method`.

    Parameters
    ----------
    x : array_like
        Real values or durations. NaN, None, ``pd.NA``, nulls and masked values are missing.
    q : float or array_like
        Probabilities in [0, 1]. Their axes come first in the result.
    weights : array_like, optional
        A non-negative weight for each value. `wqe.quantile` lists the other shapes.
    interval, strata, clusters
        As in `wqe.confidence_interval`.
    axis, keepdims, nan_policy, n_jobs, method, type, width, ess
        As in `wqe.quantile`.

    Returns
    -------
    numpy.float64 or ndarray
        The standard error for each slice, or NaN if too few rows lie beyond the quantile.

    Examples
    --------
    >>> print(wqe.standard_error([1, 2, 4, 8, 16], 0.5).round(3))
    3.531
    """
    sample, design, estimates, levels, shaped = _estimate(
        x, q, weights, interval, strata, clusters, options
    )
    if design is not None:
        domains = Domains.of(sample, design)
        low, high = design_limits(domains, estimates, levels, 0.95, quiet=True)
        return shaped((high / 2 - low / 2) / domains.multipliers(0.95))
    if interval is None:
        return shaped(score_errors(sample, estimates, levels))
    return shaped(np.split(estimates[:-1], 3)[1])


@public
def confidence_interval(
    x: Data,
    q: Data,
    weights: Data | None = None,
    *,
    confidence: float = 0.95,
    interval: Interval = None,
    strata: Any = None,
    clusters: Any = None,
    **options: Unpack[AxisOptions],
) -> ConfidenceInterval:
    """Find a confidence interval for a quantile.

    By default it holds the values whose share of the weight is plausibly `q`. That suits
    independent rows with any weights, and ties. With `strata` or `clusters` it is Woodruff's
    design-based interval. With ``ess="sum"`` either is the interval of the repeated rows.

    Parameters
    ----------
    x : array_like
        Real values or durations. NaN, None, ``pd.NA``, nulls and masked values are missing.
    q : float or array_like
        Probabilities in [0, 1]. Their axes come first in the result.
    weights : array_like, optional
        A non-negative weight for each value. `wqe.quantile` lists the other shapes.
    confidence : float in (0, 1), default 0.95
        The intended coverage.
    interval : {"maritz-jarrett", "woodruff"}, optional
        A published interval, to reproduce it. The first is the Harrell-Davis estimate, plus
        and minus Student's t times its standard error. The second counts each row as one draw,
        whatever `ess` is. Both can cover far less than the default.
    strata, clusters : array_like of shape (n,), optional
        The keys of a survey's design, along the axis. If rows come in runs, or several come
        from one user, those are the clusters.
    axis, keepdims, nan_policy, n_jobs, method, type, width, ess
        As in `wqe.quantile`.

    Returns
    -------
    low, high : numpy.float64 or ndarray
        A named tuple. A limit is NaN if the rows cannot bound that side, which is then open.

    Examples
    --------
    >>> np.round(wqe.confidence_interval(np.arange(100), 0.5), 2)
    array([39.7, 59.3])
    """
    confidence = check_confidence(confidence)
    sample, design, estimates, levels, shaped = _estimate(
        x, q, weights, interval, strata, clusters, options
    )
    if interval == "maritz-jarrett":
        low, high = _maritz_jarrett_limits(estimates, levels, confidence)
    else:
        low, high = find_limits(sample, design, estimates, levels, confidence)
    return ConfidenceInterval(shaped(low), shaped(high))
