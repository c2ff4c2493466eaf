"""Refuses weights that `ess` would misread: counts as importance, or shares as counts.

Whole weights may be either. They are refused only where the two readings clearly differ, which
leaves surveys and small weights alone.
"""

from typing import Any

import numpy as np

from wqe._core.options import TYPE_7
from wqe._core.requests import Quantiles, Request, request_statistics
from wqe._core.statistics import NAMED, TrimmedMean, define
from wqe._input.arrays import Floats, Mask
from wqe._kernels.selection.selector import Flag

_CLEARLY = 0.25  # standard deviations between the readings
_MUCH = 0.25  # of the weight, in the slices or groups where they differ
_LEAST_COUNT = 10  # under which no total is ten times Kish's size
_ALL_WHOLE = 2.0**52  # from which floats have no fractions
_MANY_LEVELS = 16  # are a whole distribution, which is judged by its deciles
DECILES = Quantiles(np.arange(1, 10) / 10)
SPREADS = (
    NAMED["iqr"].scaled("normal"),
    *map(define, [TrimmedMean(0, 0.5), TrimmedMean(0.5, 1)]),
)


def _greatest_count(chunk: Any) -> float:
    """Return the greatest undecayed weight if it is large, or NaN if any is not whole."""
    if (weights := chunk.undecayed().weights) is None:
        return 0.0
    if any(w % 1 > 0 for w in weights[:1, :8].ravel().tolist()):  # as nearly any others show
        return np.nan
    greatest = np.fmax.reduce(weights, None, initial=0)
    if not _LEAST_COUNT <= greatest < _ALL_WHOLE:
        return 0.0
    return np.nan if (weights > np.floor(weights)).any() else greatest


def look_like_counts(sample: Any) -> bool:
    """Return whether the caller left `ess` out, and gave large, whole weights."""
    if not sample.origin.may_be_counts:
        return False
    return bool(sample.ungrouped().fold(_greatest_count, np.max) >= _LEAST_COUNT)


def deviations_of(spreads: Floats) -> Floats:
    """Return a standard deviation from `SPREADS`: by the IQR or, among ties, by the means."""
    by_iqr, lower, upper = spreads
    return np.where(by_iqr > 0, by_iqr, (upper - lower) * np.sqrt(np.pi / 8))


def refuse_if_apart(readings: Any, deviations: Floats, weights: Floats, suspects: Mask) -> None:
    """Raise if readings[importance or counts, statistic, ...] differ in much of the weight."""
    gaps = np.nan_to_num(np.abs(readings[0] - readings[1]) / deviations, posinf=0) * suspects
    if np.sum(weights, where=(gaps > _CLEARLY).any(axis=0)) > _MUCH * weights.sum():
        as_importance, as_counts = (each.flat[gaps.argmax()] for each in readings)
        raise ValueError(
            f"the weights are whole numbers, which give {as_counts:.6g} as counts but "
            f"{as_importance:.6g} as importance; pass ess='sum' if they count repeated rows, "
            "or ess='kish' if they say how much each row matters"
        )


@np.errstate(all="ignore")
def refuse_counts(sample: Any, request: Request) -> None:
    """Raise if the request would give much else for counts."""
    levels = np.array(request.quantiles, float)
    if len(levels) > _MANY_LEVELS:
        request = request_statistics(DECILES, request.options)
    elif request.with_errors or (sample.origin.table and len(levels) and np.ptp(levels) == 1):
        inner = levels[(levels > 0) & (levels < 1)]  # the outer edges of bins hold no row back
        request = request_statistics(Quantiles(inner), request.options)
    as_importance, flags, _ = sample.estimate(request)
    if not (suspects := flags & Flag.COUNTS > 0).any():
        return
    as_counts = sample.estimate(request._replace(options=request.options._replace(ess="sum")))
    weights = sample.relative_totals().reshape(flags.shape)
    deviations = deviations_of(sample.estimate(SPREADS, **TYPE_7).values)
    refuse_if_apart([as_importance, as_counts.values], deviations, weights, suspects)


def refuse_shares(flags: Any) -> None:
    """Raise if the weights of most slices or groups sum to about 1 or less, under ess="sum".

    A few light groups may well hold fractions of a count.
    """
    if 2 * np.count_nonzero(flags & Flag.FRACTIONS) > np.count_nonzero(flags & Flag.EMPTY == 0):
        raise ValueError(
            "ess='sum' reads weights as counts, but these sum to about 1 or less, as shares "
            "do; multiply them by the number of rows that they stand for, or pass ess='kish'"
        )
