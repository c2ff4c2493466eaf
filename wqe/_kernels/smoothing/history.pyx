"""The past of one series under exponential decay.

Now and then a rebuild starts a new frame, and forgets the rows that no longer matter. The
rows as of the last rebuild are *settled*, and those that came since are *recent*.
"""

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.float cimport DBL_MAX, DBL_MAX_EXP
from libc.math cimport INFINITY, floor, frexp, isinf, ldexp, log2
from libc.string cimport memcpy

from ..formula.cdf cimport HF
from ..formula.effective_size cimport (
    KISH,
    SUM,
    effective_size,
    merged,
    moments_of,
    scaled_moments,
)
from ..formula.plan cimport Plan
from ..support.arithmetic cimport clamp
from ..support.memory cimport append, release, reserve, resized
from ..support.polling cimport SCATTERED_ROW, spend_on_row
from ..support.sums cimport add, rounded
from .bursts cimport fill_burst, known_growths
from .feed cimport Arrival, aged, arrival, entry
from .forgetting cimport (
    find_allowance,
    floors_of,
    forget_under_beta,
    limit_under_uniform,
    narrowest_mean,
)
from .frames cimport LONGEST_FRAME, decayed, fits_frame, growth, later
from .ordered_rows cimport insert_in_order, keep_heavier, merge_rows, total_weight

cdef enum:
    UNIFORM_ROOM = 320  # rows between rebuilds, however few are settled
    BETA_ROOM = 64
    UNIFORM_LEAF = 8  # rows in a fresh leaf, which leaves room for more
    BETA_LEAF = 11
    FAINT = 500  # half-lives, after which a late row's weight is too near to underflow

cdef double EXACT_COUNTS = ldexp(1, 53)  # beyond this, whole numbers have rounded sums


