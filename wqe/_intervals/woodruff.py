"""Woodruff's design-based interval for a quantile, in all domains at once.

The share of weight at or below the estimate is a mean, so the design gives its variance.
The limits are the quantiles at the limits for that share.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from wqe._core.statistics import define
from wqe._input.arrays import Floats, Mask
from wqe._input.messages import warn
from wqe._intervals.design import Domains
from wqe._intervals.score import score_limits
from wqe._samples.sample import Sample

FEWEST_TIED = 3  # rows. Fewer are no coarser than one heavy row
_NO_MARGIN = 1e-12  # of a share: it is zero but for rounding
_THIN = 0.4  # a chance that no row lies beyond the quantile: under one is expected there


def student_t(freedoms: Any, tail: float) -> Floats:
    """Return the value with this tail above it, or NaN for no degrees of freedom."""
    distinct, codes = np.unique(freedoms, return_inverse=True)
    with np.errstate(invalid="ignore"):
        t = np.where(distinct > 0, -stdtrit(distinct, tail), np.nan)
    return t[codes].reshape(np.shape(freedoms))


def are_thin(levels: Any, sizes: Any, low: Any, high: Any, confidence: float) -> Mask:
    """Return which intervals end on a side where the sample may well hold no row.

    An interval of no width claims more, so a smaller chance is enough to doubt it.
    """
    chance = np.maximum(levels, 1 - levels) ** sizes
    is_thin = chance > np.where(low == high, min(1 - confidence, _THIN), _THIN)
    return is_thin & np.isfinite(np.where(levels < 0.5, low, high))


def warn_thin() -> None:
    warn(
        "too few rows lie beyond a quantile for this interval to hold its confidence; leave "
        "interval out, and such a side is open"
    )


class Limits(NamedTuple):
    """All but `multipliers`, which are by domain, are [quantile, domain]."""

    low: Floats
    high: Floats
    multipliers: Floats  # Student's t
    blind_to_ties: Mask
    thin: Mask
    unvarying: Mask  # the clusters happen to agree, so the share shows no variance

    def warn_if_doubtful(self) -> None:
        if self.thin.any():
            warn_thin()
        if self.blind_to_ties.any():
            warn(
                "under this method, ties make a Woodruff interval leave out values that are "
                "plausible; the default method='hf' allows for them"
            )
        if self.unvarying.any():
            warn(
                "the clusters of a domain happen to agree exactly, so its interval has no width "
                "and understates the uncertainty; leave interval out"
            )


def _find_levels(
    domains: Domains, repeats: Any, q: float, estimates: Floats, t: Floats
) -> Floats:
    """Return the levels of each domain's two limits, and a lower one that a tie calls for.

    The share at or below a tie can lie far above q, and its margin then says nothing of the
    values under the tie. Those are ruled out only if their own share is clearly below q.
    """
    rows = domains.rows
    x = domains.rows.values[0]
    estimate = domains.rows.by_row(estimates)
    share, error = domains.share_of(x <= estimate)
    low, high, under_tie = share - t * error, share + t * error, np.full(len(t), np.nan)
    is_heavy = rows.by_cell(np.add, domains.shares * (x == estimate)) > t * error / 2
    is_heavy &= rows.by_cell(np.add, repeats * (x == estimate)) >= FEWEST_TIED
    if is_heavy.any():
        below, error = domains.share_of(x < estimate)
        level = q - t * error
        under_tie = np.where(is_heavy & (level <= below) & (level < low), level, np.nan)
    return np.array([low, high, under_tie])


def woodruff_limits(
    domains: Domains, estimates: Floats, levels: Floats, confidence: float
) -> Limits:
    """Return the limits for estimates[quantile, domain] at these levels."""
    rows, options = domains.rows, domains.rows.options
    if callable(
        options.method
    ):  # the limits are estimates at other levels, so those must differ
        ramp = Sample(np.arange(100.0)[None], None, options)
        if not np.less(*ramp.estimate([define(0.25), define(0.75)]).values):
            raise ValueError(
                "Woodruff's interval needs a method whose estimate rises with q, and this "
                "one's does not; leave method out, or bootstrap the statistic"
            )
    t = student_t(domains.freedoms(), (1 - confidence) / 2)
    wanted = np.empty((3, *estimates.shape))
    repeats = rows.pairs[:, 1] if domains.design.are_counts else 1
    for k, q in enumerate(levels):
        wanted[:, k] = _find_levels(domains, repeats, q, estimates[k], t)
    wanted[:, np.isnan(estimates)] = np.nan
    valid = np.concatenate(np.where((wanted >= 0) & (wanted <= 1), wanted, np.nan))
    low, high, under_tie = rows.quantiles_at(valid, options).reshape(wanted.shape)
    blind_to_ties = falls_short = ~np.isnan(wanted[2]) & ~np.isnan(low) & ~(under_tie >= low)
    if options.method != "inverted_cdf":  # whose limits are those of R
        low = np.where(falls_short, under_tie, low)
        # The Beta methods blur a tie, which can leave the limits beside their estimate.
        blind_to_ties = ((low > estimates) | (high < estimates)) & (options.method != "hf")
    unvarying = (wanted[1] - wanted[0] < _NO_MARGIN) & (wanted[0] > 0) & (wanted[1] < 1)
    sizes = 1 / rows.by_cell(np.add, domains.shares**2 / repeats)
    thin = are_thin(levels[:, None], sizes, low, high, confidence)
    return Limits(low, high, t, blind_to_ties & ~unvarying, thin, unvarying)


def design_limits(
    domains: Domains, estimates: Floats, levels: Floats, confidence: float
) -> Limits:
    """Return Woodruff's limits, widened where they cannot be trusted.

    If they rest on too few rows, or on clusters that happen to agree, they are at least those
    of independent rows.
    """
    low, high, t, blind, thin, unvarying = woodruff_limits(
        domains, estimates, levels, confidence
    )
    if (doubtful := thin | unvarying).any():
        lower, upper = score_limits(domains.rows, estimates, levels, confidence)
        low = np.where(doubtful, np.minimum(lower, low), low)
        high = np.where(doubtful, np.maximum(upper, high), high)
    return Limits(low, high, t, blind, np.zeros_like(thin), np.zeros_like(thin))
