"""Reads Arrow's encodings, and its types that Narwhals does not know."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from wqe._input.arrays import Indices
from wqe._input.columns import Column, Dictionary, Plain, Struct
from wqe._input.frames import read_series

_TEXT = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def _read_dictionary(array: Any, name: str) -> Dictionary:
    """Each chunk has a dictionary of its own, so they are laid end to end."""
    codes, offset = [np.empty(0, np.intp)], 0
    dictionaries: list[Any] = []
    for chunk in array.chunks:
        if not (dictionaries and chunk.dictionary.equals(dictionaries[-1])):
            offset += len(dictionaries[-1]) if dictionaries else 0
            dictionaries.append(chunk.dictionary)
        codes.append(pc.add(chunk.indices.cast(pa.int64()), offset).fill_null(-1).to_numpy())
    items, ordered = pa.chunked_array(dictionaries, array.type.value_type), array.type.ordered
    # Text is read as a dictionary, so the dictionary's own must not be.
    column = Plain.of(items.to_pylist()) if items.type in _TEXT else read_column(items, name)
    return Dictionary(np.concatenate(codes, dtype=np.intp), column, ordered, ranked=ordered)


def read_column(array: Any, name: str) -> Column:
    if not isinstance(array, pa.ChunkedArray):
        array = pa.chunked_array([array])
    kind = array.type
    if types.is_null(kind):
        return Plain.missing(len(array))
    if types.is_dictionary(kind):
        return _read_dictionary(array, name)
    if types.is_struct(kind):  # flattening gives each field the nulls of the whole
        fields = [read_column(part, name) for part in array.flatten()]
        return Struct(fields, [part.name for part in kind], len(array))
    if types.is_run_end_encoded(kind):
        return read_column(pc.run_end_decode(array), name)
    extension = getattr(kind, "extension_name", "")
    if extension.startswith("pandas."):  # periods and intervals, as Parquet holds them
        return Plain(np.asarray(array.to_pandas(), object))
    if extension == "arrow.json":
        return read_column(array.cast(kind.storage_type), name)
    if kind == pa.time64("ns") and (array.cast(pa.int64()).drop_null().to_numpy() % 1000).any():
        # Python's times of day have no nanoseconds, so these become times since midnight.
        return read_series(array.cast(pa.int64()).cast(pa.duration("ns")), name)
    if types.is_date64(kind):
        return read_series(array.cast(pa.timestamp("ms")), name)
    if str(kind) in ("string_view", "binary_view"):
        array = array.cast(pa.large_string() if "string" in str(kind) else pa.large_binary())
    if array.type in _TEXT:
        return _read_dictionary(array.dictionary_encode(), name)
    has_objects = types.is_decimal(kind) or types.is_fixed_size_binary(kind)
    if has_objects or extension in ("arrow.uuid", "arrow.bool8"):
        return Plain.of(array.to_pylist())
    return read_series(array, name)


def _take(array: Any, rows: Indices) -> Any:
    """Arrow has no `take` for views and run ends, even within another type."""
    try:
        return array.take(rows)
    except pa.ArrowNotImplementedError:
        parts = [part for row in rows.tolist() for part in array.slice(row, 1).chunks]
        return pa.concat_arrays(parts) if parts else array.slice(0, 0)


def with_rows(keys: dict[str, Any], rows: Indices, results: dict[str, Any]) -> Any:
    chosen = {name: _take(key, rows) for name, key in keys.items()}
    return pa.table(chosen | {k: pa.array(v, from_pandas=True) for k, v in results.items()})
