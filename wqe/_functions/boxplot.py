"""Weighted box plots, as Matplotlib draws them."""

import itertools
from typing import Any, NamedTuple, Unpack

import numpy as np

from wqe._engine.findings import report_findings, silenced_by
from wqe._engine.options import MethodOptions, check_options
from wqe._engine.reduction.groups import GroupedRows, reduce_groups
from wqe._engine.requests import define_quantiles, request_statistics
from wqe._engine.threads import Threads
from wqe._functions.public import public
from wqe._inputs.arguments import is_number
from wqe._inputs.arrays import Floats, Indices
from wqe._inputs.columns import Plain
from wqe._inputs.containers.lists import is_nested
from wqe._inputs.keys import Groups
from wqe._inputs.labels import Pairing
from wqe._inputs.levels import from_percent_range
from wqe._inputs.libraries import column_names, is_frame, library_of
from wqe._inputs.numbers import as_numbers
from wqe._inputs.scalars import unboxed
from wqe._inputs.weights import check_weights
from wqe._kernels.columns.keys import group_bounds, group_order

_NOTCH = 1.57  # IQRs over sqrt(n*): McGill, Tukey and Larsen's 95% interval for a median


class _Samples(NamedTuple):
    """The rows of all the boxes."""

    labels: list[Any]  # of each box, or None
    x: Floats
    w: Floats
    codes: Indices  # each row's box, or -1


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


def _read_list(samples: list[Any], weights: Any) -> _Samples:
    own = [None] * len(samples) if weights is None else _as_list_of_samples(weights) or weights
    if not (isinstance(own, list | tuple) and len(own) == len(samples)):
        raise ValueError(f"x is a list of {len(samples)} samples, so weights must be one too")
    parts = [_read(*pair, None) for pair in zip(samples, own, strict=True)]
    starts = np.cumsum([0, *(len(part.labels) for part in parts)])
    return _Samples(
        [label for part in parts for label in part.labels],
        np.concatenate([part.x for part in parts]),
        np.concatenate([part.w for part in parts]),
        np.concatenate([part.codes + k for part, k in zip(parts, starts, strict=False)]),
    )


def _read(x: Any, weights: Any, by: Any) -> _Samples:
    pairing = Pairing(x)
    if by is None and (samples := _as_list_of_samples(x)):
        return _read_list(samples, pairing.rows(weights, "weights"))
    values = as_numbers(x, "x").astype(np.float64, copy=False)
    if values.ndim not in ((1, 2) if by is None else (1,)):
        raise ValueError(f"x must be 1-D, or without by 2-D, not of the shape {values.shape}")
    w = np.ones(values.shape)
    if weights is not None:
        w[...] = pairing.weights(weights, values.shape, (0,))
        check_weights(values, w)
    if by is not None:
        keys, codes = pairing.groups(by, len(values))
        return _Samples(list(Plain(keys).objects()), values, w, codes)
    names = column_names(x) if is_frame(x) else [None] * len(np.atleast_2d(values.T))
    codes = np.repeat(np.arange(len(names)), len(values))
    return _Samples(names, values.T.ravel(), w.T.ravel(), codes)


def _find_boxes(
    rows: GroupedRows, estimates: Floats, sizes: Floats, whis: Any
) -> dict[str, Floats | list[Floats]]:
    """Each of Matplotlib's keys, for all the boxes. `whis` is a number, or two levels."""
    (q1, median, q3, *ends), x, codes = estimates, rows.x, rows.codes
    iqr = q3 - q1
    low, high = ends or (q1 - whis * iqr, q3 + whis * iqr)
    if ends:  # Q(0) and Q(1) need not be the extremes, but these whiskers are
        low, high = np.where(whis[0] == 0, -np.inf, low), np.where(whis[1] == 1, np.inf, high)
    lowest = np.minimum(rows.reduce(np.minimum, np.where(x >= low[codes], x, np.inf)), q1)
    highest = np.maximum(rows.reduce(np.maximum, np.where(x <= high[codes], x, -np.inf)), q3)
    notch = _NOTCH * iqr / np.sqrt(sizes)
    outside = np.concatenate(
        [np.flatnonzero(x < lowest[codes]), np.flatnonzero(x > highest[codes])]
    )
    bounds = group_bounds(codes[outside], len(q1))
    fliers = x[outside[group_order(codes[outside], bounds)]]
    return {
        "mean": rows.means(),
        "iqr": iqr,
        "cilo": median - notch,
        "cihi": median + notch,
        "whishi": highest,
        "whislo": lowest,
        "fliers": [fliers[start:stop] for start, stop in itertools.pairwise(bounds.tolist())],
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
    method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.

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
    labels, values, w, codes = _read(x, weights, by)
    groups = Groups(np.empty(len(labels)), codes)
    out, findings, sizes = reduce_groups(request, values, w, groups, Threads(None))
    report_findings(out, findings, "omit", silenced_by(options))
    with np.errstate(invalid="ignore", over="ignore"):
        found = _find_boxes(GroupedRows(values, w, groups), out, sizes, levels[3:] or whis)
    boxes = [dict(zip(found, box, strict=True)) for box in zip(*found.values(), strict=True)]
    pairs = zip(labels, boxes, strict=True)
    return [box if label is None else {"label": label} | box for label, box in pairs]
