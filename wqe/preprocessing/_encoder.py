"""Encodes categories by weighted statistics of the target.

A *nest* is the columns that lie within each other, or else a single column. Each is learned as
the other transformers learn their groups, with y as the one column of values.
"""

from __future__ import annotations  # so that `help` shows types by their names

import functools
import itertools
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, ClassVar, Self, cast

import numpy as np
from numpy.typing import NDArray
from sklearn.model_selection import KFold, check_cv
from sklearn.utils import check_random_state
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import check_is_fitted

from wqe._core.estimator import all_or_nothing, count_folds, read_groups
from wqe._core.options import Ess, Method
from wqe._core.statistics import (
    MEDIAN,
    NAMED,
    Definition,
    Statistics,
    TrimmedMean,
    define,
    define_all,
)
from wqe._groups.grouping import check_smooth
from wqe._groups.index import FittedGroups, first_entries
from wqe._groups.learning import Keyed
from wqe._groups.long_periods import is_long, periods_of
from wqe._groups.shrinkage import usual_passes
from wqe._groups.ties import Ties
from wqe._input.arguments import check_flag
from wqe._input.arrays import Data, Floats, Indices, Mask
from wqe._input.columns import Column
from wqe._input.durations import HalfLife
from wqe._input.keys import Keys
from wqe._input.numbers import precision_of
from wqe._input.tables import Layout, Table
from wqe._samples.sample import Sample
from wqe.preprocessing._base import WeightedTransformer, of_groups
from wqe.preprocessing._categories import check_categories, given_categories, with_missing
from wqe.preprocessing._columns import (
    as_output,
    check_output_names,
    describe_features,
    value_positions,
)
from wqe.preprocessing._containers import gives_table, takes_dask
from wqe.preprocessing._folds import default_folds, given_folds
from wqe.preprocessing._reading import check_groups, read_fit, read_table
from wqe.preprocessing._summary import summary_of_categories
from wqe.preprocessing._training import Training, check_usable

_TIED = 1 / 3  # of the weight. So much in the median leaves most categories that same value
_TRIMMED = 0.02  # of the rows on each side of a tie, which the default statistic leaves out


def _three_of(parts: list[Floats]) -> Floats:
    """Return the extremes of these values, and one between them if there is any."""
    if not len(y := np.concatenate(parts)):
        return y
    low, high = y.min(), y.max()
    return np.unique([low, high, y[((low < y) & (y < high)).argmax()]])


def _find_three_values(chunk: Sample) -> Floats:
    return _three_of([chunk.values[chunk.are_usable()]])


def _default_statistic(target: Sample) -> Definition:
    """Return the median, or a mean where ties would give all the categories one median."""
    if not (target := target.undecayed()).may_tie():
        return MEDIAN
    if len(target.fold(_find_three_values, _three_of)) < 3:
        return NAMED["mean"]
    below, above = Ties.of(target).shares.ravel().tolist()
    is_tied = 1 - below - above > _TIED
    return define(TrimmedMean(_TRIMMED * below, 1 - _TRIMMED * above)) if is_tied else MEDIAN


def _list_encodings(nests: Sequence[FittedGroups]) -> list[Floats]:
    return [
        table[start : start + n, 0]
        for index, tables, *_ in nests
        for start, n in zip(first_entries(index.lengths()), index.lengths(), strict=True)
        for table in tables
    ]


def _list_categories(nests: Sequence[FittedGroups]) -> list[NDArray[Any]]:
    return [each.index.keys(k) for each in nests for k in range(len(each.index.columns))]


