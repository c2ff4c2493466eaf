"""Moves each group's statistics towards those of its parent, as far as `smooth` says.

docs/architecture.md explains the rule of "auto".
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from wqe._engine.options import DEFAULT_OPTIONS, Options, check_options
from wqe._engine.reduction.groups import batch_width, reduce_columns_by_group, reduce_pairs
from wqe._engine.reduction.lanes import reduce_array
from wqe._engine.requests import Quantiles, request_statistics
from wqe._engine.statistics import NAMED, Definition, QuantileRange, define
from wqe._engine.threads import Threads, split
from wqe._fitting.base import Settings
from wqe._fitting.depths import Depth
from wqe._inputs.arguments import check_choice, is_number
from wqe._inputs.arrays import Floats, Indices, Numbers
from wqe._inputs.keys import Groups, side_by_side
from wqe._kernels.columns.keys import group_order, group_rows
from wqe._kernels.columns.odds import find_residuals, odds_by_ranks, odds_by_scores
from wqe._kernels.columns.pulls import pull_segments
from wqe._kernels.selection.selector import Selector

MEDIAN = NAMED["median"]
# A lesser pull is dropped. It would gain nothing, and would part groups that tie by amounts
# which differ from fold to fold, and which a tree then learns.
_LEAST_PULL = 0.02
_WIDTHS = NAMED["iqr"], define(QuantileRange(0.05, 0.95))
_COUNTED = check_options(ess="sum")
_SHOWS_SPREAD = 5  # rows
_LAST_RESORT = 1e-6  # of a family's weight
_EXTREME = 1e100  # a weight whose products could overflow


def _normal_scores(edges: Floats) -> Floats:
    """The mean of a standard normal between each two of these levels."""
    densities = np.exp(-(ndtri(edges) ** 2) / 2) / math.sqrt(2 * math.pi)
    return -np.diff(densities) / np.diff(edges)


# Scores step at these ranks. The first is of the rank, the second of its distance from 0.5.
_EDGES = ndtr([-np.inf, -2, -1.25, -0.6, 0, 0.6, 1.25, 2, np.inf])
_KNOTS = request_statistics(Quantiles(_EDGES[1:-1]), check_options("inverted_cdf"))
_OUTWARDS = _normal_scores(2 * _EDGES[4:] - 1)
_SCORES = np.array([_normal_scores(_EDGES), np.r_[_OUTWARDS[::-1], _OUTWARDS]])


class Shrunk(NamedTuple):
    """Each array ends in [column, group], or in what broadcasts to that."""

    own: Floats  # by statistic, and NaN for a group with nothing usable
    values: Floats  # the same, after shrinking
    targets: Floats  # by statistic: towards which they were moved
    priors: Floats  # by statistic: the size of a group that moves halfway
    sizes: Floats  # n*, or NaN
    shares: Floats | None = None  # under "auto", the same for the share of a column's weight


class Trusted(NamedTuple):
    """How far each group's whole distribution counts. The rest is as in `Shrunk`."""

    trust: Floats
    priors: Floats
    sizes: Floats
    shares: Floats | None = None


def check_smooth(smooth: Any) -> float | None:
    """The prior size that was given, or None for "auto"."""
    if is_number(smooth) and 0 <= float(smooth) <= np.inf:
        return float(smooth)
    check_choice("smooth", smooth, ["auto"], "a number >= 0")
    return None


def blend(own: Floats, targets: Floats, trust: Floats) -> Floats:
    """Move `own` towards the targets by what is lacking of the trust."""
    with np.errstate(invalid="ignore"):
        mixed = trust * own + (1 - trust) * targets
    np.copyto(mixed, own, where=(trust == 1) | (own == targets))
    np.copyto(mixed, targets, where=~(trust > 0))
    return mixed


def spread_shown(sizes: Floats) -> Floats:
    """How far so many rows show a spread. It rises from 0 at one row to 1 at five."""
    return np.minimum(np.fmax((sizes - 1) / (_SHOWS_SPREAD - 1), 0), 1)


