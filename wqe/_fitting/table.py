"""Checks an estimator's X as a table, and says what its columns are called and are for."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.validation import check_array, validate_data

from wqe._fitting.base import Settings
from wqe._inputs.arguments import is_integer
from wqe._inputs.arrays import Numbers
from wqe._inputs.columns import Column, Plain, Struct
from wqe._inputs.containers.reader import read
from wqe._inputs.layout import Layout, find_layout, is_selectable
from wqe._inputs.libraries import as_named, column_names, is_frame, library_of
from wqe._inputs.messages import ColumnOfArray, warn
from wqe._inputs.numbers import precision_of

_MOST_NAMED = 5
_WIDE = 10  # columns


class Marked(NamedTuple):
    """Columns that were float32, and were widened with a rounded marker of missing values."""

    columns: list[int]
    marker: float

    @classmethod
    def among(cls, table: Column, marker: float) -> "Marked | None":
        fields = table.fields if isinstance(table, Struct) else []
        singles = [k for k, field in enumerate(fields) if precision_of([field]) is np.float32]
        return cls(singles, marker) if 0 < len(singles) < len(fields) else None

    def restore(self, values: Numbers) -> Numbers:
        """With the exact marker. The values are a copy, since they were widened."""
        with np.errstate(over="ignore"):
            rounded = float(np.float32(self.marker))
        for k in self.columns if np.isfinite(rounded) and rounded else ():
            values[values[:, k] == rounded, k] = self.marker
        return values


class Table(NamedTuple):
    """A valid X."""

    values: Any  # a matrix of floats
    layout: Layout | None = None  # unless all the columns are values
    whole: Any = None  # what the layout applies to
    marked: Marked | None = None

    @property
    def has_keys(self) -> bool:
        return self.layout is not None and bool(self.layout.keys)

    def read_keys(self) -> list[Column]:
        return [] if self.layout is None else self.layout.keys_of(self.whole)


class _Interchange:
    """As much of the interchange protocol as scikit-learn reads for names."""

    def __init__(self, names: list[Any], n_rows: int) -> None:
        self._names, self.shape = names, (n_rows, len(names))

    def __dataframe__(self) -> Self:
        return self

    def column_names(self) -> list[Any]:
        return self._names


@functools.cache
def _reads_interchange() -> bool:
    """Older releases of scikit-learn know frames by that protocol, which Polars has dropped."""
    probe = FunctionTransformer()
    validate_data(probe, _Interchange(["a"], 1), skip_check_array=True)
    return hasattr(probe, "feature_names_in_")


def _with_visible_names(frame: Any) -> Any:
    """The frame, or a stand-in, in which scikit-learn sees its names."""
    frame = frame.to_native() if library_of(frame) == "narwhals" else frame
    if library_of(frame) != "pandas" and _reads_interchange():
        return _Interchange(column_names(frame), len(frame))
    return as_named(frame)


def check_features(estimator: Any, X: Any, table: Any, reset: bool | None) -> None:
    """Note or check the names and the number of features. `table` was read from X.

    Here and below, a `reset` of None means that X is an output, which has other features.
    """
    if reset is not None:
        named = _with_visible_names(X) if is_frame(X) else np.broadcast_to(0, table.shape)
        validate_data(estimator, named, reset=reset, skip_check_array=True)


def read_table(
    estimator: Any, X: Any, *, reset: bool | None, as_values: bool = False
) -> Column:
    """X, once it is seen to be a table with the right features."""
    if scipy.sparse.issparse(X):
        check_array(X, estimator=estimator, input_name="X")  # raises, in scikit-learn's words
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
        check_array(np.broadcast_to(0.0, table.shape), estimator=estimator)
    check_features(estimator, X, table, reset)
    return table


def read_for_layout(estimator: Any, X: Any, *, reset: bool | None) -> Any:
    """As `read_table`, but a wide frame is left for a `Layout` to read, which is far faster."""
    if not is_selectable(X) or X.shape[1] < _WIDE or not X.shape[0]:
        return read_table(estimator, X, reset=reset)
    check_features(estimator, X, X, reset)
    return X


def has_roles(settings: Settings) -> bool:
    return settings.time_column is not None or settings.group_column is not None


def warn_if_labelled(X: Any, time_column: Any, group_column: Any) -> None:
    """Warn if an integer, which is a position, is also the label of another column."""
    if library_of(X) != "pandas":
        return
    names = column_names(X)
    keys = group_column if isinstance(group_column, list | tuple) else [group_column]
    for argument, given in ("time_column", time_column), *(("group_column", k) for k in keys):
        if is_integer(given) and given in names and names[given] != given:
            warn(
                f"{argument}={given} is a position, so it takes the column labelled "
                f"{names[given]!r} and not the one labelled {given}; to choose by label, make "
                f"the labels strings with X.rename(columns=str), and pass '{given}'",
                UserWarning,
            )


def note_layout(estimator: Any, X: Any, settings: Settings) -> Layout | None:
    """Find the times and the keys, once the features of a fit have been noted."""
    vars(estimator).pop("_column_roles", None)
    if has_roles(settings):
        estimator._column_roles = find_layout(
            getattr(estimator, "feature_names_in_", []),
            estimator.n_features_in_,
            time_column=settings.time_column,
            group_column=settings.group_column,
        )._asdict()
        warn_if_labelled(X, settings.time_column, settings.group_column)
    return fitted_layout(estimator)


def fitted_layout(estimator: Any) -> Layout | None:
    """None if all the columns are values."""
    roles = vars(estimator).get("_column_roles")
    return None if roles is None else Layout(**roles)


def value_positions(estimator: Any) -> Sequence[int]:
    layout = fitted_layout(estimator)
    return range(estimator.n_features_in_) if layout is None else layout.values


def column_labels(estimator: Any, positions: Iterable[int]) -> list[Any]:
    """What stands for each of these columns in ``X[...]``."""
    names = getattr(estimator, "feature_names_in_", None)
    return [ColumnOfArray(k) if names is None else names[k] for k in positions]


def key_labels(estimator: Any) -> list[Any]:
    layout = fitted_layout(estimator)
    return column_labels(estimator, layout.keys if layout else [])


def describe_features(estimator: Any, columns: Iterable[Any]) -> str:
    """Columns of values for a message: by name if they have one, and only the first few."""
    names = getattr(estimator, "feature_names_in_", None)
    positions = map(value_positions(estimator).__getitem__, columns)
    listed = [str(k) if names is None else repr(names[k]) for k in positions]
    more = f" and {len(listed) - _MOST_NAMED} more" if len(listed) > _MOST_NAMED else ""
    return f"feature{'s' * (len(listed) > 1)} {', '.join(listed[:_MOST_NAMED])}{more}"
