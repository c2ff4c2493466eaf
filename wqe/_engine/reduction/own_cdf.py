"""The slow path: an L-estimator defined by the user's own CDF."""

import numpy as np

from wqe._engine.options import Cdf
from wqe._engine.requests import Request
from wqe._inputs.arrays import Floats, Numbers
from wqe._kernels.selection.lanes import reduce_lanes
from wqe._kernels.selection.selector import Selector
from wqe._kernels.selection.sorted_sample import SortedSample, weighted_sum

_TOLERANCE = 1e-9


def own_coefficients(cdf: Cdf, sample: SortedSample, q: float) -> Floats:
    """W[i] = F(t[i]) - F(t[i - 1]), once F is seen to be a CDF on [0, 1]."""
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


def own_statistics(request: Request, x: Numbers, weights: Numbers | None) -> tuple[Floats, int]:
    """The statistics and findings of one sample, given as matrices of one row."""
    cdf, plan = request.options.method, request.plan()
    assert callable(cdf)

    def estimate(sample: SortedSample, q: float) -> float:
        W = own_coefficients(cdf, sample, q)
        return weighted_sum(sample.values[W > 0], W[W > 0])

    sample = SortedSample(plan, x, weights)
    n = len(request.quantiles)
    estimates = np.full(plan.n_slots, np.nan)
    if sample.size:
        estimates[:n] = [estimate(sample, q) for q in request.quantiles]
    if request.deviations and np.isfinite(centre := estimates[plan.median_slot]):
        distances = SortedSample(plan, np.abs(x.astype(np.float64) - centre), weights)
        estimates[n : n + plan.n_deviations] = [
            estimate(distances, p) for p in request.deviations
        ]
    if request.means:  # they have an F of their own
        alone = request._replace(
            quantiles=(), deviations=(), formulas=tuple(range(plan.n_means))
        )
        out = estimates[-plan.n_means :, None]
        reduce_lanes(Selector(alone.plan()), x, weights, 0, 1, out, np.empty(1, np.uint8))
    return np.array(plan.statistics(estimates)), sample.findings
