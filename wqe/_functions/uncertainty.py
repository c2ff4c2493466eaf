"""Standard errors and confidence intervals of quantiles."""

import functools
import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias, Unpack, overload

import numpy as np

from wqe._engine.intervals.confidence import are_thin, student_t, warn_if_tied, warn_thin
from wqe._engine.intervals.design import Design, refuse_stages
from wqe._engine.intervals.score import score_errors, score_limits
from wqe._engine.intervals.woodruff import (
    Limits,
    Shares,
    design_limits,
    warn_if_doubtful,
    woodruff_limits,
)
from wqe._engine.options import DEFAULT_OPTIONS, Options, options_among
from wqe._engine.reduction.lanes import as_lanes
from wqe._engine.requests import define_quantiles, request_errors, request_statistics
from wqe._engine.threads import Threads
from wqe._functions.public import public
from wqe._functions.slices import AxisOptions, Result, WholeOptions, estimate_slices
from wqe._inputs.arguments import check_axes, check_choice, check_confidence
from wqe._inputs.arrays import Data, Floats
from wqe._inputs.keys import Groups
from wqe._inputs.labels import Pairing
from wqe._inputs.libraries import is_dask
from wqe._inputs.numbers import as_numbers
from wqe._inputs.values import as_durations, as_values

Interval: TypeAlias = Literal["maritz-jarrett", "woodruff"] | None


class ConfidenceInterval(NamedTuple):
    low: Result
    high: Result


class _MaritzJarrett(NamedTuple):
    estimate: Result
    error: Result
    heaviest: Result  # the largest coefficient that one value has
    size: Result


def _maritz_jarrett(
    x: Data, q: Data, weights: Data | None, options: AxisOptions
) -> _MaritzJarrett:
    definitions, leading = define_quantiles(q)
    n = math.prod(leading)
    if callable(options.get("method")):
        raise ValueError(
            "method cannot be a callable here: the Maritz-Jarrett error always uses "
            "Harrell-Davis coefficients, so leave it out"
        )
    out = estimate_slices(x, weights, definitions, (3 * n + 1,), request_errors, **options)
    estimate, error, heaviest = out[:-1].reshape(3, *leading, *out.shape[1:])
    return _MaritzJarrett(estimate, error, heaviest, out[-1])


def _levels(q: Data) -> Floats:
    return as_numbers(q, "q").astype(np.float64)


def _method_options(options: AxisOptions) -> Options:
    return options_among(DEFAULT_OPTIONS._asdict() | options)


def _score(
    x: Data, q: Data, weights: Data | None, options: AxisOptions, confidence: float | None
) -> Result:
    """Return the two default limits or, with no confidence, the standard error, on an axis."""
    definitions, leading = define_quantiles(q)
    common: dict[str, Any] = {"levels": _levels(q).ravel(), "ess": _method_options(options).ess}
    finish = functools.partial(score_errors, **common)
    if confidence is not None:
        finish = functools.partial(score_limits, confidence=confidence, **common)
    leading = (1 if confidence is None else 2, *leading)
    return estimate_slices(
        x, weights, definitions, leading, request_statistics, finish, **options
    )


def _is_by_design(interval: Any, strata: Any, clusters: Any) -> bool:
    if interval is not None:
        check_choice("interval", interval, ("maritz-jarrett", "woodruff"), "None")
    has_design = not (strata is None and clusters is None)
    if has_design and interval == "maritz-jarrett":
        raise ValueError("interval='maritz-jarrett' takes no strata or clusters; leave it out")
    return has_design or interval == "woodruff"


def _by_design(
    x: Any,
    q: Data,
    weights: Any,
    options: AxisOptions,
    confidence: float,
    *,
    is_named: bool,
    strata: Any,
    clusters: Any,
) -> tuple[Limits, Callable[[Floats], Result]]:
    """Return the limits with each slice as a domain, and what makes a result of them."""
    if is_dask(x):
        raise TypeError(
            "strata, clusters and interval='woodruff' cannot take a Dask collection; call "
            ".compute() on it if it fits in memory"
        )
    (values, are_durations), pairing = as_values(x, "x"), Pairing(x)
    axes = check_axes(options.get("axis"), values.ndim)
    w = None if weights is None else pairing.weights(weights, values.shape, axes)
    definitions, leading = define_quantiles(q)
    axes = tuple(sorted(axes))
    options = options | {"axis": axes}
    estimates = np.asarray(estimate_slices(values, w, definitions, leading, **options))
    if len(axes) != 1 and not (strata is None and clusters is None):
        raise ValueError(
            "strata and clusters go along one axis, so x must be 1-D, or axis one integer"
        )

    def groups(keys: Any, name: str) -> Groups | None:
        return (
            None if keys is None else pairing.groups(keys, values.shape[axes[0]], name, axes[0])
        )

    stratum_groups, cluster_groups = groups(strata, "strata"), groups(clusters, "clusters")
    refuse_stages(clusters)
    lanes = as_lanes(values, axes)
    all_weights = as_lanes(np.broadcast_to(1.0 if w is None else w, values.shape), axes)
    numbers = np.arange(len(lanes))
    method = _method_options(options)
    are_counts = method.ess == "sum" and not is_named
    shares = Shares(
        lanes.ravel(),
        all_weights.ravel(),
        Groups(numbers, np.repeat(numbers, lanes.shape[1])),
        Design.of(all_weights, stratum_groups, cluster_groups, are_counts=are_counts),
        Threads(options.get("n_jobs")),
    )
    by_lane = estimates.reshape(len(definitions), len(lanes))
    find_limits = woodruff_limits if is_named else design_limits

    def as_result(found: Floats) -> Result:
        return (as_durations(found) if are_durations else found).reshape(estimates.shape)[()]

    return find_limits(shares, by_lane, _levels(q).ravel(), confidence, method), as_result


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
) -> Result:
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
    if _is_by_design(interval, strata, clusters):
        design = {"is_named": interval is not None, "strata": strata, "clusters": clusters}
        limits, as_result = _by_design(x, q, weights, options, 0.95, **design)
        return as_result((limits.high / 2 - limits.low / 2) / limits.multipliers)
    if interval is None:
        return _score(x, q, weights, options, None)[0]
    return _maritz_jarrett(x, q, weights, options).error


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
    if _is_by_design(interval, strata, clusters):
        design = {"is_named": interval is not None, "strata": strata, "clusters": clusters}
        limits, as_result = _by_design(x, q, weights, options, confidence, **design)
        warn_if_doubtful(limits)
        return ConfidenceInterval(as_result(limits.low), as_result(limits.high))
    if interval is None:
        return ConfidenceInterval(*_score(x, q, weights, options, confidence))
    estimate, error, heaviest, size = _maritz_jarrett(x, q, weights, options)
    with np.errstate(invalid="ignore", over="ignore"):
        t = student_t(size - 1, (1 - confidence) / 2)
        # With hardly any degrees of freedom, SciPy stops at a large finite value.
        margin = np.where((t > 1e90) & (error > 0), np.inf, t * error)[()]
        low, high = estimate - margin, estimate + margin
    levels = _levels(q)
    levels = levels.reshape(levels.shape + (1,) * np.ndim(size))
    if are_thin(levels, size, low, high, confidence).any():
        warn_thin()
    else:
        warn_if_tied(heaviest, t, confidence)
    return ConfidenceInterval(low, high)
