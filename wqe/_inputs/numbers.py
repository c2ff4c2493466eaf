"""Reads real numbers into arrays that kernels can read, or says why it cannot."""

import datetime
import math
from numbers import Complex, Real
from typing import Any

import numpy as np

from wqe._inputs.arrays import Numbers
from wqe._inputs.libraries import library_of, refuse_dask

_READABLE = (np.dtype(np.float64), np.dtype(np.float32))
_CONVERSIONS = {
    "strings": "parse them first, as with .astype(float)",
    "complex numbers": "take their .real or abs() first",
    "dates": "convert them to numbers first, as with (x - start) / np.timedelta64(1, 's')",
    "durations": "convert them to numbers first, as with x / np.timedelta64(1, 's')",
}
_KINDS = dict.fromkeys("SUT", "strings") | {
    "c": "complex numbers",
    "M": "dates",
    "m": "durations",
}


def is_missing(item: object) -> bool:
    if item is None or item is np.ma.masked:
        return True
    if isinstance(item, np.datetime64 | np.timedelta64):
        return bool(np.isnat(item))
    return type(item).__name__ in ("NAType", "NaTType") or bool(item != item)


def _not_numbers(name: str, found: str) -> TypeError:
    advice = _CONVERSIONS.get(found, "pass an array or a series of numbers")
    return TypeError(f"{name} must hold real numbers, not {found}; {advice}")


def as_number(item: Any, name: str) -> float:
    """One real number, or NaN for any kind of missing value."""
    if type(item) is float:
        return item
    if isinstance(item, str | bytes):
        raise _not_numbers(name, "strings")
    if isinstance(item, datetime.date | np.datetime64):
        raise _not_numbers(name, "dates")
    if isinstance(item, datetime.timedelta | np.timedelta64):
        raise _not_numbers(name, "durations")
    if isinstance(item, Complex) and not isinstance(item, Real):
        raise _not_numbers(name, "complex numbers")
    refuse_dask(item, name)
    if getattr(item, "ndim", 0) or isinstance(item, list | tuple):
        raise TypeError(f"{name} must be a single number here, not an array")
    if is_missing(item):
        return math.nan
    try:
        return float(item)
    except TypeError as error:
        raise _not_numbers(name, f"a {type(item).__name__} ({error})") from None
    except OverflowError:
        raise ValueError(f"{name} holds a number too large for float64") from None


def precision_of(dtypes: Any) -> Any:
    """float32 if all the dtypes are, in NumPy's, pandas' or Polars' spelling."""
    return (
        np.float32 if all(str(dtype).lower() == "float32" for dtype in dtypes) else np.float64
    )


def _from_library(data: Any, name: str) -> Any:
    library = library_of(data)
    if library == "scipy":
        raise TypeError(f"{name} is sparse, which is not supported here; use .toarray()")
    if library == "pandas" and hasattr(data, "to_numpy"):
        dtypes = data.dtypes if data.ndim == 2 else [data.dtype]
        nullable = not all(isinstance(dtype, np.dtype) for dtype in dtypes)
        if all(dtype.kind in "biuf" for dtype in dtypes) and (nullable or len(set(dtypes)) > 1):
            return data.to_numpy(dtype=precision_of(dtypes), na_value=np.nan)
    if library == "polars" and hasattr(data, "to_numpy"):
        # A frame would cast dates to numbers along with its other columns.
        for dtype in data.dtypes if hasattr(data, "dtypes") else [data.dtype]:
            if dtype.is_temporal():
                raise _not_numbers(name, "durations" if "Duration" in str(dtype) else "dates")
            if "Int128" in str(dtype):  # NumPy has no such type
                data = data.cast(float)
    return data


def _holds_masks(parts: Any) -> bool:
    """Whether a list holds masked arrays, whose masks NumPy would drop."""
    nested = len(parts) > 0 and isinstance(parts[0], np.ndarray | list | tuple)
    return nested and any(isinstance(part, np.ma.MaskedArray) for part in parts)


def as_numbers(data: Any, name: str) -> Numbers:
    """An array that kernels can read. It is a copy only if the dtype demands one."""
    if type(data) is not np.ndarray:
        refuse_dask(data, name)
        if isinstance(data, list | tuple) and _holds_masks(data):
            data = [as_numbers(part, name) for part in data]
        if isinstance(data, np.ma.MaskedArray):
            plain = data.filled(0) if data.dtype == object else np.asarray(data.data)
            return np.where(np.ma.getmaskarray(data), np.nan, as_numbers(plain, name))
        try:
            array = np.asarray(_from_library(data, name))
        except ValueError as error:
            raise ValueError(f"{name} must be a rectangular array: {error}") from None
        if (
            array.dtype == object
            and array.size
            and library_of(data) == "pandas"
            and array.ndim == 2
        ):
            columns = [as_numbers(data.iloc[:, k], name) for k in range(array.shape[1])]
            return np.column_stack(columns)
        if array.dtype.kind not in "biuf" and isinstance(getattr(data, "name", None), str):
            name = f"{name} (column {data.name!r})"
        data = array
    if data.dtype in _READABLE and data.flags.aligned:
        return data
    if data.dtype.kind in "biuf":
        return data.astype(np.float64)
    if data.dtype != object:
        raise _not_numbers(name, _KINDS.get(data.dtype.kind, str(data.dtype)))
    numbers = [as_number(item, name) for item in data.flat]
    return np.array(numbers, np.float64).reshape(data.shape)
