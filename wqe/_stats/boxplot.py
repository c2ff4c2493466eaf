"""Weighted box plots, as Matplotlib draws them."""

import itertools
from typing import Any, Unpack, cast

import numpy as np

from wqe._core.options import MethodOptions, public
from wqe._core.requests import define_quantiles
from wqe._core.statistics import define, percent_range
from wqe._input.arguments import is_number
from wqe._input.arrays import Floats, bounds_of
from wqe._input.columns import Plain
from wqe._input.keys import Groups
from wqe._input.libraries import column_names, is_frame, is_nested, library_of
from wqe._input.numbers import unboxed
from wqe._input.pairing import Pairing
from wqe._kernels.selection.selector import Flag
from wqe._samples.origin import warn_if_empty
from wqe._samples.reader import read_sample
from wqe._samples.sample import Gathered, Sample

_NOTCH = 1.57  # IQRs over sqrt(n*): McGill, Tukey and Larsen's 95% interval for a median


def _as_list_of_samples(data: Any) -> list[Any] | None:
    """Return the items of a list, or of a column, if they are themselves samples."""
    if library_of(data) in ("pandas", "polars", "pyarrow") and is_nested(data):
        first = None if is_frame(data) else next(iter(data), None)
        if is_nested(unboxed(first, "x")):
            data = [unboxed(item, "x") for item in data]
    is_vector = isinstance(data, np.ndarray) and data.ndim == 1
    is_list = is_vector or isinstance(data, list | tuple)
    return list(data) if is_list and len(data) and is_nested(data[0]) else None


def _read_boxes(x: Any, weights: Any, by: Any, options: Any) -> list[tuple[list[Any], Sample]]:
    """Return some samples, each after the labels of its cells. Each cell is a box."""
    if by is None and (items := _as_list_of_samples(x)):
        weights = Pairing(x).rows(weights, "weights")
        each = _as_list_of_samples(weights) or weights
        each = [None] * len(items) if weights is None else each
        if not (isinstance(each, list | tuple) and len(each) == len(items)):
            raise ValueError(f"x is a list of {len(items)} samples, so weights must be one too")
        pairs = zip(items, each, strict=True)
        return [part for pair in pairs for part in _read_boxes(*pair, None, options)]
    sample = read_sample(x, weights, by=by, ndims=[1, 2] if by is None else [1], **options)
    if sample.groups is not None:
        return [(list(Plain(sample.groups.keys).objects()), sample)]
    return [(column_names(x) if is_frame(x) else [None] * sample.shape[0], sample)]


def _find_boxes(rows: Gathered, estimates: Floats, sizes: Floats, whis: Any) -> dict[str, Any]:
    """Return each of Matplotlib's keys for all the boxes. `whis` is a number or two levels."""
    q1, median, q3, *ends = estimates
    x, weights, iqr = rows.values[0], rows.relative_weights(), q3 - q1
    low, high = ends or (q1 - whis * iqr, q3 + whis * iqr)
    if ends:  # Q(0) and Q(1) need not be the extremes, but these whiskers are
        low = np.where(whis[0] == 0, -np.inf, low)
        high = np.where(whis[1] == 1, np.inf, high)
    least = rows.by_cell(np.minimum, np.where(x >= rows.by_row(low), x, np.inf))
    greatest = rows.by_cell(np.maximum, np.where(x <= rows.by_row(high), x, -np.inf))
    lowest, highest = np.minimum(least, q1), np.maximum(greatest, q3)
    beyond = np.flatnonzero(x < rows.by_row(lowest)), np.flatnonzero(x > rows.by_row(highest))
    outside, notch = np.concatenate(beyond), _NOTCH * iqr / np.sqrt(sizes)
    boxes = Groups(q1, rows.bounds.searchsorted(outside, "right") - 1)
    fliers = x[outside[boxes.order()]]
    return {
        "mean": rows.by_cell(np.add, x * weights) / rows.by_cell(np.add, weights),
        "iqr": iqr,
        "cilo": median - notch,
        "cihi": median + notch,
        "whishi": highest,
        "whislo": lowest,
        "fliers": [fliers[a:b] for a, b in itertools.pairwise(boxes.bounds.tolist())],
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
    levels = [0.25, 0.5, 0.75]
    if not (is_number(whis) and cast(float, whis) >= 0):
        levels += define(percent_range(whis, "whis, unless it is a number >= 0,")).levels
    parts = _read_boxes(x, weights, by, options)
    labels = [k for each, _ in parts for k in each]
    usable = [s.usable()[0] for _, s in parts]
    bounds = bounds_of(np.concatenate([np.diff(each.bounds) for each in usable]))
    rows = parts[0][1].with_pairs(np.concatenate([each.pairs for each in usable]), bounds)
    values, flags, sizes = rows.estimate(quantiles := define_quantiles(levels)[0])
    warn_if_empty((flags & Flag.EMPTY).any())
    for _, sample in parts if (flags & (Flag.COUNTS | Flag.FRACTIONS)).any() else ():
        sample.check_reading(quantiles)
    with np.errstate(invalid="ignore", over="ignore"):
        columns = _find_boxes(rows, values[:, 0], sizes[0], levels[3:] or whis)
    by_box = zip(*columns.values(), strict=True)
    boxes = [dict(zip(columns, box, strict=True)) for box in by_box]
    pairs = zip(labels, boxes, strict=True)
    return [box if label is None else {"label": label} | box for label, box in pairs]
