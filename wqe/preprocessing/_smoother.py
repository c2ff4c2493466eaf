"""Quantile exponential smoothing as a step of a pipeline."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from wqe._engine.errstate import with_default_errstate
from wqe._engine.findings import warn_empty
from wqe._engine.options import Ess, Method, check_options
from wqe._engine.series import (
    Checkpoint,
    Smoothing,
    Timeline,
    check_smoothing,
    continue_columns,
    warn_if_normalised,
)
from wqe._engine.statistics import Definition, Statistics, define_all
from wqe._engine.stored import require, require_checkpoint, with_clear_half_life
from wqe._engine.threads import Threads
from wqe._functions.docs import documented
from wqe._inputs.arguments import check_flag, is_integer
from wqe._inputs.arrays import Floats
from wqe._inputs.columns import columns_of
from wqe._inputs.half_lives import HalfLife
from wqe._inputs.keys import as_groups, label
from wqe._inputs.labels import Pairing
from wqe._inputs.messages import describe_column
from wqe._inputs.numbers import as_column_of_numbers, precision_of
from wqe._inputs.times import KINDS, ROWS, as_times, check_same_kind
from wqe._inputs.weights import read_sample_weight
from wqe.preprocessing._base import WeightedTransformer
from wqe.preprocessing._replay import Record, as_table, extended, is_replay, require_record

_OVERLAP = (
    "partial_fit appends to the history, but X has times before the end of it; pass "
    "only later rows, or call fit"
)


class _Layout(NamedTuple):
    """The positions of the columns of X."""

    values: list[int]
    time: int | None
    keys: list[int]


class _Rows(NamedTuple):
    x: Floats
    weights: Floats | None
    timeline: Timeline
    dtype: Any


@documented
class QuantileSmoother(WeightedTransformer):
    """Turn each column into exponentially weighted statistics of its past.

    `transform` treats X as the continuation of the fitted series, so a test fold or one
    live row starts warm. It starts cold if X begins as the fitted rows did, and for a
    group that is new or whose times start before its fitted history ends. It never
    changes the fitted state; `partial_fit` does.

    Parameters
    ----------
    {statistics}
    half_life : float or duration, default 10
        In rows of each series, or in the unit of the time column. With datetimes it is
        a duration.
    time_column : str or int, optional
        The name or position of the times, which are not in the output.
    group_column : str, int or list of them, optional
        Those of the keys that separate series, which are not in the output either.
    {history}
    carry_history : bool, default True
        If False, `transform` always starts cold.
    {method_options}
    {n_jobs}

    Attributes
    ----------
    n_samples_seen_ : int
        The number of rows in the history.

    Examples
    --------
    >>> smoother = QuantileSmoother(half_life=5).fit([[10], [10], [10]])
    >>> smoother.transform([[900]]), smoother.get_feature_names_out(["delay"])
    (array([[10.]]), array(['delay_median'], dtype=object))
    """

    statistics: Statistics
    half_life: HalfLife
    time_column: str | int | None
    group_column: str | int | Sequence[str | int] | None
    include_current: bool
    min_periods: int
    carry_history: bool

    def __init__(
        self,
        statistics: Statistics = "median",
        *,
        half_life: HalfLife = 10,
        time_column: str | int | None = None,
        group_column: str | int | Sequence[str | int] | None = None,
        include_current: bool = True,
        min_periods: int = 1,
        carry_history: bool = True,
        method: Method = "hf",
        type: int = 7,
        width: float | None = None,
        ess: Ess = "kish",
        n_jobs: int | None = None,
    ) -> None:
        self._store(locals())

    def _definitions(self) -> tuple[Definition, ...]:
        return define_all(self._settings["statistics"])[0]

    def _smoothing(self) -> Smoothing:
        """The settings that the history was made with, whatever was set since."""
        settings = self._settings
        return check_smoothing(
            self._definitions(),
            check_options(*(settings[name] for name in ("method", "type", "width", "ess"))),
            *(settings["half_life"], self._time_kind),
            *(settings["include_current"], settings["min_periods"]),
        )

    def _position(self, name: str, column: Any) -> int:
        names, n = list(getattr(self, "feature_names_in_", [])), self.n_features_in_
        if isinstance(column, str) and column in names:
            return names.index(column)
        if is_integer(column) and -n <= column < n:
            return int(column) % n
        among = f"one of the names {names} or " if names else ""
        raise ValueError(f"{name} must be {among}a position below {n}, not {column!r}")

    def _layout(self) -> _Layout:
        time, group = self._settings["time_column"], self._settings["group_column"]
        keys = [] if group is None else group if isinstance(group, list | tuple) else [group]
        times = [] if time is None else [self._position("time_column", time)]
        keys = [self._position("group_column", key) for key in keys]
        if len({*times, *keys}) < len(times + keys):
            raise ValueError("time_column and group_column must be different columns")
        values = [k for k in range(self.n_features_in_) if k not in times + keys]
        if not values:
            raise ValueError("X has no column to smooth beside time_column and group_column")
        return _Layout(values, times[0] if times else None, keys)

    def _read(self, X: Any, sample_weight: Any, *, reset: bool) -> _Rows:
        columns, layout = columns_of(self._table(X, reset=reset)), self._layout()
        n, names = columns[0].shape[0], getattr(self, "feature_names_in_", None)
        x = np.empty((n, len(layout.values)), order="F")
        for place, k in enumerate(layout.values):
            name = f"X[:, {k}]" if names is None else describe_column("X", names[k])
            x[:, place] = as_column_of_numbers(columns[k], name)
        times = None if layout.time is None else as_times(columns[layout.time], "time_column")
        groups = None
        if layout.keys:
            groups = as_groups([columns[k] for k in layout.keys], n, "group_column")
        kind = ROWS if times is None else times.kind
        if reset:
            self._time_kind = kind
        check_same_kind(self._time_kind, kind, "time_column")
        sample_weight = Pairing(X, "X", ignore_default=True).rows(
            sample_weight, "sample_weight"
        )
        weights = read_sample_weight(sample_weight, x, allow_all_zero=not reset)
        dtype = precision_of(columns[k] for k in layout.values)
        return _Rows(x, weights, Timeline(n, times, groups), dtype)

    def _weights(self, rows: _Rows) -> Floats:
        if rows.weights is None:
            return np.broadcast_to(self._mean_weight, (len(rows.x), 1))
        return rows.weights

    def _smooth(
        self,
        smoothing: Smoothing,
        rows: _Rows,
        checkpoints: dict[Any, Checkpoint],
        error: str | None,
    ) -> tuple[Floats, dict[Any, Checkpoint]]:
        threads = Threads(self.n_jobs)
        return continue_columns(
            *(smoothing, rows.x, self._weights(rows), rows.timeline, threads, checkpoints),
            overlap_error=error,
        )

    def _append(self, X: Any, sample_weight: Any, *, reset: bool) -> tuple[Floats, Any]:
        check_flag("carry_history", self.carry_history)
        with self._all_or_nothing():
            if reset:
                self._settings = copy.deepcopy(self.get_params(deep=False))
                self._tails: dict[Any, Checkpoint] = {}
                self._n_weighted = 0
                self._mean_weight = 1.0
            rows = self._read(X, sample_weight, reset=reset)
            smoothing, weights = self._smoothing(), self._weights(rows)
            if reset:
                warn_if_normalised(rows.weights, smoothing.request.options, rows.timeline)
            out, checkpoints = self._smooth(smoothing, rows, self._tails, _OVERLAP)
            self._tails = self._tails | checkpoints

            positive = weights[weights > 0].astype(np.float64)
            if len(positive):
                self._n_weighted += len(positive)
                mean = float(positive.max() * np.mean(positive / positive.max()))
                fraction = len(positive) / self._n_weighted
                if mean != self._mean_weight:
                    self._mean_weight = (1 - fraction) * self._mean_weight + fraction * mean
            table = as_table(rows.x, rows.timeline)
            self._record: Record = extended(None if reset else self._record, table)
            self.n_samples_seen_ = self._record["n_rows"]
        return out, rows.dtype

    def _continue(self, smoothing: Smoothing, rows: _Rows) -> Floats:
        warm = check_flag("carry_history", self.carry_history) and not is_replay(
            self._record, as_table(rows.x, rows.timeline)
        )
        return self._smooth(smoothing, rows, self._tails if warm else {}, None)[0]

    @staticmethod
    def _as_features(out: Floats, dtype: Any) -> Any:
        return out.transpose(1, 2, 0).reshape(out.shape[1], -1).astype(dtype, copy=False)

    def fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Start the history afresh from these rows.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
            The rows, oldest first unless there is a time column.
        y : None
            Ignored.
        sample_weight : array_like of shape (n_samples,), optional
            Non-negative. A row of weight zero only ages the history.

        Returns
        -------
        self
            The fitted smoother. After an error it is as it was.
        """
        self._append(X, sample_weight, reset=True)
        return self

    def partial_fit(
        self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Append rows to the history. The arguments are those of `fit`."""
        self._append(X, sample_weight, reset=not hasattr(self, "n_samples_seen_"))
        return self

    @with_default_errstate
    def fit_transform(
        self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> Any:
        """Call `fit`, and return the smoothed rows from a cold start."""
        return self._as_features(*self._append(X, sample_weight, reset=True))

    @with_default_errstate
    def transform(self, X: Any, sample_weight: ArrayLike | None = None) -> Any:
        """Smooth rows that continue the history.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
            The rows.
        sample_weight : array_like of shape (n_samples,), optional
            The default is the mean of the positive weights in the history.

        Returns
        -------
        ndarray of shape (n_samples, n_value_columns * n_statistics)
            All the statistics of the first column, then of the next.
        """
        check_is_fitted(self)
        rows = self._read(X, sample_weight, reset=False)
        return self._as_features(self._continue(self._smoothing(), rows), rows.dtype)

    @with_default_errstate
    def score(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Return minus the mean pinball loss of each quantile as a forecast of the next row.

        Other locations, such as the trimean, are scored as medians, and spreads are left
        out. So are rows with no finite value, or no forecast yet. The arguments are those
        of `fit`.
        """
        check_is_fitted(self)
        definitions = self._definitions()
        scored = [k for k, definition in enumerate(definitions) if not definition.is_spread]
        if not scored:
            raise ValueError("score needs a quantile or another location among statistics")
        rows = self._read(X, sample_weight, reset=False)
        forecasts = self._continue(self._smoothing()._replace(include_current=False), rows)
        weights = np.broadcast_to(self._weights(rows), rows.x.shape)
        losses = []
        for k in scored:
            q = np.dot(definitions[k].levels, definitions[k].factors)
            used = np.isfinite(rows.x) & ~np.isnan(forecasts[k]) & (weights > 0)
            if not used.any():
                warn_empty()
                return np.nan
            errors = rows.x[used] - forecasts[k][used]
            scaled = weights[used] / weights[used].max()
            losses.append(np.average(errors * (q - (errors < 0)), weights=scaled))
        return -float(np.mean(losses))

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Name the output columns ``<column>_<statistic>``, such as ``delay_q0.9``."""
        names = self._input_names(input_features)[self._layout().values]
        return np.array(
            [f"{name}_{d.name}" for name in names for d in self._definitions()], object
        )

    def get_metadata_routing(self) -> Any:
        """Return the routing. `transform` requests weights as `fit` does, unless set."""
        # scikit-learn refuses to call fit_transform if the two requests differ.
        routing = super().get_metadata_routing()
        if routing.transform.requests.get("sample_weight") is None:
            alias = routing.fit.requests.get("sample_weight")
            routing.transform.add_request(param="sample_weight", alias=alias)
        return routing

    def _migrate(self, version: int) -> None:
        self._settings = with_clear_half_life(self._settings)
        if version == 1:
            # The parts of a tuple were not labelled.
            self._tails = {label(key): end for key, end in self._tails.items()}

    def _require_fitted_state(self) -> None:
        require(self._time_kind in KINDS, "kind of time")
        require(0 < self._mean_weight < np.inf, "mean weight")
        require(is_integer(self._n_weighted) and self._n_weighted >= 0, "count")
        require_record(self._record, self.n_features_in_ - len(self._layout().keys[1:]))
        smoothing, n_columns = self._smoothing(), len(self._layout().values)
        for checkpoint in self._tails.values():
            require_checkpoint(checkpoint, smoothing, n_columns, self._time_kind)
