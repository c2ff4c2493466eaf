"""Values that may be durations. Those are estimated as nanoseconds, and then given back."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wqe._inputs.arrays import Floats, Numbers
from wqe._inputs.columns import Plain, Struct, decoded
from wqe._inputs.containers.lists import is_nested
from wqe._inputs.containers.reader import read
from wqe._inputs.numbers import as_numbers, decoded_values
from wqe._inputs.scalars import SPANS, is_missing, unboxed
from wqe._inputs.times import NANOSECONDS, as_time, count_ticks


def _nanoseconds(column: Plain, name: str) -> Floats | None:
    """The column in nanoseconds, if it holds durations."""
    if column.data.dtype.kind == "m":
        ticks, tick = count_ticks(column.data, name)
        missing = np.isnat(column.data) | (False if column.masked is None else column.masked)
        return np.where(missing, np.nan, ticks * float(tick))
    if column.data.dtype != object:
        return None
    items = (unboxed(item, name) for item in column.objects().flat)
    first_present = next((i for i in items if is_nested(i) or not is_missing(i)), None)
    if not isinstance(first_present, SPANS):
        return None
    out = np.full(column.shape, np.nan)
    for place, item in np.ndenumerate(column.objects()):
        item = unboxed(item, name)
        if is_nested(item) or not (isinstance(item, SPANS) or is_missing(item)):
            raise TypeError(
                f"{name} mixes durations with a {type(item).__name__}; use one kind"
            )
        if not is_missing(item):
            out[place] = as_time(item, name)[0]
    return out


def as_values(data: Any, name: str) -> tuple[Numbers, bool]:
    """As `as_numbers`, and whether the numbers are the nanoseconds of durations."""
    if type(data) is np.ndarray and data.dtype.kind == "f":
        return as_numbers(data, name), False
    column = decoded_values(read(data, name, as_values=True), name)
    parts = (
        [decoded(field) for field in column.fields] if isinstance(column, Struct) else [column]
    )
    found = []
    for part in parts:
        if isinstance(part, Struct) or (nanoseconds := _nanoseconds(part, name)) is None:
            return as_numbers(column, name), False
        found.append(nanoseconds)
    if not found:
        return as_numbers(column, name), False
    return np.stack(found, axis=1) if isinstance(column, Struct) else found[0], True


def as_durations(
    nanoseconds: Floats, units: Sequence[str] = ("ns", "us", "ms", "s")
) -> NDArray[np.timedelta64]:
    """In the first unit that can hold them all, with NaT for NaN."""
    largest = np.fmax.reduce(np.abs(nanoseconds), axis=None, initial=0)
    for unit in units:
        if largest / NANOSECONDS[unit] < 2.0**63:
            missing = np.isnan(nanoseconds)
            ticks = np.rint(np.where(missing, 0, nanoseconds) / NANOSECONDS[unit]).astype(
                np.int64
            )
            return np.where(
                missing, np.array("NaT", f"m8[{unit}]"), ticks.astype(f"m8[{unit}]")
            )
    raise ValueError(f"a result is too long for a timedelta64 in {units[-1]}")


def holds_durations(collection: Any) -> bool:
    """Whether a Dask array, series or frame declares nothing but durations."""
    dtypes = (
        collection.dtypes
        if hasattr(type(collection), "divisions") and collection.ndim == 2
        else [getattr(collection, "dtype", None)]
    )
    return {getattr(dtype, "kind", None) for dtype in dtypes} == {"m"}
