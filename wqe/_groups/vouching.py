"""Lets a row of a tiny group count only as far out as other rows vouch for.

The median of one or two rows is as wild as they are, and so is the tail of a few more. No
shrinkage undoes that. A value is vouched for by the tails of the table, by the median of
another group of a few rows, or by a second row of its own. It may lie beyond those by half of
their range.
"""

from dataclasses import replace
from typing import Any, cast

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


def _find_wild_rows(few: Gathered, limits: Floats, lanes: Indices) -> Indices:
    """Return the cells with a value beyond limits[side, lane]. A lane starts at each cell."""
    low, high = limits.repeat(np.diff(few.bounds[lanes]), axis=1)
    beyond = np.flatnonzero((few.pairs[:, 0] < low) | (few.pairs[:, 0] > high))
    return np.unique(few.bounds.searchsorted(beyond, "right") - 1)


def _find_vouchers(few: Gathered, sign: float, farthest: Floats, heaviest: Floats) -> Floats:
    """Return each cell's outermost value, how often it comes, and the next one."""
    present = np.fmin(few.pairs[:, 1] / few.by_row(heaviest) / _LIGHT, 1)
    x = blend(sign * few.pairs[:, 0], few.by_row(farthest), present)
    are_greatest = x == few.by_row(greatest := few.by_cell(np.fmax, x))
    repeats = np.where(are_greatest, few.pairs[:, 1] if few.options.ess == "sum" else 1, 0)
    others = np.where(are_greatest, np.nan, x)
    return np.array([greatest, few.by_cell(np.add, repeats), few.by_cell(np.fmax, others)])


def _merge_vouchers(parts: list[Floats]) -> Floats:
    first, repeats, second = np.stack(parts, axis=1)
    are_greatest = first == (greatest := np.fmax.reduce(first))
    second = np.fmax.reduce(np.where(are_greatest, second, first))
    return np.array([greatest, repeats.sum(axis=0, where=are_greatest), second])


def _drawn_in(few: Gathered, reaches: Floats, kept: Floats) -> Gathered:
    given, (down, up) = few.pairs[:, 0], map(few.by_row, reaches)
    drawn = np.where(given > up, up, np.where(given < -down, -down, given))
    return few.with_values(blend(given, drawn, few.by_row(kept)))


def _two_greatest(x: Floats) -> Floats:
    """Return those along the last axis, with 0 for one that is lacking. None is negative."""
    is_other = np.arange(x.shape[-1]) != x.argmax(axis=-1, keepdims=True)
    return np.array([x.max(axis=-1), x.max(axis=-1, where=is_other, initial=0)])


def _union(parts: list[Indices]) -> Indices:
    return np.unique(np.concatenate(parts))


def tame(
    depth: Grouping, rows: Gathered, sizes: Floats, medians: Any
) -> tuple[Indices, Gathered]:
    """Draw in the wild ones among the gathered rows of a depth. Return their cells and rows.

    `medians` gives those of all the cells, if they turn out to be needed.
    """
    tails, tiny = table_tails(depth.sample), np.flatnonzero(sizes < depth.sure_rows)
    few = rows.some(tiny)
    starts = tiny.searchsorted(np.arange(len(sizes) + 1) * sizes.shape[1])
    wild = few.fold(_find_wild_rows, _union, (1.5 * tails - tails[::-1] / 2)[..., 0], starts)
    cells, few = tiny[wild], few.some(wild)
    if not len(cells):
        return cells, few
    sureness = (sizes - SURE_ROWS + 1).clip(0, 1)
    heaviest = rows.heaviest().reshape(sizes.shape)
    sureness *= np.fmin(heaviest / np.fmax.reduce(heaviest, 1, keepdims=True) / _LIGHT, 1)
    outwards = np.fmax(_SIGNS * (medians() - tails) * sureness, 0)
    lanes, groups = np.divmod(cells, sizes.shape[1])
    first, second = _two_greatest(outwards)[:, :, lanes]
    is_outermost = outwards[:, lanes, groups] == first  # so it cannot vouch for itself
    reaches = np.where(is_outermost, second, first)
    vouched = (_SIGNS * tails)[:, lanes, 0] + reaches  # minus the least, and the greatest
    for sign, farthest in zip(_SIGNS.flat, vouched, strict=True):
        arguments = sign, farthest, heaviest.flat[cells]
        first, repeats, second = few.fold(_find_vouchers, _merge_vouchers, *arguments)
        np.fmax(farthest, np.where(repeats > 1, first, second), out=farthest)
    kept = (sizes.flat[cells] - depth.sure_rows + 1).clip(0, 1)
    few = cast(Gathered, few.map(_drawn_in, vouched + vouched.sum(axis=0) / 2, kept))
    rows.put(cells, few)
    return cells, few
