"""Quantiles and deviations of the rows in a tree, visiting as few as possible."""

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.math cimport INFINITY, NAN, fabs, isfinite
from libc.string cimport memset

from ..beta.cdf_table cimport release_table, tabulate
from ..beta.table_sums cimport tabulated_estimate, tabulated_in_tree
from ..formula.cdf cimport GREATEST, HD, HF, UNIFORM, set_cdf
from ..formula.plain cimport Span, is_set_by_extremes
from ..formula.cuts cimport between, scaled
from ..formula.means cimport window_between
from ..formula.plan cimport never_fall
from ..formula.tails cimport SHALLOW_DEPTH, smoothing_depth
from ..simd.dispatch cimport loops
from ..simd.loop_types cimport SPARE, Mean, Nodes, Place, Window
from ..support.arithmetic cimport clamp
from ..support.memory cimport append, release, reserve, resized
from ..support.polling cimport spend
from .deviations cimport (
    ALL_ROWS,
    MEAN_OF_PIECES,
    ROWS_OF_PIECES,
    Route,
    append_pieces,
    choose_route,
    copy_outliers,
    copy_ring,
    mean_of_pieces,
    ring_around,
)

cdef double NEAR_IQRS = 100  # from the quartiles' middle: the table's error is 1e-11 of one


