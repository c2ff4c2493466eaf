"""Quantile exponential smoothing as a step of a pipeline."""

from __future__ import annotations  # so that `help` shows types by their names

import copy
import functools
import itertools
import threading
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Literal, Self, cast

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
from wqe._input.times import NUMBERS, ROWS, check_same_kind
from wqe._input.tokens import check_same_zone
from wqe._samples.decay import Span
from wqe._samples.origin import warn_if_empty
from wqe._samples.reader import read_sample
from wqe._samples.sample import Sample
from wqe._smoothing.doubts import (
    check_first_rows,
    judge_series,
    suitable_half_life,
    warn_if_tail_is_empty,
    weigh_series,
)
from wqe._smoothing.engine import Smoothing
from wqe._smoothing.past import Past
from wqe._smoothing.timeline import Timeline
from wqe.preprocessing._base import WeightedTransformer
from wqe.preprocessing._columns import (
    as_output,
    check_output_names,
    describe_features,
    value_positions,
)
from wqe.preprocessing._doubts import find_target, is_smoothed_flat
from wqe.preprocessing._reading import read_table

# The parameters that a history is made with. Setting one takes effect at the next `fit`.
_ROLES, _RULES = ("time_column", "group_column"), ("lag", "include_current", "min_periods")
_SETTINGS = ("statistics", "half_life", *_ROLES, *_RULES, *Options._fields)


