"""The recency weights of each block, by its place among the rows or by its times."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from wqe._dask.blocks import Blocks, fold, measure, read_pair, task
from wqe._engine.decay import latest_time, row_ages, time_ages, with_recency
from wqe._inputs.arrays import Numbers
from wqe._inputs.containers.reader import read
from wqe._inputs.durations import check_half_life
from wqe._inputs.layout import Layout
from wqe._inputs.times import ROWS, Times, check_same_kind
from wqe._inputs.weights import total_weight

_NAME = "time_column, within one of its chunks,"


def _times(block: Any, layout: Layout | None) -> Times | None:
    return layout and layout.times_of(read(block, "X"), _NAME)


class Recency(NamedTuple):
    half_life: float
    end: float  # the latest time of all or, without times, the rows after this block

    def apply(self, weights: Numbers | None, block: Any, layout: Layout | None) -> Numbers:
        times = _times(block, layout)
        ages = time_ages(times, self.end) if times else row_ages(len(block), int(self.end))
        return with_recency(weights, ages, self.half_life)


def by_rows(half_life: Any, x: Blocks, weights: Blocks | None) -> list[Recency]:
    half_life = check_half_life(half_life, ROWS)
    measure(x, *filter(None, [weights]))
    later = np.cumsum([0, *(x.lengths or [])[:0:-1]], dtype=np.intp)[::-1]
    return [Recency(half_life, int(n)) for n in later]


class _Span(NamedTuple):
    """What is known of some blocks before they are weighed."""

    latest: float
    kind: str
    total: float  # of their weights, if they have any


def _span_of(block: Any, weights: Any, name: str, layout: Layout) -> _Span | None:
    times = _times(block, layout)
    assert times is not None
    w = None if weights is None else read_pair(block, weights, name, layout=layout)[1]
    latest = latest_time(times, w)
    if latest is None:
        return None
    return _Span(latest, times.kind, 0 if w is None else total_weight(w))


def _join(spans: Iterable[_Span | None]) -> _Span | None:
    found = [span for span in spans if span is not None]
    if not found:
        return None
    for span in found:
        check_same_kind(found[0].kind, span.kind, "time_column")
    latest = max(span.latest for span in found)
    return _Span(latest, found[0].kind, sum(span.total for span in found))


def by_times(
    half_life: Any, x: Blocks, weights: list[Any], name: str, layout: Layout
) -> tuple[list[Recency], float]:
    """The recency of each block, and the total of any weights before they decay.

    It takes a pass to find the latest time. `weights` has a block for each of x.
    """
    pairs = zip(x.blocks, weights, strict=True)
    span = fold(_join, [task(_span_of, block, own, name, layout) for block, own in pairs])
    latest, kind, total = span or (0, None, 0)
    return [Recency(check_half_life(half_life, kind), latest)] * len(x.blocks), total
