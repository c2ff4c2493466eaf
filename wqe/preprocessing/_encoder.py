"""Encodes categories by weighted statistics of the target."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.model_selection import KFold, check_cv
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from wqe._engine.errstate import with_default_errstate
from wqe._engine.findings import report_findings
from wqe._engine.groups import reduce_groups
from wqe._engine.lanes import reduce_array
from wqe._engine.options import Ess, Method
from wqe._engine.requests import request_errors, request_statistics
from wqe._engine.shrinkage import prior_size, shrink, weighted_ranks
from wqe._engine.statistics import Statistics, define_all
from wqe._engine.stored import require, require_array
from wqe._engine.threads import Threads
from wqe._functions.docs import documented
from wqe._inputs.arguments import check_choice, check_count, is_number
from wqe._inputs.arrays import Floats, Indices
from wqe._inputs.columns import Column, columns_of
from wqe._inputs.keys import Groups, as_groups, labels
from wqe._inputs.labels import Pairing
from wqe._inputs.numbers import as_numbers, precision_of
from wqe._inputs.weights import read_sample_weight
from wqe.preprocessing._base import WeightedTransformer


def _categories(column: Column) -> Groups:
    """The groups of a column, with missing values as one more, the last."""
    keys, codes = as_groups(column, column.shape[0], "X")
    if codes.min() >= 0:
        return Groups(keys, codes)
    if keys.dtype.kind not in "fmM":
        keys = keys.astype(object)
    missing = np.array([None if keys.dtype.kind in "mM" else np.nan], keys.dtype)
    return Groups(np.append(keys, missing), np.where(codes < 0, len(keys), codes))


@documented
class WeightedQuantileEncoder(WeightedTransformer):
    """Replace each category with weighted statistics of the target within it.

    As with scikit-learn's ``TargetEncoder``, `fit_transform` encodes each row from the
    other folds, so it differs from ``fit(X, y).transform(X)``. Missing values are a
    category, and an unseen category gets the overall statistic.

    Parameters
    ----------
    {statistics}
    smooth : "auto" or float, default "auto"
        A category's own statistic counts for ``n_eff / (n_eff + smooth)``, and the
        overall one for the rest. "auto" is the variance of the target's ranks within
        categories over that between them.
    cv : int, splitter or iterable of splits, default 5
        The folds of `fit_transform`. A number gives shuffled folds. Each row must be in
        exactly one test fold.
    random_state : int or RandomState, optional
        Seeds the shuffle.
    {method_options}
    {n_jobs}

    Attributes
    ----------
    categories_ : list of n_features arrays
        The categories that had a usable target, sorted, with any missing one last.
    encodings_ : list of n_features * n_statistics arrays
        For each output column, the value of each category.
    target_statistics_ : ndarray of shape (n_statistics,)
        The overall statistics.

    Examples
    --------
    >>> X, y = [["a"], ["a"], ["a"], ["b"], ["b"]], [1, 2, 90, 7, 9]
    >>> WeightedQuantileEncoder(smooth=0).fit(X, y).transform([["a"], ["b"], ["new"]]).ravel()
    array([2., 8., 7.])
    """

    statistics: Statistics
    smooth: float | str
    cv: Any
    random_state: Any

    def __init__(
        self,
        statistics: Statistics = "median",
        *,
        smooth: float | str = "auto",
        cv: Any = 5,
        random_state: Any = None,
        method: Method = "hf",
        type: int = 7,
        width: float | None = None,
        ess: Ess = "kish",
        n_jobs: int | None = None,
    ) -> None:
        self._store(locals())

    def _splitter(self) -> Any:
        if not isinstance(self.cv, str) and (hasattr(self.cv, "split") or np.iterable(self.cv)):
            return check_cv(self.cv)
        n_splits = check_count("cv, unless it is a splitter,", self.cv, 2)
        return KFold(n_splits, shuffle=True, random_state=check_random_state(self.random_state))

    def _learn(
        self, columns: list[Groups], y: Floats, weights: Floats, rows: Indices
    ) -> tuple[Floats, list[Floats]]:
        """From these rows: the overall statistics, and each column's table of them."""
        rows = rows[~np.isnan(y[rows]) & (weights[rows] > 0)]
        if not len(rows):
            raise ValueError(
                "y has no value of positive weight to learn from, overall or in a training fold"
            )
        y, weights = y[rows], weights[rows]
        options, threads = self._options(), Threads(self.n_jobs)
        request = request_statistics(define_all(self.statistics)[0], options)
        overall, findings = reduce_array(request, y, weights, (0,), threads)
        report_findings(overall, findings, "omit")
        scaled = weights / weights.max()
        ranks = weighted_ranks(y, scaled) if self.smooth == "auto" else None

        tables = []
        for keys, codes in columns:
            groups = Groups(keys, codes[rows])
            estimates, _ = reduce_groups(request, y, weights, groups, threads)
            (sizes,), _ = reduce_groups(
                request_errors([], options), y, weights, groups, threads
            )
            if ranks is None:
                prior = float(self.smooth)
            else:
                prior = prior_size(ranks, scaled, groups.codes, sizes)
            tables.append(shrink(estimates, overall[:, 0], sizes, prior))
        return overall[:, 0], tables

    def _fit(
        self, X: Any, y: Any, sample_weight: Any
    ) -> tuple[list[Groups], Floats, Floats, Any]:
        definitions, leading = define_all(self.statistics)
        if not (is_number(self.smooth) and 0 <= float(self.smooth) <= math.inf):
            check_choice("smooth", self.smooth, ["auto"], "a number >= 0")
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None"
            )
        raw = columns_of(self._table(X, reset=True))
        pairing = Pairing(X, "X", ignore_default=True)
        n, target = raw[0].shape[0], as_numbers(pairing.rows(y, "y"), "y").astype(np.float64)
        if target.shape not in ((n,), (n, 1)):
            raise ValueError(
                f"y must have the shape ({n},) of the rows of X, not {target.shape}"
            )
        sample_weight = pairing.rows(sample_weight, "sample_weight")
        weights = read_sample_weight(sample_weight, target.reshape(n, 1))
        weights = np.ones(n) if weights is None else weights[:, 0].astype(np.float64)
        columns, target = [_categories(column) for column in raw], target.ravel()

        self.target_statistics_, tables = self._learn(columns, target, weights, np.arange(n))
        self._suffixes = [f"_{d.name}" for d in definitions] if leading else [""]
        self.categories_: list[NDArray[Any]] = []
        self.encodings_: list[Floats] = []
        usable = ~np.isnan(target) & (weights > 0)
        for (keys, codes), table in zip(columns, tables, strict=True):
            seen = np.bincount(codes[usable], minlength=len(keys)) > 0
            self.categories_.append(keys[seen])
            self.encodings_.extend(table[:, seen])
        return columns, target, weights, precision_of(raw)

    def fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Learn the encodings from all the rows.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
            The categories.
        y : array_like of shape (n_samples,)
            A numeric target. Rows where it is missing are left out.
        sample_weight : array_like of shape (n_samples,), optional
            Non-negative. A row of weight zero is absent.

        Returns
        -------
        self
            The fitted encoder. After an error it is as it was.
        """
        if not np.iterable(self.cv) or isinstance(self.cv, str):  # spare a generator
            self._splitter()
        with self._all_or_nothing():
            self._fit(X, y, sample_weight)
        return self

    def fit_transform(
        self,
        X: Any,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
    ) -> Any:
        """Call `fit`, and encode each row from the folds that do not hold it.

        `groups` goes to a splitter that needs it, such as ``GroupKFold``.
        """
        splitter = self._splitter()
        with self._all_or_nothing():
            columns, target, weights, dtype = self._fit(X, y, sample_weight)
            out = np.empty((len(target), len(columns), len(self._suffixes)), dtype)
            rows = np.arange(len(target))
            if groups is not None:
                groups = Pairing(X, "X", ignore_default=True).rows(groups, "groups")
                groups = as_groups(groups, len(rows), "groups").codes
            folds = [(rows[a], rows[b]) for a, b in splitter.split(rows, target, groups)]
            tested = np.sort(np.concatenate([rows[:0], *(test for _, test in folds)]))
            if not np.array_equal(tested, rows) or any(np.isin(*fold).any() for fold in folds):
                raise ValueError(
                    "cv must put each row in exactly one test fold, and not in that fold's "
                    "training rows; for features from the past alone, use QuantileSmoother"
                )
            for train, test in folds:
                for k, table in enumerate(self._learn(columns, target, weights, train)[1]):
                    out[test, k] = table.T[columns[k].codes[test]]
        return out.reshape(len(target), -1)

    @with_default_errstate
    def transform(self, X: Any) -> Any:
        """Encode new rows, as an array of shape (n_samples, n_features * n_statistics)."""
        check_is_fitted(self)
        raw, n_statistics = columns_of(self._table(X, reset=False)), len(self._suffixes)
        out = np.empty((raw[0].shape[0], len(self.encodings_)), precision_of(raw))
        for k, column in enumerate(raw):
            keys, codes = _categories(column)
            places = {key: place for place, key in enumerate(labels(self.categories_[k]))}
            found = np.array([places.get(key, -1) for key in labels(keys)])[codes]
            for index, overall in enumerate(self.target_statistics_, k * n_statistics):
                out[:, index] = np.append(self.encodings_[index], overall)[found]
        return out

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Name the output columns: ``<column>_<statistic>`` for a sequence of statistics."""
        names = self._input_names(input_features)
        return np.array([f"{name}{end}" for name in names for end in self._suffixes], object)

    def _require_fitted_state(self) -> None:
        n_statistics = len(self._suffixes)
        require_array(self.target_statistics_, (n_statistics,), "target_statistics_")
        require(len(self.categories_) == self.n_features_in_, "categories_")
        require(len(self.encodings_) == self.n_features_in_ * n_statistics, "encodings_")
        for index, values in enumerate(self.encodings_):
            require_array(values, self.categories_[index // n_statistics].shape, "encodings_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = True
        tags.target_tags.required = True
        return tags
