"""Tells whether ties have left a feature constant, or all but constant."""

import numpy as np

from wqe._core.statistics import define
from wqe._input.arrays import Floats, Mask, Numbers
from wqe._input.keys import Groups
from wqe._samples.sample import Sample

# Harrell-Davis gives every row a coefficient, so it leaves a tie by a trace of this size.
TRACE = 1e-6
_LOST = 0.05  # the part of a feature's variation that is left, at most
_PROBED = 101  # rows, from which a tie that holds most of them is guessed
_LEAST_ROWS = 5  # of a smoothed column; fewer can be equal for want of history


def find_extremes(sample: Sample) -> Floats:
    """Return the least and the greatest usable value of each lane, which may be infinite."""
    return sample.estimate([define(0), define(1)], method="inverted_cdf").values[..., 0]


def _probe(values: Floats) -> Floats:
    return values[:: max(len(values) // _PROBED, 1)]


def may_tie(columns: Floats) -> Mask:
    """Return for each column whether `_commonest` could find a value."""
    probed = np.sort(_probe(columns), axis=0)
    return np.any(probed[1:] == probed[:-1], axis=0)


def _trace_of(values: Floats, tie: float) -> float:
    """Return a distance that is nothing beside how far the values usually lie from a tie."""
    distances = np.abs(values[np.isfinite(values) & (values != tie)] - tie)
    return TRACE * float(np.median(_probe(distances))) if len(distances) else 0.0


def _commonest(values: Floats) -> float:
    """Return a guess at the most common finite value, or NaN if none seems to recur."""
    probed = _probe(values)
    distinct, counts = np.unique(probed[np.isfinite(probed)], return_counts=True)
    return distinct[counts.argmax()] if counts.max(initial=0) > 1 else np.nan


def are_encodings_flat(estimates: Floats, overall: Floats, counts: Numbers, y: Floats) -> bool:
    """Return whether estimates[statistic, category] tie with the overall ones, though y varies.

    A few small categories may differ, as they do by chance. The largest of those that tie is
    left out of the count, since it sets the overall statistics.
    """
    tie = _commonest(y)
    if np.isnan(tie) or y.min() == y.max():
        return False
    tied = np.abs(estimates - overall[:, None]).max(axis=0) <= _trace_of(y, tie)
    lost = counts[tied].sum() - counts[tied].max(initial=0)
    return bool(lost > 0 and counts[~tied].sum() <= _LOST * lost)


def looks_binary(y: Floats, columns: list[Groups]) -> bool:
    """Return whether y has two values, and a category holds both."""
    if len(set(y[:100].tolist())) > 2:
        return False
    if (high := y == y.max()).all() or (y[~high] != y.min()).any():
        return False
    sums = ([np.bincount(groups.codes + 1, w)[1:] for w in (None, high)] for groups in columns)
    return any(np.count_nonzero(n) > 1 and ((k > 0) & (k < n)).any() for n, k in sums)


def is_smoothed_flat(x: Floats, outputs: Floats) -> bool:
    """Return whether each of outputs[k, row] has lost nearly all a tied column's variation."""
    tie = _commonest(x)
    if np.isnan(tie):
        return False
    trace, varied = _trace_of(x, tie), np.mean(x[~np.isnan(x)] != tie)
    for output in outputs:
        output = output[np.isfinite(output)]
        if len(output) < _LEAST_ROWS:
            return False
        usual = np.median(_probe(output))
        if not np.mean(np.abs(output - usual) > trace) < _LOST * varied:
            return False
    return True
