"""The plain arrays that input becomes, and a few operations that NumPy lacks."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Aligned, native float32 or float64, with any strides. NaN is missing.
Numbers: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
_Words: TypeAlias = NDArray[np.uint64]
_ONE = np.ones(1).tobytes()
_PACKED_FROM = 1 << 12  # rows
_SORTED_AT_ONCE = 1 << 21  # words, which take a fraction of a second


class _Container(Protocol):
    def __array__(self) -> Any: ...


# What callers may pass. Items are not named, since they may be None, decimals or times too.
Data: TypeAlias = ArrayLike | Sequence[Any] | _Container


def default_errstate() -> np.errstate:
    """Return NumPy's own settings, so that the caller's ``np.seterr`` changes no result.

    Weights underflow as a matter of course. Any operation on a signalling NaN is invalid, and
    R's missing value is such a NaN.
    """
    return np.errstate(divide="warn", over="warn", invalid="ignore", under="ignore")


with_default_errstate = default_errstate()  # as a decorator, it enters afresh in each call


def ones(*shape: int) -> Floats:
    """Return ones that take no memory, in a tenth of the time of `np.broadcast_to`."""
    return np.ndarray(shape, np.float64, _ONE, strides=(0,) * len(shape))


def even_levels(count: int) -> Floats:
    """Return so many levels from 0 to 1, or 0 alone."""
    return np.arange(count, dtype=np.float64) / max(count - 1, 1)


def ranges(starts: Indices, stops: Indices) -> Indices:
    """Return the numbers from each start up to its stop, one range after another."""
    lengths = stops - starts
    return np.arange(lengths.sum()) + np.repeat(stops - np.cumsum(lengths), lengths)


def bounds_of(lengths: Any) -> Indices:
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.intp)


def _as_words(x: NDArray[Any]) -> _Words:
    """Return integers in the order of x, where NaN is greatest and both zeros are equal."""
    if x.dtype.kind == "f":
        x = np.add(x, 0.0, dtype=np.float64)
        x[np.isnan(x)] = np.nan  # whatever its sign was
        x = x.view(np.int64)
        x ^= (x >> 63) & np.iinfo(np.int64).max
    words: _Words = (x - x.min()).view(np.uint64)
    return words


def _sort(words: _Words) -> None:
    """Sort a part at a time, since Ctrl-C cannot stop NumPy's sort."""
    if len(words) <= _SORTED_AT_ONCE:
        words.sort()
        return
    middle = len(words) // 2
    words.partition(middle)
    _sort(words[:middle])
    _sort(words[middle:])


def _order_of(keys: _Words, row_bits: np.uint64) -> Indices:
    """Return the stable order of keys that leave room for the rows, and sort them in place."""
    keys <<= row_bits
    keys |= np.arange(len(keys), dtype=np.uint64)
    _sort(keys)
    order = (keys & np.uint64((1 << int(row_bits)) - 1)).view(np.int64)
    keys >>= row_bits
    return order.astype(np.intp, copy=False)


def stable_order(x: NDArray[Any]) -> Indices:
    """Return ``np.argsort(x, kind="stable")`` for a vector, but sooner.

    Each key is packed above its row's number in one integer, which NumPy sorts in vectors.
    """
    can_pack = x.dtype.kind == "f" or x.dtype in (np.int64, np.uint64)
    if not (can_pack and _PACKED_FROM <= len(x) < 1 << 32):
        return np.argsort(x, kind="stable")
    words, row_bits = _as_words(x), np.uint64(len(x).bit_length())
    dropped = np.uint64(max(int(words.max()).bit_length() + int(row_bits) - 64, 0))
    heads = words >> dropped
    order = _order_of(heads, row_bits)
    if not dropped:
        return order
    # Rows with the same head may differ in the bits that had no room.
    shared = np.append(False, heads[1:] == heads[:-1])
    shared[:-1] |= shared[1:]
    rows = order[shared]
    tied = words[rows]
    if (tied[1:] < tied[:-1]).any():
        by_tail = _order_of(tied & np.uint64((1 << int(dropped)) - 1), row_bits)
        order[shared] = rows[by_tail[_order_of(tied[by_tail] >> dropped, row_bits)]]
    return order
