"""Reads pandas' series, indexes and arrays, by what backs them."""

from typing import Any

import numpy as np
import pandas as pd

from wqe._input.columns import Column, Dictionary, Plain, Struct, used_categories, with_gaps
from wqe._input.frames import module_for, unknown_type_error

_NULLABLE = (pd.arrays.IntegerArray, pd.arrays.FloatingArray, pd.arrays.BooleanArray)
_NUMPY_BACKED = type(pd.Series([0]).array)  # its name differs between releases


def _read_sparse_integers(array: Any) -> Plain:
    """pandas would round them to floats to make room for the fill value."""
    filled = np.ones(len(array), bool)
    filled[array.sp_index.indices] = False
    column = with_gaps(Plain(array.sp_values), filled)
    if pd.isna(array.fill_value) or not filled.any():
        return column
    column.data[filled] = array.fill_value
    return Plain(column.data)


def read_column(data: Any, name: str) -> Column:
    if isinstance(data, pd.MultiIndex):
        fields: list[Column] = [
            Dictionary(np.asarray(codes, np.intp), read_column(level, name))
            for codes, level in zip(data.codes, data.levels, strict=True)
        ]
        return Struct(fields, data.names, len(data))
    array, dtype = getattr(data, "array", data), data.dtype
    if isinstance(dtype, pd.SparseDtype) and dtype.subtype.kind in "iu":
        return _read_sparse_integers(array)
    if isinstance(dtype, np.dtype | pd.SparseDtype) or type(array) is _NUMPY_BACKED:
        return Plain(np.asarray(array))
    if isinstance(dtype, pd.CategoricalDtype):
        codes, used = used_categories(array.codes.astype(np.intp), len(array.categories))
        categories = array.categories if used is None else array.categories[used]
        return Dictionary(codes, read_column(categories, name), True, ranked=array.ordered)
    if isinstance(dtype, pd.PeriodDtype):
        return Plain(np.asarray(array.start_time), boxed=array)
    if isinstance(dtype, pd.DatetimeTZDtype):
        return Plain(np.asarray(array.tz_convert(None)), zoned=True, boxed=array, zone=dtype.tz)
    if isinstance(dtype, pd.StringDtype) and len(array) == 1 and isinstance(array[0], str):
        return Dictionary(np.zeros(1, np.intp), Plain.of([array[0]]))  # a live row
    if isinstance(dtype, pd.StringDtype | pd.IntervalDtype):
        codes, distinct = array.factorize()
        return Dictionary(codes, Plain(np.asarray(distinct, object)))
    if isinstance(dtype, pd.ArrowDtype):
        column = module_for("pyarrow").read_column(array.__arrow_array__(), name)
        if isinstance(column, Plain) and column.zoned:
            column.boxed = array
        return column
    if isinstance(array, _NULLABLE):
        return Plain(array.to_numpy(dtype.numpy_dtype, na_value=0), np.asarray(array.isna()))
    raise unknown_type_error(name, dtype)
