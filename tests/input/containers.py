"""One column of every type, in every container, with every way of being missing.

A column starts as an Arrow array. Each container is made from that by its own library.
"""

import datetime
import io
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
import xarray as xr

N = 24
_RNG = np.random.default_rng(0)
RANKS = _RNG.permutation(np.arange(N) % 6)
GAPS = np.isin(np.arange(N), _RNG.choice(N, 5, replace=False))
# In Paris the half hours from here are 1:30, 2:00, 2:30, and then 2:00 and 2:30 again.
START = datetime.datetime(2024, 10, 26, 23, 30)
HALF_HOUR = datetime.timedelta(minutes=30)


class Kind(NamedTuple):
    type: pa.DataType
    item: object  # of a rank from 0 to 5, and rising with it
    family: str = "numbers"
    tick: object = 1  # the time from one rank to the next


def _stamp(unit, zone=None):
    start = START.replace(tzinfo=zone and datetime.UTC)
    return Kind(pa.timestamp(unit, zone), lambda k: start + k * HALF_HOUR, "dates", HALF_HOUR)


_DAY = datetime.timedelta(days=1)
KINDS = {
    "bool": Kind(pa.bool_(), lambda k: k > 1, "flags"),
    "int8": Kind(pa.int8(), int),
    "uint64": Kind(pa.uint64(), int),
    "float32": Kind(pa.float32(), lambda k: k / 4, tick=0.25),
    "float64": Kind(pa.float64(), lambda k: k + 0.5),
    "decimal": Kind(pa.decimal128(9, 2), lambda k: Decimal(k) / 4, tick=0.25),
    "large int": Kind(pa.int64(), lambda k: 2**60 + k, "large"),
    "string": Kind(pa.string(), lambda k: f"key {k}", "strings"),
    "binary": Kind(pa.binary(), lambda k: b"key %d" % k, "strings"),
    "date": Kind(pa.date32(), lambda k: START.date() + k * _DAY, "dates", _DAY),
    "date64": Kind(pa.date64(), lambda k: START.date() + k * _DAY, "dates", _DAY),
    "seconds": _stamp("s"),
    "nanoseconds": _stamp("ns"),
    "zoned": _stamp("us", "Europe/Paris"),
    "duration": Kind(pa.duration("ms"), lambda k: k * HALF_HOUR, "durations", HALF_HOUR),
    "time of day": Kind(pa.time64("us"), datetime.time, "clock"),
}


def arrow_column(kind, missing):
    """`missing` is "none", "null", or for floats "nan"."""
    gap = np.nan if missing == "nan" else None
    items = [KINDS[kind].item(k) for k in RANKS.tolist()]
    if missing != "none":
        items = [gap if absent else item for item, absent in zip(items, GAPS, strict=True)]
    return pa.array(items, KINDS[kind].type)


def _list(array, gap=None):
    return [gap if item is None else item for item in array.to_pylist()]


def _numpy(array):
    zoned = getattr(array.type, "tz", None)
    if zoned or (pa.types.is_integer(array.type) and array.null_count):
        return np.array(array.to_pylist(), object)
    return array.to_numpy(zero_copy_only=False)


def _masked(array):
    filler = array.drop_null()[0]
    filled = pa.array([item if item.is_valid else filler for item in array], array.type)
    return np.ma.array(_numpy(filled), mask=array.is_null().to_numpy(zero_copy_only=False))


def _chunks(array):
    return [array[:7], array[7:7], array[7:]]


def _dictionaries(array, **options):
    return pa.chunked_array([chunk.dictionary_encode(**options) for chunk in _chunks(array)])


def _repeated_dictionary(array):
    return pa.DictionaryArray.from_arrays(np.arange(N), array)


def _arrow_backed(array):
    return pd.Series(pd.arrays.ArrowExtensionArray(array))


def _pandas(array):
    return array.to_pandas(integer_object_nulls=True)


def _nullable(array):
    return pd.Series(pd.array(array.to_pylist()))


def _categorical(array):
    return _pandas(array).astype("category")


def _stored(write, read):
    def round_trip(array):
        file = io.BytesIO()
        write(pa.table({"c": array, "other": np.arange(N)}), file)
        file.seek(0)
        return read(file)["c"]

    return round_trip


def _write_categories(table, file):
    pd.DataFrame({"c": _categorical(table["c"].combine_chunks())}).to_parquet(file)


