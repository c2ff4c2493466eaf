"""Tells which library an object comes from, without importing any."""

import functools
import sys
from typing import Any

import numpy as np

_KNOWN = ("pandas", "polars", "pyarrow", "xarray", "narwhals", "dask")


@functools.lru_cache(maxsize=256)
def _library_of_class(cls: type) -> str:
    packages = [base.__module__.partition(".")[0] for base in cls.__mro__]
    return next((package for package in packages if package in _KNOWN), packages[0])


def library_of(data: object) -> str:
    """The package of the object's class, or the known one that its class derives from."""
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


def is_frame(data: Any) -> bool:
    """Whether this is a data frame in memory, of any library."""
    if isinstance(data, np.ndarray | list | tuple) or is_dask(data):
        return False
    library = library_of(data)
    if library in ("pandas", "polars", "pyarrow"):
        return hasattr(type(data), "columns") and hasattr(type(data), "shape")
    import narwhals.dependencies

    return bool(narwhals.dependencies.is_into_dataframe(data))


def column_names(frame: Any) -> list[Any]:
    names = frame.column_names if library_of(frame) == "pyarrow" else frame.columns
    return names.tolist() if library_of(names) == "pandas" else list(names)


def as_named(frame: Any) -> Any:
    """The frame in a form whose column names scikit-learn sees."""
    if type(frame).__name__ == "RecordBatch":
        return sys.modules["pyarrow"].Table.from_batches([frame])
    return frame
