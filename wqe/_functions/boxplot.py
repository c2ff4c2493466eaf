"""Weighted box plots, as Matplotlib draws them."""

from typing import Any, TypeAlias, Unpack

import numpy as np

from wqe._engine.findings import report_findings, silenced_by
from wqe._engine.groups import reduce_groups
from wqe._engine.options import MethodOptions, check_options
from wqe._engine.requests import define_quantiles, request_statistics
from wqe._engine.threads import Threads
from wqe._functions.public import public
from wqe._inputs.arguments import is_number
from wqe._inputs.arrays import Floats, Numbers
from wqe._inputs.columns import Plain
from wqe._inputs.containers.lists import is_nested
from wqe._inputs.keys import one_group
from wqe._inputs.labels import Pairing
from wqe._inputs.levels import from_percent_range
from wqe._inputs.libraries import column_names, is_frame, library_of
from wqe._inputs.numbers import as_numbers
from wqe._inputs.scalars import unboxed
from wqe._inputs.weights import check_weights
from wqe._kernels.columns.keys import group_order

_NOTCH = 1.57  # IQRs over sqrt(n*): McGill, Tukey and Larsen's 95% interval for a median

_Sample: TypeAlias = tuple[Any, Numbers, Numbers]  # a label or None, values and weights


def _check_whiskers(whis: Any) -> list[float]:
    """The probabilities that `whis` gives, if it is a pair of percentiles."""
    if is_number(whis) and whis >= 0:
        return []
    if not (is_nested(whis) and (levels := from_percent_range(whis))):
        raise ValueError(
            f"whis must be a number >= 0, or two percentages such as (5, 95), not {whis!r}"
        )
    return list(levels)


def _as_list_of_samples(data: Any) -> list[Any] | None:
    """The items of a list, or of a column, if they are themselves samples."""
    if library_of(data) in ("pandas", "polars", "pyarrow") and is_nested(data):
        first = None if is_frame(data) else next(iter(data), None)
        if is_nested(unboxed(first, "x")):
            data = [unboxed(item, "x") for item in data]
    is_list = isinstance(data, list | tuple) or (
        isinstance(data, np.ndarray) and data.ndim == 1
    )
    return list(data) if is_list and len(data) and is_nested(data[0]) else None


def _samples(x: Any, weights: Any, by: Any) -> list[_Sample]:
    if by is None and (samples := _as_list_of_samples(x)):
        own = [None] * len(samples) if weights is None else Pairing(x).rows(weights, "weights")
        own = _as_list_of_samples(own) or own
        if not (isinstance(own, list | tuple) and len(own) == len(samples)):
            raise ValueError(f"x is a list of {len(x)} samples, so weights must be one too")
        pairs = zip(samples, own, strict=True)
        return [sample for pair in pairs for sample in _samples(*pair, None)]

    values, pairing = as_numbers(x, "x").astype(np.float64, copy=False), Pairing(x)
    if values.ndim not in ((1, 2) if by is None else (1,)):
        raise ValueError(f"x must be 1-D, or without by 2-D, not of the shape {values.shape}")
    w = np.ones(values.shape)
    if weights is not None:
        w = np.broadcast_to(pairing.weights(weights, values.shape, (0,)), values.shape).astype(
            np.float64
        )
        check_weights(values, w)
    if by is not None:
        groups = pairing.groups(by, len(values))
        bounds = groups.bounds()
        parts = np.split(group_order(groups.codes, bounds), bounds[1:-1])
        keys = Plain(groups.keys).objects()
        return [(key, values[rows], w[rows]) for key, rows in zip(keys, parts, strict=False)]
    if values.ndim == 1:
        return [(None, values, w)]
    names = column_names(x) if is_frame(x) else [None] * values.shape[1]
    return list(zip(names, values.T, w.T, strict=True))


def _box(x: Numbers, w: Numbers, estimates: Floats, size: float, whis: Any) -> dict[str, Any]:
    q1, median, q3, *ends = estimates
    usable = ~np.isnan(x) & (w > 0)
    x, w = x[usable], w[usable]
    with np.errstate(invalid="ignore", over="ignore"):
        iqr = q3 - q1
        low, high = ends or (q1 - whis * iqr, q3 + whis * iqr)
        if ends:  # Q(0) and Q(1) need not be the extremes, but these whiskers are
            low, high = -np.inf if whis[0] == 0 else low, np.inf if whis[1] == 1 else high
        mean = np.average(x, weights=w / w.max()) if len(x) else np.nan
        notch = _NOTCH * iqr / np.sqrt(size)
        whislo, whishi = np.min(x[x >= low], initial=q1), np.max(x[x <= high], initial=q3)
        return {
            "mean": mean,
            "iqr": iqr,
            "cilo": median - notch,
            "cihi": median + notch,
            "whishi": whishi,
            "whislo": whislo,
            "fliers": np.concatenate([x[x < whislo], x[x > whishi]]),
            "q1": q1,
            "med": median,
            "q3": q3,
        }


@public
def boxplot_stats(
    x: Any,
    weights: Any = None,
    *,
    by: Any = None,
    whis: float | tuple[float, float] = 1.5,
    **options: Unpack[MethodOptions],
) -> list[dict[str, Any]]:
    """Find what Matplotlib's ``Axes.bxp`` needs to draw weighted box plots.

    Without weights it equals ``matplotlib.cbook.boxplot_stats``, except that missing
    values are left out. The notches count the effective sample size.

    Parameters
    ----------
    x : array_like of shape (n,) or (n, n_boxes), or list of 1-D array_like
        Real values. Each column, or each item of a list, is a box.
    weights : array_like, optional
        Non-negative, in the form of `x` or of the shape (n,).
    by : array_like of shape (n,), or several such columns, optional
        Make a box of 1-D `x` for each key, as `grouped` forms them.
    whis : float or (float, float), default 1.5
        The whiskers end at the farthest values within this many IQRs of the box, or
        within these two percentiles. (0, 100) puts them at the extremes.
    {method_options}

    Returns
    -------
    list of dict
        One for each box. Its "label" is the key, or the name of a frame's column.

    Examples
    --------
    >>> (box,) = wqe.boxplot_stats([1, 2, 3, 4, 90], by=["a"] * 5)
    >>> print(box["label"], box["med"], box["whishi"], box["fliers"])
    a 3.0 4.0 [90.]
    """
    levels = [0.25, 0.5, 0.75, *_check_whiskers(whis)]
    request = request_statistics(define_quantiles(levels)[0], check_options(**options))
    boxes = []
    all_findings: list[int] = []
    for label, values, w in _samples(x, weights, by):
        out, findings, sizes = reduce_groups(
            request, values, w, one_group(len(values)), Threads(None)
        )
        all_findings.extend(findings)
        box = _box(values, w, out[:, 0], sizes[0], levels[3:] or whis)
        boxes.append(box if label is None else {"label": label} | box)
    report_findings(np.empty(0), np.array(all_findings, np.uint8), "omit", silenced_by(options))
    return boxes
