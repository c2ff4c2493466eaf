"""Weights that halve with age, which is counted in rows or by times."""

from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from wqe._input.arrays import Floats, Indices, Numbers
from wqe._input.durations import check_half_life, check_unit
from wqe._input.keys import Groups
from wqe._input.messages import warn
from wqe._input.times import (
    NAIVE,
    NANOSECONDS,
    NUMBERS,
    ROWS,
    ZONED,
    Times,
    as_times,
    check_same_kind,
    describe_time,
    elapsed,
    refuse_written_dates,
)
from wqe._samples.sample import Decay, Sample

_STRAY_ROWS = 1000  # at most, and at most a quarter of the rows
_HALF_LIVES = 2  # of a gap, which leave the rows before it a quarter of their weight
# A gap is no pause if it is so many times the span of the rows before it: for a handful of rows
# after many, for more, and after so few that their span says little.
_SPANS, _HANDFUL = (1, 2, 100), 10
# Nor is a gap in dates before a handful of rows, if it is as long as a mistyped year leaves, so
# many half-lives, and so many times any other gap.
_WRONG_YEAR, _FORGETS_ALL, _UNUSUAL = 180 * NANOSECONDS["D"], 8, 10
Latest: TypeAlias = tuple[Indices, NDArray[Any]]  # some groups, and the last tick of each


def recency(ages: Floats, half_life: float) -> Floats:
    if half_life == np.inf:
        return np.ones(ages.shape)
    with np.errstate(over="ignore", under="ignore"):
        return np.exp2(ages / -half_life)


def row_ages(n: int, n_later: int = 0) -> Floats:
    return np.arange(n_later + n - 1.0, n_later - 1, -1, dtype=np.float64)


def _ends(ticks: NDArray[Any]) -> NDArray[Any]:
    """Return the first two of them, and the last few, in order."""
    if (kept := len(ticks) - _STRAY_ROWS - 1) <= 2:
        return np.sort(ticks)
    parted = np.partition(ticks, kept)
    return np.append(np.partition(parted[:kept], 1)[:2], np.sort(parted[kept:]))


