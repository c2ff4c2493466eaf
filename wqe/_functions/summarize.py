"""Weighted statistics of a frame's columns, as a frame."""

import collections
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, Unpack

import numpy as np

from wqe._engine.findings import (
    NanPolicy,
    check_nan_policy,
    raise_for_findings,
    report_findings,
    silenced_by,
)
from wqe._engine.intervals.design import Design, refuse_stages
from wqe._engine.intervals.score import score_limits
from wqe._engine.intervals.woodruff import Shares, design_limits, warn_if_doubtful
from wqe._engine.options import MethodOptions, Options, check_options
from wqe._engine.reduction.groups import reduce_columns_by_group
from wqe._engine.reduction.samples import InMemory
from wqe._engine.requests import Request, request_statistics
from wqe._engine.statistics import Definition, Statistics, define_all
from wqe._engine.threads import Threads
from wqe._functions.public import public
from wqe._inputs.arguments import check_confidence, check_flag
from wqe._inputs.arrays import Floats, Numbers
from wqe._inputs.keys import Groups, as_groups, one_group
from wqe._inputs.messages import describe_column
from wqe._inputs.numbers import as_column_of_numbers
from wqe._inputs.values import as_durations, as_values
from wqe._inputs.weights import check_weights, read_weights
from wqe._kernels.columns.keys import group_rows

if TYPE_CHECKING:
    from wqe._inputs.containers.named import Frame

_Frame = TypeVar("_Frame")


class _Column(NamedTuple):
    name: Any
    values: Numbers
    are_durations: bool


class _Rows(NamedTuple):
    """What was read from the frame."""

    columns: list[_Column]
    weights: Numbers | None
    groups: Groups

    @property
    def all_weights(self) -> Numbers:
        n = len(self.groups.codes)
        return np.broadcast_to(1.0, n) if self.weights is None else self.weights


def _as_list(names: Any) -> list[Any]:
    """A tuple is one name, as in a pandas frame with levels of columns."""
    is_list = isinstance(names, list | np.ndarray) or type(names).__name__.endswith("Index")
    return list(names) if is_list else [names]


def _check_interval(
    confidence: Any, definitions: Sequence[Definition], strata: Any, clusters: Any
) -> float | None:
    if confidence is None:
        if not (strata is None and clusters is None):
            raise ValueError(
                "strata and clusters are for intervals; give confidence too, such as 0.95"
            )
        return None
    for definition in definitions:
        if definition.is_spread or len(definition.levels) > 1:
            raise ValueError(
                f"confidence is for quantiles, and {definition.name} is not a quantile; ask "
                "for it in another call"
            )
    return check_confidence(confidence)


def _read_design(
    table: "Frame", weights: Numbers, strata: Any, clusters: Any, options: Options
) -> Design | None:
    def groups(names: Any, argument: str) -> Groups | None:
        if names is None:
            return None
        columns = [table.column(name, argument) for name in _as_list(names)]
        if argument == "clusters":
            refuse_stages(columns)
        return as_groups(columns, len(weights), argument, _as_list(names))

    if strata is None and clusters is None:
        return None
    units = groups(strata, "strata"), groups(clusters, "clusters")
    return Design.of(weights[None], *units, are_counts=options.ess == "sum")


def _read_rows(table: "Frame", names: list[Any], keys: list[Any], weights: Any) -> _Rows:
    if not names:
        raise ValueError(f"columns is empty; name at least one of {table.names}")
    w = None
    if weights is not None:
        w = as_column_of_numbers(table.column(weights, "weights"), "weights")
        w = read_weights(w, "weights")
    columns = []
    for name in names:
        described = describe_column("frame", name)
        x, are_durations = as_values(table.column(name, "columns"), described)
        if x.ndim > 1:
            raise TypeError(f"{described} must hold one number a row")
        if w is not None:
            check_weights(x, w)
        columns.append(_Column(name, x, are_durations))
    n = len(table.native)
    groups = (
        as_groups([table.column(key, "by") for key in keys], n, "by", keys)
        if keys
        else one_group(n)
    )
    return _Rows(columns, w, groups)


