"""The folds of a shuffled ``KFold``, in a third of the time that NumPy's shuffle takes.

NumPy has frozen the stream of ``RandomState``. Its shuffle swaps each place, from the last,
with one that it draws by rejection from masked words of 32 bits.
"""

import numpy as np

from libc.stdint cimport uint32_t

from ..simd.loop_types cimport prefetch
from ..support.polling cimport SCATTERED_ROW, spend, spend_on_row

cdef enum:
    WORDS = 1 << 14  # that are drawn at once
    AHEAD = 16  # swaps, to prefetch


cdef Py_ssize_t swap_down(
    uint32_t* order, uint32_t place, uint32_t* words, Py_ssize_t n_words
) noexcept nogil:
    """Use up the words on the places from this one down. Returns the number of swaps."""
    cdef Py_ssize_t i, n = 0
    cdef uint32_t other, last = place, mask = 1
    while mask < place:
        mask = 2 * mask + 1
    for i in range(n_words):  # no branch that depends on a word, since none can be predicted
        if last <= mask >> 1:
            mask >>= 1
        other = words[i] & mask
        words[n] = other
        n += other <= last
        last -= other <= last
    for i in range(n):
        prefetch(order, sizeof(uint32_t) * words[min(i + AHEAD, n - 1)])
        order[place - i], order[words[i]] = order[words[i]], order[place - i]
    return n


def shuffled_ring(random, const Py_ssize_t[::1] bounds):
    """The ascending rows of each fold between its bounds, and then of all but the last again.

    There are fewer than 2 ** 32 rows. `random` ends in the state that a shuffle leaves.
    """
    cdef Py_ssize_t n_folds = bounds.shape[0] - 1, n = bounds[n_folds], place = n - 1, i, k
    cdef uint32_t[::1] words, order = np.arange(n, dtype=np.uint32)
    while place > 0:  # each place takes at least one word, so none is drawn in vain
        words = random.randint(0, 2**32, min(place, <Py_ssize_t>WORDS), np.uint32)
        with nogil:
            place -= swap_down(&order[0], <uint32_t>place, &words[0], words.shape[0])
            spend(WORDS * SCATTERED_ROW)
    cdef uint32_t[::1] fold_of = np.empty(n, np.uint32)
    cdef Py_ssize_t[::1] places = np.array(bounds)
    cdef Py_ssize_t[::1] ring = np.empty(n + bounds[n_folds - 1], np.intp)
    with nogil:
        for k in range(n_folds):
            for i in range(bounds[k], bounds[k + 1]):
                fold_of[order[i]] = <uint32_t>k
                spend_on_row(i, SCATTERED_ROW)
        for i in range(n):
            k = fold_of[i]
            place = places[k]
            ring[place], places[k] = i, place + 1
            spend_on_row(i, SCATTERED_ROW)
    ring.base[n:] = ring.base[: bounds[n_folds - 1]]
    return ring.base
