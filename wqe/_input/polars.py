"""Reads the types of Polars that Narwhals does not know or does not keep in order."""

from typing import Any

import numpy as np
import polars as pl

from wqe._input.arrays import Indices
from wqe._input.columns import Column, Dictionary, Plain, Struct, as_plain, used_categories
from wqe._input.frames import module_for, read_series
from wqe._kernels.groups.keys import factorize_bytes, factorize_objects

_FEW_ROWS = 1000  # that Python numbers sooner than Polars starts


def _read_text(series: Any) -> Dictionary | None:
    """Number strings by their hashes, or return None if two of those collide."""
    if len(series) <= _FEW_ROWS:
        items = series.to_list()
        codes, firsts = factorize_objects(items)
        distinct = [items[row] for row in firsts.tolist()]
    else:
        codes, firsts = factorize_bytes(series.hash().to_numpy()[:, None].view(np.uint8))
        # Polars 1.20 cannot compare a lone category with the series that it came from.
        plain = series.to_physical()
        if not plain.gather(firsts).gather(codes).eq_missing(plain).all():
            return None
        distinct = series.gather(firsts).to_list()
    if None in distinct:
        missing = distinct.index(None)
        del distinct[missing]
        codes = np.where(codes == missing, -1, codes - (codes > missing))
    return Dictionary(codes, Plain.of(distinct))


def read_column(series: Any, name: str) -> Column:
    series, dtype = series.alias(""), series.dtype  # Polars reads some names as patterns
    if dtype == pl.Null:
        return Plain.missing(len(series))
    if dtype == pl.Enum:
        codes = series.to_physical().cast(pl.Int64).fill_null(-1).to_numpy()
        codes, used = used_categories(codes.astype(np.intp), len(dtype.categories))
        categories = dtype.categories if used is None else dtype.categories.gather(used)
        return Dictionary(codes, Plain.of(categories.to_list()), ordered=True)
    if dtype in (pl.String, pl.Categorical) and (text := _read_text(series)):
        return text
    if dtype == pl.Struct:
        names = series.struct.fields
        fields = [read_column(field, name) for field in series.struct.unnest().get_columns()]
        return Struct(fields, names, len(series))
    if dtype == pl.Array:
        parts = [read_column(series.arr.get(k), name) for k in range(dtype.size)]
        return as_plain(Struct(parts, range(dtype.size), len(series)))
    if type(dtype).__name__ == "Extension":
        return module_for("pyarrow").read_column(series.to_arrow(), name)
    if dtype == pl.Time and (series.to_physical() % 1000 != 0).any():  # as in Arrow
        return read_series(series.to_physical().cast(pl.Duration("ns")), name)
    if dtype == pl.Object:
        return Plain.of(series.to_list())
    return read_series(series, name)


def with_rows(keys: dict[str, Any], rows: Indices, results: dict[str, Any]) -> Any:
    chosen = {name: key.alias("").gather(rows).alias(name) for name, key in keys.items()}
    made = {name: pl.Series(name, data, nan_to_null=True) for name, data in results.items()}
    return pl.DataFrame(chosen | made)
