"""Tells whether a transformer's X is dense, sparse or Dask's, so that no other code need ask.

A `fit` then gets a `Sample`, and a `transform` gets rows in memory, which may be one block.
"""

import functools
import inspect
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, Self, TypeAlias, cast

import numpy as np
import scipy.sparse
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from wqe._core.options import Function
from wqe._input.arrays import default_errstate
from wqe._input.columns import Column, Plain
from wqe._input.libraries import as_native, column_names, is_dask, is_frame, library_of
from wqe._input.reader import read
from wqe._input.sparse import is_sparse_frame, with_stored
from wqe._input.tables import Table, is_selectable
from wqe.preprocessing._columns import as_output, lacks_times

_WIDE = 10  # columns
FLOATS = (np.float64, np.float32)
Role: TypeAlias = Literal["fit", "input", "output"]  # the last is X of `inverse_transform`


@dataclass
class _Interchange:
    """This has as much of the interchange protocol as scikit-learn reads for names."""

    names: list[Any]
    shape: tuple[int, ...]

    def __dataframe__(self) -> Self:
        return self

    def column_names(self) -> list[Any]:
        return self.names


@functools.cache
def _reads_interchange() -> bool:
    """Older releases of scikit-learn know frames by that protocol, which Polars has dropped."""
    probe = FunctionTransformer()
    validate_data(probe, _Interchange(["a"], (1, 1)), skip_check_array=True)
    return hasattr(probe, "feature_names_in_")


def check_features(estimator: Any, X: Any, shape: tuple[int, ...], reset: bool) -> None:
    if not is_frame(X := as_native(X)):
        fitted = vars(estimator)
        if "feature_names_in_" not in fitted and fitted.get("n_features_in_") == shape[1]:
            return  # scikit-learn would take a fifth of one row's time to find nothing wrong
        X = np.broadcast_to(0, shape)
    elif library_of(X) != "pandas" and _reads_interchange():
        X = _Interchange(column_names(X), shape)
    validate_data(estimator, X, reset=reset, skip_check_array=True)


def _read_dense(estimator: Any, X: Any, as_values: bool, least_rows: int) -> Column:
    table = read(X, "X", as_values=as_values)
    if isinstance(table, Plain) and table.data.dtype.kind == "c":
        raise ValueError("Complex data not supported; pass the real parts or the sizes")
    if len(shape := table.shape) < 2:
        raise ValueError(
            f"Expected 2D array, got {len(shape)}D array of shape {shape} instead. Reshape "
            "your data with np.reshape(X, (-1, 1)) if it is one feature, or np.reshape(X, "
            "(1, -1)) if it is one row"
        )
    if len(shape) > 2 or 0 in shape:  # this names only the shape
        zeros = np.broadcast_to(0.0, shape)
        check_array(zeros, ensure_min_samples=least_rows, estimator=estimator)
    return table


def _check_takes_sparse(estimator: Any, X: Any, role: Role) -> None:
    if hasattr(estimator, "group_column") and (
        estimator.group_column is not None if role == "fit" else estimator._groups
    ):
        raise TypeError(
            "sparse input is not supported with group_column; pass X.toarray(), or leave "
            "group_column out"
        )
    if role not in estimator._sparse_roles:
        check_array(X, estimator=estimator, input_name="X")  # raises, in scikit-learn's words


def _convert_stored(estimator: Any, role: Role, convert: Any, X: Any) -> Any:
    X = estimator._read_sparse(X, role)
    return X if convert is None else with_stored(X, convert(X.data))


def columns_in_memory(X: Any) -> Any:
    """Return X or, for a Dask collection, a table that has its columns and no rows."""
    if not is_dask(X):
        return X
    from wqe._samples.dask.maps import empty_table

    return empty_table(X)


def as_table(
    estimator: Any, X: Any, role: Role, has_roles: bool, least_rows: int, reading: Any
) -> Table:
    """Return X with its columns read. `reading` goes to the `Table`."""
    is_sparse, as_values = scipy.sparse.issparse(X), reading.get("as_values", True)
    if is_sparse:
        _check_takes_sparse(estimator, X, role)
    if is_sparse or (estimator._zeros_differ() and is_sparse_frame(X)):
        checks = {"ensure_all_finite": False, "ensure_min_samples": least_rows}
        columns = check_array(X, ("csr", "csc"), dtype=FLOATS, estimator=estimator, **checks)
        convert = partial(_convert_stored, estimator, role, reading.get("convert"))
        return Table(X, columns, **reading | {"convert": convert})
    if has_roles and as_values and is_selectable(X) and X.shape[1] >= _WIDE and X.shape[0]:
        return Table(X, X, **reading)  # choosing the columns of values first is far faster
    return Table(
        X, _read_dense(estimator, X, as_values and not has_roles, least_rows), **reading
    )


def bare_if_needed(wrapped: Any, bare: Any) -> Any:
    """Bypass the wrapper of `set_output` where it would go wrong.

    It would gather Dask input, and give the name of every column to an output with no times.
    """

    @functools.wraps(wrapped)
    def method(self: Any, X: Any, *args: Any, **kwargs: Any) -> Any:
        is_bare = is_dask(X) or (self.passthrough is not False and lacks_times(self, X))
        return (bare if is_bare else wrapped)(self, X, *args, **kwargs)

    return method


def takes_dask(fit_transform: Function) -> Function:
    """Let a `fit_transform` take Dask input, although it is more than `fit` and `transform`."""

    @functools.wraps(fit_transform)
    def method(self: Any, X: Any, *arguments: Any, **keywords: Any) -> Any:
        if not is_dask(X):
            return fit_transform(self, X, *arguments, **keywords)
        from wqe.preprocessing._lazy import fit_transform_on_dask

        inspect.signature(fit_transform).bind(self, X, *arguments, **keywords)  # as a check
        return fit_transform_on_dask(fit_transform, self, X, *arguments, **keywords)

    return cast(Function, method)


def gives_table(method: Function) -> Function:
    """Make a whole `transform` or `inverse_transform` of a method that gives the new values.

    Those get any columns that pass through. A Dask collection is mapped a block at a time.
    """
    inverse = method.__name__ == "inverse_transform"

    @functools.wraps(method)
    def apply(self: Any, X: Any, *arguments: Any, **keywords: Any) -> Any:
        check_is_fitted(self)
        if is_dask(X):
            from wqe.preprocessing._lazy import map_blocks

            return map_blocks(self, method.__name__, X, arguments, keywords)
        with default_errstate():
            return as_output(self, X, method(self, X, *arguments, **keywords), inverse=inverse)

    return cast(Function, apply)
