"""Quantiles of a few long groups in one pass, without bringing their rows together.

Each group has a sieve of its own, and its rows wait in a small tray until they fill a block.
"""

import numpy as np

cimport cython
from libc.math cimport NAN
from libc.string cimport memcpy

from ..formula.effective_size cimport Ess
from ..formula.plan cimport Plan, never_fall
from ..formula.tails cimport first_depth
from ..simd.loop_types cimport BLOCK
from ..support.memory cimport Rows, append, release, reserve
from ..support.polling cimport SCATTERED_ROW, spend, spend_on_row
from .pilot cimport Pilot, Targets, drawn_row, stratum_rows
from .selector cimport (
    CAUGHT, EMPTY, INVALID, SIEVE_FROM, SIFTED, Selector, find_counts, flags_of,
)
from .sieve cimport Sieve
from .source cimport (
    Summary, Source, Strided, better_unit, plain_source, strided, tells_moments
)

cdef enum:
    MOST_GROUPS = 1024  # whose trays stay in cache
    TRAY = BLOCK // 2  # rows
    PITCH = 2 * TRAY + 8  # values and then weights; the rest spreads the cache sets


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
        cdef Source source = plain_source(strided(tray), strided(tray + TRAY), n)
        if n and self.is_sifted:
            source.unit = self.unit
            self.sieve.sift_block(&source, 0, 0, 0)
        elif n:
            reserve(&self.rows, self.rows.n + n)
            memcpy(self.rows.x + self.rows.n, tray, n * sizeof(double))
            memcpy(self.rows.w + self.rows.n, tray + TRAY, n * sizeof(double))
            self.rows.n += n
        return 0

    cdef bint needs_one_pass(self, const Summary* summary, Ess ess) noexcept nogil:
        """Whether the pilot guessed the unit of weight, and the summary gives n*."""
        return (
            summary.count and not summary.invalid and better_unit(summary, ess) == 1
            and (self.unit == 1 or summary.lightest == summary.heaviest)
            and tells_moments(summary, ess)
        )

    cdef int finish(
        self, Selector selector, const Targets* targets, double* out, Py_ssize_t stride,
        unsigned char* flags,
    ) except -1 nogil:
        """As `Selector.statistics`, with this group's sieve. False if it must see more rows."""
        cdef Summary* summary = &selector.summary
        cdef Source source = source_of(&self.rows)
        if not self.is_sifted:
            flags[0] = selector.statistics(source, out, stride)
            return True
        self.sieve.join_parts(summary)
        source.n, source.unit = summary.count, self.unit  # its rows are gone, and are not read
        if (
            not self.needs_one_pass(summary, targets.options.ess)
            or selector.attempt(&source, targets, SIFTED) != CAUGHT
            or selector.estimate(&source, targets, selector.estimates) > targets.depth
        ):
            return False
        never_fall(selector.estimates, targets.n)
        selector.plan.combine(selector.estimates, out, stride)
        flags[0] = flags_of(summary, targets.options.ess, self.unit)
        flags[0] |= find_counts(selector.plan, summary, self.unit, selector.size.n)
        return True


cdef Py_ssize_t deal(
    const Py_ssize_t* codes, const Source* table, Py_ssize_t start, double* trays,
    Py_ssize_t* counts,
) noexcept nogil:
    """Deal rows to their groups' trays until one is full. Returns that row, or the end."""
    cdef const char* x = table.x.data + start * table.x.stride
    cdef const char* w = table.w.data + start * table.w.stride
    cdef Py_ssize_t x_stride = table.x.stride, w_stride = table.w.stride, stop = table.n
    cdef Py_ssize_t row, k, n
    cdef double* place
    for row in range(start, stop):
        k = codes[row]
        n = counts[k]
        counts[k], place = n + 1, trays + k * PITCH + n
        place[0], place[TRAY] = (<const double*>x)[0], (<const double*>w)[0]
        if n == TRAY - 1:
            return row
        x += x_stride
        w += w_stride
    return stop


cpdef bint are_long(Plan plan, Py_ssize_t n_rows, Py_ssize_t n_groups) noexcept:
    """Whether `sift_groups` is worth a try. It serves only what quantiles of x alone give."""
    return (
        0 < plan.n_quantiles == plan.n_slots and not plan.with_errors
        and 0 < n_groups <= min(n_rows // SIEVE_FROM, <Py_ssize_t>MOST_GROUPS)
    )


def sift_groups(
    Plan plan not None, const Py_ssize_t[::1] codes, const double[:] x, const double[:] weights,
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
        row = deal(&codes[0], &table, 0, &trays[1, 0], &counts[1])
        while row < n:
            k = codes[row]
            if k >= 0:
                (<Group>groups[k]).take(&trays[k + 1, 0], TRAY)
            counts[k + 1] = 0
            spend(TRAY * SCATTERED_ROW)
            row = deal(&codes[0], &table, row + 1, &trays[1, 0], &counts[1])
    for k, group in enumerate(owned):
        selector.sieve, selector.pilot = group.sieve, group.sieve.pilot
        with nogil:
            group.take(&trays[k + 1, 0], counts[k + 1])
            settled[k] = group.finish(selector, &targets, &out[0, k], n_groups, &flags[k])
        if settled[k]:
            sizes[k] = NAN if flags[k] & (EMPTY | INVALID) else selector.size.n
    return settled.base.view(bool)
