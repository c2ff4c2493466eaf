"""The past of one series under exponential decay.

Old weights are not decayed: new rows get growing ones. A row of weight w, observed
`age` half-lives after the frame began, is held with weight w / unit * 2 ** age. Now
and then a rebuild starts a new frame and forgets the rows that no longer matter.
"""

cimport cython
from libc.float cimport DBL_MAX, DBL_MAX_EXP
from libc.math cimport INFINITY, exp2, floor, frexp, isinf, ldexp, log2
from libc.string cimport memmove

from ..formula.cdf cimport HF
from ..formula.effective_size cimport SUM, effective_size, merged, moments_of, scaled_moments
from ..formula.plan cimport Plan
from ..support.arithmetic cimport clamp
from ..support.memory cimport append, release, reserve
from ..support.polling cimport SCATTERED_ROW, spend_on_row
from ..support.sums cimport add, rounded
from .forgetting cimport (
    find_allowance,
    floors_of,
    forget_under_beta,
    forget_under_uniform,
    keep_heavier,
)

cdef enum:
    LEAST_ROOM = 64  # rows between rebuilds, however few are settled

cdef double LONGEST_FRAME = 128       # half-lives
cdef double HEAVIEST = ldexp(1, 150)  # weight within a frame
cdef double EXACT_COUNTS = ldexp(1, 53)  # beyond this, whole numbers have rounded sums
cdef double OLDEST = 3000  # half-lives, after which the largest weight has underflowed


cdef inline double decayed(double value, int exponent, double age) noexcept nogil:
    """value * 2 ** (exponent - age), with no overflow or underflow on the way."""
    age = clamp(age, -OLDEST, OLDEST)
    cdef double whole = floor(age)
    return ldexp(value * exp2(whole - age), exponent - <int>whole)


cdef int insert_in_order(Rows* rows, double x, double w) except -1 nogil:
    cdef Py_ssize_t i, place = 0
    for i in range(rows.n):
        place += rows.x[i] < x
    if place < rows.n and rows.x[place] == x:
        rows.w[place] += w
        return 0
    reserve(rows, rows.n + 1)
    memmove(rows.x + place + 1, rows.x + place, (rows.n - place) * sizeof(double))
    memmove(rows.w + place + 1, rows.w + place, (rows.n - place) * sizeof(double))
    rows.x[place], rows.w[place] = x, w
    rows.n += 1
    return 0


cdef int merge_rows(const Rows* a, const Rows* b, Rows* out) except -1 nogil:
    """Replace `out` with the ascending rows of both, ties merged."""
    cdef Py_ssize_t i = 0, j = 0
    cdef bint from_a, from_b
    reserve(out, a.n + b.n)
    out.n = 0
    while i < a.n or j < b.n:
        from_a = j == b.n or (i < a.n and a.x[i] <= b.x[j])
        from_b = i == a.n or (j < b.n and b.x[j] <= a.x[i])
        append(
            out, a.x[i] if from_a else b.x[j],
            (a.w[i] if from_a else 0) + (b.w[j] if from_b else 0),
        )
        i, j = i + from_a, j + from_b
    return 0


cdef inline void scale_weights(Rows* rows, double factor) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(rows.n):
        rows.w[i] *= factor


