"""Any container becomes a `Column`, by the type that it declares."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wqe._inputs.columns import Column, Dictionary, Plain, Struct
from wqe._inputs.containers.arrays import read_array
from wqe._inputs.containers.lists import read_list
from wqe._inputs.libraries import library_of, refuse_lazy


def read(data: Any, name: str, *, as_values: bool = False) -> Column:
    """`data` as plain arrays, which share its memory where they can.

    With `as_values`, no column is a key or a time, so integers may come as floats.
    """
    if isinstance(data, np.ndarray):
        return read_array(data)
    if isinstance(data, list | tuple):
        return read_list(data, name, read)
    if isinstance(data, Plain | Dictionary | Struct):
        return data
    refuse_lazy(data, name)
    library = library_of(data)
    if library == "scipy":
        raise TypeError(f"{name} is sparse, which is not supported here; pass {name}.toarray()")
    if library == "narwhals" and hasattr(data, "to_native"):
        return read(data.to_native(), name)
    if library == "xarray":
        if not hasattr(data, "dtype"):
            raise TypeError(
                f"{name} must be an xarray DataArray, not a {type(data).__name__}; pass one "
                "of its variables or groups, or apply the function to each with .map"
            )
        return read(data.data, name)
    if library in ("pandas", "polars", "pyarrow") or hasattr(data, "columns"):
        from wqe._inputs.containers.frames import read_native  # Narwhals is slow to import

        if (column := read_native(data, name, as_values)) is not None:
            return column
    if isinstance(data, Sequence) and not isinstance(
        data, str | bytes | bytearray | memoryview
    ):
        return read_list(list(data), name, read)
    return read_array(np.asanyarray(data))
