"""Sorts the distinct keys of some columns, and gives each row the code of its key."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wqe._input.arrays import Indices, Mask, stable_order
from wqe._input.columns import Column, Dictionary, Plain, Struct, as_objects, columns_of
from wqe._input.libraries import column_names, is_frame, is_nested
from wqe._input.messages import describe_column
from wqe._input.reader import read, read_items
from wqe._input.tokens import encoded, has_zone, tokenized, tokens_of
from wqe._kernels.groups.keys import (
    factorize_bytes,
    factorize_objects,
    factorize_range,
    group_bounds,
    group_order,
)

_SMALL_COUNT = 1 << 14
# Only the sieve reads narrow codes as they are, and a group gets one from about so many rows.
_LONG_GROUP = 1 << 14


@dataclass(eq=False)
class Groups:
    keys: NDArray[Any]
    given_codes: NDArray[Any]  # `codes`, or the same as int16, which a long pass reads sooner
    _tiled: dict[int, "Groups"] = field(default_factory=dict, init=False)

    @cached_property
    def codes(self) -> Indices:
        """Return each row's group, or -1 for a missing key."""
        return self.given_codes.astype(np.intp, copy=False)

    @cached_property
    def bounds(self) -> Indices:
        """Return where each group starts, and the last ends, among rows sorted by group."""
        return group_bounds(self.codes, len(self.keys))

    def order(self) -> Indices:
        """Return the rows that have a key, sorted by group."""
        return group_order(self.codes, self.bounds)

    def examples(self) -> Indices:
        """Return a row of each group, or -1 for a group that has none."""
        rows = np.full(len(self.keys) + 1, -1, np.intp)
        rows[self.codes] = np.arange(len(self.codes))
        return rows[:-1]

    def only(self, chosen: Indices) -> "Groups":
        """Return these distinct groups. The rows of any other have a missing key."""
        if np.array_equal(chosen, np.arange(len(self.keys))):
            return self
        return Groups(self.keys[chosen], _renumbered(self.codes, chosen, len(self.keys)))

    def seen_in(self, rows: Mask | None) -> "Groups":
        """Return the groups that hold any of these rows, or all of them for None."""
        return (
            self if rows is None else self.only(np.flatnonzero(np.diff(self.take(rows).bounds)))
        )

    def take(self, rows: Any) -> "Groups":
        return Groups(self.keys, self.given_codes[rows])

    def without_keys(self) -> "Groups":
        """Return the same codes, which are then quick to send to another process."""
        return Groups(np.empty(len(self.keys), bool), self.given_codes)

    def tiled(self, count: int) -> "Groups":
        """Return the groups of so many columns laid end to end, each with its own."""
        if count != 1 and count not in self._tiled:
            offsets = len(self.keys) * np.arange(count)[:, None]
            codes = np.where(self.codes < 0, -1, offsets + self.codes).ravel()
            self._tiled[count] = Groups(np.empty(count * len(self.keys), bool), codes)
        return self._tiled.get(count, self)

    def divided(self, part: "Groups") -> "Groups":
        """Return the groups by one more column. Their keys are from `as_pairs`."""
        return _group_plain(as_pairs(self.codes, part.codes, len(part.keys)), "pairs")


class Keys(NamedTuple):
    """The rows are grouped by each of several columns on its own."""

    parts: list[Groups]
    zones: list[bool | None]  # from `has_zone`

    @classmethod
    def read(cls, columns: Sequence[Column], names: Iterable[str]) -> "Keys":
        parts = list(map(group_column, map(encoded, columns), names))
        return cls(parts, list(map(has_zone, columns)))

    def depths(self, rows: Mask | None = None) -> list[Groups]:
        """Return the groups by the first column, by the first two, and so on.

        Those after the first column are only the ones that are seen in `rows`.
        """
        return list(itertools.accumulate(self.parts, lambda a, b: a.divided(b).seen_in(rows)))

    def objects(self) -> list[NDArray[np.object_]]:
        """Return each row's key in each column."""
        pairs = zip(self.parts, self.zones, strict=True)
        return [Plain(p.keys, zoned=bool(zoned)).objects()[p.codes] for p, zoned in pairs]

    def tuples(self) -> NDArray[np.object_]:
        return as_objects(list(zip(*self.objects(), strict=True)))

    def joined(self) -> Groups:
        """Return the groups by all the columns, whose keys are tuples."""
        whole = self.depths()[-1]
        rows = whole.examples()
        examples = Keys([part.take(rows) for part in self.parts], self.zones)
        return Groups(examples.tuples(), whole.codes)


def one_group(n: int) -> Groups:
    return Groups(np.array([None]), np.zeros(n, np.intp))


def as_pairs(first: Indices, second: Indices, n_second: int) -> Plain:
    """Return one number for each pair of codes, which is missing if either is -1."""
    missing = (first < 0) | (second < 0)
    return Plain(first * np.int64(n_second) + second, missing if missing.any() else None)


def _renumbered(codes: Indices, order: Indices, size: int) -> Indices:
    """Return codes below `size` with order[k] changed to k, and any other missing."""
    ranks = np.full(size + 1, -1, np.intp)
    ranks[order] = np.arange(len(order))
    return ranks.take(codes)


