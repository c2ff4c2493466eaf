"""The recency weights of each block, by its place among the rows or by its times."""

from typing import Any, NamedTuple

import numpy as np

from wqe._dask.blocks import Blocks, fold, measure, read_pair, task
from wqe._engine.decay import (
    dated_weights,
    latest_time,
    no_time_error,
    row_ages,
    time_ages,
    with_recency,
)
from wqe._engine.stray_times import LatestTimes
from wqe._inputs.arrays import Numbers
from wqe._inputs.containers.reader import read
from wqe._inputs.durations import check_half_life
from wqe._inputs.layout import Layout
from wqe._inputs.times import ROWS, Times, check_same_kind
from wqe._inputs.weights import total_weight

_NAME = "time_column (within a chunk)"


def block_times(block: Any, layout: Layout | None) -> Times | None:
    return layout and layout.times_of(read(block, "X"), _NAME, allow_missing=True)


class Recency(NamedTuple):
    half_life: float
    end: float  # the latest time of all or, without times, the rows after this block

    def apply(self, weights: Numbers | None, block: Any, layout: Layout | None) -> Numbers:
        times = block_times(block, layout)
        if times is None:
            return with_recency(weights, row_ages(len(block), int(self.end)), self.half_life)
        dated, _ = dated_weights(weights, times, self.half_life)
        return with_recency(dated, time_ages(times, self.end), self.half_life)


def by_rows(half_life: Any, x: Blocks, weights: Blocks | None) -> list[Recency]:
    half_life = check_half_life(half_life, ROWS)
    measure(x, *filter(None, [weights]))
    later = np.cumsum([0, *(x.lengths or [])[:0:-1]])[::-1]
    return [Recency(half_life, int(n)) for n in later]


class _Span(NamedTuple):
    """What is known of some blocks before they are weighed."""

    latest: float | None  # unless no row has both a time and a weight
    kind: str
    total: float  # of the weights of the dated rows, if there are weights
    n_undated: int
    times: LatestTimes


def _span_of(block: Any, weights: Any, name: str, layout: Layout, half_life: float) -> _Span:
    times = block_times(block, layout)
    assert times is not None
    w = None if weights is None else read_pair(block, weights, name, layout=layout)[1]
    dated, n_undated = dated_weights(w, times, half_life)
    total = 0 if w is None or dated is None else total_weight(dated)
    return _Span(
        latest_time(times, dated), times.kind, total, n_undated, LatestTimes.of(times, dated)
    )


def _join(spans: list[_Span]) -> _Span:
    dated = [span for span in spans if span.latest is not None]
    for span in dated:
        check_same_kind(dated[0].kind, span.kind, "time_column")
    return max(dated or spans, key=lambda span: span.latest or 0)._replace(
        total=sum(span.total for span in spans),
        n_undated=sum(span.n_undated for span in spans),
        times=LatestTimes.joined([span.times for span in spans]),
    )


def by_times(
    half_life: Any, x: Blocks, weights: list[Any], name: str, layout: Layout
) -> tuple[list[Recency], float, int]:
    """The recency of each block, and the `total` and `n_undated` of them all.

    It takes a pass to find the latest time. `weights` has a block for each of x.
    """
    pairs, length = zip(x.blocks, weights, strict=True), check_half_life(half_life, None)
    spans = [task(_span_of, block, own, name, layout, length) for block, own in pairs]
    latest, kind, total, n_undated, times = fold(_join, spans)
    if latest is None and n_undated:
        raise no_time_error()
    recency = Recency(check_half_life(half_life, None if latest is None else kind), latest or 0)
    times.warn_if_stray(recency.half_life, kind, "time_column")
    return [recency] * len(x.blocks), total, n_undated
