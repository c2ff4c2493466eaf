"""Quantile exponential smoothing as a step of a pipeline."""

from __future__ import annotations  # so that `help` shows types by their names

import copy
import functools
import itertools
import threading
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Literal, Self, cast

import numpy as np
from sklearn.utils.validation import check_is_fitted

from wqe._core.estimator import all_or_nothing
from wqe._core.options import Ess, Function, Method, Options, options_among
from wqe._core.statistics import Statistics, define_all
from wqe._input.arguments import check_choice
from wqe._input.arrays import Data, Floats, default_errstate
from wqe._input.durations import HalfLife, check_half_life, describe_half_life
from wqe._input.libraries import is_nested
from wqe._input.messages import warn
from wqe._input.numbers import as_numbers
from wqe._input.times import ROWS, check_same_kind
from wqe._input.tokens import describe_zone_change, warn_retyped
from wqe._kernels.selection.selector import Flag
from wqe._samples.decay import latest_times, warn_if_stray
from wqe._samples.origin import warn_of
from wqe._samples.reader import read_sample
from wqe._samples.sample import Sample
from wqe._smoothing.doubts import flag_series, warn_if_tail_is_empty, weigh_series
from wqe._smoothing.engine import Smoothing
from wqe._smoothing.past import Past
from wqe._smoothing.timeline import Timeline
from wqe.preprocessing._base import WeightedTransformer
from wqe.preprocessing._columns import as_output, describe_features, value_positions
from wqe.preprocessing._flattening import is_smoothed_flat, may_tie
from wqe.preprocessing._reading import read_table

# The parameters that a history is made with. Setting one takes effect at the next `fit`.
_ROLES, _RULES = ("time_column", "group_column"), ("lag", "include_current", "min_periods")
_SETTINGS = ("statistics", "half_life", *_ROLES, *_RULES, *Options._fields)


