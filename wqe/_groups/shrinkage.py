"""Moves each group's statistics towards its parent's, as far as `smooth` says.

Under "auto" there are three steps, and each is continuous in the weights:

1. Each row gets a score, and the sums of those give the odds on a group's own statistic.
2. That statistic has the credibility odds / (1 + odds), and is blended with a target.
3. The blend is limited by the group's own rows, in the kernel `pulls`.

A centre is scored by the normal score of a row's rank within its parent. A tail is also scored
by that rank's distance from the middle, and a mean by its clipped value too: the highest odds
count. A spread is scored by the size of a row's residual from its group's centre. Its target is
the spread of the siblings' residuals, so the distance between siblings never enters a scale.

The constants were chosen with benchmarks/evidence/shrinkage.py, on its `TUNING_COLUMNS`.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.special import ndtr, ndtri

from wqe._core.options import TYPE_7, Options, check_options
from wqe._core.requests import Quantiles, request_statistics
from wqe._core.statistics import MEDIAN, NAMED, Definition, QuantileRange, define
from wqe._core.threads import ONE_THREAD
from wqe._groups.grouping import SHOWS_SPREAD, Grouping, blend, spread_shown
from wqe._groups.pulling import limit_pulls, limit_pulls_by_notes
from wqe._groups.vouching import tame
from wqe._input.arrays import Floats, Indices
from wqe._input.keys import Groups
from wqe._kernels.groups.odds import find_odds
from wqe._kernels.groups.scores import (
    find_residuals,
    score_buckets,
    sum_clipped_scores,
    sum_rank_scores,
    sum_size_scores,
)
from wqe._samples.sample import Gathered, Sample, added

# A lesser pull is dropped. It would gain nothing, and would part groups that tie by amounts
# which differ from fold to fold, and which a tree then learns.
_LEAST_PULL = 0.02
_WIDTHS = NAMED["iqr"], define(QuantileRange(0.05, 0.95))
_GENERATIONS = 2  # of parents that a spread leans on, since each costs a pass over the rows
_COUNTED = Options(ess="sum")


def _normal_scores(edges: Floats) -> Floats:
    """Return the mean of a standard normal between each two of these levels."""
    densities = np.exp(-(ndtri(edges) ** 2) / 2) / math.sqrt(2 * math.pi)
    return -np.diff(densities) / np.diff(edges)


# Scores step at these ranks. The first is of the rank, the second of its distance from 0.5.
_EDGES = ndtr([-np.inf, -2, -1.25, -0.6, 0, 0.6, 1.25, 2, np.inf])
_KNOTS = request_statistics(Quantiles(_EDGES[1:-1]), check_options("inverted_cdf"))
_OUTWARDS = _normal_scores(2 * _EDGES[4:] - 1)
_SCORES = np.array([_normal_scores(_EDGES), np.r_[_OUTWARDS[::-1], _OUTWARDS]])


class Shrunk(NamedTuple):
    """Each array ends in [lane, group], or in what broadcasts to that."""

    unshrunk: Floats  # by statistic, and NaN for a group with nothing usable
    values: Floats  # the same after shrinking or, for whole distributions, the credibilities
    targets: Floats  # by statistic: towards which they were moved
    priors: Floats  # by statistic: the size of a group that moves halfway
    sizes: Floats  # n*, or NaN
    shares: Any = None  # under "auto": each group's share of its lane's weight


def credibility_of(odds: Floats) -> Floats:
    return np.minimum((1 - 1 / (1 + odds)) / (1 - _LEAST_PULL), 1)


def odds_of(credibility: Floats) -> Floats:
    """Undo `credibility_of`."""
    return 1 / (1 - np.where(credibility < 1, credibility * (1 - _LEAST_PULL), 1)) - 1


def _typical(middle: Floats, most: Floats) -> Floats:
    """Return a residual's size from their `_WIDTHS`. The second keeps it from 0 among ties."""
    return middle / 2 + most / 20


def _follows_spread(statistic: Definition) -> bool:
    """Return whether it is a tail or a mean, which differ if the groups' spread does."""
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


def _nearest_below(ends: Floats) -> Indices:
    """Return which pairs of levels lie below the last pair, with no other in between."""
    below = np.flatnonzero((ends[:-1] <= ends[-1]).all(axis=1))
    below = below[np.lexsort(-ends[below].T[::-1])]
    highs = np.append(-np.inf, ends[below, 1])
    return below[highs[1:] > np.maximum.accumulate(highs[:-1])]


