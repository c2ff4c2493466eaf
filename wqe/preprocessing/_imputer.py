"""Fills missing values with a weighted statistic."""

from __future__ import annotations  # so that `help` shows types by their names

import itertools
import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.impute import MissingIndicator

from wqe._core.estimator import all_or_nothing
from wqe._core.options import Ess, Method
from wqe._core.statistics import Statistic, define
from wqe._groups.learning import Keyed
from wqe._input.arguments import check_flag
from wqe._input.arrays import Data, Floats, Indices, Mask, Numbers
from wqe._input.columns import Struct
from wqe._input.durations import HalfLife
from wqe._input.messages import warn
from wqe._input.numbers import as_number, as_numbers, is_missing, precision_of
from wqe._input.sparse import as_canonical_csc
from wqe._input.tables import Table
from wqe._kernels.selection.selector import Flag
from wqe._samples.decay import decays
from wqe._samples.sample import Sample
from wqe.preprocessing._base import GROUP_ATTRIBUTES, WeightedTransformer, group_table
from wqe.preprocessing._columns import check_output_names, value_positions
from wqe.preprocessing._containers import Role, gives_table, takes_dask
from wqe.preprocessing._in_time import Lessons, by_period
from wqe.preprocessing._reading import group_by_keys, read_fit, read_table, values_and_entries
from wqe.preprocessing._summary import shown_entries, summary_of


def _find_missing(values: Numbers, marker: float) -> Mask:
    gaps = np.isnan(values)
    if math.isnan(marker):
        return gaps
    if gaps.any():
        raise ValueError(
            f"Input X contains NaN, but missing_values={marker:g}; mark all that is missing "
            "in one way"
        )
    return values == values.dtype.type(marker)


def _read_marked(marker: float, columns: Any) -> Any:
    """Return numbers in which the marker is exact, even where a float32 column was widened."""
    X = as_numbers(columns, "X")
    with np.errstate(over="ignore"):
        rounded = float(np.float32(marker))
    if isinstance(columns, Struct) and X.dtype == np.float64 and 0 < abs(rounded) < np.inf:
        for k in np.flatnonzero([precision_of(part) is np.float32 for part in columns.fields]):
            X[X[:, k] == rounded, k] = marker
    return X


def _read_with_nan(marker: float, columns: Any) -> Any:
    X = _read_marked(marker, columns).copy()
    X[_find_missing(X, marker)] = np.nan
    return X


def _fills_in_time(
    lessons: Lessons, missing: Any, entries: Indices | None
) -> tuple[Any, Floats]:
    """Return the positions of some gaps, and the statistics of their time.

    A gap that comes before any value of its column or group waits for the first of those.
    """
    (rows, lanes), have_come = missing.nonzero(), np.zeros(missing.shape[0], bool)
    fills = np.full(len(rows), np.nan)
    for period, learn in lessons:
        have_come[period] = True
        if len(due := np.flatnonzero(have_come[rows] & np.isnan(fills))):
            fills[due] = learn()[0, lanes[due], -1 if entries is None else entries[rows[due]]]
    are_found = np.isfinite(fills)
    return (rows[are_found], lanes[are_found]), fills[are_found]


