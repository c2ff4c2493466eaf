"""What every transformer shares: options, weights, input checks and pickling."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_array, validate_data

from wqe._engine.options import Ess, Method, Options, check_options
from wqe._engine.stored import FORMAT_VERSION, opening, require
from wqe._inputs.arguments import is_integer
from wqe._inputs.libraries import library_of, refuse_dask
from wqe._inputs.numbers import as_numbers


class WeightedTransformer(TransformerMixin, BaseEstimator):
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
            yield
        except BaseException:
            self.__dict__.clear()
            self.__dict__.update(before)
            raise

    def _input_names(self, input_features: Any) -> NDArray[np.object_]:
        return OneToOneFeatureMixin.get_feature_names_out(self, input_features)

    def _columns(self, X: Any, *, reset: bool) -> list[Any]:
        """The columns of a table, each with its own dtype."""
        refuse_dask(X, "X")
        library = library_of(X)
        is_frame = library in ("pandas", "polars") and hasattr(X, "columns")
        if isinstance(X, list | tuple) and np.asarray(X).dtype.kind == "U":
            X = np.array(X, object)  # keep the numbers and NaN among strings
        if not is_frame or 0 in X.shape:
            X = check_array(unmasked(X), dtype=None, ensure_all_finite=False, estimator=self)
        validate_data(self, X, reset=reset, skip_check_array=True)
        if is_frame and library == "pandas":
            return [X.iloc[:, k] for k in range(X.shape[1])]
        return X.get_columns() if is_frame else list(X.T)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _require_fitted_state(self) -> None:
        """Check what `fit` learned, after it was unpickled."""
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        with self._all_or_nothing(), opening(self, state):
            super().__setstate__({k: v for k, v in state.items() if k != "format_version"})
            self.get_params(deep=False)
            if any(name.endswith("_") for name in state):
                require(is_integer(self.n_features_in_), "n_features_in_")
                self._require_fitted_state()


def unmasked(X: Any) -> Any:
    """scikit-learn would drop a mask, and use the values under it."""
    if not isinstance(X, np.ma.MaskedArray):
        return X
    return (
        as_numbers(X, "X") if X.dtype.kind in "biuf" else np.ma.filled(X.astype(object), np.nan)
    )