def _name_results(
    names: list[Any],
    keys: list[Any],
    definitions: Sequence[Definition],
    limits: bool,
    sizes: bool,
) -> list[str]:
    ends = ["", "_low", "_high"] if limits else [""]
    suffixes = [f"{definition.name}{end}" for definition in definitions for end in ends]
    suffixes += ["count", "weight", "ess"] if sizes else []
    labels = [f"{name}_{suffix}" for name in names for suffix in suffixes]
    if repeated := [name for name, n in collections.Counter(keys + labels).items() if n > 1]:
        raise ValueError(f"the result would have two columns named {repeated[0]!r}")
    return labels


def _estimate(
    rows: _Rows, request: Request, nan_policy: NanPolicy, silenced: int, threads: Threads
) -> tuple[Floats, Floats]:
    """values[statistic, group, column], and n* by [group, column]."""
    values = [column.values for column in rows.columns]
    out, findings, sizes = reduce_columns_by_group(
        request, values, rows.weights, rows.groups, threads
    )
    if nan_policy == "raise":
        for column, own in zip(rows.columns, findings.T, strict=True):
            keyed = np.where(rows.groups.codes >= 0, column.values, 0)
            name = describe_column("frame", column.name)
            raise_for_findings(own, keyed, rows.weights, nan_policy, name)
    report_findings(out, findings, nan_policy, silenced)
    return out, sizes


def _with_limits(
    rows: _Rows,
    quantiles: Floats,
    levels: Floats,
    design: Design | None,
    confidence: float,
    options: Options,
    threads: Threads,
) -> Floats:
    """quantiles[quantile, group, column], with each one's low and high limit after it."""
    out = np.repeat(quantiles, 3, axis=0)
    w, bounds = np.asarray(rows.all_weights, np.float64), rows.groups.bounds()
    for k, column in enumerate(rows.columns):
        x, estimates = np.asarray(column.values, np.float64), quantiles[..., k]
        if design is None:
            pairs = group_rows(rows.groups.codes, bounds, x, w)
            samples = InMemory.of_pairs(pairs, bounds, threads)
            low, high = score_limits(samples, estimates, levels, confidence, options.ess)
        else:
            shares = Shares(x, w, rows.groups, design, threads)
            limits = design_limits(shares, estimates, levels, confidence, options)
            warn_if_doubtful(limits)
            low, high = limits.low, limits.high
        out[1::3, :, k], out[2::3, :, k] = low, high
    return out


def _count(x: Numbers, w: Numbers, groups: Groups, sizes: Floats) -> list[Any]:
    """The usable rows of each group, their weight, and their n*."""
    usable = ~np.isnan(x) & (w > 0) & (groups.codes >= 0)
    codes, n = groups.codes[usable], len(groups.keys)
    totals = np.bincount(codes, w[usable], n).astype(np.float64)
    return [
        np.bincount(codes, minlength=n).astype(np.int64),
        totals,
        np.nan_to_num(sizes, posinf=np.inf),
    ]


def _lay_out(rows: _Rows, values: Floats, sizes: Floats | None) -> list[Any]:
    """The columns of the result, in the order of `_name_results`."""
    results: list[Any] = []
    for k, column in enumerate(rows.columns):
        results += map(as_durations if column.are_durations else np.copy, values[..., k])
        if sizes is not None:
            results += _count(column.values, rows.all_weights, rows.groups, sizes[:, k])
    return results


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
    frame : pandas, Polars or pyarrow table
        The data.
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
    frame of the same kind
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
    from wqe._inputs.containers.named import Frame  # Narwhals is slow to import

    definitions, _ = define_all(statistics)
    request = request_statistics(definitions, check_options(**options))
    check_nan_policy(nan_policy)
    check_flag("sizes", sizes)
    confidence = _check_interval(confidence, definitions, strata, clusters)

    table, threads = Frame(frame), Threads(n_jobs)
    names, keys = _as_list(columns), [] if by is None else _as_list(by)
    rows = _read_rows(table, names, keys, weights)
    labels = _name_results(names, keys, definitions, limits=confidence is not None, sizes=sizes)

    values, effective = _estimate(rows, request, nan_policy, silenced_by(options), threads)
    if confidence is not None:
        design = _read_design(table, rows.all_weights, strata, clusters, request.options)
        levels = np.array([definition.levels[0] for definition in definitions])
        values = _with_limits(
            rows, values, levels, design, confidence, request.options, threads
        )

    results = _lay_out(rows, values, effective if sizes else None)
    return table.with_rows(
        keys, rows.groups.examples(), dict(zip(labels, results, strict=True))
    )