class WeightedQuantileImputer(WeightedTransformer):
    """Replace missing values in each column with a weighted statistic of that column.

    Without weights and with the default options it equals scikit-learn's
    ``SimpleImputer(strategy="median")``.

    Parameters
    ----------
    statistic : statistic, default "median"
        A probability, a name such as "trimean", or a statistic object.
    missing_values : number, default NaN
        What marks a missing value. None and ``pd.NA`` mean NaN, which covers every null.
    strategy : "median"
        The only one: `statistic` chooses a mean or another quantile. For a mode or a
        constant, use ``SimpleImputer``.
    fill_value : optional
        Ignored, as it is by ``SimpleImputer(strategy="median")``.
    copy : bool, default True
        If False, transform in place where that is possible.
    add_indicator : bool, default False
        Append an indicator for each column that had missing values in `fit`, named
        ``missingindicator_<column>``. `inverse_transform` needs them.
    keep_empty_features : bool, default False
        Fill a column that had no value in `fit` with 0, instead of dropping it.
    group_column : str, int or list of them, optional
        Learn within the groups of these columns of keys.
    nested : bool, default False
        The keys run from coarse to fine, as in ``["region", "store"]``. A group then moves
        towards its parent, and an unseen or missing child is treated as its parent.
    smooth : "auto" or float, default "auto"
        How far a group moves towards the overall statistics. "auto" moves it as far as the
        groups are alike and its own rows allow. With a number, a group of so many rows moves
        halfway, however far that is, so a number is not robust. 0 turns it off.
    half_life : float or duration, optional
        The age at which a weight has halved: in rows or, with times, a span such as "30D".
        Each group counts ages from its own last row.
    time_column : str or int, optional
        The name or position of the times.
    passthrough : bool, default False
        Keep the columns of keys and times in the output, in place and unchanged. A frame then
        gives a frame.
    method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.
    n_jobs : int, optional
        The number of threads; -1 is one for each processor. It changes no result.

    Attributes
    ----------
    statistics_ : ndarray of shape (n_features,)
        The fill values of all the rows. NaN marks a column that is dropped.
    indicator_ : MissingIndicator or None
        One that gives the appended columns, if `add_indicator` is set.
    groups_ : ndarray of shape (n_groups,)
        With `group_column`, the keys, sorted. Those of several columns are tuples.
    group_statistics_ : ndarray of shape (n_groups, n_features)
        Each group's fill values.
    group_sizes_ : ndarray of shape (n_groups, n_features)
        Each group's effective sample size.
    smooth_ : ndarray of shape (n_features,)
        The size of a group that moves halfway: `smooth`, or what "auto" found.
        Under "auto", one that clearly differs moves less than this says.

    Examples
    --------
    >>> X = [[1], [2], [9], [np.nan]]
    >>> WeightedQuantileImputer().fit_transform(X, sample_weight=[1, 1, 0, 1]).ravel()
    array([1. , 2. , 9. , 1.5])
    """

    _sparse_roles = "fit", "input"
    groups_, group_sizes_, smooth_ = GROUP_ATTRIBUTES
    group_statistics_ = group_table("group_statistics_", 0)

    def __init__(
        self,
        *,
        statistic: Statistic = "median",
        missing_values: Any = np.nan,
        strategy: str = "median",
        fill_value: Any = None,
        copy: bool = True,
        add_indicator: bool = False,
        keep_empty_features: bool = False,
        group_column: str | int | list[str | int] | None = None,
        nested: bool = False,
        smooth: float | str = "auto",
        half_life: HalfLife | None = None,
        time_column: str | int | None = None,
        passthrough: bool = False,
        method: Method = "hf",
        type: int = 7,
        width: float | None = None,
        ess: Ess = None,
        n_jobs: int | None = None,
    ) -> None:
        self.statistic = statistic
        self.missing_values = missing_values
        self.strategy = strategy
        self.fill_value = fill_value
        self.copy = copy
        self.add_indicator = add_indicator
        self.keep_empty_features = keep_empty_features
        self.group_column = group_column
        self.nested = nested
        self.smooth = smooth
        self.half_life = half_life
        self.time_column = time_column
        self.passthrough = passthrough
        self.method = method
        self.type = type
        self.width = width
        self.ess = ess
        self.n_jobs = n_jobs

    def _marker(self) -> float:
        return as_number(self.missing_values, "missing_values")

    def _read_sparse(self, X: Any, role: Role) -> Any:
        if self._marker() == 0:
            raise ValueError(
                "missing_values=0 would fill in a whole sparse matrix. Provide a dense array, "
                "as with X.toarray()"
            )
        return as_canonical_csc(X)

    def _reading(self, convert: Callable[[float, Any], Any]) -> dict[str, Any]:
        marker = self._marker()
        reading = {"convert": partial(convert, marker), "as_values": False}
        return {} if math.isnan(marker) else reading

    @all_or_nothing
    def fit(self, X: Any, y: Any = None, sample_weight: Data | None = None) -> Self:
        """Learn the statistics of each column.

        Parameters
        ----------
        X : array_like, or Dask array or frame, of shape (n_samples, n_features)
            The rows. With `half_life` and no `time_column`, the oldest comes first.
        y : None
            Ignored.
        sample_weight : array_like of shape (n_samples,), optional
            Non-negative. A row of weight zero is absent.

        Returns
        -------
        self
            The fitted transformer. After an error it is as it was.
        """
        self._fit(X, sample_weight)
        return self

    def _fit(self, X: Any, sample_weight: Any) -> tuple[Sample, Keyed | None]:
        if not (isinstance(self.strategy, str) and self.strategy == "median"):
            raise ValueError(
                f"strategy must be 'median', not {self.strategy!r}; for a mean or a quantile "
                "set statistic, and for a mode or a constant use scikit-learn's SimpleImputer"
            )
        for name in "add_indicator", "keep_empty_features", "copy":
            check_flag(name, getattr(self, name))
        wanted = [define(self.statistic, "statistic")]
        sample = read_fit(self, X, sample_weight, **self._reading(_read_with_nan))
        keyed = group_by_keys(self, sample, wanted)
        fills, flags, _ = self._estimate(sample, wanted, quiet=True)
        fills = np.nan_to_num(fills) if self.keep_empty_features else fills
        self.statistics_ = fills[0, :, 0]
        self._indicated = (flags[:, 0] & Flag.MISSING > 0) & bool(self.add_indicator)
        if self.add_indicator:
            check_output_names(self)
        if keyed is not None:
            shrunk = keyed.learn(wanted, fills)
            self._groups = [keyed.keep(shrunk.values, shrunk.sizes, shrunk.priors[0, :, -1])]
        return sample, keyed

    def _fills_of_period(self, sample: Sample, keyed: Keyed | None) -> Floats:
        """A group that has no value yet gets NaN."""
        values = sample.estimate(wanted := [define(self.statistic)]).values
        if keyed is None:
            return values
        shrunk = keyed.learn(wanted, values)
        shrunk.values[0, :, : shrunk.sizes.shape[1]][np.isnan(shrunk.sizes)] = np.nan
        return shrunk.values

    @all_or_nothing
    @takes_dask
    def fit_transform(
        self, X: Any, y: Any = None, sample_weight: Data | None = None, **fit_params: Any
    ) -> Any:
        """Call `fit`, and fill X: under a `half_life`, with the statistics of a gap's time."""
        if not decays(self.half_life):
            return super().fit_transform(X, y, sample_weight, **fit_params)
        sample, keyed = self._fit(X, sample_weight, **fit_params)
        return self._fill_in_time(X, by_period(sample, keyed, self._fills_of_period))

    @gives_table
    def _fill_in_time(self, X: Any, lessons: Callable[[Table], Lessons]) -> Any:
        return self._filled(X, lessons)

    @property
    def indicator_(self) -> Any:
        if not hasattr(self, "statistics_"):
            raise AttributeError("indicator_ is set by fit")
        if not self.add_indicator:
            return None
        marker = self._marker()
        example = np.where(self._indicated, marker, float(marker == 0))[None]
        indicator = MissingIndicator(missing_values=marker, error_on_new=False).fit(example)
        if hasattr(self, "feature_names_in_"):
            indicator.feature_names_in_ = self.feature_names_in_[value_positions(self)]
        return indicator

    def summary(self) -> Any:
        """Return a table of what `fit` learned.

        Returns
        -------
        frame of the library that was fitted on, or else of pandas
            A row for each feature and group, with the columns ``feature``, any keys,
            ``fill`` and ``n_eff``.
        """
        learned = self._statistics_at(shown_entries(self), self.statistics_)
        return summary_of(self, ["fill"], learned)

    @gives_table
    def transform(self, X: Any) -> Any:
        """Transform X with the fitted statistics.

        Parameters
        ----------
        X : array_like, or Dask array or frame, of shape (n_samples, n_features)
            The rows. A frame may lack the `time_column`.

        Returns
        -------
        array_like of shape (n_samples, n_features_out)
            float32 if X is. With `passthrough`, a frame gives a frame. For Dask input it is
            lazy.
        """
        return self._filled(X)

    def _filled(self, X: Any, lessons: Callable[[Table], Lessons] | None = None) -> Any:
        table = read_table(self, X, **self._reading(_read_marked))
        values, entries = values_and_entries(self, table)
        X = (out := values.writable(self.copy)).array
        (fills,) = self._statistics_at(entries, self.statistics_)
        missing = out.marked(gaps := _find_missing(out.stored, self._marker()))
        # The lessons may still be learning from X itself, so it is filled only after them.
        in_time = lessons and _fills_in_time(lessons(table), missing, entries)
        np.copyto(out.stored, out.by_value(fills), "same_kind", gaps)
        if in_time and len(in_time[1]):
            X[in_time[0]] = in_time[1]
        if not (kept := ~np.isnan(self.statistics_)).all():
            names = getattr(self, "feature_names_in_", np.arange(self.n_features_in_))
            warn(
                f"Skipping features without any observed values: "
                f"{names[value_positions(self)][~kept]}; keep_empty_features=True keeps them"
            )
            X = X[:, np.flatnonzero(kept)]
        if not self._indicated.any():
            return X
        return out.stack([X, missing[:, np.flatnonzero(self._indicated)]])

    @gives_table
    def inverse_transform(self, X: Any, by: Any = None) -> Any:
        """Put back the missing values, which the indicators mark.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features_out)
            Output of `transform`.
        by : optional
            Accepted as in the scaler. The indicators say all that is needed.

        Returns
        -------
        array_like
            The columns of values, and any that `passthrough` kept. For Dask input it is lazy.
        """
        if not self.add_indicator:
            raise ValueError(
                "inverse_transform needs add_indicator=True, to know what was missing"
            )
        kept, marker = ~np.isnan(self.statistics_), self._marker()
        width = kept.sum() + self._indicated.sum()
        X = read_table(self, X, "output", width=width, **self._reading(_read_marked)).values()
        out = np.full((len(X), len(kept)), marker, X.dtype)
        out[:, kept] = X[:, : kept.sum()]
        out[:, self._indicated] = np.where(X[:, kept.sum() :], marker, out[:, self._indicated])
        return out

    def _made_from(self, names: list[str]) -> Iterable[tuple[int, str]]:
        filled = itertools.compress(enumerate(names), ~np.isnan(self.statistics_))
        indicated = itertools.compress(names, self._indicated)
        return [*filled, *((-1, f"missingindicator_{name}") for name in indicated)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = is_missing(self.missing_values)
        return tags
