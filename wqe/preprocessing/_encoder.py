"""Encodes categories by weighted statistics of the target."""

from __future__ import annotations  # so that `help` shows types by their names

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.model_selection import KFold, check_cv
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from wqe._engine.decay import report_undated
from wqe._engine.errstate import with_default_errstate
from wqe._engine.options import Ess, Method
from wqe._engine.statistics import Statistics, define_all
from wqe._fitting.folds import count_folds, partition, read_groups
from wqe._fitting.groups import GroupedColumns, learn_depths, nest
from wqe._fitting.key_index import GroupIndex, KeyIndex, subdivided
from wqe._fitting.rows import Rows, read_target
from wqe._fitting.shrinkage import Shrunk, check_smooth
from wqe._fitting.table import (
    Table,
    column_labels,
    describe_features,
    note_layout,
    read_table,
    value_positions,
)
from wqe._inputs.arguments import check_flag
from wqe._inputs.arrays import Data, Floats, Indices
from wqe._inputs.columns import Column, columns_of
from wqe._inputs.durations import HalfLife
from wqe._inputs.keys import Groups, has_zone
from wqe._inputs.layout import Layout
from wqe._inputs.libraries import is_dask
from wqe._inputs.messages import warn
from wqe._inputs.numbers import precision_of
from wqe.preprocessing._base import WeightedTransformer
from wqe.preprocessing._categories import find_categories, index_usable, read_categories
from wqe.preprocessing._flattening import are_encodings_flat


def _looks_binary(y: Floats, columns: list[Groups]) -> bool:
    """Whether y has two values, and a category holds both."""
    if len(set(y[:100].tolist())) > 2:
        return False
    high = y == y.max()
    if high.all() or (y[~high] != y.min()).any():
        return False
    for _, codes in columns:
        counts, highs = (np.bincount(codes + 1, w)[1:] for w in (None, high))
        if np.count_nonzero(counts) > 1 and ((highs > 0) & (highs < counts)).any():
            return True
    return False


def _taken(
    target: Rows, nests: list[list[GroupedColumns]], chosen: Indices | slice
) -> tuple[Rows, list[list[GroupedColumns]]]:
    part = target.take(chosen)
    return part, [[depth.take(chosen, part) for depth in own] for own in nests]


def _describe_one(encoder: Any, columns: range, k: int) -> str:
    return describe_features(encoder, [columns[k]])


def _encoded(
    places: list[list[Indices]], encodings: list[Floats], overall: Floats
) -> Iterator[Floats]:
    """Each output column, from places[nest][depth]. The place -1 takes after its parent."""
    remaining = iter(encodings)
    for depths in places:
        columns: list[Any] = list(overall)
        for own in depths:
            for k, above in enumerate(columns):
                table = next(remaining)
                columns[k] = np.where(own < 0, above, table[own] if len(table) else above)
            yield from columns


