"""Weighted statistics of a frame's columns, as a frame."""

import collections
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack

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
from wqe._inputs.arguments import check_confidence
from wqe._inputs.arrays import Mask
from wqe._inputs.keys import Groups, as_groups, one_group
from wqe._inputs.messages import describe_column
from wqe._inputs.numbers import as_column_of_numbers
from wqe._inputs.values import as_durations, as_values
from wqe._inputs.weights import check_weights, read_weights

if TYPE_CHECKING:
    from wqe._inputs.containers.named import Frame


def _as_list(names: Any) -> list[Any]:
    """A tuple is one name, as in a pandas frame with levels of columns."""
    is_list = isinstance(names, list | np.ndarray) or type(names).__name__.endswith("Index")
    return list(names) if is_list else [names]


def _check_are_quantiles(definitions: Sequence[Definition]) -> None:
    for definition in definitions:
        if definition.is_spread or len(definition.levels) > 1:
            raise ValueError(
                f"confidence is for quantiles, and {definition.name} is none; ask for it in "
                "another call"
            )


def _read_design(table: "Frame", present: Mask, strata: Any, clusters: Any) -> Design:
    def groups(names: Any, argument: str) -> Groups | None:
        if names is None:
            return None
        columns = [table.column(name, argument) for name in _as_list(names)]
        if argument == "clusters":
            warn_if_stages(columns)
        return as_groups(columns, len(present), argument)

    return Design.of(present[None], groups(strata, "strata"), groups(clusters, "clusters"))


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
    table, threads = Frame(frame), Threads(n_jobs)
    names, keys = _as_list(columns), [] if by is None else _as_list(by)
    if not names:
        raise ValueError(f"columns is empty; name at least one of {table.names}")
    data = [table.column(name, "columns") for name in names]
    key_data = [table.column(key, "by") for key in keys]
    ends = [""]
    if confidence is not None:
        confidence, ends = check_confidence(confidence), ["", "_low", "_high"]
        _check_are_quantiles(definitions)
    elif not (strata is None and clusters is None):
        raise ValueError(
            "strata and clusters are for intervals; give confidence too, such as 0.95"
        )
    labels = [f"{name}_{d.name}{end}" for name in names for d in definitions for end in ends]
    if repeated := [name for name, n in collections.Counter(keys + labels).items() if n > 1]:
        raise ValueError(f"the result would have two columns named {repeated[0]!r}")

    n = len(table.native)
    groups = as_groups(key_data, n) if keys else one_group(n)
    w = None
    if weights is not None:
        w = as_column_of_numbers(table.column(weights, "weights"), "weights")
        w = read_weights(w, "weights")
    values, are_durations = zip(
        *(
            as_values(c, describe_column("frame", name))
            for c, name in zip(data, names, strict=True)
        ),
        strict=True,
    )
    for name, x in zip(names, values, strict=True):
        if x.ndim > 1:
            raise TypeError(f"{describe_column('frame', name)} must hold one number a row")
        if w is not None:
            check_weights(x, w)
    out, findings = reduce_columns_by_group(request, values, [w] * len(names), groups, threads)
    for k, name in enumerate(names if nan_policy == "raise" else []):
        keyed = np.where(groups.codes >= 0, values[k], 0)
        raise_for_findings(findings[:, k], keyed, w, nan_policy, describe_column("frame", name))
    report_findings(out, findings, nan_policy, silenced_by(options))

    blocks = out[:, None]
    if confidence is not None:
        w = np.ones(n) if w is None else w
        design = _read_design(table, w != 0, strata, clusters)
        levels = np.array([definition.levels[0] for definition in definitions])
        blocks = np.repeat(blocks, len(ends), axis=1)
        for k, x in enumerate(values):
            limits = woodruff_limits(
                x, w, groups, design, levels, out[..., k], confidence, request.options, threads
            )
            warn_if_doubtful(limits, levels, confidence)
            blocks[:, 1, :, k], blocks[:, 2, :, k] = limits.low, limits.high
    results = [
        as_durations(column) if are_durations[k] else column.copy()
        for k in range(len(names))
        for column in blocks[..., k].reshape(len(definitions) * len(ends), len(groups.keys))
    ]
    return table.with_rows(keys, groups.examples(), dict(zip(labels, results, strict=True)))
