"""The way from a fitted transformer to Dask, which is imported only when it is used."""

from collections.abc import Callable
from typing import Any


def transform_lazily(function: Callable[[Any], Any], X: Any, names: Any, probe: Any) -> Any:
    """Apply `function` to each block of X, as `transform_collection` describes."""
    from wqe._dask.transform import transform_collection

    return transform_collection(function, X, names, probe)
