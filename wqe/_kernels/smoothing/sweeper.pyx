"""Hyndman-Fan quantiles after each row, found by walking and not by searching.

Each slot has a *cursor* near its window. A row's estimate comes from a *sweep* outward
from there, and after each *team* of rows the cursor moves up. The tree answers where a
sweep cannot. Teams count from the last rebuild, so how rows are split into calls never
shows: a long call lines up all rows and sweeps for a team at once, and a short one lines
up a stretch of the tree for each row, with the same result to the bit.

A search for each row would be bound by latency, which is why this exists. The *trail* has the
sums that a sweep leaves at each cut.
"""

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.math cimport NAN
from libc.string cimport memcpy

from ..formula.cdf cimport HF, Options, hyndman_fan
from ..formula.effective_size cimport SUM, Size
from ..simd.dispatch cimport loops
from ..simd.loop_types cimport LINE, STRIDE, Cursor, Mean, Place, Window, Windows
from ..support.memory cimport Rows, aligned, reserve, resized
from ..support.polling cimport SCATTERED_ROW, spend
from ..support.sums cimport Sum, add, rounded
from .bursts cimport BURST
from .feed cimport Arrival, arrival
from .ordered_rows cimport count_under

cdef enum:
    # Rows on each side of a cursor. All are multiples of STRIDE.
    FIRST_REACH = 128  # that are copied from the tree; four times as many follow
    REACH = 2048       # that a sweep may walk
    PAUSE = 256        # a cursor that was too far rests until a multiple of so many rows
    HELD_PER_ROW = 32  # lining up so many held rows costs as much as one row in the tree
    MOST_GROWTHS = 1 << 16  # rows of a frame; a longer table would not stay in the cache
    SWEEP_WORK = 40


cdef bint suits_sweeps(Plan plan) noexcept:
    """Counts change with age, so their estimates are not tied to the rows' arrival.

    The window of a mean is too wide to walk.
    """
    if plan.n_means:
        return False
    if plan.options.method != HF or plan.n_deviations or plan.options.ess.kind == SUM:
        return False
    return any([0 < plan.levels[slot] < 1 for slot in range(plan.n_slots)])


cdef double tree_mean(Plan plan, History history, Py_ssize_t slot, Size size) noexcept nogil:
    cdef Window window = hyndman_fan(
        &plan.options, plan.levels[slot], size, history.tree.nodes.total
    )
    cdef Mean mean = loops().mean(&history.tree.nodes, &window)
    return mean.centre + mean.offset