def usual_among_siblings(
    own: Floats, parents: Floats, shown: Floats, shares: Floats, depth: Depth
) -> Floats:
    """For each parent, the median of own[column, group] as far as its children show that.

    If none does, it is that of the other families, and never more than the parent's own.
    """

    def medians(parents: Floats, families: Indices, n_families: int) -> Floats:
        return reduce_columns_by_group(
            request_statistics([MEDIAN], DEFAULT_OPTIONS),
            np.hstack([own, parents]),
            np.hstack([shown * shares, _LAST_RESORT * totals]),
            Groups(np.empty(n_families), families),
            Threads(None),
        )[0][0].T

    places = np.arange(depth.n_parents)
    totals = np.array([np.bincount(depth.parents, each, len(places)) for each in shares])
    families = np.append(depth.parents, places)
    if depth.above is not None:
        parents = np.fmin(parents, medians(parents, 0 * families, 1))
    return medians(parents, families, len(places))


def _trust(odds: Floats) -> Floats:
    return np.minimum((1 - 1 / (1 + odds)) / (1 - _LEAST_PULL), 1)


def _unit_of(weights: Numbers) -> float:
    """What to divide them by, so that no product of them overflows."""
    greatest = float(np.fmax.reduce(weights))
    return 1 if 1 / _EXTREME < greatest < _EXTREME or not greatest else greatest


def _typical(middle: Floats, most: Floats) -> Floats:
    """A residual's size, from their `_WIDTHS`. The second keeps it from 0 where most tie."""
    return middle / 2 + most / 20


def _follows_spread(statistic: Definition) -> bool:
    """Whether it is a tail or a mean, which differ if the groups' level or spread does."""
    is_quantile = not statistic.is_spread and len(statistic.levels) == 1
    return statistic.is_mean or (is_quantile and statistic.levels != (0.5,))


def _quantiles_in(statistic: Definition) -> list[Definition]:
    if statistic.factors == (1.0,) and statistic.divisor == 1:
        return [statistic]
    meant = statistic.meant or statistic.levels
    return [
        Definition("", (level,), of_deviations=statistic.of_deviations, meant=(as_meant,))
        for level, as_meant in zip(statistic.levels, meant, strict=True)
    ]


def _uncross(statistics: Sequence[Definition], values: Floats) -> None:
    """Keep each group's plain quantiles in order, from the middle outwards."""
    plain = sorted(
        (statistic.levels[0], k)
        for k, statistic in enumerate(statistics)
        if len(statistic.levels) == 1 and not statistic.is_spread
    )
    if len(plain) > 1:
        levels, order = map(list, zip(*plain, strict=True))
        middle = int(np.abs(np.subtract(levels, 0.5)).argmin())
        for keep, outwards in (np.maximum, order[middle:]), (np.minimum, order[middle::-1]):
            for inner, outer in itertools.pairwise(outwards):
                keep(values[inner], values[outer], out=values[outer])


def _uncross_means(statistics: Sequence[Definition], own: Floats, values: Floats) -> None:
    """Keep each mean on its side of any quantile or mean that lies wholly below or above it."""
    cuts = {
        k: np.take(statistic.levels, [0, -1])
        for k, statistic in enumerate(statistics)
        if statistic.is_mean or (len(statistic.levels) == 1 and not statistic.is_spread)
    }
    order = sorted(cuts, key=lambda k: (statistics[k].is_mean, abs(cuts[k].sum() - 1)))
    for place, outer in enumerate(order):
        for inner in order[:place] if statistics[outer].is_mean else ():
            for keep, sign in (np.maximum, 1), (np.minimum, -1):
                if (sign * (cuts[outer] - cuts[inner]) >= 0).all():
                    agrees = sign * own[outer] >= sign * own[inner]  # as it need not under "hd"
                    keep(values[inner], values[outer], out=values[outer], where=agrees)


