"""Builds a table from new values and from columns of another, which keep their values.

No library's own conversion is used, since those need pyarrow, and make floats of integers
with gaps.
"""

import importlib
from functools import partial
from typing import Any, cast

import narwhals.stable.v2 as nw
import numpy as np
import scipy.sparse

from wqe._input.arrays import Numbers
from wqe._input.columns import Plain, as_objects, as_plain, columns_of
from wqe._input.libraries import is_frame, library_of
from wqe._input.numbers import is_missing
from wqe._input.reader import read


def _as_floats(column: Plain, dtype: Any) -> Numbers:
    data = column.data if column.masked is None else np.where(column.masked, 0, column.data)
    floats = data.astype(dtype)
    if (floats.astype(data.dtype) != data)[floats == floats].any():
        raise ValueError(
            "passthrough=True would round the keys or times of X, since an array has one type "
            f"for all its columns, here {floats.dtype}; pass X as a data frame"
        )
    return floats if column.masked is None else np.where(column.masked, np.nan, floats)


def _array(kept: dict[int, Plain], values: Numbers) -> Any:
    dtypes = [column.data.dtype for column in kept.values()]
    are_numbers = all(dtype.kind in "biuf" for dtype in dtypes)
    dtype = np.result_type(values.dtype, *dtypes) if are_numbers else object
    out = np.empty((len(values), values.shape[1] + len(kept)), dtype)
    out[:, [k for k in range(out.shape[1]) if k not in kept]] = values
    for position, column in kept.items():
        out[:, position] = _as_floats(column, dtype) if are_numbers else column.objects()
    return out


def _of_items(items: list[Any], library: str, *, mixed_as_text: bool = False) -> Any:
    """Return a column of that library. It holds objects if no other type would be exact."""
    module = importlib.import_module(library)
    if (kinds := set(map(type, items))) != {str}:
        items = [None if is_missing(item) else item for item in items]
        items = [item.item() if isinstance(item, np.number) else item for item in items]
        kinds = set(map(type, items))
    has_gaps, kinds = type(None) in kinds, kinds - {type(None)}
    is_mixed = len(kinds) > 1 or tuple in kinds
    if is_mixed and mixed_as_text:
        items, is_mixed = [None if item is None else str(item) for item in items], False
    if library == "pyarrow":
        return module.chunked_array([items])
    if library == "polars":
        return module.Series(items, dtype=module.Object if is_mixed else None)
    if has_gaps and kinds in ({int}, {bool}):
        return module.array(items)
    return module.Series(as_objects(items) if is_mixed else items)


def _converted(series: Any, library: Any) -> Any:
    """Return a series of Narwhals as a column that the other library can take."""
    dtype = series.dtype
    if dtype == nw.Datetime and dtype.time_zone:
        naive = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        times = nw.new_series("", naive, backend=library).dt.replace_time_zone("UTC")
        return times.dt.convert_time_zone(dtype.time_zone).to_native()
    is_whole = (dtype.is_integer() or dtype == nw.Boolean) and not series.null_count()
    is_plain = is_whole or dtype.is_float() or dtype in (nw.Datetime, nw.Duration)
    if is_plain and (array := series.to_numpy()).dtype != object:
        return array
    column = _of_items(series.to_list(), library)
    if dtype in (nw.Categorical, nw.Enum):
        given = nw.from_native(column, series_only=True, pass_through=True)
        if getattr(given, "dtype", None) == nw.String:
            return given.cast(nw.Categorical).to_native()
    return column


def frame_of_keys(columns: dict[str, Any], library: str) -> Any:
    """Return a frame of arrays of objects. Only pandas copes with several types."""
    make = partial(_of_items, library=library, mixed_as_text=library != "pandas")
    data = {name: make(column.tolist()) for name, column in columns.items()}
    return nw.from_dict(data, backend=cast(Any, library)).to_native()


def _frame(kept: dict[int, Any], values: Numbers, names: list[str], backend: Any) -> Any:
    columns = iter(values.T)
    data = {name: kept[k] if k in kept else next(columns) for k, name in enumerate(names)}
    return nw.from_dict(data, backend=backend).to_native()


def join(
    X: Any, values: Numbers, names: list[str], passed: dict[int, int], library: Any
) -> Any:
    """Put column passed[k] of X at the position k with its own type, and the values elsewhere.

    The result is a frame of `library` if that is given, and otherwise of the same kind as X.
    """
    if scipy.sparse.issparse(values):
        if passed:
            raise TypeError(
                "passthrough=True cannot add the times to a sparse output; pass X.toarray()"
            )
        return values
    kept: dict[int, Any]
    if not is_frame(X):
        columns = columns_of(read(X, "X"))
        kept = {position: as_plain(columns[k]) for position, k in passed.items()}
        if library is None:
            return _array(kept, values)
        for k, column in kept.items():
            is_bare = column.masked is None and column.data.dtype != object
            kept[k] = column.data if is_bare else _of_items(column.objects().tolist(), library)
        return _frame(kept, values, names, library)
    if library_of(X) == "pandas" and library in (None, "pandas"):
        new_names = [name for position, name in enumerate(names) if position not in passed]
        frame = importlib.import_module("pandas").DataFrame(
            values, X.index, new_names, copy=False
        )
        for position in sorted(passed):
            frame.insert(position, names[position], X.iloc[:, passed[position]])
        return frame
    given = nw.from_native(X, eager_only=True)
    if library in (None, library_of(X)):
        kept = {position: given[:, k].to_native() for position, k in passed.items()}
        return _frame(kept, values, names, nw.get_native_namespace(given))
    kept = {position: _converted(given[:, k], library) for position, k in passed.items()}
    return _frame(kept, values, names, library)
