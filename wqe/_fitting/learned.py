"""What a fit keeps of its groups: where `transform` finds a row's, and how they are stored."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wqe._engine.stored import require, require_array
from wqe._fitting.key_index import GroupIndex
from wqe._inputs.arrays import Floats, Indices, Mask
from wqe._inputs.columns import Column


def not_finite(table: Floats) -> Mask:
    """The columns of [place, column] that are not. One that is empty overall may have NaN."""
    return (np.isinf(table) | (np.isnan(table) & ~np.isnan(table[-1]))).any(axis=0)


class GroupStatistics(NamedTuple):
    """A *place* is a row of a table. First come the groups by all the keys. With nested keys,
    each coarser depth follows. The last place is that of all the rows.
    """

    keys: GroupIndex
    nested: bool
    tables: list[Floats | None]  # [place, column], or None for a statistic that is turned off
    # Formats before 4 did not keep these.
    sizes: Floats | None  # n* as [group, column]
    priors: Floats | None  # of each column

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
        state = {
            "_group_places": self.keys.stored() | {"nested": self.nested},
            "_group_tables": self.tables,
        }
        if self.sizes is not None:
            state["_group_trust"] = {"sizes": self.sizes, "priors": self.priors}
        return state

    @classmethod
    def taken_from(cls, state: dict[str, Any], version: int) -> "GroupStatistics":
        """Open what `stored` gave, and remove it from the state."""
        places, tables = state.pop("_group_places"), state.pop("_group_tables")
        index, nested = GroupIndex.opened(places, version), version >= 4 and places["nested"]
        if version < 4 or "_group_trust" not in state:
            return cls(index, nested, tables, None, None)
        trust = state.pop("_group_trust")
        require_array(trust["sizes"], (index.lengths()[-1], None), "sizes of groups")
        require_array(trust["priors"], trust["sizes"].shape[1:], "prior sizes")
        return cls(index, nested, tables, trust["sizes"], trust["priors"])

    def require_match(
        self, overall: Sequence[Floats | None], n_keys: int, n_columns: int
    ) -> None:
        """Check an opened state against the overall statistics and the columns of keys."""
        require(n_keys == len(self.keys.columns) and isinstance(self.nested, bool), "groups")
        require(self.sizes is None or self.sizes.shape[1] == n_columns, "sizes of groups")
        for table, found in zip(self.tables, overall, strict=True):
            if found is not None:
                require_array(table, (self.n_places, len(found)), "statistics of groups")
                require(not not_finite(np.asarray(table)).any(), "statistics of groups")
