"""Encodes categories by weighted statistics of the target."""

from __future__ import annotations  # so that `help` shows types by their names

from collections.abc import Iterable
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.model_selection import KFold, check_cv
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from wqe._engine.decay import report_undated, with_half_life
from wqe._engine.errstate import with_default_errstate
from wqe._engine.findings import report_findings
from wqe._engine.options import Ess, Method
from wqe._engine.reduction.groups import reduce_groups
from wqe._engine.reduction.lanes import reduce_array
from wqe._engine.reduction.ranks import ascending, weighted_ranks
from wqe._engine.requests import request_statistics
from wqe._engine.shrinkage import check_smooth, prior_size, shrink, trust_in
from wqe._engine.statistics import Statistics, define_all
from wqe._engine.stored import require, require_array
from wqe._engine.threads import Threads
from wqe._inputs.arguments import check_count, check_flag
from wqe._inputs.arrays import Data, Floats, Indices, Mask
from wqe._inputs.columns import Column, columns_of
from wqe._inputs.durations import HalfLife
from wqe._inputs.keys import Groups, as_groups
from wqe._inputs.labels import Pairing
from wqe._inputs.messages import warn
from wqe._inputs.numbers import as_numbers, precision_of
from wqe._inputs.weights import read_sample_weight
from wqe._kernels.selection.selector import Finding
from wqe.preprocessing._base import WeightedTransformer
from wqe.preprocessing._categories import find_categories, read_categories
from wqe.preprocessing._feature_names import describe_features
from wqe.preprocessing._flattening import are_encodings_flat
from wqe.preprocessing._key_index import KeyIndex
from wqe.preprocessing._later import constructor


class _Rows(NamedTuple):
    """What all the folds learn from."""

    columns: list[Groups]
    y: Floats
    weights: Floats
    usable: Mask
    order: Indices | None  # of y, if ranks are needed
    dtype: Any
    pairing: Pairing


class _Learned(NamedTuple):
    """What some of the rows give. A table is [statistic, category]."""

    overall: Floats
    own: list[Floats]  # each column's table before shrinking
    tables: list[Floats]  # and after, with a last entry for a category that is unknown


def _read_groups(groups: Any, n: int) -> NDArray[Any]:
    """Keys as an array that any splitter can read."""
    keys, codes = as_groups(groups, n, "groups")
    if codes.min() < 0:
        raise ValueError(
            f"groups must not be missing, but the one at position {codes.argmin()} is"
        )
    return keys[codes]


def _checked_folds(splits: Iterable[Any], n: int) -> list[tuple[Indices, Indices]]:
    rows, fold_of = np.arange(n, dtype=np.intp), np.full(n, -1)
    folds = [(rows[train], rows[test]) for train, test in splits]
    for k, (_, test) in enumerate(folds):
        fold_of[test] = k
    once_each = sum(len(test) for _, test in folds) == n and fold_of.min() >= 0
    if not once_each or any((fold_of[train] == k).any() for k, (train, _) in enumerate(folds)):
        raise ValueError(
            "cv must put each row in exactly one test fold, and not in that fold's training "
            "rows; for features from the past alone, use QuantileSmoother"
        )
    return folds


def _looks_binary(rows: _Rows) -> bool:
    """Whether y has two values, and a category holds both."""
    y = rows.y[rows.usable]
    high = y == y.max()
    if high.all() or (y[~high] != y.min()).any():
        return False
    for _, codes in rows.columns:
        counts, highs = (np.bincount(codes[rows.usable] + 1, w)[1:] for w in (None, high))
        if np.count_nonzero(counts) > 1 and ((highs > 0) & (highs < counts)).any():
            return True
    return False


