"""What a fit keeps of its groups, and how it finds the keys of new rows among them.

An *entry* is a row of a fitted table. First come the groups by all the keys. With nested keys,
each coarser *depth* follows. The last entry, which is also -1, is that of all the rows.
"""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from wqe._input.arrays import Floats, Indices
from wqe._input.columns import Column, Plain, as_objects, decoded
from wqe._input.keys import Groups, Keys, as_groups, as_pairs
from wqe._input.tokens import (
    by_field_name,
    check_same_zone,
    encoded,
    has_zone,
    refuse_near_misses,
    tokens_of,
    without_repeats,
)

_FEW_ROWS = 16  # that are looked up sooner one by one than grouped


@dataclass(eq=False)
class KeyIndex:
    """This finds the code of a key among the distinct ones of a column.

    Ascending numbers and times are searched as they stand. Any others need a dict of tokens,
    which costs Python's time for each.
    """

    keys: NDArray[Any]
    zoned: bool | None = None  # from `has_zone`

    @cached_property
    def _ascend(self) -> bool:
        keys = self.keys
        is_numeric = keys.dtype.kind in "iufmM" and keys.ndim == 1 and len(keys) > 0
        return is_numeric and bool(keys[0] == keys[0] and (keys[:-1] < keys[1:]).all())

    @cached_property
    def codes(self) -> dict[Any, int]:
        return dict(zip(tokens_of(self.keys), itertools.count()))

    def _find(self, keys: NDArray[Any], name: Callable[[], str]) -> Indices:
        if self._ascend and self.keys.dtype == keys.dtype:
            nearest = self.keys[:-1].searchsorted(keys)
            return np.where(self.keys[nearest] == keys, nearest, -1)
        tokens, known = tokens_of(keys), self.codes
        if -1 in (codes := [known.get(token, -1) for token in tokens]):
            refuse_near_misses((token for token in tokens if token not in known), known, name())
        return np.array(codes, np.intp)

    def look_up(self, column: Column, name: Callable[[], str]) -> Indices:
        """Return the code of each row's key, or -1 if it is unknown."""
        if self.zoned is not None:
            check_same_zone(self.zoned, has_zone(column), name())
        column = (
            decoded(column) if (is_few := column.shape[0] <= _FEW_ROWS) else encoded(column)
        )
        is_bare = isinstance(column, Plain) and column.masked is None and column.boxed is None
        data = cast(Plain, column).data if is_bare else None
        # Objects need not be of one type if they go one by one.
        if data is not None and data.ndim == 1 and (is_few or data.dtype == object):
            with contextlib.suppress(TypeError):  # grouping says what is wrong with a key
                if is_few:
                    return self._find(data, name)
                fewer, rows = without_repeats(data.tolist())
                return self._find(as_objects(fewer), name)[rows]
        groups = as_groups(by_field_name(column), column.shape[0], name())
        missing = -1 if self._ascend else self.codes.get(None, -1)
        return np.append(self._find(groups.keys, name), missing)[groups.codes]


def first_entries(lengths: Sequence[int]) -> list[int]:
    """Return where each depth starts, given their numbers of groups from the coarsest."""
    return [sum(lengths[depth + 1 :]) for depth in range(len(lengths))]


def fall_back(codes: Sequence[Indices], lengths: Sequence[int]) -> list[Indices]:
    """Return each row's entry at each depth. A row with no group there has its parent's."""
    if len(codes) == 1:
        return list(codes)
    entries: list[Any] = [-1]
    for at_depth, start in zip(codes, first_entries(lengths), strict=True):
        entries.append(np.where(at_depth < 0, entries[-1], start + at_depth))
    return entries[1:]


def by_entry(depths: Sequence[Floats], overall: Floats) -> Floats:
    """Return [..., entry], given [..., group] for each depth and [..., 1] for all the rows."""
    return np.concatenate([*depths[::-1], overall], axis=-1)


class GroupIndex(NamedTuple):
    """This finds each combination of keys from one column or more.

    `pairs` has the keys from `Groups.divided` for each column after the first, so that no group
    needs a tuple. With 30 items, shop 2 and item 5 are the pair 2 * 30 + 5.
    """

    columns: list[KeyIndex]
    pairs: list[KeyIndex]
    nested: bool

    @classmethod
    def of(
        cls, keys: Iterable[Any], pairs: Iterable[Any], zones: Any, nested: bool
    ) -> "GroupIndex":
        columns = [KeyIndex(*each) for each in zip(keys, zones, strict=True)]
        return cls(columns, list(map(KeyIndex, pairs)), nested)

    def lengths(self) -> list[int]:
        """Return the number of groups at each depth that has entries."""
        lengths = [len(index.keys) for index in (self.columns[0], *self.pairs)]
        return lengths if self.nested else lengths[-1:]

    def split(self, depth: int) -> tuple[Indices, Indices]:
        """Return the parent and the last key of each group of a depth after the first."""
        pairs, n_keys = self.pairs[depth - 1].keys, len(self.columns[depth].keys)
        return np.divmod(pairs.astype(np.intp), max(n_keys, 1))

    def _parts(self, depth: int) -> Keys:
        """Return the groups of a depth, grouped by each of their keys."""
        codes = [np.arange(len((self.columns[0], *self.pairs)[depth].keys))]
        for above in range(depth, 0, -1):
            codes[:1] = (part[codes[0]] for part in self.split(above))
        parts = list(map(Groups, (index.keys for index in self.columns), codes))
        return Keys(parts, [index.zoned for index in self.columns[: depth + 1]])

    def keys(self, depth: int) -> NDArray[Any]:
        """Return those of the groups of a depth, as `as_groups` gives them."""
        return self._parts(depth).tuples() if depth else self.columns[0].keys.copy()

    def by_key(self, depth: int) -> list[NDArray[np.object_]]:
        """Return the same as one array of objects for each column."""
        return self._parts(depth).objects()

    def parents(self) -> Indices:
        """Return the entry of each entry's parent. The last has none, which is -1."""
        starts, n = first_entries(self.lengths()), sum(self.lengths())
        finer = [starts[k - 1] + self.split(k)[0] for k in range(len(starts) - 1, 0, -1)]
        return np.concatenate([*finer, np.full(self.lengths()[0], n), [-1]], dtype=np.intp)

    def look_up(self, columns: Sequence[Column], name: Callable[[int], str]) -> list[Indices]:
        """Return each row's entry at each depth that has any. `name` names a column."""
        codes = [self.columns[0].look_up(columns[0], partial(name, 0))]
        for k, pairs in enumerate(self.pairs, 1):
            last = self.columns[k].look_up(columns[k], partial(name, k))
            paired = as_pairs(codes[-1], last, len(self.columns[k].keys))
            codes.append(pairs.look_up(paired, str))
        return fall_back(codes, self.lengths()) if self.nested else codes[-1:]


class FittedGroups(NamedTuple):
    index: GroupIndex  # type: ignore[assignment]
    tables: list[Any]  # [entry, column] for each statistic, or None if that is turned off
    sizes: Floats  # n* as [group, column], at the finest depth. The encoder has every depth
    priors: Floats  # the sizes of a group that moves halfway

    def stored(self) -> dict[str, Any]:
        columns, pairs, nested = self.index
        index = {"keys": [each.keys for each in columns], "pairs": [p.keys for p in pairs]}
        zones = [each.zoned for each in columns]
        return self._asdict() | {"index": {**index, "zones": zones, "nested": nested}}

    @classmethod
    def opened(cls, stored: dict[str, Any]) -> "FittedGroups":
        return cls(**stored)._replace(index=GroupIndex.of(**stored["index"]))
