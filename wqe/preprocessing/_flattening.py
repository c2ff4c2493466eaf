"""Tells whether ties have left a feature constant, or all but constant."""

import numpy as np

from wqe._inputs.arrays import Floats, Mask, Numbers

# Harrell-Davis gives every row a coefficient, so it leaves a tie by a trace of this size.
TRACE = 1e-6
_LOST = 0.05  # the part of a feature's variation that is left, at most
_PROBED = 101  # rows, from which a tie that holds most of them is guessed
_LEAST_ROWS = 5  # of a smoothed column; fewer can be equal for want of history


def _probe(values: Floats) -> Floats:
    return values[:: max(len(values) // _PROBED, 1)]


def may_tie(columns: Floats) -> Mask:
    """For each column, whether `_commonest` could find a value."""
    probed = np.sort(_probe(columns), axis=0)
    return np.any(probed[1:] == probed[:-1], axis=0)


def _trace_of(values: Floats, tie: float) -> float:
    """A distance that is nothing beside how far the values usually lie from a tie."""
    distances = np.abs(values[np.isfinite(values) & (values != tie)] - tie)
    return TRACE * float(np.median(_probe(distances))) if len(distances) else 0.0


def _commonest(values: Floats) -> float:
    """A guess at the most common finite value, or NaN if none seems to recur."""
    probed = _probe(values)
    distinct, counts = np.unique(probed[np.isfinite(probed)], return_counts=True)
    return distinct[counts.argmax()] if counts.max(initial=0) > 1 else np.nan


def are_encodings_flat(estimates: Floats, overall: Floats, counts: Numbers, y: Floats) -> bool:
    """Whether estimates[statistic, category] tie with the overall ones, though y varies.

    A few small categories may differ, as they do by chance. The largest of those that tie is
    left out of the count, since it sets the overall statistics.
    """
    tie = _commonest(y)
    if np.isnan(tie) or y.min() == y.max():
        return False
    tied = np.abs(estimates - overall[:, None]).max(axis=0) <= _trace_of(y, tie)
    lost = counts[tied].sum() - counts[tied].max(initial=0)
    return bool(lost > 0 and counts[~tied].sum() <= _LOST * lost)


def is_smoothed_flat(x: Floats, outputs: Floats) -> bool:
    """Whether each of outputs[k, row] has lost almost all the variation of a tied column."""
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
