"""Quantiles of a group without each of its folds in turn, from one selection.

Leaving a fold out moves a quantile but little. So the whole group is condensed with wider
windows than it needs, and one more pass finds each fold's weight in each row of that sample.
The sample without a fold is then a sum of those weights.
"""

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.math cimport NAN
from libc.string cimport memset

from ..formula.cdf cimport HD, THD
from ..formula.plan cimport Plan
from ..formula.tails cimport first_depth
from ..simd.dispatch cimport loops
from ..simd.loop_types cimport BATCH_ROWS, BLOCK, OVERRUN, Zones
from ..support.arithmetic cimport count_blocks
from ..support.memory cimport Rows, append, release, reserve, resized
from ..support.polling cimport spend
from ..support.search cimport SEARCHES, search_edges
from ..support.sums cimport Sum, add
from .pilot cimport Targets
from .quickselect cimport Extent, Selection, is_wanted
from .selector cimport FEW_LEVELS, Selector
from .source cimport (
    Block, Source, Summary, empty_summary, merge_summaries, pairs_source, read_block
)
from .zones cimport ZONES, add_zones, rounded_zones, weight_outside

cdef enum:
    MOST_FOLDS = 16
    MOST_RUNS = FEW_LEVELS
    FEWEST_ROWS = 64  # of a group. A batch is sooner done with fewer
    SPARE_ROWS = 1 << 16  # that a condensed sample may have, beside a sixteenth of the group's

MOST_LEVELS = FEW_LEVELS


cdef bint reaches_lump(Selection* selection, const Rows* rows) noexcept nogil:
    cdef Py_ssize_t i
    cdef double passed = 0
    for i in range(rows.n):
        if rows.x[i] != rows.x[i]:
            add(&selection.position, passed)
            if is_wanted(selection, rows.w[i]):
                return True
            passed = 0
        passed += rows.w[i]
    return False


