"""Reads real numbers into arrays that kernels can read, or says why it cannot."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from wqe._inputs.arrays import Numbers
from wqe._inputs.columns import Column, Dictionary, Plain, Struct, as_plain, decoded
from wqe._inputs.containers.reader import read
from wqe._inputs.messages import describe_column, warn
from wqe._inputs.scalars import as_number, not_numbers_error

_READABLE = (np.dtype(np.float64), np.dtype(np.float32))
_KINDS = dict.fromkeys("SUT", "strings") | {
    "c": "complex numbers",
    "M": "dates",
    "m": "durations",
}


def precision_of(columns: Iterable[Column]) -> Any:
    """float32 if all the columns are, and otherwise float64."""
    for column in columns:
        while isinstance(column, Dictionary):
            column = column.categories
        single = isinstance(column, Plain) and column.data.dtype == np.float32
        if not (
            single or (isinstance(column, Struct) and precision_of(column.fields) is np.float32)
        ):
            return np.float64
    return np.float32


def decoded_values(column: Column, name: str) -> Plain | Struct:
    """As `decoded`, with a warning if that drops a declared order of the values."""
    if isinstance(column, Dictionary) and column.ranked:
        levels = as_plain(column.categories).data
        if levels.dtype.kind in "biufm" and _is_out_of_order(levels):
            warn(
                f"{name} has ordered categories that do not ascend, and is taken by value; "
                "pass its codes to follow their order, or convert it to numbers",
                UserWarning,
            )
    return decoded(column)


def _is_out_of_order(levels: Numbers) -> bool:
    """Arrow repeats its categories for each chunk, so only their first places count."""
    firsts = np.unique(levels, return_index=True)[1]
    return bool((np.diff(firsts) < 0).any())


def _plain_numbers(column: Plain, name: str) -> Numbers:
    data = column.data
    if data.dtype == object:
        numbers = [as_number(item, name) for item in column.objects().flat]
        return np.array(numbers, np.float64).reshape(data.shape)
    if data.dtype.kind not in "biuf":
        if column.boxed is not None and not column.zoned:
            raise not_numbers_error(name, "periods")
        raise not_numbers_error(name, _KINDS.get(data.dtype.kind, str(data.dtype)))
    if not (data.dtype in _READABLE and data.flags.aligned):
        with np.errstate(under="ignore", over="warn"):
            data = data.astype(np.float64)
    return (
        data
        if column.masked is None
        else np.where(column.masked, data.dtype.type(np.nan), data)
    )


def as_numbers(data: Any, name: str) -> Numbers:
    """An array that kernels can read. It is a copy only if the type demands one."""
    if type(data) is np.ndarray and data.dtype in _READABLE and data.flags.aligned:
        return data
    column = decoded_values(read(data, name, as_values=True), name)
    if isinstance(column, Plain):
        return _plain_numbers(column, name)
    out = np.empty((column.n_rows, len(column.fields)), precision_of([column]), order="F")
    for k, (field, label) in enumerate(zip(column.fields, column.names, strict=True)):
        out[:, k] = as_column_of_numbers(field, describe_column(name, label))
    return out


def as_column_of_numbers(column: Column, name: str) -> Numbers:
    numbers = as_numbers(column, name)
    if numbers.ndim > 1:
        raise TypeError(f"{name} must hold one number a row, not {numbers.shape[1:]}")
    return numbers