class _Segments:
    """The pairs (x, weight) of each [column, group] between two bounds, and statistics."""

    def __init__(
        self,
        statistics: Sequence[Definition],
        pairs: Floats,
        bounds: Indices,
        n_columns: int,
        options: Options,
        threads: Threads,
    ) -> None:
        self.pairs, self.bounds, self._options, self._threads = pairs, bounds, options, threads
        shape = n_columns, (len(bounds) - 1) // n_columns
        wanted = [*statistics, *(d for s in statistics for d in _quantiles_in(s) if d != s)]
        found, _, sizes = reduce_pairs(
            request_statistics(wanted, options), pairs, bounds, threads
        )
        self.found, self.sizes = found.reshape(len(wanted), *shape), sizes.reshape(shape)
        self._own = dict(zip(wanted, self.found, strict=True))

    def pull(
        self, statistic: Definition, target: Floats, odds: Floats, trust: Floats
    ) -> Floats:
        """The blend, limited by each group's own rows."""
        own = self._own[statistic]
        out = blend(own, target, trust)
        slopes = (-1.0, 1.0) if statistic.is_difference else statistic.factors
        quantiles = np.array([self._own[d].ravel() for d in _quantiles_in(statistic)])
        centres = self._own[MEDIAN].ravel() if statistic.of_deviations else None
        plan = request_statistics([MEDIAN], self._options.as_type_7()).plan()
        parts = split(own.size, self._threads.count)
        self._threads.run(
            lambda k: pull_segments(
                Selector(plan),
                self.pairs,
                self.bounds,
                *parts[k],
                levels=np.array(statistic.levels, np.float64),
                slopes=np.divide(slopes, statistic.divisor),
                is_spread=statistic.is_spread,
                is_mean=statistic.is_mean,
                centres=centres,
                quantiles=quantiles,
                sizes=self.sizes.ravel(),
                odds=odds.ravel(),
                trusts=trust.ravel(),
                own=own.ravel(),
                out=out.reshape(-1),
            ),
            len(parts),
        )
        return out


