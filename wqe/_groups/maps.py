"""The quantile transformer's maps from values to ranks, for each group.

Ranks are blended, and not values. A blend of rising maps rises, and it needs only each group's
own knots.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from wqe._core.options import STEP_METHODS, TYPE_7
from wqe._core.requests import Quantiles, request_statistics
from wqe._core.statistics import NAMED
from wqe._core.threads import Threads
from wqe._groups.grouping import Grouping, spread_shown
from wqe._groups.index import FittedGroups, by_entry, first_entries
from wqe._groups.learning import Keyed
from wqe._groups.shrinkage import Shrunk, shrink
from wqe._input.arrays import Floats, Indices, Mask, Numbers, even_levels
from wqe._input.keys import Groups
from wqe._kernels.groups.knots import interpolate_by_group
from wqe._pickles import require, require_array
from wqe._samples.sample import Gathered, Sample

_BATCH = 1 << 20  # knots that are held at once before their ties are dropped
# Under "auto", a group's map goes on beyond its rows, to knots so many standard deviations out.
# Beyond each there lies this part of the new values that pass those rows.
_REACHES, _BEYOND = np.array([0.5, 1.1, 4]), np.array([0.45, 0.13, 0])
_IDR = NAMED["idr"].scaled("normal")


def count_knots(sample: Sample, n_quantiles: int) -> Floats:
    """Return the number for each group. A continuous method has no more knots than rows."""
    if sample.options.method in STEP_METHODS:  # a step can lie at any level
        return np.full(sample.shape[1], n_quantiles)
    return np.maximum(np.round(np.minimum(sample.tally().max(axis=0), float(n_quantiles))), 1)


def _points(maps: Indices, knots: Floats, heights: Floats) -> tuple[Indices, Floats, Floats]:
    """Return the map, the knot and the height of each point. Of a tie, only the ends matter."""
    needed: Mask = np.ones(knots.shape, bool)
    needed[:, 1:-1] = knots[:, :-2] < knots[:, 2:]
    heights = np.broadcast_to(heights, knots.shape)
    return maps[np.nonzero(needed)[0]], knots[needed], heights[needed]


def _deviations(depth: Grouping, shrunk: Shrunk, above: Floats) -> Floats:
    """Return a robust standard deviation of each group, borrowed as far as it shows none."""
    spreads, sizes = depth.sample.estimate([_IDR], **TYPE_7).values[0], shrunk.sizes
    with np.errstate(all="ignore"):
        spreads = spreads * (sizes + 1) / (sizes - 1)
    shown = np.where((spreads > 0) & (spreads < np.inf), spread_shown(sizes), 0)
    return depth.borrow(spreads, shown, shrunk.shares, above)


def _with_tails(
    knots: Floats, sizes: Floats, deviations: Floats, ends: Floats
) -> tuple[Floats, Floats]:
    """Return the knots and heights of each map, with three more on each side.

    At each end, 1 / (n + 1) of new values pass n rows. No tail passes the `ends` of its column.
    """
    margins, levels = 1 / (np.fmax(sizes, 1)[:, None] + 1), even_levels(knots.shape[1])
    first, last = knots[:, :1], knots[:, -1:]
    with np.errstate(over="ignore"):
        reaches = deviations[:, None] * _REACHES
        lower = np.fmax(first - reaches[:, ::-1], np.fmin(first, ends[:, :1]))
        upper = np.fmin(last + reaches, np.fmax(last, ends[:, 1:]))
    inner = margins + (1 - 2 * margins) * levels
    heights = np.hstack([margins * _BEYOND[::-1], inner, 1 - margins * _BEYOND])
    return np.hstack([lower, knots, upper]), heights


def _find_knots(rows: Gathered, counts: Floats) -> Iterator[tuple[Indices, Floats]]:
    """Yield some cells that have as many knots, and those knots. A count of 0 is no map."""
    order = np.flatnonzero(counts)
    order = order[np.argsort(counts[order], kind="stable")]
    changes = np.flatnonzero(np.diff(counts[order], prepend=0, append=0))
    for first, last in itertools.pairwise(changes.tolist()):
        count = int(counts[order[first]])
        request = request_statistics(Quantiles(even_levels(count)), rows.options)
        for start in range(first, last, step := max(_BATCH // count, 1)):
            cells = order[start : min(start + step, last)]
            yield cells, rows.some(cells).estimate(request).values[:, 0].T


def _separate_knots(
    depth: Grouping, n_quantiles: int, is_used: Mask
) -> Iterator[tuple[Indices, Indices, Floats]]:
    """Yield the lanes and groups of some used maps, and the knots that each would get alone."""
    counts = count_knots(sample := depth.sample, n_quantiles) * is_used
    for batch in sample.batches():
        rows, cells = sample.lanes(batch).gathered(), np.arange(counts[batch].size)
        for piece, found in rows.apply(_find_knots, is_used[batch], counts[batch].ravel()):
            for chosen, knots in found:
                lanes, groups = np.divmod(cells[piece][chosen], sample.shape[1])
                owners, are_bad = batch.start + lanes, ~np.isfinite(knots).all(axis=1)
                sample.origin.refuse_infinite(np.bincount(owners[are_bad]) > 0)
                yield owners, groups, knots


class GroupMaps(NamedTuple):
    """An entry ranks by its own knots as far as they are credible, and else as its parent."""

    knots: Floats  # by column, then by entry. An entry with no credibility has none
    heights: Floats
    bounds: Indices
    credibilities: Floats  # [column, entry]
    parents: Indices

    def apply(self, x: Numbers, entries: Indices, threads: Threads, *, inverse: bool) -> Floats:
        """Return the ranks of x[row, column], or the values of such ranks."""
        require(x.shape[1] == len(self.credibilities), "maps of groups")
        require(entries.max(initial=-1) < len(self.parents), "groups")
        out = x.astype(np.float64)

        def task(start: int, stop: int) -> None:
            part = out[start:stop]
            interpolate_by_group(part, entries[start:stop], *self, inverse, part)

        threads.over(task, len(x))
        return out

    def stored(self) -> dict[str, Any]:
        state = self._asdict() | {"bounds": self.bounds.astype(np.int64)}
        del state["parents"]
        return state

    @classmethod
    def opened(cls, stored: Any, parents: Indices) -> "GroupMaps":
        """The kernel follows the bounds and the parents without checking them."""
        knots, heights, bounds, credibilities = (stored[name] for name in cls._fields[:-1])
        what = "maps of groups"
        require_array(credibilities, (None, len(parents)), what)
        require_array(bounds, (credibilities.size + 1,), what, np.int64)
        have_knots = np.diff(bounds) >= (credibilities.ravel() > 0)
        require(bounds.min() == 0 and have_knots.all(), what)
        require(knots.shape == heights.shape == (bounds[-1],), what)
        entries = np.arange(len(parents) - 1)
        require(((entries < parents[:-1]) & (parents[:-1] < len(parents))).all(), "groups")
        arrays = knots, heights, bounds.astype(np.intp), credibilities
        return cls._make([*map(np.ascontiguousarray, arrays), parents])


def learn_maps(
    keyed: Keyed, n_quantiles: int, overall: Floats
) -> tuple[FittedGroups, GroupMaps]:
    """`overall` has the knots of all the rows, as [lane, level]."""
    depths = keyed.depths
    shrunk = [shrink(d, None, np.empty((0, len(overall), d.n_parents))) for d in depths]
    by_depth = []
    for depth, each in zip(depths, shrunk, strict=True):
        presences = 1 if depth.presences is None else depth.presences
        by_depth.append(np.where(np.isnan(each.sizes), 0, each.values[0] * presences))
    credibilities = by_entry(by_depth, np.ones((len(overall), 1)))
    maps, ends = np.arange(credibilities.size).reshape(credibilities.shape), overall[:, [0, -1]]
    points = [_points(maps[:, -1], overall, even_levels(overall.shape[1]))]
    sample = depths[0].sample
    if is_auto := depths[0].prior is None:
        ungrouped = sample.decayed_overall().ungrouped()
        deviations = ungrouped.estimate([_IDR], **TYPE_7).values[0]
    starts = first_entries(keyed.groups.lengths())
    for depth, each, credibility, start in zip(depths, shrunk, by_depth, starts, strict=True):
        if is_auto:
            deviations = _deviations(depth, each, deviations)
            # Fewer rows are passed by more, as far as the parent's part does not cover that.
            with np.errstate(over="ignore"):
                widened = deviations * (1 + credibility**2 / np.fmax(each.sizes, 1))
        for k, used, knots in _separate_knots(depth, n_quantiles, credibility > 0):
            line = knots, even_levels(knots.shape[1])
            if is_auto:
                line = _with_tails(knots, each.sizes[k, used], widened[k, used], ends[k])
            points.append(_points(maps[k, start + used], *line))
    codes, knots, heights = map(np.concatenate, zip(*points, strict=True))
    order = (owners := Groups(maps.ravel(), codes)).order()
    fitted = keyed.keep([], shrunk[-1].sizes, shrunk[-1].priors[0, :, 0])
    parents = keyed.groups.parents()
    return fitted, GroupMaps(
        knots[order], heights[order], owners.bounds, credibilities, parents
    )
