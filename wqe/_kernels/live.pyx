"""Quantiles and deviations of the rows in a tree, visiting as few as possible."""

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.float cimport DBL_EPSILON
from libc.math cimport NAN, fabs, isfinite
from libc.string cimport memset

from .beta cimport FULL_DEPTH
from .common cimport Cut, append, distance, release, reserve, resized, scaled
from .law cimport BETA, HD, HF, UNIFORM, hyndman_fan, set_law
from .plan cimport never_fall
from .sample cimport Span, is_set_by_extremes, weighted_sum
from .table cimport release_table, tabulate, tabulated_estimate
from .tree cimport Mean, Place

cdef enum:
    SHALLOW_DEPTH = 30  # leaves out a mass of 1e-13
    SETTLED = 32        # estimates at one n* before its tables are made


cdef inline Cut cut_at(double below, double total) noexcept nogil:
    return Cut(below, max(total - below, 0))


@cython.final
cdef class LiveEstimator:
    def __cinit__(self, Plan plan not None, Tree tree not None):
        self.plan, self.tree, self.sample = plan, tree, Sample()
        self.tables = <Table*>resized(NULL, plan.n_slots, sizeof(Table))
        memset(self.tables, 0, plan.n_slots * sizeof(Table))
        self.n_tables = plan.n_slots

    def __dealloc__(self):
        cdef Py_ssize_t i
        for i in range(self.n_tables):
            release_table(self.tables + i)
        PyMem_RawFree(self.tables)
        release(&self.sides)

    cdef int estimate(self, Size size, double* out) except -1 nogil:
        """Fill the plan's slots. The tree holds at least one row."""
        cdef Py_ssize_t slot, n = self.plan.n_quantiles
        self.size = size
        if self.plan.options.method != HF:
            self.depth = self.choose_depth()
            self.streak = min(self.streak + 1, <Py_ssize_t>SETTLED)
            if not fabs(size.n - self.steady_size) <= 1e-12 * size.excess:
                self.steady_size, self.streak = size.n, 0
        for slot in range(n):
            self.quantile(slot, out + slot)
        never_fall(out, n)
        for slot in range(n, self.plan.n_slots):
            out[slot] = NAN
            if isfinite(out[self.plan.median_slot]):
                self.deviation(slot, out[self.plan.median_slot], out + slot)
        never_fall(out + n, self.plan.n_deviations)
        return 0

    cdef double choose_depth(self) noexcept nogil:
        """Harrell-Davis takes its far tails only if an outlier lies out there."""
        if self.plan.options.method != HD:
            return SHALLOW_DEPTH
        cdef double total = self.tree.total
        cdef double spread = (
            self.tree.locate(cut_at(0.75 * total, total)).x
            - self.tree.locate(cut_at(0.25 * total, total)).x
        )
        if self.tree.greatest - self.tree.least <= 1e4 * spread:
            return SHALLOW_DEPTH
        return FULL_DEPTH

    cdef int set_law(self, Law* law, Py_ssize_t slot) except -1 nogil:
        """Set a slot's law. True if its table stands for it."""
        cdef Table* table = self.tables + slot
        cdef double q = self.plan.levels[slot], total = self.tree.total
        cdef Size steady = Size(self.steady_size, self.steady_size - 1)
        if self.plan.options.method == HF:
            hyndman_fan(law, &self.plan.options, q, self.size, total)
            return False
        if self.streak == SETTLED and self.depth == SHALLOW_DEPTH:
            if table.size != steady.n:
                set_law(law, &self.plan.options, q, steady, 1, SHALLOW_DEPTH)
                table.size, table.n_cells = steady.n, 0
                if law.shape == BETA and distance(law.low, law.high) > 1e-4:
                    tabulate(table, law, steady.n)
            if table.n_cells:
                law[0] = table.law
                law.low, law.high = scaled(law.low, total), scaled(law.high, total)
                law.low_slack *= total
                law.high_slack *= total
                return True
        set_law(law, &self.plan.options, q, self.size, total, self.depth)
        return False

    cdef int quantile(self, Py_ssize_t slot, double* out) except -1 nogil:
        cdef Law law
        cdef Mean mean
        cdef bint tabulated = self.set_law(&law, slot)
        if self.plan.options.method != HF and is_set_by_extremes(
            &law, self.tree.least, self.tree.greatest, out
        ):
            return 0
        if law.shape == UNIFORM:
            mean = self.tree.mean(law.low, law.high, law.low_slack, law.high_slack)
            out[0] = mean.centre + mean.offset
            return 0
        self.sample.rows.n = 0
        append(&self.sample.rows, NAN, law.low.below)
        self.tree.copy_window(
            law.low, law.high, law.low_slack, law.high_slack, &self.sample.rows
        )
        return self.from_window(&law, slot, tabulated, out)

    cdef int from_window(
        self, const Law* law, Py_ssize_t slot, bint tabulated, double* out
    ) except -1 nogil:
        """Estimate from `sample`: a lump, then exactly the weight in the window."""
        cdef Rows* rows = &self.sample.rows
        self.work += rows.n
        if tabulated and tabulated_estimate(
            self.tables + slot, rows.x + 1, rows.w + 1, rows.n - 1, self.tree.total, out
        ):
            return 0
        self.work += 4 * rows.n + 500
        append(rows, NAN, law.high.above)
        self.sample.accumulate()
        out[0] = self.sample.estimate_span(law, Span(1, rows.n - 2), NULL)
        return 0

    cdef double nearest_stretch(
        self, double centre, double weight, double low, double high
    ) noexcept nogil:
        """Where, from `low` to `high`, the `weight` nearest the centre begins.

        A bisection, which also jumps over the rest of the two rows it has looked at.
        """
        cdef double start, total = self.tree.total
        cdef Place first, last
        low, high = max(low, 0), min(high, total - weight)
        while high - low > DBL_EPSILON * total:
            start = (low + high) / 2
            first = self.tree.locate(cut_at(start, total))
            last = self.tree.locate(cut_at(start + weight, total))
            if centre - first.x > last.x - centre:
                low = min(max(min(first.end.below, last.end.below - weight), start), high)
            else:
                high = max(min(max(first.start.below, last.start.below - weight), start), low)
        return low

    cdef int merge_sides(self, Py_ssize_t n_left, double centre) except -1 nogil:
        """Append `sides` to `sample` as distances. The first n_left lie to the left."""
        cdef Rows* rows = &self.sample.rows
        cdef const double* x = self.sides.x
        cdef Py_ssize_t i, left = n_left - 1, right = n_left, n = self.sides.n
        cdef bint leftward
        reserve(rows, rows.n + n)
        while left >= 0 or right < n:
            leftward = right == n or (left >= 0 and centre - x[left] < x[right] - centre)
            i = left if leftward else right
            rows.x[rows.n], rows.w[rows.n] = fabs(x[i] - centre), self.sides.w[i]
            rows.n += 1
            left -= leftward
            right += not leftward
        return 0

    cdef int deviation(self, Py_ssize_t slot, double centre, double* out) except -1 nogil:
        """A quantile of abs(x - centre).

        The rows within any distance are a stretch of the ordered rows. So the window is
        one stretch less a shorter one: a piece on each side of the centre.
        """
        cdef Law law
        cdef bint tabulated = self.set_law(&law, slot)
        cdef double total = self.tree.total, width = distance(law.low, law.high)
        cdef double slack = 16 * DBL_EPSILON * total
        cdef double reach = max(self.tree.greatest - centre, centre - self.tree.least)
        cdef double inner, outer
        cdef double starts[2]
        cdef double stops[2]
        cdef double means[2]
        cdef double shares[2]
        cdef Py_ssize_t side, n_left = 0, n = 0
        cdef Mean mean
        if law.unbounded and not isfinite(reach):
            out[0] = reach
            return 0

        self.sample.rows.n = self.sides.n = 0
        if min(law.low.below, law.high.above, 1e3 * width) < 1e-6 * total:
            # Positions cannot resolve a window this narrow, or this near an end.
            self.tree.copy_all(&self.sides)
            while n_left < self.sides.n and self.sides.x[n_left] < centre:
                n_left += 1
            self.merge_sides(n_left, centre)
            self.work += 4 * self.sides.n
            self.sample.least, self.sample.greatest = self.sample.rows.x[0], reach
            self.sample.accumulate()
            out[0] = self.sample.estimate(&law, NULL)
            return 0

        inner = self.nearest_stretch(centre, law.low.below, 0, total)
        outer = self.nearest_stretch(centre, law.high.below, inner - width, inner)
        starts[0], stops[0] = outer, inner
        starts[1], stops[1] = inner + law.low.below, outer + law.high.below
        for side in range(2):
            if stops[side] - starts[side] <= 2 * slack:
                continue
            if law.shape == UNIFORM:
                mean = self.tree.mean(
                    cut_at(starts[side], total), cut_at(stops[side], total), slack, slack
                )
                means[n] = fabs((mean.centre - centre) + mean.offset)
                shares[n] = stops[side] - starts[side]
                n += 1
            else:
                self.tree.copy_window(
                    cut_at(starts[side], total), cut_at(stops[side], total),
                    slack, slack, &self.sides,
                )
                if side == 0:
                    n_left = self.sides.n
        if law.shape == UNIFORM:
            shares[0] = shares[0] / (shares[0] + shares[1]) if n == 2 else 1
            shares[1] = 1 - shares[0]
            out[0] = weighted_sum(means, shares, n)
            return 0
        append(&self.sample.rows, NAN, law.low.below)
        self.merge_sides(n_left, centre)
        return self.from_window(&law, slot, tabulated, out)