class WeightedQuantileEncoder(WeightedTransformer):
    """Replace each category with weighted statistics of the target within it.

    As with scikit-learn's ``TargetEncoder``, `fit_transform` encodes each row from the
    other folds, so it differs from ``fit(X, y).transform(X)``. Under a `half_life` it encodes
    each row from earlier times. Missing values are a category, and an unseen category gets the
    overall statistic.

    Parameters
    ----------
    statistics : statistic or list of statistics, optional
        A probability, a name such as "median", "mean" or "iqr", or a `wqe.Midsummary`,
        `wqe.QuantileRange`, `wqe.QAD` or `wqe.TrimmedMean`. For a list, the output is
        named ``<column>_<statistic>``. The default is the median. For a binary target it is
        the mean, and for one with heavy ties a lightly trimmed mean.
    categories : "auto" or list of array_like, default "auto"
        Those of each column. Any other is treated as unseen.
    target_type : {"auto", "continuous"}, default "auto"
        Both take y as numbers. For several classes, use ``TargetEncoder``.
    nested : bool, default False
        Each column lies within those before it, as in region, store and till. A category then
        moves towards its parent, and an unseen or missing child gets its parent's encoding. So
        missing values are a category in the first column alone.
    smooth : "auto" or float, default "auto"
        How far a category moves towards the overall statistics. "auto" moves it as far as the
        categories are alike and its own rows allow. With a number, its own statistic counts
        for ``n_eff / (n_eff + smooth)``, which is not robust. 0 turns it off.
    cv : int, splitter or iterable of splits, default 5
        The folds of `fit_transform`. A number makes random folds, which are not those of
        ``KFold``. A splitter must test each row exactly once. Under a `half_life`, a number
        serves only for the first time and for `groups`, while a splitter is obeyed.
    shuffle : bool, default True
        Whether a number of folds is shuffled. Keep it on if the rows may be sorted by y.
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

    __metadata_request__fit: ClassVar[dict[str, Any]] = {"groups": True}
    categories_ = of_groups("categories_", _list_categories, "")
    encodings_ = of_groups("encodings_", _list_encodings, "")
    smooth_ = of_groups("smooth_", lambda nests: np.hstack([n.priors for n in nests]), "")

    def __init__(
        self,
        statistics: Statistics | None = None,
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
        ess: Ess = None,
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

    def _read(
        self, X: Any, y: Any, sample_weight: Any, statistics: Sequence[Definition]
    ) -> tuple[Sample, Mask, list[Keyed]]:
        """Return the target, which of its rows are usable, and its rows by each nest."""
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None"
            )
        prior, is_nested = check_smooth(self.smooth), check_flag("nested", self.nested)
        target = read_fit(self, X, sample_weight, as_values=False, target=y)
        positions, nests = dict(enumerate(value_positions(self))), []
        are_given = check_categories(self.categories, len(positions))
        target.expect(9 + len(positions) * usual_passes(prior, statistics))
        usable_in = functools.cache(lambda rows: rows.undecayed().are_usable()[0])
        for nest in [positions] if is_nested else ({k: at} for k, at in positions.items()):
            rows, table = target.by_keys(chosen := list(nest.values()))
            usable = None if usable_in(rows).all() else usable_in(rows)
            if are_given:
                columns = {k: table.column(at) for k, at in nest.items()}
                keys = given_categories(self.categories, columns, partial(self._describe, 0))
            else:  # a missing child is no category
                keys = cast(Keys, table._replace(layout=Layout([], None, chosen)).keys())
                keys.parts[0] = with_missing(keys.parts[0]).seen_in(usable)
            nests.append(Keyed.of(rows, keys, prior, True, usable))
        return target, usable_in(target), nests

    def _begin(self, X: Any, y: Any, sample_weight: Any) -> Training:
        """Fit all but the categories."""
        statistics, leading = define_all(0.5 if self.statistics is None else self.statistics)
        if self.target_type not in ("auto", "continuous"):
            raise ValueError(
                f"target_type must be 'auto' or 'continuous', not {self.target_type!r}; for "
                "classes, use scikit-learn's TargetEncoder"
            )
        target, usable, nests = self._read(X, y, sample_weight, statistics)
        check_usable(target)
        statistics = (_default_statistic(target),) if self.statistics is None else statistics
        overall = target.statistics(statistics).values
        check_groups(self, target, nests, statistics)
        self.target_statistics_ = overall[:, 0, 0]
        self._suffixes = [f"_{statistic.name}" for statistic in statistics] if leading else [""]
        return Training(target, usable, nests, statistics, overall)

    @all_or_nothing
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
        X : array_like, or Dask array or frame, of shape (n_samples, n_features)
            The categories.
        y : array_like of shape (n_samples,)
            Numbers, or two labels such as "no" and "yes", of which the second in order is 1.
            A row without one is left out.
        sample_weight : array_like of shape (n_samples,), optional
            Non-negative. A row of weight zero is absent.
        groups : array_like of shape (n_samples,), optional
            Keys of rows that belong together. `fit_transform` keeps each in one fold.

        Returns
        -------
        self
            The fitted encoder. After an error it is as it was.
        """
        if not np.iterable(self.cv) or isinstance(self.cv, str):  # spare a generator
            self._splitter()
        self._groups = self._begin(X, y, sample_weight).learn()
        check_output_names(self)
        return self

    @all_or_nothing
    @takes_dask
    def fit_transform(  # type: ignore[override]
        self,
        X: Any,
        y: Any = None,
        sample_weight: Data | None = None,
        *,
        groups: Data | None = None,
    ) -> Any:
        """Call `fit`, and encode each row without its own target.

        A row is encoded from the folds that do not hold it or, under a `half_life`, from
        earlier times. The rows of one of the `groups` are never encoded from each other.
        For Dask input the result is a Dask collection.
        """
        splitter = self._splitter()
        target = (training := self._begin(X, y, sample_weight)).target
        if target.decay and groups is None and count_folds(self.cv) and is_long(target):
            return self._learn_and_encode_periods(X, training)
        table, keys = cast(Table, target.origin.table), read_groups(groups, target)
        out = self._new_output(list(map(table.column, value_positions(self))))
        folds = None
        if count_folds(self.cv) is None:
            folds = given_folds(splitter, X, target.values[0], keys)
        elif target.decay is None:
            folds = default_folds(splitter, training.usable, keys)
        self._groups, parts = training.learn_and_encode(folds, splitter, keys)
        check_output_names(self)
        for rows, encodings in parts:
            for column, values in zip(out.T, encodings, strict=True):
                column[rows] = values
        target.origin.refuse_infinite(~np.isfinite(out).all(axis=None, keepdims=True))
        return as_output(self, X, out)

    def _learn_and_encode_periods(self, X: Any, training: Training) -> Any:
        self._groups = training.learn()
        check_output_names(self)
        cuts, periods = training.learn_periods()
        by_nest = zip(*periods, self._groups, strict=True)
        tables = [np.dstack([each.tables for each in nest]) for nest in by_nest]
        return self._encode_periods(X, cuts, tables)

    @gives_table
    def _encode_periods(self, X: Any, cuts: Floats, tables: list[Floats]) -> Any:
        """Each nest has a table of encodings[statistic, entry, period]."""
        table = read_table(self, X, as_values=False)
        return self._encoded(table, tables, periods_of(cuts, table.times()))

    def _describe(self, first: int, k: int) -> str:
        return describe_features(self, [first + k])

    def _new_output(self, columns: list[Column]) -> Floats:
        dtype = np.float64 if np.float64 in map(precision_of, columns) else np.float32
        return np.empty((columns[0].shape[0], len(columns) * len(self._suffixes)), dtype)

    def summary(self) -> Any:
        """Return a table of what `fit` learned.

        Returns
        -------
        frame of the library that was fitted on, or else of pandas
            A row for each feature and category, with the columns ``feature``, ``category``,
            ``encoding`` and ``n_eff``. A list of statistics gives a column for each. Nested
            features each give a column of keys, in place of ``category``, and a coarser
            feature's rows leave the finer keys empty.
        """
        check_is_fitted(self)
        return summary_of_categories(self, [end[1:] or "encoding" for end in self._suffixes])

    @gives_table
    def transform(self, X: Any) -> Any:
        """Encode new rows, as an array of shape (n_samples, n_features * n_statistics).

        A frame may lack the `time_column`. For Dask input the result is lazy.
        """
        table = read_table(self, X, as_values=False)
        return self._encoded(table, [each.tables for each in self._groups], None)

    def _encoded(self, table: Table, by_nest: list[Any], periods: Indices | None) -> Floats:
        positions = table.layout.values if table.layout else range(self.n_features_in_)
        columns = list(map(table.column, positions))
        outputs, first = iter((out := self._new_output(columns)).T), 0
        for (index, *_), tables in zip(self._groups, by_nest, strict=True):
            depths = index.look_up(columns[first:], partial(self._describe, first))
            for entries, encodings in itertools.product(depths, tables):
                if periods is None:  # one index is much faster than two
                    next(outputs)[:] = encodings[:, 0][entries]
                else:
                    next(outputs)[:] = encodings[entries, periods]
            first += len(index.columns)
        return out

    def get_metadata_routing(self) -> Any:
        """Return the routing. A splitter decides whether `groups` is requested."""
        routing = super().get_metadata_routing()
        if count_folds(self.cv) is None and routing.fit.requests.get("groups") is True:
            wanted = get_routing_for_object(self.cv).split.requests.get("groups")
            routing.fit.add_request(param="groups", alias=wanted or False)
        return routing

    def _made_from(self, names: list[str]) -> Iterable[tuple[int, str]]:
        return [(k, f"{name}{end}") for k, name in enumerate(names) for end in self._suffixes]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = True
        tags.target_tags.required = True
        return tags
