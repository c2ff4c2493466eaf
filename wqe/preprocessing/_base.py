"""What every transformer shares: options, weights, input checks and pickling."""

from collections.abc import Iterator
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
from wqe._inputs.libraries import is_frame
from wqe.preprocessing._feature_names import with_visible_names


class WeightedTransformer(TransformerMixin, BaseEstimator):
    """A parameter that came after a release also has its default on the class, for the
    pickles and the subclasses from before it.
    """

    method: Method
    type: int
    width: float | None
    ess: Ess
    n_jobs: int | None
    n_features_in_: int

    def _store(self, parameters: dict[str, Any]) -> None:
        """Keep a constructor's arguments, given its `locals()`, as they are."""
        self.__dict__.update({k: v for k, v in parameters.items() if k != "self"})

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
        return OneToOneFeatureMixin.get_feature_names_out(self, input_features)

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
            super().__setstate__(self._opened(attributes, state["format_version"]))
            self.get_params(deep=False)
            if any(name.endswith("_") for name in state):
                require(is_integer(self.n_features_in_), "n_features_in_")
                self._require_fitted_state()
