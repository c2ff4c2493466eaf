"""Quantile exponential smoothing as a step of a pipeline."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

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
from wqe._engine.stored import require, require_checkpoint
from wqe._engine.threads import Threads
from wqe._functions.docs import documented
from wqe._inputs.arguments import check_flag, is_integer
from wqe._inputs.arrays import Floats
from wqe._inputs.keys import as_groups
from wqe._inputs.numbers import as_numbers, precision_of
from wqe._inputs.times import KINDS, ROWS, HalfLife, as_times, check_same_kind
from wqe._inputs.weights import read_sample_weight
from wqe.preprocessing._base import WeightedTransformer
from wqe.preprocessing._replay import Record, as_table, extended, is_replay, require_record

_OVERLAP = (
    "partial_fit appends to the history, but X has times before the end of it; pass "
    "only later rows, or call fit"
)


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
    time_column, group_column : str or int, optional
        The name or position of the times, and of the keys that separate series. They
        are not in the output.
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
    group_column: str | int | None
    include_current: bool
    min_periods: int
    carry_history: bool

    def __init__(
        self,
        statistics: Statistics = "median",
        *,
        half_life: HalfLife = 10,
        time_column: str | int | None = None,
        group_column: str | int | None = None,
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

    def _position(self, name: str) -> int | None:
        column, n = self._settings[name], self.n_features_in_
        names = list(getattr(self, "feature_names_in_", []))
        if column is None:
            return None
        if isinstance(column, str) and column in names:
            return names.index(column)
        if is_integer(column) and -n <= column < n:
            return int(column) % n
        among = f"one of the names {names} or " if names else ""
        raise ValueError(f"{name} must be {among}a position below {n}, not {column!r}")

    def _value_positions(self) -> list[int]:
        consumed = self._position("time_column"), self._position("group_column")
        positions = [k for k in range(self.n_features_in_) if k not in consumed]
        if consumed[0] is not None and consumed[0] == consumed[1]:
            raise ValueError("time_column and group_column must be different columns")
        if not positions:
            raise ValueError("X has no column to smooth beside time_column and group_column")
        return positions

    def _read(self, X: Any, sample_weight: Any, *, reset: bool) -> _Rows:
        columns = self._columns(X, reset=reset)
        values = [columns[k] for k in self._value_positions()]
        x = np.column_stack([as_numbers(column, "X") for column in values]).astype(np.float64)
        time, group = self._position("time_column"), self._position("group_column")
        times = None if time is None else as_times(columns[time], "time_column")
        groups = None if group is None else as_groups(columns[group], len(x), "group_column")
        kind = ROWS if times is None else times.kind
        if reset:
            self._time_kind = kind
        check_same_kind(self._time_kind, kind, "time_column")
        weights = read_sample_weight(sample_weight, X, x, allow_all_zero=not reset)
        return _Rows(
            x, weights, Timeline(len(x), times, groups), precision_of(c.dtype for c in values)
        )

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
                self._settings = self.get_params(deep=False)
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

    def fit_transform(
        self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> Any:
        """Call `fit`, and return the smoothed rows from a cold start."""
        return self._as_features(*self._append(X, sample_weight, reset=True))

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
        names = self._input_names(input_features)[self._value_positions()]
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

    def _require_fitted_state(self) -> None:
        require(self._time_kind in KINDS, "kind of time")
        require(0 < self._mean_weight < np.inf, "mean weight")
        require(is_integer(self._n_weighted) and self._n_weighted >= 0, "count")
        require_record(self._record, self.n_features_in_)
        smoothing, n_columns = self._smoothing(), len(self._value_positions())
        for checkpoint in self._tails.values():
            require_checkpoint(checkpoint, smoothing, n_columns, self._time_kind)
