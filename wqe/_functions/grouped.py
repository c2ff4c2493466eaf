"""Weighted statistics by group."""

from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import NDArray

from wqe._engine.findings import (
    NanPolicy,
    check_nan_policy,
    raise_for_findings,
    report_findings,
    silenced_by,
)
from wqe._engine.options import MethodOptions, check_options
from wqe._engine.reduction.groups import reduce_columns_by_group
from wqe._engine.requests import request_statistics
from wqe._engine.statistics import Statistics, define_all
from wqe._engine.threads import Threads
from wqe._functions.public import public
from wqe._inputs.arrays import Data
from wqe._inputs.labels import Pairing
from wqe._inputs.values import as_durations, as_values
from wqe._inputs.weights import check_weights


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
    x : array_like of shape (n,) or (n, n_columns)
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
    request = request_statistics(definitions, check_options(**options))
    check_nan_policy(nan_policy)
    threads = Threads(n_jobs)
    values, are_durations = as_values(x, "x")
    if values.ndim not in (1, 2):
        raise ValueError(f"x must be 1-D or 2-D, not of the shape {values.shape}")
    pairing = Pairing(x)
    groups = pairing.groups(by, len(values))
    w = None
    if weights is not None:
        w = pairing.weights(weights, values.shape, (0,))
        check_weights(values, w)

    columns, own = np.atleast_2d(values.T), None if w is None else w.T
    out, findings, _ = reduce_columns_by_group(request, columns, own, groups, threads)
    if nan_policy == "raise":
        keyed = np.where(groups.codes >= 0, values.T, 0).T
        raise_for_findings(findings, keyed, w, nan_policy)
    report_findings(out, findings, nan_policy, silenced_by(options))
    out = out.reshape((*leading, len(groups.keys), *values.shape[1:]))
    return Grouped(groups.keys, as_durations(out) if are_durations else out)
