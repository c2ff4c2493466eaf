"""Quantiles of a few long groups in one pass, without bringing their rows together.

Each group has a sieve of its own, and its rows wait in a small tray until they fill a block.
"""

import numpy as np

cimport cython
from libc.math cimport NAN
from libc.string cimport memcpy

from ..formula.plan cimport Plan
from ..formula.tails cimport first_depth
from ..simd.loop_types cimport BLOCK, LINE, prefetch
from ..support.codes cimport Code
from ..support.memory cimport Rows, append, release, reserve
from ..support.polling cimport SCATTERED_ROW, spend, spend_on_row
from .pilot cimport Pilot, Targets, drawn_row, stratum_rows
from .quickselect cimport Selection
from .selector cimport EMPTY, INVALID, SIEVE_FROM, Selector, find_counts, flags_of
from .sieve cimport Sieve
from .source cimport Summary, Source, Strided, plain_source, strided

cdef enum:
    MOST_GROUPS = 1024  # whose trays stay in cache
    TRAY = BLOCK // 2  # rows
    GULP = 8  # rows that are looked up before any is stored, so that no load awaits a store
    AHEAD = 256  # rows, to prefetch
    ROOM = TRAY + GULP  # since a gulp may overfill a tray
    PITCH = 2 * ROOM + 8  # values and then weights; the rest spreads the cache sets


cdef inline Source source_of(const Rows* rows) noexcept nogil:
    return plain_source(strided(rows.x), strided(rows.w), rows.n)


@cython.final
cdef class Group:
    cdef Sieve sieve
    cdef bint is_sifted  # or else it keeps all its rows
    cdef Rows rows  # those that were drawn, and then any that it keeps
    cdef double unit  # of the sieve's weights

    def __cinit__(self):
        self.sieve = Sieve(Pilot(), None, 1)

    def __dealloc__(self):
        release(&self.rows)

    cdef Py_ssize_t aim(self, Py_ssize_t stratum, const Targets* targets) except -1 nogil:
        """Choose brackets from the drawn rows. Returns about how many rows it will sift."""
        cdef Source drawn = source_of(&self.rows)
        cdef Py_ssize_t n = drawn.n * stratum
        self.is_sifted = n >= SIEVE_FROM and self.sieve.pilot.aim_by(&drawn, stratum, targets)
        self.rows.n, self.unit = 0, drawn.unit
        if not self.is_sifted:
            return 0
        self.sieve.begin(n, 1)
        return n

    cdef int take(self, const double* tray, Py_ssize_t n) except -1 nogil:
        cdef Source source = plain_source(strided(tray), strided(tray + ROOM), n)
        if n and self.is_sifted:
            source.unit = self.unit
            self.sieve.sift_block(&source, 0, 0, 0)
        elif n:
            reserve(&self.rows, self.rows.n + n)
            memcpy(self.rows.x + self.rows.n, tray, n * sizeof(double))
            memcpy(self.rows.w + self.rows.n, tray + ROOM, n * sizeof(double))
            self.rows.n += n
        return 0

    cdef int finish(
        self, Selector selector, const Targets* targets, double* out, Py_ssize_t stride,
        unsigned char* flags,
    ) except -1 nogil:
        """As `Selector.statistics`, with this group's sieve. False if it must see more rows."""
        cdef Summary* summary = &selector.summary
        cdef Source source = source_of(&self.rows)
        cdef Selection selection
        if not self.is_sifted:
            flags[0] = selector.statistics(source, out, stride)
            return True
        self.sieve.join_parts(summary)
        source.n, source.unit = summary.count, self.unit  # its rows are gone, and are not read
        if not (
            selector.adopt(&source, targets, &selection)
            and self.sieve.emit_all(&selection)
            and selector.conclude(&source, targets, out, stride)
        ):
            return False
        flags[0] = flags_of(summary, targets.options.ess, self.unit)
        flags[0] |= find_counts(selector.plan, summary, self.unit, selector.size.n)
        return True


cdef inline bint deal_gulp(
    const Code* codes, const char* x, const char* w, const Source* table, Py_ssize_t n,
    double* trays, Py_ssize_t* counts,
) noexcept nogil:
    """Deal n <= GULP rows to their groups' trays. True if that fills one."""
    cdef Py_ssize_t places[GULP]
    cdef Py_ssize_t i, count, most = 0
    for i in range(n):
        places[i] = codes[i]
    for i in range(n):
        count = counts[places[i]]
        counts[places[i]], most = count + 1, max(most, count + 1)
        places[i] = places[i] * PITCH + count
    for i in range(n):
        prefetch(trays + places[i], LINE)
        prefetch(trays + places[i] + ROOM, LINE)
        trays[places[i]] = (<const double*>(x + i * table.x.stride))[0]
        trays[places[i] + ROOM] = (<const double*>(w + i * table.w.stride))[0]
    return most >= TRAY