@cython.final
cdef class Condensed:
    """Working space for one group after another. A *run* is the rows between two lumps."""

    cdef Selector selector
    cdef Targets targets
    cdef Py_ssize_t n_folds, n_runs, capacity
    cdef Rows rows  # those of the whole group's sample, with one lump before and after each run
    cdef Py_ssize_t lumps[MOST_RUNS + 1]  # where they are among the rows
    cdef Sum* weights  # [fold, row]
    cdef double* others  # the same, of all the other folds
    cdef Summary summaries[MOST_FOLDS]

    def __cinit__(self, Plan plan not None, Py_ssize_t n_folds):
        self.selector, self.n_folds = Selector(plan), n_folds
        self.selector.leeway = 1.0 / max(n_folds - 2, 1)  # the last fold is usually empty
        self.targets = Targets(&plan.options, plan.levels, plan.n_quantiles, first_depth(False))

    def __dealloc__(self):
        release(&self.rows)
        PyMem_RawFree(self.weights)
        PyMem_RawFree(self.others)

    cdef int condense(self, Source* source) except -1 nogil:
        """Find the rows. False if there are none, or too many."""
        cdef const Rows* sample = &self.selector.sample.rows
        cdef const Extent* extents = self.selector.extents
        cdef Py_ssize_t i
        if not self.selector.condense(source, &self.targets):
            return False
        if sample.n > SPARE_ROWS + source.n // 16:
            return False
        cdef Selection wanted = Selection(
            NULL, extents, extents + self.selector.n_extents, Sum(0, 0), NULL
        )
        self.rows.n = self.n_runs = self.lumps[0] = 0
        append(&self.rows, NAN, 0)
        for i in range(sample.n + 1):
            if i < sample.n and sample.x[i] == sample.x[i] and is_wanted(&wanted, sample.w[i]):
                append(&self.rows, sample.x[i], 0)
            elif self.lumps[self.n_runs] + 1 < self.rows.n:
                if self.n_runs == MOST_RUNS:
                    return False
                self.n_runs += 1
                self.lumps[self.n_runs] = self.rows.n
                append(&self.rows, NAN, 0)
            add(&wanted.position, sample.w[i] if i < sample.n else 0)
        if self.capacity < self.rows.n:
            i = self.n_folds * self.rows.capacity
            self.weights = <Sum*>resized(self.weights, i, sizeof(Sum))
            self.others = <double*>resized(self.others, i, sizeof(double))
            self.capacity = self.rows.capacity
        memset(self.weights, 0, self.n_folds * self.rows.n * sizeof(Sum))
        return True

    cdef void weigh_run(
        self, const Block* block, Py_ssize_t run, Sum* weights, Sum* sums
    ) noexcept nogil:
        """Add a block to the weights of the rows inside a run, and to the sums of its zones."""
        cdef double x[BLOCK + OVERRUN + SEARCHES]
        cdef double w[BLOCK + OVERRUN]
        cdef Py_ssize_t counts[SEARCHES]
        cdef Py_ssize_t i, k, lump = self.lumps[run], length = self.lumps[run + 1] - lump - 1
        cdef const double* values = self.rows.x + lump + 1
        cdef Zones zones
        cdef Py_ssize_t n = loops().bracket(
            block.x, block.w, block.n, values[0], values[length - 1], x, w, &zones
        )
        add_zones(sums, &zones)
        memset(x + n, 0, SEARCHES * sizeof(double))
        for k in range(count_blocks(n, SEARCHES)):
            search_edges(values, length, x + k * SEARCHES, counts)
            for i in range(min(<Py_ssize_t>SEARCHES, n - k * SEARCHES)):
                add(weights + lump + counts[i], w[k * SEARCHES + i])

    cdef int weigh(self, Py_ssize_t fold, const Source* source) except -1 nogil:
        cdef Sum* weights = self.weights + fold * self.rows.n
        cdef Sum sums[MOST_RUNS][ZONES]
        cdef Zones zones[MOST_RUNS]
        cdef Block block
        cdef Py_ssize_t k, run
        self.summaries[fold] = empty_summary()
        memset(sums, 0, self.n_runs * sizeof(sums[0]))
        for k in range(count_blocks(source.n, BLOCK)):
            read_block(source, k * BLOCK, &block, self.summaries + fold)
            for run in range(self.n_runs):
                self.weigh_run(&block, run, weights, sums[run])
        for run in range(self.n_runs if source.n else 0):
            zones[run] = rounded_zones(sums[run])
            weights[self.lumps[run] + 1].value = zones[run].at_low
            weights[self.lumps[run + 1] - 1].value += zones[run].at_high
        for run in range(self.n_runs + 1 if self.n_runs and source.n else 0):
            weights[self.lumps[run]].value = max(weight_outside(zones, run, self.n_runs), 0)
        return 0

    cdef void sum_others(self) noexcept nogil:
        """Sum the folds before each one, and then those after it. A difference would cancel."""
        cdef Py_ssize_t i, fold, n = self.rows.n
        cdef const Sum* own = self.weights
        cdef double* others = self.others
        cdef double* after = self.rows.w
        memset(others, 0, n * sizeof(double))
        for i in range((self.n_folds - 1) * n):
            others[i + n] = others[i] + (own[i].value + own[i].error)
        for fold in range(self.n_folds - 1, -1, -1):
            for i in range(n):
                others[fold * n + i] += after[i]
                after[i] += own[fold * n + i].value + own[fold * n + i].error

    cdef int estimate(
        self, Py_ssize_t left_out, Source* source, double* out, Py_ssize_t stride
    ) except -1 nogil:
        """Write the statistics without a fold. False if that needs other rows."""
        cdef Py_ssize_t i, fold, kept = 0, n = self.rows.n
        cdef const double* x = self.rows.x
        cdef const double* w = self.others + left_out * n
        cdef Rows* sample = &self.selector.sample.rows
        cdef Selection selection
        self.selector.summary = empty_summary()
        for fold in range(self.n_folds):
            if fold != left_out and self.summaries[fold].count:
                merge_summaries(&self.selector.summary, self.summaries + fold)
        if not self.selector.adopt(source, &self.targets, &selection):
            return False
        reserve(sample, n)
        for i in range(n):
            sample.x[kept], sample.w[kept] = x[i], w[i]
            kept += w[i] > 0
        sample.n = kept
        if reaches_lump(&selection, sample):
            return False
        spend(n * self.n_folds)
        return self.selector.conclude(source, &self.targets, out, stride)


def reduce_left_out(
    Plan plan not None, const double[:, ::1] rows, const Py_ssize_t[::1] bounds,
    Py_ssize_t start, Py_ssize_t stop, double[:, :, ::1] out, double[:, ::1] sizes,
):
    """Write out[statistic, fold, group] and n* without that fold, for the groups from `start`.

    The pairs (x, weight) lie group by group, and within each fold by fold. A size is left as it
    was wherever this route does not serve. The plan has only quantiles of x.
    """
    cdef Py_ssize_t group, fold, n_folds = sizes.shape[0], stride = n_folds * sizes.shape[1]
    assert n_folds <= MOST_FOLDS and not plan.with_errors
    assert 0 < plan.n_slots == plan.n_quantiles <= FEW_LEVELS
    cdef Py_ssize_t fewest = BATCH_ROWS if plan.options.method in (HD, THD) else FEWEST_ROWS
    cdef Condensed condensed = Condensed(plan, n_folds)
    cdef const Py_ssize_t* ends
    cdef Source whole, part
    with nogil:
        for group in range(start, stop):
            ends = &bounds[group * n_folds]
            if ends[n_folds] - ends[0] < fewest:
                continue
            whole = pairs_source(&rows[ends[0], 0], ends[n_folds] - ends[0])
            if not condensed.condense(&whole):
                continue
            for fold in range(n_folds):
                part = pairs_source(
                    &rows[ends[0], 0] + 2 * (ends[fold] - ends[0]), ends[fold + 1] - ends[fold]
                )
                part.unit = whole.unit
                condensed.weigh(fold, &part)
            condensed.sum_others()
            for fold in range(n_folds):
                if condensed.estimate(fold, &whole, &out[0, fold, group], stride):
                    sizes[fold, group] = condensed.selector.size.n
