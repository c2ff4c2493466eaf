"""Turns any container into a `Column`, by the type that it declares.

No library is imported before its data is seen, and Narwhals is slow to import.
"""

import functools
import itertools
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wqe._input.columns import Column, Dictionary, Plain, Struct, as_objects, as_plain, stacked

_KNOWN = ("pandas", "polars", "pyarrow", "xarray", "narwhals", "dask")
FRAME_LIBRARIES = ("pandas", "polars", "pyarrow")
_NUMBERS = (int, float, np.integer, np.floating, np.bool_)
_EXACT_INTEGERS = 2.0**53


@functools.lru_cache(maxsize=256)
def _library_of_class(cls: type) -> str:
    packages = [base.__module__.partition(".")[0] for base in cls.__mro__]
    return next((package for package in packages if package in _KNOWN), packages[0])


def library_of(data: object) -> str:
    """Return the package of the object's class, or the known one that it derives from."""
    cls: Any = type(data)
    return _library_of_class(cls)


def is_dask(data: object) -> bool:
    return type(data).__module__.startswith("dask.")


def refuse_lazy(data: Any, name: str) -> None:
    """Raise if reading `data` would compute a lazy collection."""
    if type(data).__name__ == "LazyFrame":
        raise TypeError(f"{name} is a lazy frame; pass {name}.collect()")
    if hasattr(type(data), "__dask_graph__") and (
        is_dask(data) or data.__dask_graph__() is not None
    ):
        raise TypeError(
            f"{name} is or holds a Dask collection, which is not supported here; call "
            ".compute() on it if it fits in memory"
        )


def as_native(data: Any) -> Any:
    """Return what Narwhals has wrapped, or a table in place of Arrow's record batch."""
    if library_of(data) == "narwhals" and hasattr(data, "to_native"):
        data = data.to_native()
    if type(data).__name__ == "RecordBatch":  # whose names scikit-learn does not see
        return sys.modules["pyarrow"].Table.from_batches([data])
    return data


def is_frame(data: Any) -> bool:
    """Return whether this is a data frame in memory, of any library."""
    if isinstance(data, (np.ndarray, list, tuple)) or is_dask(data):
        return False
    if library_of(data) in FRAME_LIBRARIES:
        return hasattr(type(data), "columns") and hasattr(type(data), "shape")
    from narwhals.dependencies import is_into_dataframe

    return bool(is_into_dataframe(data))


def column_names(frame: Any) -> list[Any]:
    names = frame.column_names if library_of(frame) == "pyarrow" else frame.columns
    return names.tolist() if library_of(names) == "pandas" else list(names)


def is_nested(item: Any) -> bool:
    """Return whether an item of a list is itself a row or a column."""
    if isinstance(item, str | bytes | bytearray | dict | np.generic):
        return False
    if is_dask(item):
        return getattr(item, "ndim", 0) > 0
    if library_of(item) == "pyarrow":
        return not hasattr(item, "as_py")
    return isinstance(item, Sequence) or len(getattr(item, "shape", ())) > 0


def _read_array(array: NDArray[Any]) -> Column:
    if array.dtype.names and array.ndim == 1:
        names = array.dtype.names
        return Struct([_read_array(array[field]) for field in names], names, len(array))
    if isinstance(array, np.ma.MaskedArray):
        return Plain(np.asarray(array.data), np.ma.getmaskarray(array))
    return Plain(np.asarray(array))


def read_items(items: Sequence[Any], kinds: set[type]) -> Plain:
    """Read single items of these types. NumPy would cast them to one, and round integers."""
    if kinds == {float}:
        return Plain(np.fromiter(items, np.float64, len(items)))
    if kinds in ({np.datetime64}, {np.timedelta64}):
        if len({item.dtype for item in items}) == 1:
            return Plain(np.array(items))
    elif np.timedelta64 not in kinds and all(issubclass(kind, _NUMBERS) for kind in kinds):
        array = np.array(items)
        has_integers = any(issubclass(kind, int | np.integer) for kind in kinds)
        rounded = has_integers and array.dtype.kind == "f"
        if not (rounded and (np.abs(array.astype(np.float64)) >= _EXACT_INTEGERS).any()):
            return Plain(array)
    return Plain(as_objects(items))


def _read_list(items: Sequence[Any], name: str) -> Plain:
    kinds = set(map(type, items))
    if not items or not is_nested(items[0]):
        return read_items(items, kinds)
    if not kinds <= {list, tuple}:
        parts = [as_plain(read(item, name)) for item in items]
        if len({part.shape for part in parts}) == 1:
            return stacked(parts)
    elif len(set(map(len, items))) == 1:
        flat = _read_list(list(itertools.chain.from_iterable(items)), name)
        shape = (len(items), len(items[0]), *flat.shape[1:])
        masked = None if flat.masked is None else flat.masked.reshape(shape)
        return Plain(flat.data.reshape(shape), masked, flat.zoned)
    raise ValueError(f"{name} must be a rectangular array, but its rows differ in length")


def read(data: Any, name: str, *, as_values: bool = False) -> Column:
    """Return `data` as plain arrays, which share its memory where they can.

    With `as_values`, no column is a key or a time, so integers may come as floats.
    """
    if isinstance(data, np.ndarray):
        return _read_array(data)
    if isinstance(data, (list, tuple)):
        return _read_list(data, name)
    if isinstance(data, (Plain, Dictionary, Struct)):
        return data
    refuse_lazy(data := as_native(data), name)
    library = library_of(data)
    if library == "scipy":
        raise TypeError(f"{name} is sparse, which is not supported here; pass {name}.toarray()")
    if library == "xarray":
        if not hasattr(data, "dtype"):
            raise TypeError(
                f"{name} must be an xarray DataArray, not a {type(data).__name__}; pass one "
                "of its variables or groups, or apply the function to each with .map"
            )
        return read(data.data, name)
    if library in FRAME_LIBRARIES or hasattr(data, "columns"):
        from wqe._input.frames import read_native

        if (column := read_native(data, name, as_values)) is not None:
            return column
    if isinstance(data, Sequence) and not isinstance(data, (str, bytes, bytearray, memoryview)):
        return _read_list(list(data), name)
    return _read_array(np.asanyarray(data))
