"""How far a group's statistic is to be trusted over that of all the rows."""

import numpy as np

from wqe._inputs.arrays import Floats, Indices


def prior_size(ranks: Floats, weights: Floats, codes: Indices, sizes: Floats) -> float:
    """The variance within groups over that between them, or inf if they do not differ.

    This is Buhlmann's credibility constant, from a one-way analysis of variance with
    each group's n* as its size. Ranks keep outliers from setting it.
    """
    present = ~np.isnan(sizes)
    totals = np.maximum(np.bincount(codes, weights, len(sizes)), np.finfo(float).tiny)
    means = np.bincount(codes, weights * ranks, len(sizes)) / totals
    variances = np.bincount(codes, weights * (ranks - means[codes]) ** 2, len(sizes)) / totals
    n, means, variances = sizes[present], means[present], variances[present]
    fractions = n / n.sum()
    freedom = n.sum() - len(n)
    if len(n) < 2 or freedom < 1e-9:
        return np.inf
    within = n @ variances / freedom
    excess = n @ (means - fractions @ means) ** 2 - (len(n) - 1) * within
    return float(within * (n @ (1 - fractions)) / excess) if excess > 1e-15 else np.inf


def shrink(estimates: Floats, overall: Floats, sizes: Floats, prior: float) -> Floats:
    """Move estimates[statistic, group] towards `overall` by prior / (n* + prior)."""
    trust = np.nan_to_num(sizes / (sizes + prior))
    with np.errstate(invalid="ignore"):
        blend = trust * estimates + (1 - trust) * overall[:, None]
    exact = (trust == 1) | (estimates == overall[:, None])
    return np.where(trust == 0, overall[:, None], np.where(exact, estimates, blend))
