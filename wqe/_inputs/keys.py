"""Group keys: sorts the distinct ones, and gives each row the number of its key."""

import contextlib
import dataclasses
import datetime
import functools
import itertools
from collections.abc import Collection, Iterable, Sequence
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wqe._inputs.arguments import is_number
from wqe._inputs.arrays import Indices
from wqe._inputs.columns import (
    Column,
    Dictionary,
    Plain,
    Struct,
    as_objects,
    columns_of,
    decoded,
)
from wqe._inputs.containers.lists import is_nested, read_items
from wqe._inputs.containers.reader import read
from wqe._inputs.libraries import column_names, is_frame
from wqe._inputs.messages import describe_column, warn
from wqe._inputs.ordering import stable_order
from wqe._inputs.scalars import DATES, SPANS, is_missing, unboxed
from wqe._inputs.times import (
    DURATIONS,
    NAIVE,
    Times,
    as_object,
    as_time,
    as_times,
    count_in_bulk,
)
from wqe._kernels.columns.keys import (
    factorize_bytes,
    factorize_objects,
    factorize_range,
    group_bounds,
)

# Python compares and hashes these as they should be, so they need no label.
_OWN_LABELS = {str, bytes, int, float, bool, type(None)}
_SMALL_COUNT = 1 << 14


class Groups(NamedTuple):
    keys: NDArray[Any]
    codes: Indices  # -1 for a missing key

    def bounds(self) -> Indices:
        """Where each group would start, and the last end, among rows sorted by group."""
        return group_bounds(self.codes, len(self.keys))

    def examples(self) -> Indices:
        """A row of each group, or -1 for a group that has none."""
        rows = np.full(len(self.keys) + 1, -1, np.intp)
        rows[self.codes] = np.arange(len(self.codes))
        return rows[:-1]

    def only(self, chosen: Indices) -> "Groups":
        """The groups at these distinct places. The rows of any other have a missing key."""
        if np.array_equal(chosen, np.arange(len(self.keys))):
            return self
        return Groups(self.keys[chosen], _renumbered(self.codes, chosen, len(self.keys)))


def _word_for(kind: str) -> str:
    return "duration" if kind == DURATIONS else "datetime"


def label(key: Any) -> Any:
    """An object that is equal for equal keys and no others, or None for a missing key.

    Stored state holds labels, so a change to these needs a new format version.
    """
    key = unboxed(key, "a key")
    if isinstance(key, tuple):
        parts = tuple(map(label, key))
        return None if any(part is None for part in parts) else parts
    if not is_nested(key) and is_missing(key):
        return None
    if isinstance(key, datetime.time) and key.tzinfo is None:
        # With nanoseconds, Arrow's and Polars' times of day are read as durations.
        key = datetime.datetime.combine(datetime.date.min, key) - datetime.datetime.min
    if isinstance(key, DATES + SPANS):
        time, kind = as_time(key, "a key")
        return time, _word_for(kind)
    return key.item() if isinstance(key, np.generic) else key


def _own_labels(items: list[Any]) -> bool:
    return set(map(type, items)) <= _OWN_LABELS


def _time_labels(times: Times) -> list[Any]:
    return list(zip(times.in_units().tolist(), itertools.repeat(_word_for(times.kind))))


def labels(keys: NDArray[Any]) -> list[Any]:
    """The `label` of each key."""
    if keys.dtype.kind in "mM":
        present, names = ~np.isnat(keys), np.full(len(keys), None)
        if present.any():
            names[present] = as_objects(_time_labels(as_times(keys[present], "a key")))
        return list(names)
    items: list[Any] = keys.tolist()
    if keys.dtype.kind in "biuSU":
        return items
    if _own_labels(items):
        return [key if key == key else None for key in items]
    times = count_in_bulk(items)
    return _time_labels(times) if times else list(map(label, items))


def _is_time(name: tuple[Any, ...]) -> bool:
    return len(name) == 2 and name[1] in ("datetime", "duration") and is_number(name[0])


def unlabelled(name: Any) -> Any:
    """A key with this label. A time that had a zone is in UTC, without one."""
    if not isinstance(name, tuple):
        return name
    if _is_time(name):
        return as_object(name[0], DURATIONS if name[1] == "duration" else NAIVE)
    return tuple(map(unlabelled, name))


def _kind_of(name: Any) -> str:
    """What a label is. Labels of different kinds are never equal."""
    if not isinstance(name, tuple):
        if isinstance(name, Number):
            return "numbers"
        return "strings" if isinstance(name, str) else f"{type(name).__name__} objects"
    if _is_time(name):
        return f"{name[1]}s"
    return f"({', '.join(map(_kind_of, name))})"


