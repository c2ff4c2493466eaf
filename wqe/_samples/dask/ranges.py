"""A lane's weight in buckets of value, and the ranges of buckets that tasks finish.

An estimate is linear in the values once the cuts are known. So each range gives its own part,
while the other buckets count by their weight alone, and no task needs a whole window. An
*extent* is a window with a margin, as two cumulative weights.
"""

import collections
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wqe._core.options import STEP_METHODS
from wqe._core.requests import Levels, Request
from wqe._input.arrays import Floats, Mask
from wqe._kernels.selection.chunks import Cdfs, Reader
from wqe._samples.sample import Sample

_SIGN = np.uint64(1 << 63)
_MARGIN = 5  # standard errors of the sample. A window beyond them costs a pass


class Reading(NamedTuple):
    """A lane is read with its weights in a unit, and perhaps as distances from a centre."""

    lane: int
    unit: float
    centre: float | None

    def of(self, chunk: Sample) -> Reader:
        return Reader(*chunk.cell(self.lane), self.unit, self.centre)


def changed_error() -> RuntimeError:
    return RuntimeError(
        "the Dask collection gave different data in two passes; seed its random steps, "
        "or .persist() it"
    )


def merge_histograms(parts: list[list[Floats]]) -> list[Floats]:
    return [
        np.column_stack([stack[..., :2].sum(0), stack[..., 2].min(0), stack[..., 3].max(0)])
        for stack in map(np.stack, zip(*parts, strict=True))
    ]


def _just_above(values: Floats) -> Floats:
    """Return the next numbers up. NaN, above inf, is an edge that no value reaches."""
    with np.errstate(over="ignore", under="ignore"):
        return np.where(values == np.inf, np.nan, np.nextafter(values, np.inf))


def first_edges(drawn: Floats, extents: Floats) -> Floats:
    """Return edges at the drawn values, as far as extents of a total weight of 1 may reach.

    A value that is drawn twice gets a bucket to itself.
    """
    margin = _MARGIN * math.sqrt(len(drawn)) / 2
    low, high = (extents.min(), extents.max()) if extents.size else (0, 0)
    start = min(max(int(low * len(drawn) - margin), 0), len(drawn) - 1)
    drawn = drawn[start : int(high * len(drawn) + margin) + 1]
    repeated = drawn[1:][drawn[1:] == drawn[:-1]]
    return np.unique(np.concatenate([drawn, _just_above(repeated)]))


def _ranks(values: Floats) -> NDArray[np.uint64]:
    """Return the position of each among all floating-point numbers."""
    bits = (values + 0.0).view(np.uint64)
    return np.where(bits >= _SIGN, ~bits, bits | _SIGN)


def _values(ranks: NDArray[np.uint64]) -> Floats:
    return np.where(ranks >= _SIGN, ranks ^ _SIGN, ~ranks).view(np.float64)