def uncross(statistics: Sequence[Definition], unshrunk: Floats, values: Floats) -> None:
    """Keep each group's quantiles in order from the middle outwards, and then its means."""
    levels = {k: s.levels for k, s in enumerate(statistics) if not s.is_spread}
    plain = sorted((each[0], k) for k, each in levels.items() if len(each) == 1)
    order = [k for _, k in plain]
    middle = min(range(len(plain)), key=lambda k: abs(plain[k][0] - 0.5), default=0)
    for keep, outwards in (np.maximum, order[middle:]), (np.minimum, order[middle::-1]):
        for inner, outer in itertools.pairwise(outwards):
            keep(values[inner], values[outer], out=values[outer])
    if not (means := [k for k, statistic in enumerate(statistics) if statistic.is_mean]):
        return
    # A mean stays on its side of any quantile or mean that lies wholly below or above it.
    cuts = {k: np.take(statistics[k].levels, [0, -1]) for k in [*sorted(order), *means]}
    order = sorted(cuts, key=lambda k: (statistics[k].is_mean, abs(cuts[k].sum() - 1)))
    ends = np.array([cuts[k] for k in order])
    for position, sign in itertools.product(range(len(plain), len(order)), (1, -1)):
        outer, bound = order[position], np.maximum if sign > 0 else np.minimum
        for inner in map(order.__getitem__, _nearest_below(sign * ends[: position + 1])):
            agrees = sign * unshrunk[outer] >= sign * unshrunk[inner]  # "hd" may not
            bound(values[inner], values[outer], out=values[outer], where=agrees)


class _Cells(NamedTuple):
    """These are the rows of each group of a depth, and the statistics that they give alone."""

    depth: Grouping
    rows: Gathered
    estimates: dict[Definition, Floats]  # with the quantiles that each is made of
    sizes: Floats

    @classmethod
    def of(cls, depth: Grouping, rows: Gathered, statistics: Sequence[Definition]) -> "_Cells":
        wanted = [*statistics, *(d for s in statistics for d in _quantiles_in(s) if d != s)]
        values, _, sizes = rows.estimate(wanted)
        return cls(depth, rows, dict(zip(wanted, values, strict=True)), sizes)

    def tame(self) -> None:
        """Draw in any wild rows of tiny groups, and estimate those groups again."""
        changed, rows = tame(self.depth, self.rows, self.sizes, self._medians)
        if len(changed):
            tamed = rows.estimate(list(self.estimates)).values
            for estimates, values in zip(self.estimates.values(), tamed, strict=True):
                estimates.flat[changed] = values

    def _medians(self) -> Floats:
        if MEDIAN in self.estimates and self.rows.options.is_type_7:
            return self.estimates[MEDIAN]
        return self.rows.estimate([MEDIAN], **TYPE_7).values[0]

    def pull(
        self, statistic: Definition, target: Floats, odds: Floats, credibility: Floats
    ) -> Floats:
        """Return the blend, limited by each group's own rows."""
        unshrunk = self.estimates[statistic]
        blended = blend(unshrunk, target, credibility)
        quantiles = np.array([self.estimates[d].ravel() for d in _quantiles_in(statistic)])
        centres = self.estimates[MEDIAN].ravel() if statistic.of_deviations else None
        arrays = centres, quantiles, *map(np.ravel, (self.sizes, odds, credibility, unshrunk))
        limit, pulled = partial(limit_pulls, statistic), blended.flatten()
        by_notes = partial(limit_pulls_by_notes, statistic)
        for cells, limited in self.rows.apply(
            limit, blended != unshrunk, *arrays, blended.ravel(), in_chunks=by_notes
        ):
            pulled[cells] = limited
        return pulled.reshape(blended.shape)

    def odds_by_sizes(
        self, residuals: Sample, typical: Floats, units: Any = 1
    ) -> tuple[Floats, Floats]:
        """Score each row by its size beside typical[lane, parent]. A cell may have a unit."""
        sums = (
            residuals.fold(_score_sizes, added, typical[:, self.depth.parents].ravel()) * units
        )
        return find_odds(sums.reshape(*self.sizes.shape, 4), self.sizes, self.depth.families())


def _score_sizes(residuals: Any, typical: Floats) -> Floats:
    x, w = residuals.values.ravel(), residuals.weights.ravel()
    return sum_size_scores(x, w, residuals.bounds, typical)


