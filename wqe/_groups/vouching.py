"""Lets a row of a tiny group count only as far out as other rows vouch for.

The median of one or two rows is as wild as they are, and so is the tail of a few more. No
shrinkage undoes that. A value is vouched for by the tails of the table, by the median of
another group of a few rows, or by a second row of its own. It may lie beyond those by half of
their range.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from wqe._core.options import TYPE_7
from wqe._core.statistics import define
from wqe._groups.grouping import SURE_ROWS, Grouping, blend
from wqe._groups.ties import Ties
from wqe._input.arrays import Floats, Indices
from wqe._samples.sample import Gathered, Sample

_TAILS = define(0.025), define(0.975)
_LIGHT = 1e-4  # of the heaviest weight, under which a row or a group vouches only in part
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
    depth: Grouping, rows: Gathered, sizes: Floats, medians: Any
) -> tuple[Indices, Gathered]:
    """Draw in the wild ones among the gathered rows of a depth. Return their cells and rows.

    `medians` gives those of all the cells, if they turn out to be needed.
    """
    tails, tiny = table_tails(depth.sample), np.flatnonzero(sizes < depth.sure_rows)
    few = rows.some(tiny)
    counts = np.diff(few.bounds[tiny.searchsorted(np.arange(len(sizes) + 1) * sizes.shape[1])])
    low, high = (1.5 * tails - tails[::-1] / 2)[..., 0].repeat(counts, axis=1)
    beyond = np.flatnonzero((few.pairs[:, 0] < low) | (few.pairs[:, 0] > high))
    wild = np.unique(few.bounds.searchsorted(beyond, "right") - 1)
    cells, few = tiny[wild], few.some(wild)
    if not len(cells):
        return cells, few
    sureness, given = (sizes - SURE_ROWS + 1).clip(0, 1), few.pairs[:, 0]
    heaviest = rows.heaviest().reshape(sizes.shape)
    sureness *= np.fmin(heaviest / np.fmax.reduce(heaviest, 1, keepdims=True) / _LIGHT, 1)
    outwards = np.fmax(_SIGNS * (medians() - tails) * sureness, 0)
    lanes, groups = np.divmod(cells, sizes.shape[1])
    others = np.sort(np.dstack([np.zeros((2, len(sizes), 2)), outwards]))[:, lanes, -2:]
    is_outermost = outwards[:, lanes, groups] == others[..., 1]  # so it cannot vouch for itself
    reaches = np.where(is_outermost, others[..., 0], others[..., 1])
    vouched = (_SIGNS * tails)[:, lanes, 0] + reaches  # minus the least, and the greatest
    present = np.fmin(few.pairs[:, 1] / few.by_row(heaviest.flat[cells]) / _LIGHT, 1)
    for sign, farthest in zip(_SIGNS.flat, vouched, strict=True):
        second = _second_greatest(few, blend(sign * given, few.by_row(farthest), present))
        np.fmax(farthest, second, out=farthest)
    down, up = (few.by_row(farthest + vouched.sum(axis=0) / 2) for farthest in vouched)
    drawn = np.where(given > up, up, np.where(given < -down, -down, given))
    kept = (sizes.flat[cells] - depth.sure_rows + 1).clip(0, 1)
    few.pairs[:, 0] = blend(given, drawn, few.by_row(kept))
    rows.put(cells, few)
    return cells, few
