"""How far a group's statistic is to be trusted over that of all the rows."""

from typing import Any

import numpy as np

from wqe._inputs.arguments import check_choice, is_number
from wqe._inputs.arrays import Floats, Indices
from wqe._kernels.columns.ranks import moments_by_group

_SHOWS_SPREAD = 5  # rows


def check_smooth(smooth: Any) -> float | None:
    """The prior size that was given, or None for "auto"."""
    if is_number(smooth) and 0 <= float(smooth) <= np.inf:
        return float(smooth)
    check_choice("smooth", smooth, ["auto"], "a number >= 0")
    return None


def prior_size(ranks: Floats, weights: Floats, codes: Indices, sizes: Floats) -> Floats:
    """The variance within groups over that between them, or inf if they do not differ.

    This is Buhlmann's credibility constant, from a one-way analysis of variance with
    each group's n* as its size. Ranks keep outliers from setting it. There is one for each
    column of sizes[..., group], in which the codes are flat positions, or -1 for none.
    """
    means, variances = np.reshape(
        moments_by_group(ranks, weights, codes, sizes.size), (2, *sizes.shape)
    )
    n, n_groups = np.where(np.isnan(sizes), 0, sizes), np.sum(~np.isnan(sizes), axis=-1)
    freedom = n.sum(axis=-1) - n_groups
    with np.errstate(divide="ignore", invalid="ignore"):
        fractions = n / n.sum(axis=-1, keepdims=True)
        within = np.sum(n * variances, axis=-1) / freedom
        offsets = means - np.sum(fractions * means, axis=-1, keepdims=True)
        excess = np.sum(n * offsets**2, axis=-1) - (n_groups - 1) * within
        prior = within * np.sum(n * (1 - fractions), axis=-1) / excess
    return np.where((n_groups > 1) & (freedom >= 1e-9) & (excess > 1e-15), prior, np.inf)


def trust_in(sizes: Floats, prior: float | Floats) -> Floats:
    """What a group's own statistic counts for: n* / (n* + prior), and 0 if it is empty."""
    return np.nan_to_num(sizes / (sizes + prior))


def trust_in_spread(sizes: Floats) -> Floats:
    """A factor on that trust, for a spread. It rises from 0 at one row to 1 at five."""
    return np.nan_to_num(np.clip((sizes - 1) / (_SHOWS_SPREAD - 1), 0, 1))


def shrink(estimates: Floats, overall: Floats, trust: Floats) -> Floats:
    """Move estimates[k, group] towards overall[k] by what is lacking of the trust."""
    with np.errstate(invalid="ignore"):
        blend = trust * estimates + (1 - trust) * overall[:, None]
    exact = (trust == 1) | (estimates == overall[:, None])
    return np.where(trust == 0, overall[:, None], np.where(exact, estimates, blend))
