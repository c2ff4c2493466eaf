"""Numbers the distinct keys of a column, and brings each group's rows together."""

import numpy as np

from libc.stdint cimport int16_t, int64_t, uint64_t
from libc.string cimport memcmp, memcpy

from ..simd.loop_types cimport prefetch
from ..support.arithmetic cimport scramble
from ..support.codes cimport Code
from ..support.polling cimport SCATTERED_ROW, spend, spend_on_row

cdef enum:
    GULP = 64  # rows whose places are fetched before any is written
    RECENT = 4096  # strings that are known by their addresses


cdef inline uint64_t hash_key(const unsigned char* key, Py_ssize_t size) noexcept nogil:
    cdef uint64_t word, state = 0
    cdef Py_ssize_t i
    for i in range(0, size - 7, 8):
        memcpy(&word, key + i, 8)
        state = scramble(state ^ word)
    if size % 8:
        word = 0
        for i in range(size - size % 8, size):
            word = word << 8 | key[i]
        state = scramble(state ^ word)
    return state


def factorize_bytes(const unsigned char[:, ::1] keys):
    """Number the distinct rows of bytes as they come. Returns (codes, first rows)."""
    cdef Py_ssize_t i, row = 0, count = 0, n = keys.shape[0], size = keys.shape[1]
    cdef Py_ssize_t[::1] codes = np.empty(n, np.intp), firsts = np.empty(n, np.intp)
    # Open addressing, at most a quarter full. An entry holds its code plus one.
    cdef Py_ssize_t[::1] entries
    cdef uint64_t[::1] hashes = np.empty(n, np.uint64)
    cdef uint64_t hashed, entry, mask = 255
    while row < n:
        mask = 4 * mask + 3
        entries = np.zeros(mask + 1, np.intp)
        with nogil:
            for i in range(count):
                entry = hashes[i] & mask
                while entries[entry]:
                    entry = (entry + 1) & mask
                entries[entry] = i + 1
                spend_on_row(i, SCATTERED_ROW)
            while row < n and 4 * <uint64_t>count < mask:
                hashed = hash_key(&keys[row, 0], size)
                entry = hashed & mask
                while entries[entry]:
                    i = entries[entry] - 1
                    # The hash of a single word is one-to-one.
                    if hashes[i] == hashed and (
                        size <= 8 or memcmp(&keys[firsts[i], 0], &keys[row, 0], size) == 0
                    ):
                        break
                    entry = (entry + 1) & mask
                else:
                    hashes[count], firsts[count] = hashed, row
                    count += 1
                    entries[entry] = count
                codes[row] = entries[entry] - 1
                spend_on_row(row, SCATTERED_ROW)
                row += 1
    return codes.base, firsts.base[:count]


def factorize_range(const int64_t[::1] keys, int64_t least, int64_t greatest, bint narrow):
    """As `factorize_bytes`, for integers in a short range, which it numbers in order.

    A key outside the range counts as the greatest. If `narrow`, the codes are int16.
    """
    if narrow:
        return fill_codes[int16_t](keys, least, greatest, np.empty(len(keys), np.int16))
    return fill_codes[Py_ssize_t](keys, least, greatest, np.empty(len(keys), np.intp))


cdef tuple fill_codes(
    const int64_t[::1] keys, int64_t least, int64_t greatest, Code[::1] codes
):
    cdef bint has_gaps = False
    cdef Py_ssize_t row, count = 0, n = keys.shape[0]
    cdef uint64_t key, last = greatest - least
    cdef Py_ssize_t[::1] firsts = np.empty(last + 1, np.intp)
    cdef Py_ssize_t[::1] entries = np.full(last + 1, n, np.intp)  # a first row, then a code
    with nogil:
        for row in range(n - 1, -1, -1):
            key = min(<uint64_t>keys[row] - <uint64_t>least, last)
            codes[row], entries[key] = <Code>key, row
            spend_on_row(row, SCATTERED_ROW)
        for key in range(last + 1):
            firsts[count], entries[key] = entries[key], count
            if firsts[count] < n:
                has_gaps = <uint64_t>count < key
                count += 1
        for row in range(n if has_gaps else 0):
            codes[row] = <Code>entries[codes[row]]
            spend_on_row(row, SCATTERED_ROW)
    return codes.base, firsts.base[:count]