class _Ranked(NamedTuple):
    """This has the results of `weigh_buckets` for a chunk, and what went in."""

    lines: Floats
    buckets: Any
    w: Floats
    groups: Groups
    parents: Indices

    @classmethod
    def of(cls, chunk: Any, unit: float, *ranking: Any) -> "_Ranked":
        w = np.ascontiguousarray(chunk.all_weights()[0])
        w = w if unit == 1 else w / unit
        lines, buckets = chunk.weigh_buckets(w, *ranking)
        return cls(lines, buckets, w, chunk.groups, ranking[-1])

    def weigh_ranks(self) -> Floats:
        return self.lines

    def score_ranks(self, scores: list[Floats]) -> Floats:
        rows = *self[:3], self.groups.codes, self.parents
        return np.array([sum_rank_scores(*rows, each) for each in scores])


def _by_parent(parents: Indices, n: int, parts: list[Floats]) -> Floats:
    """Add up the lines of n families. In some chunks their groups have lines too."""
    lines = added([part[:, : 2 * n].copy() for part in parts])
    for of_groups in (part[:, 2 * n :] for part in parts):
        np.add.at(
            lines.swapaxes(0, 1), 2 * parents[: of_groups.shape[1]], of_groups.swapaxes(0, 1)
        )
    return lines


def _odds_by_ranks(depth: Grouping, sample: Sample, sizes: Floats, n_scores: int) -> Any:
    """Return odds[score, lane, group], those per row, and each group's share of the weight."""
    above, families = depth.above and depth.above.groups.without_keys(), depth.families()
    by_parent = replace(sample, groups=depth.above and depth.above.groups)
    knots = np.ascontiguousarray(by_parent.estimate(_KNOTS).values.transpose(1, 2, 0))
    ranked = sample.each(_Ranked.of, sample.unit(), knots, above, depth.parents)
    lines = ranked.fold(
        _Ranked.weigh_ranks, partial(_by_parent, depth.parents, depth.n_parents)
    )
    scores, totals = zip(
        *(score_buckets(lines, families, _EDGES, steps) for steps in _SCORES[:n_scores]),
        strict=True,
    )
    sums = ranked.fold(_Ranked.score_ranks, added, scores)
    odds, per_row = zip(*(find_odds(s, sizes, families, totals[0]) for s in sums), strict=True)
    shares = sums[0, ..., 0] / np.maximum(sums[0, ..., 0].sum(1, keepdims=True), 5e-324)
    return np.array(odds), np.array(per_row), shares


def _odds_of_level(cells: _Cells, n_scores: int) -> tuple[Floats, Floats, Floats]:
    sample = cells.depth.sample
    odds, per_row, shares = _odds_by_ranks(cells.depth, sample, cells.sizes, n_scores)
    if sample.decay is not None and (cells.sizes < SHOWS_SPREAD).any():
        # Decay can leave a group about one row. A few older ones show if it lies apart.
        sizes = (sample := sample.undecayed()).gathered().estimate([], **TYPE_7).sizes
        sizes = np.minimum(sizes, SHOWS_SPREAD)
        older = _odds_by_ranks(cells.depth, sample, sizes, n_scores)
        lost = np.clip(sizes - cells.sizes, 0, 1) * (1 - spread_shown(cells.sizes))
        odds = np.maximum(odds, older[0] * lost)
    return odds, per_row, shares


def _score_values(chunk: Gathered, lows: Floats, highs: Floats, unit: float) -> Floats:
    sums = np.empty((len(lows), 4))
    for k, rows in chunk.pieces():
        sums[k] = sum_clipped_scores(rows.pairs, rows.bounds, lows[k], highs[k], unit)
    return sums


def _odds_of_mean(cells: _Cells, mean: Definition) -> tuple[Floats, Floats]:
    """Score the values themselves, clipped at the table's cuts.

    Ranks hardly see how large the rare values are, as in claims that are mostly zero.
    """
    depth, shape = cells.depth, cells.sizes.shape
    lows, highs = depth.overall(_quantiles_in(mean)).repeat(shape[1], axis=2).reshape(2, -1)
    sums = cells.rows.fold(_score_values, added, lows, highs, depth.sample.unit())
    return find_odds(sums.reshape(*shape, 4), cells.sizes, depth.families(), may_surprise=False)


