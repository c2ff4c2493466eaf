"""The slow route, for an estimator that the user's own CDF defines."""

from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from wqe._core.options import Cdf
from wqe._core.requests import Levels, Request
from wqe._input.arrays import Floats, Numbers
from wqe._kernels.selection.sorted_sample import SortedSample, weighted_sum

_TOLERANCE = 1e-9


def own_coefficients(cdf: Cdf, sample: SortedSample, q: float) -> Floats:
    """Return W[i] = F(t[i]) - F(t[i - 1]), once F is seen to be a CDF on [0, 1]."""
    t = sample.t
    try:
        heights = cdf(t.copy(), sample.size, q)
    except (TypeError, ValueError):  # written for one t at a time, or it fails again
        heights = np.array([cdf(point, sample.size, q) for point in t])
    F = np.asarray(heights, np.float64)
    if F.shape != t.shape:
        fault = f"it returned the shape {F.shape} for t of the shape {t.shape}"
    elif not np.isfinite(F).all():
        fault = "it returned NaN or an infinity"
    elif max(abs(F[0]), abs(F[-1] - 1)) > _TOLERANCE:
        fault = f"it runs from {F[0]} to {F[-1]}"
    elif np.diff(F).min() < -_TOLERANCE:
        fault = "it decreases"
    else:
        W = np.diff(np.maximum.accumulate(F))
        return W / W.sum()
    raise ValueError(
        f"method must be a CDF that rises from 0 at t=0 to 1 at t=1, but for q={q} {fault}"
    )


def apply_own_cdf(request: Request, cells: Iterable[Any], out: Floats) -> None:
    """Replace out[statistic, lane, group], but for the means, which have an F of their own."""
    cdf = cast(Cdf, request.options.method)
    plan, n = request.plan(), len(request.quantiles)

    def estimate(x: Numbers, weights: Numbers | None, levels: Levels) -> Any:
        if not (sample := SortedSample(plan, x, weights)).size:
            return np.nan
        each = (own_coefficients(cdf, sample, q) for q in levels)
        return [weighted_sum(sample.values[W > 0], W[W > 0]) for W in each]

    end = n + plan.n_deviations
    replaced = np.array([isinstance(f, tuple) or f < end for f in request.formulas], bool)
    for cell, (x, weights) in zip(np.ndindex(out.shape[1:]), cells, strict=True):
        slots = np.full(plan.n_slots, np.nan)
        slots[:n] = estimate(x, weights, request.quantiles)
        if request.deviations and np.isfinite(centre := slots[plan.median_slot]):
            distances = np.abs(x.astype(np.float64) - centre)
            slots[n:end] = estimate(distances, weights, request.deviations)
        out[(replaced, *cell)] = np.array(plan.statistics(slots))[replaced]
