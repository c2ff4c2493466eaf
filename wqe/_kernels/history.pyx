"""The past of one series under exponential decay.

Old weights are not decayed: new rows get growing ones. A row of weight w, observed
`age` half-lives after the frame began, is held with weight w / unit * 2 ** age. Now
and then a rebuild starts a new frame and forgets the rows that no longer matter.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp2, floor, frexp, isinf, ldexp, log2, pow
from libc.string cimport memmove

from .common cimport add, append, clamp, release, reserve, rounded
from .law cimport HF
from .size cimport SUM, effective_size, merged, moments_of

cdef double LONGEST_FRAME = 128         # half-lives
cdef double HEAVIEST = ldexp(1, 150)    # weight within a frame
cdef double LIGHTEST = ldexp(1, -1000)  # share of the weight that a row may keep
cdef double NEGLIGIBLE = 1e-12          # total coefficient of the rows forgotten at once


cdef double tail_floor(double q):
    """The share of weight at the lower end whose Beta coefficient is negligible.

    A share t has a coefficient near t ** ((n* + 1) q). A gap or a heavy row can bring
    n* down to 1 at any time, so that is the case to allow for.
    """
    return pow(NEGLIGIBLE / 10, 1 / min(2 * q, 1)) if q else 0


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
        cdef Py_ssize_t n = plan.n_quantiles
        self.tree = Tree()
        self.ess, self.half_life = plan.options.ess, half_life
        self.singular = plan.options.method != HF
        self.low_floor = tail_floor(plan.levels[0] if n else 1)
        self.high_floor = tail_floor(1 - plan.levels[n - 1] if n else 1)
        self.inner_floor = 1
        if plan.n_deviations:
            # Large deviations lie at both ends, and small ones wherever the median goes.
            self.inner_floor = tail_floor(plan.levels[n])
            self.low_floor = min(self.low_floor, self.inner_floor, tail_floor(
                1 - plan.levels[plan.n_slots - 1]
            ))
            self.high_floor = self.low_floor = min(self.low_floor, self.high_floor)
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
        cdef double age = min(self.age(), 3000), whole = floor(age)
        return ldexp(self.unit * exp2(whole - age), -<int>whole)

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
        return 64 + (self.settled.n >> (3 if self.singular else 1)) - self.recent.n

    cdef int observe(self, double x, double weight) except -1 nogil:
        """Add a row with a value and a positive, finite weight."""
        cdef double factor = 1, w = self.held_weight(weight)
        cdef bint due = self.room() <= 0
        if w > HEAVIEST or self.settled.n == 0 or (due and self.age() > 0):
            factor = self.reframe(weight)
            w, due = weight / self.unit, True

        self.moments = merged(self.moments, moments_of(w), self.ess)
        if due:
            self.rebuild(x, w, factor)
        elif w > 0:
            append(&self.recent, x, w)
            self.tree.insert(x, w)
        return 0

    cdef Py_ssize_t admit(self, Run* run, Py_ssize_t n) except -1 nogil:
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
            if run.steps[i] > 0:
                self.advance(run.steps[i])
            if run.x[i] == run.x[i] and run.w[i] > 0:
                w = self.held_weight(run.w[i])
                if not 0 < w <= HEAVIEST:
                    self.elapsed = before
                    return i
                self.moments = merged(self.moments, moments_of(w), self.ess)
                append(&self.recent, run.x[i], w)
            else:
                run.x[i] = 0
            total += w
            run.w[i], run.totals[i], run.counts[i] = w, total, self.moments.count
            run.sizes[i] = effective_size(self.moments, self.ess, self.natural_unit())
        return max(n, 0)

    cdef double reframe(self, double weight) noexcept nogil:
        """Start a frame now, with a total near 1. Returns the factor for held weights.

        The unit is a power of two times `weight`, so equal weights have exact sums, or
        times 1 if it is a whole count.
        """
        cdef int exponent, old_exponent
        cdef double age = min(self.age(), 3000), whole = floor(age), factor = 0
        cdef double mantissa = frexp(weight, &exponent)
        cdef double old_mantissa = frexp(self.unit, &old_exponent)
        if self.ess.kind == SUM and weight == floor(weight):
            mantissa = 0.5
        if self.tree.nodes.n_rows:
            exponent = <int>clamp(
                log2(self.tree.nodes.total) + old_exponent - age, exponent, 1024
            )
            factor = ldexp(
                old_mantissa / mantissa * exp2(whole - age),
                old_exponent - exponent - <int>whole,
            )
        self.unit, self.elapsed = ldexp(mantissa, exponent), Sum(0, 0)
        self.moments.total *= factor
        self.moments.largest *= factor
        return factor

    cdef int rebuild(self, double x, double w, double factor) except -1 nogil:
        """Scale the held weights, add one row, and forget what can be forgotten."""
        cdef Rows* rows = &self.spare
        cdef Py_ssize_t i, place = 0
        self.tree.copy_all(rows)
        reserve(rows, rows.n + 1)
        for i in range(rows.n):
            rows.w[i] *= factor
            place += rows.x[i] < x
        if place < rows.n and rows.x[place] == x:
            rows.w[place] += w
        else:
            i = (rows.n - place) * sizeof(double)
            memmove(rows.x + place + 1, rows.x + place, i)
            memmove(rows.w + place + 1, rows.w + place, i)
            rows.x[place], rows.w[place] = x, w
            rows.n += 1
        self.forget(rows)
        self.tree.build(rows)
        self.settled, self.spare = self.spare, self.settled
        self.recent.n = 0
        return 0

    cdef void forget(self, Rows* rows) noexcept nogil:
        """Drop rows whose total coefficient is NEGLIGIBLE and can only fall.

        A uniform F has the slope n*. A Beta F can be steep at an end, but a row that is
        a negligible part of the weight on both its sides moves no cut by much.
        """
        cdef Py_ssize_t i, kept = 0
        cdef double w, total = 0, part = NEGLIGIBLE / rows.n
        for i in range(rows.n):
            total += rows.w[i]
        cdef double limit = LIGHTEST * total
        if isinf(self.half_life):
            limit = 0
        elif not self.singular:
            limit = part * total / self.size().n
        else:
            self.mark_tails(rows, total, part)
        for i in range(rows.n):
            w = rows.w[i]
            rows.x[kept], rows.w[kept] = rows.x[i], w
            kept += w > limit
        rows.n = kept

    cdef void mark_tails(self, Rows* rows, double total, double part) noexcept nogil:
        """Zero the weights that are negligible under any Beta F of the plan."""
        cdef Py_ssize_t i, index, direction
        cdef double passed, floor_weight
        cdef double inner_limit = self.inner_floor / rows.n * total
        if self.inner_floor >= NEGLIGIBLE / 10:
            inner_limit = total
        for direction in range(2):  # from each end to the middle
            floor_weight = (self.high_floor if direction else self.low_floor) * total
            passed = 0
            for i in range(rows.n):
                index = rows.n - 1 - i if direction else i
                passed += rows.w[index]
                if passed > total / 2:
                    break
                if passed < floor_weight or rows.w[index] < min(part * passed, inner_limit):
                    rows.w[index] = 0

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
