"""Limits each group's pull by its own rows, which the kernel `pulls` reads or has notes of."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wqe._core.options import Options
from wqe._core.requests import request_statistics
from wqe._core.statistics import MEDIAN, Definition
from wqe._input.arrays import Floats
from wqe._kernels.groups.pulls import Note, pull_segments
from wqe._kernels.selection.selector import Selector
from wqe._samples.sample import Gathered

_PER_LEVEL = len(Note) - Note.AHEAD


def _pulled(rows: Gathered, statistic: Definition, arrays: Sequence[Any], notes: Any) -> Floats:
    slopes = (-1.0, 1.0) if statistic.is_difference else statistic.factors
    levels, out = np.array(statistic.levels, np.float64), arrays[-1].copy()
    formula = (
        levels,
        np.divide(slopes, statistic.divisor),
        statistic.is_spread,
        statistic.is_mean,
    )
    arguments: list[Any] = [*formula, *arrays[:-1], out, notes]
    plan = request_statistics([MEDIAN], Options(ess=rows.options.ess)).plan()

    def task(start: int, stop: int) -> None:
        pull_segments(Selector(plan), rows.pairs, rows.bounds, start, stop, *arguments)

    rows.threads.over(task, len(out))
    return out


def _note_the_rows(
    chunk: Gathered, statistic: Definition, arrays: Any, given: Floats
) -> Floats:
    _pulled(chunk, statistic, arrays, notes := given.copy())
    return notes


def _merged(parts: list[Floats]) -> Floats:
    sums, others = np.split(np.array(parts), [Note.TOTAL], axis=2)
    return np.hstack([sums.sum(axis=0), np.fmax.reduce(others)])


def _distances(chunk: Gathered, centres: Floats) -> Gathered:
    return chunk.with_values(np.abs(chunk.values[0] - chunk.by_row(centres)))


def limit_pulls(statistic: Definition, rows: Gathered, *arrays: Any) -> Floats:
    """The arrays are those of `pull_segments`, from `centres` to the blends."""
    return _pulled(rows, statistic, arrays, None)


def limit_pulls_by_notes(statistic: Definition, rows: Any, *arrays: Any) -> Floats:
    """Do the same for cells whose rows lie in several chunks."""
    ranked = rows if arrays[0] is None else rows.map(_distances, arrays[0])
    notes = np.full((len(arrays[-1]), Note.AHEAD + _PER_LEVEL * len(statistic.levels)), np.nan)
    notes[:, [Note.TOTAL, Note.HEAVIEST]] = ranked.passes().totals_and_heaviest()
    notes = rows.fold(_note_the_rows, _merged, statistic, arrays, notes)
    levels, options = notes[:, Note.LEVEL :: _PER_LEVEL].T, Options(ess=rows.options.ess)
    notes[:, Note.REACHED :: _PER_LEVEL] = ranked.quantiles_at(levels, options).T
    return _pulled(rows.no_rows(), statistic, arrays, notes)
