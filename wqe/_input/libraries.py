"""Tells what kind of container an object is, without importing its library."""

import functools
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

_KNOWN = ("pandas", "polars", "pyarrow", "xarray", "narwhals", "dask")
FRAME_LIBRARIES = ("pandas", "polars", "pyarrow")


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
    could_be_lazy = hasattr(type(data), "__dask_graph__")
    if could_be_lazy and (is_dask(data) or data.__dask_graph__() is not None):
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
