"""Gives each row the shrunk statistics of its group's earlier rows.

The statistics of a group and of its parent come from smoothing, so they are as fresh as those
that a new row gets. How far a group counts against its parent changes slowly and is dear to
find, so "auto" learns that once for each period.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wqe._core.options import STEP_METHODS
from wqe._core.statistics import Definition
from wqe._groups.grouping import SURE_ROWS, Grouping, blend, spread_shown
from wqe._groups.learning import Keyed
from wqe._groups.shrinkage import Shrunk, credibility_of, odds_of, uncross
from wqe._groups.vouching import table_tails
from wqe._input.arrays import Floats, Indices
from wqe._kernels.smoothing.earlier import tally_earlier
from wqe._samples.sample import Sample
from wqe._smoothing.engine import Smoothing
from wqe._smoothing.timeline import Timeline


class Recent(NamedTuple):
    """This has what each row's group showed before that row's time."""

    values: Floats  # [statistic, position]
    tallies: Floats  # [3, position], from `tally_earlier`
    positions: Indices  # of each row. That of a row with no group is -1, and has nothing

    @classmethod
    def of(cls, sample: Sample, statistics: Sequence[Definition], half_life: float) -> "Recent":
        """The sample has one lane, and weights that have not decayed."""
        if callable(method := sample.options.method) or method in STEP_METHODS:
            sample = replace(sample, options=sample.options._replace(method="hf"))
        smoothing = Smoothing.of(statistics, sample.options, [half_life], include_current=False)
        timeline = Timeline.of(sample)
        if not np.diff(bounds := timeline.bounds).all():
            timeline = timeline.part(bounds[:-1], bounds[1:])
        x, w = (timeline.arrange(each[0]) for each in (sample.values, sample.all_weights()))
        rows = Sample(x[None].astype(np.float64, copy=False), w[None], threads=sample.threads)
        values = smoothing.run(rows, timeline._replace(order=None))[0][:, 0, :, 0]
        series = rows.values[0], w, timeline.steps(), timeline.bounds
        positions = np.full(sample.n_rows, -1)
        positions[timeline.arrange(np.arange(sample.n_rows))] = np.arange(len(x))
        tallies = tally_earlier(smoothing.request.plan(), *series, half_life)
        return cls(values, tallies, positions)

    def at(self, rows: Indices) -> tuple[Floats, Floats]:
        """Return the statistics of some rows, and their n*."""
        if not self.values.size:
            return np.full((len(self.values), len(rows)), np.nan), np.zeros(len(rows))
        positions = self.positions[rows]
        sizes = self.tallies[0, positions] * (positions >= 0)
        return self.values.take(positions, axis=1), sizes


def _odds_per_row(shrunk: Shrunk, are_spreads: Floats) -> Floats:
    """Return [statistic, group]: what each group's pull implies, or else what all share."""
    believed = (shrunk.values - shrunk.targets) / (shrunk.unshrunk - shrunk.targets)
    believed /= np.where(are_spreads[..., None], spread_shown(shrunk.sizes), 1)
    implied = odds_of(believed.clip(0, 1)) / shrunk.sizes
    return np.where(np.isfinite(believed), implied, 1 / shrunk.priors)[:, 0]


def _tamed(
    values: Floats, tallies: Floats, depth: Grouping, shrunk: Shrunk, are_spreads: Floats
) -> Floats:
    """Draw in the statistics of tiny groups, much as `vouching` does their rows."""
    (sizes, low, high), tails = tallies, table_tails(depth.sample)[..., 0]
    least = np.fmin(tails[0], np.fmin.reduce(shrunk.values, axis=2))
    greatest = np.fmax(tails[1], np.fmax.reduce(shrunk.values, axis=2))
    least, greatest = np.where(are_spreads, tails[..., None], [least, greatest])
    low = np.fmin(least, low) - (greatest - least) / 2
    high = np.fmax(greatest, high) + (greatest - least) / 2
    drawn = np.where(are_spreads, np.fmin(values, high - low), values.clip(low, high))
    return blend(values, drawn, (sizes - SURE_ROWS + 1).clip(0, 1))


def _shrunk_by_auto(
    recent: Recent,
    rows: Indices,
    codes: Indices,
    parents: Floats,
    statistics: Sequence[Definition],
    lesson: tuple[Grouping, Shrunk],
) -> Floats:
    """`lesson` has the rows before the period, and what they gave."""
    (values, sizes), learned = recent.at(rows), lesson[1]
    are_spreads = np.array([[statistic.is_spread] for statistic in statistics])
    if len(tiny := np.flatnonzero((sizes > 0) & (sizes < SURE_ROWS))):
        tallies = recent.tallies[:, recent.positions[rows[tiny]]]
        values[:, tiny] = _tamed(values[:, tiny], tallies, *lesson, are_spreads)
    believed = credibility_of(sizes * _odds_per_row(learned, are_spreads)[:, codes])
    targets = parents
    if are_spreads.any():  # they move towards the spread within their siblings
        pooled = np.broadcast_to(learned.targets, learned.values.shape)
        targets = np.where(are_spreads, pooled[:, 0, codes], parents)
        believed *= np.where(are_spreads, spread_shown(sizes), 1)
    uncross(statistics, values, shrunk := blend(values, targets, believed))
    return np.where(sizes > 0, shrunk, parents)


@np.errstate(all="ignore")
def shrink_recent(
    recents: Sequence[Recent],
    rows: Indices,
    nest: Keyed,
    past: Keyed,
    statistics: Sequence[Definition],
    overall: Floats,
) -> list[Floats]:
    """Return [statistic, row] for each depth, for the rows of a period.

    `recents` are of the whole table and then of each depth of `nest`. `past` has the rows
    before the period, whose statistics are `overall`.
    """
    lessons: list[tuple[Grouping, Shrunk]] = []
    if (prior := nest.depths[0].prior) is None:
        lessons += zip(past.depths, past.learn(statistics, overall).depths, strict=True)
    of_all = recents[0].at(rows)[0]
    results = [np.where(np.isfinite(of_all), of_all, overall[:, 0])]
    for k, (depth, recent) in enumerate(zip(nest.depths, recents[1:], strict=True)):
        shrunk = parents = results[-1]
        if prior is not None:
            values, sizes = recent.at(rows)
            shrunk = blend(values, parents, sizes / (sizes + prior))
        elif recent.values.size:
            codes = depth.groups.codes[rows]
            shrunk = _shrunk_by_auto(recent, rows, codes, parents, statistics, lessons[k])
        results.append(np.where(np.isfinite(shrunk), shrunk, parents))
    return results[1:]
