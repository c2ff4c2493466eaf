"""A survey's strata and clusters, and the variance that they give a domain's totals."""

from typing import Any, NamedTuple

import numpy as np

from wqe._inputs.arrays import Floats, Indices, Numbers
from wqe._inputs.columns import Plain
from wqe._inputs.keys import Groups, as_groups, count_key_columns


def refuse_stages(clusters: Any) -> None:
    if clusters is not None and count_key_columns(clusters, "clusters") > 1:
        raise ValueError(
            "clusters must be one column. For stages of sampling, such as towns and homes, "
            "give the first alone. If the columns together name a cluster, join them into "
            "one, as with list(zip(first, second))"
        )


def _pair_up(outer: Indices, inner: Indices) -> tuple[Indices, Indices]:
    """Number the distinct pairs of codes. Returns each row's number, and a row of each."""
    pairs = as_groups(outer.astype(np.int64) * (inner.max(initial=0) + 1) + inner, len(outer))
    return pairs.codes, pairs.examples()


class Design(NamedTuple):
    """Clusters drawn with replacement within strata. A row of no weight is in none."""

    clusters: Indices  # of each row, or -1
    strata: Indices  # of each cluster
    repeats: Floats  # of each cluster: how many equal ones it stands for
    counts: Floats  # of clusters in each stratum
    is_clustered: bool  # or else each row is a cluster
    are_counts: bool  # whether a weight stands for so many equal rows

    @classmethod
    def of(
        cls,
        weights: Numbers,
        strata: Groups | None,
        clusters: Groups | None,
        *,
        are_counts: bool,
    ) -> "Design":
        """For weights[lane, row], flattened. Each lane is a survey, with strata of its own."""
        present = weights != 0
        lanes, rows = np.nonzero(present)
        for name, given in ("strata", strata), ("clusters", clusters):
            if given is not None and (missing := given.codes[rows] < 0).any():
                raise ValueError(
                    f"{name} must not be missing, but the one at position {rows[missing][0]} is"
                )
        own = lanes if strata is None else lanes * len(strata.keys) + strata.codes[rows]
        codes = np.full(present.shape, -1, np.intp)
        if clusters is None:
            codes[present] = np.arange(len(rows))
        else:  # the same name in two strata is two clusters
            codes[present], examples = _pair_up(own, clusters.codes[rows])
            own = own[examples]
        repeats = np.ones(len(own))
        if are_counts and clusters is None:  # only a missing value can have a missing weight
            repeats = np.fmax(weights[present], 1, dtype=np.float64)
        counts = np.bincount(own, repeats).astype(np.float64)
        if strata is not None and (counts == 1).any():
            key = Plain(strata.keys).objects()[np.argmax(counts == 1) % len(strata.keys)]
            raise ValueError(
                f"stratum {key!r} has only one {'cluster' if clusters else 'row'}, so its "
                "variance is unknown; merge it with a similar stratum"
            )
        return cls(codes.ravel(), own, repeats, counts, clusters is not None, are_counts)


class Domains:
    """Some rows of a design, each in one of n domains.

    A *unit* is a domain's part of a cluster, and a *cell* its part of a stratum.
    """

    def __init__(self, design: Design, rows: Indices, domains: Indices, n: int) -> None:
        clusters, self._n = design.clusters[rows], n
        self._unit_of_row = None
        if design.is_clustered:
            self._unit_of_row, examples = _pair_up(domains, clusters)
            domains, clusters = domains[examples], clusters[examples]
        strata = design.strata[clusters]
        self._design, self._domain_of_unit, self._cluster_of_unit = design, domains, clusters
        self._cell_of_unit, examples = _pair_up(domains, strata)
        self._domain_of_cell, self._counts = domains[examples], design.counts[strata[examples]]
        self._repeats = design.repeats[clusters]
        held = np.bincount(self._cell_of_unit, self._repeats)
        self._empty = self._counts - held
        # As in R's survey: the clusters that hold a domain's rows, less their strata.
        self.freedoms = np.bincount(self._domain_of_cell, held - 1, n)

    def _totals(self, scores: Floats) -> Any:
        return scores if self._unit_of_row is None else np.bincount(self._unit_of_row, scores)

    def _over_strata(self, products: Any) -> Floats:
        unbiased: Any = products * (self._counts / np.maximum(self._counts - 1, 1))
        return np.bincount(self._domain_of_cell, unbiased, self._n).astype(np.float64)

    def variances(self, scores: Floats) -> Floats:
        """Of each domain's total of the rows' scores. Its empty clusters count as zeros."""
        totals, cells, counts = self._totals(scores), self._cell_of_unit, self._counts
        means = np.bincount(cells, totals) / counts
        squares = self._repeats * (totals / self._repeats - means[cells]) ** 2
        return self._over_strata(np.bincount(cells, squares) + self._empty * means**2)

    def covariances(self, scores: Floats, other: int) -> Floats:
        """Between each domain's total and that of one of them."""
        design, totals = self._design, self._totals(scores)
        own = totals * (self._domain_of_unit == other)
        by_cluster = np.bincount(self._cluster_of_unit, own, len(design.strata))
        by_stratum = np.bincount(design.strata, by_cluster) / np.maximum(design.counts, 1)
        offsets = (by_cluster / design.repeats - by_stratum[design.strata])[
            self._cluster_of_unit
        ]
        return self._over_strata(np.bincount(self._cell_of_unit, totals * offsets))
