"""One column's weight in buckets of value, which later passes split where it matters."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wqe._inputs.arrays import Floats

_SIGN = np.uint64(1 << 63)
_MARGIN = 5  # standard errors of the sample. A window beyond them costs a pass


def merge_histograms(parts: list[dict[int, Floats]]) -> dict[int, Floats]:
    merged = {}
    for column in parts[0]:
        stack = np.stack([part[column] for part in parts])
        sums = stack[..., :2].sum(axis=0)
        extremes = stack[..., 2].min(axis=0), stack[..., 3].max(axis=0)
        merged[column] = np.column_stack([sums, *extremes])
    return merged


def _just_above(values: Floats) -> Floats:
    """The next numbers up. NaN, above inf, is an edge that no value reaches."""
    with np.errstate(over="ignore", under="ignore"):
        return np.where(values == np.inf, np.nan, np.nextafter(values, np.inf))


def first_edges(sample: Floats, extents: Floats) -> Floats:
    """Edges at a sorted sample, as far as these extents of a total weight of 1 may reach.

    A value that it repeats gets a bucket to itself.
    """
    margin = _MARGIN * math.sqrt(len(sample)) / 2
    low, high = (extents.min(), extents.max()) if extents.size else (0, 0)
    start = min(max(int(low * len(sample) - margin), 0), len(sample) - 1)
    sample = sample[start : int(high * len(sample) + margin) + 1]
    repeated = sample[1:][sample[1:] == sample[:-1]]
    return np.unique(np.concatenate([sample, _just_above(repeated)]))


def _ranks(values: Floats) -> NDArray[np.uint64]:
    """The place of each among all floating-point numbers."""
    bits = (values + 0.0).view(np.uint64)
    return np.where(bits >= _SIGN, ~bits, bits | _SIGN)


def _values(ranks: NDArray[np.uint64]) -> Floats:
    return np.where(ranks >= _SIGN, ranks ^ _SIGN, ~ranks).view(np.float64)


class Buckets(NamedTuple):
    """The buckets that hold rows, in order."""

    weight: Floats
    rows: Floats
    least: Floats
    greatest: Floats

    @classmethod
    def of(cls, histogram: Floats) -> "Buckets":
        return cls(*histogram[histogram[:, 1] > 0].T.copy())

    def _within(self, extents: Floats, beyond: int) -> NDArray[np.bool_]:
        """Which buckets end within these extents of weight, or are so many past one."""
        ends = np.cumsum(self.weight, dtype=np.float64)
        rounding = 1e-11 * ends[-1]
        changes = np.zeros(len(ends) + 2, np.intp)
        np.add.at(changes, np.searchsorted(ends, extents[:, 0] - rounding), 1)
        np.add.at(changes, np.searchsorted(ends, extents[:, 1] + rounding) + beyond, -1)
        return np.cumsum(changes)[:-2] > 0

    def reached(self, extents: Floats) -> NDArray[np.bool_]:
        """Which buckets of more than one value these extents reach."""
        return self._within(extents, 1) & (self.least < self.greatest)

    def cuts_within(self, extents: Floats) -> NDArray[np.bool_]:
        """Which of the cuts between two buckets lie within these extents."""
        return self._within(extents, 0)[:-1]

    def stretch_edges(self, chosen: NDArray[np.bool_]) -> Floats:
        """Edges that put the chosen buckets' rows, and no others, in odd buckets."""
        steps = np.diff(chosen, prepend=False, append=False).nonzero()[0]
        edges = np.empty(len(steps))
        edges[::2] = self.least[steps[::2]]
        edges[1::2] = _just_above(self.greatest[steps[1::2] - 1])
        return edges

    def finer_edges(self, chosen: NDArray[np.bool_], budget: int) -> Floats:
        """Edges that split the chosen buckets into about `budget` parts in all.

        Equal steps in value suit most data. Equal steps in rank, beside them, make sure
        of the end: a double has only 64 bits to halve.
        """
        least, greatest = self.least[chosen, None], self.greatest[chosen, None]
        n = max(budget // (2 * len(least)), 4)
        low, high = _ranks(least), _ranks(greatest)
        steps = np.arange(n, dtype=np.uint64)
        by_rank = _values(low + np.floor_divide(high - low, np.uint64(n)) * steps)
        with np.errstate(invalid="ignore", over="ignore"):
            fraction = np.arange(n) / n
            by_value = np.fmin(
                np.fmax(least * (1 - fraction) + greatest * fraction, least), greatest
            )
        parts: list[Any] = [by_rank, by_value, greatest, self.stretch_edges(chosen)]
        return np.unique(np.concatenate(parts, axis=None))

    def refined(self, chosen: NDArray[np.bool_], histogram: Floats) -> "Buckets":
        """Replace the chosen buckets with their parts in a histogram of `finer_edges`."""
        finer = Buckets.of(histogram)
        inside = chosen[np.searchsorted(self.least, finer.least, "right") - 1]
        table = np.hstack([np.array(self)[:, ~chosen], np.array(finer)[:, inside]])
        return Buckets(*table[:, np.argsort(table[2])])
