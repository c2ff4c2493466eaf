"""Weighted statistics by group, of arrays and of a frame's columns."""

import collections
from functools import partial
from typing import Any, NamedTuple, TypeVar, Unpack, cast

import numpy as np
from numpy.typing import NDArray

from wqe._core.options import MethodOptions, NanPolicy, public
from wqe._core.statistics import Statistics, define_all
from wqe._input.arguments import check_confidence, check_flag
from wqe._input.arrays import Data, Floats
from wqe._input.durations import as_durations
from wqe._input.keys import Groups
from wqe._input.libraries import column_names
from wqe._intervals.design import find_limits, read_design
from wqe._samples.frames import Selection, named_column, table_of
from wqe._samples.reader import read_sample, required
from wqe._samples.sample import Sample, added

_Frame = TypeVar("_Frame")


class Grouped(NamedTuple):
    keys: NDArray[Any]
    values: NDArray[Any]


@public
def grouped(
    x: Data,
    by: Any,
    statistics: Statistics = 0.5,
    weights: Data | None = None,
    *,
    nan_policy: NanPolicy = "omit",
    n_jobs: int | None = None,
    **options: Unpack[MethodOptions],
) -> Grouped:
    """Estimate weighted statistics for each group of rows.

    Parameters
    ----------
    x : array_like or Dask collection of shape (n,) or (n, n_columns)
        Real values or durations. NaN, NaT, masked values, ``pd.NA`` and nulls are missing.
    by : array_like of shape (n,), or several such columns
        The key of each row, of any scalar type. Several columns are a frame, a
        MultiIndex or a list. Rows with any part of their key missing are left out.
    statistics : statistic or list of statistics
        A probability, a name such as "median", "iqr" or "mad", or a `wqe.Midsummary`,
        `wqe.QuantileRange`, `wqe.QAD` or `wqe.TrimmedMean`.
    weights : array_like, optional
        A non-negative weight for each value. `wqe.quantile` lists the other shapes.
    nan_policy : {"omit", "propagate", "raise"}, default "omit"
        Whether a missing value is dropped with its weight, gives NaN, or is an error.
    n_jobs : int, optional
        The number of threads; -1 is one for each processor. It changes no result.
    method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.

    Returns
    -------
    keys : ndarray of shape (n_groups,)
        The keys that occur, sorted. Categoricals sort in the order of their categories.
        Keys of several columns are tuples.
    values : ndarray of shape (n_groups,) or (n_groups, n_columns)
        A sequence of statistics adds a leading axis. The two come as a named tuple.

    Examples
    --------
    >>> keys, values = wqe.grouped([1, 5, 2, 9], ["b", "a", "b", "a"], ["median", "iqr"])
    >>> keys.tolist(), values.tolist()
    (['a', 'b'], [[7.0, 1.5], [2.0, 0.5]])
    """
    definitions, leading = define_all(statistics)
    keywords: Any = {"nan_policy": nan_policy, "n_jobs": n_jobs, **options}
    keywords |= {"ndims": [1, 2], "durations": True, "on_dask": True}
    sample = read_sample(x, weights, by=required(by), **keywords)
    keys, origin = cast(Groups, sample.groups).keys, sample.origin
    out = np.ascontiguousarray(sample.statistics(definitions).values.transpose(0, 2, 1))
    out = out.reshape((*leading, len(keys), *origin.shape[1:]))
    return Grouped(keys, as_durations(out) if origin.are_durations else out)


def _as_list(names: Any) -> list[Any]:
    """A tuple is one name, as in a pandas frame with levels of columns."""
    is_list = isinstance(names, list | np.ndarray) or type(names).__name__.endswith("Index")
    return list(names) if is_list else [names]


def _count_the_usable(chunk: Sample) -> Floats:
    """Return [2, lane, group]: the usable rows, and their weight."""
    groups, weights = cast(Groups, chunk.groups), chunk.all_weights()[0]
    out = np.empty((2, *chunk.shape))
    for k, rows in enumerate(chunk.are_usable() & (groups.codes >= 0)):
        for sums, terms in zip(out, (None, weights[rows]), strict=True):
            sums[k] = np.bincount(groups.codes[rows], terms, len(groups.keys))
    return out


def _with_limits(
    parts: list[Sample], design: Any, values: Floats, levels: Floats, confidence: float
) -> Floats:
    """Follow each of values[quantile, lane, group] with its limits, part by part."""
    out, start = values.repeat(3, axis=0), 0
    for part in parts:
        given = values[:, (lanes := slice(start, start := start + part.shape[0]))]
        rows, flat = part if design else part.gathered(), given.reshape(len(levels), -1)
        limits = find_limits(rows, design, flat, levels, confidence)
        out[1::3, lanes], out[2::3, lanes] = limits.reshape(2, *given.shape)
    return out


