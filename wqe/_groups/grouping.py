"""Rows in groups, each within a parent, and how a group borrows a spread from its siblings.

Without nested keys, the one parent is the whole table. A parent's children are a *family*.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from wqe._core.options import TYPE_7
from wqe._core.statistics import MEDIAN, Definition
from wqe._input.arguments import check_choice, is_number
from wqe._input.arrays import Floats, Indices, Mask
from wqe._input.keys import Groups, one_group
from wqe._samples.decay import in_groups
from wqe._samples.sample import Sample, added

_LEAST_SHARE = 1e-16  # of the given weight; under it "auto" fades a group into an absent one
SURE_ROWS = 3  # from which a median is not one wild row
SHOWS_SPREAD = 5  # rows
_LAST_RESORT = 1e-6  # of a family's weight


def check_smooth(smooth: Any) -> float | None:
    """Return the prior size that was given, or None for "auto"."""
    if is_number(smooth) and 0 <= float(smooth) <= np.inf:
        return float(smooth)
    check_choice("smooth", smooth, ["auto"], "a number >= 0")
    return None


def blend(values: Floats, targets: Floats, credibility: Floats) -> Floats:
    """Move the values towards the targets by what is lacking of their credibility."""
    with np.errstate(invalid="ignore"):
        mixed = credibility * values + (1 - credibility) * targets
    np.copyto(mixed, values, where=(credibility == 1) | (values == targets))
    np.copyto(mixed, targets, where=~(credibility > 0))
    return mixed


def spread_shown(sizes: Floats) -> Floats:
    """Return how far so many rows show a spread. It rises from 0 at one row to 1 at five."""
    return np.minimum(np.fmax((sizes - 1) / (SHOWS_SPREAD - 1), 0), 1)


def _find_infinity(chunk: Sample) -> bool:
    return bool(np.isinf(chunk.values).any())


def _finite(chunk: Sample) -> Sample:
    return replace(chunk, values=np.where(np.isinf(chunk.values), np.nan, chunk.values))


def by_row(chunk: Sample, per_group: Any, without_key: Any = np.nan) -> Any:
    """Turn per_group[..., group] into [..., row]."""
    padding = np.full((*per_group.shape[:-1], 1), without_key)
    return np.append(per_group, padding, axis=-1).take(cast(Groups, chunk.groups).codes, -1)


def _capped(chunk: Sample, ends: Floats) -> Sample:
    """NaN is no limit."""
    x, (least, greatest) = chunk.values, by_row(chunk, ends)
    return replace(
        chunk, values=np.where(x < least, least, np.where(x > greatest, greatest, x))
    )


def _values_in(chosen: Mask, chunk: Sample) -> list[Floats]:
    """Return those of the chosen groups for each lane. A count over 1 gives a value twice."""
    rows = list(map(np.flatnonzero, by_row(chunk, chosen, False)))
    if chunk.options.ess == "sum":
        rows = [
            np.append(k, k[w[k] > 1]) for k, w in zip(rows, chunk.all_weights(), strict=True)
        ]
    return list(map(np.take, chunk.values, rows))


class Grouping(NamedTuple):
    """This is one depth of keys. A row whose last key is missing is only in those `above`."""

    sample: Sample  # whose ages count within these groups
    groups: Groups
    prior: float | None  # from `check_smooth`
    parents: Indices  # of each group, ascending
    above: "Grouping | None"
    presences: Floats | None  # from 0 to 1, or None if no group is so light as to fade
    sure_rows: float = SURE_ROWS  # under which a wild row is drawn in, as `vouching` says

    @property
    def n_parents(self) -> int:
        return 1 if self.above is None else len(self.above.parents)

    def families(self) -> Indices:
        """Return where the children of each parent start, and where the last ones end."""
        return self.parents.searchsorted(np.arange(self.n_parents + 1))

    def inherit(self, values: Floats) -> Floats:
        """Turn values[..., parent] into what broadcasts to [..., group]."""
        return values if self.above is None else values[..., self.parents]

    def ancestors(self, count: int) -> list[tuple["Grouping", Indices]]:
        """Return the nearest depths above, from the coarsest, with their bounds among these."""
        if self.above is None or not count:
            return []
        families, further = self.families(), self.above.ancestors(count - 1)
        return [
            *((depth, families[bounds]) for depth, bounds in further),
            (self.above, families),
        ]

    def overall(self, statistics: Sequence[Definition]) -> Floats:
        """Return [statistic, lane, 1] of all the rows, by type 7."""
        return self.sample.ungrouped().estimate(statistics, **TYPE_7).values

    def capped(self) -> "Grouping":
        """Give each group that is mostly finite its finite extremes in place of infinities."""
        if not (sample := self.sample).ungrouped().fold(_find_infinity, any):
            return self
        points = np.zeros((1, math.prod(sample.shape)))
        whole, finite = sample.sides(points), sample.map(_finite).sides(points)
        with np.errstate(all="ignore"):
            chosen = finite.whole[0] / whole.whole[0] * (finite.unit / whole.unit) > 0.5
        ends = np.where(chosen, finite.extremes, np.nan).reshape(2, *sample.shape)
        return self._replace(sample=sample.map(_capped, ends))

    def have_ties(self, chosen: Mask) -> Mask:
        """Return [lane, 1]: whether two values are equal within the chosen[lane, group]."""
        if not chosen.any():
            return np.zeros((len(chosen), 1), bool)
        return self.sample.repeats(partial(_values_in, chosen))[:, None]

    def borrow(self, spreads: Floats, shown: Floats, shares: Floats, parents: Floats) -> Floats:
        """Return spreads[lane, group] as far as they are shown, and else a usual sibling's.

        That is the median of those shown. If no child of a parent shows one, it is that of the
        other families, but at most the parent's own.
        """
        codes, n = np.append(self.parents, np.arange(self.n_parents)), self.n_parents
        totals = np.array([np.bincount(self.parents, each, n) for each in shares])
        weights = np.hstack([shown * shares, _LAST_RESORT * totals])

        def medians(parents: Floats, families: Groups) -> Floats:
            sample = Sample(np.hstack([spreads, parents]), weights, groups=families)
            return sample.estimate([MEDIAN]).values[0]

        if self.above is not None:
            parents = np.fmin(parents, medians(parents, one_group(len(codes))))
        return blend(spreads, self.inherit(medians(parents, Groups(np.empty(n), codes))), shown)


def _range_of_weights(chunk: Sample) -> Floats:
    """Return minus the least weight, and the greatest."""
    w = np.ones(1) if chunk.weights is None else chunk.weights[0]
    return np.array([-np.fmin.reduce(w, initial=np.inf), np.fmax.reduce(w, initial=0)], float)


def _weigh_groups(chunk: Sample, unit: float) -> Floats:
    groups, weights = cast(Groups, chunk.groups), np.nan_to_num(chunk.all_weights()[0] / unit)
    return np.bincount(groups.codes + 1, weights, len(groups.keys) + 1).astype(np.float64)


def _presences(sample: Sample) -> Floats | None:
    minus_least, greatest = sample.ungrouped().fold(_range_of_weights, np.maximum.reduce)
    if -minus_least >= _LEAST_SHARE * greatest * sample.n_rows:
        return None
    totals = sample.fold(_weigh_groups, added, greatest)
    return np.minimum(totals[1:] / (_LEAST_SHARE * totals.sum()), 1)


def nest(sample: Sample, depths: Sequence[Groups], prior: float | None) -> list[Grouping]:
    """Return the rows by each of these depths, of which each divides the one before."""
    nested: list[Grouping] = []
    for groups in depths:
        above, parents = None, np.zeros(len(groups.keys), np.intp)
        if nested:
            above, parents = nested[-1], nested[-1].groups.codes[groups.examples()]
        rows = in_groups(sample, groups)
        presences = _presences(rows.undecayed()) if prior is None else None
        nested.append(Grouping(rows, groups, prior, parents, above, presences))
    return nested
