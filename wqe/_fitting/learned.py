"""What a fit keeps of its groups: where `transform` finds a row's, and how they are stored."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wqe._fitting.key_index import GroupIndex
from wqe._inputs.arrays import Floats, Indices
from wqe._inputs.columns import Column


class GroupStatistics(NamedTuple):
    """A *place* is a row of a table. First come the groups by all the keys. With nested keys,
    each coarser depth follows. The last place is that of all the rows.
    """

    keys: GroupIndex
    nested: bool
    tables: list[Floats | None]  # [place, column], or None for a statistic that is turned off
    sizes: Floats  # n* as [group, column]
    priors: Floats  # of each column

    @property
    def n_groups(self) -> int:
        return self.keys.lengths()[-1]

    def starts(self) -> list[int]:
        """The first place of each depth that has any, from the coarsest."""
        lengths = self.keys.lengths()[0 if self.nested else -1 :]
        return [sum(lengths[depth + 1 :]) for depth in range(len(lengths))]

    @property
    def n_places(self) -> int:
        return (sum(self.keys.lengths()) if self.nested else self.n_groups) + 1

    def parents(self) -> Indices:
        """The place of each place's parent. The last has none, which is -1."""
        parents, starts = np.full(self.n_places, self.n_places - 1, np.intp), self.starts()
        for depth in range(1, len(starts)):
            parents[starts[depth] : starts[depth - 1]] = (
                starts[depth - 1] + self.keys.split(depth)[0]
            )
        parents[-1] = -1
        return parents

    def look_up(self, columns: Sequence[Column], name: str) -> Indices:
        """Each row's finest known place, or -1. `name` is the argument that gave the keys."""
        *coarser, places = self.keys.look_up(columns, lambda _: name)
        if self.nested:
            for start, own in zip(self.starts()[-2::-1], coarser[::-1], strict=True):
                places = np.where((places < 0) & (own >= 0), start + own, places)
        return places

    def stored(self) -> dict[str, Any]:
        return {
            "_group_places": self.keys.stored() | {"nested": self.nested},
            "_group_tables": self.tables,
            "_group_trust": {"sizes": self.sizes, "priors": self.priors},
        }

    @classmethod
    def taken_from(cls, state: dict[str, Any]) -> "GroupStatistics | None":
        """Open what `stored` gave, if the state holds it, and remove it from there."""
        if "_group_places" not in state:
            return None
        places, tables = state.pop("_group_places"), state.pop("_group_tables")
        index = GroupIndex.opened(places)
        return cls(index, places["nested"], tables, **state.pop("_group_trust"))
