"""Reads the categories of an encoder's columns."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from wqe._groups.index import KeyIndex
from wqe._input.columns import Column, as_plain
from wqe._input.keys import Groups, Keys, key_columns
from wqe._input.libraries import is_nested
from wqe._input.tokens import has_zone


def with_missing(groups: Groups) -> Groups:
    """Make one more category, the last, of any rows that have none."""
    keys, codes = groups.keys, groups.codes
    if codes.min() >= 0:
        return groups
    keys = keys if keys.dtype.kind in "fmM" else keys.astype(object)
    missing = np.array([None if keys.dtype.kind in "mM" else np.nan], keys.dtype)
    return Groups(np.append(keys, missing), np.where(codes < 0, len(keys), codes))


def check_categories(categories: Any, n_columns: int) -> bool:
    """Return whether any are given."""
    if isinstance(categories, str) and categories == "auto":
        return False
    are_as_many = is_nested(categories) and len(categories) == n_columns
    if not (are_as_many and all(map(is_nested, categories))):
        raise ValueError(
            f"categories must be 'auto', or a list of categories for each of the {n_columns} "
            f"features, not {categories!r}"
        )
    return True


def given_categories(
    categories: Any, columns: dict[int, Column], name: Callable[[int], str]
) -> Keys:
    """Return the rows by the categories that were given for some columns, by their numbers."""
    parts, categories = [], list(categories)
    for k in columns:
        given = categories[k]
        column = as_plain(key_columns(given, "categories")[0])
        is_bare = column.masked is None and column.boxed is None
        keys = column.data.copy() if is_bare else column.objects()
        if len((index := KeyIndex(keys, has_zone(column))).codes) < len(given):
            raise ValueError(f"categories[{k}] holds a category twice")
        parts.append(Groups(keys, index.look_up(columns[k], partial(name, k))))
    return Keys(parts, list(map(has_zone, columns.values())))