@cython.final
cdef class Sweeper:
    """Working space for one series after another. Rows are counted within the burst."""

    def __cinit__(self, Plan plan not None):
        self.plan, self.lineup, self.stretch = plan, Lineup(), Lineup()
        self.team.weights = <double*>aligned(self.team_weights, LINE)
        self.means = <double*>resized(NULL, (BURST + 1) * plan.n_slots, sizeof(double))
        self.starts = <Py_ssize_t*>resized(NULL, plan.n_slots, sizeof(Py_ssize_t))
        self.swept = <unsigned char*>resized(NULL, plan.n_slots, 1)

    def __dealloc__(self):
        PyMem_RawFree(self.means)
        PyMem_RawFree(self.starts)
        PyMem_RawFree(self.swept)
        PyMem_RawFree(self.growths.values)
        PyMem_RawFree(self.trail)

    cdef int attach(self, Series series) except -1:
        self.series, self.history = series, series.history
        return 0

    cdef int begin(self) except -1 nogil:
        """Get ready for a new feed, as after a burst without rows."""
        cdef Py_ssize_t slot
        self.covered, self.count = 0, self.history.moments.count
        for slot in range(self.plan.n_slots):
            # An opened series may not know these yet.
            if self.series.latest[slot] != self.series.latest[slot] and self.history.settled.n:
                self.history.wake()
                self.series.latest[slot] = tree_mean(
                    self.plan, self.history, slot, self.history.size(0)
                )
            self.means[slot] = self.series.latest[slot]
        return 0

    cdef void release(self) noexcept nogil:
        """Free what only long calls need."""
        self.lineup.free()
        PyMem_RawFree(self.trail)
        PyMem_RawFree(self.growths.values)
        self.trail, self.trail_reach, self.growths = NULL, 0, Growths(NULL, 0, 0)

    cdef Py_ssize_t take(self, const Feed* feed, Py_ssize_t start) except -1 nogil:
        """Take the next rows as a burst, fill `means`, and return how many they are."""
        cdef Py_ssize_t n, size, row = 0, n_slots = self.plan.n_slots
        cdef Burst* burst = &self.burst
        self.count = self.history.moments.count
        memcpy(self.means, self.series.latest, n_slots * sizeof(double))
        if start >= self.covered:
            self.look_ahead(feed, start)
        cdef Feed awaited = Feed(feed.x, feed.weights, feed.steps, self.covered or feed.stop)
        n = self.history.admit(burst, awaited, start, &self.growths)
        if n == 0:
            self.take_alone(feed, start)
            n = 1
        else:
            while row < burst.n_held:
                size = min(TEAM - (burst.n_before + row) % TEAM, burst.n_held - row)
                self.form_team(row, size)
                if self.covered:
                    self.lineup.enter(&self.team)
                self.follow_team(row, size, self.covered > 0)
                if self.covered:
                    self.form_team(row, size)
                    self.lineup.leave(&self.team)
                row += size
        cdef const double* last = self.means + burst.n_held * n_slots
        memcpy(self.series.latest, last, n_slots * sizeof(double))
        spend(SWEEP_WORK * n * n_slots)
        return n

    cdef int take_alone(self, const Feed* feed, Py_ssize_t row) except -1 nogil:
        """Take a row that needs a rebuild, or is too light to be held."""
        cdef Py_ssize_t slot
        if self.history.take(feed, row, &self.lineup.rows if self.covered else NULL):
            return self.restart(feed, row + 1)
        self.lineup.n_arrived += 1
        self.burst.n_held = self.burst.held[0] = 1
        self.history.wake()
        for slot in range(self.plan.n_slots):
            self.means[self.plan.n_slots + slot] = tree_mean(
                self.plan, self.history, slot, self.history.size(0)
            )
        return 0

    cdef int restart(self, const Feed* feed, Py_ssize_t start) except -1 nogil:
        """After a rebuild: place the cursors, and estimate as for a row without weight."""
        cdef const Rows* rows = &self.history.settled
        cdef Py_ssize_t slot, i = 0, n_slots = self.plan.n_slots
        cdef Burst* burst = &self.burst
        cdef Sum below = Sum(0, 0)
        cdef double position
        burst.n_before, burst.n_held, burst.held[0] = -1, 1, 1
        burst.x[0] = burst.w[0] = 0
        burst.totals[0], burst.sizes[0] = self.history.total(), self.history.size(0)
        for slot in range(n_slots):
            position = self.plan.levels[slot] * burst.totals[0]
            while i < rows.n - 1 and below.value + rows.w[i] < position:
                add(&below, rows.w[i])
                i += 1
            self.series.cursors[slot], self.series.below[slot] = rows.x[i], rounded(below)
        self.look_ahead(feed, start)
        self.follow_team(0, 1, self.covered > 0)
        memcpy(self.series.latest, self.means + n_slots, n_slots * sizeof(double))
        return 0

    cdef int look_ahead(self, const Feed* feed, Py_ssize_t start) except -1 nogil:
        """Line up the rows until the next rebuild, if they are enough to repay that."""
        cdef Py_ssize_t slot, n = 0, row = start, room = self.history.room()
        cdef Py_ssize_t n_held = self.history.settled.n + self.history.recent.n
        cdef double half_life = self.history.half_life, time_left = self.history.time_left()
        cdef Rows* coming = &self.lineup.coming
        cdef Feed rows = feed[0]  # a copy that no store can alias
        cdef Arrival new
        self.covered = 0
        if not 0 < n_held < HELD_PER_ROW * (min(room, feed.stop - start) - 1):
            return 0
        reserve(coming, min(room + 1, feed.stop - start))
        while row < rows.stop and n <= room:
            new = arrival(&rows, row, half_life)
            time_left -= max(new.step, 0)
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
        if self.growths.capacity - BURST <= n <= MOST_GROWTHS:
            n = 2 * (n + BURST)
            self.growths.values = <double*>resized(self.growths.values, n, sizeof(double))
            self.growths.capacity = n
        self.lineup.line_up(self.history.ordered())
        self.covered = row
        for slot in range(self.plan.n_slots):
            self.starts[slot] = count_under(
                self.lineup.places.x, self.lineup.places.n, self.series.cursors[slot]
            )
        return 0

    cdef inline void form_team(self, Py_ssize_t row, Py_ssize_t n) noexcept nogil:
        self.team.x, self.team.w, self.team.n = self.burst.x + row, self.burst.w + row, n

    cdef int sweep(
        self, const Places* places, Py_ssize_t slot, Py_ssize_t* start, Py_ssize_t row,
        Py_ssize_t reach,
    ) except -1 nogil:
        """Sweep for the team that begins with this row. False if that falls short."""
        cdef Cursor cursor = Cursor(
            self.series.cursors[slot], self.series.below[slot], start[0]
        )
        cdef Py_ssize_t k, n = self.team.n, longest = min(reach, places.n) + STRIDE
        cdef Windows windows
        cdef Window window
        cdef Options options = self.plan.options
        cdef double q = self.plan.levels[slot]
        cdef double means[TEAM]
        if longest > self.trail_reach:
            self.trail = <Footprint*>resized(self.trail, 2 * longest + 2, sizeof(Footprint))
            self.trail_reach = longest
        for k in range(TEAM):  # any past the team's rows are ignored
            windows.total[k] = self.burst.totals[row + k]
            window = hyndman_fan(&options, q, self.burst.sizes[row + k], windows.total[k])
            windows.low[k], windows.high[k] = window.low.below, window.high.below
        if not loops().sweep(
            places, &self.team, &cursor, &windows, reach,
            (self.burst.n_before + row + n) % TEAM == 0,
            <Footprint*>aligned(self.trail, LINE) + self.trail_reach, means,
        ):
            return False
        self.series.cursors[slot], self.series.below[slot] = cursor.value, cursor.below
        start[0] = cursor.place
        for k in range(n):
            self.means[(row + k + 1) * self.plan.n_slots + slot] = means[k]
        return True

    cdef int follow_team(self, Py_ssize_t row, Py_ssize_t n, bint lined_up) except -1 nogil:
        """Fill the means of n rows: from the lineup if possible, or else row by row."""
        cdef Py_ssize_t k, slot, n_slots = self.plan.n_slots
        cdef double* means = self.means + (row + 1) * n_slots
        cdef bint done = True
        self.form_team(row, n)
        for slot in range(n_slots):
            self.swept[slot] = (
                lined_up
                and self.series.cursors[slot] == self.series.cursors[slot]
                and self.sweep(&self.lineup.places, slot, self.starts + slot, row, REACH)
            )
            done &= self.swept[slot]
        for k in range(n * n_slots if done else 0):
            done &= means[k] == means[k]
        if done:
            return 0

        for k in range(row, row + n):
            self.history.wake_to(self.burst.n_before + k + 1)
            means = self.means + (k + 1) * n_slots
            for slot in range(n_slots):
                if not self.swept[slot]:
                    self.follow_in_tree(slot, k)
                if means[slot] != means[slot]:
                    means[slot] = tree_mean(self.plan, self.history, slot, self.burst.sizes[k])
            spend(SCATTERED_ROW * n_slots)
        for slot in range(n_slots if lined_up else 0):
            if not self.swept[slot] and self.series.cursors[slot] == self.series.cursors[slot]:
                self.starts[slot] = count_under(
                    self.lineup.places.x, self.lineup.places.n, self.series.cursors[slot]
                )
        return 0

    cdef int follow_in_tree(self, Py_ssize_t slot, Py_ssize_t row) except -1 nogil:
        """Sweep for the last row in the tree. A resting cursor is NaN, and so is its mean."""
        cdef Py_ssize_t start, reach = FIRST_REACH
        cdef double* cursor = self.series.cursors + slot
        cdef Window window
        cdef Place ends[2]
        self.form_team(row, 1)
        while cursor[0] == cursor[0] and reach <= REACH:
            start = self.stretch.surround(&self.history.tree.nodes, cursor[0], reach)
            if self.sweep(&self.stretch.places, slot, &start, row, reach):
                return 0
            reach *= 4
        cursor[0], self.series.below[slot] = NAN, 0
        self.means[(row + 1) * self.plan.n_slots + slot] = NAN
        if (self.burst.n_before + row + 1) % PAUSE == 0:
            window = hyndman_fan(
                &self.plan.options, self.plan.levels[slot], self.burst.sizes[row],
                self.burst.totals[row],
            )
            loops().locate(&self.history.tree.nodes, &window, ends)
            cursor[0], self.series.below[slot] = ends[0].x, window.low.below - ends[0].before
        return 0
