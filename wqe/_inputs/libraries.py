"""Tells which library an object comes from, without importing any."""

import sys
from typing import Any


def library_of(data: object) -> str:
    """The top-level package of the object's class, found without importing any."""
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(data, pandas.Series | pandas.DataFrame):
        return "pandas"  # subclasses too
    return type(data).__module__.partition(".")[0]


def is_dask(data: object) -> bool:
    return type(data).__module__.startswith("dask.")


def refuse_dask(data: Any, name: str) -> None:
    """Raise if converting `data` to an array would compute a lazy collection."""
    if isinstance(data, list | tuple) and data:
        data = data[0]
    if type(data).__name__ == "LazyFrame":
        raise TypeError(f"{name} is a lazy frame; call .collect() on it first")
    if hasattr(type(data), "__dask_graph__") and (
        is_dask(data) or data.__dask_graph__() is not None
    ):
        raise TypeError(
            f"{name} is or holds a Dask collection, which is not supported here; call "
            ".compute() on it if it fits in memory"
        )
