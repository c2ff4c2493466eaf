"""The types of column that all libraries have in common, read through Narwhals."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from wqe._inputs.arrays import Mask
from wqe._inputs.columns import Column, Dictionary, Plain, as_objects, spread

_OBJECTS = (nw.Decimal, nw.Int128, nw.UInt128, nw.Time, nw.Binary, nw.Object)


def unknown_type_error(name: str, dtype: object) -> TypeError:
    return TypeError(
        f"{name} has the type {dtype}, which wqe does not read; convert it to numbers, "
        "strings or datetimes"
    )


def _read_present(series: Any, name: str) -> Plain:
    """A series with no nulls."""
    dtype = series.dtype
    if dtype in _OBJECTS:
        return Plain(as_objects(series.to_list()))
    if dtype == nw.Datetime:
        zone = dtype.time_zone
        if zone is not None:
            series = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        data = np.asarray(series.to_numpy(), f"M8[{dtype.time_unit}]")
        return Plain(data, zoned=zone is not None, zone=zone)
    if dtype.is_numeric() or dtype in (nw.Boolean, nw.Date, nw.Duration):
        return Plain(series.to_numpy())
    native = series.to_native()
    raise unknown_type_error(name, native.dtype if hasattr(native, "dtype") else native.type)


def _read_strings(series: Any, missing: Mask) -> Dictionary:
    present = series.drop_nulls().cast(nw.String)
    distinct, codes = present.unique().to_list(), np.empty(0, np.intp)
    if distinct:
        numbers = list(range(len(distinct)))
        codes = present.replace_strict(distinct, numbers, return_dtype=nw.Int64).to_numpy()
    rows = spread(Plain(np.asarray(codes, np.intp)), missing)
    codes = rows.data if rows.masked is None else np.where(missing, -1, rows.data)
    return Dictionary(codes, Plain(as_objects(distinct)))


def read_series(native: Any, name: str) -> Column:
    series = nw.from_native(native, series_only=True)
    dtype = series.dtype
    missing = np.zeros(len(series), bool)
    if series.null_count():
        missing = np.asarray(series.is_null().to_numpy(), bool)
    if dtype in (nw.String, nw.Categorical):
        return _read_strings(series, missing)
    return spread(
        _read_present(series.drop_nulls() if missing.any() else series, name), missing
    )