class _Batch:
    """Columns x[column, row] that go to the kernels end to end, each with its own groups."""

    def __init__(
        self, statistics: Sequence[Definition], x: Numbers, depth: Depth, settings: Settings
    ) -> None:
        self._statistics, self._depth, self._weights = statistics, depth, depth.weights
        self._options, self._threads = settings.options, settings.threads
        self._x, self._codes = np.ascontiguousarray(x, np.float64), depth.groups.codes
        self._batch = side_by_side(depth.groups, len(x))
        self._bounds = self._batch.bounds()
        pairs = self._gather(self._weights.own)
        self._own = _Segments(
            statistics, pairs, self._bounds, len(x), self._options, self._threads
        )
        self._sizes = self._own.sizes

    def _gather(self, weights: Numbers | None) -> Floats:
        """The pairs (x, weight), by column and then by group."""
        tiled = np.broadcast_to(
            np.asarray(1 if weights is None else weights, np.float64), self._x.shape
        )
        return group_rows(self._batch.codes, self._bounds, self._x.ravel(), tiled.reshape(-1))

    def _sizes_under(self, pairs: Floats, bounds: Indices) -> Floats:
        request = request_statistics([], self._options.as_type_7())
        return reduce_pairs(request, pairs, bounds, self._threads)[2].reshape(len(self._x), -1)

    def _odds_by_ranks(
        self, weights: Numbers | None, sizes: Floats, scores: Floats
    ) -> tuple[Floats, Floats, Floats]:
        x, codes = self._x, self._codes
        w = (
            np.ones(len(codes))
            if weights is None
            else np.ascontiguousarray(weights, np.float64)
        )
        w = w if (unit := _unit_of(w)) == 1 else w / unit
        rows = np.array([0, len(codes)], np.intp)
        if (above := self._depth.above) is not None:
            rows = above.groups.bounds()
            order = group_order(above.groups.codes, rows)
            x, w, codes = x.take(order, axis=1), w[order], codes[order]
        selector, families = Selector(_KNOTS.plan()), self._depth.families()
        return odds_by_ranks(selector, x, w, codes, rows, families, sizes, _EDGES, scores)

    def _odds_of_level(self, scores: Floats) -> tuple[Floats, Floats, Floats]:
        """odds[score, column, group], those per row, and each group's share of the weight."""
        odds, per_row, shares = self._odds_by_ranks(self._weights.own, self._sizes, scores)
        if self._weights.overall is not None and (self._sizes < _SHOWS_SPREAD).any():
            # Decay can leave a group about one row. A few older ones show if it lies apart.
            sizes = self._sizes_under(self._gather(self._weights.given), self._bounds)
            few = np.minimum(sizes, _SHOWS_SPREAD)
            before_decay = self._odds_by_ranks(self._weights.given, few, scores)[0]
            odds = np.maximum(odds, before_decay * (1 - spread_shown(self._sizes)))
        return odds, per_row, shares

    def _odds_of_mean(self, mean: Definition) -> tuple[Floats, Floats]:
        """The odds by the values themselves, clipped at the table's cuts, and those per row.

        Ranks hardly see how large the rare values are, as in claims that are mostly zero.
        """
        request = request_statistics(_quantiles_in(mean), self._options.as_type_7())
        weights = self._weights.own
        w = None if weights is None else weights[None]
        low, high = reduce_array(request, self._x, w, (1,), self._threads)[0][..., None] / 2
        x, w = self._own.pairs.T.reshape(2, len(low), len(self._own.pairs) // len(low))
        scores = ((x / 2 - low) / (high - low)).clip(0, 1).ravel()
        unit = 1 if weights is None else _unit_of(weights)
        families = self._depth.families()
        return odds_by_scores(
            scores, w.ravel() / unit, self._bounds, families, self._sizes, None
        )

    def _residuals(
        self, pairs: Floats, weights: Numbers | None, centres: Floats, trust: Floats
    ) -> Floats:
        """Those of the pairs, and their weights."""
        unit, leverages = 1 if weights is None else _unit_of(weights), trust / self._sizes
        return find_residuals(pairs, self._bounds, centres.ravel(), leverages.ravel(), unit)

    def _pooled_overall(
        self, spreads: Sequence[Definition], residuals: Floats, shares: Floats
    ) -> Floats:
        """The spreads of all the residuals, and then their typical size."""
        x, w = residuals.reshape(2, len(shares), residuals.shape[1] // len(shares))
        # As counts that sum to the table's n*, so that counts and repeated rows give the same.
        size = 1 / np.nansum(shares * shares / self._sizes, axis=1, keepdims=True)
        w *= np.nan_to_num(size / w.sum(axis=1, keepdims=True), posinf=0)
        request = request_statistics([*spreads, *_WIDTHS], _COUNTED)
        *found, middle, most = reduce_array(request, x, w, (1,), self._threads)[0][..., None]
        return np.array([*found, _typical(middle, most)])

    def _pooled_within(
        self,
        spreads: Sequence[Definition],
        centres: Floats,
        trust: Floats,
        ancestor: tuple[Depth, Indices],
        above: Floats,
    ) -> Floats:
        """The same for each group of a coarser depth, shrunk towards those `above` it."""
        (depth, starts), (n_columns, n_groups) = ancestor, centres.shape
        columns = np.arange(n_columns)[:, None]
        bounds = self._bounds[np.append(columns * n_groups + starts[:-1], -1)]
        weights = depth.weights.own
        pairs = self._own.pairs if self._weights.overall is None else self._gather(weights)
        x, w = self._residuals(pairs, weights, centres, trust)
        # As counts that would sum to the n* of these rows, if they had no leverage.
        plain = self._residuals(pairs, weights, np.zeros(centres.shape), 0 * trust)[1]
        segments = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
        totals = np.bincount(segments, plain, len(bounds) - 1)[segments]
        counts = np.nan_to_num(w / totals * self._sizes_under(pairs, bounds).ravel()[segments])
        wanted, counted = [*spreads, *_WIDTHS, MEDIAN], np.column_stack([x, counts])
        own = _Segments(wanted, counted, bounds, n_columns, _COUNTED, self._threads)
        sizes = np.fmax(own.sizes, 1)
        odds, _ = odds_by_scores(x, w, bounds, depth.families(), sizes, above[-1])
        trust, targets = _trust(odds) * spread_shown(sizes), depth.inherit(above)
        found = [own.pull(s, t, odds, trust) for s, t in zip(spreads, targets, strict=False)]
        typical = blend(_typical(*own.found[len(spreads) :][:2]), targets[-1], trust)
        return np.array([*found, typical])

    def _within_groups(
        self, spreads: Sequence[Definition], centres: Floats, trust: Floats, shares: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The spreads of each family's rows around their own groups' centres, the odds on a
        group's own spread, and those per row.
        """
        shared = own = self._residuals(self._own.pairs, self._weights.own, centres, trust)
        if (overall := self._weights.overall) is not None:  # what is shared fades as the whole
            shared = self._residuals(self._gather(overall), overall, centres, trust)
        pooled = self._pooled_overall(spreads, shared, shares)
        for ancestor in self._depth.ancestors():
            pooled = self._pooled_within(spreads, centres, trust, ancestor, pooled)
        odds, per_row = odds_by_scores(
            own[0], own[1], self._bounds, self._depth.families(), self._sizes, pooled[-1]
        )
        return self._depth.inherit(pooled[:-1]), odds, per_row

    def shrink(self, above: Floats) -> Shrunk:
        """Towards above[statistic, column, parent]."""
        statistics, pull = self._statistics, self._own.pull
        own, targets = self._own.found[: len(statistics)], self._depth.inherit(above).copy()
        values, rates = np.empty(own.shape), np.empty(own.shape[:2])
        scores = _SCORES[: 2 if any(map(_follows_spread, statistics)) else 1]
        odds, per_row, shares = self._odds_of_level(scores)
        centre_trust = _trust(odds[0])
        for k, statistic in enumerate(statistics):
            if _follows_spread(statistic):  # and is less precise, the further out it lies
                q = float(np.mean(statistic.levels))
                precision = max(4 * q * (1 - q), 0.5)
                best, rate = odds.max(axis=0), per_row.max(axis=0)
                if statistic.is_mean:
                    best, rate = map(np.fmax, (best, rate), self._odds_of_mean(statistic))
                tail_odds, rates[k] = best * precision, rate * precision
                values[k] = pull(statistic, targets[k], tail_odds, _trust(tail_odds))
            elif not statistic.is_spread:
                values[k], rates[k] = (
                    pull(statistic, targets[k], odds[0], centre_trust),
                    per_row[0],
                )
        if spreads := [k for k, statistic in enumerate(statistics) if statistic.is_spread]:
            centres = values[statistics.index(MEDIAN)]
            pooled, spread_odds, rates[spreads] = self._within_groups(
                [statistics[k] for k in spreads], centres, centre_trust, shares
            )
            targets[spreads] = np.where(np.isfinite(pooled), pooled, targets[spreads])
            trust = _trust(spread_odds) * spread_shown(self._sizes)
            for k in spreads:
                values[k] = pull(statistics[k], targets[k], spread_odds, trust)
        _uncross(statistics, values)
        _uncross_means(statistics, own, values)
        return Shrunk(own, values, targets, 1 / rates[..., None], self._sizes, shares)

    def trust_distributions(self) -> Trusted:
        odds, per_row, shares = self._odds_of_level(_SCORES)
        priors = 1 / per_row.max(axis=0)[:, None]
        return Trusted(_trust(odds.max(axis=0)), priors, self._sizes, shares)


def _in_batches(
    work: Callable[[_Batch, slice], Sequence[Any]],
    statistics: Sequence[Definition],
    columns: Numbers,
    depth: Depth,
    settings: Settings,
) -> Sequence[Any]:
    """Arrays that end in [column, group], from `work` on each batch and its columns."""
    n_columns, n_rows = columns.shape
    width = batch_width(n_columns, n_rows)
    found: list[Any] = [None] * math.ceil(n_columns / width)
    for_batch = settings if len(found) == 1 else settings._replace(threads=Threads(None))

    def task(index: int) -> None:
        own = slice(index * width, (index + 1) * width)
        with np.errstate(all="ignore"):  # a group that is empty or overflows is not finite
            found[index] = work(_Batch(statistics, columns[own], depth, for_batch), own)

    settings.threads.run(task, len(found))
    if len(found) == 1:
        return found[0]
    return [np.concatenate(parts, axis=-2) for parts in zip(*found, strict=True)]


def shrink_automatically(
    statistics: Sequence[Definition],
    above: Floats,
    columns: Numbers,
    depth: Depth,
    settings: Settings,
) -> Shrunk:
    """What "auto" gives for columns[column, row]. With a spread, the median must be wanted."""
    return Shrunk(
        *_in_batches(
            lambda batch, own: batch.shrink(above[:, own]), statistics, columns, depth, settings
        )
    )


def trust_automatically(columns: Numbers, depth: Depth, settings: Settings) -> Trusted:
    return Trusted(
        *_in_batches(lambda batch, _: batch.trust_distributions(), [], columns, depth, settings)
    )
