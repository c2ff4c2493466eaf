"""The categories of an encoder's column."""

import contextlib
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wqe._inputs.arrays import Indices
from wqe._inputs.columns import Column, Plain, as_objects, as_plain
from wqe._inputs.containers.lists import is_nested, read_items
from wqe._inputs.containers.reader import read
from wqe._inputs.keys import (
    Groups,
    as_groups,
    by_field_name,
    labels,
    warn_if_retyped,
    without_repeats,
)

_FEW_ROWS = 16  # that are looked up sooner one by one than grouped


def find_categories(column: Column) -> Groups:
    """The groups of a column, with missing values as one more, the last."""
    keys, codes = as_groups(by_field_name(column), column.shape[0], "X")
    if codes.min() >= 0:
        return Groups(keys, codes)
    if keys.dtype.kind not in "fmM":
        keys = keys.astype(object)
    missing = np.array([None if keys.dtype.kind in "mM" else np.nan], keys.dtype)
    return Groups(np.append(keys, missing), np.where(codes < 0, len(keys), codes))


def read_categories(categories: Any, n_columns: int) -> list[NDArray[Any]] | None:
    """Each column's given categories, or None for "auto"."""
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
        arrays.append(
            column.data.copy()
            if column.masked is None and column.boxed is None
            else column.objects()
        )
        if len(index_categories(arrays[-1])) < len(given):
            raise ValueError(f"categories[{k}] holds a category twice")
    return arrays


def index_categories(keys: NDArray[Any]) -> dict[Any, int]:
    return dict(zip(labels(keys), itertools.count()))


def _goes_one_by_one(column: Plain) -> bool:
    """Objects need not be of one type if they are not grouped."""
    is_bare = column.masked is None and column.boxed is None and column.data.ndim == 1
    return is_bare and (len(column.data) <= _FEW_ROWS or column.data.dtype == object)


def places_in(index: dict[Any, int], names: list[Any], feature: Callable[[], str]) -> Indices:
    """The place of each label, or -1 for one that is unknown. `feature` names the column."""
    places = [index.get(name, -1) for name in names]
    if -1 in places:
        warn_if_retyped((name for name in names if name not in index), index, feature())
    return np.array(places, np.intp)


def look_up(column: Column, index: dict[Any, int], feature: Callable[[], str]) -> Indices:
    """As `places_in`, for each row's category."""
    if isinstance(column, Plain) and _goes_one_by_one(column):
        with contextlib.suppress(TypeError):  # grouping says what is wrong with a key
            if len(column.data) <= _FEW_ROWS:
                return places_in(index, labels(column.data), feature)
            fewer, rows = without_repeats(column.data.tolist())
            return places_in(index, labels(as_objects(fewer)), feature)[rows]
    keys, codes = find_categories(column)
    return places_in(index, labels(keys), feature)[codes]
