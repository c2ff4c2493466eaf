"""Makes keys comparable. A key's *token* is equal for equal keys, and for no others."""

import contextlib
import datetime
import itertools
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wqe._input.arguments import is_number
from wqe._input.arrays import Indices
from wqe._input.columns import Column, Dictionary, Plain, Struct, as_objects
from wqe._input.libraries import is_nested
from wqe._input.numbers import DATES, SPANS, is_missing, unboxed
from wqe._input.times import DURATIONS, Times, as_time, as_times, count_in_bulk
from wqe._kernels.groups.keys import factorize_objects, factorize_strings

_MOST_JUDGED = 1000  # unknown keys in one call
_FEW = 100  # keys, which Python looks at sooner than a kernel starts


def are_simple(keys: list[Any]) -> bool:
    """Python compares and hashes such keys as it should, so each is its own token."""
    return set(map(type, keys)) <= {str, bytes, int, float, bool, type(None)}


def _word_for(kind: str) -> str:
    return "duration" if kind == DURATIONS else "datetime"


def token_of(key: Any) -> Any:
    """Return the key's token, or None for a missing key.

    Stored state holds tokens, so a change to them needs a new format version.
    """
    key = unboxed(key, "a key")
    if isinstance(key, tuple):
        parts = tuple(map(token_of, key))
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


def _time_tokens(times: Times) -> list[Any]:
    return list(zip(times.in_units().tolist(), itertools.repeat(_word_for(times.kind))))


def tokens_of(keys: NDArray[Any]) -> list[Any]:
    if keys.dtype.kind in "mM":
        present, tokens = ~np.isnat(keys), np.full(len(keys), None)
        if present.any():
            tokens[present] = as_objects(_time_tokens(as_times(keys[present], "a key")))
        return list(tokens)
    items: list[Any] = keys.tolist()
    if keys.dtype.kind in "biuSU":
        return items
    if are_simple(items):
        return [key if key == key else None for key in items]
    times = count_in_bulk(items)
    return _time_tokens(times) if times else list(map(token_of, items))


def is_time_token(token: tuple[Any, ...]) -> bool:
    return len(token) == 2 and token[1] in ("datetime", "duration") and is_number(token[0])


def _kind_of(token: Any) -> str:
    """Return what a token is. Those of different kinds are never equal."""
    if not isinstance(token, tuple):
        if isinstance(token, Number):
            return "numbers"
        return "strings" if isinstance(token, str) else f"{type(token).__name__} objects"
    if is_time_token(token):
        return f"{token[1]}s"
    return f"({', '.join(map(_kind_of, token))})"


def _retyped_error(name: str, change: str) -> ValueError:
    return ValueError(
        f"the keys in {name} changed type, {change}, so none would be found; convert them to "
        "the type that they had in fit"
    )


def _respellings(token: Any) -> Iterator[Any]:
    """Yield the other ways to type a word. An id in mixed case has none."""
    if isinstance(token, tuple):
        for k, part in enumerate(token):
            yield from ((*token[:k], other, *token[k + 1 :]) for other in _respellings(part))
    elif isinstance(token, str):
        word = token.strip()
        cases = word.lower(), word.upper(), word.title(), word.capitalize()
        for each in cases if word in cases else [word]:
            yield from (each, f"{each} ", f" {each}")


def refuse_near_misses(unknown: Iterable[Any], fitted: Collection[Any], name: str) -> None:
    """Raise if a token that `fitted` lacks is one of those in another type or spelling."""
    new = list(itertools.islice((key for key in unknown if key is not None), _MOST_JUDGED))
    for kind in sorted(set(map(_kind_of, new))):
        kinds = (_kind_of(key) for key in fitted if key is not None)
        if (first := next(kinds, kind)) != kind and kind not in kinds:
            raise _retyped_error(name, f"from {first} in fit to {kind}")
    for key in new:
        if (old := next(filter(fitted.__contains__, _respellings(key)), None)) is not None:
            raise ValueError(
                f"{name} has the key {key!r}, where fit saw {old!r}; if they are the same, "
                "clean the keys before both fit and transform, as with "
                ".str.strip().str.lower(), and if not, rename the new one"
            )


def count_zones(key: Any) -> int:
    """A token leaves zones out, so all the keys of one column must agree in having them."""
    if isinstance(key, tuple):
        return sum(map(count_zones, key))
    return isinstance(key, datetime.datetime) and key.utcoffset() is not None


