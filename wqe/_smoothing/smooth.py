"""Quantile exponential smoothing of whole series."""

from functools import partial
from typing import Any, NamedTuple, Protocol, Unpack, overload

import numpy as np

from wqe._core.options import MethodOptions, check_options, public
from wqe._core.statistics import Statistics, define_all
from wqe._input.arrays import Data, Floats
from wqe._input.durations import HalfLife
from wqe._input.times import ROWS
from wqe._samples.reader import read_sample
from wqe._samples.sample import Sample
from wqe._smoothing.doubts import (
    check_first_rows,
    judge_series,
    warn_if_tail_is_empty,
    weigh_series,
)
from wqe._smoothing.engine import Smoothing, goes_back
from wqe._smoothing.timeline import Timeline


class _DaskCollection(Protocol):
    @property
    def npartitions(self) -> Any: ...


class _Before(NamedTuple):
    """A chunk continues from what those before it left. A task can be run on this again."""

    stored: dict[str, Any]  # the checkpoints
    sums: dict[Any, Floats]  # of `weigh_series`, for each token


def _smooth_chunk(
    smoothing: Smoothing, has_warned: bool, chunk: Sample, before: Any, is_last: bool
) -> Any:
    timeline = Timeline.of(chunk)
    if chunk.times is not None and chunk.n_rows:
        smoothing.check_units(chunk.times.kind)
    if not (before and before.sums):
        check_first_rows(smoothing, chunk, timeline)
        if not has_warned:
            warn_if_tail_is_empty(smoothing.request, smoothing.half_lives[0], chunk, timeline)
    sums, after = weigh_series(chunk, timeline), None
    if is_last and before is None:
        out, _ = smoothing.run(chunk, timeline)
    else:
        checkpoints = {}
        if before is not None:
            checkpoints = smoothing.open(before.stored, chunk.shape[0])
        starts = list(map(checkpoints.get, tokens := timeline.tokens()))
        if goes_back(timeline, starts):
            raise ValueError(
                "times go back from one chunk to the next, which is not supported for Dask "
                "input; sort the rows by time first"
            )
        out, ends = smoothing.run(chunk, timeline, starts)
        checkpoints.update(zip(tokens, ends, strict=True))
        so_far = dict(before.sums if before else {})
        so_far |= {token: so_far.get(token, 0) + sums[:, k] for k, token in enumerate(tokens)}
        after = _Before(smoothing.store(checkpoints), so_far)
        sums = np.stack([*so_far.values()], 1) if so_far else sums
    if is_last:
        judge_series(sums)
    return timeline.by_row(out, chunk.n_rows).reshape(len(out), *chunk.origin.shape), after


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
    smoothing = Smoothing.of(
        definitions,
        check_options(**options),
        [half_life],
        include_current=include_current,
        min_periods=min_periods,
        lag=lag,
    )
    if times is None:
        smoothing.check_units(ROWS)
    try:
        sample = read_sample(
            x,
            weights,
            by=by,
            times=times,
            on_dask=True,
            by_chunk=True,
            n_jobs=n_jobs,
            **options,
        )
    except np.exceptions.AxisError:
        raise ValueError(
            "x must be a series with time along axis 0, not a single number"
        ) from None
    # Rows that are not at hand are judged now if they must be steady, and else as they come.
    are_steady = times is None and (weights is None or sample.options.ess != "sum")
    has_warned = False
    if are_steady and not sample.n_rows:
        has_warned = warn_if_tail_is_empty(smoothing.request, smoothing.half_lives[0], None)
    out = sample.scan(partial(_smooth_chunk, smoothing, has_warned), len(definitions))
    return out if leading else out[0]
