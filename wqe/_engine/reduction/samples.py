"""Many samples, of which each is asked for its own quantiles or sums."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from wqe._engine.options import Options
from wqe._engine.reduction.own_cdf import own_statistics
from wqe._engine.requests import Quantiles, request_statistics
from wqe._engine.threads import Threads, split
from wqe._inputs.arrays import Floats, Indices, Numbers
from wqe._inputs.levels import even_levels
from wqe._kernels.selection.lanes import quantiles_of_samples
from wqe._kernels.selection.selector import Selector
from wqe._kernels.selection.sides import weigh_sides


class Sides(NamedTuple):
    """Sums over the usable rows of each sample. Every array ends in the axis of the samples.

    The sums begin with an axis of two, for the weights in `unit` and for their squares.
    """

    n_rows: Floats
    unit: Floats
    extremes: Floats  # the least and the greatest value
    whole: Floats
    ends: Floats  # [2, end, sample]: of the rows that have the least or the greatest value
    below: Floats  # [2, point, sample]: of the rows at or below each point
    above: Floats

    @classmethod
    def merged(cls, parts: Sequence["Sides"]) -> "Sides":
        """Return those of all the rows, from those of some rows each."""
        each = cls(*map(np.array, zip(*parts, strict=True)))
        unit = each.unit.max(axis=0)
        ratios = each.unit / np.where(unit > 0, unit, 1)
        factors = np.stack([ratios, ratios**2], axis=1)[:, :, None]
        extremes = np.array([each.extremes[:, 0].min(axis=0), each.extremes[:, 1].max(axis=0)])
        ends = each.ends * (each.extremes == extremes)[:, None]
        sums = (
            (own * factors).sum(axis=0)
            for own in (each.whole[:, :, None], ends, each.below, each.above)
        )
        return cls(each.n_rows.sum(axis=0), unit, extremes, next(sums)[:, 0], *sums)


class Samples(Protocol):
    """Samples in memory or on Dask. Arguments and results are [k, sample]."""

    def quantiles(self, options: Options, levels: Floats) -> Floats:
        """Return the quantile at each level, or NaN for a level that is NaN."""

    def sides(self, points: Floats) -> Sides:
        """Return the sums on each side of one or more points."""


def _ascending(values: Floats) -> tuple[Floats, Indices]:
    """Return values[k, sample] in order as [sample, k], and the place that each went to."""
    order = np.argsort(values, axis=0)
    return np.ascontiguousarray(np.take_along_axis(values, order, 0).T), order.argsort(axis=0)


class InMemory(NamedTuple):
    """The lanes of a matrix or, with `bounds`, the segments of its one lane."""

    x: Numbers
    weights: Numbers | None
    threads: Threads
    bounds: Indices | None = None

    @classmethod
    def of_pairs(cls, pairs: Floats, bounds: Indices, threads: Threads) -> "InMemory":
        """Take the pairs (x, weight) between each two bounds as a sample."""
        return cls(pairs.T[:1], pairs.T[1:], threads, bounds)

    def quantiles(self, options: Options, levels: Floats) -> Floats:
        ascending, places = _ascending(levels)
        found = np.full(ascending.shape, np.nan)
        if callable(options.method):
            assert self.bounds is not None and self.weights is not None
            for k, own in enumerate(ascending):
                own, rows = own[~np.isnan(own)], slice(*self.bounds[k : k + 2])
                found[k, : len(own)], _ = own_statistics(
                    request_statistics(Quantiles(own), options),
                    self.x[:, rows],
                    self.weights[:, rows],
                )
        else:
            plan = request_statistics(Quantiles(even_levels(len(levels))), options).plan()
            parts = split(len(found), self.threads.count)
            self.threads.run(
                lambda k: quantiles_of_samples(
                    Selector(plan),
                    self.x,
                    self.weights,
                    self.bounds,
                    *parts[k],
                    ascending,
                    found,
                ),
                len(parts),
            )
        return np.take_along_axis(found.T, places, 0)

    def sides(self, points: Floats) -> Sides:
        ascending, places = _ascending(points)
        parts = split(len(ascending), self.threads.count)
        weighed = self.threads.run(
            lambda k: weigh_sides(
                self.x, self.weights, self.bounds, parts[k][0], ascending[slice(*parts[k])]
            ),
            len(parts),
        )
        facts, sums = (np.concatenate(arrays).T for arrays in zip(*weighed, strict=True))
        below, above = (
            np.take_along_axis(side, places[None], 1) for side in np.split(sums[:, 3:], 2, 1)
        )
        return Sides(facts[0], facts[1], facts[2:], sums[:, 0], sums[:, 1:3], below, above)
