"""Weights that halve with age."""

from typing import Any

import numpy as np

from wqe._inputs.arrays import Floats, Numbers
from wqe._inputs.durations import check_half_life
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


def latest_time(times: Times, weights: Numbers | None = None) -> float | None:
    """That of a row of positive weight, in their unit, or None if there is no such row."""
    ticks = times.ticks if weights is None else times.ticks[weights.ravel() > 0]
    if not len(ticks):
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


def with_half_life(
    weights: Numbers | None, n: int, times: Times | None, half_life: Any
) -> Floats:
    """`with_recency` for all the n rows of a table, whose weights are valid."""
    if times is None:
        return with_recency(weights, row_ages(n), check_half_life(half_life, ROWS))
    ages = time_ages(times, latest_time(times, weights) or 0)
    return with_recency(weights, ages, check_half_life(half_life, times.kind))