def _arrow_csv(file):
    options = pyarrow.csv.ConvertOptions(strings_can_be_null=True)
    return pyarrow.csv.read_csv(file, convert_options=options)


CONTAINERS = {
    "list": _list,
    "list with NaN": lambda a: _list(a, np.nan),
    "list with NA": lambda a: _list(a, pd.NA),
    "list with NaT": lambda a: _list(a, pd.NaT),
    "list of masked": lambda a: list(_masked(a)),
    "list of Arrow scalars": list,
    "numpy": _numpy,
    "masked": _masked,
    "xarray": lambda a: xr.DataArray(_numpy(a), dims="row"),
    "pandas": _pandas,
    "pandas objects": lambda a: pd.Series(a.to_pylist(), dtype=object),
    "pandas index": lambda a: pd.Index(_pandas(a)),
    "pandas nullable": _nullable,
    "pandas categorical": _categorical,
    "pandas Categorical": lambda a: _categorical(a).array,
    "pandas Arrow": _arrow_backed,
    "pandas Arrow dictionary": lambda a: _arrow_backed(_dictionaries(a)),
    "pandas sparse": lambda a: pd.Series(pd.arrays.SparseArray(_numpy(a))),
    "polars": pl.from_arrow,
    "polars categorical": lambda a: pl.from_arrow(a).cast(pl.Categorical),
    "polars enum": lambda a: pl.from_arrow(a).cast(pl.Enum(sorted({*_list(a, "unused")}))),
    "arrow": lambda a: a,
    "arrow chunks": lambda a: pa.chunked_array(_chunks(a)),
    "arrow dictionaries": _dictionaries,
    "arrow nulls in dictionaries": lambda a: _dictionaries(a, null_encoding="encode"),
    "arrow repeats in a dictionary": _repeated_dictionary,
    "arrow run-end": pc.run_end_encode,
    "parquet to arrow": _stored(pq.write_table, pq.read_table),
    "parquet to polars": _stored(pq.write_table, pl.read_parquet),
    "parquet to pandas": _stored(
        pq.write_table, lambda f: pd.read_parquet(f, dtype_backend="numpy_nullable")
    ),
    "parquet categories to arrow": _stored(_write_categories, pq.read_table),
    "parquet categories to pandas": _stored(
        _write_categories, lambda f: pd.read_parquet(f, dtype_backend="pyarrow")
    ),
    "csv to arrow": _stored(pyarrow.csv.write_csv, _arrow_csv),
    "csv to polars": _stored(
        pyarrow.csv.write_csv, lambda f: pl.read_csv(f, try_parse_dates=True)
    ),
    "csv to pandas": _stored(
        pyarrow.csv.write_csv, lambda f: pd.read_csv(f, dtype_backend="numpy_nullable")
    ),
}


def holds(container, kind, missing):
    """Whether the container's library can hold such a column."""
    family = KINDS[kind].family
    if missing == "nan" and not kind.startswith("float"):
        return False
    if container in ("polars categorical", "polars enum"):
        return kind == "string"
    if container == "pandas sparse":
        return kind.startswith("float")
    if container.startswith("parquet categories") and family == "durations":
        return False  # they come back as integers
    if container == "csv to polars" and missing == "nan":
        return False  # it takes Arrow's "nan" for text
    if container.startswith("csv"):  # text has no durations, and pandas guesses no dates
        return family != "durations" and (
            container != "csv to pandas" or family not in ("dates", "clock")
        )
    return True


def as_frame(column, **others):
    """A table of the column's own library, with the column first and named "c"."""
    if isinstance(column, pl.Series):
        return pl.DataFrame({"c": column, **others})
    if isinstance(column, pa.Array | pa.ChunkedArray):
        return pa.table({"c": column, **others})
    if isinstance(column, pd.Series | pd.Index | pd.Categorical):
        return pd.DataFrame({"c": column, **others})
    if isinstance(column, list):
        return [list(row) for row in zip(column, *others.values(), strict=True)]
    if isinstance(column, xr.DataArray):
        return xr.DataArray(as_frame(column.data, **others), dims=("row", "feature"))
    if not others:
        return column[:, None]
    items = np.ma.array(np.fromiter(np.ma.getdata(column), object), mask=np.ma.getmask(column))
    table = np.ma.column_stack([items, *others.values()])
    return table if np.ma.isMaskedArray(column) else table.data