def _with_weights_as_in_fit(routing: Any, before: Any) -> Any:
    """scikit-learn refuses to call fit_transform if the requests of its two parts differ.

    So that of `transform` follows that of `fit` while it is as that was `before`.
    """
    followed = before.fit.requests.get("sample_weight") if before else True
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
    half_life : float, duration or list of them, optional
        In rows of each series, or in the unit of the time column. With datetimes it is
        a duration. A list gives each statistic at each half-life. The default is 10 or, for a
        level q beyond 0.1 or 0.9, ``2 / min(q, 1 - q)``.
    time_column : str or int, optional
        The name or position of the times.
    group_column : str, int or list of them, optional
        Those of the keys that separate series.
    lag, include_current, min_periods
        As in `wqe.smooth`. For features made from the target, set `lag` to the horizon.
        Unless it or `include_current` is given, `fit` refuses a column that is the target.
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

    __metadata_request__partial_fit: ClassVar[dict[str, Any]] = {"sample_weight": True}
    __metadata_request__transform: ClassVar[dict[str, Any]] = {"sample_weight": True}
    __metadata_request__score: ClassVar[dict[str, Any]] = {"sample_weight": True}
    _needs_times = True

    def __init__(
        self,
        statistics: Statistics = "median",
        *,
        half_life: HalfLife | Sequence[HalfLife] | None = None,
        time_column: str | int | None = None,
        group_column: str | int | Sequence[str | int] | None = None,
        lag: HalfLife | None = None,
        include_current: bool | None = None,
        min_periods: int = 1,
        carry_history: bool | Literal["always"] = True,
        passthrough: bool = False,
        method: Method = "hf",
        type: int = 7,
        width: float | None = None,
        ess: Ess = None,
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

    def _read(self, X: Any, sample_weight: Any, role: Any = "input") -> tuple[Sample, Any, Any]:
        """Return the rows, the type of the output, and whether each key has a time zone."""
        table = read_table(self, X, role, needs_times=True)
        options = {"ess": self._settings["ess"], "n_jobs": self.n_jobs}
        sample = read_sample(table, sample_weight, allow_all_zero=role != "fit", **options)
        keys, kind = table.keys(), ROWS if sample.times is None else sample.times.kind
        zones = keys.zones if keys else []
        if role == "fit":
            self._time_kind, self._key_zones = kind, zones
        check_same_kind(self._time_kind, kind, "time_column")
        for fitted, now in zip(self._key_zones, zones, strict=False):
            check_same_zone(fitted, now, "group_column")
        if keys:
            sample.groups = keys.joined() if len(keys.parts) > 1 else keys.parts[0]
        dtype = sample.values.dtype
        sample.values = np.ascontiguousarray(sample.values, np.float64)
        return sample, dtype, zones

    def _judge_first_rows(
        self, smoothing: Smoothing, sample: Sample, timeline: Timeline, y: Any
    ) -> None:
        if sample.options.ess == "sum":
            judge_series(weigh_series(sample, timeline), quiet=True)
        check_first_rows(smoothing, sample, timeline)
        may_leak = y is not None and self.lag is None and self.include_current is None
        if may_leak and (k := find_target(sample, y)) is not None:
            raise ValueError(
                f"{describe_features(self, [k])} is y, or follows from it, so each row's "
                "features would hold its own target; set lag to the forecast's horizon, or "
                "include_current=False for one step ahead, or include_current=True if that "
                "value is known when you predict"
            )
        warn_if_tail_is_empty(smoothing.request, min(smoothing.half_lives), sample, timeline)

    def _warn_if_flattened(self, sample: Sample, out: Floats) -> None:
        if not sample.may_tie():
            return
        x = np.where(sample.are_usable(), sample.values, np.nan).T
        outputs = out.reshape(-1, *x.shape)
        flat = [k for k in range(x.shape[1]) if is_smoothed_flat(x[:, k], outputs[..., k])]
        if flat:
            warn(
                f"ties in {describe_features(self, flat)} make the smoothed values all but "
                "constant; add a statistic that sees beyond the ties, as with "
                "statistics=['median', 'mean']"
            )

    def _with_defaults(self) -> dict[str, Any]:
        settings = copy.deepcopy({name: getattr(self, name) for name in _SETTINGS})
        half_life = suitable_half_life(define_all(self.statistics)[0])
        defaults = {"half_life": half_life, "lag": 0, "include_current": True}
        return settings | {k: default for k, default in defaults.items() if settings[k] is None}

    def _append(self, X: Any, y: Any, sample_weight: Any, *, reset: bool) -> tuple[Floats, Any]:
        self._carries_history()
        if reset:
            self._settings, self._past = self._with_defaults(), Past()
        sample, dtype, zones = self._read(X, sample_weight, "fit" if reset else "input")
        smoothing, timeline = self._smoothing(), Timeline.of(sample)
        if reset and self.half_life is None and self._time_kind not in (ROWS, NUMBERS):
            raise ValueError(
                f"the times are {self._time_kind}, so give half_life a duration such as '7D'"
            )
        smoothing.check_units(self._time_kind)
        if reset:
            check_output_names(self)
            self._judge_first_rows(smoothing, sample, timeline, y)
        if sample.times is not None:  # a row of no weight ages the history too
            span, half_life = Span.of(sample.times), max(smoothing.half_lives)
            span.refuse_strays(half_life, "time_column", in_service=not reset)
        if zones:  # the first keys that are not missing decide
            pairs = zip(self._key_zones, zones, strict=False)
            self._key_zones = [now if before is None else before for before, now in pairs]
        self.n_samples_seen_: int = (0 if reset else self.n_samples_seen_) + sample.n_rows
        out = self._past.append(smoothing, sample, timeline)
        if reset:
            self._warn_if_flattened(sample, out)
        return out, dtype

    def _continue(self, smoothing: Smoothing, sample: Sample) -> Floats:
        past = self._past if self._carries_history() else Past(self._past.mean_weight)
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
            Only used to refuse a column that would leak it into its own row's features.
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
        sample, dtype, _ = self._read(X, sample_weight)
        out = self._continue(self._smoothing(), sample)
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
        sample, *_ = self._read(X, sample_weight)
        smoothing = self._smoothing()._replace(include_current=False)
        forecasts = self._continue(smoothing, sample)
        x, weights = sample.values.T, self._past.weighted(sample).all_weights().T
        losses = []
        for k in scored:
            q = np.dot(statistics[k].levels, statistics[k].factors)
            for forecast in forecasts[k]:
                if not (used := np.isfinite(x) & ~np.isnan(forecast) & (weights > 0)).any():
                    warn_if_empty()
                    return np.nan
                errors, scaled = x[used] - forecast[used], weights[used] / weights[used].max()
                losses.append(np.average(errors * (q - (errors < 0)), weights=scaled))
        return -float(np.mean(losses))

    def _made_from(self, names: list[str]) -> Iterable[tuple[int, str]]:
        ends = [f"_{describe_half_life(h)}" for h in self._half_lives()] or [""]
        statistics = define_all(self._settings["statistics"])[0]
        parts = itertools.product(enumerate(names), statistics, ends)
        return [(k, f"{name}_{statistic.name}{end}") for (k, name), statistic, end in parts]

    def __setattr__(self, name: str, value: Any) -> None:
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
