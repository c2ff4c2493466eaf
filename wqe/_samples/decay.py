"""Weights that halve with age, which is counted in rows or by times."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from wqe._input.arrays import Floats, Numbers
from wqe._input.durations import check_half_life, check_unit
from wqe._input.keys import Groups
from wqe._input.messages import warn
from wqe._input.times import ROWS, Times, as_times, check_same_kind, describe_time, elapsed
from wqe._samples.sample import Decay, Sample

_STRAY_ROWS = 10  # at most, and at most a quarter of the rows
_STRAY_GAP = 5  # half-lives, which leave the rows before it 3% of their weight
_UNUSUAL = 5  # times the second largest of the gaps before it
_LATEST_ROWS = 200  # among which those gaps are found


def recency(ages: Floats, half_life: float) -> Floats:
    if half_life == np.inf:
        return np.ones(ages.shape)
    with np.errstate(over="ignore", under="ignore"):
        return np.exp2(-ages / half_life)


def row_ages(n: int, n_later: int = 0) -> Floats:
    return np.arange(n_later + n - 1.0, n_later - 1, -1, dtype=np.float64)


def _latest(ticks: NDArray[Any]) -> NDArray[Any]:
    """Return the last few in order."""
    kept = max(len(ticks) - _LATEST_ROWS, 0)
    return np.sort(np.partition(ticks, kept)[kept:] if kept else ticks)


def latest_times(times: Times, rows: Any = slice(None)) -> Times:
    ticks = times._replace(ticks=_latest(times.ticks[rows])).in_units()
    return Times(ticks, 1, times.kind)


def warn_if_stray(latest: Times, half_life: float, name: str) -> None:
    """Warn of a few times so far ahead of the rest that decay leaves them all the weight."""
    gaps = elapsed(latest.ticks[:-1], latest.ticks[1:], 1)[::-1]
    for n_stray in range(min(_STRAY_ROWS, len(latest.ticks) // 4), 0, -1):
        gap = gaps[n_stray - 1]
        if gap > _STRAY_GAP * half_life and gap > _UNUSUAL * np.sort(gaps[n_stray:])[-2]:
            time = describe_time(latest.ticks.item(-n_stray), latest.kind)
            warn(
                f"{name} jumps ahead to {time}, by {gap / half_life:.3g} half-lives, so the "
                f"last {'row has' if n_stray == 1 else f'{n_stray} rows have'} almost all the "
                "weight; if that time is wrong, correct it or drop the row, and if it is "
                "right, drop the rows before it or raise half_life"
            )
            return


def _dated_weights(chunk: Sample, half_life: float) -> tuple[Numbers | None, int]:
    """Return the weights without the rows that have no age, and how many those are."""
    if chunk.times is None or chunk.times.missing is None or half_life == np.inf:
        return chunk.weights, 0
    given = np.ones((1, chunk.n_rows)) if chunk.weights is None else chunk.weights
    lost = chunk.times.missing & (given > 0) & (given < np.inf)
    return np.where(lost, 0, given), int(np.count_nonzero(lost))


def _find_end(chunk: Sample, half_life: float) -> tuple[Times, int]:
    """Return the latest times of positive weight, and the number of rows that have no age."""
    times = cast(Times, chunk.times)
    weights, n_undated = _dated_weights(chunk, half_life)
    counted = np.ones(chunk.n_rows, bool) if weights is None else weights[0] > 0
    rows = counted if times.missing is None else counted & ~times.missing
    return latest_times(times, rows), n_undated


def _merge_ends(ends: list[tuple[Times, int]]) -> tuple[Times, int]:
    dated = [times for times, _ in ends if len(times.ticks)] or [ends[0][0]]
    for times in dated:
        check_same_kind(dated[0].kind, times.kind, "time_column")
    ticks = _latest(np.concatenate([times.ticks for times in dated]))
    return dated[0]._replace(ticks=ticks), sum(n_undated for _, n_undated in ends)


def _with_recency(weights: Numbers | None, ages: Floats, half_life: float) -> Floats:
    """Invalid weights are left as they are, to be reported."""
    factors = recency(ages, half_life)[None]
    if weights is None:
        return factors
    valid = (weights >= 0) & (weights < np.inf)
    return np.multiply(weights, factors, out=weights.astype(np.float64), where=valid)


def _decayed(chunk: Sample, half_life: float, latest: Any = None) -> Sample:
    if chunk.times is None:
        ages = row_ages(chunk.n_rows, chunk.n_later)
    else:  # a row after the latest has no weight
        ticks = np.append(chunk.times.in_units(), as_times([latest]).ticks)
        ages = elapsed(np.minimum(ticks[:-1], ticks[-1:]), ticks[-1:], 1)
    weights = _with_recency(given := _dated_weights(chunk, half_life)[0], ages, half_life)
    return replace(chunk, weights=weights, decay=Decay(half_life, given, weights))


def with_decay(sample: Sample, half_life: Any) -> Sample:
    """Return the rows of a fit, with ages that count back from the end of the table."""
    if half_life is None:
        return sample
    if sample.times is None:
        return sample.numbered().map(_decayed, check_half_life(half_life, ROWS))
    length = check_half_life(half_life)
    latest, n_undated = sample.fold(_find_end, _merge_ends, length)
    if n_undated and not len(latest.ticks):
        raise ValueError(
            "time_column is missing (NaN or NaT) in every row of positive weight, so half_life "
            "has nothing to weigh; fill in the times, or set half_life=None"
        )
    check_unit(half_life, "half_life", latest.kind if len(latest.ticks) else None)
    warn_if_stray(latest, length, "time_column")
    sample = sample.map(_decayed, length, latest.ticks.item(-1) if len(latest.ticks) else 0)
    if n_undated:
        sample.check()  # an error comes first
        warn(
            f"time_column is missing (NaN or NaT) in {n_undated} row{'s' * (n_undated > 1)}, "
            "which fit leaves out; fill in the times, or give such rows a sample_weight of 0 "
            "to leave them out in silence"
        )
    return sample


def in_groups(sample: Sample, groups: Groups) -> Sample:
    """Return the rows in groups, where ages count back from the end of each row's own.

    Rows with no key keep their ages in the whole table.
    """
    if (decay := sample.decay) is None:
        return replace(sample, groups=groups)
    if sample.times is None:
        ages, order, bounds = row_ages(sample.n_rows), groups.order(), groups.bounds
        ages[order] = np.repeat(bounds[1:] - 1, np.diff(bounds)) - np.arange(len(order))
    else:
        ticks = sample.times.in_units()
        latest = np.full(len(groups.keys) + 1, ticks.min(), ticks.dtype)
        present = slice(None) if decay.given is None else decay.given[0] > 0
        np.maximum.at(latest, groups.codes[present], ticks[present])
        latest[-1] = latest.max()
        ages = elapsed(np.minimum(ticks, ends := latest[groups.codes]), ends, 1)
    weights = _with_recency(decay.given, ages, decay.half_life)
    return replace(sample, groups=groups, weights=weights)