def _number_fixed(array: NDArray[Any]) -> tuple[Indices, Indices]:
    """Return the codes of keys of a fixed size, and the first row of each in sorted order."""
    # Many keys that look like small counts need no pass to find their range.
    is_long = array.dtype == np.int64 and len(array) > 8 * _SMALL_COUNT
    probed = int(array[:: len(array) // 256].view(np.uint64).max()) if is_long else _SMALL_COUNT
    if probed < _SMALL_COUNT * 7 // 8:
        narrow = probed * _LONG_GROUP < len(array)
        codes, firsts = factorize_range(np.ascontiguousarray(array), 0, _SMALL_COUNT, narrow)
        if 0 <= array[firsts[-1]] < _SMALL_COUNT:
            return codes, firsts
    if len(array) and np.can_cast(array.dtype, np.int64):
        least, greatest = int(array.min()), int(array.max())
        if greatest - least < len(array):  # a table of the range is no larger than the codes
            array = np.ascontiguousarray(array, np.int64)
            return factorize_range(array, least, greatest, False)
    array = np.ascontiguousarray(array + 0 if array.dtype.kind in "fc" else array)  # no -0.0
    codes, firsts = factorize_bytes(array.view(np.uint8).reshape(len(array), array.itemsize))
    distinct = array.take(firsts)
    present = np.flatnonzero(distinct == distinct)
    order = present.take(stable_order(distinct.take(present)))
    return _renumbered(codes, order, len(firsts)), firsts.take(order)


def _sorted(codes: list[int], tokens: list[Any], name: str) -> list[int]:
    try:
        return sorted(codes, key=tokens.__getitem__)
    except TypeError as error:
        kinds = {type(tokens[code]) for code in codes}
        if len(kinds) == 1 and kinds != {tuple}:  # such as the members of an enum
            return sorted(codes, key=lambda code: repr(tokens[code]))
        raise TypeError(
            f"the keys in the {name} argument must be of one type, all strings or all "
            f"numbers: {error}"
        ) from None


def _group_objects(items: list[Any], name: str) -> Groups:
    items, tokens, rows = tokenized(items, name)
    try:
        codes, firsts = factorize_objects(tokens)
    except TypeError as error:
        raise TypeError(
            f"each key in the {name} argument must be a string, a number or a date: {error}"
        ) from None
    distinct = [tokens[row] for row in firsts.tolist()]
    present = [k for k, token in enumerate(distinct) if token is not None and token == token]
    order = np.array(_sorted(present, distinct, name), np.intp)
    keys = as_objects([items[row] for row in firsts[order].tolist()])
    return Groups(keys, _renumbered(codes, order, len(firsts))[rows])


def _group_plain(column: Plain, name: str) -> Groups:
    if column.masked is not None:
        present = np.flatnonzero(~column.masked)
        groups = _group_plain(replace(column[present], masked=None), name)
        codes = np.full(len(column.data), -1, np.intp)
        codes[present] = groups.codes
        return Groups(groups.keys, codes)
    array = column.data
    # A long double has padding, unless the platform makes it a plain double.
    is_long = array.itemsize > {"f": 8, "c": 16}.get(array.dtype.kind, array.itemsize)
    if array.dtype.kind in "OTV" or is_long:
        return _group_objects(array.tolist(), name)
    codes, firsts = _number_fixed(array)
    keys = array.take(firsts) if column.boxed is None else column[firsts].objects()
    return Groups(keys, codes)


def _group_dictionary(column: Dictionary, name: str) -> Groups:
    items = column.categories
    if column.ordered and isinstance(items, Plain) and items.data.dtype == object:
        # Categories in a given order need not be of one type.
        codes, firsts = factorize_objects(tokens := tokens_of(items.objects()))
        present = np.flatnonzero([tokens[row] is not None for row in firsts])
        categories = Groups(items.data[firsts], codes).only(present)
    else:
        categories = group_column(items, name)
        if column.ordered:
            order = categories.codes[np.sort(np.unique(categories.codes, return_index=True)[1])]
            categories = categories.only(order[order >= 0])
    is_used = np.zeros(len(categories.codes) + 1, bool)
    is_used[column.codes] = True
    categories = categories.seen_in(is_used[:-1])
    return Groups(categories.keys, np.append(categories.codes, -1).take(column.codes))


def group_column(column: Column, name: str) -> Groups:
    if isinstance(column, Plain):
        return _group_plain(column, name)
    if isinstance(column, Dictionary):
        return _group_dictionary(column, name)
    if not column.fields:
        return Groups(as_objects([]), one_group(column.n_rows).codes)
    return Keys.read(column.fields, (describe_column(name, k) for k in column.names)).joined()


def is_list_of_columns(by: Any) -> bool:
    """A tuple in a list is one key. Any other sequence there is a column of keys."""
    is_list = isinstance(by, (list, tuple)) and len(by) > 0
    return is_list and is_nested(by[0]) and not isinstance(by[0], tuple)


def key_columns(by: Any, name: str = "by") -> list[Column]:
    if is_list_of_columns(by):
        return [column for part in by for column in key_columns(part, name)]
    if isinstance(by, list | tuple):
        return [read_items(by, set(map(type, by)))]
    column = read(by, name)
    return columns_of(column) if len(column.shape) == 2 else [column]


def check_one_key_each(columns: Sequence[Column], n: int, name: str) -> None:
    for column in columns:
        if column.shape != (n,):
            several = " in each of its columns" if len(columns) > 1 else ""
            raise ValueError(
                f"{name} must hold one key a row{several}, the shape ({n},), not {column.shape}"
            )


def as_groups(by: Any, n: int, name: str = "by", names: Sequence[Any] = ()) -> Groups:
    """Return the groups of n rows, by one column of keys or, as tuples, by several.

    `names` are those of the columns, for messages.
    """
    if not (columns := key_columns(by, name)):
        raise ValueError(f"{name} must have at least one column of keys")
    check_one_key_each(columns, n, name)
    if len(columns) == 1:
        name = describe_column(name, names[0]) if names else name
        return group_column(encoded(columns[0]), name)
    if len(names) != len(columns):
        names = column_names(by) if is_frame(by) else range(len(columns))
    return group_column(Struct(columns, names, n), name)
