"""A survey's strata and clusters, and the variance that they give a domain's totals."""

from typing import Any, NamedTuple

import numpy as np

from wqe._input.arrays import Floats, Indices, Mask
from wqe._input.columns import Plain
from wqe._input.keys import Groups, as_groups, key_columns
from wqe._samples.sample import Gathered, Sample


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


def _read_units(sample: Sample, keys: Any, name: str, rows: Indices) -> Groups | None:
    if keys is None:
        return None
    if len(sample.origin.axes) != 1:
        raise ValueError(
            "strata and clusters go along one axis, so x must be 1-D, or axis one integer"
        )
    units = sample.origin.pairing.groups(keys, sample.n_rows, name, sample.origin.axes[0])
    # A MultiIndex is several columns, and a struct or a tuple is one key.
    if (
        name == "clusters"
        and max(
            getattr(type(keys), "nlevels", 0) and keys.nlevels, len(key_columns(keys, name))
        )
        > 1
    ):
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


def read_design(sample: Sample, strata: Any, clusters: Any, *, are_counts: bool) -> Design:
    """Each lane is a survey, with strata of its own."""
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
    # Only a missing value can have a missing weight.
    repeats = (
        np.fmax(weights[present], 1) if are_counts and not clusters else np.ones(len(stratum))
    )
    counts = np.bincount(stratum, repeats).astype(np.float64)
    if strata is not None and (counts == 1).any():
        key = Plain(strata.keys).objects()[np.argmax(counts == 1) % len(strata.keys)]
        raise ValueError(
            f"stratum {key!r} has only one {'cluster' if clusters else 'row'}, so its "
            "variance is unknown; merge it with a similar stratum"
        )
    return Design(codes.ravel(), stratum, repeats, counts, clusters is not None, are_counts)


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
        clusters = design.clusters[order]
        units = None
        if design.is_clustered:
            units, examples = _pair_up(domains, clusters)
            domains, clusters = domains[examples], clusters[examples]
        sections, examples = _pair_up(domains, strata := design.strata[clusters])
        counts = design.counts[strata[examples]]
        held = np.bincount(sections, design.repeats[clusters])
        by_unit = domains, clusters, sections
        return cls(
            rows, rows.shares(), design, units, *by_unit, domains[examples], counts, held
        )

    def _by_domain(self, per_section: Any) -> Floats:
        return np.bincount(
            self.domain_of_section, per_section, len(self.rows.bounds) - 1
        ).astype(float)

    def freedoms(self) -> Floats:
        """Return the clusters that hold a domain's rows, less their strata, as R's survey does."""
        return self._by_domain(self.held - 1)

    def _totals(self, chosen: Mask) -> tuple[Floats, Any]:
        """Return the chosen rows' share of each domain, and each unit's part in its error."""
        part, rest = (
            self.rows.by_cell(np.add, self.shares * rows) for rows in (chosen, ~chosen)
        )
        share = part / (part + rest)  # so that all of the weight is exactly 1
        scores = self.shares * (chosen - self.rows.by_row(share))
        return share, scores if self.unit_of_row is None else np.bincount(
            self.unit_of_row, scores
        )

    def _over_strata(self, products: Any) -> Floats:
        return self._by_domain(products * (self.counts / np.maximum(self.counts - 1, 1)))

    def share_of(self, chosen: Mask) -> tuple[Floats, Floats]:
        """Return that share and its standard error. A domain's empty clusters count as zeros."""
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
        offsets = (by_cluster / design.repeats - by_stratum[design.strata])[
            self.cluster_of_unit
        ]
        covariances = self._over_strata(np.bincount(self.section_of_unit, totals * offsets))
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = covariances / errors / errors[other]
        return np.nan_to_num(ratios, posinf=0, neginf=0).clip(-1, 1)
