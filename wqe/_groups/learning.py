"""Learns the statistics of groups, one depth of keys after another."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from wqe._core.limits import MOST_DEPTHS
from wqe._core.statistics import MEDIAN, Definition
from wqe._groups.grouping import Grouping, blend, nest
from wqe._groups.index import FittedGroups, GroupIndex, by_entry, fall_back
from wqe._groups.shrinkage import Shrunk, shrink
from wqe._input.arguments import check_count
from wqe._input.arrays import Floats, Indices, Mask
from wqe._input.keys import Keys
from wqe._samples.sample import Sample

# Makes what is kept of a depth from its statistics, and from what was kept of the parents.
Finish: TypeAlias = Callable[[Grouping, Shrunk, Floats], Floats]


class Learned(NamedTuple):
    values: Floats  # [statistic, lane, entry], finished
    priors: Floats  # [statistic, lane, depth]
    depths: list[Shrunk]  # from the coarsest

    @property
    def sizes(self) -> Floats:
        """Return n* of the finest groups."""
        return self.depths[-1].sizes


def learn_depths(
    depths: Sequence[Grouping],
    statistics: Sequence[Definition],
    overall: Floats,
    finish: Finish | None = None,
    kept: Any = None,
) -> Learned:
    """Shrink each depth towards the one before, from overall[statistic, lane, 1] on.

    `kept` has the finished values of all the rows, if they differ.
    """
    wanted, n, above, first = list(statistics), len(statistics), overall, depths[0]
    finished, by_depth = [overall if kept is None else kept], []
    if first.prior is None and MEDIAN not in wanted and any(s.is_spread for s in wanted):
        wanted, above = [*wanted, MEDIAN], np.vstack([overall, first.overall([MEDIAN])])
    for depth in depths:
        unshrunk, above, targets, prior, sizes, shares = shrink(depth, wanted, above)
        shrunk = Shrunk(unshrunk[:n], above[:n], targets[:n], prior[:n], sizes, shares)
        values = shrunk.values if finish is None else finish(depth, shrunk, finished[-1])
        inherited = depth.inherit(finished[-1])
        if depth.presences is not None:
            values = blend(values, inherited, depth.presences)
        finished.append(np.where(np.isnan(sizes), inherited, values))  # as if it were unseen
        by_depth.append(shrunk)
    priors = np.dstack([each.priors for each in by_depth])
    return Learned(by_entry(finished[1:], finished[0]), priors, by_depth)


class Keyed(NamedTuple):
    """These are the rows of a table by its keys. Only nested keys have several depths."""

    groups: GroupIndex
    depths: list[Grouping]
    rows: Sample  # all those of the fit, in no groups

    @classmethod
    def of(
        cls,
        sample: Sample,
        keys: Keys,
        prior: float | None,
        nested: bool,
        rows: Mask | None = None,
    ) -> "Keyed":
        """Given `rows`, a combination of keys is a group only if one of those has it."""
        if nested:
            check_count("the number of nested keys", len(keys.parts), 0, MOST_DEPTHS)
        depths, columns = keys.depths(rows), [part.keys for part in keys.parts]
        pairs = [depth.keys for depth in depths[1:]]
        index = GroupIndex.of(columns, pairs, keys.zones, nested and bool(pairs))
        return cls(index, nest(sample, depths if nested else depths[-1:], prior), sample)

    def over(self, rows: Indices | slice, samples: Iterable[Sample]) -> "Keyed":
        """Return some rows, given those as a sample for each depth, with its decay."""
        depths: list[Grouping] = []
        for depth, sample in zip(self.depths, samples, strict=False):
            groups, above = depth.groups.take(rows), depths[-1] if depths else None
            sample = replace(sample, groups=groups)
            depths.append(depth._replace(sample=sample, groups=groups, above=above))
        return self._replace(depths=depths)

    def entries(self, rows: Indices | slice) -> list[Indices]:
        """Return the entries of some rows at each depth."""
        return fall_back([d.groups.codes[rows] for d in self.depths], self.groups.lengths())

    def learn(
        self, statistics: Sequence[Definition], overall: Floats, **finishing: Any
    ) -> Learned:
        return learn_depths(self.depths, statistics, overall, **finishing)

    def keep(self, values: Any, sizes: Floats, priors: Floats) -> FittedGroups:
        """Keep each statistic, given as [lane, entry], or as None if it is turned off."""
        for table in values:
            if table is not None:  # an empty column may have NaN
                are_bad = np.isinf(table) | (np.isnan(table) & ~np.isnan(table[:, -1:]))
                self.depths[0].sample.origin.refuse_infinite(are_bad.any(axis=1))
        tables = [None if table is None else np.ascontiguousarray(table.T) for table in values]
        sizes = np.ascontiguousarray(np.fmax(sizes.T, 0))
        return FittedGroups(self.groups, tables, sizes, priors.copy())
