"""Standard errors and confidence intervals of quantiles."""

import math
from typing import Any, Literal, NamedTuple, TypeAlias, Unpack, overload

import numpy as np

from wqe._engine.intervals.confidence import student_t, warn_if_thin, warn_if_tied
from wqe._engine.intervals.design import Design, warn_if_stages
from wqe._engine.intervals.woodruff import Limits, warn_if_doubtful, woodruff_limits
from wqe._engine.options import DEFAULT_OPTIONS, options_among
from wqe._engine.reduction.lanes import as_lanes
from wqe._engine.requests import define_quantiles, request_errors
from wqe._engine.threads import Threads
from wqe._functions.public import public
from wqe._functions.slices import AxisOptions, Result, WholeOptions, estimate_slices
from wqe._inputs.arguments import check_axes, check_choice, check_confidence
from wqe._inputs.arrays import Data, Floats
from wqe._inputs.keys import Groups
from wqe._inputs.labels import Pairing
from wqe._inputs.numbers import as_numbers

Interval: TypeAlias = Literal["maritz-jarrett", "woodruff"]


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


def _is_woodruff(interval: Any, strata: Any, clusters: Any) -> bool:
    check_choice("interval", interval, ("maritz-jarrett", "woodruff"))
    if interval != "woodruff" and not (strata is None and clusters is None):
        raise ValueError("strata and clusters need interval='woodruff'")
    return bool(interval == "woodruff")


def _woodruff(
    x: Any,
    q: Data,
    weights: Any,
    strata: Any,
    clusters: Any,
    confidence: float,
    options: AxisOptions,
) -> tuple[Limits, tuple[int, ...]]:
    """The limits with each slice as a domain, and the shape of the result."""
    values, pairing = as_numbers(x, "x"), Pairing(x)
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
    warn_if_stages(clusters)
    lanes = as_lanes(values, axes)
    all_weights = as_lanes(np.broadcast_to(1.0 if w is None else w, values.shape), axes)
    numbers = np.arange(len(lanes))
    limits = woodruff_limits(
        x=lanes.ravel(),
        weights=all_weights.ravel(),
        groups=Groups(numbers, np.repeat(numbers, lanes.shape[1])),
        design=Design.of(all_weights != 0, stratum_groups, cluster_groups),
        levels=_levels(q).ravel(),
        estimates=estimates.reshape(len(definitions), len(lanes)),
        confidence=confidence,
        options=options_among(DEFAULT_OPTIONS._asdict() | options),
        threads=Threads(options.get("n_jobs")),
    )
    return limits, estimates.shape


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
    interval: Interval = "maritz-jarrett",
    strata: Any = None,
    clusters: Any = None,
    **options: Unpack[AxisOptions],
) -> Result:
    """Estimate the standard error of a weighted quantile.

    Maritz and Jarrett's is ``sqrt(sum(W * (x - m) ** 2))`` with ``m = sum(W * x)``, and
    with the coefficients `W` of Harrell-Davis whatever the `method`. Woodruff's is the
    width of the 95% `confidence_interval` over twice Student's t. One usable row gives NaN.

    Parameters
    ----------
    x : array_like
        Real values. NaN, None, ``pd.NA``, nulls and masked values are missing.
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
        The standard error for each slice.

    Examples
    --------
    >>> print(wqe.standard_error([1, 2, 4, 8, 16], 0.5).round(3))
    3.601
    """
    if not _is_woodruff(interval, strata, clusters):
        return _maritz_jarrett(x, q, weights, options).error
    limits, shape = _woodruff(x, q, weights, strata, clusters, 0.95, options)
    with np.errstate(invalid="ignore"):
        return ((limits.high / 2 - limits.low / 2) / limits.multipliers).reshape(shape)[()]


@public
def confidence_interval(
    x: Data,
    q: Data,
    weights: Data | None = None,
    *,
    confidence: float = 0.95,
    interval: Interval = "maritz-jarrett",
    strata: Any = None,
    clusters: Any = None,
    **options: Unpack[AxisOptions],
) -> ConfidenceInterval:
    """Find a confidence interval for a quantile.

    Maritz and Jarrett's is the Harrell-Davis estimate, whatever the `method`, plus and minus
    `standard_error` times Student's t with ``n_eff - 1`` degrees of freedom. It assumes
    weights that are independent of the values. Woodruff's is design-based, and holds for
    survey and importance weights. It counts each row as one draw, whatever `ess` is.

    There is a warning if ties, or too few rows beyond the quantile, make it too narrow.

    Parameters
    ----------
    x : array_like
        Real values. NaN, None, ``pd.NA``, nulls and masked values are missing.
    q : float or array_like
        Probabilities in [0, 1]. Their axes come first in the result.
    weights : array_like, optional
        A non-negative weight for each value. `wqe.quantile` lists the other shapes.
    confidence : float in (0, 1), default 0.95
        The intended coverage.
    interval : {"maritz-jarrett", "woodruff"}, default "maritz-jarrett"
        Take "woodruff" if the weights depend on the values, or there is a design.
    strata, clusters : array_like of shape (n,), optional
        The keys of Woodruff's design, along the axis. By default there is one stratum,
        and each row is a cluster.
    axis, keepdims, nan_policy, n_jobs, method, type, width, ess
        As in `wqe.quantile`.

    Returns
    -------
    low, high : numpy.float64 or ndarray
        A named tuple. Both are NaN for one usable row or cluster, and a Woodruff limit
        is NaN if it lies beyond the sample.

    Examples
    --------
    >>> np.round(wqe.confidence_interval(np.arange(100), 0.5), 2)
    array([39.66, 59.34])
    """
    confidence = check_confidence(confidence)
    if _is_woodruff(interval, strata, clusters):
        limits, shape = _woodruff(x, q, weights, strata, clusters, confidence, options)
        warn_if_doubtful(limits, _levels(q).ravel(), confidence)
        return ConfidenceInterval(limits.low.reshape(shape)[()], limits.high.reshape(shape)[()])
    estimate, error, heaviest, size = _maritz_jarrett(x, q, weights, options)
    with np.errstate(invalid="ignore", over="ignore"):
        t = student_t(size - 1, (1 - confidence) / 2)
        # With hardly any degrees of freedom, SciPy stops at a large finite value.
        margin = np.where((t > 1e90) & (error > 0), np.inf, t * error)[()]
        low, high = estimate - margin, estimate + margin
    levels = _levels(q)
    levels = levels.reshape(levels.shape + (1,) * np.ndim(size))
    if not warn_if_thin(levels, size, low, high, confidence):
        warn_if_tied(heaviest, t, confidence)
    return ConfidenceInterval(low, high)
