"""The quantile transformer's maps from values to ranks, for each group."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from wqe._engine.options import STEP_METHODS, Options
from wqe._engine.reduction.groups import batch_width, reduce_pairs
from wqe._engine.requests import Quantiles, Request, request_statistics
from wqe._engine.statistics import NAMED
from wqe._engine.stored import require, require_array
from wqe._engine.threads import Threads, split
from wqe._fitting.groups import GroupedColumns, KeyedColumns, by_place
from wqe._fitting.learned import GroupStatistics
from wqe._fitting.shrinkage import Trusted, blend, spread_shown, usual_among_siblings
from wqe._inputs.arrays import Floats, Indices, Mask, Numbers
from wqe._inputs.keys import Groups
from wqe._inputs.levels import even_levels
from wqe._kernels.columns.keys import group_order, group_rows
from wqe._kernels.columns.knots import interpolate_by_group

_BATCH = 1 << 20  # knots that are held at once before their ties are dropped
# Under "auto", a group's map goes on beyond its rows, to knots so many standard deviations out.
# Beyond each there lies this part of the new values that pass those rows.
_REACHES, _BEYOND = np.array([0.5, 1.1, 4]), np.array([0.45, 0.13, 0])
_IDR = NAMED["idr"].scaled("normal")


def count_knots(n_rows: Any, n_quantiles: int, options: Options) -> Any:
    """For a number of rows, or an array of them."""
    if options.method in STEP_METHODS:  # a step can lie at any level
        return np.full(np.shape(n_rows), n_quantiles)
    return np.maximum(np.round(np.minimum(n_rows, float(n_quantiles))), 1)


class _Points(NamedTuple):
    """Knots of any of the maps. Those of one map come together, and in order."""

    maps: Indices
    knots: Floats
    heights: Floats

    @classmethod
    def of(cls, maps: Indices, knots: Floats, heights: Floats) -> "_Points":
        """From knots[map, level]. Of a tie, only the two ends matter."""
        needed: Mask = np.ones(knots.shape, bool)
        needed[:, 1:-1] = knots[:, :-2] < knots[:, 2:]
        heights = np.broadcast_to(heights, knots.shape)
        return cls(maps[np.nonzero(needed)[0]], knots[needed], heights[needed])


def _deviations(depth: GroupedColumns, found: Trusted, above: Floats) -> Floats:
    """A robust standard deviation of each group. One that shows none borrows its siblings'."""
    _, _, sizes, shares = found
    assert shares is not None
    with np.errstate(all="ignore"):
        own = depth.estimate_by_type_7([_IDR])[0] * (sizes + 1) / (sizes - 1)
    shown = np.where((own > 0) & (own < np.inf), spread_shown(sizes), 0)
    usual = usual_among_siblings(own, above, shown, shares, depth.depth)
    return blend(own, depth.depth.inherit(usual), shown)


def _with_tails(
    knots: Floats, sizes: Floats, deviations: Floats, ends: Floats
) -> tuple[Floats, Floats]:
    """The knots and heights of each [map], where 1 / (n + 1) of new values pass n rows at each
    end. No tail passes the ends[map] of its whole column.
    """
    margins, levels = 1 / (np.fmax(sizes, 1)[:, None] + 1), even_levels(knots.shape[1])
    first, last = knots[:, :1], knots[:, -1:]
    with np.errstate(over="ignore"):
        reaches = deviations[:, None] * _REACHES
        lower = np.fmax(first - reaches[:, ::-1], np.fmin(first, ends[:, :1]))
        upper = np.fmin(last + reaches, np.fmax(last, ends[:, 1:]))
    heights = (
        margins * _BEYOND[::-1],
        margins + (1 - 2 * margins) * levels,
        1 - margins * _BEYOND,
    )
    return np.hstack([lower, knots, upper]), np.hstack(heights)


