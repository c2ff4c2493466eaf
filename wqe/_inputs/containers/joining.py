"""Makes a table of new values and of some columns of X, which keep their types."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from wqe._inputs.arrays import Numbers
from wqe._inputs.columns import Plain, as_plain, columns_of
from wqe._inputs.containers.reader import read
from wqe._inputs.libraries import as_named, is_frame, library_of


def _pandas_frame(X: Any, values: Numbers, names: list[str], passed: dict[int, int]) -> Any:
    import pandas

    own = [name for place, name in enumerate(names) if place not in passed]
    frame = pandas.DataFrame(values, X.index, own, copy=False)
    for place in sorted(passed):
        frame.insert(place, names[place], X.iloc[:, passed[place]])
    return frame


def _other_frame(kept: dict[int, Any], values: Numbers, names: list[str], backend: Any) -> Any:
    columns = iter(values.T)
    data = {name: kept[k] if k in kept else next(columns) for k, name in enumerate(names)}
    return nw.from_dict(data, backend=backend).to_native()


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
    for place, column in kept.items():
        out[:, place] = _as_floats(column, dtype) if are_numbers else column.objects()
    return out


def join_columns(
    X: Any, values: Numbers, names: list[str], passed: dict[int, int], library: str | None
) -> Any:
    """Column passed[k] of X comes at the place k, and the values fill the other places.

    The result is a frame of `library` if that is given, and otherwise of the same kind as X.
    """
    X = X.to_native() if library_of(X) == "narwhals" else X
    if not is_frame(X):
        columns = columns_of(read(X, "X"))
        kept = {place: as_plain(columns[k]) for place, k in passed.items()}
        if library is None:
            return _array(kept, values)
        lists = {
            place: c.data
            if c.masked is None and c.data.dtype != object
            else c.objects().tolist()
            for place, c in kept.items()
        }
        return _other_frame(lists, values, names, library)
    if library_of(X) == "pandas":
        frame = _pandas_frame(X, values, names, passed)
    else:
        own = nw.from_native(as_named(X), eager_only=True)
        series = {place: own[:, k].to_native() for place, k in passed.items()}
        frame = _other_frame(series, values, names, nw.get_native_namespace(own))
    if library in (None, library_of(frame)):
        return frame
    return getattr(nw.from_native(frame), f"to_{library}")()
