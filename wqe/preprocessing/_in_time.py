"""Gives the winsorizer's and the imputer's training rows the statistics of their time."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np

from wqe._groups import long_periods
from wqe._groups.learning import Keyed
from wqe._groups.periods import History
from wqe._input.arrays import Floats, Indices
from wqe._input.tables import Table
from wqe._samples.sample import Sample

Learn: TypeAlias = Callable[[Sample, Keyed | None], Floats]  # gives [statistic, lane, entry]
# Each period in order has its rows, and a function that gives what was learned for them.
Lessons: TypeAlias = Iterator[tuple[Indices, Callable[[], Floats]]]


def _walk(history: History, learn: Learn, _: Table) -> Lessons:
    for rows, source, nests in history.from_own_rows():
        yield rows, partial(learn, source, next(iter(nests), None))


def _look_up(cuts: Floats, learned: list[Floats], table: Table) -> Lessons:
    periods = long_periods.periods_of(cuts, table.times())
    for k in range(len(learned)):
        yield np.flatnonzero(periods == k), partial(learned.__getitem__, k)


def by_period(sample: Sample, keyed: Keyed | None, learn: Learn) -> Callable[[Table], Lessons]:
    """Return what gives the lessons for the fitted table or, if that is long, for any part."""
    nests = [] if keyed is None else [keyed]
    if not long_periods.is_long(sample):
        has_weight = sample.undecayed().all_weights()[0] > 0
        return partial(_walk, History(sample, nests, has_weight), learn)
    cuts, sources = long_periods.from_own_rows(sample, nests)
    return partial(_look_up, cuts, [learn(rows, next(iter(by), None)) for rows, by in sources])
