"""Rows by series, and in time order within each."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wqe._inputs.arrays import Floats, Indices
from wqe._inputs.keys import Groups, labels
from wqe._inputs.ordering import stable_order
from wqe._inputs.times import Times, check_one_time_each, elapsed
from wqe._kernels.columns.keys import group_order


def ranges(starts: Indices, stops: Indices) -> Indices:
    """The numbers from each start up to its stop, one range after another."""
    lengths = stops - starts
    return np.arange(lengths.sum()) + np.repeat(stops - np.cumsum(lengths), lengths)


def bounds_of(lengths: Any) -> Indices:
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.intp)


class Timeline(NamedTuple):
    """Series k is rows order[bounds[k]:bounds[k + 1]], and has at least one.

    A row's *place* is its position in `order`, which is None if the rows are in that order
    already. `times` are by place.
    """

    order: Indices | None
    bounds: Indices
    times: Times | None
    keys: NDArray[Any] | None

    @classmethod
    def of(cls, n: int, times: Times | None, groups: Groups | None) -> "Timeline":
        """Ties in time stay in row order."""
        order, bounds = None, np.array([0, n] if n else [0], np.intp)
        if times is not None:
            check_one_time_each(times, n)
            if (times.ticks[1:] < times.ticks[:-1]).any():
                order = stable_order(times.ticks)
        if groups is not None:
            bounds = groups.bounds()
            by_group = group_order(
                groups.codes if order is None else groups.codes[order], bounds
            )
            order = by_group if order is None else order[by_group]
        if times is not None and order is not None:
            times = times._replace(ticks=times.ticks[order])
        return cls(order, bounds, times, None if groups is None else groups.keys)

    @property
    def n_series(self) -> int:
        return len(self.bounds) - 1

    def arrange(self, column: NDArray[Any]) -> NDArray[Any]:
        return column if self.order is None else column[self.order]

    def labels(self) -> list[Any]:
        """What each series is stored under: its key's label, or None without groups."""
        return [None] * self.n_series if self.keys is None else labels(self.keys)

    def steps(self) -> Floats:
        """The time since the row before, and 1 at the start of a series."""
        if self.times is None:
            return np.broadcast_to(1.0, self.bounds[-1])
        ticks, steps = self.times.ticks, np.empty(self.bounds[-1])
        steps[1:] = elapsed(ticks[:-1], ticks[1:], self.times.tick)
        steps[self.bounds[:-1]] = 1
        return steps

    def times_at(self, places: Indices) -> list[Any]:
        if self.times is None:
            return [None] * len(places)
        return [tick * self.times.tick for tick in self.times.ticks[places].tolist()]

    def tiled(self, count: int) -> "Timeline":
        """That of so many arranged columns, laid end to end."""
        times = self.times and self.times._replace(ticks=np.tile(self.times.ticks, count))
        return Timeline(None, bounds_of(np.tile(np.diff(self.bounds), count)), times, None)

    def part(self, starts: Indices, stops: Indices) -> "Timeline":
        """The places of each series from its start to its stop. Empty series are left out."""
        kept, places = stops > starts, ranges(starts, stops)
        return Timeline(
            places if self.order is None else self.order[places],
            bounds_of((stops - starts)[kept]),
            self.times and self.times._replace(ticks=self.times.ticks[places]),
            None if self.keys is None else self.keys[kept],
        )
