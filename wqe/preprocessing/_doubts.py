"""Tells whether a smoother's features would hold the target, or be all but constant."""

import math
from typing import Any

import numpy as np
from scipy.special import gammaln

from wqe._input.arrays import Floats, Indices
from wqe._input.numbers import as_numbers
from wqe._samples.sample import Sample

_JUDGED = 5000  # rows, at most, that are compared with the target
_BY_CHANCE = 1e-5  # under which a column follows the target for a reason
_ROUNDING = 1e-6  # of a column's range, since y may have been rounded to float32
_ASTRAY = 0.1  # of a column's steps, which may go against the target where it was filled in
_TRACE = 1e-6  # Harrell-Davis gives every row a coefficient, so it leaves a tie by so much
_LOST = 0.05  # the part of a feature's variation that is left, at most
_PROBED = 101  # rows, from which a tie that holds most of them is guessed
_LEAST_ROWS = 5  # of a smoothed column; fewer can be equal for want of history


def _follows(x: Floats, y: Floats, codes: Indices) -> bool:
    """Return whether x is a monotone function of y within each group, but for a few rows.

    That must not be by chance.
    """
    rows = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    if len(rows) > 1 and np.array_equal(x.astype(np.float32), y.astype(np.float32), True):
        return bool(np.ptp(x[rows]) > 0)
    rows = rows[np.lexsort((y[rows], codes[rows]))]
    within, steps = np.diff(codes[rows]) == 0, np.diff(x[rows])
    moves = np.abs(steps) > _ROUNDING * np.ptp(x[rows]) if len(rows) else within
    rises, are_apart = steps[within & moves] > 0, np.diff(y[rows])[within & moves] > 0
    n_astray = len(rises) - max(np.sum(rises & are_apart), np.sum(~rises & are_apart))
    if n_astray > _ASTRAY * len(rises):
        return False
    # Of all the orders of x within its groups, about one would be monotone, and each row that
    # goes astray could lie anywhere.
    runs = (
        np.diff(np.flatnonzero(np.r_[True, ends, True])) for ends in (~within, ~within | moves)
    )
    of_groups, of_ties = (gammaln(lengths + 1).sum() for lengths in runs)
    return bool(of_ties - of_groups + 2 * n_astray * np.log1p(len(rows)) < math.log(_BY_CHANCE))


@np.errstate(all="ignore")
def find_target(sample: Sample, y: Any) -> int | None:
    """Return a column that is y, or one of its columns, under any monotone map."""
    try:
        target = as_numbers(y, "y").astype(np.float64)
    except (TypeError, ValueError):  # y is ignored, so it may be anything
        return None
    if target.shape[:1] != (n := sample.n_rows,):
        return None
    rows = np.arange(0, n, max(n // _JUDGED, 1))
    groupings = [0 * rows] if sample.groups is None else [0 * rows, sample.groups.codes[rows]]
    for k, x in enumerate(sample.values[:, rows]):
        for given in target.reshape(n, -1)[rows].T:
            if any(_follows(x, given, codes) for codes in groupings):
                return k
    return None


def _probe(values: Floats) -> Floats:
    return values[:: max(len(values) // _PROBED, 1)]


def is_smoothed_flat(x: Floats, outputs: Floats) -> bool:
    """Return whether each of outputs[k, row] has lost nearly all a tied column's variation."""
    distinct, counts = np.unique((probed := _probe(x))[np.isfinite(probed)], return_counts=True)
    if counts.max(initial=0) < 2:
        return False
    tie = distinct[counts.argmax()]
    distances = np.abs(x[np.isfinite(x) & (x != tie)] - tie)
    trace = _TRACE * float(np.median(_probe(distances))) if len(distances) else 0.0
    varied = np.mean(x[~np.isnan(x)] != tie)
    for output in outputs:
        output = output[np.isfinite(output)]
        if len(output) < _LEAST_ROWS:
            return False
        if not np.mean(np.abs(output - np.median(_probe(output))) > trace) < _LOST * varied:
            return False
    return True
