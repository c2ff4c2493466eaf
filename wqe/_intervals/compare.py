"""Differences between the quantiles of groups, with their confidence intervals.

They follow Zou and Donner's method of variance estimates recovery. A margin stands for the
standard error on its own side, so the interval keeps the skew of the two that it is made from.
"""

from typing import Any, NamedTuple, Unpack, cast

import numpy as np
from numpy.typing import NDArray

from wqe._core.options import MethodOptions, public
from wqe._core.requests import define_quantiles
from wqe._input.arguments import check_confidence, check_flag
from wqe._input.arrays import Data, Floats
from wqe._input.columns import Plain
from wqe._input.durations import as_durations
from wqe._input.keys import Groups
from wqe._input.tokens import token_of, tokens_of
from wqe._intervals.design import FEWEST_TIED, Domains, design_limits, read_design
from wqe._intervals.score import score_limits
from wqe._samples.reader import read_sample, required
from wqe._samples.sample import Gathered

_MOST_NAMED = 10  # keys, in a message


class Comparison(NamedTuple):
    keys: NDArray[Any]
    estimate: Floats
    low: Floats
    high: Floats


def _code_of(reference: Any, keys: NDArray[Any]) -> int:
    wanted = token_of(tuple(reference) if isinstance(reference, list) else reference)
    tokens = tokens_of(keys)
    if isinstance(wanted, np.ndarray) or wanted not in tokens:
        listed = ", ".join(map(repr, Plain(keys[:_MOST_NAMED]).objects()))
        raise ValueError(
            f"reference must be one of the keys in by, not {reference!r}; they are "
            f"{listed or 'all missing'}{', ...' * (len(keys) > _MOST_NAMED)}"
        )
    return tokens.index(wanted)


def _next_values(rows: Gathered, estimates: Floats) -> Floats:
    """Return the values next below and above each estimate if rows tie there, or itself."""
    x, estimate = rows.values[0], rows.by_row(estimates)
    below = np.fmin(rows.by_cell(np.fmax, np.where(x < estimate, x, np.nan)), estimates)
    above = np.fmax(rows.by_cell(np.fmin, np.where(x > estimate, x, np.nan)), estimates)
    is_near = (rows.by_row(below) <= x) & (x <= rows.by_row(above))
    repeats = rows.pairs[:, 1] if rows.options.ess == "sum" else 1
    n_near = rows.by_cell(np.add, is_near * repeats)
    return np.where(n_near >= 2 * FEWEST_TIED, [below, above], estimates)


def _combined(first: Floats, second: Floats, correlations: Floats) -> Floats:
    """Return sqrt(a**2 + b**2 - 2 r a b) for the margins a and b of two [margin, step].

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


def _difference_limits(points: Floats, correlations: Floats, reference: int) -> Floats:
    """Return each estimate less the reference's, and then the two limits of that.

    The points are the estimates[quantile, group], and for each side their limit and the next
    value towards it.
    """
    estimates, lower, upper = points[0], points[1:3], points[3:]
    down, up = np.maximum(estimates - lower, 0), np.maximum(upper - estimates, 0)
    differences = estimates - estimates[:, [reference]]
    low = differences - _combined(down, up[..., [reference]], correlations)
    high = differences + _combined(up, down[..., [reference]], correlations)
    return np.array([differences, low, high])


@public
def compare(
    x: Data,
    by: Any,
    q: Data = 0.5,
    weights: Data | None = None,
    *,
    reference: Any,
    ratio: bool = False,
    confidence: float = 0.95,
    strata: Any = None,
    clusters: Any = None,
    n_jobs: int | None = None,
    **options: Unpack[MethodOptions],
) -> Comparison:
    """Find how far each group's quantile lies from that of a reference group, and how surely.

    The interval combines the `confidence_interval` of each of the two quantiles, and allows for
    clusters that hold rows of both groups.

    Parameters
    ----------
    x : array_like of shape (n,)
        Real values or durations. NaN, None, ``pd.NA``, nulls and masked values are missing.
    by : array_like of shape (n,), or several such columns
        The key of each row, as in `wqe.grouped`.
    q : float or array_like, default 0.5
        Probabilities in [0, 1]. Their axes come first in the result.
    weights : array_like of shape (n,), optional
        Non-negative.
    reference : key
        That of the group to compare with. For several columns of keys it is a tuple.
    ratio : bool, default False
        Divide by the reference's quantile instead of subtracting it. Both must be positive.
    confidence : float in (0, 1), default 0.95
        The intended coverage of each interval on its own.
    strata, clusters : array_like of shape (n,), optional
        As in `wqe.confidence_interval`. If rows come in runs, or several come from one user,
        those are the clusters. A cluster's name means the same cluster in every group.
    n_jobs, method, type, width, ess
        As in `wqe.quantile`.

    Returns
    -------
    keys : ndarray of shape (n_groups - 1,)
        All but the reference, sorted.
    estimate, low, high : ndarray of shape (n_groups - 1,)
        Each group's quantile less the reference's, or over it, and the limits of that. A limit
        is NaN if it depends on values beyond a group's rows. The four come as a named tuple.

    Examples
    --------
    >>> x, by = np.r_[np.arange(100), np.arange(100) + 30], ["old"] * 100 + ["new"] * 100
    >>> keys, estimate, low, high = wqe.compare(x, by, reference="old")
    >>> print(keys, estimate, low.round(), high.round())
    ['new'] [30.] [16.] [44.]
    """
    quantiles, leading = define_quantiles(q)
    levels, confidence = quantiles.levels, check_confidence(confidence)
    ratio = check_flag("ratio", ratio)
    sample = read_sample(
        x, weights, by=required(by), ndims=[1], durations=True, n_jobs=n_jobs, **options
    )
    keys = (groups := cast(Groups, sample.groups)).keys
    code = _code_of(reference, keys)
    if not (sample.are_usable()[0] & (groups.codes == code)).any():
        raise ValueError(f"the reference {reference!r} has no value of positive weight")
    design = read_design(sample, strata, clusters)
    estimates = sample.statistics(quantiles).values[:, 0]
    if design is None:
        rows, correlations = sample.usable()[0], np.zeros(estimates.shape)
        low, high = score_limits(rows, estimates, levels, confidence)
    else:
        rows = (domains := Domains.of(sample, design)).rows
        low, high = design_limits(domains, estimates, levels, confidence)
        correlations = np.reshape([domains.correlations(e, code) for e in estimates], low.shape)
    if ratio and (are_low := (np.fmin(estimates, low) <= 0).any(axis=0)).any():
        raise ValueError(
            "ratio=True needs positive values, but a quantile of the group "
            f"{Plain(keys[are_low]).objects()[0]!r} or its interval reaches zero or below; "
            "leave ratio out to get a difference"
        )
    steps = np.array([_next_values(rows, each) for each in estimates])
    steps = steps.reshape(len(levels), 2, len(keys))
    points = np.array([estimates, low, steps[:, 0], high, steps[:, 1]])
    with np.errstate(all="ignore"):
        out = _difference_limits(np.log(points) if ratio else points, correlations, code)
        out = np.array([estimates / estimates[:, [code]], *np.exp(out[1:])]) if ratio else out
    out = np.delete(out, code, axis=2).reshape(3, *leading, len(keys) - 1)
    out = as_durations(out) if sample.origin.are_durations and not ratio else out
    return Comparison(np.delete(keys, code), *out)
