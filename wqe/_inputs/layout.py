"""Which columns of a table are values, and which hold its times and its keys."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import scipy.sparse

from wqe._inputs.arguments import is_integer
from wqe._inputs.columns import Column, Plain, Struct
from wqe._inputs.containers.reader import read
from wqe._inputs.keys import by_field_name
from wqe._inputs.libraries import column_names, is_dask, is_frame, library_of
from wqe._inputs.messages import ColumnOfArray
from wqe._inputs.times import Times, as_times


def is_selectable(X: Any) -> bool:
    """Whether X is a frame whose columns can be chosen before they are read."""
    return library_of(X) in ("pandas", "polars", "pyarrow") and is_frame(X)


def _select(frame: Any, positions: list[int], as_values: bool) -> Column:
    if library_of(frame) == "polars":
        columns = frame.get_columns()
        chosen = type(frame)(
            {columns[k].name: columns[k] for k in positions}
        )  # a list would rename ""
    else:
        chosen = frame.take(positions, 1) if hasattr(frame, "iloc") else frame.select(positions)
    return read(chosen, "X", as_values=as_values)


def _column(table: Any, k: int) -> Any:
    if is_selectable(table):
        from wqe._inputs.containers.frames import read_column_at  # Narwhals is slow to import

        return read_column_at(table, k, "X")
    if isinstance(table, Struct):
        return table.fields[k]
    return table[:, [k]].toarray()[:, 0] if scipy.sparse.issparse(table) else table[:, k]


class Layout(NamedTuple):
    """Positions. A table is a selectable frame, a `Column` with two axes, or sparse."""

    values: list[int]
    time: int | None
    keys: list[int]

    def passed(self) -> list[int]:
        """The columns that are not values."""
        return self.keys if self.time is None else [*self.keys, self.time]

    def without_times(self) -> "Layout":
        """That of the table once its times are dropped."""
        if (time := self.time) is None:
            return self
        values, keys = ([k - (k > time) for k in own] for own in (self.values, self.keys))
        return Layout(values, None, keys)

    def values_of(self, table: Any, *, as_values: bool = True) -> Any:
        if is_selectable(table):
            return _select(table, self.values, as_values)
        if isinstance(table, Plain) and table.data.dtype.kind not in "biuf":
            # A column at a time, so that an error names the one at fault and not the keys.
            columns: list[Column] = [table[:, k] for k in self.values]
            places = list(map(ColumnOfArray, self.values))
            return Struct(columns, places, table.shape[0], is_frame=True)
        if not isinstance(table, Struct):
            return table[:, self.values]
        fields, names = ([part[k] for k in self.values] for part in (table.fields, table.names))
        return Struct(fields, names, table.n_rows, is_frame=True)

    def times_of(
        self, table: Any, name: str = "time_column", *, allow_missing: bool = False
    ) -> Times | None:
        if self.time is None:
            return None
        return as_times(_column(table, self.time), name, allow_missing=allow_missing)

    def keys_of(self, table: Any) -> list[Column]:
        """Keys are kept between calls, so the fields of any struct go in order of name."""
        return [by_field_name(_column(table, k)) for k in self.keys]


class NamedLayout(NamedTuple):
    names: list[str]
    layout: Layout

    def as_in(self, X: Any) -> "NamedLayout":
        """Itself, or what is left of it if X is a frame that lacks just the times."""
        time = self.layout.time
        if time is None or not (is_frame(X) or (is_dask(X) and hasattr(X, "columns"))):
            return self
        return self.without_times() if column_names(X) == self._names_without(time) else self

    def _names_without(self, time: int | None) -> list[str]:
        return [name for k, name in enumerate(self.names) if k != time]

    def without_times(self) -> "NamedLayout":
        return NamedLayout(self._names_without(self.layout.time), self.layout.without_times())


def find_layout(names: Sequence[Any], n: int, time_column: Any, group_column: Any) -> Layout:
    """The layout of n columns with these names, if they have any."""
    names = list(names)

    def position(argument: str, column: Any) -> int:
        if isinstance(column, str) and column in names:
            return names.index(column)
        if is_integer(column) and -n <= column < n:
            return int(column) % n
        if isinstance(column, str) and not names:
            raise ValueError(
                f"{argument}={column!r} is a name, but X has no column names. If X comes from "
                "an earlier step, call set_output(transform='pandas') on that. A step drops "
                "its own group_column and time_column, unless it has passthrough=True. "
                f"Otherwise give a position below {n}"
            )
        among = f"one of the names {names} or " if names else ""
        hint = "; if an earlier step dropped it, give that step passthrough=True"
        raise ValueError(
            f"{argument} must be {among}a position below {n}, not {column!r}"
            + (hint if isinstance(column, str) else "")
        )

    times = [] if time_column is None else [position("time_column", time_column)]
    if not isinstance(group_column, list | tuple):
        group_column = [] if group_column is None else [group_column]
    keys = [position("group_column", key) for key in group_column]
    others = {*times, *keys}
    if len(others) < len(times + keys):
        raise ValueError("time_column and group_column must be different columns")
    if len(others) == n:
        raise ValueError(
            f"X has no column of values beside time_column and group_column (n_features={n})"
        )
    return Layout([k for k in range(n) if k not in others], times[0] if times else None, keys)
