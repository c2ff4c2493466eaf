"""The base of transformers that learn statistics of each numeric column."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import scipy.sparse
from sklearn.utils import check_random_state
from sklearn.utils.validation import assert_all_finite, check_array, check_is_fitted

from wqe._engine.decay import report_undated
from wqe._engine.errstate import with_default_errstate
from wqe._fitting.base import Settings
from wqe._fitting.learned import GroupStatistics
from wqe._fitting.rows import Preparation, Rows, read_rows
from wqe._fitting.table import (
    Marked,
    Table,
    check_features,
    has_roles,
    note_layout,
    read_for_layout,
    read_table,
    value_positions,
)
from wqe._inputs.arguments import check_count
from wqe._inputs.arrays import Data, Floats, Indices
from wqe._inputs.levels import from_percent_range
from wqe._inputs.libraries import is_dask
from wqe._inputs.messages import warn
from wqe._inputs.numbers import as_numbers
from wqe._inputs.scalars import as_number
from wqe._inputs.sparse import is_sparse_frame
from wqe.preprocessing._base import WeightedTransformer

FLOATS = (np.float64, np.float32)


def check_percent_range(quantile_range: Any) -> tuple[float, float]:
    """`quantile_range` as probabilities."""
    if (levels := from_percent_range(quantile_range)) is None:
        raise ValueError(
            "quantile_range must be two percentages with 0 <= low <= high <= 100, such "
            f"as (25.0, 75.0), not {quantile_range!r}"
        )
    return levels


def warn_if_misread(quantile_range: Any) -> None:
    """Warn of a valid range that was likely meant otherwise. A side may be None."""
    low, high = given = tuple(quantile_range)
    if low is not None and low == high:
        share = 100 * low if 0 < low < 0.5 else low if 0 < low < 50 else 5
        warn(
            f"quantile_range={given} has no width, since it gives two percentiles and not the "
            f"share of each tail; for {share:g}% of each, pass ({share:g}, {100 - share:g})",
            UserWarning,
        )
    elif high is not None and 0 < high <= 1:
        first = "None" if low is None else f"{100 * low:g}"
        warn(
            f"quantile_range is in percentages, so {given} covers at most the lowest 1% of a "
            f"column; for those fractions, pass ({first}, {100 * high:g})",
            UserWarning,
        )


def check_subsampling(subsample: Any, random_state: Any) -> None:
    """These change nothing, since every row is used, but a wrong one is still a mistake."""
    if subsample is not None:
        check_count("subsample, unless it is None,", subsample, 1)
    check_random_state(random_state)


def writable(X: Any, copy: bool) -> Any:
    """X, or a copy if that is asked for or X is read-only."""
    if scipy.sparse.issparse(X):
        return X.copy() if copy or not X.data.flags.writeable else X
    return X.copy("K") if copy or not X.flags.writeable else X


def _refuse_sparse_groups(X: Any) -> None:
    if scipy.sparse.issparse(X):
        raise TypeError(
            "sparse input is not supported with group_column; pass X.toarray(), or leave "
            "group_column out"
        )


class Accepted(NamedTuple):
    """What a transformer reads, beside a dense table of finite numbers."""

    nan: bool = True  # and infinity
    sparse: bool = False
    sparse_output: bool = False  # in `inverse_transform`
    sparse_frames: bool = False  # whether a frame of sparse columns is read as sparse
    prepare: Preparation = None  # in `fit`
    marker: Any = None  # of missing values, if that is not NaN


class ColumnwiseTransformer(WeightedTransformer):
    """A subclass estimates in `_fit`, and applies in `_transform` and `_inverse_transform`.

    Those two take a valid matrix, and write to it only if `copy` is off. After it come the
    `_statistic_names`: each as fitted or, with groups, with a row for each row of the matrix.
    """

    _statistic_names: ClassVar[tuple[str, ...]] = ()  # attributes, each an array or None
    _group_statistics: GroupStatistics | None
    _transform: Callable[..., Any]
    _inverse_transform: Callable[..., Any]

    def _check_parameters(self) -> object:
        """Raise for a bad parameter, before any data is read."""
        raise NotImplementedError

    def _fit(self, rows: Rows) -> None:
        raise NotImplementedError

    def _accepted_input(self) -> Accepted:
        return Accepted()

    def _overall_statistics(self) -> list[Floats | None]:
        return [getattr(self, name) for name in self._statistic_names]

    def _read(self, X: Any, settings: Settings | None = None, *, output: bool = False) -> Table:
        """The X of a fit if there are settings, and otherwise a later input or an output."""
        accepted = self._accepted_input()
        layout, reset = (None, True) if settings else self._layout_to_read(X, output=output)
        is_sparse = (accepted.sparse_frames and is_sparse_frame(X)) or (
            scipy.sparse.issparse(X) and (accepted.sparse_output if output else accepted.sparse)
        )
        if is_sparse:
            whole = check_array(
                X, ("csr", "csc"), dtype=FLOATS, ensure_all_finite=False, estimator=self
            )
            check_features(self, X, whole, reset)
        elif has_roles(settings) if settings else layout:
            whole = read_for_layout(self, X, reset=reset)
        else:
            whole = read_table(self, X, reset=reset, as_values=accepted.marker is None)
        if settings:
            layout = note_layout(self, X, settings)
        as_values, marked = accepted.marker is None, None
        data = whole if layout is None else layout.values_of(whole, as_values=as_values)
        if not (as_values or is_sparse):
            marked = Marked.among(data, as_number(accepted.marker, "missing_values"))
        if not is_sparse:
            data = as_numbers(data, "X")
        if marked is not None:
            data = marked.restore(data)
        if not accepted.nan:
            assert_all_finite(data, estimator_name=type(self).__name__, input_name="X")
            if layout is not None:
                layout.times_of(whole)  # its tags say that it refuses NaN in any column
        return Table(data, layout, whole, marked)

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
        settings = self._fit_settings()
        self._check_parameters()
        if settings.group_column is not None:
            _refuse_sparse_groups(X)
            if is_dask(X):
                raise TypeError(
                    "fit cannot take Dask input with group_column; fit on a sample in memory, "
                    "such as X.sample(frac=0.1).compute(), and then transform all of X"
                )
        with self._all_or_nothing():
            self._group_statistics = None
            accepted, read = (
                self._accepted_input(),
                functools.partial(self._read, settings=settings),
            )
            rows = read_rows(X, sample_weight, settings, read, accepted.prepare)
            report_undated(rows.n_undated, is_error=not accepted.nan)
            self._fit(rows)
        return self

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
        return self._apply(X, inverse=False)

    def fit_transform(
        self, X: Any, y: Any = None, sample_weight: Data | None = None, **fit_params: Any
    ) -> Any:
        """Call `fit` with all these arguments, and then `transform`."""
        if sample_weight is not None:
            fit_params["sample_weight"] = sample_weight
        return self.fit(X, y, **fit_params).transform(X)

    def _statistics_at(self, places: Indices) -> list[Any]:
        """What `_transform` needs for rows in these places among the groups."""
        assert self._group_statistics is not None
        return [
            None if t is None else t.take(places, axis=0) for t in self._group_statistics.tables
        ]

    def _places_given(self, X: Any, by: Any, n_rows: int) -> Indices | None:
        """Those of the rows of an output that has no keys, if the inverse depends on them."""
        return None

    @with_default_errstate
    def _new_values(self, X: Any, *, inverse: bool, by: Any = None) -> Any:
        if self._group_statistics is not None:
            _refuse_sparse_groups(X)
        table, places = self._read(X, output=inverse), None
        if self._group_statistics is not None and table.has_keys:
            places = self._group_statistics.look_up(table.read_keys(), "group_column")
        elif inverse:
            places = self._places_given(X, by, table.values.shape[0])
        statistics = (
            self._overall_statistics() if places is None else self._statistics_at(places)
        )
        apply = self._inverse_transform if inverse else self._transform
        return apply(table.values, *statistics)

    @with_default_errstate
    def _apply(self, X: Any, *, inverse: bool, by: Any = None) -> Any:
        check_is_fitted(self)
        if not is_dask(X):
            return self._as_output(
                X, self._new_values(X, inverse=inverse, by=by), inverse=inverse
            )
        layout = (self._outputs() if inverse else self._inputs()).as_in(X).layout
        probe = dict.fromkeys(layout.keys, np.nan)
        if inverse:  # zeros are valid input, but not always valid output
            zeros = np.zeros((1, len(value_positions(self))))
            row = scipy.sparse.csr_array(self._transform(zeros, *self._overall_statistics()))
            probe.update(zip(layout.values, row.toarray()[0], strict=True))
        method = functools.partial(type(self)._new_values, inverse=inverse)
        return self._lazily(method, X, probe, inverse=inverse)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._accepted_input().nan
        tags.input_tags.sparse = self._accepted_input().sparse
        return tags

    def _check_width(self, X: Any, expected: int | None = None) -> None:
        """Of an output, which by default has a column for each column of values."""
        expected = len(value_positions(self)) if expected is None else expected
        if X.shape[1] != expected:
            raise ValueError(
                f"X has {X.shape[1]} features, but {type(self).__name__} is expecting "
                f"{expected} features as input"
            )

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        groups = state.pop("_group_statistics", None)
        return state if groups is None else state | groups.stored()

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._group_statistics = GroupStatistics.taken_from(self.__dict__)
