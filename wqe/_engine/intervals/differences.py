"""An interval for the difference of two estimates, from the limits of each.

This is Zou and Donner's method of variance estimates recovery. A margin stands for the standard
error on its own side, so the interval keeps the skew of the two that it is made from.
"""

import numpy as np

from wqe._inputs.arrays import Floats


def _combined(first: Floats, second: Floats, correlations: Floats) -> Floats:
    """From two of [margin, step], sqrt(a**2 + b**2 - 2 r a b) for the margins a and b.

    Among ties an estimate moves by whole steps. Near the edge of a tie it does so half of the
    time, whatever the other does. So each step is added in full, and the rest in quadrature.
    """
    (a, step_a), (b, step_b) = first, second
    step_a, step_b = np.fmin(step_a, a), np.fmin(step_b, b)
    rest_a, rest_b = a - step_a, b - step_b
    cross = np.sqrt(2 * (1 - correlations)) * np.sqrt(rest_a) * np.sqrt(rest_b)
    return np.where(np.isinf(a + b), np.inf, step_a + step_b + np.hypot(rest_a - rest_b, cross))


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