def warn_retyped(name: str, change: str) -> None:
    warn(
        f"the keys in {name} changed type, {change}, so they count as unseen; convert them to "
        "the type that they had in fit",
        UserWarning,
    )


def warn_if_retyped(unknown: Iterable[Any], fitted: Collection[Any], name: str) -> None:
    """Warn if the first label that `fitted` lacks is of another kind than all of those."""
    new = next((key for key in unknown if key is not None), None)
    if new is None:
        return
    kind, old = _kind_of(new), None
    for key in fitted:  # the first decides, unless the kinds were mixed
        if key is not None and (old := _kind_of(key)) == kind:
            return
    if old is not None:
        warn_retyped(name, f"from {old} in fit to {kind}")


def _renumbered(codes: Indices, order: Indices, size: int) -> Indices:
    """Codes below `size`, where order[k] becomes k and any other is missing."""
    ranks = np.full(size + 1, -1, np.intp)
    ranks[order] = np.arange(len(order))
    return ranks.take(codes)


def _used(groups: Groups) -> Groups:
    """The groups that have rows."""
    seen = np.zeros(len(groups.keys) + 1, bool)
    seen[groups.codes] = True
    return groups.only(np.flatnonzero(seen[:-1]))


def _number_counts(keys: NDArray[Any]) -> tuple[Indices, Indices] | None:
    """Many keys that look like small counts need no pass to find their range."""
    if keys.dtype != np.int64 or len(keys) <= 8 * _SMALL_COUNT:
        return None
    if keys[:: len(keys) // 256].view(np.uint64).max() >= _SMALL_COUNT - _SMALL_COUNT // 8:
        return None
    codes, firsts = factorize_range(np.ascontiguousarray(keys), 0, _SMALL_COUNT)
    return (codes, firsts) if 0 <= keys[firsts[-1]] < _SMALL_COUNT else None


def _number_fixed(array: NDArray[Any]) -> tuple[Indices, Indices]:
    """The codes of keys of a fixed size, and the first row of each in sorted order."""
    if found := _number_counts(array):
        return found
    if len(array) and np.can_cast(array.dtype, np.int64):
        least, greatest = int(array.min()), int(array.max())
        if greatest - least < len(array):  # a table of the range is no larger than the codes
            return factorize_range(np.ascontiguousarray(array, np.int64), least, greatest)
    array = np.ascontiguousarray(array + 0 if array.dtype.kind in "fc" else array)  # no -0.0
    codes, firsts = factorize_bytes(array.view(np.uint8).reshape(len(array), array.itemsize))
    distinct = array.take(firsts)
    present = np.flatnonzero(distinct == distinct)
    order = present.take(stable_order(distinct.take(present)))
    return _renumbered(codes, order, len(firsts)), firsts.take(order)


def _count_zones(key: Any) -> int:
    """A label leaves zones out, so all the keys of one column must agree in having them."""
    if isinstance(key, tuple):
        return sum(map(_count_zones, key))
    return isinstance(key, datetime.datetime) and key.utcoffset() is not None


def _any_zone(parts: Iterable[bool | None]) -> bool | None:
    return max((part for part in parts if part is not None), default=None)


def _key_has_zone(key: Any) -> bool | None:
    if isinstance(key, tuple | dict):
        return _any_zone(map(_key_has_zone, key.values() if isinstance(key, dict) else key))
    return bool(_count_zones(key)) if isinstance(key, DATES) else None


def has_zone(column: Column) -> bool | None:
    """Whether the keys have a time zone, or None if they hold no date or time."""
    if isinstance(column, Dictionary):
        return has_zone(column.categories)
    if isinstance(column, Struct):
        return _any_zone(map(has_zone, column.fields))
    if column.data.dtype.kind == "M":
        missing = np.isnat(column.data) if column.masked is None else column.masked
        return None if missing.all() else column.zoned
    keys = (unboxed(key, "a key") for key in column.data) if column.data.dtype == object else ()
    return _key_has_zone(next((key for key in keys if label(key) is not None), None))


def describe_zone_change(fitted: bool | None, column: Column) -> str | None:
    """Times with a zone and without one would match as if both were in UTC."""
    if fitted is None or has_zone(column) in (None, fitted):
        return None
    before, now = ("with", "without") if fitted else ("without", "with")
    return f"from keys {before} a time zone in fit to keys {now} one"


def _as_tuples(items: list[Any]) -> list[Any]:
    """Dicts with the fields of the first as tuples. pandas holds a struct so."""
    first = next((item for item in items if isinstance(item, dict)), None)
    if not first:
        return items
    rows = [
        k
        for k, item in enumerate(items)
        if isinstance(item, dict) and item.keys() == first.keys()
    ]
    fields = [_as_tuples([items[row][field] for row in rows]) for field in first]
    items = list(items)
    for row, parts in zip(rows, zip(*fields, strict=True), strict=True):
        items[row] = parts
    return items


def _sorted_dict(item: Any) -> Any:
    return (
        {k: _sorted_dict(item[k]) for k in sorted(item, key=str)}
        if isinstance(item, dict)
        else item
    )


def by_field_name(column: Column) -> Column:
    """The column with any struct's fields in order of name, so that keys which are kept
    between calls match by name.
    """
    if isinstance(column, Dictionary):
        return dataclasses.replace(column, categories=by_field_name(column.categories))
    if isinstance(column, Struct):
        order = sorted(range(len(column.names)), key=lambda k: str(column.names[k]))
        fields = [by_field_name(column.fields[k]) for k in order]
        return Struct(fields, [column.names[k] for k in order], column.n_rows)
    if column.data.dtype == object and dict in set(map(type, column.data)):
        return dataclasses.replace(
            column, data=as_objects(list(map(_sorted_dict, column.data)))
        )
    return column


def _sorted(places: list[int], names: list[Any], name: str) -> list[int]:
    try:
        return sorted(places, key=names.__getitem__)
    except TypeError as error:
        kinds = {type(names[place]) for place in places}
        if len(kinds) == 1 and kinds != {tuple}:  # such as the members of an enum
            return sorted(places, key=lambda place: repr(names[place]))
        raise TypeError(
            f"the keys in the {name} argument must be of one type, all strings or all "
            f"numbers: {error}"
        ) from None


def _could_merge(items: list[Any]) -> bool:
    """Whether Python might take two of these keys for equal, where their labels differ.

    It does so with the two times of a repeated hour, and with a NumPy time and a number.
    """
    kinds = set(map(type, items))
    if any(issubclass(kind, tuple) for kind in kinds):
        tuples = items if kinds == {tuple} else [i for i in items if isinstance(i, tuple)]
        if _could_merge(list(itertools.chain.from_iterable(tuples))):
            return True
    folds = map(getattr, items, itertools.repeat("fold"), itertools.repeat(0))
    if any(issubclass(kind, datetime.datetime) for kind in kinds) and any(folds):
        return True
    return len(kinds) > 1 and not kinds.isdisjoint({np.datetime64, np.timedelta64})


def without_repeats(items: list[Any]) -> tuple[list[Any], Indices]:
    """Fewer keys, where it is safe to drop repeats, and the place of each item among them.

    Labels take Python's time, so it pays to find them for these alone.
    """
    if not _could_merge(items):
        # Hashing fails for a dict, and for a key that is refused later.
        with contextlib.suppress(TypeError, ValueError):
            codes, firsts = factorize_objects(items)
            return [items[row] for row in firsts.tolist()], codes
    return items, np.arange(len(items))


def _group_objects(items: list[Any], name: str) -> Groups:
    fewer, places = without_repeats(items)
    keys, codes = _group_by_label(fewer, name)
    return Groups(keys, codes[places])


def _group_by_label(items: list[Any], name: str) -> Groups:
    names = items
    if not _own_labels(items):
        items = _as_tuples([unboxed(item, name) for item in items])
        names = list(map(label, items))
        pairs = zip(items, names, strict=True)
        if len({_count_zones(item) for item, key in pairs if key is not None}) > 1:
            raise TypeError(f"{name} must hold keys of one type, all with a time zone or none")
    try:
        codes, firsts = factorize_objects(names)
    except TypeError as error:
        raise TypeError(
            f"each key in the {name} argument must be a string, a number or a date: {error}"
        ) from None
    distinct = [names[row] for row in firsts.tolist()]
    present = [k for k, key in enumerate(distinct) if key is not None and key == key]
    order = np.array(_sorted(present, distinct, name), np.intp)
    keys = as_objects([items[row] for row in firsts[order].tolist()])
    return Groups(keys, _renumbered(codes, order, len(firsts)))


def _group_plain(column: Plain, name: str) -> Groups:
    if column.masked is not None:
        present = np.flatnonzero(~column.masked)
        keys, own = _group_plain(dataclasses.replace(column[present], masked=None), name)
        codes = np.full(len(column.data), -1, np.intp)
        codes[present] = own
        return Groups(keys, codes)
    array = column.data
    # A long double has padding, unless the platform makes it a plain double.
    is_long = array.itemsize > {"f": 8, "c": 16}.get(array.dtype.kind, array.itemsize)
    if array.dtype.kind in "OTV" or is_long:
        return _group_objects(array.tolist(), name)
    codes, firsts = _number_fixed(array)
    return Groups(
        array.take(firsts) if column.boxed is None else column[firsts].objects(), codes
    )


def _group_dictionary(column: Dictionary, name: str) -> Groups:
    categories = column.categories
    if column.ordered and isinstance(categories, Plain) and categories.data.dtype == object:
        # Categories in a given order need not be of one type.
        names = labels(categories.objects())
        own, firsts = factorize_objects(names)
        present = np.flatnonzero([names[row] is not None for row in firsts])
        keys, own = categories.data[firsts[present]], _renumbered(own, present, len(firsts))
    else:
        keys, own = _group(categories, name)
        if column.ordered:
            order = own[np.sort(np.unique(own, return_index=True)[1])]
            order = order[order >= 0]
            keys, own = keys[order], _renumbered(own, order, len(keys))
    return _used(Groups(keys, np.append(own, -1)[column.codes]))


def as_pairs(first: Indices, second: Indices, n_second: int) -> Plain:
    """One number for each pair of codes, which is missing if either is -1."""
    missing = (first < 0) | (second < 0)
    return Plain(first * np.int64(n_second) + second, missing if missing.any() else None)


def subdivide(groups: Groups, part: Groups) -> Groups:
    """The groups by one more column. Their keys are from `as_pairs`.

    Numbering them after each column keeps those products small.
    """
    return _group_plain(as_pairs(groups.codes, part.codes, len(part.keys)), "pairs")


def joined_keys(parts: Sequence[Groups], zones: Sequence[bool | None]) -> NDArray[np.object_]:
    """A tuple for each row, of its key in each part."""
    items = [
        Plain(keys, zoned=bool(zoned)).objects()[codes]
        for (keys, codes), zoned in zip(parts, zones, strict=True)
    ]
    return as_objects(list(zip(*items, strict=True)))


def _group_struct(column: Struct, name: str) -> Groups:
    names = (describe_column(name, field) for field in column.names)
    parts = list(map(_group, column.fields, names))
    whole = functools.reduce(subdivide, parts or [one_group(column.n_rows)])
    rows = whole.examples()
    zones = [getattr(decoded(field[:0]), "zoned", False) for field in column.fields]
    chosen = [Groups(keys, codes[rows]) for keys, codes in parts]
    return Groups(joined_keys(chosen, zones), whole.codes)


def _group(column: Column, name: str) -> Groups:
    if isinstance(column, Struct):
        return _group_struct(column, name)
    if isinstance(column, Dictionary):
        return _group_dictionary(column, name)
    return _group_plain(column, name)


def is_list_of_columns(by: Any) -> bool:
    """A tuple in a list is one key. Any other sequence there is a column of keys."""
    return (
        isinstance(by, list | tuple)
        and len(by) > 0
        and is_nested(by[0])
        and not isinstance(by[0], tuple)
    )


def key_columns(by: Any, name: str = "by") -> list[Column]:
    if is_list_of_columns(by):
        return [column for part in by for column in key_columns(part, name)]
    if isinstance(by, list | tuple):
        return [read_items(by, set(map(type, by)))]
    column = read(by, name)
    return columns_of(column) if len(column.shape) == 2 else [column]


def count_key_columns(by: Any, name: str) -> int:
    """A MultiIndex is several columns, and a struct or a tuple is one key."""
    return by.nlevels if hasattr(type(by), "nlevels") else len(key_columns(by, name))


def as_groups(by: Any, n: int, name: str = "by", names: Sequence[Any] = ()) -> Groups:
    """The groups of n rows, by one column of keys or, as tuples, by several.

    `names` are those of the columns, for messages.
    """
    columns = key_columns(by, name)
    if not columns:
        raise ValueError(f"{name} must have at least one column of keys")
    for column in columns:
        if column.shape != (n,):
            several = " in each of its columns" if len(columns) > 1 else ""
            raise ValueError(
                f"{name} must hold one key a row{several}, the shape ({n},), not {column.shape}"
            )
    if len(columns) == 1:
        return _group(columns[0], describe_column(name, names[0]) if names else name)
    if len(names) != len(columns):
        names = column_names(by) if is_frame(by) else range(len(columns))
    return _group_struct(Struct(columns, names, n), name)


def one_group(n: int) -> Groups:
    return Groups(np.array([None]), np.zeros(n, np.intp))


def side_by_side(groups: Groups, count: int) -> Groups:
    """The groups of so many columns laid end to end, of which each has its own."""
    if count == 1:
        return groups
    keys, codes = groups
    own = np.where(codes < 0, -1, len(keys) * np.arange(count)[:, None] + codes)
    return Groups(np.empty(count * len(keys), bool), own.ravel())
