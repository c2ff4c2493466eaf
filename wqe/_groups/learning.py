"""Learns the statistics of groups, one depth of keys after another."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from wqe._core.statistics import MEDIAN, Definition
from wqe._groups.grouping import Grouping, blend, nest
from wqe._groups.index import FittedGroups, GroupIndex, by_entry
from wqe._groups.shrinkage import Shrunk, shrink
from wqe._input.arrays import Floats
from wqe._input.keys import Keys
from wqe._samples.sample import Sample

# Makes what is kept of a depth from its statistics, and from what was kept of the parents.
Finish: TypeAlias = Callable[[Grouping, Shrunk, Floats], Floats]


def learn_depths(
    depths: Sequence[Grouping],
    statistics: Sequence[Definition],
    overall: Floats,
    finish: Finish | None = None,
    kept: Floats | None = None,
) -> list[Shrunk]:
    """Shrink each depth towards the one before, from overall[statistic, lane, 1] on.

    The values that come out are finished. `kept` has those of all the rows, if they differ.
    """
    wanted, n, above, learned = list(statistics), len(statistics), overall, []
    kept = overall if kept is None else kept
    if depths[0].prior is None and MEDIAN not in wanted and any(s.is_spread for s in wanted):
        wanted, above = [*wanted, MEDIAN], np.vstack([overall, depths[0].overall([MEDIAN])])
    for depth in depths:
        unshrunk, above, targets, priors, sizes, shares = shrink(depth, wanted, above)
        shrunk = Shrunk(unshrunk[:n], above[:n], targets[:n], priors[:n], sizes, shares)
        values = shrunk.values if finish is None else finish(depth, shrunk, kept)
        inherited = depth.inherit(kept)
        if depth.presences is not None:
            values = blend(values, inherited, depth.presences)
        kept = np.where(np.isnan(sizes), inherited, values)  # an empty group is like its parent
        learned.append(shrunk._replace(values=kept))
    return learned


class Keyed(NamedTuple):
    """These are the rows of a table by its keys. Only nested keys have several depths."""

    groups: GroupIndex
    depths: list[Grouping]

    @classmethod
    def of(cls, sample: Sample, keys: Keys, prior: float | None, nested: bool) -> "Keyed":
        depths, columns = keys.depths(), [part.keys for part in keys.parts]
        pairs = [depth.keys for depth in depths[1:]]
        index = GroupIndex.of(columns, pairs, keys.zones, nested and bool(pairs))
        return cls(index, nest(sample, depths if nested else depths[-1:], prior))

    def learn(
        self,
        statistics: Sequence[Definition],
        overall: Floats,
        finish: Finish | None = None,
        kept: Any = None,
    ) -> Shrunk:
        """Return what `learn_depths` gives for the finest groups, with the values by entry."""
        learned = learn_depths(self.depths, statistics, overall, finish, kept)
        values = by_entry([each.values for each in learned], overall if kept is None else kept)
        return learned[-1]._replace(values=values)

    def keep(
        self, values: Sequence[Floats | None], sizes: Floats, priors: Floats
    ) -> FittedGroups:
        """Keep each statistic that is turned on, given as [lane, entry]."""
        for table in values:
            if table is not None:  # an empty column may have NaN
                are_bad = np.isinf(table) | (np.isnan(table) & ~np.isnan(table[:, -1:]))
                self.depths[0].sample.origin.refuse_infinite(are_bad.any(axis=1))
        tables = [None if table is None else np.ascontiguousarray(table.T) for table in values]
        sizes = np.ascontiguousarray(np.fmax(sizes.T, 0))
        return FittedGroups(self.groups, tables, sizes, priors[:, 0].copy())
