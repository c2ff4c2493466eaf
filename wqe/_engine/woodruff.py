"""Woodruff's design-based interval for a quantile.

The share of weight at or below the estimate is a mean, so the design gives its variance.
The limits are the quantiles at the limits for that share.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from wqe._engine.lanes import reduce_array
from wqe._engine.options import Options
from wqe._engine.requests import define_quantiles, request_statistics
from wqe._engine.threads import Threads
from wqe._inputs.arrays import Floats, Indices, Mask, Numbers
from wqe._inputs.columns import Plain
from wqe._inputs.keys import Groups
from wqe._kernels.columns.keys import group_order


class Design(NamedTuple):
    """Clusters drawn with replacement within strata. A row of no weight is in none."""

    clusters: Indices  # of each row, or -1
    strata: Indices  # of each cluster
    counts: Indices  # of clusters in each stratum

    @classmethod
    def of(cls, present: Mask, strata: Groups | None, clusters: Groups | None) -> "Design":
        rows = np.flatnonzero(present)
        for name, given in ("strata", strata), ("clusters", clusters):
            if given is not None and (missing := given.codes[rows] < 0).any():
                raise ValueError(
                    f"{name} must not be missing, but the one at position {rows[missing][0]} is"
                )
        own = np.zeros(len(rows), np.intp) if strata is None else strata.codes[rows]
        codes = np.full(len(present), -1, np.intp)
        if clusters is None:
            codes[rows] = np.arange(len(rows))
        else:  # the same name in two strata is two clusters
            pairs, codes[rows] = np.unique(
                own * len(clusters.keys) + clusters.codes[rows], return_inverse=True
            )
            own = pairs // max(len(clusters.keys), 1)
        counts = np.bincount(own)
        if strata is not None and (counts == 1).any():
            key = Plain(strata.keys).objects()[np.argmax(counts == 1)]
            raise ValueError(
                f"stratum {key!r} has only one {'cluster' if clusters else 'row'}, so its "
                "variance is unknown; merge it with a similar stratum"
            )
        return cls(codes, own, counts)

    def multiplier(self, confidence: float) -> float:
        """Student's t, with the clusters less the strata as degrees of freedom."""
        freedom = len(self.strata) - np.count_nonzero(self.counts)
        return -float(stdtrit(freedom, (1 - confidence) / 2)) if freedom else np.nan

    def variances(self, rows: Indices, scores: Floats) -> Floats:
        """Of the totals of scores[k, row], which are zero outside these rows.

        They are NaN if the rows lie in one cluster, where nothing shows how they vary.
        """
        clusters, own = np.unique(self.clusters[rows], return_inverse=True)
        if len(clusters) < 2:
            return np.full(len(scores), np.nan)
        strata, stratum = np.unique(self.strata[clusters], return_inverse=True)
        counts = self.counts[strata]
        empty = counts - np.bincount(stratum)
        variances = np.empty(len(scores))
        for k, score in enumerate(scores):
            totals = np.bincount(own, score)
            means = np.bincount(stratum, totals) / counts
            squares = np.bincount(stratum, (totals - means[stratum]) ** 2) + empty * means**2
            variances[k] = squares @ (counts / (counts - 1))
        return variances


def woodruff_limits(
    x: Numbers,
    weights: Numbers,
    rows: Indices,
    estimates: Floats,
    design: Design,
    multiplier: float,
    options: Options,
) -> Floats:
    """The lower and the upper limits of these estimates, which are of these rows."""
    rows = rows[~np.isnan(x[rows]) & (weights[rows] > 0)]
    limits = np.full((2, len(estimates)), np.nan)
    if not len(rows):
        return limits
    x, w = x[rows], weights[rows].astype(np.float64)
    shares = w / w.max()
    shares /= shares.sum()
    at_or_below = x <= estimates[:, None]
    below = at_or_below @ shares
    p = below / (below + ~at_or_below @ shares)  # so that all of the weight is exactly 1
    margins = multiplier * np.sqrt(design.variances(rows, shares * (at_or_below - p[:, None])))
    levels = np.array([p - margins, p + margins])
    valid = (levels >= 0) & (levels <= 1) & ~np.isnan(estimates)
    request = request_statistics(define_quantiles(levels[valid])[0], options)
    limits[valid] = reduce_array(request, x, w, (0,), Threads(None))[0][:, 0]
    return limits


def domain_limits(
    columns: Sequence[Numbers],
    weights: Numbers,
    groups: Groups,
    estimates: Floats,
    design: Design,
    confidence: float,
    options: Options,
) -> Floats:
    """limits[quantile, side, group, column], for estimates[quantile, group, column]."""
    bounds, t = groups.bounds(), design.multiplier(confidence)
    order = group_order(groups.codes, bounds)
    limits = np.empty((len(estimates), 2, *estimates.shape[1:]))
    for group, (start, stop) in enumerate(itertools.pairwise(bounds)):
        for k, x in enumerate(columns):
            own = order[start:stop], estimates[:, group, k]
            limits[:, :, group, k] = woodruff_limits(x, weights, *own, design, t, options).T
    return limits
