"""Lets a row of a tiny group count only as far out as other rows vouch for.

The median of one or two rows is as wild as they are, and no shrinkage undoes that. A value is
vouched for by the tails of the table, by the median of a larger group, or by a second row of
its own group. It may lie beyond those by half the range of the first two.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from wqe._core.options import TYPE_7
from wqe._core.statistics import define
from wqe._groups.grouping import blend
from wqe._groups.ties import Ties
from wqe._input.arrays import Floats, Indices, bounds_of, ranges
from wqe._samples.sample import Gathered, Sample

SURE_ROWS = 3  # from which a median is not one wild row
_TAILS = define(0.025), define(0.975)
_SIGNS = np.array([-1.0, 1.0])[:, None, None]


def table_tails(sample: Sample) -> Floats:
    """Return those of all the rows, as [side, lane, 1]."""
    table = replace(sample, groups=None, options=sample.options._replace(**TYPE_7))
    tails = table.estimate(_TAILS).values
    if not (table.may_tie() and (ties := Ties.of(table)).heaviness().any()):
        return tails
    below, above = ties.beside(_TAILS)
    beside = np.fmin(tails[0], below[0]), np.fmax(tails[1], above[1])
    return blend(np.array(beside), tails, ties.heaviness())


def _second_greatest(rows: Gathered, x: Floats) -> Floats:
    greatest = rows.by_cell(np.fmax, x)
    are_greatest = x == rows.by_row(greatest)
    repeats = rows.pairs[:, 1] if rows.options.ess == "sum" else 1
    is_repeated = rows.by_cell(np.add, np.where(are_greatest, repeats, 0)) > 1
    return np.where(
        is_repeated, greatest, rows.by_cell(np.fmax, np.where(are_greatest, np.nan, x))
    )


def tame(
    sample: Sample, rows: Gathered, sizes: Floats, medians: Any
) -> tuple[Indices, Gathered]:
    """Draw in the wild ones among the gathered rows of a sample. Return their cells and rows.

    `medians` gives those of all the cells, if they turn out to be needed.
    """
    tails, x = table_tails(sample), rows.pairs[:, 0].reshape(len(sizes), -1)
    beyond = np.flatnonzero(
        (x < 1.5 * tails[0] - tails[1] / 2) | (x > 1.5 * tails[1] - tails[0] / 2)
    )
    cells = np.unique(rows.bounds.searchsorted(beyond, "right") - 1)
    cells = cells[sizes.flat[cells] < SURE_ROWS]
    positions = ranges(rows.bounds[cells], rows.bounds[cells + 1])
    few = rows.with_pairs(rows.pairs[positions], bounds_of(np.diff(rows.bounds)[cells]))
    if not len(cells):
        return cells, few
    sureness, given = (sizes - SURE_ROWS + 1).clip(0, 1), few.pairs[:, 0]
    outwards = np.fmax(_SIGNS * (medians() - tails), 0) * sureness
    vouched = (_SIGNS * tails)[..., 0] + np.fmax.reduce(outwards, axis=2, initial=0)
    vouched = vouched[:, cells // sizes.shape[1]]  # minus the least, and the greatest
    x = np.where(few.pairs[:, 1] > 0, given, np.nan)
    down, up = (
        few.by_row(np.fmax(farthest, _second_greatest(few, sign * x)) + vouched.sum(axis=0) / 2)
        for sign, farthest in zip(_SIGNS.flat, vouched, strict=True)
    )
    drawn = np.where(given > up, up, np.where(given < -down, -down, given))
    rows.pairs[positions, 0] = few.pairs[:, 0] = blend(
        given, drawn, few.by_row(sureness.flat[cells])
    )
    return cells, few
