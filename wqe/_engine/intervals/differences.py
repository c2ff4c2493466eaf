"""An interval for the difference of two estimates, from the limits of each.

This is Zou and Donner's method of variance estimates recovery. A margin stands for the standard
error on its own side, so the interval keeps the skew of the two that it is made from.
"""

import numpy as np

from wqe._engine.intervals.woodruff import FEWEST_TIED
from wqe._engine.reduction.groups import GroupedRows
from wqe._inputs.arrays import Floats


def next_values(rows: GroupedRows, estimates: Floats, *, are_counts: bool) -> Floats:
    """Return the values next below and above each group's estimate, if rows tie there.

    Otherwise both are the estimate itself.
    """
    own = estimates[rows.codes]
    below = np.fmin(rows.reduce(np.fmax, np.where(rows.x < own, rows.x, np.nan)), estimates)
    above = np.fmax(rows.reduce(np.fmin, np.where(rows.x > own, rows.x, np.nan)), estimates)
    is_near = (below[rows.codes] <= rows.x) & (rows.x <= above[rows.codes])
    n_near = rows.reduce(np.add, is_near * (rows.pairs[:, 1] if are_counts else 1))
    return np.where(n_near >= 2 * FEWEST_TIED, [below, above], estimates)


def _combined(first: Floats, second: Floats, correlations: Floats) -> Floats:
    """From two of [margin, step], sqrt(a**2 + b**2 - 2 r a b) for the margins a and b.

    Among ties an estimate moves by whole steps. Near the edge of a tie it does so half of the
    time, whatever the other does. So a margin of one step is added in full, and one of k steps
    by 1 / k of a step. The rest of a step is rounding, which does not cancel between correlated
    groups: the part r / 2 of its square comes back.
    """
    margins, steps = np.stack(np.broadcast_arrays(first, second), axis=1)
    steps = np.fmin(steps, margins)
    whole = np.where(steps > 0, steps * (steps / margins), 0)
    a, b = margins - whole
    cross = np.sqrt(2 * (1 - correlations)) * np.sqrt(a) * np.sqrt(b)
    rounding = np.sqrt(np.maximum(correlations, 0) / 2) * np.hypot(*(steps - whole))
    combined = whole.sum(axis=0) + np.hypot(np.hypot(a - b, cross), rounding)
    return np.where(np.isinf(margins.sum(axis=0)), np.inf, combined)


def difference_limits(
    estimates: Floats, lower: Floats, upper: Floats, correlations: Floats, reference: int
) -> Floats:
    """Each of estimates[quantile, group] less the reference's, then its two limits.

    `lower` and `upper` each hold a limit of the estimates, and the next value towards it.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        down, up = np.maximum(estimates - lower, 0), np.maximum(upper - estimates, 0)
        differences = estimates - estimates[:, [reference]]
        return np.array(
            [
                differences,
                differences - _combined(down, up[..., [reference]], correlations),
                differences + _combined(up, down[..., [reference]], correlations),
            ]
        )
