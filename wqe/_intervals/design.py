"""Woodruff's design-based interval for a quantile, in all the domains of a survey at once.

The share of weight at or below the estimate is a mean, so the strata and clusters give its
variance. The limits are the quantiles at the limits for that share.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from wqe._core.statistics import define
from wqe._input.arrays import Floats, Indices, Mask
from wqe._input.columns import Plain
from wqe._input.keys import Groups, as_groups, key_columns
from wqe._input.messages import warn
from wqe._intervals.score import score_limits
from wqe._samples.sample import Gathered, Sample

FEWEST_TIED = 3  # rows. Fewer are no coarser than one heavy row
_NO_MARGIN = 1e-12  # of a share: it is zero but for rounding
_THIN = 0.4  # a chance that no row lies beyond the quantile: under one is expected there


TOO_THIN = (
    "this interval rests on too few rows beyond a quantile, or on clusters that agree exactly, "
    "so it may not hold its confidence; leave interval out to get one that does"
)


def _pair_up(outer: Indices, inner: Indices) -> tuple[Indices, Indices]:
    """Number the distinct pairs of codes. Return each row's number, and a row of each."""
    pairs = as_groups(outer.astype(np.int64) * (inner.max(initial=0) + 1) + inner, len(outer))
    return pairs.codes, pairs.examples()


class Design(NamedTuple):
    """Clusters are drawn with replacement within strata. A row of no weight is in none."""

    clusters: Indices  # of each row of the lanes end to end, or -1
    strata: Indices  # of each cluster
    repeats: Floats  # of each cluster: how many equal ones it stands for
    counts: Floats  # of clusters in each stratum
    is_clustered: bool  # or else each row is a cluster
    are_counts: bool  # whether a weight stands for so many equal rows
    as_published: bool  # whether the interval is Woodruff's, even where that cannot be trusted


def _read_units(sample: Sample, keys: Any, name: str, rows: Indices) -> Groups | None:
    if keys is None:
        return None
    if len(sample.origin.axes) != 1:
        raise ValueError(
            "strata and clusters go along one axis, so x must be 1-D, or axis one integer"
        )
    units = sample.origin.pairing.groups(keys, sample.n_rows, name, sample.origin.axes[0])
    # A MultiIndex is several columns, and a struct or a tuple is one key.
    has_levels = hasattr(type(keys), "nlevels") and keys.nlevels > 1
    if name == "clusters" and (has_levels or len(key_columns(keys, name)) > 1):
        raise ValueError(
            "clusters must be one column. For stages of sampling, such as towns and homes, "
            "give the first alone. If the columns together name a cluster, join them into "
            "one, as with list(zip(first, second))"
        )
    if (missing := units.codes[rows] < 0).any():
        raise ValueError(
            f"{name} must not be missing, but the one at position {rows[missing][0]} is"
        )
    return units


def read_design(
    sample: Sample, strata: Any, clusters: Any, *, as_published: bool = False
) -> Design | None:
    """Return None if the rows are simply independent. Each lane is a survey of its own."""
    if strata is None and clusters is None and not as_published:
        return None
    are_counts = sample.options.ess == "sum" and not as_published
    present = (weights := sample.all_weights()) != 0
    (lanes, rows), codes = np.nonzero(present), np.full(present.shape, -1, np.intp)
    strata = _read_units(sample, strata, "strata", rows)
    clusters = _read_units(sample, clusters, "clusters", rows)
    stratum = lanes if strata is None else lanes * len(strata.keys) + strata.codes[rows]
    if clusters is None:
        codes[present] = np.arange(len(rows))
    else:  # the same name in two strata is two clusters
        codes[present], examples = _pair_up(stratum, clusters.codes[rows])
        stratum = stratum[examples]
    repeats = np.ones(len(stratum))
    if are_counts and not clusters:  # only a missing value can have a missing weight
        repeats = np.fmax(weights[present], 1)
    counts = np.bincount(stratum, repeats).astype(np.float64)
    if strata is not None and (counts == 1).any():
        key = Plain(strata.keys).objects()[np.argmax(counts == 1) % len(strata.keys)]
        raise ValueError(
            f"stratum {key!r} has only one {'cluster' if clusters else 'row'}, so its "
            "variance is unknown; merge it with a similar stratum"
        )
    return Design(
        codes.ravel(), stratum, repeats, counts, bool(clusters), are_counts, as_published
    )


