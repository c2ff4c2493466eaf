"""Finds the keys of new rows among those that `fit` saw."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from wqe._inputs.arrays import Indices
from wqe._inputs.columns import Column, Dictionary, Plain, as_objects, decoded
from wqe._inputs.keys import (
    Groups,
    as_groups,
    as_pairs,
    by_field_name,
    describe_zone_change,
    joined_keys,
    labels,
    subdivide,
    unlabelled,
    warn_if_retyped,
    warn_retyped,
    without_repeats,
)

_FEW_ROWS = 16  # that are looked up sooner one by one than grouped
Stored: TypeAlias = NDArray[Any] | dict[Any, int]


def _ascend(keys: NDArray[Any]) -> bool:
    """Whether these are numbers or times in strict order, and none is missing."""
    if keys.dtype.kind not in "iufmM" or keys.ndim != 1 or not len(keys):
        return False
    return bool(keys[0] == keys[0] and (keys[:-1] < keys[1:]).all())


def _by_label(keys: NDArray[Any]) -> dict[Any, int]:
    return dict(zip(labels(keys), itertools.count()))


def _goes_one_by_one(column: Plain) -> bool:
    """Objects need not be of one type if they are not grouped."""
    is_bare = column.masked is None and column.boxed is None and column.data.ndim == 1
    return is_bare and (len(column.data) <= _FEW_ROWS or column.data.dtype == object)


class KeyIndex:
    """The place of each distinct key of one column. It takes the keys, or `stored`.

    Ascending numbers and times are searched as they stand. They get a dict of labels, which
    costs Python's time for each, only once keys of another dtype are looked up.
    """

    def __init__(self, keys: Stored, zoned: bool | None = None) -> None:
        self.zoned = zoned  # from `has_zone`
        self.given = None if isinstance(keys, dict) else keys  # labels lose types and zones
        self.stored = keys if isinstance(keys, dict) or _ascend(keys) else _by_label(keys)

    def __len__(self) -> int:
        return len(self.stored)

    def keys(self) -> NDArray[Any]:
        if self.given is None:
            return as_objects(list(map(unlabelled, self.stored)))
        return self.given

    @functools.cached_property
    def _places(self) -> dict[Any, int]:
        return self.stored if isinstance(self.stored, dict) else _by_label(self.stored)

    def _find(self, keys: NDArray[Any], feature: Callable[[], str]) -> Indices:
        fitted = self.stored
        if isinstance(fitted, np.ndarray) and fitted.dtype == keys.dtype:
            nearest = fitted[:-1].searchsorted(keys)
            return np.where(fitted[nearest] == keys, nearest, -1)
        names, index = labels(keys), self._places
        places = [index.get(name, -1) for name in names]
        if -1 in places:
            warn_if_retyped((name for name in names if name not in index), index, feature())
        return np.array(places, np.intp)

    def look_up(self, column: Column, feature: Callable[[], str]) -> Indices:
        """The place of each row's key, or -1 if it is unknown. `feature` names the column."""
        if change := describe_zone_change(self.zoned, column):
            warn_retyped(feature(), change)
            return np.full(column.shape[0], -1, np.intp)
        if isinstance(column, Dictionary) and len(column.codes) <= _FEW_ROWS:
            column = decoded(column)
        if isinstance(column, Plain) and _goes_one_by_one(column):
            with contextlib.suppress(TypeError):  # grouping says what is wrong with a key
                if len(column.data) <= _FEW_ROWS:
                    return self._find(column.data, feature)
                fewer, rows = without_repeats(column.data.tolist())
                return self._find(as_objects(fewer), feature)[rows]
        keys, codes = as_groups(by_field_name(column), column.shape[0], feature())
        missing = self.stored.get(None, -1) if isinstance(self.stored, dict) else -1
        return np.append(self._find(keys, feature), missing)[codes]


def subdivided(parts: Sequence[Groups]) -> list[Groups]:
    """The groups by the first column, by the first two, and so on."""
    return list(itertools.accumulate(parts, subdivide))


class GroupIndex:
    """The place of each combination of keys from one column or more.

    `columns` has the keys of each column, and `pairs` those from `subdivide` for each
    column after the first. So no group needs a tuple.
    """

    def __init__(
        self, columns: Sequence[Stored], pairs: Sequence[Stored], zones: Sequence[bool | None]
    ) -> None:
        self.columns = [KeyIndex(*each) for each in zip(columns, zones, strict=True)]
        self.pairs = list(map(KeyIndex, pairs))

    def lengths(self) -> list[int]:
        """The number of groups at each depth: by the first column, the first two, and so on."""
        return list(map(len, [self.columns[0], *self.pairs]))

    def split(self, depth: int) -> tuple[Indices, Indices]:
        """For each group of a depth after the first, its parent and its last key."""
        pairs, n_keys = self.pairs[depth - 1].keys(), len(self.columns[depth])
        return np.divmod(pairs.astype(np.intp), max(n_keys, 1))

    def keys(self, depth: int) -> NDArray[Any]:
        """Those of the groups of a depth, as `as_groups` gives them."""
        if not depth:
            return self.columns[0].keys().copy()
        places, codes = np.arange(self.lengths()[depth]), []
        for above in range(depth, 0, -1):
            places, own = (part[places] for part in self.split(above))
            codes.append(own)
        columns = self.columns[: depth + 1]
        parts = [
            Groups(c.keys(), k) for c, k in zip(columns, [places, *codes[::-1]], strict=True)
        ]
        return joined_keys(parts, [column.zoned for column in columns])

    def look_up(
        self, columns: Sequence[Column], feature: Callable[[int], str]
    ) -> list[Indices]:
        """At each depth, the place of each row's group or -1. `feature` names a column."""
        places = [self.columns[0].look_up(columns[0], functools.partial(feature, 0))]
        for k, pairs in enumerate(self.pairs, 1):
            index = self.columns[k]
            own = index.look_up(columns[k], functools.partial(feature, k))
            places.append(pairs.look_up(as_pairs(places[-1], own, len(index)), str))
        return places

    def stored(self) -> dict[str, Any]:
        labelled = [
            (k, c.given) for k, c in enumerate(self.columns) if isinstance(c.stored, dict)
        ]
        return {
            "columns": [index.stored for index in self.columns],
            "pairs": [index.stored for index in self.pairs],
            "keys": {k: keys for k, keys in labelled if keys is not None},
            "zones": [index.zoned for index in self.columns],
        }

    @classmethod
    def opened(cls, stored: dict[str, Any]) -> "GroupIndex":
        index = cls(stored["columns"], stored["pairs"], stored["zones"])
        for k, keys in stored["keys"].items():
            index.columns[k].given = keys
        return index