@public
def summarize(
    frame: _Frame,
    columns: Any,
    statistics: Statistics = 0.5,
    *,
    weights: Any = None,
    by: Any = None,
    confidence: float | None = None,
    strata: Any = None,
    clusters: Any = None,
    sizes: bool = False,
    nan_policy: NanPolicy = "omit",
    n_jobs: int | None = None,
    **options: Unpack[MethodOptions],
) -> _Frame:
    """Estimate weighted statistics of a frame's columns, for each group of its rows.

    Parameters
    ----------
    frame : pandas, Polars, pyarrow or Dask table
        The data. Of a Dask frame, only the named columns are computed.
    columns : name or list of names
        Columns of real values or durations.
    statistics : statistic or list of statistics
        A probability, a name such as "median", "iqr" or "mad", or a `wqe.Midsummary`,
        `wqe.QuantileRange`, `wqe.QAD` or `wqe.TrimmedMean`.
    weights : name, optional
        A column of non-negative weights.
    by : name or list of names, optional
        The key columns. Rows with a missing key are left out.
    confidence : float in (0, 1), optional
        Follow each quantile with the limits of `wqe.confidence_interval`, ``_low`` and
        ``_high``. Any other statistic, such as the IQR, then needs a call of its own.
    strata, clusters : name, optional
        The columns of a survey's design, of which each group is a domain. `strata` may be a
        list of names. Of several stages of sampling, give the first as `clusters`.
    sizes : bool, default False
        Follow each column's statistics with ``<column>_count``, the rows that have a
        value and a positive weight; ``<column>_weight``, their total weight; and
        ``<column>_ess``, their effective sample size. All are 0 for an empty group.
    nan_policy : {"omit", "propagate", "raise"}, default "omit"
        Whether a missing value is dropped with its weight, gives NaN, or is an error.
    n_jobs : int, optional
        The number of threads; -1 is one for each processor. It changes no result.
    method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.

    Returns
    -------
    frame of the same kind, or of pandas for Dask
        A row for each group, sorted, or one row without `by`. The key columns come first,
        and then ``<column>_<statistic>``. In Polars and pyarrow, a result of NaN is null.

    Examples
    --------
    >>> import pandas as pd
    >>> frame = pd.DataFrame({"k": ["b", "a", "b"], "x": [1, 5, 3], "w": [1, 1, 3]})
    >>> wqe.summarize(frame, "x", ["median", 0.9], weights="w", by="k").round(2)
       k  x_median  x_q0.9
    0  a       5.0     5.0
    1  b       2.8     3.0
    """
    from wqe._input.frames import make_frame

    definitions = define_all(statistics)[0]
    check_flag("sizes", sizes)
    if confidence is not None:
        confidence = check_confidence(confidence)
        if others := [d.name for d in definitions if d.is_spread or len(d.levels) > 1]:
            raise ValueError(
                f"confidence is for quantiles, and {others[0]} is not a quantile; ask for it "
                "in another call"
            )
    elif not (strata is None and clusters is None):
        raise ValueError(
            "strata and clusters are for intervals; give confidence too, such as 0.95"
        )
    table = table_of(frame, has_design=not (strata is None and clusters is None))
    names, keys = _as_list(columns), [] if by is None else _as_list(by)
    keywords = {"nan_policy": nan_policy, "n_jobs": n_jobs, **options}
    samples = (selection := Selection(names, weights, keys, keywords)).read(table)

    ends = [""] if confidence is None else ["", "_low", "_high"]
    suffixes = [f"{d.name}{end}" for d in definitions for end in ends]
    suffixes += ["count", "weight", "ess"] if sizes else []
    labels = [f"{name}_{suffix}" for name in names for suffix in suffixes]
    if repeated := [name for name, n in collections.Counter(keys + labels).items() if n > 1]:
        raise ValueError(f"the result would have two columns named {repeated[0]!r}")

    whole, parts, table = selection.as_lanes(frame, samples)
    values, _, n_effs = whole.statistics(definitions)
    column = partial(named_column, table, column_names(table))
    strata = None if strata is None else [column("strata", k) for k in _as_list(strata)]
    clusters = None if clusters is None else [column("clusters", k) for k in _as_list(clusters)]
    design, results = read_design(samples[0], strata, clusters), list[Any]()
    if confidence is not None:
        levels = np.array([definition.levels[0] for definition in definitions])
        values = _with_limits(parts, design, values, levels, confidence)
    if sizes:
        counts, totals = np.hstack([part.fold(_count_the_usable, added) for part in parts])
    for k, sample in enumerate(samples):
        results += map(as_durations if sample.origin.are_durations else np.copy, values[:, k])
        if sizes:
            n_eff = np.nan_to_num(n_effs[k], posinf=np.inf)
            results += [counts[k].astype(np.int64), totals[k], n_eff]
    groups = cast(Groups, whole.groups)
    return make_frame(table, keys, groups.examples(), dict(zip(labels, results, strict=True)))
