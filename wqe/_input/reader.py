"""Turns any container into a `Column`, by the type that it declares.

No library is imported before its data is seen, and Narwhals is slow to import.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wqe._input.columns import Column, Dictionary, Plain, Struct, as_plain, stacked
from wqe._input.libraries import FRAME_LIBRARIES, as_native, is_nested, library_of, refuse_lazy

_NUMBERS = (int, float, np.integer, np.floating, np.bool_)
_EXACT_INTEGERS = 2.0**53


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
    return Plain.of(items)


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