class Buckets(NamedTuple):
    """These are the buckets that hold rows, in order."""

    weight: Floats
    rows: Floats
    least: Floats
    greatest: Floats

    @classmethod
    def of(cls, histogram: Floats) -> "Buckets":
        return cls(*histogram[histogram[:, 1] > 0].T.copy())

    def within(self, extents: Floats, beyond: int) -> NDArray[np.bool_]:
        """Return which buckets end within these extents, or are so many past one."""
        ends = np.cumsum(self.weight, dtype=np.float64)
        rounding = 1e-11 * ends[-1]
        changes = np.zeros(len(ends) + 2, np.intp)
        np.add.at(changes, np.searchsorted(ends, extents[:, 0] - rounding), 1)
        np.add.at(changes, np.searchsorted(ends, extents[:, 1] + rounding) + beyond, -1)
        return np.cumsum(changes)[:-2] > 0

    def reached(self, extents: Floats) -> Mask:
        """Return which buckets of more than one value these extents reach."""
        return self.within(extents, 1) & (self.least < self.greatest)

    def stretch_edges(self, chosen: NDArray[np.bool_]) -> Floats:
        """Return edges that put the chosen buckets' rows, and no others, in odd buckets."""
        steps = np.diff(chosen, prepend=False, append=False).nonzero()[0]
        edges = np.empty(len(steps))
        edges[::2] = self.least[steps[::2]]
        edges[1::2] = _just_above(self.greatest[steps[1::2] - 1])
        return edges

    def finer_edges(self, chosen: NDArray[np.bool_], budget: int) -> Floats:
        """Return edges that split the chosen buckets into about `budget` parts in all.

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
            line = least * (1 - fraction) + greatest * fraction
            by_value = np.fmin(np.fmax(line, least), greatest)
        parts: list[Any] = [by_rank, by_value, greatest, self.stretch_edges(chosen)]
        return np.unique(np.concatenate(parts, axis=None))

    def refined(self, chosen: Mask, finer: "Buckets") -> "Buckets":
        """Replace the chosen buckets with their parts among those of `finer_edges`."""
        inside = chosen[np.searchsorted(self.least, finer.least, "right") - 1]
        table = np.hstack([np.array(self)[:, ~chosen], np.array(finer)[:, inside]])
        return Buckets(*table[:, np.argsort(table[2])])


class Windows(NamedTuple):
    """These make a lane's `Cdfs` in any process. The kernel's object cannot be pickled."""

    request: Request
    levels: Levels
    moments: dict[str, float]
    total: float = 1
    least: float = 0
    greatest: float = 0
    depth: float | None = None

    def over(self, buckets: Buckets) -> "Windows":
        least, greatest = buckets.least[0], buckets.greatest[-1]
        return self._replace(total=math.fsum(buckets.weight), least=least, greatest=greatest)

    def cdfs(self) -> Cdfs:
        return Cdfs(self.request.plan(), *self[1:])


class Range(NamedTuple):
    """A range is some successive buckets of one lane."""

    reading: Reading
    windows: Windows
    edges: Floats  # of the rows to collect
    n_rows: int
    outside: tuple[float, float]  # the weight below and above
    # The values and weights of ties, and of stretches that no window reaches.
    uncollected: Floats


def _uncollected(buckets: Buckets, moved: Mask) -> Floats:
    kept = moved | (buckets.least == buckets.greatest)
    starts = np.flatnonzero(np.append(True, kept[1:] | kept[:-1]))
    stretches = np.array([buckets.least[starts], np.add.reduceat(buckets.weight, starts)])
    return stretches[:, ~moved[starts]]


def plan_ranges(
    windows: dict[Reading, Windows],
    buckets: dict[Reading, Buckets],
    reached: dict[Reading, Mask],
    task_rows: int,
) -> list[list[Range]]:
    """Cut each lane into ranges, and pack those into batches of about `task_rows`."""
    batches: list[list[Range]] = []
    room = 0
    for k, mask in reached.items():
        whole = buckets[k]
        breaks = np.diff(np.cumsum(whole.rows * mask, dtype=np.float64) // task_rows) > 0
        if windows[k].request.options.method in STEP_METHODS:
            # Two tasks could round a cut on a step differently, and both or neither take it.
            breaks &= ~whole.within(windows[k].cdfs().extents(), 0)[:-1]
        for start, stop in itertools.pairwise([0, *(np.flatnonzero(breaks) + 1), len(mask)]):
            part, moved = Buckets._make(each[start:stop] for each in whole), mask[start:stop]
            if (n_rows := int(part.rows[moved].sum())) > room or not batches:
                batches.append([])
                room = task_rows
            room -= n_rows
            outside = whole.weight[:start].sum(), whole.weight[stop:].sum()
            edges, rest = part.stretch_edges(moved), _uncollected(part, moved)
            batches[-1].append(Range(k, windows[k], edges, n_rows, outside, rest))
    return batches


def collect_rows(
    chunk: Sample, wanted: list[list[tuple[Reading, Floats]]]
) -> list[list[Floats]]:
    """Return a chunk's rows within the edges of each range of each batch."""
    by_lane, collected = collections.defaultdict(list), {}
    for reading, edges in itertools.chain(*wanted):
        by_lane[reading].append(edges)
    for reading, parts in by_lane.items():  # a lane is read once
        edges = np.concatenate(parts)
        rows = reading.of(chunk).collect(edges) if edges.size else np.empty((2, 0))
        collected[reading] = rows[:, np.argsort(rows[0])]

    def within(rows: Floats, edges: Floats) -> Floats:
        start, stop = np.searchsorted(rows[0], edges[[0, -1]]) if edges.size else (0, 0)
        return rows[:, start:stop].copy()

    return [[within(collected[k], edges) for k, edges in batch] for batch in wanted]


def finish_ranges(batch: list[Range], *pieces: list[Floats]) -> list[tuple[Reading, Floats]]:
    """Return `Cdfs.partial` of each range, given its rows from each chunk."""
    results = []
    for k, part in enumerate(batch):
        rows = np.hstack([part.uncollected, *(piece[k] for piece in pieces)])
        if rows.shape[1] != part.uncollected.shape[1] + part.n_rows:
            raise changed_error()
        x, w = rows[:, np.argsort(rows[0], kind="stable")]
        below, above = ([weight] if weight else [] for weight in part.outside)
        # The values outside the range are never read.
        x, w = np.concatenate([below, x, above]), np.concatenate([below, w, above])
        sums = part.windows.cdfs().partial(x, w, len(below), len(x) - len(above))
        results.append((part.reading, sums))
    return results
