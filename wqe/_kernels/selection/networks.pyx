"""Sorting networks for up to BATCH_ROWS rows, by Batcher's merge exchange."""

from ..simd.loop_types cimport BATCH_ROWS

cdef enum:
    MOST_PAIRS = 1471  # for 128 rows

cdef uint8_t pairs[(BATCH_ROWS + 1) * 2 * MOST_PAIRS]
cdef Network networks[BATCH_ROWS + 1]


cdef uint8_t* write_network(int n, uint8_t* out) noexcept:
    """Each round leaves the rows that are `stride` apart in order. Returns the end."""
    cdef int i, gap, half, side, top = 1
    while 2 * top < n:
        top *= 2
    cdef int stride = top
    while stride:
        gap, half, side = stride, top, 0
        while gap:
            for i in range(n - gap):
                if i & stride == side:
                    out[0], out[1] = i, i + gap
                    out += 2
            gap, half, side = half - stride, half // 2, stride
        stride //= 2
    return out


cdef void write_all() noexcept:
    cdef uint8_t* end = pairs
    cdef int n
    for n in range(BATCH_ROWS + 1):
        networks[n].pairs = end
        networks[n].end = end = write_network(n, end)


write_all()


cdef Network network_for(Py_ssize_t n_rows) noexcept nogil:
    return networks[n_rows]
