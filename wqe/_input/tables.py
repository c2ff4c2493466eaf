"""An estimator's X, of which some columns are values and others hold its times and keys."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from wqe._input.arguments import is_integer
from wqe._input.arrays import Floats
from wqe._input.columns import Column, Plain, Struct, columns_of
from wqe._input.keys import Keys, as_groups, check_one_key_each
from wqe._input.libraries import FRAME_LIBRARIES, is_frame, library_of
from wqe._input.messages import ColumnOfArray, describe_column
from wqe._input.numbers import StringsError, as_numbers
from wqe._input.reader import read
from wqe._input.times import Times, as_times
from wqe._input.tokens import by_field_name, encoded
from wqe._kernels.groups.keys import hash_rows


class Layout(NamedTuple):
    """Each role has the positions of its columns."""

    values: list[int]
    time: int | None
    keys: list[int]

    def passed(self) -> list[int]:
        """Return the columns that are not values."""
        return self.keys if self.time is None else [*self.keys, self.time]

    def without_times(self) -> "Layout":
        if (time := self.time) is None:
            return self
        values, keys = ([k - (k > time) for k in role] for role in (self.values, self.keys))
        return Layout(values, None, keys)


def find_layout(names: Sequence[Any], n: int, time_column: Any, group_column: Any) -> Layout:
    """Return the layout of n columns, whose names may be empty."""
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


def is_selectable(X: Any) -> bool:
    """Return whether X is a frame whose columns can be chosen before they are read."""
    return library_of(X) in FRAME_LIBRARIES and is_frame(X)


def comparable_columns(X: Any) -> list[Any]:
    """Return columns that are equal where the rows of X are."""
    if scipy.sparse.issparse(X):
        return [X @ np.random.default_rng(0).random(X.shape[1])]
    if isinstance(table := read(X, "X"), Plain) and table.data.dtype.kind in "biuf":
        rows = np.asarray(table.data, np.float64).reshape(table.shape[0], -1)
        return [hash_rows(rows, np.zeros(len(rows), np.intp))]
    return columns_of(table) if isinstance(table, Struct) or table.shape[1:] else [table]


def read_target(y: Any, n: int) -> Floats:
    """Return y as numbers. Of two labels, the second in order is 1, as in ``TargetEncoder``."""
    try:
        return np.asarray(as_numbers(y, "y"), np.float64, order="C")
    except StringsError as error:
        if len((labels := as_groups(y, n, "y")).keys) != 2:
            error.add_note("Labels are accepted only if there are exactly two of them.")
            raise
    return np.where(labels.codes < 0, np.nan, labels.codes)


class Table(NamedTuple):
    """X has been seen to be a table. Its columns are converted only when they are asked for."""

    X: Any  # as it was given, with its labels
    columns: Any  # a `Column` with two axes, a selectable frame, a sparse matrix or on Dask
    layout: Layout | None = None  # unless all the columns are values
    names: Any = None  # of the features, if they have any
    # Makes numbers of the columns of values, in place of `as_numbers`.
    convert: Callable[[Any], Any] | None = None
    as_values: bool = True  # whether those columns may be widened to one type before that
    needs_times: bool = False  # so that none may be missing
    target: Any = None  # y, if that gives the values

    def column(self, k: int) -> Any:
        table = self.columns
        if isinstance(table, Struct):
            return table.fields[k]
        if is_selectable(table):
            from wqe._input.frames import read_column_at

            return read_column_at(table, k, "X")
        return table[:, k] if isinstance(table, Plain) else table[:, [k]].toarray()[:, 0]

    def value_columns(self) -> Any:
        if self.layout is None:
            return self.columns
        table, chosen = self.columns, self.layout.values
        if isinstance(table, Struct):
            fields, names = ([part[k] for k in chosen] for part in (table.fields, table.names))
            return Struct(fields, names, table.n_rows, is_frame=True)
        if is_selectable(table):
            from wqe._input.frames import select_columns

            return read(select_columns(table, chosen), "X", as_values=self.as_values)
        if isinstance(table, Plain) and table.data.dtype.kind not in "biuf":
            # A column at a time, so that an error names the one at fault and not the keys.
            fields = list(map(self.column, chosen))
            labels = list(map(ColumnOfArray, chosen))
            return Struct(fields, labels, table.shape[0], is_frame=True)
        return table[:, chosen]

    def values(self) -> Any:
        """Return the columns of values as a matrix of floats, which is sparse if X is."""
        data = self.value_columns()
        try:
            if self.convert is not None:
                return self.convert(data)
            return as_numbers(data, "X")
        except TypeError as error:
            error.add_note(
                "If it holds times, name it as time_column. If it holds keys, name it as "
                "group_column, or leave it out of a step that has none."
            )
            raise

    def times(self) -> Times | None:
        if self.layout is None or self.layout.time is None:
            return None
        column = self.column(self.layout.time)
        return as_times(column, "time_column", allow_missing=not self.needs_times)

    def labels(self, positions: Iterable[int]) -> list[Any]:
        """Return what stands for each of these columns in ``X[...]``."""
        return [ColumnOfArray(k) if self.names is None else self.names[k] for k in positions]

    def key_columns(self) -> list[Column]:
        positions = self.layout.keys if self.layout else []
        return [by_field_name(encoded(self.column(k))) for k in positions]

    def keys(self) -> Keys | None:
        if self.layout is None or not (columns := self.key_columns()):
            return None
        check_one_key_each(columns, self.columns.shape[0], "X")
        labels = self.labels(self.layout.keys)
        return Keys.read(columns, [describe_column("X", label) for label in labels])
