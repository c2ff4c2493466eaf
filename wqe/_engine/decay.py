"""Weights that halve with age."""

from typing import Any

import numpy as np

from wqe._engine.stray_times import LatestTimes
from wqe._inputs.arrays import Floats, Numbers
from wqe._inputs.durations import check_half_life
from wqe._inputs.keys import Groups
from wqe._inputs.messages import warn
from wqe._inputs.times import ROWS, Times, as_times, elapsed
from wqe._kernels.columns.keys import group_order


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


def _row_ages_within(groups: Groups) -> Floats:
    """Rows with no key keep their ages in the whole table."""
    ages, bounds = row_ages(len(groups.codes)), groups.bounds()
    order = group_order(groups.codes, bounds)
    last = np.repeat(bounds[1:] - 1, np.diff(bounds))
    ages[order] = last - np.arange(len(order))
    return ages


def _time_ages_within(times: Times, weights: Numbers | None, groups: Groups) -> Floats:
    """From each row to the latest one of positive weight with its key, or with none."""
    ticks = times.in_units()
    latest = np.full(len(groups.keys) + 1, ticks.min(), ticks.dtype)
    present = slice(None) if weights is None else weights[:, 0] > 0
    np.maximum.at(latest, groups.codes[present], ticks[present])
    latest[-1] = latest.max()
    ends = latest[groups.codes]
    return elapsed(np.minimum(ticks, ends), ends, 1)


class Decay:
    """The decay of the n rows of a table, by their order or their times. Weights are valid."""

    def __init__(
        self, weights: Numbers | None, n: int, times: Times | None, half_life: Any
    ) -> None:
        self.given, self.n_undated = weights, 0  # the weights of the rows that have an age
        self.times, self._n, self._latest = times, n, None
        if times is not None:
            self.given, self.n_undated = dated_weights(weights, times, half_life)
            self._latest = latest_time(times, self.given)
            if self._latest is None and self.n_undated:
                raise no_time_error()
        self.half_life = check_half_life(half_life, ROWS if times is None else times.kind)
        if times is not None:
            latest = LatestTimes.of(times, self.given)
            latest.warn_if_stray(self.half_life, times.kind, "time_column")

    def weights(self, groups: Groups | None = None) -> Floats:
        """With ages that count back from the end of the table, or of each row's group."""
        if self.times is None:
            ages = row_ages(self._n) if groups is None else _row_ages_within(groups)
        elif groups is None:
            ages = time_ages(self.times, self._latest or 0)
        else:
            ages = _time_ages_within(self.times, self.given, groups)
        return with_recency(self.given, ages, self.half_life)
