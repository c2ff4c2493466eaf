"""Turns what users pass into arrays that kernels can read, or says why it cannot."""

import datetime
import math
import sys
import warnings
from numbers import Complex, Real
from types import FrameType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Aligned, native float32 or float64, with any strides. NaN is missing.
Numbers: TypeAlias = NDArray[Any]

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


def check_paired(axis: Any = 0, /, **arguments: Any) -> None:
    """Raise if pandas arguments, about to be paired by position, differ in labels."""
    labelled = [
        (name, data.axes)
        for name, data in arguments.items()
        if data is not None and library_of(data) == "pandas" and hasattr(data, "axes")
    ]
    for name, axes in labelled[1:]:
        first, expected = labelled[0]
        if len(axes) != len(expected):
            expected = [expected[-1] if axis in (1, -1, (1,), (-1,)) else expected[0]]
        # Labels of another length are a wrong shape, which has its own message.
        if any(
            len(a) == len(b) and not a.equals(b) for a, b in zip(axes, expected, strict=False)
        ):
            raise ValueError(
                f"{first} and {name} have different indexes; align them, as with "
                f"{name}.reindex({first}.index), or pass {name}.to_numpy() to pair them "
                "by position"
            )


def as_weights(
    weights: Any, shape: tuple[int, ...], axis: int | None, name: str = "weights"
) -> Numbers:
    """Weights of the given shape or 1-D along `axis`, as an array that broadcasts."""
    weights = as_numbers(weights, name)
    if weights.shape == shape:
        return weights
    return weights.reshape(weight_shape(weights.shape, shape, axis, name))


def weight_shape(
    found: tuple[int, ...], shape: tuple[int, ...], axis: int | None, name: str
) -> tuple[int, ...]:
    if found == shape:
        return shape
    if axis is not None and found == (shape[axis],):
        return tuple(size if k == axis else 1 for k, size in enumerate(shape))
    along = ""
    if len(shape) > 1:
        along = ", or be 1-D along a given axis"
        if axis is not None:
            along = f", or ({shape[axis]},) along axis {axis}"
    raise ValueError(f"{name} must have the shape {shape}{along}, not {found}")


def first_position(mask: NDArray[np.bool_]) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(np.argmax(mask), mask.shape)))


def describe_position(position: tuple[int, ...]) -> str:
    return f"position {position[0] if len(position) == 1 else position}"


def find_bad_weight(x: Any, weights: Numbers) -> tuple[str, tuple[int, ...]] | None:
    """What is wrong with the first bad weight, and where it is. The arrays broadcast."""
    if weights.size == 0 or (weights.min() >= 0 and weights.max() < np.inf):
        return None
    present = ~np.isnan(x)
    if present.ndim:
        shared = tuple(k for k, size in enumerate(weights.shape) if size == 1)
        present = present.any(axis=shared, keepdims=True)
    bad = (weights < 0) | np.isinf(weights) | (np.isnan(weights) & present)
    if not bad.any():
        return None
    position = first_position(bad)
    weight = weights[position]
    cause = f"negative ({weight})" if weight < 0 else "infinite"
    if np.isnan(weight):
        cause = "missing (NaN) beside a value"
    if sum(size > 1 for size in weights.shape) <= 1:
        position = (sum(position),)
    return cause, position


def bad_weight_error(name: str, cause: str, position: tuple[int, ...]) -> ValueError:
    return ValueError(
        f"{name} must be finite and non-negative, but the one at "
        f"{describe_position(position)} is {cause}"
    )


def all_zero_error(name: str) -> ValueError:
    return ValueError(f"{name} are all zero; at least one weight must be positive")


def check_weights(
    x: Any, weights: Numbers, name: str = "weights", *, allow_all_zero: bool = False
) -> None:
    if fault := find_bad_weight(x, weights):
        raise bad_weight_error(name, *fault)
    if weights.size and not allow_all_zero and not weights.any():
        raise all_zero_error(name)


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line that called into the package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("wqe."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_empty() -> None:
    warn(
        "a slice or group has no usable value (it is empty, all missing or of zero "
        "weight), so its result is NaN",
        RuntimeWarning,
    )


def warn_normalised() -> None:
    warn(
        "ess='sum' reads weights as counts, but these sum to about 1 or less, which "
        "looks like normalised weights; pass counts, or use ess='kish'",
        UserWarning,
    )
