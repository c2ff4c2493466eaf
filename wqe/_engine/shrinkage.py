"""How far a group's statistic is to be trusted over that of all the rows."""

from typing import Any

import numpy as np

from wqe._engine.options import check_options
from wqe._engine.reduction.lanes import reduce_array
from wqe._engine.reduction.ranks import ascending, by_group
from wqe._engine.requests import Quantiles, request_statistics
from wqe._engine.threads import Threads
from wqe._inputs.arguments import check_choice, is_number
from wqe._inputs.arrays import Floats, Indices, Numbers
from wqe._inputs.keys import Groups, one_group, side_by_side
from wqe._kernels.columns.coarse_ranks import coarse_moments_by_group
from wqe._kernels.columns.ranks import moments_by_group, rank_sorted

_SHOWS_SPREAD = 5  # rows
COARSE_FROM = 1 << 16  # rows, whose exact ranks would cost more than all their statistics
_KNOTS = 127  # among which so many are ranked instead


def check_smooth(smooth: Any) -> float | None:
    """The prior size that was given, or None for "auto"."""
    if is_number(smooth) and 0 <= float(smooth) <= np.inf:
        return float(smooth)
    check_choice("smooth", smooth, ["auto"], "a number >= 0")
    return None


def _within_over_between(means: Floats, variances: Floats, sizes: Floats) -> Floats:
    """The variance within groups over that between them, or inf if they do not differ.

    This is Buhlmann's credibility constant, from a one-way analysis of variance with
    each group's n* as its size. The groups lie along the last axis.
    """
    n, n_groups = np.where(np.isnan(sizes), 0, sizes), np.sum(~np.isnan(sizes), axis=-1)
    freedom = n.sum(axis=-1) - n_groups
    with np.errstate(divide="ignore", invalid="ignore"):
        fractions = n / n.sum(axis=-1, keepdims=True)
        within = np.sum(n * variances, axis=-1) / freedom
        offsets = means - np.sum(fractions * means, axis=-1, keepdims=True)
        excess = np.sum(n * offsets**2, axis=-1) - (n_groups - 1) * within
        prior = within * np.sum(n * (1 - fractions), axis=-1) / excess
    return np.where((n_groups > 1) & (freedom >= 1e-9) & (excess > 1e-15), prior, np.inf)


def prior_size(ranks: Floats, weights: Floats, codes: Indices, sizes: Floats) -> Floats:
    """What "auto" means. It is found from ranks, so that no outlier sets it.

    There is one for each column of sizes[..., group], in which the codes are flat positions,
    or -1 for none.
    """
    means, variances = np.reshape(
        moments_by_group(ranks, weights, codes, sizes.size), (2, *sizes.shape)
    )
    return _within_over_between(means, variances, sizes)


def _coarse_priors(x: Floats, weights: Floats, codes: Indices, sizes: Floats) -> Floats:
    """As `column_priors` for one column, whose ranks are those among its quantiles."""
    levels = Quantiles((np.arange(_KNOTS, dtype=np.float64) + 0.5) / _KNOTS)
    request = request_statistics(levels, check_options("inverted_cdf"))
    knots = reduce_array(request, x, weights, (0,), Threads(None))[0].ravel()
    sums = coarse_moments_by_group(
        x, weights, np.fmax.reduce(weights), codes, len(sizes), knots
    )
    totals = np.maximum(sums[:, 0], np.finfo(np.float64).tiny)
    moments = np.divide(sums.T[1:], totals, order="C")
    means, squares = moments[:2], moments[2]
    return _within_over_between(means, np.maximum(squares - means**2, 0), sizes)


def column_priors(
    columns: Numbers, weights: Numbers, groups: Groups, sizes: Floats, exact: bool = False
) -> Floats:
    """What "auto" means in columns[column, row]: a row for centres, and one for spreads.

    Groups that share a centre can still differ in how far their ranks lie from the middle.
    """
    (count, n), x = columns.shape, np.ascontiguousarray(columns, np.float64).ravel()
    weights = np.asarray(weights, np.float64)
    if count == 1 and n >= COARSE_FROM and not exact:
        return _coarse_priors(x, weights, groups.codes, sizes[0])[:, None]
    rows, bounds = by_group(
        ascending(x), side_by_side(one_group(n), count) if count > 1 else None
    )
    w = np.tile(weights, count).take(rows)
    w /= w.max(initial=0) or 1
    ranks = rank_sorted(x.take(rows), w, bounds)
    codes = side_by_side(groups, count).codes.take(rows)
    return np.array([prior_size(r, w, codes, sizes) for r in (ranks, np.abs(ranks - 0.5))])


def trust_in(sizes: Floats, prior: float | Floats) -> Floats:
    """What a group's own statistic counts for: n* / (n* + prior), and 0 if it is empty."""
    return np.fmax(sizes / (sizes + prior), 0)


def trust_in_spread(sizes: Floats) -> Floats:
    """A factor on that trust, for a spread. It rises from 0 at one row to 1 at five."""
    return np.minimum(np.fmax((sizes - 1) / (_SHOWS_SPREAD - 1), 0), 1)


def shrink(estimates: Floats, overall: Floats, trust: Floats) -> Floats:
    """Move estimates[k, group] towards overall[k] by what is lacking of the trust."""
    with np.errstate(invalid="ignore"):
        blend = trust * estimates + (1 - trust) * overall[:, None]
    exact = (trust == 1) | (estimates == overall[:, None])
    return np.where(trust == 0, overall[:, None], np.where(exact, estimates, blend))