def _own_knots(
    depth: GroupedColumns, n_quantiles: int, is_used: Mask
) -> Iterator[tuple[Indices, Indices, Floats]]:
    """The columns and groups of some maps that are used, and the knots[map, level] that a
    transformer of its own would give each.
    """
    options, threads = depth.settings.options, depth.settings.threads
    counts = count_knots(
        depth.rows.counts_by(depth.groups, depth.weights), n_quantiles, options
    )
    weights, n_columns = 1.0 if depth.weights is None else depth.weights, len(depth.columns)

    @functools.cache
    def request_for(count: int) -> Request:
        return request_statistics(Quantiles(even_levels(count)), options)

    for offset in range(0, n_columns, width := batch_width(*depth.columns.shape)):
        x = np.asarray(depth.columns[offset : offset + width], np.float64)
        columns, used = np.nonzero(is_used[offset : offset + width])
        order = np.argsort(counts[used], kind="stable")  # as many knots go in one call
        columns, used = columns[order], used[order]
        renumbered = np.full((len(x), len(counts) + 1), -1, np.intp)
        renumbered[columns, used] = np.arange(len(used))
        groups = Groups(used, renumbered.take(depth.groups.codes, axis=1).ravel())
        bounds, w = groups.bounds(), np.broadcast_to(np.asarray(weights, np.float64), x.shape)
        pairs = group_rows(groups.codes, bounds, x.ravel(), w.reshape(-1))
        changes = np.flatnonzero(np.diff(counts[used], prepend=0, append=0))
        for first, last in itertools.pairwise(changes.tolist()):
            count = int(counts[used[first]])
            for start in range(first, last, step := max(_BATCH // count, 1)):
                stop = min(start + step, last)
                knots = reduce_pairs(
                    request_for(count), pairs, bounds[start : stop + 1], threads
                )[0]
                own = offset + columns[start:stop]
                depth.rows.refuse_infinite(
                    np.bincount(own[~np.isfinite(knots).all(axis=0)]) > 0
                )
                yield own, used[start:stop], knots.T


class GroupMaps(NamedTuple):
    """A place's rank is that by its own knots for its trust, and else that of its parent."""

    knots: Floats  # by column, then by place. A place with no trust has none
    heights: Floats
    bounds: Indices
    trusts: Floats  # [column, place]
    parents: Indices

    def apply(self, x: Numbers, places: Indices, threads: Threads, *, inverse: bool) -> Floats:
        """The ranks of x[row, column], or the values of such ranks."""
        require(x.shape[1] == len(self.trusts), "maps of groups")
        require(places.max(initial=-1) < len(self.parents), "groups")
        out = x.astype(np.float64)
        parts = [slice(*part) for part in split(len(x), threads.count)]
        threads.run(
            lambda k: interpolate_by_group(
                out[parts[k]], places[parts[k]], *self, inverse, out[parts[k]]
            ),
            len(parts),
        )
        return out

    def stored(self) -> dict[str, Any]:
        state = self._asdict() | {"bounds": self.bounds.astype(np.int64)}
        del state["parents"]
        return state

    @classmethod
    def opened(cls, stored: Any, parents: Indices) -> "GroupMaps":
        """The kernel follows the bounds and the parents without checking them."""
        knots, heights, bounds, trusts = (stored[name] for name in cls._fields[:-1])
        what = "maps of groups"
        require_array(trusts, (None, len(parents)), what)
        require_array(bounds, (trusts.size + 1,), what, np.int64)
        require(bounds.min() == 0 and (np.diff(bounds) >= (trusts.ravel() > 0)).all(), what)
        require(knots.shape == heights.shape == (bounds[-1],), what)
        places = np.arange(len(parents) - 1)
        require(((places < parents[:-1]) & (parents[:-1] < len(parents))).all(), "groups")
        arrays = map(np.ascontiguousarray, (knots, heights, bounds.astype(np.intp), trusts))
        return cls._make([*arrays, parents])


def learn_maps(
    keyed: KeyedColumns, n_quantiles: int, overall: Floats
) -> tuple[GroupStatistics, GroupMaps]:
    """`overall` has the knots of all the rows, as [column, level]."""
    trusted = [depth.trust_distributions() for depth in keyed.depths]
    groups = keyed.keep([], trusted[-1].sizes, trusted[-1].priors)
    trusts = by_place([each.trust for each in trusted], np.ones(len(overall)))
    maps = np.arange(trusts.size).reshape(trusts.shape)
    found = [_Points.of(maps[:, -1], overall, even_levels(overall.shape[1]))]
    is_auto, ends = keyed.depths[0].settings.prior is None, overall[:, [0, -1]]
    deviations = keyed.depths[0].rows.estimate_by_type_7([_IDR]).T if is_auto else overall
    for depth, own, start in zip(keyed.depths, trusted, groups.starts(), strict=True):
        if is_auto:
            deviations = _deviations(depth, own, deviations)
            # Fewer rows are passed by more, as far as the parent's part does not cover that.
            with np.errstate(over="ignore"):
                widened = deviations * (1 + own.trust**2 / np.fmax(own.sizes, 1))
        for k, used, knots in _own_knots(depth, n_quantiles, own.trust > 0):
            points = knots, even_levels(knots.shape[1])
            if is_auto:
                points = _with_tails(knots, own.sizes[k, used], widened[k, used], ends[k])
            found.append(_Points.of(maps[k, start + used], *points))
    owners, knots, heights = map(np.concatenate, zip(*found, strict=True))
    bounds = Groups(maps.ravel(), owners).bounds()
    order = group_order(owners, bounds)
    return groups, GroupMaps(knots[order], heights[order], bounds, trusts, groups.parents())
