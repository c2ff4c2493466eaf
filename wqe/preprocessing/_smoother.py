"""Quantile exponential smoothing as a step of a pipeline."""

from __future__ import annotations  # so that `help` shows types by their names

import copy
import itertools
import threading
from collections.abc import Iterable, Sequence
from typing import Any, Literal, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from wqe._engine.errstate import with_default_errstate
from wqe._engine.findings import warn_empty
from wqe._engine.options import Ess, Method, Options, options_among
from wqe._engine.series.smoothing import (
    Smoothing,
    check_smoothing,
    warn_if_normalised,
)
from wqe._engine.series.tails import warn_if_tail_is_empty
from wqe._engine.series.timeline import Timeline
from wqe._engine.statistics import Definition, Statistics, define_all
from wqe._engine.stray_times import LatestTimes
from wqe._engine.threads import Threads
from wqe._fitting.table import (
    column_labels,
    describe_features,
    read_for_layout,
    warn_if_labelled,
)
from wqe._inputs.arguments import check_choice
from wqe._inputs.arrays import Data, Floats
from wqe._inputs.containers.lists import is_nested
from wqe._inputs.durations import HalfLife, check_half_life, describe_half_life
from wqe._inputs.keys import as_groups, describe_zone_change, has_zone, warn_retyped
from wqe._inputs.labels import Pairing
from wqe._inputs.layout import Layout, find_layout
from wqe._inputs.messages import warn
from wqe._inputs.numbers import as_numbers, precision_of
from wqe._inputs.times import ROWS, check_same_kind
from wqe._inputs.weights import read_sample_weight
from wqe.preprocessing._base import WeightedTransformer
from wqe.preprocessing._flattening import is_smoothed_flat, may_tie
from wqe.preprocessing._past import Batch, Past

# The parameters that a history is made with. Setting one takes effect at the next `fit`.
_SETTINGS = (
    "statistics",
    "half_life",
    "time_column",
    "group_column",
    "lag",
    "include_current",
    "min_periods",
    *Options._fields,
)


def _holds_target(x: Floats, y: Any) -> bool:
    """Whether a column of x is y, or one of its columns, to single precision."""
    try:
        target = as_numbers(y, "y")
    except (TypeError, ValueError):  # y is ignored, so it may be anything
        return False
    if len(x) < 2 or target.shape[:1] != x.shape[:1]:
        return False
    with np.errstate(over="ignore"):
        return any(
            np.array_equal(column, form, equal_nan=True)
            for own in target.reshape(len(x), -1).T
            for form in (own, own.astype(np.float32))
            for column in x.T
        )


def _warn_if_leaking(smoothing: Smoothing, x: Floats, y: Any) -> None:
    sees_itself = smoothing.include_current and not smoothing.lag
    if sees_itself and y is not None and _holds_target(x, y):
        warn(
            "a smoothed column equals y and the current row is included, so each row's "
            "features hold its own target; set include_current=False, or a lag",
            UserWarning,
        )


def _with_weights_as_in_fit(routing: Any, before: Any) -> Any:
    """scikit-learn refuses to call fit_transform if the requests of its two parts differ.

    So that of `transform` follows that of `fit` while it is unset, or equal to it `before`.
    """
    followed = before and before.fit.requests.get("sample_weight")
    if routing.transform.requests.get("sample_weight") in (None, followed):
        alias = routing.fit.requests.get("sample_weight")
        routing.transform.add_request(param="sample_weight", alias=alias)
    return routing