cdef Py_ssize_t deal(
    const Code* codes, Source table, Py_ssize_t row, double* trays, Py_ssize_t* counts
) noexcept nogil:
    """Deal rows until a gulp fills a tray. Returns the row after it, or the end."""
    cdef const char* x = table.x.data + row * table.x.stride
    cdef const char* w = table.w.data + row * table.w.stride
    while row + GULP <= table.n:
        row += GULP
        prefetch(codes + row, AHEAD * sizeof(Code))
        prefetch(x, AHEAD * table.x.stride)
        prefetch(w, AHEAD * table.w.stride)
        if deal_gulp(codes + row - GULP, x, w, &table, GULP, trays, counts):
            return row
        x += GULP * table.x.stride
        w += GULP * table.w.stride
    deal_gulp(codes + row, x, w, &table, table.n - row, trays, counts)
    return table.n


cpdef bint are_long(Plan plan, Py_ssize_t n_rows, Py_ssize_t n_groups) noexcept:
    """Whether `sift_groups` is worth a try. It serves only what quantiles of x alone give."""
    return (
        0 < plan.n_quantiles == plan.n_slots and not plan.with_errors
        and 0 < n_groups <= min(n_rows // SIEVE_FROM, <Py_ssize_t>MOST_GROUPS)
    )


def sift_groups(
    Plan plan not None, const Code[::1] codes, const double[:] x, const double[:] weights,
    double[:, ::1] out, unsigned char[::1] flags, double[::1] sizes,
):
    """As `reduce_segments`, for the groups that one pass settles. Returns which those are.

    The code -1 is no group.
    """
    cdef Py_ssize_t i, k, row, n_sifted = 0, n = codes.shape[0], n_groups = sizes.shape[0]
    assert are_long(plan, n, n_groups) and x.shape[0] == weights.shape[0] == n
    cdef Py_ssize_t stratum = stratum_rows(n // n_groups)
    cdef Targets targets = Targets(
        &plan.options, plan.levels, plan.n_quantiles, first_depth(False)
    )
    cdef list owned = [Group() for _ in range(n_groups)]
    cdef void* groups[MOST_GROUPS]
    for k in range(n_groups):
        groups[k] = <void*>owned[k]
    cdef unsigned char[::1] settled = np.zeros(n_groups, np.uint8)
    with nogil:
        for i in range(n // stratum):
            row = drawn_row(i, stratum)
            if codes[row] >= 0:
                append(&(<Group>groups[codes[row]]).rows, x[row], weights[row])
            spend_on_row(i, SCATTERED_ROW)
        for k in range(n_groups):
            n_sifted += (<Group>groups[k]).aim(stratum, &targets)
    if 4 * n_sifted < 3 * n:
        return settled.base.view(bool)

    cdef double[:, ::1] trays = np.empty((n_groups + 1, PITCH))  # the first is for no group
    cdef Py_ssize_t[::1] counts = np.zeros(n_groups + 1, np.intp)
    cdef Selector selector = Selector(plan)
    cdef Group group
    cdef Source table = plain_source(
        Strided(<const char*>&x[0], x.strides[0], False),
        Strided(<const char*>&weights[0], weights.strides[0], False), n,
    )
    with nogil:
        row = 0
        while row < n:
            row = deal(&codes[0], table, row, &trays[1, 0], &counts[1])
            for i in range(row - GULP, row):
                k = codes[i]
                if counts[k + 1] >= TRAY:
                    if k >= 0:
                        (<Group>groups[k]).take(&trays[k + 1, 0], counts[k + 1])
                    counts[k + 1] = 0
            spend(TRAY * SCATTERED_ROW)
    for k, group in enumerate(owned):
        with nogil:
            group.take(&trays[k + 1, 0], counts[k + 1])
            settled[k] = group.finish(selector, &targets, &out[0, k], n_groups, &flags[k])
        if settled[k]:
            sizes[k] = NAN if flags[k] & (EMPTY | INVALID) else selector.size.n
    return settled.base.view(bool)