def _residuals(rows: Gathered, centres: Floats, leverages: Floats, unit: float) -> Sample:
    """Return each row's distance from its group's centre, and the weight that it keeps."""
    found = find_residuals(rows.pairs, rows.bounds, centres.ravel(), leverages, unit)
    x, w = found.reshape(2, len(centres), len(rows.pairs) // len(centres))
    return Sample(x, w, _COUNTED, rows.threads, bounds=rows.bounds)


def _weigh_lanes(residuals: Any) -> Floats:
    return residuals.weights.sum(axis=1, keepdims=True)


def _rescaled(residuals: Any, factors: Floats) -> Sample:
    return replace(residuals, weights=residuals.weights * factors)


def _weigh_cells(rows: Gathered, unit: float) -> Floats:
    weights = np.where(np.isnan(rows.pairs[:, 0]), 0, rows.pairs[:, 1] / unit)
    return np.nan_to_num(rows.by_cell(np.add, weights))


def _counted_residuals(rows: Gathered, units: Floats, *centring: Any) -> Gathered:
    residuals: Any = _residuals(rows, *centring)
    counts = np.nan_to_num(residuals.weights.ravel() / rows.by_row(units))
    pairs = np.column_stack([residuals.values.ravel(), counts])
    return replace(rows, options=_COUNTED).with_pairs(pairs, rows.bounds, rows.n_lanes)


def _shrink_family(
    depth: Grouping, family: Gathered, units: Floats, spreads: list[Definition], above: Floats
) -> Floats:
    """Return the spreads of each family's residuals and their typical size, shrunk in turn."""
    cells = _Cells.of(depth, family, [*spreads, *_WIDTHS, MEDIAN])
    sizes, (*targets, usual) = np.fmax(cells.sizes, 1), depth.inherit(above)
    odds, _ = cells._replace(sizes=sizes).odds_by_sizes(family, above[-1], units[:, None])
    believed = credibility_of(odds) * spread_shown(sizes)
    pooled = [cells.pull(s, t, odds, believed) for s, t in zip(spreads, targets, strict=True)]
    typical = _typical(*(cells.estimates[width] for width in _WIDTHS))
    return np.array([*pooled, blend(typical, usual, believed)])


def _by_family(
    cells: _Cells, depth: Grouping, starts: Indices, centres: Floats, leverages: Floats
) -> tuple[Gathered, Floats]:
    """Return the residuals by the groups of a depth above, and the unit of each one's weights.

    Those are counts, which would sum to the family's n* if no row had leverage.
    """
    sample, rows, (n_lanes, n_groups) = cells.depth.sample, cells.rows, centres.shape
    if sample.decay is not None:
        rows = (sample := sample.weighed_as(depth.sample)).gathered()
    firsts = np.append(np.arange(n_lanes)[:, None] * n_groups + starts[:-1], centres.size)
    family, unit = rows.joined(firsts), sample.unit()
    sizes = family.estimate([], **TYPE_7).sizes.ravel()
    units = np.nan_to_num(family.fold(_weigh_cells, added, unit) / sizes)
    arguments = units.repeat(np.diff(firsts)), centres, leverages, unit
    return cast(Gathered, rows.map(_counted_residuals, *arguments)).joined(firsts), units


def _odds_of_spreads(
    cells: _Cells, spreads: list[Definition], centres: Floats, believed: Floats, shares: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the spreads of each family's residuals, the odds, and the odds per row."""
    sample, leverages = cells.depth.sample, (believed / cells.sizes).ravel()
    within = shared = cells.rows.map(_residuals, centres, leverages, sample.unit())
    if sample.decay is not None:  # what is shared fades as the whole table does
        overall = sample.decayed_overall()
        shared = overall.gathered().map(_residuals, centres, leverages, overall.unit())
    # As counts that sum to the table's n*, so that counts and repeated rows give the same.
    size = 1 / np.nansum(shares * shares / cells.sizes, axis=1, keepdims=True)
    factors = np.nan_to_num(size / shared.fold(_weigh_lanes, added), posinf=0)
    table = shared.map(_rescaled, factors)
    *pooled, middle, most = table.estimate([*spreads, *_WIDTHS]).values
    above = np.array([*pooled, _typical(middle, most)])
    if ancestors := cells.depth.ancestors(_GENERATIONS):
        above = above.repeat(ancestors[0][0].n_parents, axis=2)
    for depth, starts in ancestors:
        family, units = _by_family(cells, depth, starts, centres, leverages)
        above = _shrink_family(depth, family, units, spreads, above)
    odds, per_row = cells.odds_by_sizes(within, above[-1])
    return cells.depth.inherit(above[:-1]), odds, per_row


def _shrink_lanes(
    depth: Grouping, statistics: Sequence[Definition] | None, above: Floats
) -> Shrunk:
    cells = _Cells.of(depth, depth.sample.gathered(), statistics or [])
    if statistics and (cells.sizes < depth.sure_rows).any():
        cells.tame()
    has_tails = statistics is None or any(map(_follows_spread, statistics))
    odds, per_row, shares = _odds_of_level(cells, 1 + has_tails)
    if statistics is None:  # whole distributions differ in level or in spread
        values = credibility_of(odds.max(axis=0))[None]
        priors = 1 / per_row.max(axis=0)[None, :, None]
        return Shrunk(values, values, values, priors, cells.sizes, shares)
    shape = len(statistics), *cells.sizes.shape
    unshrunk = np.reshape([cells.estimates[s] for s in statistics], shape)
    values, rates = np.empty(unshrunk.shape), np.empty(unshrunk.shape[:2])
    targets, of_centre = depth.inherit(above).copy(), credibility_of(odds[0])
    for k, statistic in enumerate(statistics):
        if _follows_spread(statistic):  # and is less precise, the further out it lies
            q = float(np.mean(statistic.levels))
            best, rate = odds.max(axis=0), per_row.max(axis=0)
            if statistic.is_mean:
                best, rate = map(np.fmax, (best, rate), _odds_of_mean(cells, statistic))
            precision = max(4 * q * (1 - q), 0.5)
            best, rates[k] = best * precision, rate * precision
            values[k] = cells.pull(statistic, targets[k], best, credibility_of(best))
        elif not statistic.is_spread:
            values[k] = cells.pull(statistic, targets[k], odds[0], of_centre)
            rates[k] = per_row[0]
    if spreads := [k for k, statistic in enumerate(statistics) if statistic.is_spread]:
        wanted = [statistics[k] for k in spreads]
        centres = values[statistics.index(MEDIAN)]
        pooled, odds, rate = _odds_of_spreads(cells, wanted, centres, of_centre, shares)
        rates[spreads] = rate
        targets[spreads] = np.where(np.isfinite(pooled), pooled, targets[spreads])
        believed = credibility_of(odds) * spread_shown(cells.sizes)
        for k in spreads:
            values[k] = cells.pull(statistics[k], targets[k], odds, believed)
    uncross(statistics, unshrunk, values)
    return Shrunk(unshrunk, values, targets, 1 / rates[..., None], cells.sizes, shares)


def usual_passes(prior: float | None, statistics: Sequence[Definition]) -> int:
    """Return about how many one depth takes over data that come in chunks."""
    return 4 if prior is not None else 14 + 8 * any(each.is_spread for each in statistics)


def shrink(depth: Grouping, statistics: Sequence[Definition] | None, above: Floats) -> Shrunk:
    """Shrink each group's statistics towards above[statistic, lane, parent].

    With a spread, "auto" needs the median among them. For None, the one value is how far each
    group's whole distribution counts.
    """
    if depth.prior is not None:
        changes = {} if statistics else TYPE_7  # any method gives the sizes
        unshrunk, _, sizes = depth.sample.estimate(statistics or [], **changes)
        targets, believed = depth.inherit(above), sizes / (sizes + depth.prior)
        values = believed[None] if statistics is None else blend(unshrunk, targets, believed)
        priors = np.full((*values.shape[:2], 1), depth.prior)
        return Shrunk(unshrunk, values, targets, priors, sizes)
    sample = (depth if statistics is None else depth.capped()).sample
    batches, threads = sample.batches(), sample.threads
    sample.expect(len(batches) * (usual_passes(None, statistics or []) - 2))

    def task(index: int) -> Shrunk:
        lanes = batches[index]
        part = sample.packed(lanes, threads if len(batches) == 1 else ONE_THREAD)
        with np.errstate(all="ignore"):  # a group that is empty or overflows is not finite
            return _shrink_lanes(depth._replace(sample=part), statistics, above[:, lanes])

    if len(parts := threads.run(task, len(batches))) == 1:
        return parts[0]
    return Shrunk._make(np.concatenate(each, axis=-2) for each in zip(*parts, strict=True))
