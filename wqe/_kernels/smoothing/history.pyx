"""The past of one series under exponential decay.

Old weights are not decayed: new rows get growing ones. A row of weight w, observed
`age` half-lives after the frame began, is held with weight w / unit * 2 ** age. Now
and then a rebuild starts a new frame and forgets the rows that no longer matter.
"""

import numpy as np

cimport cython
from libc.float cimport DBL_MAX_EXP
from libc.math cimport INFINITY, exp2, floor, frexp, isinf, ldexp, log2
from libc.string cimport memmove

from ..formula.cdf cimport HF
from ..formula.effective_size cimport SUM, effective_size, merged, moments_of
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
    age = min(age, OLDEST)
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


cdef object as_array(const Rows* rows):
    cdef double[:, ::1] out = np.empty((2, rows.n))
    cdef Py_ssize_t i
    for i in range(rows.n):
        out[0, i], out[1, i] = rows.x[i], rows.w[i]
    return out.base


@cython.final
cdef class History:
    """`settled` are the rows of the last rebuild and `recent` those since, in order of
    arrival. Replaying them gives the same tree, and so the same results to the bit.
    """

    def __cinit__(self, Plan plan not None, double half_life):
        self.tree = Tree()
        self.ess, self.half_life = plan.options.ess, half_life
        self.is_beta = plan.options.method != HF
        self.floors = floors_of(plan)
        self.clear()

    def __dealloc__(self):
        release(&self.settled)
        release(&self.recent)
        release(&self.spare)

    cdef void clear(self) noexcept nogil:
        self.settled.n = self.recent.n = self.tree.nodes.n_rows = 0
        self.tree.nodes.total = 0
        self.moments = Moments(0, 0, 0, 0, 0)
        self.unit, self.elapsed = 1, Sum(0, 0)

    cdef inline double natural_unit(self) noexcept nogil:
        """The caller's weight, as of now, that a held weight of 1 stands for."""
        if self.ess.kind != SUM:  # nothing else depends on it
            return 1
        return decayed(self.unit, 0, self.age())

    cdef Size size(self) noexcept nogil:
        return effective_size(self.moments, self.ess, self.natural_unit())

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
            burst.sizes[i] = effective_size(self.moments, self.ess, self.natural_unit())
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
        self.moments.total *= factor
        self.moments.largest *= factor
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
        for i in range(rows.n):
            rows.w[i] *= factor
        insert_in_order(rows, x, w)
        self.forget(rows, find_allowance(age, added / self.moments.total))
        self.tree.build(rows)
        self.settled, self.spare = self.spare, self.settled
        self.recent.n = 0
        return 0

    cdef void forget(self, Rows* rows, double allowance) noexcept nogil:
        if isinf(self.half_life):
            keep_heavier(rows, 0)  # only those that underflowed go
        elif self.is_beta:
            forget_under_beta(rows, allowance, self.floors)
        else:
            forget_under_uniform(rows, allowance, self.size().n)

    def export(self):
        """The whole state, as arrays and numbers."""
        return {
            "settled": as_array(&self.settled),
            "recent": as_array(&self.recent),
            "unit": self.unit,
            "elapsed": np.array([self.elapsed.value, self.elapsed.error]),
            "count": int(self.moments.count),
            "total": self.moments.total,
            "largest": self.moments.largest,
            "rest": self.moments.rest,
            "power": self.moments.power,
        }

    def restore(self, state):
        """Take a state that has been validated."""
        cdef const double[:, :] settled = state["settled"], recent = state["recent"]
        cdef Py_ssize_t i
        self.clear()
        self.unit = state["unit"]
        self.elapsed.value, self.elapsed.error = state["elapsed"]
        self.moments = Moments(
            state["count"], state["total"], state["largest"], state["rest"], state["power"]
        )
        with nogil:
            for i in range(settled.shape[1]):
                append(&self.settled, settled[0, i], settled[1, i])
            if self.settled.n:
                self.tree.build(&self.settled)
                for i in range(recent.shape[1]):
                    append(&self.recent, recent[0, i], recent[1, i])
                    self.tree.insert(recent[0, i], recent[1, i])
                    spend_on_row(i, SCATTERED_ROW)
