"""Frames, a column at a time. A library's module is imported once its data is seen."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from wqe._inputs.columns import Column, Plain, Struct
from wqe._inputs.containers.lists import is_nested
from wqe._inputs.containers.series import read_series
from wqe._inputs.libraries import column_names, is_frame, library_of
from wqe._inputs.messages import describe_column

_PLAIN_NUMBERS = {"bool", "boolean", "float32", "float64"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def _read_column(data: Any, name: str) -> Column:
    library = library_of(data)
    if library == "pandas":
        from wqe._inputs.containers.pandas import read_pandas

        return read_pandas(data, name)
    if library == "pyarrow":
        from wqe._inputs.containers.arrow import read_arrow

        return read_arrow(data, name)
    if library == "polars":
        from wqe._inputs.containers.polars import read_polars

        return read_polars(data, name)
    return read_series(data, name)


def read_column_at(frame: Any, position: int, name: str) -> Column:
    """One column of a frame of pandas, Polars or pyarrow."""
    library, name = library_of(frame), describe_column(name, column_names(frame)[position])
    if library == "pandas":
        return _read_column(frame.iloc[:, position], name)
    column = frame.to_series(position) if library == "polars" else frame.column(position)
    return _read_column(column, name)


def _split(frame: Any) -> list[Any]:
    """The native columns. Narwhals would refuse a name that repeats."""
    library = library_of(frame)
    if library == "pandas":
        return [column for _, column in frame.items()]
    if library == "pyarrow":
        return frame.columns
    if library == "polars":
        return frame.get_columns()
    return [c.to_native() for c in nw.from_native(frame, eager_only=True).iter_columns()]


def _as_matrix(frame: Any, as_values: bool) -> Plain | None:
    """A frame of plain numbers at once, which is far faster and often needs no copy."""
    library = library_of(frame)
    dtypes = set(frame.dtypes) if library in ("pandas", "polars") else set()
    names = {str(dtype).lower() for dtype in dtypes}
    if not names or not names <= _PLAIN_NUMBERS:
        return None
    if names in ({"float32"}, {"float64"}) and (library == "polars" or _is_numpy(dtypes)):
        return Plain(frame.to_numpy())
    if not as_values or names == {"float32"}:
        return None
    if library == "polars":
        return Plain(frame.cast(float).to_numpy())
    return Plain(frame.to_numpy(np.float64)) if _is_numpy(dtypes) else None


def _is_numpy(dtypes: set[Any]) -> bool:
    return all(isinstance(dtype, np.dtype) for dtype in dtypes)


def read_native(data: Any, name: str, as_values: bool) -> Column | None:
    """The frame or column, or None if `data` is neither."""
    if is_frame(data):
        if matrix := _as_matrix(data, as_values):
            return matrix
        names, columns = column_names(data), _split(data)
        fields = [
            _read_column(column, describe_column(name, label))
            for label, column in zip(names, columns, strict=True)
        ]
        return Struct(fields, names, len(data), is_frame=True)
    if type(data).__name__ == "Expr":
        raise TypeError(
            f"{name} must be data, not a Polars expression; for statistics of a frame's "
            "columns, use wqe.summarize(frame, column, by=keys)"
        )
    return _read_column(data, name) if is_nested(data) else None
