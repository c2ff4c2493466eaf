"""The categories of an encoder's column."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wqe._fitting.groups import GroupedColumns
from wqe._fitting.key_index import GroupIndex, KeyIndex
from wqe._inputs.arrays import Indices
from wqe._inputs.columns import Column, as_plain
from wqe._inputs.containers.lists import is_nested, read_items
from wqe._inputs.containers.reader import read
from wqe._inputs.keys import Groups, as_groups, by_field_name, has_zone


def find_categories(column: Column, label: Any, *, with_missing: bool) -> Groups:
    """The groups of a column. Missing values may be one more, the last."""
    keys, codes = as_groups(by_field_name(column), column.shape[0], "X", [label])
    if not with_missing or codes.min() >= 0:
        return Groups(keys, codes)
    if keys.dtype.kind not in "fmM":
        keys = keys.astype(object)
    missing = np.array([None if keys.dtype.kind in "mM" else np.nan], keys.dtype)
    return Groups(np.append(keys, missing), np.where(codes < 0, len(keys), codes))


def read_categories(
    categories: Any, n_columns: int
) -> list[tuple[NDArray[Any], bool | None]] | None:
    """Each column's given categories and whether they have a time zone, or None for "auto"."""
    if isinstance(categories, str) and categories == "auto":
        return None
    if not (
        is_nested(categories)
        and len(categories) == n_columns
        and all(map(is_nested, categories))
    ):
        raise ValueError(
            f"categories must be 'auto', or a list of categories for each of the {n_columns} "
            f"features, not {categories!r}"
        )
    arrays = []
    for k, given in enumerate(categories):
        column = (
            read_items(given, set(map(type, given)))
            if isinstance(given, list | tuple)
            else as_plain(read(given, "categories"))
        )
        is_bare = column.masked is None and column.boxed is None
        keys = column.data.copy() if is_bare else column.objects()
        arrays.append((keys, has_zone(column)))
        if len(KeyIndex(keys)) < len(given):
            raise ValueError(f"categories[{k}] holds a category twice")
    return arrays


def index_usable(
    parts: Sequence[Groups],
    depths: Sequence[GroupedColumns],
    zones: Sequence[bool | None],
    *,
    are_given: bool,
) -> tuple[GroupIndex, list[Indices]]:
    """An index of the categories that have a usable row, and which those are at each depth.

    `parts` are nested columns, or just one. Given categories of the first all stay.
    """
    kept: list[Indices] = []
    usable = np.zeros(len(parts[0].codes), bool)
    for depth in reversed(depths):
        keys, codes = depth.groups
        usable |= depth.are_usable() & (codes >= 0)
        seen = Groups(keys, codes if usable.all() else codes[usable])
        kept.insert(0, np.flatnonzero(np.diff(seen.bounds())))
    if are_given:
        kept[0] = np.arange(len(parts[0].keys))
    pairs = []
    for k, part in enumerate(parts[1:], 1):
        parents, own = np.divmod(depths[k].groups.keys[kept[k]], max(len(part.keys), 1))
        pairs.append(kept[k - 1].searchsorted(parents) * np.int64(len(part.keys)) + own)
    columns = [parts[0].keys[kept[0]], *(part.keys for part in parts[1:])]
    return GroupIndex(columns, pairs, zones), kept
