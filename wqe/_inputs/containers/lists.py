"""Lists, whose items NumPy would cast to one type, dropping masks and rounding integers."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from wqe._inputs.columns import Column, Plain, as_objects, as_plain, stacked
from wqe._inputs.libraries import is_dask, library_of

_NUMBERS = (int, float, np.integer, np.floating, np.bool_)
_EXACT_INTEGERS = 2.0**53


def _ragged_error(name: str) -> ValueError:
    return ValueError(f"{name} must be a rectangular array, but its rows differ in length")


def is_nested(item: Any) -> bool:
    """Whether an item of a list is itself a row or a column."""
    if isinstance(item, str | bytes | bytearray | dict | np.generic):
        return False
    if is_dask(item):
        return getattr(item, "ndim", 0) > 0
    if library_of(item) == "pyarrow":
        return not hasattr(item, "as_py")
    return isinstance(item, Sequence) or len(getattr(item, "shape", ())) > 0


def read_items(items: Sequence[Any], kinds: set[type]) -> Plain:
    """A 1-D array of single items, of these types."""
    if kinds == {float}:
        return Plain(np.fromiter(items, np.float64, len(items)))
    if kinds in ({np.datetime64}, {np.timedelta64}):
        if len({item.dtype for item in items}) == 1:
            return Plain(np.array(items))
    elif all(
        issubclass(kind, _NUMBERS) and not issubclass(kind, np.timedelta64) for kind in kinds
    ):
        array = np.array(items)
        has_integers = any(issubclass(kind, int | np.integer) for kind in kinds)
        rounded = has_integers and array.dtype.kind == "f"
        if not (rounded and (np.abs(array.astype(np.float64)) >= _EXACT_INTEGERS).any()):
            return Plain(array)
    return Plain(as_objects(items))


def read_list(items: Sequence[Any], name: str, read: Callable[[Any, str], Column]) -> Plain:
    """`read` reads any containers within."""
    kinds = set(map(type, items))
    if kinds and kinds <= {list, tuple}:
        if len(set(map(len, items))) > 1:
            raise _ragged_error(name)
        flat = read_list(list(itertools.chain.from_iterable(items)), name, read)
        shape = (len(items), len(items[0]), *flat.shape[1:])
        masked = None if flat.masked is None else flat.masked.reshape(shape)
        return Plain(flat.data.reshape(shape), masked, flat.zoned)
    if not items or not is_nested(items[0]):
        return read_items(items, kinds)

    parts = [as_plain(read(item, name)) for item in items]
    if len({part.shape for part in parts}) > 1:
        raise _ragged_error(name)
    return stacked(parts)
