"""Reads and makes frames and series through Narwhals.

Narwhals does not know dictionaries, periods and several of Arrow's types, and it refuses a
repeated column name. So pandas, Polars and pyarrow each have a module for those cases.
"""

import functools
import importlib
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from wqe._input.arrays import Indices
from wqe._input.columns import Column, Dictionary, Plain, Struct, as_objects, with_gaps
from wqe._input.libraries import FRAME_LIBRARIES, column_names, is_frame, is_nested, library_of
from wqe._input.messages import describe_column
from wqe._kernels.groups.keys import factorize_objects

_OBJECTS = (nw.Decimal, nw.Int128, nw.UInt128, nw.Time, nw.Binary, nw.Object)
_PLAIN_NUMBERS = {"bool", "boolean", "float32", "float64"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def unknown_type_error(name: str, dtype: object) -> TypeError:
    return TypeError(
        f"{name} has the type {dtype}, which wqe does not read; convert it to numbers, "
        "strings or datetimes"
    )


def _read_present(series: Any, name: str) -> Plain:
    """Read a series that has no nulls."""
    dtype = series.dtype
    if dtype in _OBJECTS:
        return Plain.of(series.to_list())
    if dtype == nw.Datetime:
        zone = dtype.time_zone
        if zone is not None:
            series = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        data = np.asarray(series.to_numpy(), f"M8[{dtype.time_unit}]")
        return Plain(data, zoned=zone is not None, zone=zone)
    if dtype.is_numeric() or dtype in (nw.Boolean, nw.Date, nw.Duration):
        return Plain(series.to_numpy())
    native = series.to_native()
    raise unknown_type_error(name, native.dtype if hasattr(native, "dtype") else native.type)


def read_series(native: Any, name: str) -> Column:
    """Read the types of column that all libraries have in common."""
    series = present = nw.from_native(native, series_only=True)
    missing = np.zeros(len(series), bool)
    if series.null_count():
        missing = np.asarray(series.is_null().to_numpy(), bool)
        present = series.drop_nulls()
    if series.dtype not in (nw.String, nw.Categorical):
        return with_gaps(_read_present(present, name), missing)
    codes, strings = np.full(len(series), -1, np.intp), present.to_list()
    codes[~missing], firsts = factorize_objects(strings)
    return Dictionary(codes, Plain(as_objects(strings)[firsts]))


@functools.cache
def module_for(library: str) -> Any:
    return importlib.import_module(f"wqe._input.{library}")


def _read_column(series: Any, name: str) -> Column:
    if (library := library_of(series)) in FRAME_LIBRARIES:
        return module_for(library).read_column(series, name)
    return read_series(series, name)


def _split(frame: Any) -> list[Any]:
    """Return the native columns, even if their names repeat."""
    library = library_of(frame)
    if library == "pandas":
        return [column for _, column in frame.items()]
    if library in FRAME_LIBRARIES:
        return frame.columns if library == "pyarrow" else frame.get_columns()
    return [c.to_native() for c in nw.from_native(frame, eager_only=True).iter_columns()]


def read_column_at(frame: Any, k: int, name: str) -> Column:
    if library_of(frame) == "pyarrow":
        return _read_column(frame[k], describe_column(name, frame.column_names[k]))
    column = getattr(frame, "iloc", frame)[:, k]
    return _read_column(column, describe_column(name, column.name))


def select_columns(frame: Any, positions: list[int]) -> Any:
    """Return the columns at these ascending positions."""
    if library_of(frame) != "polars":
        return frame.take(positions, 1) if hasattr(frame, "iloc") else frame.select(positions)
    kept, names = frame.clone(), frame.columns  # `select` would read some names as patterns
    for k in set(range(len(names))).difference(positions):
        kept.drop_in_place(names[k])
    return kept


def _as_matrix(frame: Any, as_values: bool) -> Plain | None:
    """Read a frame of plain numbers at once, which is far faster and often needs no copy."""
    library = library_of(frame)
    dtypes = set(frame.dtypes) if library in ("pandas", "polars") else set()
    names = {str(dtype).lower() for dtype in dtypes}
    has_masks = library == "pandas" and not all(isinstance(d, np.dtype) for d in dtypes)
    if has_masks or not names or not names <= _PLAIN_NUMBERS:
        return None
    if names in ({"float32"}, {"float64"}):
        return Plain(frame.to_numpy())
    if not as_values:
        return None
    return Plain(frame.cast(float).to_numpy() if library == "polars" else frame.to_numpy(float))


def read_native(data: Any, name: str, as_values: bool) -> Column | None:
    """Read a frame or a series, or return None if `data` is neither."""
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


def make_frame(frame: Any, keys: list[Any], rows: Indices, results: dict[str, Any]) -> Any:
    """Return these rows of the frame's key columns, and then the results.

    A result of NaN is missing, in the way of the frame's library.
    """
    if (library := library_of(frame)) in ("polars", "pyarrow"):
        return module_for(library).with_rows({key: frame[key] for key in keys}, rows, results)
    columns = nw.from_native(frame[keys])  # the other names may repeat
    out = nw.from_dict(results, backend=nw.get_native_namespace(columns))
    if keys:
        chosen = nw.maybe_reset_index(columns[rows] if len(rows) else columns.head(0))
        out = nw.concat([chosen, out], how="horizontal")
    return out.to_native()
