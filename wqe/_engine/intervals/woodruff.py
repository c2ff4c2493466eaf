"""Woodruff's design-based interval for a quantile, in all domains at once.

The share of weight at or below the estimate is a mean, so the design gives its variance.
The limits are the quantiles at the limits for that share.
"""

from typing import NamedTuple

import numpy as np

from wqe._engine.intervals.confidence import are_thin, student_t, warn_thin
from wqe._engine.intervals.design import Design, Domains
from wqe._engine.intervals.score import score_limits
from wqe._engine.options import Options
from wqe._engine.reduction.groups import GroupedRows
from wqe._engine.reduction.own_cdf import own_statistics
from wqe._engine.reduction.samples import InMemory
from wqe._engine.requests import request_statistics
from wqe._engine.statistics import define
from wqe._engine.threads import Threads
from wqe._inputs.arrays import Floats, Mask, Numbers
from wqe._inputs.keys import Groups
from wqe._inputs.messages import warn

FEWEST_TIED = 3  # rows. Fewer are no coarser than one heavy row
_NO_MARGIN = 1e-12  # of a share: it is zero but for rounding


class Limits(NamedTuple):
    """All but `multipliers`, which are by domain, are [quantile, domain]."""

    low: Floats
    high: Floats
    multipliers: Floats  # Student's t
    blind_to_ties: Mask
    thin: Mask
    unvarying: Mask  # the clusters happen to agree, so the share shows no variance


class Shares(GroupedRows):
    """The usable rows by domain, with their place in the design."""

    def __init__(
        self, x: Numbers, weights: Numbers, groups: Groups, design: Design, threads: Threads
    ) -> None:
        super().__init__(x, weights, groups)
        self.domains = Domains(design, self.order, self.codes, len(groups.keys))
        self.samples = InMemory.of_pairs(self.pairs, self.bounds, threads)
        self.repeats = self.pairs[:, 1] if design.are_counts else np.ones(len(self.x))

    def _scores(self, chosen: Mask) -> tuple[Floats, Floats]:
        own, rest = (self.reduce(np.add, self.shares * rows) for rows in (chosen, ~chosen))
        share = own / (own + rest)  # so that all of the weight is exactly 1
        return share, self.shares * (chosen - share[self.codes])

    def of(self, chosen: Mask) -> tuple[Floats, Floats]:
        """The share of the chosen rows in each domain, and its standard error."""
        share, scores = self._scores(chosen)
        return share, np.sqrt(self.domains.variances(scores))

    def correlations(self, estimates: Floats, other: int) -> Floats:
        """Return those of each domain's share at or below its estimate with another's."""
        _, scores = self._scores(self.x <= estimates[self.codes])
        errors = np.sqrt(self.domains.variances(scores))
        with np.errstate(divide="ignore", invalid="ignore"):
            found = self.domains.covariances(scores, other) / errors / errors[other]
        return np.nan_to_num(found, posinf=0, neginf=0).clip(-1, 1)


def _find_levels(shares: Shares, q: float, estimates: Floats, t: Floats) -> Floats:
    """For each domain: the levels of its two limits, and a lower one that a tie calls for.

    The share at or below a tie can lie far above q, and its margin then says nothing of the
    values under the tie. Those are ruled out only if their own share is clearly below q.
    """
    own = estimates[shares.codes]
    share, error = shares.of(shares.x <= own)
    low, high = share - t * error, share + t * error
    tied = shares.x == own
    is_heavy = shares.reduce(np.add, shares.shares * tied) > t * error / 2
    is_heavy &= shares.reduce(np.add, shares.repeats * tied) >= FEWEST_TIED
    under_tie = np.full(len(t), np.nan)
    if is_heavy.any():
        below, error = shares.of(shares.x < own)
        level = q - t * error
        under_tie = np.where(is_heavy & (level <= below) & (level < low), level, np.nan)
    return np.array([low, high, under_tie])


def _refuse_fixed_cdf(options: Options) -> None:
    """The limits are estimates at other levels, so those must differ."""
    if callable(options.method):
        request = request_statistics([define(0.25), define(0.75)], options)
        (low, high), _ = own_statistics(request, np.arange(100, dtype=np.float64)[None], None)
        if not low < high:
            raise ValueError(
                "Woodruff's interval needs a method whose estimate rises with q, and this "
                "one's does not; leave method out, or bootstrap the statistic"
            )


def woodruff_limits(
    shares: Shares, estimates: Floats, levels: Floats, confidence: float, options: Options
) -> Limits:
    """The limits for estimates[quantile, domain] at these levels."""
    _refuse_fixed_cdf(options)
    t = student_t(shares.domains.freedoms, (1 - confidence) / 2)
    wanted = np.empty((3, *estimates.shape))
    for k, q in enumerate(levels):
        wanted[:, k] = _find_levels(shares, q, estimates[k], t)
    wanted[:, np.isnan(estimates)] = np.nan
    valid = np.where((wanted >= 0) & (wanted <= 1), wanted, np.nan)
    found = shares.samples.quantiles(options, valid.reshape(3 * len(levels), len(t)))
    low, high, under_tie = found.reshape(wanted.shape)
    falls_short = ~np.isnan(wanted[2]) & ~np.isnan(low) & ~(under_tie >= low)
    if options.method == "inverted_cdf":  # its limits are those of R
        blind_to_ties = falls_short
    else:
        low = np.where(falls_short, under_tie, low)
        # The Beta methods blur a tie, which can leave the limits beside their estimate.
        blind_to_ties = ((low > estimates) | (high < estimates)) & (options.method != "hf")
    unvarying = (wanted[1] - wanted[0] < _NO_MARGIN) & (wanted[0] > 0) & (wanted[1] < 1)
    sizes = 1 / shares.reduce(np.add, shares.shares**2 / shares.repeats)
    thin = are_thin(levels[:, None], sizes, low, high, confidence)
    return Limits(low, high, t, blind_to_ties & ~unvarying, thin, unvarying)


def design_limits(
    shares: Shares, estimates: Floats, levels: Floats, confidence: float, options: Options
) -> Limits:
    """Return Woodruff's limits, but where they rest on too few rows or on clusters that happen
    to agree, at least those of independent rows.
    """
    limits = woodruff_limits(shares, estimates, levels, confidence, options)
    doubtful = limits.thin | limits.unvarying
    if not doubtful.any():
        return limits
    low, high = score_limits(shares.samples, estimates, levels, confidence, options.ess)
    return limits._replace(
        low=np.where(doubtful, np.minimum(low, limits.low), limits.low),
        high=np.where(doubtful, np.maximum(high, limits.high), limits.high),
        thin=np.zeros_like(doubtful),
        unvarying=np.zeros_like(doubtful),
    )


def warn_if_doubtful(limits: Limits) -> None:
    """Warn of intervals that cannot be expected to hold their confidence."""
    if limits.thin.any():
        warn_thin()
    if limits.blind_to_ties.any():
        warn(
            "under this method, ties make a Woodruff interval leave out values that are "
            "plausible; the default method='hf' allows for them",
            UserWarning,
        )
    if limits.unvarying.any():
        warn(
            "the clusters of a domain happen to agree exactly, so its interval has no width "
            "and understates the uncertainty; leave interval out",
            UserWarning,
        )