def factorize_objects(list keys):
    """As `factorize_bytes`, for hashable objects."""
    cdef Py_ssize_t[::1] codes = np.empty(len(keys), np.intp)
    cdef dict seen = {}
    cdef list firsts = []
    cdef Py_ssize_t row
    for row, key in enumerate(keys):
        code = seen.get(key)
        if code is None:
            code = seen[key] = len(firsts)
            firsts.append(row)
        codes[row] = code
        spend_on_row(row, SCATTERED_ROW)
    return codes.base, np.array(firsts, np.intp)


def factorize_strings(list keys):
    """Return each key's code and the distinct strings, as they come.

    None and NaN get -1. With any other key than those and plain strings, the result is None.
    Readers of files share one object among equal strings, so its address is tried first.
    """
    cdef Py_ssize_t[::1] codes = np.empty(len(keys), np.intp)
    cdef Py_ssize_t row, place
    cdef list recent = [None] * RECENT
    cdef Py_ssize_t recent_codes[RECENT]
    cdef dict seen = {}
    for row, key in enumerate(keys):
        place = scramble(<size_t><void*>key) % RECENT
        if type(key) is not str:
            if not (key is None or (type(key) is float and key != key)):
                return None
            codes[row] = -1
        else:
            if recent[place] is not key:
                if (code := seen.get(key)) is None:
                    code = seen[key] = len(seen)
                recent[place], recent_codes[place] = key, code
            codes[row] = recent_codes[place]
        spend_on_row(row, SCATTERED_ROW)
    return codes.base, list(seen)


def group_bounds(const Py_ssize_t[::1] codes, Py_ssize_t n_groups):
    """Where each group starts in `group_order`, and where the last one ends."""
    cdef Py_ssize_t[::1] counts = np.zeros(n_groups + 1, np.intp)
    cdef Py_ssize_t row
    with nogil:
        for row in range(codes.shape[0]):
            counts[codes[row] + 1] += 1
            spend_on_row(row, SCATTERED_ROW)
    counts[0] = 0
    return np.cumsum(counts)


def group_order(const Py_ssize_t[::1] codes, const Py_ssize_t[::1] bounds):
    """The rows by group, in their order within each. The code -1 is no group."""
    cdef Py_ssize_t[::1] places = np.array(bounds)
    cdef Py_ssize_t[::1] order = np.empty(bounds[bounds.shape[0] - 1], np.intp)
    cdef Py_ssize_t row
    with nogil:
        for row in range(codes.shape[0]):
            if codes[row] >= 0:
                order[places[codes[row]]] = row
                places[codes[row]] += 1
            spend_on_row(row, SCATTERED_ROW)
    return order.base


def group_rows(
    const Py_ssize_t[::1] codes, const Py_ssize_t[::1] bounds, const double[:] x,
    const double[:] weights,
):
    """The pairs (x, weight) in the order of `group_order`."""
    cdef Py_ssize_t total = bounds[bounds.shape[0] - 1]
    # Rows without a group all go to one spare place at the end.
    cdef Py_ssize_t[::1] places = np.append(total, bounds)
    cdef double[:, ::1] rows = np.empty((total + 1, 2))
    cdef Py_ssize_t targets[GULP]
    cdef Py_ssize_t k, n, start = 0, n_rows = codes.shape[0]
    with nogil:
        while start < n_rows:
            n = min(n_rows - start, <Py_ssize_t>GULP)
            for k in range(n):
                targets[k] = places[codes[start + k] + 1]
                places[codes[start + k] + 1] += codes[start + k] >= 0
                prefetch(&rows[0, 0], 2 * sizeof(double) * targets[k])
            for k in range(n):
                rows[targets[k], 0], rows[targets[k], 1] = x[start + k], weights[start + k]
            start += n
            spend(n * SCATTERED_ROW)
    return rows.base[:total]


def hash_rows(const double[:, :] rows, const Py_ssize_t[:] positions):
    """A hash of each row with its position. Sums of them, modulo 2 ** 64, are stored, so
    this must never change.
    """
    cdef uint64_t[::1] out = np.empty(rows.shape[0], np.uint64)
    cdef uint64_t word, state
    cdef double value
    cdef Py_ssize_t i, k
    with nogil:
        for i in range(rows.shape[0]):
            state = scramble(positions[i] + 1)
            for k in range(rows.shape[1]):
                value, word = rows[i, k] + 0.0, 1  # all NaN alike, and both zeros
                if value == value:
                    memcpy(&word, &value, 8)
                state = scramble(state ^ word)
            out[i] = state
            spend_on_row(i, rows.shape[1])
    return out.base
