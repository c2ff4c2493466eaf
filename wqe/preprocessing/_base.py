"""What every transformer shares: options, weights, input checks and pickling."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_array, validate_data

from wqe._engine.errstate import default_errstate
from wqe._engine.options import Ess, Method, Options, check_options
from wqe._engine.stored import FORMAT_VERSION, opening, require
from wqe._inputs.arguments import is_integer
from wqe._inputs.columns import Column, Plain
from wqe._inputs.containers.reader import read
from wqe._inputs.layout import Layout, find_layout, is_selectable
from wqe._inputs.libraries import is_frame
from wqe.preprocessing._feature_names import with_visible_names
from wqe.preprocessing._later import later, left_to_subclass, with_later_defaults

_WIDE = 10  # columns


class WeightedTransformer(TransformerMixin, BaseEstimator):
    """A parameter that came with format 2 has its default on the class, for the pickles and
    the subclasses from before it. Those that came since go through `_later`.
    """

    method: Method
    type: int
    width: float | None
    ess: Ess
    n_jobs: int | None
    n_features_in_: int
    _column_roles: dict[str, Any] | None = None  # a `Layout`, unless all are values

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters by name."""
        left = left_to_subclass(self)
        return {k: v for k, v in super().get_params(deep).items() if k not in left}

    def _options(self) -> Options:
        return check_options(self.method, self.type, self.width, self.ess)

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """Undo every assignment to an attribute if the block fails."""
        before = dict(vars(self))
        try:
            with default_errstate():
                yield
        except BaseException:
            self.__dict__.clear()
            self.__dict__.update(before)
            raise

    def _input_names(self, input_features: Any) -> NDArray[np.object_]:
        """Those of the columns of values."""
        names = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        return names[self._value_positions()]

    def _value_positions(self) -> Sequence[int]:
        roles = self._column_roles
        return range(self.n_features_in_) if roles is None else roles["values"]

    def _has_roles(self, reset: bool | None) -> bool:
        """Whether X has a column of times or keys. If `reset` is None, X is an output."""
        if reset:
            return any(later(self, n) is not None for n in ("time_column", "group_column"))
        return reset is not None and self._column_roles is not None

    def _read_layout(self, reset: bool | None) -> Layout | None:
        """That of an X whose features have been checked, or None if all are values."""
        if reset and self._has_roles(reset):
            names = getattr(self, "feature_names_in_", [])
            self._column_roles = find_layout(
                names,
                self.n_features_in_,
                time_column=later(self, "time_column"),
                group_column=later(self, "group_column"),
            )._asdict()
        elif reset:
            self.__dict__.pop("_column_roles", None)
        if reset is None or self._column_roles is None:
            return None
        return Layout(**self._column_roles)

    def _check_features(self, X: Any, table: Any, reset: bool | None) -> None:
        """Note or check the names and the number of features. `table` was read from X."""
        if reset is not None:
            named = with_visible_names(X) if is_frame(X) else np.broadcast_to(0, table.shape)
            validate_data(self, named, reset=reset, skip_check_array=True)

    def _table(self, X: Any, *, reset: bool | None, as_values: bool = False) -> Column:
        """X, once it is seen to be a table with the right features."""
        if scipy.sparse.issparse(X):
            check_array(X, estimator=self, input_name="X")  # raises, in scikit-learn's words
        table = read(X, "X", as_values=as_values)
        is_complex = isinstance(table, Plain) and table.data.dtype.kind == "c"
        if is_complex:
            raise ValueError("Complex data not supported; pass the real parts or the sizes")
        if len(table.shape) < 2:
            raise ValueError(
                f"Expected 2D array, got {len(table.shape)}D array of shape {table.shape} "
                "instead. Reshape your data with np.reshape(X, (-1, 1)) if it is one feature, "
                "or np.reshape(X, (1, -1)) if it is one row"
            )
        if len(table.shape) > 2 or 0 in table.shape:  # raises, and names only the shape
            check_array(np.broadcast_to(0.0, table.shape), estimator=self)
        self._check_features(X, table, reset)
        return table

    def _whole(self, X: Any, *, reset: bool | None) -> Any:
        """As `_table`, for a `Layout`. It reads a wide frame far faster than `_table` would."""
        if not is_selectable(X) or X.shape[1] < _WIDE or not X.shape[0]:
            return self._table(X, reset=reset)
        self._check_features(X, X, reset)
        return X

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _opened(self, state: dict[str, Any], version: int) -> dict[str, Any]:
        """The attributes for a stored state of this format."""
        return state

    def _require_fitted_state(self) -> None:
        """Check what `fit` learned, after it was unpickled."""
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        with self._all_or_nothing(), opening(self, state):
            attributes = {k: v for k, v in state.items() if k != "format_version"}
            if state["format_version"] < 3:
                attributes = with_later_defaults(self, attributes)
            super().__setstate__(self._opened(attributes, state["format_version"]))
            self.get_params(deep=False)
            if any(name.endswith("_") for name in state):
                require(is_integer(self.n_features_in_), "n_features_in_")
                if self._column_roles is not None:
                    layout = Layout(**self._column_roles)
                    found = find_layout([], self.n_features_in_, layout.time, layout.keys)
                    require(layout == found, "roles of the columns")
                self._require_fitted_state()
