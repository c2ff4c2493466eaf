"""A stable argsort that is faster than NumPy's, and that Ctrl-C can stop.

Each key is packed above its row's number in one integer, which NumPy sorts in vectors.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from wqe._inputs.arrays import Indices

_Words: TypeAlias = NDArray[np.uint64]
_PACKED_FROM = 1 << 12  # rows
_SORTED_AT_ONCE = 1 << 21  # words, which take a fraction of a second


def _as_words(x: NDArray[Any]) -> _Words:
    """Integers from 0 in the order of x, where NaN is greatest and both zeros are equal."""
    if x.dtype.kind == "f":
        x = np.add(x, 0.0, dtype=np.float64)
        x[np.isnan(x)] = np.nan  # whatever its sign was
        x = x.view(np.int64)
        x ^= (x >> 63) & np.iinfo(np.int64).max
    words: _Words = (x - x.min()).view(np.uint64)
    return words


def _sort(words: _Words) -> None:
    if len(words) <= _SORTED_AT_ONCE:
        words.sort()
        return
    middle = len(words) // 2
    words.partition(middle)
    _sort(words[:middle])
    _sort(words[middle:])


def _order_of(keys: _Words, row_bits: np.uint64) -> Indices:
    """The stable order of keys that leave room for the rows. It sorts the keys in place."""
    keys <<= row_bits
    keys |= np.arange(len(keys), dtype=np.uint64)
    _sort(keys)
    order = (keys & np.uint64((1 << int(row_bits)) - 1)).view(np.int64)
    keys >>= row_bits
    return order.astype(np.intp, copy=False)


def stable_order(x: NDArray[Any]) -> Indices:
    """``np.argsort(x, kind="stable")`` for a vector."""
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
    own = words[rows]
    if (own[1:] < own[:-1]).any():
        by_tail = _order_of(own & np.uint64((1 << int(dropped)) - 1), row_bits)
        order[shared] = rows[by_tail[_order_of(own[by_tail] >> dropped, row_bits)]]
    return order
