"""Fills missing values with a weighted statistic."""

from __future__ import annotations  # so that `help` shows types by their names

import functools
import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.impute import MissingIndicator

from wqe._engine.options import Ess, Method
from wqe._engine.statistics import Definition, Statistic, define
from wqe._fitting.groups import group_by_keys
from wqe._fitting.rows import Rows
from wqe._fitting.table import value_positions
from wqe._inputs.arguments import check_flag
from wqe._inputs.arrays import Floats, Mask, Numbers
from wqe._inputs.durations import HalfLife
from wqe._inputs.messages import warn
from wqe._inputs.scalars import as_number, is_missing
from wqe._inputs.sparse import as_canonical_csc
from wqe._kernels.selection.selector import Finding
from wqe.preprocessing._columnwise import Accepted, writable
from wqe.preprocessing._groupwise import GroupwiseTransformer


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


def _refuse_sparse_zeros(marker: float) -> None:
    if marker == 0:
        raise ValueError(
            "missing_values=0 would fill in a whole sparse matrix. Provide a dense array, as "
            "with X.toarray()"
        )


def _with_nan(X: Any, marker: Any) -> Any:
    """X with NaN in place of the marker."""
    marker = as_number(marker, "missing_values")
    if not scipy.sparse.issparse(X):
        return np.where(_find_missing(X, marker), X.dtype.type(np.nan), X)
    _refuse_sparse_zeros(marker)
    X = X.copy()
    X.data = _with_nan(X.data, marker)
    return X


class WeightedQuantileImputer(GroupwiseTransformer):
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
        The only one: `statistic` chooses another quantile. For a mean, a mode or a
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

    _statistic_names = ("statistics_",)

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
        ess: Ess = "kish",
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

    def _check_parameters(self) -> Definition:
        if not (isinstance(self.strategy, str) and self.strategy == "median"):
            raise ValueError(
                f"strategy must be 'median', not {self.strategy!r}; for another quantile set "
                "statistic, and for a mean, a mode or a constant use scikit-learn's "
                "SimpleImputer"
            )
        for name in "add_indicator", "keep_empty_features", "copy":
            check_flag(name, getattr(self, name))
        self._marker()
        return define(self.statistic, "statistic")

    def _accepted_input(self) -> Accepted:
        if is_missing(self.missing_values):
            return Accepted(sparse=True)
        prepare = functools.partial(_with_nan, marker=self.missing_values)
        return Accepted(sparse=True, prepare=prepare, marker=self.missing_values)

    def _fit(self, rows: Rows) -> None:
        wanted = [self._check_parameters()]
        groups = group_by_keys(self, rows, wanted)
        (found,), findings = rows.estimate(wanted, silenced=Finding.EMPTY)
        self.statistics_ = np.nan_to_num(found) if self.keep_empty_features else found
        self._indicated = (findings & Finding.MISSING > 0) & bool(self.add_indicator)
        if groups is not None:
            fills = groups.learn(wanted, self.statistics_[None])
            self._group_statistics = groups.keep(
                [fills.values[0]], fills.sizes, fills.priors[0]
            )

    @property
    def group_statistics_(self) -> Floats | None:
        return self._by_group("group_statistics_", 0)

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
            indicator.feature_names_in_ = self._input_names(None)
        return indicator

    def _fill(self, X: Any, statistics: Floats) -> tuple[Any, Any]:
        """X filled in, and where it was missing."""
        marker = self._marker()
        if not scipy.sparse.issparse(X):
            X, missing = writable(X, self.copy), _find_missing(X, marker)
            np.copyto(X, statistics, "same_kind", missing)
            return X, missing
        _refuse_sparse_zeros(marker)
        X = writable(as_canonical_csc(X), self.copy)
        gaps = _find_missing(X.data, marker)
        X.data[gaps] = np.repeat(statistics, np.diff(X.indptr))[gaps]
        missing = type(X)((gaps, X.indices, X.indptr), X.shape, copy=True)
        missing.eliminate_zeros()
        return X, missing

    def _transform(self, X: Any, statistics: Floats) -> Any:
        (filled, missing), kept = self._fill(X, statistics), ~np.isnan(self.statistics_)
        if not kept.all():
            names = getattr(self, "feature_names_in_", np.arange(self.n_features_in_))
            names = names[value_positions(self)][~kept]
            warn(
                f"Skipping features without any observed values: {names}; "
                "keep_empty_features=True keeps them",
                UserWarning,
            )
            filled = filled[:, np.flatnonzero(kept)]
        if not self._indicated.any():
            return filled
        stack = scipy.sparse.hstack if scipy.sparse.issparse(X) else np.hstack
        return stack([filled, missing[:, np.flatnonzero(self._indicated)]])

    def _inverse_transform(self, X: Any, statistics: Floats) -> Any:
        if not self.add_indicator:
            raise ValueError(
                "inverse_transform needs add_indicator=True, to know what was missing"
            )
        kept = ~np.isnan(self.statistics_)
        self._check_width(X, kept.sum() + self._indicated.sum())
        marker = self._marker()
        out = np.full((len(X), len(kept)), marker, X.dtype)
        out[:, kept] = X[:, : kept.sum()]
        out[:, self._indicated] = np.where(X[:, kept.sum() :], marker, out[:, self._indicated])
        return out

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
        return self._apply(X, inverse=True)

    def _made_from(self, names: list[str]) -> Iterable[tuple[int, str]]:
        filled = itertools.compress(enumerate(names), ~np.isnan(self.statistics_))
        indicated = itertools.compress(names, self._indicated)
        return [*filled, *((-1, f"missingindicator_{name}") for name in indicated)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = is_missing(self.missing_values)
        return tags
