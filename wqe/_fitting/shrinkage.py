"""Moves each group's statistics towards those of all the rows, as far as `smooth` says.

docs/architecture.md explains the rule of "auto".
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from wqe._engine.options import check_options
from wqe._engine.reduction.groups import batch_width, reduce_pairs
from wqe._engine.reduction.lanes import reduce_array
from wqe._engine.requests import Quantiles, request_statistics
from wqe._engine.statistics import NAMED, Definition, QuantileRange, define
from wqe._engine.threads import Threads, split
from wqe._fitting.base import Settings
from wqe._inputs.arguments import check_choice, is_number
from wqe._inputs.arrays import Floats, Indices, Numbers
from wqe._inputs.keys import Groups, side_by_side
from wqe._kernels.columns.keys import group_rows
from wqe._kernels.columns.odds import find_residuals, odds_by_ranks, odds_by_residuals
from wqe._kernels.columns.pulls import pull_segments
from wqe._kernels.selection.selector import Selector

MEDIAN = NAMED["median"]
# A lesser pull is dropped. It would gain nothing, and would part groups that tie by amounts
# which differ from fold to fold, and which a tree then learns.
_LEAST_PULL = 0.02
_WIDTHS = NAMED["iqr"], define(QuantileRange(0.05, 0.95))
_SHOWS_SPREAD = 5  # rows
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


class Weights(NamedTuple):
    """Of each row. The last two are there only under a half-life."""

    own: Numbers | None = None  # with any decay counted within the row's group
    overall: Numbers | None = None  # with that counted over the whole table
    given: Numbers | None = None  # before any decay

    def take(self, chosen: Indices) -> "Weights":
        return Weights(*(None if w is None else w[chosen] for w in self))


class Shrunk(NamedTuple):
    own: Floats  # [statistic, column, group], which is NaN for a group with nothing usable
    values: Floats  # the same, after shrinking
    targets: Floats  # [statistic, column], towards which they were moved
    sizes: Floats  # [column, group]: n*, or NaN
    shares: Floats | None = None  # under "auto", the same for the share of a column's weight


def check_smooth(smooth: Any) -> float | None:
    """The prior size that was given, or None for "auto"."""
    if is_number(smooth) and 0 <= float(smooth) <= np.inf:
        return float(smooth)
    check_choice("smooth", smooth, ["auto"], "a number >= 0")
    return None


def blend(own: Floats, targets: Floats, trust: Floats) -> Floats:
    """Move own[..., group] towards targets[...] by what is lacking of the trust."""
    targets = targets[..., None]
    with np.errstate(invalid="ignore"):
        mixed = trust * own + (1 - trust) * targets
    np.copyto(mixed, own, where=(trust == 1) | (own == targets))
    np.copyto(mixed, targets, where=~(trust > 0))
    return mixed


def spread_shown(sizes: Floats) -> Floats:
    """How far so many rows show a spread. It rises from 0 at one row to 1 at five."""
    return np.minimum(np.fmax((sizes - 1) / (_SHOWS_SPREAD - 1), 0), 1)


def _trust(odds: Floats) -> Floats:
    return np.minimum((1 - 1 / (1 + odds)) / (1 - _LEAST_PULL), 1)


def _unit_of(weights: Numbers) -> float:
    """What to divide them by, so that no product of them overflows."""
    greatest = float(np.fmax.reduce(weights))
    return 1 if 1 / _EXTREME < greatest < _EXTREME or not greatest else greatest


def _is_tail(statistic: Definition) -> bool:
    return not statistic.is_spread and len(statistic.levels) == 1 and statistic.levels != (0.5,)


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


class _Batch:
    """Columns x[column, row] that go to the kernels end to end, each with its own groups.

    It starts with each group's own statistics, and the quantiles that they are made of.
    """

    def __init__(
        self,
        statistics: Sequence[Definition],
        x: Numbers,
        weights: Weights,
        groups: Groups,
        settings: Settings,
    ) -> None:
        self._statistics = statistics
        self._options, self._threads = settings.options, settings.threads
        self._x, self._codes = np.ascontiguousarray(x, np.float64), groups.codes
        self._weights, self._batch = weights, side_by_side(groups, len(x))
        self._bounds, shape = self._batch.bounds(), (len(x), len(groups.keys))
        self._pairs = self._gather(weights.own)
        wanted = [*statistics, *(d for s in statistics for d in _quantiles_in(s) if d != s)]
        request = request_statistics(wanted, self._options)
        found, _, sizes = reduce_pairs(request, self._pairs, self._bounds, self._threads)
        self._found, self._sizes = found.reshape(len(wanted), *shape), sizes.reshape(shape)
        self._own = dict(zip(wanted, self._found, strict=True))

    def _floats(self, weights: Numbers | None) -> Floats:
        return (
            np.ones(len(self._codes))
            if weights is None
            else np.ascontiguousarray(weights, np.float64)
        )

    def _gather(self, weights: Numbers | None) -> Floats:
        """The pairs (x, weight), by column and then by group."""
        tiled = np.broadcast_to(
            np.asarray(1 if weights is None else weights, np.float64), self._x.shape
        )
        return group_rows(self._batch.codes, self._bounds, self._x.ravel(), tiled.reshape(-1))

    def _odds_by_ranks(
        self, weights: Numbers | None, sizes: Floats, scores: Floats
    ) -> tuple[Floats, Floats]:
        w = self._floats(weights)
        w = w if (unit := _unit_of(w)) == 1 else w / unit
        selector = Selector(_KNOTS.plan())
        return odds_by_ranks(selector, self._x, w, self._codes, sizes, _EDGES, scores)

    def _odds_of_level(self, scores: Floats) -> tuple[Floats, Floats]:
        """odds[score, column, group], and each group's share of the weight."""
        odds, shares = self._odds_by_ranks(self._weights.own, self._sizes, scores)
        if self._weights.overall is None or not (self._sizes < _SHOWS_SPREAD).any():
            return odds, shares
        # Decay can leave a group about one row. A few older ones still show if it lies apart.
        pairs, request = (
            self._gather(self._weights.given),
            request_statistics([], self._options.as_type_7()),
        )
        sizes = reduce_pairs(request, pairs, self._bounds, self._threads)[2]
        few = np.minimum(sizes.reshape(self._sizes.shape), _SHOWS_SPREAD)
        before_decay, _ = self._odds_by_ranks(self._weights.given, few, scores)
        return np.maximum(odds, before_decay * (1 - spread_shown(self._sizes))), shares

    def _pull(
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
                self._pairs,
                self._bounds,
                *parts[k],
                levels=np.array(statistic.levels, np.float64),
                slopes=np.divide(slopes, statistic.divisor),
                is_spread=statistic.is_spread,
                centres=centres,
                quantiles=quantiles,
                sizes=self._sizes.ravel(),
                odds=odds.ravel(),
                trusts=trust.ravel(),
                own=own.ravel(),
                out=out.reshape(-1),
            ),
            len(parts),
        )
        return out

    def _within_groups(
        self, spreads: Sequence[Definition], centres: Floats, trust: Floats, shares: Floats
    ) -> tuple[Floats, Floats]:
        """The spreads of all rows around their groups' centres, and the odds on a group's."""
        leverages = (trust / self._sizes).ravel()

        def residuals_of(pairs: Floats, weights: Numbers | None) -> Floats:
            unit = 1 if weights is None else _unit_of(weights)
            return find_residuals(pairs, self._bounds, centres.ravel(), leverages, unit)

        pooled = own = residuals_of(self._pairs, self._weights.own)
        if (overall := self._weights.overall) is not None:  # what is shared fades as the whole
            pooled = residuals_of(self._gather(overall), overall)
        residuals, w = pooled.reshape(2, len(centres), pooled.shape[1] // len(centres))
        # As counts that sum to the table's n*, so that counts and repeated rows give the same.
        size = 1 / np.nansum(shares * shares / self._sizes, axis=1, keepdims=True)
        w *= np.nan_to_num(size / w.sum(axis=1, keepdims=True), posinf=0)
        request = request_statistics([*spreads, *_WIDTHS], check_options(ess="sum"))
        *found, middle, most = reduce_array(request, residuals, w, (1,), self._threads)[0]
        typical = middle / 2 + most / 20  # the second term keeps it from 0 where most rows tie
        return np.array(found), odds_by_residuals(
            own[0], own[1], self._bounds, self._sizes, typical
        )

    def shrink(self, overall: Floats) -> Shrunk:
        statistics = self._statistics
        own, targets = self._found[: len(statistics)], overall.copy()
        values = np.empty(own.shape)
        scores = _SCORES[: 2 if any(map(_is_tail, statistics)) else 1]
        odds, shares = self._odds_of_level(scores)
        centre_trust = _trust(odds[0])
        for k, statistic in enumerate(statistics):
            if _is_tail(statistic):  # it differs if level or spread does, and is less precise
                (q,) = statistic.levels
                tail_odds = odds.max(axis=0) * max(4 * q * (1 - q), 0.5)
                values[k] = self._pull(statistic, overall[k], tail_odds, _trust(tail_odds))
            elif not statistic.is_spread:
                values[k] = self._pull(statistic, overall[k], odds[0], centre_trust)
        if spreads := [k for k, statistic in enumerate(statistics) if statistic.is_spread]:
            centres = values[statistics.index(MEDIAN)]
            pooled, spread_odds = self._within_groups(
                [statistics[k] for k in spreads], centres, centre_trust, shares
            )
            targets[spreads] = np.where(np.isfinite(pooled), pooled, overall[spreads])
            trust = _trust(spread_odds) * spread_shown(self._sizes)
            for k in spreads:
                values[k] = self._pull(statistics[k], targets[k], spread_odds, trust)
        _uncross(statistics, values)
        return Shrunk(own, values, targets, self._sizes, shares)


def shrink_automatically(
    statistics: Sequence[Definition],
    overall: Floats,
    columns: Numbers,
    weights: Weights,
    groups: Groups,
    settings: Settings,
) -> Shrunk:
    """What "auto" gives for columns[column, row]. With a spread, the median must be wanted."""
    n_columns, n_rows = columns.shape
    width = batch_width(n_columns, n_rows)
    found: list[Any] = [None] * math.ceil(n_columns / width)
    for_batch = settings if len(found) == 1 else settings._replace(threads=Threads(None))

    def task(index: int) -> None:
        own = slice(index * width, (index + 1) * width)
        with np.errstate(all="ignore"):  # a group that is empty or overflows is not finite
            batch = _Batch(statistics, columns[own], weights, groups, for_batch)
            found[index] = batch.shrink(overall[:, own])

    settings.threads.run(task, len(found))
    if len(found) == 1:
        return found[0]
    own, values, targets, sizes, shares = zip(*found, strict=True)
    return Shrunk(
        np.hstack(own),
        np.hstack(values),
        np.hstack(targets),
        np.vstack(sizes),
        np.vstack(shares),
    )
