"""Quantile exponential smoothing of whole series."""

import math
from typing import Any, Protocol, Unpack, overload

import numpy as np

from wqe._engine.findings import warn_empty
from wqe._engine.options import MethodOptions, check_options
from wqe._engine.series.smoothing import (
    Smoothing,
    by_row,
    check_smoothing,
    smooth_columns,
    warn_if_normalised,
)
from wqe._engine.series.tails import warn_if_tail_is_empty
from wqe._engine.series.timeline import Timeline
from wqe._engine.statistics import Statistics, define_all
from wqe._engine.threads import Threads
from wqe._functions.public import public
from wqe._inputs.arrays import Data, Floats, Numbers
from wqe._inputs.durations import HalfLife
from wqe._inputs.labels import Pairing
from wqe._inputs.libraries import is_dask
from wqe._inputs.numbers import as_numbers
from wqe._inputs.times import ROWS, as_times
from wqe._inputs.weights import check_weights


class _DaskCollection(Protocol):
    @property
    def npartitions(self) -> Any: ...


def _has_empty_series(x: Numbers, weights: Numbers | None, timeline: Timeline) -> bool:
    usable = x == x if weights is None else (x == x) & (weights > 0)
    if usable.all() or not timeline.n_series:
        return False
    starts = timeline.bounds[:-1]
    return not np.logical_or.reduceat(timeline.arrange(usable), starts).all()


@overload
def smooth(
    x: _DaskCollection,
    statistics: Statistics = ...,
    *,
    half_life: HalfLife,
    weights: Data | None = ...,
    times: Data | None = ...,
    by: Any = ...,
    lag: HalfLife = ...,
    include_current: bool = ...,
    min_periods: int = ...,
    n_jobs: int | None = ...,
    **options: Unpack[MethodOptions],
) -> Any: ...
@overload
def smooth(
    x: Data,
    statistics: Statistics = ...,
    *,
    half_life: HalfLife,
    weights: Data | None = ...,
    times: Data | None = ...,
    by: Any = ...,
    lag: HalfLife = ...,
    include_current: bool = ...,
    min_periods: int = ...,
    n_jobs: int | None = ...,
    **options: Unpack[MethodOptions],
) -> Floats: ...
@public
def smooth(
    x: Any,
    statistics: Statistics = 0.5,
    *,
    half_life: HalfLife,
    weights: Data | None = None,
    times: Data | None = None,
    by: Any = None,
    lag: HalfLife = 0,
    include_current: bool = True,
    min_periods: int = 1,
    n_jobs: int | None = None,
    **options: Unpack[MethodOptions],
) -> Any:
    """Smooth a series with exponentially weighted quantiles or other statistics.

    Row i of the result is the statistic of rows 0 to i, with the weights
    ``weights * 2 ** (-age / half_life)``. It is exact, and never looks ahead.

    For a threshold, pass ``type=6``, under which 1% of independent rows exceed the level
    0.99. Under the default type, nearly twice as many can.

    Parameters
    ----------
    x : array_like of shape (n, ...)
        Real values, with time along axis 0. A missing value ages the history and
        repeats the estimate, except that under ``ess="sum"`` ageing lowers ``n_eff``.
    statistics : statistic or list of statistics
        A probability, a name such as "median", "iqr" or "mad", or a `wqe.Midsummary`,
        `wqe.QuantileRange`, `wqe.QAD` or `wqe.TrimmedMean`.
    half_life : float or duration
        In rows, or in the unit of `times`. With datetimes it is a duration: a
        timedelta, or a string such as "12h" if pandas is installed. inf gives the
        expanding statistic.
    weights : array_like, optional
        Non-negative observation weights, with the shape of `x` or (n,).
    times : array_like of shape (n,), optional
        Numbers, datetimes or periods. Rows are taken in time order, ties in row order,
        and returned in the order given.
    by : array_like of shape (n,), or several such columns, optional
        Keep one series for each key, as in `grouped`. A row with a missing key gets NaN.
    lag : float or duration, default 0
        A row's result uses only rows at least this much older, in the unit of
        `half_life`. Ages still count from the row itself.
    include_current : bool, default True
        If False, a row's result uses only earlier rows; with times, only strictly
        earlier times.
    min_periods : int, default 1
        The result is NaN until the series has had this many observations.
    n_jobs : int, optional
        The number of threads; -1 is one for each processor. It changes no result.
    method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.

    Returns
    -------
    ndarray with the shape of `x`
        A sequence of statistics adds a leading axis. For Dask input it is a lazy array.

    Examples
    --------
    >>> wqe.smooth([10, 10, 10, 900, 10, 10], half_life=5)
    array([10., 10., 10., 10., 10., 10.])
    >>> wqe.smooth([1, 2, 3], ["median", "mad"], half_life=np.inf)
    array([[1. , 1.5, 2. ],
           [0. , 0.5, 1. ]])
    """
    definitions, leading = define_all(statistics)
    checked, threads = check_options(**options), Threads(n_jobs)

    def settings(kind: str | None) -> Smoothing:
        return check_smoothing(
            definitions,
            checked,
            half_lives=[half_life],
            kind=kind,
            include_current=include_current,
            min_periods=min_periods,
            lag=lag,
        )

    if is_dask(x):
        from wqe._dask.smooth import smooth_collection

        smoothing = settings(ROWS if times is None else None)
        if times is None and (weights is None or checked.ess != "sum"):
            warn_if_tail_is_empty(smoothing.request, smoothing.half_lives[0])
        lazy = smooth_collection(smoothing, x, weights, times, by, half_life=half_life, lag=lag)
        return lazy if leading else lazy[0]

    values = as_numbers(x, "x")
    if values.ndim == 0:
        raise ValueError("x must be a series with time along axis 0, not a single number")
    n = len(values)
    pairing = Pairing(x)
    clock = None if times is None else as_times(pairing.rows(times, "times"))
    kind = ROWS if clock is None else clock.kind if n else None
    smoothing = settings(kind)
    timeline = Timeline.of(n, clock, None if by is None else pairing.groups(by, n))
    w = None
    if weights is not None:
        w = pairing.weights(weights, values.shape, (0,))
        check_weights(values, w)
        w = w.reshape(n, math.prod(w.shape[1:]))

    columns = values.reshape(n, math.prod(values.shape[1:]))
    warn_if_normalised(w, checked, timeline)
    warn_if_tail_is_empty(smoothing.request, smoothing.half_lives[0], columns, w, timeline)
    if _has_empty_series(columns, w, timeline):
        warn_empty()
    out, _ = smooth_columns(smoothing, columns, w, timeline, threads)
    return by_row(out, timeline, n).reshape(leading + values.shape)