@cython.final
cdef class History:
    """`settled` are the rows of the last rebuild and `recent` those since, in order of
    arrival. Replaying them gives the same tree, and so the same results to the bit.
    A short history can `rest` without its tree, and must `wake` before any other use.
    """

    def __cinit__(self, Plan plan not None, double half_life):
        self.tree = Tree()
        self.ess, self.half_life = plan.options.ess, half_life
        self.is_beta = plan.options.method != HF
        self.floors = floors_of(plan)
        self.clear()

    def __dealloc__(self):
        release(&self.backup.settled)
        release(&self.backup.recent)
        release(&self.settled)
        release(&self.recent)
        release(&self.spare)

    cdef void clear(self) noexcept nogil:
        self.settled.n = self.recent.n = self.tree.nodes.n_rows = 0
        self.tree.nodes.total = 0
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
        if not isinf(self.half_life):
            add(&self.elapsed, step)

    cdef inline double age(self) noexcept nogil:
        return rounded(self.elapsed) / self.half_life

    cdef inline double held_weight(self, double weight) noexcept nogil:
        """What a row observed now weighs in this frame, or inf if the frame is over."""
        cdef double age = self.age()
        return weight / self.unit * exp2(age) if age <= LONGEST_FRAME else INFINITY

    cdef inline Py_ssize_t room(self) noexcept nogil:
        """The rows until the next rebuild. A Beta F visits most, so it forgets sooner."""
        return LEAST_ROOM + (self.settled.n >> (3 if self.is_beta else 1)) - self.recent.n

    cdef int observe(self, double x, double weight) except -1 nogil:
        """Add a row with a value and a positive, finite weight."""
        cdef double w = self.held_weight(weight)
        if w > HEAVIEST or self.settled.n == 0:
            return self.rebuild(x, weight, True)
        if self.room() <= 0:
            return self.rebuild(x, weight, self.age() > 0)
        self.moments = merged(self.moments, moments_of(w), self.ess)
        if w > 0:
            append(&self.recent, x, w)
            self.tree.insert(x, w)
        return 0

    cdef Py_ssize_t admit(self, Burst* burst, Py_ssize_t n) except -1 nogil:
        """Do as `advance` and `observe` for up to n rows, short of inserting them.

        Stops before a row that needs a rebuild, and returns the number admitted. Their
        weights become held weights, with 0 for a row that is not to be inserted.
        """
        cdef double w, total = self.tree.nodes.total
        cdef Sum before
        cdef Py_ssize_t i
        n = min(n, self.room() if self.settled.n else 0)
        reserve(&self.recent, self.recent.n + n)
        for i in range(n):
            before, w = self.elapsed, 0
            if burst.steps[i] > 0:
                self.advance(burst.steps[i])
            if burst.x[i] == burst.x[i] and burst.w[i] > 0:
                w = self.held_weight(burst.w[i])
                if not 0 < w <= HEAVIEST:
                    self.elapsed = before
                    return i
                self.moments = merged(self.moments, moments_of(w), self.ess)
                append(&self.recent, burst.x[i], w)
            else:
                burst.x[i] = 0
            total += w
            burst.w[i], burst.totals[i], burst.counts[i] = w, total, self.moments.count
            burst.sizes[i] = self.size(0)
        return max(n, 0)

    cdef double next_unit(self, double weight) noexcept nogil:
        """The unit for a frame that starts with this row, which brings the total near 1.

        It is a power of two times `weight`, so that equal weights have exact sums, or
        times 1 if the weight is a whole count, so that those have.
        """
        cdef int exponent, old_exponent
        cdef double total_exponent, mantissa = frexp(weight, &exponent)
        if self.ess.kind == SUM and weight == floor(weight) < EXACT_COUNTS:
            mantissa = 0.5
        if self.tree.nodes.n_rows:
            frexp(self.unit, &old_exponent)
            total_exponent = log2(self.tree.nodes.total) + old_exponent - self.age()
            exponent = <int>clamp(total_exponent, exponent, DBL_MAX_EXP)
        return ldexp(mantissa, exponent)

    cdef double start_frame(self, double unit) noexcept nogil:
        """Count age from now, and weight in `unit`. Returns the factor for held weights."""
        cdef int exponent, old_exponent
        cdef double factor = 0, ratio = frexp(self.unit, &old_exponent) / frexp(unit, &exponent)
        if self.tree.nodes.n_rows:
            factor = decayed(ratio, old_exponent - exponent, self.age())
        self.unit, self.elapsed = unit, Sum(0, 0)
        self.moments = scaled_moments(self.moments, factor)
        return factor

    cdef int rebuild(self, double x, double weight, bint new_frame) except -1 nogil:
        """Add a row, forget what can be forgotten, and settle the rest in a fresh tree."""
        cdef double age = self.age(), factor = 1
        cdef Rows* rows = &self.spare
        cdef Py_ssize_t i
        if new_frame:
            factor = self.start_frame(self.next_unit(weight))
        cdef double w = weight / self.unit, added = w
        self.moments = merged(self.moments, moments_of(w), self.ess)
        for i in range(self.recent.n):
            added += self.recent.w[i] * factor

        self.tree.copy_all(rows)
        scale_weights(rows, factor)
        insert_in_order(rows, x, w)
        self.forget(rows, find_allowance(age, added / self.moments.total))
        return self.settle()

    cdef int settle(self) except -1 nogil:
        """Make `spare` the whole history."""
        self.tree.build(&self.spare)
        if self.tree.journal.open and not self.backup.has_rows:
            self.backup.settled, self.settled = self.settled, self.backup.settled
            self.backup.recent, self.recent = self.recent, self.backup.recent
            self.backup.has_rows = True
        self.settled, self.spare = self.spare, self.settled
        self.recent.n = 0
        return 0

    cdef void forget(self, Rows* rows, double allowance) noexcept nogil:
        if isinf(self.half_life):
            keep_heavier(rows, 0)  # only those that underflowed go
        elif self.is_beta:
            forget_under_beta(rows, allowance, self.floors)
        else:
            forget_under_uniform(rows, allowance, self.size(0).n)

    cdef int absorb(self, History other) except -1 nogil:
        """Add the rows of a history with the same present, which is used up."""
        if other.settled.n == 0:
            return 0
        cdef int exponent, other_exponent
        cdef double ratio = frexp(other.unit, &other_exponent) / frexp(self.unit, &exponent)
        cdef double older = (rounded(other.elapsed) - rounded(self.elapsed)) / self.half_life
        older = older if older == older else 0  # both infinitely old
        # The heavier keeps its frame, so that the other's weights cannot overflow.
        cdef double own_factor = 1, factor = decayed(ratio, other_exponent - exponent, older)
        if self.settled.n == 0 or factor * other.tree.nodes.total > self.tree.nodes.total:
            own_factor, factor = decayed(1 / ratio, exponent - other_exponent, -older), 1
            self.unit, self.elapsed = other.unit, other.elapsed
        cdef Moments moments = scaled_moments(other.moments, factor)
        if self.settled.n:
            moments = merged(scaled_moments(self.moments, own_factor), moments, self.ess)
        self.moments = moments
        self.tree.copy_all(&other.recent)
        other.tree.copy_all(&other.spare)
        scale_weights(&other.recent, own_factor)
        scale_weights(&other.spare, factor)
        merge_rows(&other.recent, &other.spare, &self.spare)
        keep_heavier(&self.spare, 0)
        return self.settle()

    cdef int wake(self) except -1 nogil:
        cdef Py_ssize_t i
        if self.tree.nodes.n_rows or not self.settled.n:
            return 0
        self.tree.build(&self.settled)
        for i in range(self.recent.n):
            self.tree.insert(self.recent.x[i], self.recent.w[i])
            spend_on_row(i, SCATTERED_ROW)
        return 0

    cdef void rest(self) noexcept nogil:
        """Free a short history's tree, which is many times the size of its rows."""
        cdef bint needed_to_undo = self.tree.journal.open and not self.tree.journal.rebuilt
        if self.settled.n + self.recent.n <= SHORT and not needed_to_undo:
            self.tree.release()
            release(&self.spare)

    cdef void begin(self) noexcept nogil:
        """Start changes that `end` can undo."""
        self.backup.moments, self.backup.unit = self.moments, self.unit
        self.backup.elapsed, self.backup.n_recent = self.elapsed, self.recent.n
        self.tree.begin()

    cdef void end(self, bint keep) noexcept nogil:
        cdef Backup* backup = &self.backup
        self.tree.end(keep)
        if not keep:
            if backup.has_rows:
                backup.settled, self.settled = self.settled, backup.settled
                backup.recent, self.recent = self.recent, backup.recent
            self.moments, self.unit, self.elapsed = backup.moments, backup.unit, backup.elapsed
            self.recent.n = backup.n_recent
        release(&backup.settled)
        release(&backup.recent)
        backup.has_rows = False
