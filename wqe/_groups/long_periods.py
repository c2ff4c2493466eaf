"""Learns a long table as it was at a few times. Its rows may stay in their chunks.

`periods` and `recent` walk through all the rows in order, which needs them in one place.
Here each period is an ordinary fit of some of the rows, and a row's time alone says which
fit applies to it. A long table in memory takes this route too, and gives what it does on Dask.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from wqe._core.options import check_options
from wqe._core.requests import Quantiles, request_statistics
from wqe._groups.learning import Keyed
from wqe._groups.periods import LEAST_ROWS
from wqe._groups.shrinkage import usual_passes
from wqe._input.arrays import Floats, Indices, even_levels
from wqe._input.tables import Table
from wqe._input.times import Times
from wqe._samples.decay import decayed_at, in_groups
from wqe._samples.sample import Decay, Sample

MOST_VALUES_IN_ORDER = 3_000_000  # in all the columns of X. A Dask worker of 1 GB can hold them
# A period that is learned from its own rows needs several for each group, to show its spread.
_FEWEST, _MOST, _ROWS_PER_GROUP = 8, 64, 10
# The encoder's periods end at these shares of the rows. The first are short, since a short past
# says little. So are the last, on which a model that favours recent rows depends.
_EARLY, _LATE = 1 / 16 / 4 ** np.arange(1, 5), 1 - 1 / 16 / 2 ** np.arange(1, 6)
_UNEVEN = np.sort([*_EARLY, *np.arange(1, 17) / 16, *_LATE])
_REMEMBERED = 8  # half-lives before a period that is learned from its own rows
Source: TypeAlias = tuple[Sample, list[Keyed]]  # some rows, and the same by each nest of keys


def is_long(sample: Sample) -> bool:
    n_columns = cast(Table, sample.origin.table).columns.shape[1]
    return (
        sample.times is not None and sample.numbered().n_rows * n_columns > MOST_VALUES_IN_ORDER
    )


def periods_of(cuts: Floats, times: Times | None) -> Indices:
    """Return each row's period. One ends at each cut, and the next has all the other rows."""
    return cuts.searchsorted(cast(Times, times).instants())


def _times_as_values(chunk: Sample, needs_value: bool) -> Sample:
    counts = chunk.are_usable() if needs_value else chunk.all_weights()[:1] > 0
    return Sample(np.where(counts, cast(Times, chunk.times).instants(), np.nan), None)


def _times_at(sample: Sample, shares: Floats, *, needs_value: bool) -> Floats:
    """Return the distinct times by which these shares of the rows that count have come."""
    request = request_statistics(Quantiles(shares), check_options("inverted_cdf"))
    times = sample.undecayed().map(_times_as_values, needs_value)
    return np.unique(times.estimate(request).values)


class _Span(NamedTuple):
    start: float
    stop: float
    now: float  # before which rows decay


def _as_of(span: _Span, half_life: float, tables: list[Sample], nests: list[Keyed]) -> Source:
    """`tables` has the rows of each nest without their decay, or else those with no keys."""

    @functools.cache  # in memory, all the nests have the same rows
    def past(rows: Sample) -> tuple[Sample, Indices | slice]:
        kept, positions = rows.between(span.start, span.stop)
        return kept.map(decayed_at, half_life, span.now), positions

    def by_keys(rows: Sample, nest: Keyed) -> Keyed:
        kept, positions = past(rows)
        depths = (in_groups(kept, depth.groups.take(positions)) for depth in nest.depths)
        return nest.over(positions, depths)

    return past(tables[0])[0], list(map(by_keys, tables, nests))


def _sources(sample: Sample, nests: list[Keyed], spans: list[_Span]) -> Iterator[Source]:
    depths = (depth for nest in nests for depth in nest.depths)
    sample.expect(len(spans) * (4 + sum(usual_passes(depth.prior, []) for depth in depths)))
    undecayed = functools.cache(lambda rows: rows.undecayed())
    tables = [undecayed(nest.rows) for nest in nests] or [sample.undecayed()]
    return (_as_of(span, cast(Decay, sample.decay).half_life, tables, nests) for span in spans)


def from_earlier_rows(target: Sample, nests: list[Keyed]) -> tuple[Floats, Iterator[Source]]:
    """Return the cuts, and for each period the rows before it. The first gets the second's."""
    cuts = _times_at(target, _UNEVEN, needs_value=True)
    if len(cuts) < 2:
        raise ValueError(
            "time_column has the same time in nearly all the rows, so they have no earlier "
            "rows to be encoded from; set half_life=None"
        )
    second = _Span(np.nextafter(cuts[0], np.inf), cuts[1], now=cuts[1])
    spans = [second, *(_Span(-np.inf, cut, now=cut) for cut in cuts[:-1])]
    return cuts, _sources(target, nests, spans)


def from_own_rows(sample: Sample, nests: list[Keyed]) -> tuple[Floats, Iterator[Source]]:
    """Return the cuts of periods of about a half-life or more, and each one's rows and past.

    The rows of the last half-life come after the last cut, and get the whole fit.
    """
    half_life = cast(Decay, sample.decay).half_life
    n_groups = max((len(nest.depths[-1].parents) for nest in nests), default=1)
    affordable = sample.numbered().n_rows // max(_ROWS_PER_GROUP * n_groups, LEAST_ROWS)
    shares = even_levels(min(max(affordable, _FEWEST), _MOST) + 1)
    times = _times_at(sample, shares, needs_value=False)
    bounds, end = [times[0]], times[-1] - half_life
    for time in times:
        if bounds[-1] + half_life <= time <= end - half_life:
            bounds.append(time)
    if bounds[-1] + half_life / 2 <= end:
        bounds.append(end)
    cuts = np.nextafter(bounds[1:], -np.inf)  # the rows at a bound begin a period
    pairs = zip(bounds, cuts, strict=False)
    spans = [_Span(first - _REMEMBERED * half_life, cut, now=first) for first, cut in pairs]
    return cuts, _sources(sample, nests, spans)
