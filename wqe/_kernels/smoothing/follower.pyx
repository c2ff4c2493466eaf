"""Quantiles after each of many rows, found without visiting the light ones.

The rows until the next rebuild are merged into the history, so that each has its place before
it comes. The loops of simd/block_loops.h then take a *block* of them at a time, from a *cursor*
that each slot keeps near its window. The tree answers for any row that they cannot, and for
calls that are too short to repay the merge.
"""

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.math cimport NAN
from libc.string cimport memset

from ..formula.cdf cimport HD, HF
from ..formula.effective_size cimport SUM, Size
from ..simd.dispatch cimport loops
from ..simd.loop_types cimport BURST, LINE, Level
from ..support.memory cimport Rows, aligned, reserve, resized
from ..support.polling cimport SCATTERED_ROW, spend
from .feed cimport Arrival, arrival

cdef enum:
    HELD_PER_ROW = 32  # lining up so many held rows costs as much as one row in the tree
    ROWS_PER_TIME = 4  # from which a Beta method is sooner asked in the tree, once a time
    MOST_GROWTHS = 1 << 16  # rows of a frame; a longer table would not stay in the cache
    ROW_WORK = 40


cdef bint can_follow(Plan plan) noexcept:
    """Counts change with age, so their estimates are not tied to the rows' arrival."""
    if plan.n_means or plan.n_deviations or plan.options.ess.kind == SUM:
        return False
    return any([0 < plan.levels[slot] < 1 for slot in range(plan.n_slots)])


cdef inline int block_length(Plan plan, double size) noexcept nogil:
    """Each row of a block is a cell for the later ones, if it falls near the quantile."""
    if plan.options.method != HD:
        return BURST
    return 16 if size < 115 else 32 if size < 900 else BURST


cdef inline void fill_vector(double* values, Py_ssize_t n) noexcept nogil:
    """Repeat the last of n values up to a multiple of 8."""
    cdef double last = values[n - 1]
    while n % 8:
        values[n] = last
        n += 1