class Domains(NamedTuple):
    """Each cell of a sample is a domain of the design.

    A *unit* is a domain's part of a cluster, and a *section* is its part of a stratum.
    """

    rows: Gathered  # the usable ones
    shares: Floats  # of their domains' weight
    design: Design
    unit_of_row: Indices | None  # unless each row is one
    domain_of_unit: Indices
    cluster_of_unit: Indices
    section_of_unit: Indices
    domain_of_section: Indices
    counts: Floats  # of all the clusters in each section's stratum
    held: Floats  # of those that hold its rows

    @classmethod
    def of(cls, sample: Sample, design: Design) -> "Domains":
        rows, order = sample.usable()
        domains = rows.by_row(np.arange(len(rows.bounds) - 1))
        clusters, units = design.clusters[order], None
        if design.is_clustered:
            units, examples = _pair_up(domains, clusters)
            domains, clusters = domains[examples], clusters[examples]
        sections, examples = _pair_up(domains, strata := design.strata[clusters])
        counts = design.counts[strata[examples]]
        held = np.bincount(sections, design.repeats[clusters]).astype(np.float64)
        by_unit, by_section = (domains, clusters, sections), (domains[examples], counts, held)
        return cls(rows, rows.shares(), design, units, *by_unit, *by_section)

    def _by_domain(self, per_section: Any) -> Floats:
        n_domains = len(self.rows.bounds) - 1
        return np.bincount(self.domain_of_section, per_section, n_domains).astype(float)

    def multipliers(self, confidence: float) -> Floats:
        """Return Student's t for the clusters that hold a domain's rows, less their strata."""
        return student_t(self._by_domain(self.held - 1), (1 - confidence) / 2)

    def _totals(self, chosen: Mask) -> tuple[Floats, Any]:
        """Return the chosen rows' share of each domain, and each unit's part in its error."""
        part = self.rows.by_cell(np.add, self.shares * chosen)
        rest = self.rows.by_cell(np.add, self.shares * ~chosen)
        share = part / (part + rest)  # so that all of the weight is exactly 1
        scores = self.shares * (chosen - self.rows.by_row(share))
        units = self.unit_of_row
        return share, scores if units is None else np.bincount(units, scores)

    def _over_strata(self, products: Any) -> Floats:
        return self._by_domain(products * (self.counts / np.maximum(self.counts - 1, 1)))

    def share_of(self, chosen: Mask) -> tuple[Floats, Floats]:
        """Return that share and its standard error. A domain's empty clusters count as 0."""
        (share, totals), sections = self._totals(chosen), self.section_of_unit
        means = np.bincount(sections, totals) / self.counts
        repeats = self.design.repeats[self.cluster_of_unit]
        squares = np.bincount(sections, repeats * (totals / repeats - means[sections]) ** 2)
        return share, np.sqrt(self._over_strata(squares + (self.counts - self.held) * means**2))

    def correlations(self, estimates: Floats, other: int) -> Floats:
        """Return those of each domain's share at or below its estimate with one domain's."""
        chosen, design = self.rows.values[0] <= self.rows.by_row(estimates), self.design
        totals, errors = self._totals(chosen)[1], self.share_of(chosen)[1]
        of_other = totals * (self.domain_of_unit == other)
        by_cluster = np.bincount(self.cluster_of_unit, of_other, len(design.strata))
        by_stratum = np.bincount(design.strata, by_cluster) / np.maximum(design.counts, 1)
        offsets = by_cluster / design.repeats - by_stratum[design.strata]
        products = totals * offsets[self.cluster_of_unit]
        covariances = self._over_strata(np.bincount(self.section_of_unit, products))
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = covariances / errors / errors[other]
        return np.nan_to_num(ratios, posinf=0, neginf=0).clip(-1, 1)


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


def find_limits(
    sample: Sample, design: Design | None, estimates: Floats, levels: Floats, confidence: float
) -> Floats:
    """Return the low and the high limits for estimates[quantile, cell], by any design."""
    if design is None:
        return score_limits(sample, estimates, levels, confidence)
    return design_limits(Domains.of(sample, design), estimates, levels, confidence)


def _find_levels(
    domains: Domains, repeats: Any, q: float, estimates: Floats, t: Floats
) -> Floats:
    """Return the levels of each domain's two limits, and a lower one that a tie calls for.

    The share at or below a tie can lie far above q, and its margin then says nothing of the
    values under the tie. Those are ruled out only if their own share is clearly below q.
    """
    rows = domains.rows
    x, estimate = rows.values[0], rows.by_row(estimates)
    share, error = domains.share_of(x <= estimate)
    low, high, under_tie = share - t * error, share + t * error, np.full(len(t), np.nan)
    is_heavy = rows.by_cell(np.add, domains.shares * (x == estimate)) > t * error / 2
    is_heavy &= rows.by_cell(np.add, repeats * (x == estimate)) >= FEWEST_TIED
    if is_heavy.any():
        below, error = domains.share_of(x < estimate)
        level = q - t * error
        under_tie = np.where(is_heavy & (level <= below) & (level < low), level, np.nan)
    return np.array([low, high, under_tie])


def design_limits(
    domains: Domains, estimates: Floats, levels: Floats, confidence: float, quiet: bool = False
) -> Floats:
    """Return the low and the high limits for estimates[quantile, domain] at these levels.

    If they rest on too few rows, or on clusters that happen to agree, they are at least those
    of independent rows, unless they are to be as published.
    """
    rows, options = domains.rows, domains.rows.options
    if callable(options.method):  # the limits are estimates at other levels, which must differ
        ramp = Sample(np.arange(100.0)[None], None, options)
        if not np.less(*ramp.estimate([define(0.25), define(0.75)]).values):
            raise ValueError(
                "Woodruff's interval needs a method whose estimate rises with q, and this "
                "one's does not; leave method out, or bootstrap the statistic"
            )
    t, wanted = domains.multipliers(confidence), np.empty((3, *estimates.shape))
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
    if not quiet and (blind_to_ties & ~unvarying).any():
        warn(
            "under this method, ties make a Woodruff interval leave out values that are "
            "plausible; the default method='hf' allows for them"
        )
    if (doubtful := thin | unvarying).any() and not domains.design.as_published:
        lower, upper = score_limits(rows, estimates, levels, confidence)
        return np.where(
            doubtful, [np.minimum(lower, low), np.maximum(upper, high)], [low, high]
        )
    if doubtful.any() and not quiet:
        warn(TOO_THIN)
    return np.array([low, high])
