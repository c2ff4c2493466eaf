"""The base of transformers that learn statistics of each numeric column."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, Self, TypeVar

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from sklearn.utils import check_random_state
from sklearn.utils.validation import (
    assert_all_finite,
    check_array,
    check_is_fitted,
)

from wqe._engine.decay import report_undated
from wqe._engine.errstate import with_default_errstate
from wqe._engine.stored import require, require_array
from wqe._engine.threads import Threads
from wqe._functions.lazy import transform_lazily
from wqe._functions.training import Table, Training
from wqe._inputs.arguments import check_count
from wqe._inputs.arrays import Data
from wqe._inputs.durations import HalfLife
from wqe._inputs.levels import from_percent_range
from wqe._inputs.libraries import is_dask
from wqe._inputs.messages import warn
from wqe._inputs.numbers import as_numbers
from wqe.preprocessing._base import WeightedTransformer

_Class = TypeVar("_Class", bound=type)
FLOATS = (np.float64, np.float32)


def check_percent_range(quantile_range: Any) -> tuple[float, float]:
    """`quantile_range` as probabilities."""
    if (levels := from_percent_range(quantile_range)) is None:
        raise ValueError(
            "quantile_range must be two percentages with 0 <= low <= high <= 100, such "
            f"as (25.0, 75.0), not {quantile_range!r}"
        )
    return levels


def warn_if_fractions(quantile_range: tuple[float, float]) -> None:
    low, high = quantile_range
    if 0 < high <= 1:
        warn(
            f"quantile_range is in percentages, so {tuple(quantile_range)} covers at most the "
            f"lowest 1% of a column; for those fractions, pass ({100 * low:g}, {100 * high:g})",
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


def _takes_third_by_position(fit: Callable[..., Any]) -> bool:
    """A subclass may give the weights another name, or take them only among its keywords."""
    try:
        inspect.signature(fit).bind_partial("self", "X", "y", "sample_weight")
    except TypeError:
        return False
    return True


def _lazy_on_dask(cls: _Class) -> _Class:
    """Let Dask input bypass the wrappers of `set_output`, which would gather it."""

    def dispatching(in_memory: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(in_memory)
        def method(self: Any, X: Any, *args: Any, **kwargs: Any) -> Any:
            chosen = in_memory.__wrapped__ if is_dask(X) else in_memory  # type: ignore[attr-defined]
            return chosen(self, X, *args, **kwargs)

        return method

    for name in "transform", "fit_transform":
        setattr(cls, name, dispatching(getattr(cls, name)))
    return cls


@_lazy_on_dask
class ColumnwiseTransformer(WeightedTransformer):
    half_life: HalfLife | None
    time_column: str | int | None
    _takes_nan = True
    # Each takes a valid matrix, and writes to it only if `copy` is off.
    _transform: Callable[..., Any]
    _inverse_transform: Callable[..., Any]

    def _fit(self, training: Training) -> None:
        raise NotImplementedError

    def _check_parameters(self) -> object:
        """Raise for a bad parameter, before any data is read."""
        raise NotImplementedError

    def _preparation(self) -> Callable[[Any], Any] | None:
        """What to do to a matrix or block before `fit` learns from it."""
        return None

    def _transform_table(self, table: Table) -> Any:
        return self._transform(table.values)

    def _check_container(self, X: Any, reset: bool | None) -> None:
        """Raise for a kind of X that the parameters rule out."""

    def _takes_sparse(self, inverse: bool) -> bool:
        return False

    def _wants_matrix(self, X: Any) -> bool:
        """Whether X is a frame that is to be read as a sparse matrix."""
        return False

    def _read(self, X: Any, *, reset: bool | None) -> Table:
        """If `reset` is None, X is this transformer's output."""
        is_sparse = self._wants_matrix(X) or (
            scipy.sparse.issparse(X) and self._takes_sparse(inverse=reset is None)
        )
        if is_sparse:
            whole = check_array(
                X, ("csr", "csc"), dtype=FLOATS, ensure_all_finite=False, estimator=self
            )
            self._check_features(X, whole, reset)
        elif self._has_roles(reset):
            whole = self._whole(X, reset=reset)
        else:
            whole = self._table(X, reset=reset, as_values=True)
        layout = self._read_layout(reset)
        data = whole if layout is None else layout.values_of(whole)
        if not is_sparse:
            data = as_numbers(data, "X")
        if not self._takes_nan:
            assert_all_finite(data, estimator_name=type(self).__name__, input_name="X")
            if layout is not None:
                layout.times_of(whole)  # its tags say that it refuses NaN in any column
        return Table(data, layout, whole)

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
        options, threads = self._options(), Threads(self.n_jobs)
        self._check_parameters()
        self._check_container(X, reset=True)
        with self._all_or_nothing():
            training = Training(
                X,
                sample_weight,
                read=functools.partial(self._read, reset=True),
                prepare=self._preparation(),
                options=options,
                half_life=self.half_life,
                threads=threads,
            )
            report_undated(training.n_undated, is_error=not self._takes_nan)
            self._fit(training)
        return self

    def transform(self, X: Any) -> Any:
        """Transform X with the fitted statistics.

        Parameters
        ----------
        X : array_like, or Dask array or frame, of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        array_like of shape (n_samples, n_features_out)
            float32 if X is. For Dask input it is lazy.
        """
        return self._apply("_transform_table", X, inverse=False)

    def fit_transform(
        self, X: Any, y: Any = None, sample_weight: Data | None = None, **keywords: Any
    ) -> Any:
        """Call `fit`, then `transform`. Any `keywords` are for the `fit` of a subclass."""
        arguments = [X, y]
        if _takes_third_by_position(type(self).fit):
            arguments.append(sample_weight)
        elif sample_weight is not None:
            keywords["sample_weight"] = sample_weight
        return self.fit(*arguments, **keywords).transform(X)

    @with_default_errstate
    def _apply(self, method: str, X: Any, *, inverse: bool) -> Any:
        check_is_fitted(self)
        reset = None if inverse else False
        self._check_container(X, reset)
        if not is_dask(X):
            table = self._read(X, reset=reset)
            return getattr(self, method)(table.values if inverse else table)
        names = self._input_names(None) if inverse else self.get_feature_names_out()
        # A later fit must not change what the graph computes, nor may it write to a block.
        frozen = object.__new__(type(self))
        frozen.__dict__.update(vars(self), copy=True)
        function = functools.partial(frozen._apply, method, inverse=inverse)
        # Zeros are valid input, but not always valid output.
        probe = frozen._transform_table(Table(np.zeros((1, len(names))))) if inverse else None
        return transform_lazily(function, X, names, probe)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Name the output columns, given the input's names or those seen in `fit`."""
        return self._input_names(input_features)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._takes_nan
        tags.input_tags.sparse = self._takes_sparse(inverse=False)
        return tags

    def _check_width(self, X: Any, expected: int | None = None) -> None:
        """Of an output, which by default has a column for each column of values."""
        expected = len(self._value_positions()) if expected is None else expected
        if X.shape[1] != expected:
            raise ValueError(
                f"X has {X.shape[1]} features, but {type(self).__name__} is expecting "
                f"{expected} features as input"
            )

    def _require_columns(self, *names: str) -> None:
        for name in names:
            require_array(getattr(self, name), (len(self._value_positions()),), name)
            require(not np.isinf(getattr(self, name)).any(), name)


class InvertibleTransformer(ColumnwiseTransformer):
    def inverse_transform(self, X: Any) -> Any:
        """Map transformed rows back to the original scale.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features_out)
            Output of `transform`.

        Returns
        -------
        array_like of shape (n_samples, n_features)
            For Dask input it is lazy.
        """
        return self._apply("_inverse_transform", X, inverse=True)
