"""Warns of a few times so far ahead of the rest that decay leaves them all the weight."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wqe._inputs.arrays import Numbers
from wqe._inputs.messages import warn
from wqe._inputs.times import NANOSECONDS, Times, as_object, elapsed

_STRAY_ROWS = 10  # at most, and at most a quarter of the rows
_STRAY_GAP = 5  # half-lives, which leave the rows before it 3% of their weight
_UNUSUAL = 5  # times the second largest of the gaps before it
_LATEST_ROWS = 200  # among which those gaps are found


def _describe(time: Any, kind: str) -> str:
    try:
        return str(as_object(time, kind))
    except OverflowError:  # a year that Python's own types cannot hold
        return f"{time / NANOSECONDS['D'] / 365.2425:.0f} years after 1970"


def _latest(ticks: NDArray[Any]) -> NDArray[Any]:
    if len(ticks) > _LATEST_ROWS:
        ticks = np.partition(ticks, -_LATEST_ROWS)[-_LATEST_ROWS:]
    return np.sort(ticks)


class LatestTimes(NamedTuple):
    ticks: NDArray[Any]  # ascending, with a tick of 1

    @classmethod
    def of(cls, times: Times, weights: Numbers | None) -> "LatestTimes":
        """Of the rows that have a time and a positive weight."""
        present = np.ones(len(times.ticks), bool) if weights is None else weights.ravel() > 0
        ticks = times.ticks[present if times.missing is None else present & ~times.missing]
        return cls(times._replace(ticks=_latest(ticks)).in_units())

    @classmethod
    def joined(cls, parts: list["LatestTimes"]) -> "LatestTimes":
        filled = [part.ticks for part in parts if len(part.ticks)]
        return cls(_latest(np.concatenate(filled))) if filled else parts[0]

    def warn_if_stray(self, half_life: float, kind: str, name: str) -> None:
        gaps = elapsed(self.ticks[:-1], self.ticks[1:], 1)[::-1]
        for n_stray in range(min(_STRAY_ROWS, len(self.ticks) // 4), 0, -1):
            gap = gaps[n_stray - 1]
            if gap > _STRAY_GAP * half_life and gap > _UNUSUAL * np.sort(gaps[n_stray:])[-2]:
                warn(
                    f"{name} jumps ahead to {_describe(self.ticks.item(-n_stray), kind)}, by "
                    f"{gap / half_life:.3g} half-lives, so the last "
                    f"{'row has' if n_stray == 1 else f'{n_stray} rows have'} almost all the "
                    "weight; if that time is wrong, correct it or drop the row, and if it is "
                    "right, drop the rows before it or raise half_life",
                    UserWarning,
                )
                return
