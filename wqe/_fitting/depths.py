"""Groups of rows, each within a parent. Without nested keys, the one parent is the table."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wqe._inputs.arrays import Floats, Indices, Numbers
from wqe._inputs.keys import Groups


def take_rows(rows: NDArray[Any], chosen: Indices | slice) -> NDArray[Any]:
    """``rows[chosen]``, which `take` gives sooner."""
    return rows[chosen] if isinstance(chosen, slice) else rows.take(chosen, axis=0)


class Weights(NamedTuple):
    """Of each row. The last two are there only under a half-life."""

    own: Numbers | None = None  # with any decay counted within the row's group
    overall: Numbers | None = None  # with that counted over the whole table
    given: Numbers | None = None  # before any decay


class Depth(NamedTuple):
    """The groups by some keys. A row whose last key is missing is only in those `above`."""

    groups: Groups
    weights: Weights
    parents: Indices  # of each group, ascending
    above: "Depth | None" = None

    @property
    def n_parents(self) -> int:
        return 1 if self.above is None else len(self.above.parents)

    def families(self) -> Indices:
        """Where the children of each parent start among the groups, and the last ones end."""
        return self.parents.searchsorted(np.arange(self.n_parents + 1))

    def inherit(self, values: Floats) -> Floats:
        """From values[..., parent], what broadcasts to those of [..., group]."""
        return values if self.above is None else values[..., self.parents]

    def ancestors(self) -> list[tuple["Depth", Indices]]:
        """Each depth above from the coarsest, with its groups' bounds among these groups."""
        if self.above is None:
            return []
        families = self.families()
        coarser = [(depth, families[bounds]) for depth, bounds in self.above.ancestors()]
        return [*coarser, (self.above, families)]

    def take(self, chosen: Indices | slice, weights: Weights) -> "Depth":
        """Some of the rows, which have these weights unless they decay within their groups."""
        own = weights
        if self.weights.overall is not None:
            own = Weights(*(None if w is None else take_rows(w, chosen) for w in self.weights))
        return Depth(
            Groups(self.groups.keys, take_rows(self.groups.codes, chosen)),
            own,
            self.parents,
            None if self.above is None else self.above.take(chosen, weights),
        )
