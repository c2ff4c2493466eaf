"""Rows in groups, each within a parent, and how a group borrows a spread from its siblings.

Without nested keys, the one parent is the whole table. A parent's children are a *family*.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wqe._core.options import TYPE_7
from wqe._core.statistics import MEDIAN, Definition
from wqe._input.arguments import check_choice, is_number
from wqe._input.arrays import Floats, Indices, Mask, Numbers
from wqe._input.keys import Groups, one_group
from wqe._samples.decay import in_groups
from wqe._samples.sample import Sample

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

    def overall(self, statistics: Sequence[Definition], values: Any = None) -> Floats:
        """Return [statistic, lane, 1] by type 7, of the rows or of other values for them."""
        values = self.sample.values if values is None else values
        ungrouped = replace(self.sample, values=values, groups=None)
        return ungrouped.estimate(statistics, **TYPE_7).values

    def capped(self) -> "Grouping":
        """Give each group that is mostly finite its finite extremes in place of infinities."""
        if not np.isinf(self.sample.values).any():
            return self
        rows, order = self.sample.usable()
        values, x = self.sample.values.astype(np.float64, order="C"), rows.values[0]
        finite = np.where(is_finite := np.isfinite(x), x, np.nan)
        least, greatest = (rows.by_row(rows.by_cell(f, finite)) for f in (np.fmin, np.fmax))
        chosen = rows.by_row(rows.by_cell(np.add, rows.shares() * is_finite) > 0.5)
        values.flat[order[chosen]] = x.clip(least, greatest)[chosen]
        return self._replace(sample=replace(self.sample, values=values))

    def have_ties(self, chosen: Mask) -> Mask:
        """Return [lane, 1]: whether two values are equal within the chosen[lane, group]."""
        if not chosen.any():
            return np.zeros((len(chosen), 1), bool)
        are_in = np.column_stack([chosen, np.zeros(len(chosen), bool)])[:, self.groups.codes]
        lanes = (np.sort(x[rows]) for x, rows in zip(self.sample.values, are_in, strict=True))
        are_repeated = self.sample.options.ess == "sum" and self.sample.all_weights() > 1
        are_equal = np.array([[(x[1:] == x[:-1]).any()] for x in lanes])
        return are_equal | (are_in & are_repeated).any(axis=1, keepdims=True)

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


def _presences(groups: Groups, weights: Numbers | None) -> Floats | None:
    if weights is None:
        return None
    greatest, n = np.fmax.reduce(weights[0]), len(groups.keys)
    if np.fmin.reduce(weights[0]) >= _LEAST_SHARE * greatest * weights.size:
        return None
    totals = np.bincount(groups.codes + 1, np.nan_to_num(weights[0] / greatest), n + 1)
    return np.minimum(totals[1:] / (_LEAST_SHARE * totals.sum()), 1)


def nest(sample: Sample, depths: Sequence[Groups], prior: float | None) -> list[Grouping]:
    """Return the rows by each of these depths, of which each divides the one before."""
    given = sample.weights if sample.decay is None else sample.decay.given
    nested: list[Grouping] = []
    for groups in depths:
        above, parents = None, np.zeros(len(groups.keys), np.intp)
        if nested:
            above, parents = nested[-1], nested[-1].groups.codes[groups.examples()]
        presences = _presences(groups, given) if prior is None else None
        rows = in_groups(sample, groups)
        nested.append(Grouping(rows, groups, prior, parents, above, presences))
    return nested