class QuantileSmoother(WeightedTransformer):
    """Turn each column into exponentially weighted statistics of its past.

    `transform` treats X as the continuation of the fitted series, so a test fold or one
    live row starts warm. Rows from before the end of their group's history start cold.
    Without a time column, those are recognised as a replay of the fitted rows.
    `transform` never changes the fitted state; `partial_fit` does. Threads can share a
    smoother: their calls take effect one after another.

    For a threshold, pass ``type=6``, under which 1% of independent rows exceed the level
    0.99. Under the default type, nearly twice as many can.

    Parameters
    ----------
    statistics : statistic or list of statistics
        A probability, a name such as "median", "iqr" or "mad", or a `wqe.Midsummary`,
        `wqe.QuantileRange`, `wqe.QAD` or `wqe.TrimmedMean`.
    half_life : float, duration or list of them, default 10
        In rows of each series, or in the unit of the time column. With datetimes it is
        a duration. A list gives each statistic at each half-life.
    time_column : str or int, optional
        The name or position of the times.
    group_column : str, int or list of them, optional
        Those of the keys that separate series.
    lag, include_current, min_periods
        As in `wqe.smooth`. For features made from the target, set `lag` to the horizon.
    carry_history : bool or "always", default True
        If False, `transform` always starts cold. "always" never looks for a replay of
        the fitted rows, and is the choice for serving.
    passthrough : bool, default False
        Keep the columns of keys and times in the output, in place and unchanged. A frame then
        gives a frame.
    method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.
    n_jobs : int, optional
        The number of threads; -1 is one for each processor. It changes no result.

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

    _key_zones: list[bool | None]  # from `has_zone`

    def __init__(
        self,
        statistics: Statistics = "median",
        *,
        half_life: HalfLife | Sequence[HalfLife] = 10,
        time_column: str | int | None = None,
        group_column: str | int | Sequence[str | int] | None = None,
        lag: HalfLife = 0,
        include_current: bool = True,
        min_periods: int = 1,
        carry_history: bool | Literal["always"] = True,
        passthrough: bool = False,
        method: Method = "hf",
        type: int = 7,
        width: float | None = None,
        ess: Ess = "kish",
        n_jobs: int | None = None,
    ) -> None:
        self.statistics = statistics
        self.half_life = half_life
        self.time_column = time_column
        self.group_column = group_column
        self.lag = lag
        self.include_current = include_current
        self.min_periods = min_periods
        self.carry_history = carry_history
        self.passthrough = passthrough
        self.method = method
        self.type = type
        self.width = width
        self.ess = ess
        self.n_jobs = n_jobs

    @property
    def _lock(self) -> threading.RLock:
        """The first call makes the lock. Threads that race here all get the same one."""
        return self.__dict__.setdefault("_lock", threading.RLock())

    def _definitions(self) -> tuple[Definition, ...]:
        return define_all(self._settings["statistics"])[0]

    def _half_lives(self) -> list[Any]:
        """The half-lives if they are a sequence, and otherwise none."""
        given = self._settings["half_life"]
        if not is_nested(given):
            return []
        if not len(given) or len({check_half_life(h, None) for h in given}) < len(given):
            raise ValueError(f"half_life must list one or more different values, not {given!r}")
        return list(given)

    def _carries_history(self) -> bool:
        if not isinstance(self.carry_history, bool | np.bool_):
            check_choice("carry_history", self.carry_history, ["always"], "True or False")
        return bool(self.carry_history)

    def _smoothing(self) -> Smoothing:
        """The settings that the history was made with, whatever was set since."""
        settings = self._settings
        return check_smoothing(
            self._definitions(),
            options_among(settings),
            half_lives=self._half_lives() or [settings["half_life"]],
            kind=self._time_kind,
            include_current=settings["include_current"],
            min_periods=settings["min_periods"],
            lag=settings["lag"],
        )

    def _layout(self) -> Layout:
        return find_layout(
            getattr(self, "feature_names_in_", []),
            self.n_features_in_,
            time_column=self._settings["time_column"],
            group_column=self._settings["group_column"],
        )

    def _read(self, X: Any, sample_weight: Any, *, reset: bool, appends: bool = False) -> Batch:
        table, layout = read_for_layout(self, X, reset=reset), self._layout()
        values = layout.values_of(table)
        x, n = np.asfortranarray(as_numbers(values, "X"), np.float64), values.shape[0]
        times = layout.times_of(table)
        keys, groups = layout.keys_of(table), None
        if keys:
            groups = as_groups(keys, n, "X", column_labels(self, layout.keys))
        if reset:
            warn_if_labelled(X, self._settings["time_column"], self._settings["group_column"])
            self._key_zones = [None] * len(keys)
        if appends:  # the first keys that are not missing decide
            pairs = zip(self._key_zones, keys, strict=False)
            self._key_zones = [has_zone(key) if z is None else z for z, key in pairs]
        kind = ROWS if times is None else times.kind
        if reset:
            self._time_kind = kind
        check_same_kind(self._time_kind, kind, "time_column")
        pairing = Pairing(X, "X", ignore_default=True)
        sample_weight = pairing.rows(sample_weight, "sample_weight")
        weights = read_sample_weight(sample_weight, x, allow_all_zero=not reset)
        dtype = precision_of([values])
        changes = filter(None, map(describe_zone_change, self._key_zones, keys))
        timeline = Timeline.of(n, times, groups)
        return Batch(x, weights, times, groups, timeline, dtype, next(changes, None))

    def _append(self, X: Any, y: Any, sample_weight: Any, *, reset: bool) -> tuple[Floats, Any]:
        self._carries_history()
        with self._lock, self._all_or_nothing():
            if reset:
                self._passes_through()
                self._settings = copy.deepcopy({n: getattr(self, n) for n in _SETTINGS})
                self._past = Past()
            batch, smoothing = (
                self._read(X, sample_weight, reset=reset, appends=True),
                self._smoothing(),
            )
            if reset:
                warn_if_normalised(batch.weights, smoothing.request.options, batch.timeline)
                warn_if_tail_is_empty(
                    smoothing.request,
                    min(smoothing.half_lives),
                    batch.x,
                    batch.weights,
                    batch.timeline,
                )
                _warn_if_leaking(smoothing, batch.x, y)
            if batch.times is not None:  # a row of no weight ages the history too
                LatestTimes.of(batch.times, None).warn_if_stray(
                    max(smoothing.half_lives), batch.times.kind, "time_column"
                )
            if batch.zone_change:
                raise ValueError(
                    f"the keys in group_column changed type, {batch.zone_change}; convert "
                    "them to the type that they had in fit"
                )
            self.n_samples_seen_ = self._past.n_rows + len(batch.x)
            out = self._past.append(smoothing, batch, Threads(self.n_jobs))
            if reset:
                self._warn_if_flattened(batch, out)
        return out, batch.dtype

    def _warn_if_flattened(self, batch: Batch, out: Floats) -> None:
        x = batch.x if batch.weights is None else np.where(batch.weights > 0, batch.x, np.nan)
        outputs, positions = out.reshape(-1, *x.shape), self._layout().values
        flat = [
            positions[k]
            for k in np.flatnonzero(may_tie(x))
            if is_smoothed_flat(x[:, k], outputs[:, :, k])
        ]
        if flat:
            warn(
                f"ties in {describe_features(self, flat)} make the smoothed values all but "
                "constant; add a quantile that lies beyond the ties, such as "
                "statistics=['median', 0.99] with a half_life of 35 rows or more",
                UserWarning,
            )

    def _continue(self, smoothing: Smoothing, batch: Batch) -> Floats:
        if batch.zone_change:
            warn_retyped("group_column", batch.zone_change)
        is_warm = self._carries_history() and not batch.zone_change
        past = self._past if is_warm else self._past.without_history()
        return past.preview(
            smoothing, batch, Threads(self.n_jobs), seek_replay=self.carry_history != "always"
        )

    def _as_features(self, X: Any, out: Floats, dtype: Any) -> Any:
        features = out.transpose(2, 3, 0, 1).reshape(out.shape[2], -1)
        return self._as_output(X, features.astype(dtype, copy=False))

    def fit(self, X: Any, y: Any = None, sample_weight: Data | None = None) -> Self:
        """Start the history afresh from these rows.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
            The rows, oldest first unless there is a time column.
        y : array_like, optional
            Only used to warn if it would leak into its own row's features.
        sample_weight : array_like of shape (n_samples,), optional
            Non-negative. A row of weight zero only ages the history.

        Returns
        -------
        self
            The fitted smoother. After an error it is as it was.
        """
        self._append(X, y, sample_weight, reset=True)
        return self

    def partial_fit(self, X: Any, y: Any = None, sample_weight: Data | None = None) -> Self:
        """Append rows to the history, as `fit` takes them. Rows given twice count twice."""
        with self._lock:
            self._append(X, y, sample_weight, reset=not hasattr(self, "n_samples_seen_"))
        return self

    @with_default_errstate
    def fit_transform(self, X: Any, y: Any = None, sample_weight: Data | None = None) -> Any:
        """Call `fit`, and return the smoothed rows from a cold start."""
        with self._lock, self._all_or_nothing():
            return self._as_features(X, *self._append(X, y, sample_weight, reset=True))

    @with_default_errstate
    def transform(self, X: Any, sample_weight: Data | None = None) -> Any:
        """Smooth rows that continue the history.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
            The rows.
        sample_weight : array_like of shape (n_samples,), optional
            The default is the mean of the positive weights in the history.

        Returns
        -------
        ndarray of shape (n_samples, n_value_columns * n_statistics * n_half_lives)
            By column, then by statistic, then by half-life. They are named
            ``<column>_<statistic>``, and a list of half-lives adds ``_<half-life>``.
        """
        with self._lock:
            check_is_fitted(self)
            batch = self._read(X, sample_weight, reset=False)
            return self._as_features(X, self._continue(self._smoothing(), batch), batch.dtype)

    @with_default_errstate
    def score(self, X: Any, y: Any = None, sample_weight: Data | None = None) -> float:
        """Return minus the mean pinball loss of each quantile as a forecast of the next row.

        With a `lag`, it is a forecast that far ahead. Other locations, such as the trimean or a
        trimmed mean, are scored as the quantile in the middle of their levels. Spreads are left
        out, and so are rows with no finite value or no forecast yet. The arguments are those of
        `fit`.
        """
        check_is_fitted(self)
        definitions = self._definitions()
        scored = [k for k, definition in enumerate(definitions) if not definition.is_spread]
        if not scored:
            raise ValueError("score needs a quantile or another location among statistics")
        with self._lock:
            batch = self._read(X, sample_weight, reset=False)
            forecasts = self._continue(self._smoothing()._replace(include_current=False), batch)
            weights = np.broadcast_to(self._past.weights_of(batch), batch.x.shape)
        losses = []
        for k in scored:
            q = np.dot(definitions[k].levels, definitions[k].factors)
            for forecast in forecasts[k]:
                used = np.isfinite(batch.x) & ~np.isnan(forecast) & (weights > 0)
                if not used.any():
                    warn_empty()
                    return np.nan
                errors = batch.x[used] - forecast[used]
                scaled = weights[used] / weights[used].max()
                losses.append(np.average(errors * (q - (errors < 0)), weights=scaled))
        return -float(np.mean(losses))

    def _made_from(self, names: list[str]) -> Iterable[tuple[int, str]]:
        ends = [f"_{describe_half_life(h)}" for h in self._half_lives()] or [""]
        parts = itertools.product(enumerate(names), self._definitions(), ends)
        return [(k, f"{name}_{d.name}{end}") for (k, name), d, end in parts]

    def get_metadata_routing(self) -> Any:
        """Return the routing. `transform` requests weights as `fit` does, unless set."""
        return _with_weights_as_in_fit(super().get_metadata_routing(), None)

    def __setattr__(self, name: str, value: Any) -> None:
        # A FrozenEstimator reads this attribute, and does not call get_metadata_routing.
        if name == "_metadata_request":
            value = _with_weights_as_in_fit(value, vars(self).get(name))
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            state = super().__getstate__()
            del state["_lock"]
            if "_past" in state:
                state["_past"] = self._past.store(self._smoothing())
            return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if stored := vars(self).get("_past"):
            self._past = Past.open(stored, self._smoothing(), len(self._layout().values))
