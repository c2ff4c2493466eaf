"""Differences between the quantiles of groups, with their confidence intervals."""

from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import NDArray

from wqe._engine.findings import report_findings, silenced_by
from wqe._engine.intervals.design import Design, refuse_stages
from wqe._engine.intervals.differences import difference_limits, next_values
from wqe._engine.intervals.score import score_limits
from wqe._engine.intervals.woodruff import Shares, design_limits, warn_if_doubtful
from wqe._engine.options import MethodOptions, check_options
from wqe._engine.reduction.groups import GroupedRows, reduce_groups
from wqe._engine.reduction.samples import InMemory
from wqe._engine.requests import define_quantiles, request_statistics
from wqe._engine.threads import Threads
from wqe._functions.public import public
from wqe._inputs.arguments import check_confidence, check_flag
from wqe._inputs.arrays import Data, Floats
from wqe._inputs.columns import Plain
from wqe._inputs.keys import label, labels
from wqe._inputs.labels import Pairing
from wqe._inputs.values import as_durations, as_values
from wqe._inputs.weights import check_weights

_MOST_NAMED = 10  # keys, in a message


class Comparison(NamedTuple):
    keys: NDArray[Any]
    estimate: Floats
    low: Floats
    high: Floats


def _place_of(reference: Any, keys: NDArray[Any]) -> int:
    wanted = label(tuple(reference) if isinstance(reference, list) else reference)
    names = labels(keys)
    if isinstance(wanted, np.ndarray) or wanted not in names:
        listed = ", ".join(map(repr, Plain(keys[:_MOST_NAMED]).objects()))
        raise ValueError(
            f"reference must be one of the keys in by, not {reference!r}; they are "
            f"{listed or 'all missing'}{', ...' * (len(keys) > _MOST_NAMED)}"
        )
    return names.index(wanted)


def _refuse_nonpositive(estimates: Floats, low: Floats, keys: NDArray[Any]) -> None:
    if (are_low := (np.fmin(estimates, low) <= 0).any(axis=0)).any():
        raise ValueError(
            "ratio=True needs positive values, but a quantile of "
            f"{Plain(keys[are_low]).objects()[0]!r} or its interval reaches zero or below; "
            "leave ratio out to get a difference"
        )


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
    definitions, leading = define_quantiles(q)
    request, threads = (
        request_statistics(definitions, check_options(**options)),
        Threads(n_jobs),
    )
    confidence, ratio = check_confidence(confidence), check_flag("ratio", ratio)
    (values, are_durations), pairing = as_values(x, "x"), Pairing(x)
    if values.ndim != 1:
        raise ValueError(f"x must be 1-D, not of the shape {values.shape}")
    groups, w = pairing.groups(by, len(values)), np.ones(len(values))
    place = _place_of(reference, groups.keys)
    if weights is not None:
        w = np.broadcast_to(pairing.weights(weights, values.shape, (0,)), values.shape)
        check_weights(values, w)
    parts = {"strata": strata, "clusters": clusters}
    units = [
        None if k is None else pairing.groups(k, len(w), name) for name, k in parts.items()
    ]
    refuse_stages(clusters)
    are_counts = request.options.ess == "sum"

    estimates, findings, sizes = reduce_groups(request, values, w, groups, threads)
    if np.isnan(sizes[place]):
        raise ValueError(f"the reference {reference!r} has no value of positive weight")
    report_findings(estimates, findings, "omit", silenced_by(options))
    levels = np.array([definition.levels[0] for definition in definitions])
    rows: GroupedRows
    if strata is None and clusters is None:
        rows, correlations = GroupedRows(values, w, groups), np.zeros(estimates.shape)
        samples = InMemory.of_pairs(rows.pairs, rows.bounds, threads)
        low, high = score_limits(samples, estimates, levels, confidence, request.options.ess)
    else:
        design = Design.of(w[None], *units, are_counts=are_counts)
        rows = Shares(values, w, groups, design, threads)
        limits = design_limits(rows, estimates, levels, confidence, request.options)
        warn_if_doubtful(limits)
        low, high = limits.low, limits.high
        correlations = np.reshape(
            [rows.correlations(own, place) for own in estimates], low.shape
        )
    if ratio:
        _refuse_nonpositive(estimates, low, groups.keys)
    steps = [next_values(rows, own, are_counts=are_counts) for own in estimates]
    below, above = np.reshape(steps, (len(levels), 2, len(groups.keys))).swapaxes(0, 1)
    with np.errstate(all="ignore"):
        points = np.array([estimates, low, below, high, above])
        points = np.log(points) if ratio else points
        found = difference_limits(points[0], points[1:3], points[3:], correlations, place)
        if ratio:
            found = np.array([estimates / estimates[:, [place]], *np.exp(found[1:])])
    found = np.delete(found, place, axis=2).reshape(3, *leading, len(groups.keys) - 1)
    results: Any = as_durations(found) if are_durations and not ratio else found
    return Comparison(np.delete(groups.keys, place), *results)
