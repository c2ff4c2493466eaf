"""Finds limits for rows that mostly tie, as the amounts of claims do at zero.

A quantile of all such rows is the tie itself, or lies just beside it. So the limit on each side
is taken from the rows on that side.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wqe._core.statistics import MEDIAN, Definition
from wqe._groups.grouping import by_row
from wqe._input.arrays import Floats
from wqe._samples.sample import Sample

_HEAVY = 0.5, 0.75  # shares of the weight in one tie, over which the rows beside it take over


def _beyond(chunk: Sample, ties: Floats, side: np.ufunc) -> Sample:
    tie = ties if chunk.groups is None else by_row(chunk, ties)
    return replace(chunk, values=np.where(side(chunk.values, tie), chunk.values, np.nan))


class Ties(NamedTuple):
    """Each array is [lane, group]."""

    sample: Sample
    values: Floats  # the medians, which any heavy tie holds
    shares: Floats  # [side, ...]: of the weight below them, and of that above

    @classmethod
    def of(cls, sample: Sample) -> "Ties":
        values = sample.estimate([MEDIAN], method="inverted_cdf").values[0]
        sides = sample.sides(values.reshape(1, -1))
        with np.errstate(all="ignore"):
            shares = 1 - np.concatenate([sides.above[0], sides.below[0]]) / sides.whole[0]
        return cls(sample, values, shares.reshape(2, *values.shape).clip(0, 1))

    def heaviness(self) -> Floats:
        """Return how far the rows beside each tie are to decide, from 0 to 1."""
        return np.nan_to_num(np.interp(1 - self.shares.sum(axis=0), _HEAVY, [0, 1]))

    def sides(self) -> list[Sample]:
        """Return the rows below the ties, and those above. The other rows are missing."""
        return [self.sample.map(_beyond, self.values, side) for side in (np.less, np.greater)]

    def beside(self, statistics: Sequence[Definition]) -> list[Floats]:
        """Return the statistics of each side."""
        return [side.estimate(statistics).values for side in self.sides()]