@cython.final
cdef class Follower:
    """Working space for one `history` after another."""

    def __cinit__(self, Plan plan not None, Queries queries not None):
        self.plan, self.queries, self.lineup = plan, queries, Lineup()
        self.estimates = <double*>resized(NULL, BURST * plan.n_slots, sizeof(double))
        self.cursors = <Cursor*>resized(NULL, plan.n_slots, sizeof(Cursor))

    def __dealloc__(self):
        PyMem_RawFree(self.estimates)
        PyMem_RawFree(self.cursors)
        PyMem_RawFree(self.growths.values)
        PyMem_RawFree(self.space)

    cdef void begin(self, bint is_wanted, bint is_sparing) noexcept nogil:
        """Get ready for a feed whose estimates may be unwanted, or wanted once a time."""
        self.covered = self.declined = 0
        self.is_wanted, self.is_sparing = is_wanted, is_sparing
        memset(self.cursors, 0, self.plan.n_slots * sizeof(Cursor))

    cdef void release(self) noexcept nogil:
        """Free what only long calls need."""
        self.lineup.free()
        PyMem_RawFree(self.space)
        PyMem_RawFree(self.growths.values)
        self.space, self.n_places, self.growths = NULL, 0, Growths(NULL, 0, 0)

    cdef Py_ssize_t take(self, const Feed* feed, Py_ssize_t start) except -1 nogil:
        """Take the rows from a held one on as a burst, and return how many they are.

        That is 0 if it leaves this row to the tree, and then nothing has changed.
        """
        cdef Burst* burst = &self.burst
        cdef Py_ssize_t n, k, slot, row = 0, n_slots = self.plan.n_slots
        cdef bint is_known = True
        cdef double* estimates
        cdef Block block
        if start >= max(self.covered, self.declined):
            self.look_ahead(feed, start)
        if start >= self.covered:
            return 0
        self.count = self.history.moments.count
        cdef Feed awaited = Feed(feed.x, feed.weights, feed.steps, self.covered)
        n = self.history.admit(burst, awaited, start, &self.growths)
        if n == 0:  # it needs a rebuild, or is too light to be held
            self.lineup.n_arrived += 1
            if self.history.take(feed, start, &self.lineup.rows):
                self.look_ahead(feed, start + 1)
            n = burst.n_held = burst.held[0] = 1
            burst.n_before, burst.w[0] = self.history.recent.n - 1, 0
            burst.totals[0] = self.history.total()
            burst.excesses[0] = self.history.size(0).excess
            self.lineup.n_arrived -= 1  # a row of no weight, at any place, stands in for it
        fill_vector(burst.totals, burst.n_held)
        fill_vector(burst.excesses, burst.n_held)
        while row < burst.n_held and self.covered:
            block.place, block.w = self.lineup.awaited + self.lineup.n_arrived, &burst.w[row]
            block.total, block.excess = &burst.totals[row], &burst.excesses[row]
            block.n = min(block_length(self.plan, burst.excesses[row]), burst.n_held - row)
            if self.is_wanted:
                self.follow(&block, row)
            self.lineup.add(&block)
            row += block.n
        for slot in range(n_slots if self.is_wanted else 0):
            estimates = self.estimates + slot * BURST
            for k in range(burst.n_held):
                estimates[k] = estimates[k] if self.covered else NAN
                is_known &= estimates[k] == estimates[k]
        for row in range(0 if is_known else burst.n_held):
            self.search(row)
        spend(ROW_WORK * n * n_slots)
        return n

    cdef int look_ahead(self, const Feed* feed, Py_ssize_t start) except -1 nogil:
        """Line up the rows until the next rebuild, if they are enough to repay that."""
        cdef Py_ssize_t slot, n = 0, n_times = 0, row = start, room = self.history.room()
        cdef Py_ssize_t n_held = self.history.settled.n + self.history.recent.n
        cdef double half_life = self.history.half_life, time_left = self.history.time_left()
        cdef Rows* coming = &self.lineup.coming
        cdef Feed rows = feed[0]  # a copy that no store can alias
        cdef Arrival new
        cdef Cursor* cursor
        self.covered = 0
        if not 0 < n_held < HELD_PER_ROW * (min(room, feed.stop - start) - 1):
            return 0
        reserve(coming, min(room + 1, feed.stop - start))
        while row < rows.stop and n <= room:
            new = arrival(&rows, row, half_life)
            time_left -= max(new.step, 0)
            n_times += new.step > 0
            row += 1
            if new.weight > 0:
                coming.x[n] = new.x
                n += 1
                if time_left < 0:
                    break
            else:
                spend(1)
        coming.n = n
        spend(n)
        if self.is_sparing and self.plan.options.method != HF and n > ROWS_PER_TIME * n_times:
            self.declined = row
            return 0
        if self.growths.capacity - BURST <= n <= MOST_GROWTHS:
            n = 2 * (n + BURST)
            self.growths.values = <double*>resized(self.growths.values, n, sizeof(double))
            self.growths.capacity = n
        self.lineup.line_up(self.history.ordered())
        self.covered = row
        if self.is_wanted and self.n_places < self.lineup.places.n:
            self.make_room()
        for slot in range(self.plan.n_slots):
            cursor = self.cursors + slot
            cursor.place, cursor.below, cursor.served = 0, 0, -1
            n = self.lineup.places.n
            cursor.depth = 1 if n < 8 else 2 if n < 100 else max(cursor.depth - 1, 3)
            cursor.nodes = <double*>aligned(self.space, LINE)
            if self.plan.options.method == HF:
                cursor.nodes += (slot + 1) * room_for(self.n_places)
        return 0

    cdef int make_room(self) except -1 nogil:
        """There is some for the loops, and under "hf" as much for each slot's band."""
        cdef Py_ssize_t n = self.lineup.places.n + self.lineup.places.n // 4
        cdef Py_ssize_t parts = 1 + self.plan.n_slots * (self.plan.options.method == HF)
        PyMem_RawFree(self.space)
        self.space, self.n_places = NULL, 0
        self.space = <double*>resized(NULL, parts * room_for(n) + LINE, sizeof(double))
        self.n_places = n
        return 0

    cdef void follow(self, const Block* block, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t slot, k
        cdef Level level
        cdef double* space = <double*>aligned(self.space, LINE)
        cdef double* out
        level.alpha, level.beta = self.plan.options.alpha, self.plan.options.beta
        level.width = self.plan.options.width if self.plan.options.fixed_width else 0
        for slot in range(self.plan.n_slots):
            level.q, out = self.plan.levels[slot], self.estimates + slot * BURST + row
            if not 0 < level.q < 1:
                for k in range(block.n):
                    out[k] = NAN
            else:
                loops().follow[<int>self.plan.options.method](
                    &self.lineup.places, block, &level, self.cursors + slot, space, out
                )

    cdef int search(self, Py_ssize_t row) except -1 nogil:
        """Fill in from the tree what a held row of the burst lacks."""
        cdef Size size = Size(1 + self.burst.excesses[row], self.burst.excesses[row])
        cdef double* estimate
        cdef Py_ssize_t slot
        cdef bint has_searched = False
        for slot in range(self.plan.n_slots):
            estimate = self.estimates + slot * BURST + row
            if estimate[0] == estimate[0]:
                continue
            if not has_searched:
                self.history.wake_to(self.burst.n_before + row + 1)
                self.queries.prepare(size)
                has_searched = True
            self.queries.quantile(slot, estimate)
            spend(SCATTERED_ROW)
        return 0


cdef inline Py_ssize_t room_for(Py_ssize_t n_places) noexcept nogil:
    """The doubles of a band, which are also enough for the space of any loop."""
    return 8 * (3 * n_places // 8 + 96)