class Span(NamedTuple):
    ends: Times  # from `_ends`, with a tick of 1
    n_rows: int
    n_undated: int = 0  # further rows

    @classmethod
    def of(cls, times: Times, rows: Any = slice(None), n_undated: int = 0) -> "Span":
        ticks = times.ticks[rows]
        ends = times._replace(ticks=_ends(ticks)).in_units()
        return cls(Times(ends, 1, times.kind), len(ticks), n_undated)

    @classmethod
    def merged(cls, parts: list["Span"]) -> "Span":
        ends, counts, undated = zip(*parts, strict=True)
        dated = [times for times in ends if len(times.ticks)] or [ends[0]]
        for times in dated:
            check_same_kind(dated[0].kind, times.kind, "time_column")
        ticks = _ends(np.concatenate([times.ticks for times in dated]))
        return cls(dated[0]._replace(ticks=ticks), sum(counts), sum(undated))

    def refuse_strays(self, half_life: float, name: str, in_service: bool = False) -> None:
        """Raise if a few times lie so far ahead of the rest that they get all the weight.

        A batch `in_service` may be a short part of its series.
        """
        ticks, n_after = self.ends.ticks, np.arange(min(self.n_rows // 4, _STRAY_ROWS), 0, -1)
        last, first = ticks[len(ticks) - len(n_after) - 1 :], int(self.n_rows > 2 * _HANDFUL)
        gaps = elapsed(last[:-1], last[1:], 1)
        before = elapsed(ticks[first : first + 1], last[:-1], 1)  # one may be as wildly early
        are_few = n_after <= min(_HANDFUL, self.n_rows // 20)
        spans = np.where(are_few, *_SPANS[:2])
        spans = np.where(in_service | (self.n_rows - n_after < _HANDFUL), _SPANS[2], spans)
        are_far = (gaps > _HALF_LIVES * half_life) & (gaps > spans * before) & (before > 0)
        if self.ends.kind in (NAIVE, ZONED) and not in_service and len(gaps) > 1:
            least = max(_WRONG_YEAR, _FORGETS_ALL * half_life, _UNUSUAL * gaps[~are_few].max())
            are_far |= are_few & (gaps > least) & (before > 0)
        if are_far.any():
            k = int(are_far.argmax())
            raise ValueError(
                f"{name} jumps ahead to {describe_time(last.item(k + 1), self.ends.kind)}, by "
                f"{gaps[k] / half_life:.3g} half-lives, so the last {n_after[k]} row(s) would "
                "get almost all the weight; if that time is wrong, correct it or drop those "
                "rows, and if it is right, drop the rows before it"
            )


def _dated_weights(chunk: Sample) -> tuple[Numbers | None, int]:
    """Return the weights without the rows that have no age, and how many those are."""
    if chunk.times is None or chunk.times.missing is None:
        return chunk.weights, 0
    given = np.ones((1, chunk.n_rows)) if chunk.weights is None else chunk.weights
    lost = chunk.times.missing & (given > 0) & (given < np.inf)
    return np.where(lost, 0, given), int(np.count_nonzero(lost))


def _find_span(chunk: Sample) -> Span:
    """Return that of the rows of positive weight."""
    refuse_written_dates(times := cast(Times, chunk.times), "time_column")
    weights, n_undated = _dated_weights(chunk)
    counted = np.ones(chunk.n_rows, bool) if weights is None else weights[0] > 0
    return Span.of(
        times, counted if times.missing is None else counted & ~times.missing, n_undated
    )


def _with_recency(weights: Numbers | None, ages: Floats, half_life: float) -> Floats:
    """Invalid weights are left as they are, to be reported."""
    factors = recency(ages, half_life)[None]
    if weights is None:
        return factors
    if weights.min(initial=0) >= 0 and weights.max(initial=0) < np.inf:
        return weights * factors
    valid = (weights >= 0) & (weights < np.inf)
    return np.multiply(weights, factors, out=weights.astype(np.float64), where=valid)


def _decayed(chunk: Sample, half_life: float, latest: Any = None) -> Sample:
    if chunk.times is None:
        ages = row_ages(chunk.n_rows, chunk.n_later)
    else:  # a row after the latest has no weight
        ticks = np.append(chunk.times.in_units(), as_times([latest]).ticks)
        ages = elapsed(np.minimum(ticks[:-1], ticks[-1:]), ticks[-1:], 1)
    weights = _with_recency(given := _dated_weights(chunk)[0], ages, half_life)
    return replace(chunk, weights=weights, decay=Decay(half_life, given, weights))


def decayed_at(chunk: Sample, half_life: float, now: float) -> Sample:
    """Count ages back from one of `Times.instants`. Any later row counts as of that time."""
    times = Times(np.minimum(cast(Times, chunk.times).instants(), now), 1, NUMBERS)
    return _decayed(replace(chunk, times=times), half_life, now)


def decays(half_life: Any) -> bool:
    return half_life is not None and check_half_life(half_life) < np.inf


def with_decay(sample: Sample, half_life: Any) -> Sample:
    """Return the rows of a fit, with ages that count back from the end of the table."""
    if not decays(half_life):
        return sample
    if sample.times is None:
        return sample.numbered().map(_decayed, check_half_life(half_life, ROWS))
    length = check_half_life(half_life)
    latest, _, n_undated = span = sample.fold(_find_span, Span.merged)
    if n_undated and not len(latest.ticks):
        raise ValueError(
            "time_column is missing (NaN or NaT) in every row of positive weight, so half_life "
            "has nothing to weigh; fill in the times, or set half_life=None"
        )
    check_unit(half_life, "half_life", latest.kind if len(latest.ticks) else None)
    span.refuse_strays(length, "time_column")
    sample = sample.map(_decayed, length, latest.ticks.item(-1) if len(latest.ticks) else 0)
    if n_undated:
        sample.check()  # an error comes first
        warn(
            f"time_column is missing (NaN or NaT) in {n_undated} row{'s' * (n_undated > 1)}, "
            "which fit leaves out; fill in the times, or give such rows a sample_weight of 0 "
            "to leave them out in silence"
        )
    return sample


def ages_in_rows(groups: Groups) -> Floats:
    """Return how many rows of its group follow each row, or of the table if it has no key."""
    ages, order, bounds = row_ages(len(groups.codes)), groups.order(), groups.bounds
    ages[order] = np.repeat(bounds[1:] - 1, np.diff(bounds)) - np.arange(len(order))
    return ages


def _latest(codes: Indices, ticks: NDArray[Any]) -> Latest:
    if not len(codes):
        return codes, ticks
    occurs = np.bincount(slots := codes + 1) > 0
    latest = np.full(len(occurs), ticks.min(), ticks.dtype)
    np.maximum.at(latest, slots, ticks)
    return np.flatnonzero(occurs) - 1, latest[occurs]


def _merge_latest(parts: list[Latest]) -> Latest:
    dated = [part for part in parts if len(part[0])] or parts[:1]
    return _latest(*map(np.concatenate, zip(*dated, strict=True)))


def _find_ends_of_groups(chunk: Any) -> Latest:
    are_present = True if chunk.decay.given is None else chunk.decay.given[0] > 0
    rows = slice(None) if np.all(are_present) else are_present
    return _latest(chunk.groups.codes[rows], chunk.times.in_units()[rows])


def _decayed_in_groups(chunk: Any, latest: NDArray[Any] | None) -> Sample:
    if latest is None:
        ages = ages_in_rows(chunk.groups)
    else:
        ends = latest[chunk.groups.codes]
        ages = elapsed(np.minimum(chunk.times.in_units(), ends), ends, 1)
    return replace(chunk, weights=_with_recency(chunk.decay.given, ages, chunk.decay.half_life))


def in_groups(sample: Sample, groups: Groups) -> Sample:
    """Return the rows in groups, where ages count back from the end of each row's own.

    Rows with no key keep their ages in the whole table.
    """
    sample, latest = replace(sample, groups=groups), None
    if sample.decay is None:
        return sample
    if sample.times is not None:
        codes, ticks = sample.fold(_find_ends_of_groups, _merge_latest)
        end = ticks.max() if len(ticks) else 0
        latest = np.full(len(groups.keys) + 1, end, ticks.dtype)
        latest[codes[codes >= 0]] = ticks[codes >= 0]
    return sample.map(_decayed_in_groups, latest)
