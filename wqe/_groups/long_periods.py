"""Learns a very long table as it was at a few times. Its rows may stay in their chunks.

`periods` and `recent` walk through all the rows in order, which needs them in one place.
Here each period is an ordinary fit of some of the rows, and a row's time alone says which
fit applies to it. A long table in memory takes this route too, and gives what it does on Dask.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import TypeAlias, cast

import numpy as np

from wqe._core.limits import MOST_ROWS_IN_ORDER
from wqe._core.options import check_options
from wqe._core.requests import Quantiles, request_statistics
from wqe._groups.learning import Keyed
from wqe._groups.shrinkage import usual_passes
from wqe._input.arrays import Floats, Indices, Mask
from wqe._input.times import Times
from wqe._samples.decay import decayed_at, in_groups, instants
from wqe._samples.sample import Decay, Sample

_EVEN = np.linspace(0, 1, 17)  # the shares of the rows at which periods may end
# The encoder's first periods are shorter, since a short past says little. So are its last, on
# which a model that favours recent rows depends.
_EARLY, _LATE = _EVEN[1] / 4 ** np.arange(1, 5), 1 - _EVEN[1] / 2 ** np.arange(1, 6)
_UNEVEN = np.sort([*_EARLY, *_EVEN[1:], *_LATE])
_REMEMBERED = 8  # half-lives before a period that is learned from its own rows
Source: TypeAlias = tuple[Sample, list[Keyed]]  # some rows, and the same by each nest of keys


def is_long(sample: Sample) -> bool:
    return sample.times is not None and sample.numbered().n_rows > MOST_ROWS_IN_ORDER


def periods_of(cuts: Floats, times: Times | None) -> Indices:
    """Return each row's period. One ends at each cut, and the next has all the other rows."""
    return cuts.searchsorted(instants(cast(Times, times)))


def _times_as_values(chunk: Sample, needs_value: bool) -> Sample:
    counts = chunk.are_usable() if needs_value else chunk.all_weights()[:1] > 0
    return Sample(np.where(counts, instants(cast(Times, chunk.times)), np.nan), None)


def _times_at(sample: Sample, shares: Floats, *, needs_value: bool) -> Floats:
    """Return the distinct times by which these shares of the rows that count have come."""
    request = request_statistics(Quantiles(shares), check_options("inverted_cdf"))
    times = sample.undecayed().map(_times_as_values, needs_value)
    return np.unique(times.estimate(request).values)


def _lie_between(chunk: Sample, start: float, stop: float) -> Mask:
    times = instants(cast(Times, chunk.times))
    return (start <= times) & (times <= stop)


def _as_of(
    sample: Sample, nests: Sequence[Keyed], *, start: float, stop: float, now: float
) -> Source:
    """Return the rows from `start` to `stop`. Those before `now` decay."""

    @functools.cache  # in memory, all the nests have the same rows
    def past(rows: Sample) -> tuple[Sample, Indices | slice]:
        kept, positions = rows.undecayed().where(_lie_between, start, stop)
        return kept.map(decayed_at, cast(Decay, sample.decay).half_life, now), positions

    def by_keys(nest: Keyed) -> Keyed:
        kept, positions = past(nest.rows)
        depths = (in_groups(kept, depth.groups.take(positions)) for depth in nest.depths)
        return nest.over(positions, depths)

    return past(nests[0].rows if nests else sample)[0], list(map(by_keys, nests))


def _expect_fits(count: int, sample: Sample, nests: list[Keyed]) -> None:
    depths = (depth for nest in nests for depth in nest.depths)
    sample.expect(count * (4 + sum(usual_passes(depth.prior, []) for depth in depths)))


def from_earlier_rows(target: Sample, nests: list[Keyed]) -> tuple[Floats, Iterator[Source]]:
    """Return the cuts, and for each period the rows before it. The first gets the second's."""
    cuts = _times_at(target, _UNEVEN, needs_value=True)
    if len(cuts) < 2:
        raise ValueError(
            "time_column has the same time in nearly all the rows, so they have no earlier "
            "rows to be encoded from; set half_life=None"
        )
    second = np.nextafter(cuts[0], np.inf), cuts[1]
    spans = [second, *((-np.inf, cut) for cut in cuts[:-1])]
    _expect_fits(len(spans), target, nests)
    return cuts, (_as_of(target, nests, start=a, stop=b, now=b) for a, b in spans)


def from_own_rows(sample: Sample, nests: list[Keyed]) -> tuple[Floats, Iterator[Source]]:
    """Return the cuts of periods of about a half-life or more, and each one's rows and past.

    The rows of the last half-life come after the last cut, and get the whole fit.
    """
    half_life = cast(Decay, sample.decay).half_life
    times = _times_at(sample, _EVEN, needs_value=False)
    bounds, end = [times[0]], times[-1] - half_life
    for time in times:
        if bounds[-1] + half_life <= time <= end - half_life:
            bounds.append(time)
    if bounds[-1] + half_life / 2 <= end:
        bounds.append(end)
    _expect_fits(len(bounds) - 1, sample, nests)
    sources = (
        _as_of(sample, nests, start=a - _REMEMBERED * half_life, stop=b, now=a)
        for a, b in itertools.pairwise(bounds)
    )
    return np.array(bounds[1:]), sources