class WeightedQuantileEncoder(WeightedTransformer):
    """Replace each category with weighted statistics of the target within it.

    As with scikit-learn's ``TargetEncoder``, `fit_transform` encodes each row from the
    other folds, so it differs from ``fit(X, y).transform(X)``. Missing values are a
    category, and an unseen category gets the overall statistic.

    Parameters
    ----------
    statistics : statistic or list of statistics
        A probability, a name such as "median", "iqr" or "mad", or a `wqe.Midsummary`,
        `wqe.QuantileRange` or `wqe.QAD`.
    categories : "auto" or list of array_like, default "auto"
        Those of each column. Any other is treated as unseen.
    target_type : {"auto", "continuous"}, default "auto"
        "auto" warns of a target that looks binary. For classes, use ``TargetEncoder``.
    smooth : "auto" or float, default "auto"
        A category's own statistic counts for ``n_eff / (n_eff + smooth)``, and the
        overall one for the rest. "auto" is the variance of the target's ranks within
        categories over that between them.
    cv : int, splitter or iterable of splits, default 5
        The folds of `fit_transform`. Each row must be in exactly one test fold. With
        metadata routing, a splitter gets the `groups` it requests.
    shuffle : bool, default True
        Whether a number of folds is shuffled.
    random_state : int or RandomState, optional
        Seeds the shuffle.
    half_life : float or duration, optional
        The age at which a weight has halved: in rows or, with times, a span such as "30D".
    time_column : str or int, optional
        The name or position of the times, which are not in the output.
    method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.
    n_jobs : int, optional
        The number of threads; -1 is one for each processor. It changes no result.

    Attributes
    ----------
    categories_ : list of n_features arrays
        The categories that had a usable target, sorted, with any missing one last; or
        those given.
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

    categories: Any = "auto"
    target_type: str = "auto"
    shuffle: bool = True
    half_life: HalfLife | None = None
    __metadata_request__fit: ClassVar[dict[str, Any]] = {"groups": False}

    @constructor(later=["time_column"])
    def __init__(
        self,
        statistics: Statistics = "median",
        *,
        categories: Any = "auto",
        target_type: str = "auto",
        smooth: float | str = "auto",
        cv: Any = 5,
        shuffle: bool = True,
        random_state: Any = None,
        half_life: HalfLife | None = None,
        time_column: str | int | None = None,
        method: Method = "hf",
        type: int = 7,
        width: float | None = None,
        ess: Ess = "kish",
        n_jobs: int | None = None,
    ) -> None:
        self.statistics = statistics
        self.categories = categories
        self.target_type = target_type
        self.smooth = smooth
        self.cv = cv
        self.shuffle = shuffle
        self.random_state = random_state
        self.half_life = half_life
        self.time_column = time_column
        self.method = method
        self.type = type
        self.width = width
        self.ess = ess
        self.n_jobs = n_jobs

    def _splitter(self) -> Any:
        if not isinstance(self.cv, str) and (hasattr(self.cv, "split") or np.iterable(self.cv)):
            return check_cv(self.cv)
        n_splits = check_count("cv, unless it is a splitter,", self.cv, 2)
        if not check_flag("shuffle", self.shuffle):
            return KFold(n_splits)
        return KFold(n_splits, shuffle=True, random_state=check_random_state(self.random_state))

    def _learn(self, rows: _Rows, chosen: Indices) -> _Learned:
        chosen = chosen[rows.usable[chosen]]
        if not len(chosen):
            raise ValueError(
                "y has no value of positive weight to learn from, overall or in a training fold"
            )
        y, weights, threads = rows.y[chosen], rows.weights[chosen], Threads(self.n_jobs)
        request = request_statistics(define_all(self.statistics)[0], self._options())
        overall, findings = reduce_array(request, y, weights, (0,), threads)
        report_findings(overall, findings, "omit", Finding.COUNTS)
        scaled = weights / weights.max()
        ranks = None
        if rows.order is not None:
            counted: Any = np.bincount(chosen, scaled, len(rows.y))
            ranks = weighted_ranks(rows.y, counted, rows.order)[chosen]

        own, tables = [], []
        for keys, codes in rows.columns:
            groups = Groups(keys, codes[chosen])
            estimates, _, sizes = reduce_groups(request, y, weights, groups, threads)
            if ranks is None:
                prior = float(self.smooth)
            else:
                prior = float(prior_size(ranks, scaled, groups.codes, sizes))
            shrunk = shrink(estimates, overall[:, 0], trust_in(sizes, prior))
            tables.append(np.hstack([shrunk, overall]))
            own.append(estimates)
        if not all(np.isfinite(table).all() for table in tables):
            raise ValueError(
                "y holds infinity or values so large that its statistics are not finite; "
                "replace them with NaN, or clip them"
            )
        return _Learned(overall[:, 0], own, tables)

    def __warn_if_flattened(self, rows: _Rows, learned: _Learned) -> None:
        y, flat = rows.y[rows.usable], []
        for k, ((keys, codes), own) in enumerate(zip(rows.columns, learned.own, strict=True)):
            counts = np.bincount(codes[rows.usable] + 1, minlength=len(keys) + 1)[1:]
            if are_encodings_flat(own, learned.overall, counts, y):
                flat.append(k)
        is_binary = _looks_binary(rows)
        if is_binary and self.target_type == "auto":
            warn(
                "y has only two values, so a quantile of it says little or nothing about how "
                f"often each occurs{f' in {describe_features(self, flat)}' if flat else ''}; "
                "for a binary target, use scikit-learn's TargetEncoder",
                UserWarning,
            )
        elif flat and not is_binary:
            warn(
                f"ties in y give the categories of {describe_features(self, flat)} the same "
                "encoding, which leaves a constant; add a quantile that lies beyond the ties, "
                "such as statistics=['median', 0.9], or use scikit-learn's TargetEncoder",
                UserWarning,
            )

    def __categorical(self, table: Column) -> list[Column]:
        return list(map(columns_of(table).__getitem__, self._value_positions()))

    def __group(self, raw: list[Column]) -> list[Groups]:
        """The rows of each column by category."""
        given = read_categories(self.categories, len(raw))
        if given is None:
            return list(map(find_categories, raw))
        columns = []
        for k, keys in enumerate(given):
            codes = KeyIndex(keys).look_up(raw[k], partial(describe_features, self, [k]))
            columns.append(Groups(keys, codes))
        return columns

    def _read(self, X: Any, y: Any, sample_weight: Any) -> _Rows:
        check_smooth(self.smooth)
        if self.target_type not in ("auto", "continuous"):
            raise ValueError(
                f"target_type must be 'auto' or 'continuous', not {self.target_type!r}; for "
                "classes, use scikit-learn's TargetEncoder"
            )
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None"
            )
        table, layout = self._table(X, reset=True), self._read_layout(reset=True)
        raw = self.__categorical(table)
        pairing = Pairing(X, "X", ignore_default=True)
        n, target = raw[0].shape[0], as_numbers(pairing.rows(y, "y"), "y").astype(np.float64)
        if target.shape not in ((n,), (n, 1)):
            raise ValueError(
                f"y must have the shape ({n},) of the rows of X, not {target.shape}"
            )
        sample_weight = pairing.rows(sample_weight, "sample_weight")
        w = read_sample_weight(sample_weight, target.reshape(n, 1))
        w, _, n_undated = with_half_life(w, n, layout, table, self.half_life)
        report_undated(n_undated)
        weights = np.ones(n) if w is None else w[:, 0].astype(np.float64)
        target = target.ravel()
        columns = self.__group(raw)
        usable = ~np.isnan(target) & (weights > 0)
        order = ascending(target) if self.smooth == "auto" else None
        return _Rows(columns, target, weights, usable, order, precision_of(raw), pairing)

    def _fit(self, X: Any, y: Any, sample_weight: Any) -> _Rows:
        definitions, leading = define_all(self.statistics)
        rows = self._read(X, y, sample_weight)
        learned = self._learn(rows, np.arange(len(rows.y), dtype=np.intp))
        self.target_statistics_, tables = learned.overall, learned.tables
        self.__warn_if_flattened(rows, learned)
        self._suffixes = [f"_{d.name}" for d in definitions] if leading else [""]
        self.categories_: list[NDArray[Any]] = []
        self.encodings_: list[Floats] = []
        for (keys, codes), table in zip(rows.columns, tables, strict=True):
            kept = np.arange(len(keys), dtype=np.intp)
            if isinstance(self.categories, str):
                kept = np.flatnonzero(np.bincount(codes[rows.usable]))
            self.categories_.append(keys[kept])
            self.encodings_.extend(table[:, kept])
        self._indexes = list(map(KeyIndex, self.categories_))
        return rows

    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Data | None = None,
        *,
        groups: Data | None = None,
    ) -> Self:
        """Learn the encodings from all the rows.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
            The categories.
        y : array_like of shape (n_samples,)
            A numeric target. Rows where it is missing are left out.
        sample_weight : array_like of shape (n_samples,), optional
            Non-negative. A row of weight zero is absent.
        groups : array_like of shape (n_samples,), optional
            Only `fit_transform` has folds to use them for.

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
        sample_weight: Data | None = None,
        *,
        groups: Data | None = None,
    ) -> Any:
        """Call `fit`, and encode each row from the folds that do not hold it.

        `groups` goes to a splitter that needs it, such as ``GroupKFold``. This does not
        call `transform`, so a subclass that overrides that must override this too.
        """
        splitter, own, base = self._splitter(), type(self), WeightedQuantileEncoder
        if own.transform is not base.transform and own.fit_transform is base.fit_transform:
            warn(
                f"fit_transform encodes by folds, so it skips {own.__name__}.transform; "
                "override fit_transform too",
                UserWarning,
            )
        with self._all_or_nothing():
            rows = self._fit(X, y, sample_weight)
            n = len(rows.y)
            if groups is not None:
                groups = _read_groups(rows.pairing.rows(groups, "groups"), n)
            out = np.empty((n, len(rows.columns), len(self._suffixes)), rows.dtype)
            for train, test in _checked_folds(splitter.split(X, rows.y, groups), n):
                for k, table in enumerate(self._learn(rows, train).tables):
                    out[test, k] = table.T[rows.columns[k].codes[test]]
        return out.reshape(n, -1)

    @with_default_errstate
    def transform(self, X: Any) -> Any:
        """Encode new rows, as an array of shape (n_samples, n_features * n_statistics)."""
        check_is_fitted(self)
        raw, n_statistics = self.__categorical(self._table(X, reset=False)), len(self._suffixes)
        out = np.empty((raw[0].shape[0], len(self.encodings_)), precision_of(raw))
        for k, (column, index) in enumerate(zip(raw, self._indexes, strict=True)):
            places = index.look_up(column, partial(describe_features, self, [k]))
            for j, overall in enumerate(self.target_statistics_, k * n_statistics):
                if index:
                    out[:, j] = np.where(places < 0, overall, self.encodings_[j][places])
                else:
                    out[:, j] = overall
        return out

    def get_metadata_routing(self) -> Any:
        """Return the routing. `groups` is requested as the splitter requests it."""
        routing = super().get_metadata_routing()
        if hasattr(self.cv, "get_metadata_routing"):
            wanted = self.cv.get_metadata_routing().split.requests.get("groups")
            if wanted:
                routing.fit.add_request(param="groups", alias=wanted)
        return routing

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in super().__getstate__().items() if k != "_indexes"}

    def _opened(self, state: dict[str, Any], version: int) -> dict[str, Any]:
        if "categories_" in state:
            state["_indexes"] = list(map(KeyIndex, state["categories_"]))
        return state

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Name the output columns: ``<column>_<statistic>`` for a sequence of statistics."""
        names = self._input_names(input_features)
        return np.array([f"{name}{end}" for name in names for end in self._suffixes], object)

    def _require_fitted_state(self) -> None:
        n_statistics = len(self._suffixes)
        require_array(self.target_statistics_, (n_statistics,), "target_statistics_")
        require(len(self.categories_) == len(self._value_positions()), "categories_")
        require(len(self.encodings_) == len(self.categories_) * n_statistics, "encodings_")
        for index, values in enumerate(self.encodings_):
            require_array(values, self.categories_[index // n_statistics].shape, "encodings_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = True
        tags.target_tags.required = True
        return tags
