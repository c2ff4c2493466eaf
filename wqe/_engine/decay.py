"""Weights that halve with age."""

from typing import Any, NamedTuple

import numpy as np

from wqe._inputs.arrays import Floats, Numbers
from wqe._inputs.durations import check_half_life
from wqe._inputs.layout import Layout
from wqe._inputs.messages import warn
from wqe._inputs.times import ROWS, Times, as_times, elapsed


def decay(ages: Floats, half_life: float) -> Floats:
    """2 ** (-age / half_life)."""
    if half_life == np.inf:
        return np.ones(ages.shape)
    with np.errstate(over="ignore", under="ignore"):
        return np.exp2(-ages / half_life)


def row_ages(n: int, later: int = 0) -> Floats:
    """Of n rows, oldest first, which `later` rows follow."""
    return np.arange(later + n - 1.0, later - 1, -1, dtype=np.float64)


def dated_weights(
    weights: Numbers | None, times: Times, half_life: Any
) -> tuple[Numbers | None, int]:
    """A column of weights without the rows that have no age, and how many it lost.

    Under a half-life of inf a row needs none. Invalid weights are left, to be reported.
    """
    if times.missing is None or check_half_life(half_life, None) == np.inf:
        return weights, 0
    given = np.ones((len(times.ticks), 1)) if weights is None else weights
    lost = times.missing[:, None] & (given > 0) & (given < np.inf)
    return np.where(lost, 0, given), int(np.count_nonzero(lost))


def no_time_error() -> ValueError:
    return ValueError(
        "time_column is missing (NaN or NaT) in every row of positive weight, so half_life has "
        "nothing to weigh; fill in the times, or set half_life=None"
    )


def report_undated(count: int, *, is_error: bool = False) -> None:
    """Tell of the rows that `dated_weights` lost."""
    if not count:
        return
    found = f"time_column is missing (NaN or NaT) in {count} row{'s' * (count > 1)}"
    if is_error:
        raise ValueError(f"{found}; drop such rows, or fill in their times")
    warn(
        f"{found}, which fit leaves out; fill in the times, or give such rows a sample_weight "
        "of 0 to leave them out in silence",
        UserWarning,
    )


def latest_time(times: Times, weights: Numbers | None = None) -> float | None:
    """That of a row of positive weight, in their unit, or None if there is no such row."""
    ticks = times.ticks if weights is None else times.ticks[weights.ravel() > 0]
    if not len(ticks) or times.kind == ROWS:
        return None
    latest: float = times._replace(ticks=ticks[[np.argmax(ticks)]]).in_units().item()
    return latest


def time_ages(times: Times, latest: float) -> Floats:
    """The time from each row to `latest`, or zero for a row after it."""
    ticks = np.append(times.in_units(), as_times([latest]).ticks)
    return elapsed(np.minimum(ticks[:-1], ticks[-1:]), ticks[-1:], 1)


def with_recency(weights: Numbers | None, ages: Floats, half_life: float) -> Floats:
    """A column of weights times the decay. Invalid ones are left, to be reported."""
    recency = decay(ages, half_life)[:, None]
    if weights is None:
        return recency
    valid = (weights >= 0) & (weights < np.inf)
    return np.multiply(weights, recency, out=weights.astype(np.float64), where=valid)


class Decayed(NamedTuple):
    weights: Numbers | None
    counts: Numbers | None = None  # the given weights of the rows with an age, if by times
    n_undated: int = 0  # rows that were left out


def with_half_life(
    weights: Numbers | None, n: int, layout: Layout | None, table: Any, half_life: Any
) -> Decayed:
    """`with_recency` for all the n rows of a table, whose weights are valid.

    Without a half-life, the times are only checked.
    """
    times = layout and layout.times_of(table, allow_missing=True)
    if half_life is None:
        return Decayed(weights)
    if times is None:
        return Decayed(with_recency(weights, row_ages(n), check_half_life(half_life, ROWS)))
    dated, n_undated = dated_weights(weights, times, half_life)
    latest = latest_time(times, dated)
    if latest is None and n_undated:
        raise no_time_error()
    ages, counts = time_ages(times, latest or 0), None if weights is None else dated
    half_life = check_half_life(half_life, times.kind)
    return Decayed(with_recency(dated, ages, half_life), counts, n_undated)
