"""What every container is read into: plain arrays that lose no value and no gap."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from wqe._input.arrays import Indices, Mask


@dataclass
class Plain:
    """This is an array of any shape. NaN, NaT, None and what `masked` marks are missing."""

    data: NDArray[Any]
    masked: Mask | None = None
    zoned: bool = False  # datetimes are in UTC
    # A pandas array of the same rows, if its items say more: a zone, or a period's length.
    boxed: Any = None
    zone: datetime.tzinfo | str | None = None  # that the datetimes were in, if it is known

    @classmethod
    def of(cls, items: Sequence[Any]) -> "Plain":
        """Return a column of these objects as they are."""
        return cls(as_objects(items))

    @classmethod
    def missing(cls, n: int) -> "Plain":
        return cls(np.full(n, np.nan))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.data.shape

    def __getitem__(self, rows: Any) -> "Plain":
        masked, boxed = (None if a is None else a[rows] for a in (self.masked, self.boxed))
        return Plain(self.data[rows], masked, self.zoned, boxed, self.zone)

    def objects(self) -> NDArray[np.object_]:
        """Return the items as objects, with None under the mask."""
        if self.boxed is not None:
            items = np.array(self.boxed, object)
        elif self.data.dtype.kind in "mM":  # astype would make integers of nanoseconds
            items = as_objects([_as_python_time(t, self.zoned) for t in self.data.flat])
        else:
            items = self.data.astype(object)
        items = items.reshape(self.shape)
        if self.masked is not None:
            items[self.masked] = None
        return items


@dataclass
class Dictionary:
    """Each row points to a category, and the code -1 is missing. Categories may repeat."""

    codes: Indices
    categories: "Column"
    ordered: bool = False  # keys sort as the categories stand
    ranked: bool = False  # and that is declared to be their order of size

    @property
    def shape(self) -> tuple[int, ...]:
        return self.codes.shape

    def __getitem__(self, rows: Any) -> "Dictionary":
        return replace(self, codes=self.codes[rows])


@dataclass
class Struct:
    """The fields are columns of the same rows, each of its own type."""

    fields: list["Column"]
    names: Sequence[Any]
    n_rows: int
    is_frame: bool = False  # rather than one column whose items have parts

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.n_rows, len(self.fields)) if self.is_frame else (self.n_rows,)

    def __getitem__(self, rows: Any) -> "Struct":
        n = len(range(self.n_rows)[rows] if isinstance(rows, slice) else rows)
        return replace(self, fields=[field[rows] for field in self.fields], n_rows=n)


Column: TypeAlias = Plain | Dictionary | Struct


def as_objects(items: Sequence[Any]) -> NDArray[np.object_]:
    return np.fromiter(items, object, len(items))


def _as_python_time(time: Any, zoned: bool) -> Any:
    """Return the datetime, date or timedelta that equals a NumPy time, if there is one."""
    item = time.item()
    if isinstance(item, int):
        coarse = time.astype(f"{time.dtype.kind}8[us]") if "[ns]" in time.dtype.name else time
        if coarse != time or isinstance(item := coarse.item(), int):
            return time
    return item.replace(tzinfo=datetime.UTC) if zoned and item else item


def with_gaps(present: Plain, missing: Mask) -> Plain:
    """Return all the rows, given those that are not missing."""
    if not missing.any():
        return present
    data = np.zeros(len(missing), present.data.dtype)
    data[~missing] = present.data
    return Plain(data, missing, present.zoned, zone=present.zone)


def used_categories(codes: Indices, n_categories: int) -> tuple[Indices, Indices | None]:
    """If a few rows use few categories, return their codes among those, and which they are."""
    if 2 * len(codes) >= n_categories or codes.max(initial=-1) < 0:
        return codes, None
    used = np.unique(codes[codes >= 0])
    return np.where(codes < 0, -1, used.searchsorted(codes)), used


def decoded(column: Column) -> Plain | Struct:
    """Return the column with each row's category in place of its code."""
    if not isinstance(column, Dictionary):
        return column
    categories, missing = decoded(column.categories), column.codes < 0
    if not categories.shape[0]:
        return Plain.missing(len(missing))
    if isinstance(categories, Struct):
        fields = [Dictionary(column.codes, field) for field in categories.fields]
        return Struct(list(fields), categories.names, len(missing))
    rows = categories[column.codes]
    if missing.any():
        rows.masked = missing if rows.masked is None else rows.masked | missing
    return rows


def stacked(parts: Sequence[Plain], axis: int = 0) -> Plain:
    """Stack arrays of one shape. Unlike types become objects, so that none is cast."""
    if len({(part.data.dtype, part.zoned) for part in parts}) > 1 or parts[0].boxed is not None:
        return Plain(np.stack([part.objects() for part in parts], axis))
    masked = None
    if any(part.masked is not None for part in parts):
        masks = [np.zeros(p.shape, bool) if p.masked is None else p.masked for p in parts]
        masked = np.stack(masks, axis)
    return Plain(np.stack([part.data for part in parts], axis), masked, parts[0].zoned)


def columns_of(table: Column) -> list[Column]:
    """Return the columns of a frame, or of a 2-D array."""
    if isinstance(table, Struct):
        return table.fields
    return [table[:, k] for k in range(table.shape[1])]


def as_plain(column: Column) -> Plain:
    """Return the column as one array, with an axis for any fields."""
    column = decoded(column)
    if isinstance(column, Plain):
        return column
    if not column.fields:
        return Plain(np.empty((column.n_rows, 0)))
    return stacked([as_plain(field) for field in column.fields], axis=1)