class WeightedQuantileEncoder(WeightedTransformer):
    """Replace each category with weighted statistics of the target within it.

    As with scikit-learn's ``TargetEncoder``, `fit_transform` encodes each row from the
    other folds, so it differs from ``fit(X, y).transform(X)``. Missing values are a
    category, and an unseen category gets the overall statistic.

    Parameters
    ----------
    statistics : statistic or list of statistics
        A probability, a name such as "median", "iqr" or "mad", or a `wqe.Midsummary`,
        `wqe.QuantileRange`, `wqe.QAD` or `wqe.TrimmedMean`. For a list, the output is
        named ``<column>_<statistic>``.
    categories : "auto" or list of array_like, default "auto"
        Those of each column. Any other is treated as unseen.
    target_type : {"auto", "continuous"}, default "auto"
        "auto" warns of a target that looks binary. For classes, use ``TargetEncoder``.
    nested : bool, default False
        Each column lies within those before it, as in region, store and till. A category then
        moves towards its parent, and an unseen or missing child gets its parent's encoding. So
        missing values are a category in the first column alone.
    smooth : "auto" or float, default "auto"
        How far a category moves towards the overall statistics. "auto" moves it as far as the
        categories are alike and its own rows allow. With a number, its own statistic counts
        for ``n_eff / (n_eff + smooth)``, which is not robust. 0 turns it off.
    cv : int, splitter or iterable of splits, default 5
        The folds of `fit_transform`. Each row must be in exactly one test fold. With
        metadata routing, a splitter gets the `groups` it requests.
    shuffle : bool, default True
        Whether a number of folds is shuffled.
    random_state : int or RandomState, optional
        Seeds the shuffle.
    half_life : float or duration, optional
        The age at which a weight has halved: in rows or, with times, a span such as "30D".
        Each category counts ages from its own last row.
    time_column : str or int, optional
        The name or position of the times.
    passthrough : bool, default False
        Keep the column of times in the output, in place and unchanged. A frame then
        gives a frame.
    method, type, width, ess
        As in `wqe.quantile`. If the weights are counts, pass ``ess="sum"``.
    n_jobs : int, optional
        The number of threads; -1 is one for each processor. It changes no result.

    Attributes
    ----------
    categories_ : list of n_features arrays
        The categories that had a usable target, sorted, with any missing one last; or
        those given. With `nested`, those after the first column are tuples that start with
        their parents.
    encodings_ : list of n_features * n_statistics arrays
        For each output column, the value of each category.
    target_statistics_ : ndarray of shape (n_statistics,)
        The overall statistics.
    smooth_ : ndarray of shape (n_features * n_statistics,)
        The size of a category that moves halfway: `smooth`, or what "auto" found.
        Under "auto", one that clearly differs moves less than this says.

    Examples
    --------
    >>> X, y = [["a"], ["a"], ["a"], ["b"], ["b"]], [1, 2, 90, 7, 9]
    >>> WeightedQuantileEncoder(smooth=0).fit(X, y).transform([["a"], ["b"], ["new"]]).ravel()
    array([2., 8., 7.])
    """

    __metadata_request__fit: ClassVar[dict[str, Any]] = {"groups": False}

    def __init__(
        self,
        statistics: Statistics = "median",
        *,
        categories: Any = "auto",
        target_type: str = "auto",
        nested: bool = False,
        smooth: float | str = "auto",
        cv: Any = 5,
        shuffle: bool = True,
        random_state: Any = None,
        half_life: HalfLife | None = None,
        time_column: str | int | None = None,
        passthrough: bool = False,
        method: Method = "hf",
        type: int = 7,
        width: float | None = None,
        ess: Ess = "kish",
        n_jobs: int | None = None,
    ) -> None:
        self.statistics = statistics
        self.categories = categories
        self.target_type = target_type
        self.nested = nested
        self.smooth = smooth
        self.cv = cv
        self.shuffle = shuffle
        self.random_state = random_state
        self.half_life = half_life
        self.time_column = time_column
        self.passthrough = passthrough
        self.method = method
        self.type = type
        self.width = width
        self.ess = ess
        self.n_jobs = n_jobs

    def _splitter(self) -> Any:
        if (n_splits := count_folds(self.cv)) is None:
            return check_cv(self.cv)
        if not check_flag("shuffle", self.shuffle):
            return KFold(n_splits)
        return KFold(n_splits, shuffle=True, random_state=check_random_state(self.random_state))

    def _learn_encodings(
        self, target: Rows, nests: list[list[GroupedColumns]]
    ) -> tuple[Floats, list[Shrunk]]:
        """The overall statistics, and each column's. A nest may be just one column."""
        wanted = define_all(self.statistics)[0]
        if not (target.take(slice(100)).are_usable().any() or target.are_usable().any()):
            raise ValueError(
                "y has no value of positive weight to learn from, overall or in a training fold"
            )
        overall = target.estimate(wanted).values
        found = [each for own in nests for each in learn_depths(own, wanted, overall)]
        target.refuse_infinite(np.array([not all(np.isfinite(f.values).all() for f in found)]))
        return overall[:, 0], found

    def _warn_if_flattened(self, y: Floats, columns: list[Groups], owns: list[Floats]) -> None:
        """The rows are the usable ones."""
        flat = []
        for k, (groups, own) in enumerate(zip(columns, owns, strict=True)):
            if are_encodings_flat(own, self.target_statistics_, np.diff(groups.bounds()), y):
                flat.append(k)
        is_binary = _looks_binary(y, columns)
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

    def _columns_to_encode(self, table: Column, layout: Layout | None) -> list[Column]:
        columns = columns_of(table)
        return columns if layout is None else [columns[k] for k in layout.values]

    def _rows_by_category(self, raw: list[Column]) -> list[Groups]:
        """The rows of each column by category."""
        given = read_categories(self.categories, len(raw))
        if given is None:
            labels = column_labels(self, value_positions(self))
            return [
                find_categories(raw[k], label, with_missing=not (k and self.nested))
                for k, label in enumerate(labels)
            ]
        columns = []
        for k, (keys, zoned) in enumerate(given):
            codes = KeyIndex(keys, zoned).look_up(raw[k], partial(describe_features, self, [k]))
            columns.append(Groups(keys, codes))
        return columns

    def _fit(
        self, X: Any, y: Any, sample_weight: Any
    ) -> tuple[Rows, list[list[GroupedColumns]]]:
        """Returns the target, and its rows by category for each nest of columns."""
        definitions, leading = define_all(self.statistics)
        settings = self._fit_settings()._replace(prior=check_smooth(self.smooth))
        nested = check_flag("nested", self.nested)
        if self.target_type not in ("auto", "continuous"):
            raise ValueError(
                f"target_type must be 'auto' or 'continuous', not {self.target_type!r}; for "
                "classes, use scikit-learn's TargetEncoder"
            )
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None"
            )
        whole = read_table(self, X, reset=True)
        table = Table(None, note_layout(self, X, settings), whole)
        target = read_target(X, y, sample_weight, settings, table)
        report_undated(target.n_undated)
        raw = self._columns_to_encode(whole, table.layout)
        parts, self._key_zones = self._rows_by_category(raw), list(map(has_zone, raw))
        spans = [slice(None)] if nested else [slice(k, k + 1) for k in range(len(raw))]
        by_category = [groups for span in spans for groups in subdivided(parts[span])]
        target.warn_if_tail_is_empty(definitions, by_category)
        nests = [nest(target, by_category[span]) for span in spans]
        self.target_statistics_, found = self._learn_encodings(target, nests)
        usable = slice(None) if (mask := target.are_usable()).all() else mask
        seen = [Groups(keys, codes[usable]) for keys, codes in by_category]
        self._warn_if_flattened(
            target.table.values[usable, 0], seen, [f.own[:, 0] for f in found]
        )
        self._suffixes = [f"_{d.name}" for d in definitions] if leading else [""]
        self.smooth_ = np.concatenate([f.priors.ravel() for f in found])
        self._indexes: list[GroupIndex] = []
        self.categories_: list[NDArray[Any]] = []
        self.encodings_: list[Floats] = []
        are_given = not isinstance(self.categories, str)
        for span, depths in zip(spans, nests, strict=True):
            index, kept = index_usable(
                parts[span], depths, self._key_zones[span], are_given=are_given
            )
            self._indexes.append(index)
            self.categories_.extend(map(index.keys, range(len(kept))))
            for shrunk, own in zip(found[span], kept, strict=True):
                self.encodings_.extend(shrunk.values[:, 0, own])
        return target, nests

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

        `groups` goes to a splitter that needs it, such as ``GroupKFold``.
        """
        splitter = self._splitter()
        with self._all_or_nothing():
            target, nests = self._fit(X, y, sample_weight)
            values, layout, whole, _ = target.table
            n, dtype = len(values), precision_of(self._columns_to_encode(whole, layout))
            if groups is not None:
                groups = read_groups(target.pairing.rows(groups, "groups"), n)
            out = np.empty((n, len(self.encodings_)), dtype)
            order, folds = partition(splitter, X, values[:, 0], groups)
            target, nests = _taken(target, nests, order)
            for train, test in folds:
                overall, found = self._learn_encodings(*_taken(target, nests, train))
                places = [[depth.groups.codes[test] for depth in own] for own in nests]
                encodings = [own for each in found for own in each.values[:, 0]]
                for k, column in enumerate(_encoded(places, encodings, overall)):
                    out[:, k][order[test]] = column
            return self._as_output(X, out)

    @with_default_errstate
    def _new_values(self, X: Any) -> Any:
        layout, reset = self._layout_to_read(X)
        raw = self._columns_to_encode(read_table(self, X, reset=reset), layout)
        places, start = [], 0
        for index in self._indexes:
            own = range(start, start := start + len(index.columns))
            name = partial(_describe_one, self, own)
            places.append(index.look_up([raw[k] for k in own], name))
        out = np.empty((raw[0].shape[0], len(self.encodings_)), precision_of(raw))
        for k, column in enumerate(_encoded(places, self.encodings_, self.target_statistics_)):
            out[:, k] = column
        return out

    def transform(self, X: Any) -> Any:
        """Encode new rows, as an array of shape (n_samples, n_features * n_statistics).

        A frame may lack the `time_column`. For Dask input the result is lazy.
        """
        check_is_fitted(self)
        if is_dask(X):
            missing = dict.fromkeys(self._inputs().as_in(X).layout.values, np.nan)
            return self._lazily(type(self)._new_values, X, missing)
        return self._as_output(X, self._new_values(X))

    def get_metadata_routing(self) -> Any:
        """Return the routing. `groups` is requested as the splitter requests it."""
        routing = super().get_metadata_routing()
        if hasattr(self.cv, "get_metadata_routing"):
            wanted = self.cv.get_metadata_routing().split.requests.get("groups")
            if wanted:
                routing.fit.add_request(param="groups", alias=wanted)
        return routing

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        index, *_ = state.pop("_indexes", [None])
        return state | ({"_group_places": index.stored()} if index and index.pairs else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if places := self.__dict__.pop("_group_places", None):
            self._indexes = [GroupIndex.opened(places)]
        elif hasattr(self, "categories_"):
            pairs = zip(self.categories_, self._key_zones, strict=True)
            self._indexes = [GroupIndex([keys], [], [zoned]) for keys, zoned in pairs]

    def _made_from(self, names: list[str]) -> Iterable[tuple[int, str]]:
        return [(k, f"{name}{end}") for k, name in enumerate(names) for end in self._suffixes]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = True
        tags.target_tags.required = True
        return tags