def _any_zone(parts: Iterable[bool | None]) -> bool | None:
    return max((part for part in parts if part is not None), default=None)


def _key_has_zone(key: Any) -> bool | None:
    if isinstance(key, tuple | dict):
        return _any_zone(map(_key_has_zone, key.values() if isinstance(key, dict) else key))
    return bool(count_zones(key)) if isinstance(key, DATES) else None


def has_zone(column: Column) -> bool | None:
    """Return whether the keys have a time zone, or None if they hold no date or time."""
    if isinstance(column, Dictionary):
        return has_zone(column.categories)
    if isinstance(column, Struct):
        return _any_zone(map(has_zone, column.fields))
    if column.data.dtype.kind == "M":
        missing = np.isnat(column.data) if column.masked is None else column.masked
        return None if missing.all() else column.zoned
    keys = (unboxed(key, "a key") for key in column.data) if column.data.dtype == object else ()
    return _key_has_zone(next((key for key in keys if token_of(key) is not None), None))


def check_same_zone(fitted: bool | None, now: bool | None, name: str) -> None:
    """Times with a zone and without one would match as if both were in UTC."""
    if fitted is not None and now not in (None, fitted):
        before, after = ("with", "without") if fitted else ("without", "with")
        raise _retyped_error(name, f"from keys {before} a time zone in fit to keys {after} one")


def dicts_as_tuples(items: list[Any]) -> list[Any]:
    """Return dicts with the fields of the first as tuples. pandas holds a struct so."""
    first = next((item for item in items if isinstance(item, dict)), None)
    if not first:
        return items
    dicts = ((k, item) for k, item in enumerate(items) if isinstance(item, dict))
    rows = [k for k, item in dicts if item.keys() == first.keys()]
    fields = [dicts_as_tuples([items[row][name] for row in rows]) for name in first]
    items = list(items)
    for row, parts in zip(rows, zip(*fields, strict=True), strict=True):
        items[row] = parts
    return items


def tokenized(items: list[Any], name: str) -> tuple[list[Any], list[Any], Indices]:
    """Return what `without_repeats` does, with the tokens of those keys between."""
    items, rows = without_repeats(items)
    if are_simple(items):
        return items, items, rows
    items = dicts_as_tuples([unboxed(item, name) for item in items])
    pairs = zip(items, tokens := list(map(token_of, items)), strict=True)
    if len({count_zones(item) for item, token in pairs if token is not None}) > 1:
        raise TypeError(f"{name} must hold keys of one type, all with a time zone or none")
    return items, tokens, rows


def _sorted_dict(item: Any) -> Any:
    if not isinstance(item, dict):
        return item
    return {name: _sorted_dict(item[name]) for name in sorted(item, key=str)}


def encoded(column: Column) -> Column:
    """Return many plain strings as a dictionary, so that only the distinct ones cost time."""
    if isinstance(column, Plain) and column.masked is None and column.boxed is None:
        data = column.data
        if data.dtype == object and data.ndim == 1 and len(data) > _FEW:
            starts_so = factorize_strings(data[:_FEW].tolist())  # or else no long list is made
            if starts_so and (numbered := factorize_strings(data.tolist())):
                return Dictionary(numbered[0], Plain.of(numbered[1]))
    return column


def by_field_name(column: Column) -> Column:
    """Put any struct's fields in order of name, so that keys match by name between calls."""
    if isinstance(column, Dictionary):
        return replace(column, categories=by_field_name(column.categories))
    if isinstance(column, Struct):
        order = sorted(range(len(column.names)), key=lambda k: str(column.names[k]))
        fields = [by_field_name(column.fields[k]) for k in order]
        return Struct(fields, [column.names[k] for k in order], column.n_rows)
    if column.data.dtype == object and dict in set(map(type, column.data)):
        return replace(column, data=as_objects(list(map(_sorted_dict, column.data))))
    return column


def _could_merge(items: list[Any]) -> bool:
    """Return whether Python might take two keys for equal, though their tokens differ.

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
    """Return fewer keys, where it is safe to drop repeats, and each item's code among them.

    Tokens take Python's time, so it pays to find them for these alone.
    """
    if not _could_merge(items):
        # Hashing fails for a dict, and for a key that is refused later.
        with contextlib.suppress(TypeError, ValueError):
            codes, firsts = factorize_objects(items)
            return [items[row] for row in firsts.tolist()], codes
    return items, np.arange(len(items))
