"""Reads single items, such as those of a list or of an array of objects."""

import datetime
import decimal
import math
from numbers import Complex, Real
from typing import Any

import numpy as np

from wqe._inputs.libraries import library_of, refuse_lazy

DATES = (datetime.date, np.datetime64)
SPANS = (datetime.timedelta, np.timedelta64)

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


def not_numbers_error(name: str, found: str) -> TypeError:
    advice = _CONVERSIONS.get(found, "pass an array or a series of numbers").format(name)
    kind = StringsError if found == "strings" else TypeError
    return kind(f"{name} must hold real numbers, not {found}; {advice}")


def unboxed(item: Any, name: str) -> Any:
    """The item within an Arrow scalar or an array of no axes. Others stay as they are."""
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


def is_period(item: object) -> bool:
    return type(item).__name__ == "Period"


def as_number(item: Any, name: str) -> float:
    """One real number, or NaN for any kind of missing value."""
    if type(item) is float:
        return item
    if type(item) is not int:
        item = unboxed(item, name)
        if getattr(item, "ndim", 0) or isinstance(item, list | tuple):
            raise TypeError(f"{name} must be a single number here, not an array")
        if is_missing(item):
            return math.nan
        if found := _what_else(item):
            raise not_numbers_error(name, found)
    try:
        return float(item)
    except TypeError as error:
        raise not_numbers_error(name, f"a {type(item).__name__} ({error})") from None
    except OverflowError:
        raise ValueError(f"{name} holds a number too large for float64") from None


def _what_else(item: Any) -> str | None:
    """What an item is, if it is no real number but `float` might take it for one."""
    if isinstance(item, str | bytes | bytearray):
        return "strings"
    if isinstance(item, DATES):
        return "dates"
    if isinstance(item, SPANS):
        return "durations"
    if isinstance(item, Complex) and not isinstance(item, Real):
        return "complex numbers"
    return "periods" if is_period(item) else None