@cython.final
cdef class Queries:
    """Working space for one `tree` after another."""

    def __cinit__(self, Plan plan not None):
        self.plan, self.sample = plan, FastSample()
        self.tables = <Table*>resized(NULL, plan.n_slots, sizeof(Table))
        memset(self.tables, 0, plan.n_slots * sizeof(Table))
        self.n_tables = plan.n_slots

    def __dealloc__(self):
        cdef Py_ssize_t i
        for i in range(self.n_tables):
            release_table(self.tables + i)
        PyMem_RawFree(self.tables)
        release(&self.spare)

    cdef int estimate(self, Size size, double* out) except -1 nogil:
        """Replace the last estimates in the plan's slots. The tree holds at least one row."""
        cdef Py_ssize_t slot, n = self.plan.n_quantiles, first_mean = n + self.plan.n_deviations
        cdef Window window
        cdef Mean mean
        self.prepare(size)
        for slot in range(n):
            self.quantile(slot, out + slot)
        never_fall(out, n)
        for slot in range(n, first_mean):
            if isfinite(out[self.plan.median_slot]):
                self.deviation(slot, out[self.plan.median_slot], out + slot)
            else:
                out[slot] = NAN
        never_fall(out + n, self.plan.n_deviations)
        for slot in range(self.plan.n_means):
            window = window_between(self.plan.means[slot].shares, self.tree.nodes.total)
            mean = loops().wide_mean(&self.tree.nodes, &window)
            out[first_mean + slot] = mean.centre + mean.offset
        return 0

    cdef void prepare(self, Size size) noexcept nogil:
        """Get ready to estimate from the tree as it is now."""
        self.size, self.depth = size, SHALLOW_DEPTH
        if not (self.plan.options.method == HD and self.plan.n_quantiles):
            return
        cdef double total = self.tree.nodes.total
        cdef Place quartiles[2]
        cdef Window middle_half = between(total / 4, 0.75 * total, total, 0)
        loops().locate(&self.tree.nodes, &middle_half, quartiles)
        cdef double iqr = quartiles[1].x - quartiles[0].x
        self.centre, self.radius = quartiles[0].x + iqr / 2, NEAR_IQRS * iqr
        self.depth = smoothing_depth(self.tree.nodes.greatest - self.tree.nodes.least, iqr)

    cdef int choose_cdf(self, Cdf* cdf, Py_ssize_t slot, double depth) except -1 nogil:
        """Set a slot's F. True if its table stands for it."""
        cdef Table* table = self.tables + slot
        cdef double q = self.plan.levels[slot], total = self.tree.nodes.total
        if (
            self.plan.options.method == HF
            or depth != SHALLOW_DEPTH
            or not tabulate(table, &self.plan.options, q, self.size)
        ):
            set_cdf(cdf, &self.plan.options, q, self.size, total, self.depth)
            return False
        cdf[0] = table.cdf
        cdf.window.low = scaled(cdf.window.low, total)
        cdf.window.high = scaled(cdf.window.high, total)
        cdf.window.low_slack *= total
        cdf.window.high_slack *= total
        return True

    cdef int quantile(self, Py_ssize_t slot, double* out) except -1 nogil:
        """The estimate is linear in the values. So outliers can be clipped for the table,
        and what they exceed that by be estimated on its own.
        """
        cdef const Nodes* nodes = &self.tree.nodes
        cdef Rows* rows = &self.sample.rows
        cdef Cdf cdf
        cdef Mean mean
        cdef Py_ssize_t i
        cdef bint can_clip = isfinite(nodes.greatest - nodes.least)
        cdef bint tabulated = self.choose_cdf(
            &cdf, slot, SHALLOW_DEPTH if can_clip else self.depth
        )
        cdef bint clips = tabulated and self.depth != SHALLOW_DEPTH
        if is_set_by_extremes(&cdf, nodes.least, nodes.greatest, out):
            return 0
        if cdf.shape == UNIFORM:
            mean = loops().mean(nodes, &cdf.window)
            out[0] = mean.centre + mean.offset
            return 0
        if tabulated and not clips:
            if tabulated_in_tree(self.tables + slot, nodes, &cdf.window, out):
                return 0
        rows.n = 0
        append(rows, NAN, cdf.window.low.below)
        self.tree.copy_window(&cdf.window, rows)
        cdef double low = self.centre - self.radius, high = self.centre + self.radius
        for i in range(1, rows.n if clips else 0):
            rows.x[i] = clamp(rows.x[i], low, high)
        self.from_window(&cdf, slot, tabulated, out)
        if clips:
            copy_outliers(nodes, self.centre, self.radius, &self.spare, rows)
            self.add_excess(slot, nodes.least, nodes.greatest, out)
        return 0

    cdef int add_excess(
        self, Py_ssize_t slot, double least, double greatest, double* out
    ) except -1 nogil:
        """Add the estimate for `sample`, which holds what was clipped off each value."""
        cdef double excess
        cdef Cdf cdf
        self.choose_cdf(&cdf, slot, self.depth)
        self.sample.accumulate()
        self.sample.estimate_span(&cdf, self.sample.locate(&cdf), &excess, NULL)
        out[0] = clamp(out[0] + excess, least, greatest)
        return 0

    cdef int deviation(self, Py_ssize_t slot, double centre, double* out) except -1 nogil:
        """A quantile of abs(x - centre), for a finite centre. It clips as `quantile` does."""
        cdef const Nodes* nodes = &self.tree.nodes
        cdef Rows* rows = &self.sample.rows
        cdef double farthest = max(nodes.greatest - centre, centre - nodes.least)
        cdef Py_ssize_t i
        cdef Cdf cdf
        cdef bint tabulated = self.choose_cdf(&cdf, slot, SHALLOW_DEPTH)
        cdef Route route = choose_route(nodes, &cdf)
        cdef bint clips = tabulated and self.depth != SHALLOW_DEPTH
        if clips and not (route == ROWS_OF_PIECES and isfinite(farthest)):
            clips = tabulated = self.choose_cdf(&cdf, slot, self.depth)
            route = choose_route(nodes, &cdf)
        if cdf.shape == GREATEST or (cdf.unbounded and not isfinite(farthest)):
            out[0] = farthest
        elif route == MEAN_OF_PIECES:
            out[0] = mean_of_pieces(nodes, &cdf.window, centre, fabs(out[0]))
        elif route == ROWS_OF_PIECES:
            rows.n = 0
            append(rows, NAN, cdf.window.low.below)
            append_pieces(self.tree, &cdf.window, centre, &self.spare, rows)
            for i in range(1, rows.n if clips else 0):
                rows.x[i] = min(rows.x[i], self.radius)
            self.from_window(&cdf, slot, tabulated, out)
            if clips:
                copy_ring(nodes, Ring(centre, self.radius, INFINITY), &self.spare, rows)
                for i in range(rows.n):
                    rows.x[i] = rows.x[i] - self.radius if rows.x[i] > self.radius else 0
                self.add_excess(slot, 0, farthest, out)
        elif route == ALL_ROWS or not self.from_ring(
            &cdf, ring_around(nodes, &cdf.window, centre), out
        ):
            self.from_ring(&cdf, Ring(centre, 0, INFINITY), out)
        return 0

    cdef int from_window(
        self, const Cdf* cdf, Py_ssize_t slot, bint tabulated, double* out
    ) except -1 nogil:
        """Estimate from `sample`: a lump, then exactly the weight in the window."""
        cdef Rows* rows = &self.sample.rows
        spend(rows.n)
        reserve(rows, rows.n + SPARE)
        if tabulated and tabulated_estimate(
            self.tables + slot, rows.x + 1, rows.w + 1, rows.n - 1, self.tree.nodes.total,
            &self.spare, out,
        ):
            return 0
        append(rows, NAN, cdf.window.high.above)
        self.sample.accumulate()
        return self.sample.estimate_span(cdf, Span(1, rows.n - 2), out, NULL)

    cdef int from_ring(self, const Cdf* cdf, Ring ring, double* out) except -1 nogil:
        """Estimate from whole rows. False if the window reaches outside the ring."""
        copy_ring(&self.tree.nodes, ring, &self.spare, &self.sample.rows)
        self.sample.accumulate()
        self.sample.estimate_span(cdf, self.sample.locate(cdf), out, NULL)
        return out[0] == out[0]
