"""Reads real numbers, alone or into arrays that kernels can read, or says why it cannot."""

import datetime
import decimal
import math
from numbers import Complex, Real
from typing import Any

import numpy as np

from wqe._input.arrays import Numbers
from wqe._input.columns import Column, Dictionary, Plain, Struct, as_plain, decoded
from wqe._input.libraries import library_of, refuse_lazy
from wqe._input.messages import describe_column
from wqe._input.reader import read

DATES = (datetime.date, np.datetime64)
SPANS = (datetime.timedelta, np.timedelta64)
_READABLE = (np.dtype(np.float64), np.dtype(np.float32))
_KINDS = dict.fromkeys("SUT", "strings") | {
    "c": "complex numbers",
    "M": "dates",
    "m": "durations",
}
# {0} stands for the argument. Tests evaluate this code.
_CONVERSIONS = {
    "strings": "parse them first, as with np.asanyarray({0}, float)",
    "complex numbers": "take their real parts or their sizes first, as with np.abs({0})",
    "dates": "count seconds instead, as with (np.asanyarray({0}, 'M8[us]') - "
    "np.datetime64('1970')) / np.timedelta64(1, 's'); where NumPy cannot convert them, use "
    "(pd.to_datetime({0}.astype(object), utc=True) - pd.Timestamp(0, tz='UTC')) / "
    "np.timedelta64(1, 's')",
    "durations": "count seconds instead, as with np.asanyarray({0}, 'm8[ns]') / "
    "np.timedelta64(1, 's')",
    "periods": "number them instead, as with [getattr(p, 'ordinal', None) for p in {0}]",
}


class StringsError(TypeError, ValueError):
    """NumPy and scikit-learn refuse text with a ValueError, so their users catch that."""


def _not_numbers_error(name: str, kind: str) -> TypeError:
    advice = _CONVERSIONS.get(kind, "pass an array or a series of numbers").format(name)
    error = StringsError if kind == "strings" else TypeError
    return error(f"{name} must hold real numbers, not {kind}; {advice}")


def unboxed(item: Any, name: str) -> Any:
    """Return the item within an Arrow scalar or an array of no axes, or else the item."""
    if library_of(item) == "pyarrow" and hasattr(item, "as_py"):
        return item.as_py()
    refuse_lazy(item, name)
    if getattr(item, "ndim", None) == 0 and not isinstance(item, np.generic):
        return None if np.ma.is_masked(item) else np.asarray(item)[()]
    return item


def is_missing(item: object) -> bool:
    if item is None or item is np.ma.masked:
        return True
    if isinstance(item, decimal.Decimal):  # comparing a signalling NaN would raise
        return item.is_nan()
    return type(item).__name__ == "NAType" or bool(item != item)


def _what_else(item: Any) -> str | None:
    """Return what an item is, if it is no real number but `float` might take it for one."""
    if isinstance(item, DATES + SPANS):
        return "dates" if isinstance(item, DATES) else "durations"
    if isinstance(item, (str, bytes, bytearray)):
        return "strings"
    if isinstance(item, Complex) and not isinstance(item, Real):
        return "complex numbers"
    return "periods" if type(item).__name__ == "Period" else None


def as_number(item: Any, name: str) -> float:
    """Return one real number, or NaN for any kind of missing value."""
    if type(item) is float:
        return item
    if type(item) is not int:
        item = unboxed(item, name)
        if getattr(item, "ndim", 0) or isinstance(item, list | tuple):
            raise TypeError(f"{name} must be a single number here, not an array")
        if is_missing(item):
            return math.nan
        if kind := _what_else(item):
            raise _not_numbers_error(name, kind)
    try:
        return float(item)
    except TypeError as error:
        raise _not_numbers_error(name, f"a {type(item).__name__} ({error})") from None
    except OverflowError:
        raise ValueError(f"{name} holds a number too large for float64") from None


def precision_of(column: Column) -> Any:
    """Return float32 if the column or all its fields have that type, and otherwise float64."""
    if isinstance(column, Plain):
        return np.float32 if column.data.dtype == np.float32 else np.float64
    parts = column.fields if isinstance(column, Struct) else [column.categories]
    return np.float32 if all(precision_of(part) is np.float32 for part in parts) else np.float64


def read_values(data: Any, name: str) -> Plain | Struct:
    """Return the data decoded, unless that would drop a declared order of the values."""
    column = read(data, name, as_values=True)
    if isinstance(column, Dictionary) and column.ranked:
        categories = as_plain(column.categories).data
        # Arrow repeats its categories for each chunk, so only the first of each counts.
        is_numeric = categories.dtype.kind in "biufm"
        if is_numeric and (np.diff(np.unique(categories, return_index=True)[1]) < 0).any():
            raise ValueError(
                f"{name} has ordered categories that do not ascend; pass its codes to follow "
                "their order, or convert it to numbers to take it by value"
            )
    return decoded(column)


def _plain_numbers(column: Plain, name: str) -> Numbers:
    data, masked = column.data, column.masked
    if data.dtype == object:
        numbers = [as_number(item, name) for item in column.objects().flat]
        return np.array(numbers, np.float64).reshape(data.shape)
    if data.dtype.kind not in "biuf":
        if column.boxed is not None and not column.zoned:
            raise _not_numbers_error(name, "periods")
        raise _not_numbers_error(name, _KINDS.get(data.dtype.kind, str(data.dtype)))
    if not (data.dtype in _READABLE and data.flags.aligned):
        with np.errstate(under="ignore", over="warn"):
            data = data.astype(np.float64)
    return data if masked is None else np.where(masked, data.dtype.type(np.nan), data)


def as_numbers(data: Any, name: str) -> Numbers:
    """Return an array that kernels can read. It is a copy only if the type demands one."""
    if type(data) is np.ndarray and data.dtype in _READABLE and data.flags.aligned:
        return data
    column = read_values(data, name)
    if isinstance(column, Plain):
        return _plain_numbers(column, name)
    out = np.empty((column.n_rows, len(column.fields)), precision_of(column), order="F")
    for k, (part, label) in enumerate(zip(column.fields, column.names, strict=True)):
        numbers = as_numbers(part, described := describe_column(name, label))
        if numbers.ndim > 1:
            raise TypeError(f"{described} must hold one number a row, not {numbers.shape[1:]}")
        out[:, k] = numbers
    return out
