"""Weighted statistics of a frame's columns, as a frame."""

import collections
from collections.abc import Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np

from wqe._engine.design import Design, warn_if_stages
from wqe._engine.findings import (
    NanPolicy,
    check_nan_policy,
    raise_for_findings,
    report_findings,
    silenced_by,
)
from wqe._engine.groups import reduce_columns_by_group
from wqe._engine.options import MethodOptions, check_options
from wqe._engine.requests import request_statistics
from wqe._engine.statistics import Definition, Statistics, define_all
from wqe._engine.threads import Threads
from wqe._engine.woodruff import warn_if_doubtful, woodruff_limits
from wqe._functions.public import public
from wqe._inputs.arguments import check_confidence, check_flag
from wqe._inputs.arrays import Floats, Mask, Numbers
from wqe._inputs.keys import Groups, as_groups, one_group
from wqe._inputs.messages import describe_column
from wqe._inputs.numbers import as_column_of_numbers
from wqe._inputs.values import as_durations, as_values
from wqe._inputs.weights import check_weights, read_weights

if TYPE_CHECKING:
    from wqe._inputs.containers.named import Frame


class _Column(NamedTuple):
    name: Any
    values: Numbers
    are_durations: bool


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
                f"confidence is for quantiles, and {definition.name} is none; ask for it in "
                "another call"
            )
    return check_confidence(confidence)


def _read_design(table: "Frame", present: Mask, strata: Any, clusters: Any) -> Design:
    def groups(names: Any, argument: str) -> Groups | None:
        if names is None:
            return None
        columns = [table.column(name, argument) for name in _as_list(names)]
        if argument == "clusters":
            warn_if_stages(columns)
        return as_groups(columns, len(present), argument)

    return Design.of(present[None], groups(strata, "strata"), groups(clusters, "clusters"))


def _read_columns(
    table: "Frame", names: list[Any], weights: Any
) -> tuple[list[_Column], Numbers | None]:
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
    return columns, w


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


@public
def summarize(
    frame: Any,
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
) -> Any:
    """Estimate weighted statistics of a frame's columns, for each group of its rows.

    Parameters
    ----------
    frame : pandas, Polars or pyarrow table
        The data.
    columns : name or list of names
        Columns of real values or durations.
    {statistics}
    weights : name, optional
        A column of non-negative weights.
    by : name or list of names, optional
        The key columns. Rows with a missing key are left out.
    confidence : float in (0, 1), optional
        Follow each quantile with its Woodruff limits, ``_low`` and ``_high``. Each group
        is a domain of the whole design, and each row is one draw whatever `ess` is.
    strata, clusters : name or list of names, optional
        The columns of that design. Of several stages of sampling, give only the first.
    sizes : bool, default False
        Follow each column's statistics with ``<column>_count``, the rows that have a
        value and a positive weight; ``<column>_weight``, their total weight; and
        ``<column>_ess``, their effective sample size. All are 0 for an empty group.
    {nan_policy}
    {n_jobs}
    {method_options}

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
    data, w = _read_columns(table, names, weights)
    n = len(table.native)
    groups = as_groups([table.column(key, "by") for key in keys], n) if keys else one_group(n)
    labels = _name_results(names, keys, definitions, confidence is not None, sizes)

    out, findings, effective = reduce_columns_by_group(
        request, [column.values for column in data], w, groups, threads
    )
    for k, (name, x, _) in enumerate(data if nan_policy == "raise" else []):
        keyed = np.where(groups.codes >= 0, x, 0)
        raise_for_findings(findings[:, k], keyed, w, nan_policy, describe_column("frame", name))
    report_findings(out, findings, nan_policy, silenced_by(options))

    w = np.broadcast_to(1.0, n) if w is None else w
    if confidence is not None:
        design = _read_design(table, w != 0, strata, clusters)
        levels = np.array([definition.levels[0] for definition in definitions])
    results: list[Any] = []
    for k, (_, x, are_durations) in enumerate(data):
        estimates = list(out[..., k])
        if confidence is not None:
            limits = woodruff_limits(
                x, w, groups, design, levels, out[..., k], confidence, request.options, threads
            )
            warn_if_doubtful(limits, levels, confidence)
            estimates = list(chain(*zip(estimates, limits.low, limits.high, strict=True)))
        results += map(as_durations if are_durations else np.copy, estimates)
        results += _count(x, w, groups, effective[:, k]) if sizes else []
    return table.with_rows(keys, groups.examples(), dict(zip(labels, results, strict=True)))