def _holds_target(x: Floats, y: Any) -> bool:
    """Return whether a column of x is y, or one of its columns, to single precision."""
    try:
        target = as_numbers(y, "y")
    except (TypeError, ValueError):  # y is ignored, so it may be anything
        return False
    if len(x) < 2 or target.shape[:1] != x.shape[:1]:
        return False
    with np.errstate(over="ignore"):
        return any(
            np.array_equal(column, form, equal_nan=True)
            for given in target.reshape(len(x), -1).T
            for form in (given, given.astype(np.float32))
            for column in x.T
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


def _locked(method: Function) -> Function:
    """Let threads that share a smoother take turns. Those that race all get the same lock."""

    @functools.wraps(method)
    def call(smoother: Any, *arguments: Any, **keywords: Any) -> Any:
        with vars(smoother).setdefault("_lock", threading.RLock()), default_errstate():
            return method(smoother, *arguments, **keywords)

    return cast(Function, call)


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

    _needs_times = True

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

    def _half_lives(self) -> list[Any]:
        """Return the half-lives if they are a sequence, and otherwise none."""
        given = self._settings["half_life"]
        if not is_nested(given):
            return []
        if not len(given) or len({check_half_life(h) for h in given}) < len(given):
            raise ValueError(f"half_life must list one or more different values, not {given!r}")
        return list(given)

    def _carries_history(self) -> bool:
        if not isinstance(self.carry_history, bool | np.bool_):
            check_choice("carry_history", self.carry_history, ["always"], "True or False")
        return bool(self.carry_history)

    def _smoothing(self) -> Smoothing:
        """Return the settings that the history was made with, whatever was set since."""
        settings = self._settings
        half_lives = self._half_lives() or [self._settings["half_life"]]
        statistics = define_all(settings["statistics"])[0]
        rules = {k: settings[k] for k in _RULES}
        return Smoothing.of(statistics, options_among(settings), half_lives, **rules)

    def _read(
        self, X: Any, sample_weight: Any, role: Any = "input"
    ) -> tuple[Sample, Any, str | None]:
        """Return the rows, the type of the output, and how the keys differ from `fit`'s."""
        table = read_table(self, X, role, needs_times=True)
        sample = read_sample(
            table, sample_weight, allow_all_zero=role != "fit", n_jobs=self.n_jobs
        )
        kind = ROWS if sample.times is None else sample.times.kind
        zones = sample.keys.zones if sample.keys else []
        if role == "fit":
            self._time_kind, self._key_zones = kind, zones
        check_same_kind(self._time_kind, kind, "time_column")
        if keys := sample.keys:
            sample.groups = keys.joined() if len(keys.parts) > 1 else keys.parts[0]
        dtype = sample.values.dtype
        sample.values = np.ascontiguousarray(sample.values, np.float64)
        changes = map(describe_zone_change, self._key_zones, zones)
        return sample, dtype, next(filter(None, changes), None)

    def _warn_of_first_rows(
        self, smoothing: Smoothing, sample: Sample, timeline: Timeline, y: Any
    ) -> None:
        sample = replace(sample, options=smoothing.request.options)
        if sample.options.ess == "sum":
            warn_of(flag_series(weigh_series(sample, timeline)) & Flag.FRACTIONS)
        warn_if_tail_is_empty(smoothing.request, min(smoothing.half_lives), sample, timeline)
        sees_itself = smoothing.include_current and not smoothing.lag
        if sees_itself and y is not None and _holds_target(sample.values.T, y):
            warn(
                "a smoothed column equals y and the current row is included, so each row's "
                "features hold its own target; set include_current=False, or a lag"
            )

    def _warn_if_flattened(self, sample: Sample, out: Floats) -> None:
        x = np.where(sample.are_usable(), sample.values, np.nan).T
        outputs, tied = out.reshape(-1, *x.shape), np.flatnonzero(may_tie(x))
        if flat := [k for k in tied if is_smoothed_flat(x[:, k], outputs[:, :, k])]:
            warn(
                f"ties in {describe_features(self, flat)} make the smoothed values all but "
                "constant; add a quantile that lies beyond the ties, such as "
                "statistics=['median', 0.99] with a half_life of 35 rows or more"
            )

    def _append(self, X: Any, y: Any, sample_weight: Any, *, reset: bool) -> tuple[Floats, Any]:
        self._carries_history()
        if reset:
            self._settings = copy.deepcopy({name: getattr(self, name) for name in _SETTINGS})
            self._past = Past()
        sample, dtype, zone_change = self._read(X, sample_weight, "fit" if reset else "input")
        smoothing, timeline = self._smoothing(), Timeline.of(sample)
        smoothing.check_units(self._time_kind)
        if reset:
            self._warn_of_first_rows(smoothing, sample, timeline, y)
        if sample.times is not None:  # a row of no weight ages the history too
            warn_if_stray(latest_times(sample.times), max(smoothing.half_lives), "time_column")
        if zone_change:
            raise ValueError(
                f"the keys in group_column changed type, {zone_change}; convert them to the "
                "type that they had in fit"
            )
        if sample.keys is not None:  # the first keys that are not missing decide
            pairs = zip(self._key_zones, sample.keys.zones, strict=False)
            self._key_zones = [now if before is None else before for before, now in pairs]
        self.n_samples_seen_: int = (0 if reset else self.n_samples_seen_) + sample.n_rows
        out = self._past.append(smoothing, sample, timeline)
        if reset:
            self._warn_if_flattened(sample, out)
        return out, dtype

    def _continue(
        self, smoothing: Smoothing, sample: Sample, zone_change: str | None
    ) -> Floats:
        if zone_change:
            warn_retyped("group_column", zone_change)
        is_warm = self._carries_history() and not zone_change
        past = self._past if is_warm else Past(self._past.mean_weight)
        return past.preview(smoothing, sample, seek_replay=self.carry_history != "always")

    def _as_features(self, X: Any, out: Floats, dtype: Any) -> Any:
        features = out.transpose(2, 3, 0, 1).reshape(out.shape[2], -1)
        return as_output(self, X, features.astype(dtype, copy=False))

    @_locked
    @all_or_nothing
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

    @_locked
    @all_or_nothing
    def partial_fit(self, X: Any, y: Any = None, sample_weight: Data | None = None) -> Self:
        """Append rows to the history, as `fit` takes them. Rows given twice count twice."""
        self._append(X, y, sample_weight, reset=not hasattr(self, "n_samples_seen_"))
        return self

    @_locked
    @all_or_nothing
    def fit_transform(self, X: Any, y: Any = None, sample_weight: Data | None = None) -> Any:  # type: ignore[override]
        """Call `fit`, and return the smoothed rows from a cold start."""
        return self._as_features(X, *self._append(X, y, sample_weight, reset=True))

    @_locked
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
        check_is_fitted(self)
        sample, dtype, zone_change = self._read(X, sample_weight)
        out = self._continue(self._smoothing(), sample, zone_change)
        return self._as_features(X, out, dtype)

    @_locked
    def score(self, X: Any, y: Any = None, sample_weight: Data | None = None) -> float:
        """Return minus the mean pinball loss of each quantile as a forecast of the next row.

        With a `lag`, it is a forecast that far ahead. Other locations, such as the trimean or a
        trimmed mean, are scored as the quantile in the middle of their levels. Spreads are left
        out, and so are rows with no finite value or no forecast yet. The arguments are those of
        `fit`.
        """
        check_is_fitted(self)
        statistics = define_all(self._settings["statistics"])[0]
        scored = [k for k, statistic in enumerate(statistics) if not statistic.is_spread]
        if not scored:
            raise ValueError("score needs a quantile or another location among statistics")
        sample, _, zone_change = self._read(X, sample_weight)
        smoothing = self._smoothing()._replace(include_current=False)
        forecasts = self._continue(smoothing, sample, zone_change)
        x, weights = sample.values.T, self._past.weighted(sample).all_weights().T
        losses = []
        for k in scored:
            q = np.dot(statistics[k].levels, statistics[k].factors)
            for forecast in forecasts[k]:
                if not (used := np.isfinite(x) & ~np.isnan(forecast) & (weights > 0)).any():
                    warn_of(Flag.EMPTY)
                    return np.nan
                errors, scaled = x[used] - forecast[used], weights[used] / weights[used].max()
                losses.append(np.average(errors * (q - (errors < 0)), weights=scaled))
        return -float(np.mean(losses))

    def _made_from(self, names: list[str]) -> Iterable[tuple[int, str]]:
        ends = [f"_{describe_half_life(h)}" for h in self._half_lives()] or [""]
        statistics = define_all(self._settings["statistics"])[0]
        parts = itertools.product(enumerate(names), statistics, ends)
        return [(k, f"{name}_{statistic.name}{end}") for (k, name), statistic, end in parts]

    def get_metadata_routing(self) -> Any:
        """Return the routing. `transform` requests weights as `fit` does, unless set."""
        return _with_weights_as_in_fit(super().get_metadata_routing(), None)

    def __setattr__(self, name: str, value: Any) -> None:
        # A FrozenEstimator reads this attribute, and does not call get_metadata_routing.
        if name == "_metadata_request":
            value = _with_weights_as_in_fit(value, vars(self).get(name))
        super().__setattr__(name, value)

    @_locked
    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        del state["_lock"]
        if "_past" in state:
            state["_past"] = self._past.store(self._smoothing())
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if stored := vars(self).get("_past"):
            self._past = Past.open(stored, self._smoothing(), len(value_positions(self)))
