"""Quantiles and deviations of the rows in a tree, visiting as few as possible."""

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.float cimport DBL_EPSILON
from libc.math cimport NAN, fabs, isfinite
from libc.string cimport memset

from .beta cimport FULL_DEPTH
from .common cimport Cut, Window, append, distance, release, reserve, resized, scaled
from .law cimport BETA, GREATEST, HD, HF, UNIFORM, set_law
from .plan cimport never_fall
from .sample cimport Span, is_set_by_extremes, weighted_sum
from .table cimport release_table, tabulate, tabulated_estimate
from .vector cimport Mean, Nodes, Place, loops

cdef enum:
    SHALLOW_DEPTH = 30  # leaves out a mass of 1e-13
    SETTLED = 32        # estimates at one n* before its tables are made


cdef inline Window between(
    double start, double stop, double total, double slack
) noexcept nogil:
    return Window(Cut(start, total - start), Cut(stop, total - stop), slack, slack)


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
        cdef double total = self.tree.nodes.total
        cdef Place quartiles[2]
        cdef Window middle_half = between(total / 4, 0.75 * total, total, 0)
        loops().locate(&self.tree.nodes, &middle_half, quartiles)
        cdef double spread = quartiles[1].x - quartiles[0].x
        if self.tree.nodes.greatest - self.tree.nodes.least <= 1e4 * spread:
            return SHALLOW_DEPTH
        return FULL_DEPTH

    cdef int choose_law(self, Law* law, Py_ssize_t slot) except -1 nogil:
        """Set a slot's law. True if its table stands for it."""
        cdef Table* table = self.tables + slot
        cdef double q = self.plan.levels[slot], total = self.tree.nodes.total
        cdef Size steady = Size(self.steady_size, self.steady_size - 1)
        if self.streak == SETTLED and self.depth == SHALLOW_DEPTH:
            if table.size != steady.n:
                set_law(law, &self.plan.options, q, steady, 1, SHALLOW_DEPTH)
                table.size, table.n_cells = steady.n, 0
                if law.shape == BETA and distance(law.window.low, law.window.high) > 1e-4:
                    tabulate(table, law, steady.n)
            if table.n_cells:
                law[0] = table.law
                law.window.low = scaled(law.window.low, total)
                law.window.high = scaled(law.window.high, total)
                law.window.low_slack *= total
                law.window.high_slack *= total
                return True
        set_law(law, &self.plan.options, q, self.size, total, self.depth)
        return False

    cdef int quantile(self, Py_ssize_t slot, double* out) except -1 nogil:
        cdef Law law
        cdef Mean mean
        cdef bint tabulated = self.choose_law(&law, slot)
        if is_set_by_extremes(&law, self.tree.nodes.least, self.tree.nodes.greatest, out):
            return 0
        if law.shape == UNIFORM:
            mean = loops().mean(&self.tree.nodes, &law.window)
            out[0] = mean.centre + mean.offset
            return 0
        self.sample.rows.n = 0
        append(&self.sample.rows, NAN, law.window.low.below)
        self.tree.copy_window(&law.window, &self.sample.rows)
        return self.from_window(&law, slot, tabulated, out)

    cdef int from_window(
        self, const Law* law, Py_ssize_t slot, bint tabulated, double* out
    ) except -1 nogil:
        """Estimate from `sample`: a lump, then exactly the weight in the window."""
        cdef Rows* rows = &self.sample.rows
        self.work += rows.n
        if tabulated and tabulated_estimate(
            self.tables + slot, rows.x + 1, rows.w + 1, rows.n - 1, self.tree.nodes.total, out
        ):
            return 0
        self.work += 4 * rows.n + 500
        append(rows, NAN, law.window.high.above)
        self.sample.accumulate()
        out[0] = self.sample.estimate_span(law, Span(1, rows.n - 2), NULL)
        return 0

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
        cdef bint tabulated = self.choose_law(&law, slot)
        cdef const Nodes* nodes = &self.tree.nodes
        cdef double total = nodes.total, width = distance(law.window.low, law.window.high)
        cdef double slack = 16 * DBL_EPSILON * total
        cdef double reach = max(nodes.greatest - centre, centre - nodes.least)
        cdef double near, far, inner, outer
        cdef Window pieces[2]
        cdef double means[2]
        cdef double shares[2]
        cdef Py_ssize_t side, n_left = 0, n = 0
        cdef Mean mean
        if law.shape == GREATEST or (law.unbounded and not isfinite(reach)):
            out[0] = reach
            return 0

        self.sample.rows.n = self.sides.n = 0
        near, far = law.window.low.below, law.window.high.below
        if law.shape == UNIFORM:
            # Positions cannot resolve a narrower window, nor tell it from this one.
            if width < 32 * slack:
                near, far = max(near - 16 * slack, 0), min(far + 16 * slack, total)
                width = far - near
        elif min(near, law.window.high.above, 1e7 * width) < 1e-6 * total:
            # Near an end a Beta F can be too steep for positions summed from the bottom.
            self.tree.copy_all(&self.sides)
            while n_left < self.sides.n and self.sides.x[n_left] < centre:
                n_left += 1
            self.merge_sides(n_left, centre)
            self.work += 4 * self.sides.n
            self.sample.least, self.sample.greatest = self.sample.rows.x[0], reach
            self.sample.accumulate()
            out[0] = self.sample.estimate(&law, NULL)
            return 0

        inner = loops().nearest_stretch(nodes, centre, near, 0, total)
        outer = loops().nearest_stretch(nodes, centre, far, inner - width, inner)
        pieces[0] = between(outer, inner, total, slack)
        pieces[1] = between(inner + near, outer + far, total, slack)
        for side in range(2):
            shares[n] = pieces[side].high.below - pieces[side].low.below
            if shares[n] <= 2 * slack:
                continue
            if law.shape == UNIFORM:
                mean = loops().mean(nodes, pieces + side)
                means[n] = fabs((mean.centre - centre) + mean.offset)
                n += 1
            else:
                self.tree.copy_window(pieces + side, &self.sides)
                if side == 0:
                    n_left = self.sides.n
        if law.shape == UNIFORM:
            shares[0] = shares[0] / (shares[0] + shares[1]) if n == 2 else 1
            shares[1] = 1 - shares[0]
            out[0] = weighted_sum(means, shares, n)
            return 0
        append(&self.sample.rows, NAN, law.window.low.below)
        self.merge_sides(n_left, centre)
        return self.from_window(&law, slot, tabulated, out)
