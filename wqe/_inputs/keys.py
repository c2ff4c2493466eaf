"""Group keys: sorts the distinct ones, and gives each row the number of its key."""

import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wqe._inputs.arrays import Indices
from wqe._inputs.libraries import library_of, refuse_dask
from wqe._inputs.numbers import is_missing
from wqe._inputs.times import DURATIONS, as_time
from wqe._kernels.columns.keys import factorize_bytes, factorize_objects

_TEMPORAL = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)


class Groups(NamedTuple):
    keys: NDArray[Any]
    codes: Indices  # -1 for a missing key

    def bounds(self) -> Indices:
        """Where each group would start, and the last end, among rows sorted by group."""
        counts = np.bincount(self.codes + 1, minlength=len(self.keys) + 1)
        counts[0] = 0
        return np.cumsum(counts)


def _label(key: Any) -> Any:
    if is_missing(key):
        return None
    if isinstance(key, _TEMPORAL):
        time, kind = as_time(key, "a key")
        return time, "duration" if kind == DURATIONS else "datetime"
    return key


def labels(keys: NDArray[Any]) -> list[Any]:
    """Keys as Python objects that are equal whatever container or time unit they came in."""
    return list(map(_label, keys if keys.dtype.kind in "mM" else keys.tolist()))


def _factorize(array: NDArray[Any], name: str) -> Groups:
    if array.dtype.kind in "OT" or array.dtype == np.longdouble:
        try:
            codes, firsts = factorize_objects(array.tolist())
        except TypeError as error:
            raise TypeError(
                f"each key in the {name} argument must be a string, a number or a date: {error}"
            ) from None
        missing = np.array([is_missing(key) for key in array[firsts]], bool)
    elif array.dtype.kind in "biufmMSU":
        if array.dtype.kind == "f":
            array = array + 0  # -0.0 and 0.0 are one key
        array = np.ascontiguousarray(array)
        octets = array.view(np.uint8).reshape(len(array), array.itemsize)
        codes, firsts = factorize_bytes(octets)
        missing = array[firsts] != array[firsts]
    else:
        raise TypeError(f"{name} must hold numbers, strings or dates, not {array.dtype}")

    present = np.flatnonzero(~missing)
    try:
        order = present[np.argsort(array[firsts[present]], kind="stable")]
    except TypeError as error:
        raise TypeError(
            f"{name} must hold keys of one type, all strings or all numbers: {error}"
        ) from None
    ranks = np.full(len(firsts), -1, np.intp)
    ranks[order] = np.arange(len(order))
    return Groups(array[firsts[order]], ranks[codes])


def _among(keys: NDArray[Any], present: NDArray[np.bool_], name: str) -> Groups:
    """The groups of all rows, given the keys of the rows that have one."""
    groups = _factorize(keys, name)
    codes = np.full(len(present), -1, np.intp)
    codes[present] = groups.codes
    return Groups(groups.keys, codes)


def as_groups(by: Any, n: int, name: str = "by") -> Groups:
    """The groups of n rows. Categoricals keep the order of their categories."""
    refuse_dask(by, name)
    if isinstance(by, list | tuple):
        # NumPy would turn the numbers or NaN among strings into strings, and round
        # large integers beside floats.
        kinds = set(map(type, by))
        plain = not any(issubclass(kind, str | bytes | tuple) for kind in kinds)
        array = np.asarray(by) if plain else None
        if array is None or (array.dtype.kind == "f" and (np.abs(array) >= 2.0**53).any()):
            array = np.fromiter(by, object, len(by))
        by = array
    shape = tuple(by.shape) if hasattr(by, "shape") else np.shape(by)
    if shape != (n,):
        raise ValueError(f"{name} must hold one key a row, the shape ({n},), not {shape}")

    library = library_of(by)
    if library == "pandas" and not isinstance(by.dtype, np.dtype):
        codes, keys = by.factorize()
        order = keys.argsort()
        ranks = np.append(np.argsort(order), -1)
        return Groups(np.asarray(keys[order]), ranks[codes])
    if library == "polars":
        if str(by.dtype).startswith("Categorical"):  # its order is that of first use
            by = by.cast(str)
        distinct = by.drop_nulls().unique().sort()
        if not by.dtype.is_numeric() and len(distinct):
            codes = by.replace_strict(distinct, range(len(distinct)), default=-1)
            return Groups(distinct.to_numpy(), codes.to_numpy().astype(np.intp))
        return _among(by.drop_nulls().to_numpy(), by.is_not_null().to_numpy(), name)
    if isinstance(by, np.ma.MaskedArray):
        return _among(by.compressed(), ~np.ma.getmaskarray(by), name)
    return _factorize(np.asarray(by), name)