@cython.final
cdef class History:
    """`settled` are the rows of the last rebuild and `recent` those since, in order of
    arrival. Replaying them gives the same tree.
    So the tree can lag behind, and whoever needs it must `wake` it first.
    """

    def __cinit__(self, Plan plan not None, double half_life):
        self.tree = Tree()
        self.ess, self.half_life = plan.options.ess, half_life
        self.is_beta = plan.options.method != HF and plan.n_quantiles > 0
        self.floors, self.narrowest = floors_of(plan), narrowest_mean(plan)
        self.clear()

    def __dealloc__(self):
        release(&self.backup.settled)
        release(&self.backup.recent)
        release(&self.settled)
        release(&self.recent)
        release(&self.spare)

    cdef void clear(self) noexcept nogil:
        self.settled.n = self.recent.n = 0
        self.n_planted, self.settled_total, self.recent_total = -1, 0, 0
        self.moments = Moments(0, 0, 0, 0, 0)
        self.unit, self.elapsed = 1, Sum(0, 0)

    cdef inline double natural_unit(self, double ahead) noexcept nogil:
        """The caller's weight, this long from now, that a held weight of 1 stands for."""
        if self.ess.kind != SUM:  # nothing else depends on it
            return 1
        return decayed(self.unit, 0, self.age() + min(ahead, DBL_MAX) / self.half_life)

    cdef Size size(self, double ahead) noexcept nogil:
        return effective_size(self.moments, self.ess, self.natural_unit(ahead))

    cdef void advance(self, double step) noexcept nogil:
        self.elapsed = later(self.elapsed, step, self.half_life)

    cdef inline double age(self) noexcept nogil:
        return rounded(self.elapsed) / self.half_life

    cdef double time_left(self) noexcept nogil:
        """About how long the frame can still last."""
        return (LONGEST_FRAME - self.age()) * self.half_life

    cdef Py_ssize_t room(self) noexcept nogil:
        """The rows until the next rebuild. A Beta F visits most, so it forgets sooner."""
        if self.is_beta:
            return BETA_ROOM + (self.settled.n >> 3) - self.recent.n
        return UNIFORM_ROOM + (self.settled.n >> 1) - self.recent.n

    cdef double total(self) noexcept nogil:
        return self.settled_total + self.recent_total

    cdef int take(self, const Feed* feed, Py_ssize_t i, const Rows* held) except -1 nogil:
        """Let the time before row i pass, and add that row. True if that took a rebuild.

        `held` are the rows so far in order, among any without weight, or else NULL.
        """
        cdef Arrival row = arrival(feed, i, self.half_life)
        self.advance(row.step)
        if not row.weight > 0:
            return False
        if -row.step > FAINT * self.half_life:
            # Its weight may have underflowed, and yet count beside rows that are as old.
            if self.settled.n == 0 or LONGEST_FRAME < self.age() < INFINITY:
                return self.observe_earlier(row.x, entry(feed.weights, i), -row.step, held)
        return self.observe(row.x, row.weight, held)

    cdef int observe_earlier(
        self, double x, double weight, double lateness, const Rows* held
    ) except -1 nogil:
        """Start a frame at a late row's own time, or as near to it as this frame reaches."""
        cdef double back = min(lateness, rounded(self.elapsed)) if self.settled.n else lateness
        if back < rounded(self.elapsed):
            add(&self.elapsed, -back)
        else:
            self.elapsed = Sum(0, 0)
        if back < lateness:
            weight = aged(weight, lateness - back, self.half_life)
        self.rebuild(x, weight, True, held)
        self.advance(back)
        return True

    cdef int observe(self, double x, double weight, const Rows* held) except -1 nogil:
        """As `take`, for a row of the present with a value and a positive, finite weight."""
        cdef double w = weight / self.unit * growth(self.elapsed, self.half_life)
        cdef bint new_frame = not fits_frame(w) or self.settled.n == 0
        if new_frame or self.room() <= 0:
            self.rebuild(x, weight, new_frame or self.age() > 0, held)
            return True
        self.moments = merged(self.moments, moments_of(w), self.ess)
        if w > 0:
            append(&self.recent, x, w)
            self.recent_total += w
        return False

    cdef Py_ssize_t admit(
        self, Burst* burst, Feed feed, Py_ssize_t start, Growths* known
    ) except -1 nogil:
        """Do as `advance` and `observe` for a burst of rows, and return their number.

        It stops before one that needs a rebuild or is too light to be held. The n* it
        gives is not that of counts.
        """
        cdef Py_ssize_t n, room = self.room() if self.settled.n else 0
        cdef Sum elapsed = self.elapsed
        cdef double unit = self.unit, half_life = self.half_life
        cdef const double* growths = known_growths(elapsed, &feed, half_life, known)
        if growths == NULL:  # as a constant, it spares the loop the other case
            n = fill_burst(burst, &feed, start, room, unit, half_life, NULL, &elapsed)
        else:
            n = fill_burst(burst, &feed, start, room, unit, half_life, growths, &elapsed)
        self.elapsed, burst.n_before = elapsed, self.recent.n
        if burst.n_held:
            self.hold(burst)
        return n

    cdef inline int hold(self, Burst* burst) except -1 nogil:
        reserve(&self.recent, self.recent.n + burst.n_held)
        memcpy(self.recent.x + self.recent.n, burst.x, burst.n_held * sizeof(double))
        memcpy(self.recent.w + self.recent.n, burst.w, burst.n_held * sizeof(double))
        self.recent.n += burst.n_held
        if self.ess.kind == KISH:  # as a constant, it spares the loop all other cases
            self.find_sizes(burst, Ess(KISH, 2))
        else:
            self.find_sizes(burst, self.ess)
        return 0

    cdef inline void find_sizes(self, Burst* burst, Ess ess) noexcept nogil:
        cdef double settled_total = self.settled_total, recent_total = self.recent_total
        cdef Moments moments = self.moments
        cdef Py_ssize_t i
        for i in range(burst.n_held):
            moments = merged(moments, moments_of(burst.w[i]), ess)
            recent_total += burst.w[i]
            burst.totals[i] = settled_total + recent_total
            burst.excesses[i] = effective_size(moments, ess, 1).excess
        self.moments, self.recent_total = moments, recent_total

    cdef double next_unit(self, double weight) noexcept nogil:
        """The unit for a frame that starts with this row, which brings the total near 1.

        It is a power of two times `weight`, so that equal weights have exact sums, or
        times 1 if the weight is a whole count, so that those have.
        """
        cdef int exponent, old_exponent
        cdef double total_exponent, mantissa = frexp(weight, &exponent)
        if self.ess.kind == SUM and weight == floor(weight) < EXACT_COUNTS:
            mantissa = 0.5
        if self.settled.n:
            frexp(self.unit, &old_exponent)
            total_exponent = log2(self.total()) + old_exponent - self.age()
            exponent = <int>clamp(total_exponent, exponent, DBL_MAX_EXP)
        return ldexp(mantissa, exponent)

    cdef double start_frame(self, double unit) noexcept nogil:
        """Count age from now, and weight in `unit`. Returns the factor for held weights."""
        cdef int exponent, old_exponent
        cdef double factor = 0, ratio = frexp(self.unit, &old_exponent) / frexp(unit, &exponent)
        if self.settled.n:
            factor = decayed(ratio, old_exponent - exponent, self.age())
        self.unit, self.elapsed = unit, Sum(0, 0)
        self.moments = scaled_moments(self.moments, factor)
        return factor

    cdef const Rows* ordered(self) except NULL nogil:
        """All the rows in order. They last until the next change."""
        if self.recent.n == 0:
            return &self.settled
        self.wake()
        self.tree.copy_all(&self.spare)
        return &self.spare

    cdef int rebuild(
        self, double x, double weight, bint new_frame, const Rows* held
    ) except -1 nogil:
        """Add a row, forget what can be forgotten, and settle the rest."""
        cdef double age = self.age(), factor = 1, limit = 0
        if held == NULL:
            held = self.ordered()
        if new_frame:
            factor = self.start_frame(self.next_unit(weight))
        cdef double w = weight / self.unit
        self.moments = merged(self.moments, moments_of(w), self.ess)
        cdef double added = (w + self.recent_total * factor) / self.moments.total
        cdef double allowance = find_allowance(age, added) * self.narrowest
        cdef bint decays = not isinf(self.half_life)
        if decays and not self.is_beta:
            limit = self.moments.total * limit_under_uniform(
                self.settled.n + self.recent.n + 1, allowance, self.size(0).n
            )
        keep_heavier(held, factor, limit, &self.spare)
        if w > limit:
            insert_in_order(&self.spare, x, w)
        if decays and self.is_beta:
            forget_under_beta(&self.spare, allowance, self.floors)
        self.settle()
        return 0

    cdef void settle(self) noexcept nogil:
        """Make `spare` the whole history."""
        if self.tree.journal.open and not self.backup.has_rows:
            self.backup.settled, self.settled = self.settled, self.backup.settled
            self.backup.recent, self.recent = self.recent, self.backup.recent
            self.backup.has_rows = True
        self.settled, self.spare = self.spare, self.settled
        self.recent.n, self.n_planted = 0, -1
        self.sum_weights()

    cdef void sum_weights(self) noexcept nogil:
        """Set the totals, with the rounding that they get as the rows come."""
        cdef Py_ssize_t i
        self.settled_total, self.recent_total = total_weight(&self.settled), 0
        for i in range(self.recent.n):
            self.recent_total += self.recent.w[i]

    cdef int absorb(self, History other) except -1 nogil:
        """Add the rows of a history with the same present, which has some and is used up."""
        cdef int exponent, other_exponent
        cdef double ratio = frexp(other.unit, &other_exponent) / frexp(self.unit, &exponent)
        cdef double older = (rounded(other.elapsed) - rounded(self.elapsed)) / self.half_life
        older = older if older == older else 0  # both infinitely old
        # The heavier keeps its frame, so that the other's weights cannot overflow.
        cdef double own_factor = 1, factor = decayed(ratio, other_exponent - exponent, older)
        if self.settled.n == 0 or factor * other.total() > self.total():
            own_factor, factor = decayed(1 / ratio, exponent - other_exponent, -older), 1
            self.unit, self.elapsed = other.unit, other.elapsed
        cdef Moments moments = scaled_moments(other.moments, factor)
        if self.settled.n:
            moments = merged(scaled_moments(self.moments, own_factor), moments, self.ess)
        self.moments = moments
        keep_heavier(other.ordered(), factor, 0, &other.spare)
        keep_heavier(self.ordered(), own_factor, 0, &other.settled)
        self.spare.n = 0
        cdef Py_ssize_t* places = <Py_ssize_t*>resized(NULL, other.spare.n, sizeof(Py_ssize_t))
        try:
            merge_rows(other.settled, other.spare, &self.spare, places)
        finally:
            PyMem_RawFree(places)
        self.settle()
        return 0

    cdef int wake_to(self, Py_ssize_t n_recent) except -1 nogil:
        """Bring the tree up to so many of the recent rows. It never goes back."""
        if self.n_planted < 0 and self.settled.n:
            self.tree.build(&self.settled, BETA_LEAF if self.is_beta else UNIFORM_LEAF)
            self.n_planted = 0
        while 0 <= self.n_planted < n_recent:
            self.tree.insert(self.recent.x[self.n_planted], self.recent.w[self.n_planted])
            self.n_planted += 1
            spend_on_row(self.n_planted, SCATTERED_ROW)
        return 0

    cdef int wake(self) except -1 nogil:
        return self.wake_to(self.recent.n)

    cdef int rest(self) except -1 nogil:
        """Between calls, a long history keeps its tree up to date for the next row.

        A short one frees its tree, which is many times the size of its rows.
        """
        cdef bint needed_to_undo = self.tree.journal.open and not self.tree.journal.rebuilt
        if self.settled.n + self.recent.n > SHORT:
            return self.wake()
        if not needed_to_undo:
            self.tree.release()
            self.n_planted = -1
        release(&self.spare)
        return 0

    cdef void begin(self) noexcept nogil:
        """Start changes that `end` can undo."""
        self.backup.moments, self.backup.unit = self.moments, self.unit
        self.backup.elapsed, self.backup.n_recent = self.elapsed, self.recent.n
        self.backup.settled_total = self.settled_total
        self.backup.recent_total, self.backup.n_planted = self.recent_total, self.n_planted
        self.tree.begin()

    cdef void end(self, bint keep) noexcept nogil:
        cdef Backup* backup = &self.backup
        self.tree.end(keep)
        if not keep:
            if backup.has_rows:
                backup.settled, self.settled = self.settled, backup.settled
                backup.recent, self.recent = self.recent, backup.recent
            self.moments, self.unit, self.elapsed = backup.moments, backup.unit, backup.elapsed
            self.recent.n, self.n_planted = backup.n_recent, backup.n_planted
            self.settled_total, self.recent_total = backup.settled_total, backup.recent_total
        release(&backup.settled)
        release(&backup.recent)
        backup.has_rows = False
