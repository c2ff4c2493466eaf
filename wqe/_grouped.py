"""Weighted statistics by group."""

from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wqe._docs import documented
from wqe._inputs import Numbers, as_numbers, as_weights, check_paired, check_weights
from wqe._kernels import batch
from wqe._kernels.estimator import Estimator
from wqe._kernels.keys import group_rows
from wqe._keys import Groups, as_groups
from wqe._options import Floats, MethodOptions, check_options
from wqe._own_cdf import own_statistics
from wqe._reduce import Findings, NanPolicy, check_nan_policy, explain, settle
from wqe._request import Request, request_statistics
from wqe._statistics import Statistics, define_all
from wqe._threads import Threads, split


class Grouped(NamedTuple):
    keys: NDArray[Any]
    values: Floats


def reduce_groups(
    request: Request,
    x: Numbers,
    weights: Numbers | None,
    groups: Groups,
    threads: Threads,
) -> tuple[Floats, Findings]:
    """Statistics of one column by group, and what each group held."""
    bounds = groups.bounds()
    shares = np.broadcast_to(1.0, x.shape) if weights is None else weights
    rows = group_rows(
        groups.codes, bounds, np.asarray(x, np.float64), np.asarray(shares, np.float64)
    )
    n_groups = len(groups.keys)
    out = np.empty((len(request.formulas), n_groups))
    findings = np.empty(n_groups, np.uint8)
    if callable(request.options.method):
        for k in range(n_groups):
            pair = rows[bounds[k] : bounds[k + 1]].T
            out[:, k], findings[k] = own_statistics(request, pair[:1], pair[1:])
    else:
        plan, parts = request.plan(), split(n_groups, threads.count)
        threads.run(
            lambda k: batch.reduce_segments(
                Estimator(plan), rows, bounds, *parts[k], out, findings, threads.poll
            ),
            len(parts),
        )
    return out, findings


@documented
def grouped(
    x: ArrayLike,
    by: ArrayLike,
    statistics: Statistics = 0.5,
    weights: ArrayLike | None = None,
    *,
    nan_policy: NanPolicy = "omit",
    n_jobs: int | None = None,
    **options: Unpack[MethodOptions],
) -> Grouped:
    """Estimate weighted statistics for each group of rows.

    Parameters
    ----------
    x : array_like of shape (n,) or (n, n_columns)
        Real values. NaN, masked values, ``pd.NA`` and nulls are missing.
    by : array_like of shape (n,)
        The key of each row: numbers, strings, categories or datetimes. Rows with a
        missing key are left out.
    {statistics}
    {weights}
    {nan_policy}
    {n_jobs}
    {method_options}

    Returns
    -------
    keys : ndarray of shape (n_groups,)
        The keys that occur, sorted. Categoricals sort in the order of their categories.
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
    values = as_numbers(x, "x")
    if values.ndim not in (1, 2):
        raise ValueError(f"x must be 1-D or 2-D, not of the shape {values.shape}")
    groups = as_groups(by, len(values))
    shares = None
    if weights is not None:
        shares = as_weights(weights, values.shape, 0)
        check_weights(values, shares)
    check_paired(x=x, by=by, weights=weights)

    shape = (len(groups.keys), *values.shape[1:])
    out = np.empty((len(definitions), *shape))
    findings = np.empty(shape, np.uint8)
    for column in np.ndindex(values.shape[1:]):
        at = (..., *column)
        own = None if shares is None else np.broadcast_to(shares, values.shape)[at]
        out[at], findings[at] = reduce_groups(request, values[at], own, groups, threads)
    if nan_policy == "raise":
        keyed = np.where(groups.codes >= 0, values.T, 0).T
        explain(findings, keyed, shares, nan_policy)
    settle(out, findings, nan_policy)
    return Grouped(groups.keys, out.reshape(leading + shape))
