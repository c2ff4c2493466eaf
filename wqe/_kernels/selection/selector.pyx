"""From one unordered sample to its statistics, without sorting it.

Only a narrow window of cumulative weight carries coefficients. So selection makes a *condensed*
sample, which is sorted inside the windows and has each stretch outside them as one lump. The
size of the sample and the number of windows choose the way there:

- With more than a level for each 64 rows, all the rows are sorted.
- A short or mostly unusable sample is copied, and `quickselect` orders it.
- If a `pilot` can bracket a few windows, one pass of the `sieve` keeps their rows.
- Many windows, very uneven weights, or a bracket that missed go to the `histogram`.
"""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport NAN, isfinite, sqrt

from ..beta.tiles cimport Tiling
from ..formula.cdf cimport HD, HF, INVERTED, THD, UNIFORM, set_cdf
from ..formula.plain cimport Error, is_set_by_extremes
from ..formula.effective_size cimport SUM, effective_size
from ..formula.plan cimport PlannedMean, never_fall
from ..formula.tails cimport first_depth, needed_depth
from ..simd.loop_types cimport Window
from ..support.arithmetic cimport clamp
from ..support.memory cimport release, resized
from ..support.polling cimport SPECIAL_CALL, spend, spend_on_row
from ..support.sums cimport Sum, rounded
from .between cimport Between, mean_between, weigh_between
from .quickselect cimport extent_of, merge_extents, select, sort
from .source cimport better_unit, find_moments, gather, tells_moments

cdef enum:
    ROWS_PER_LEVEL = 64  # with more levels, selection would order almost all the rows anyway

SIEVE_THRESHOLD = SIEVE_FROM

cdef double MARGIN = 3.3  # standard errors, which a part's window passes once in 1,000
cdef double NORMALISED_TOTAL = 1.01  # at most, for weights that were rounded to print


cpdef bint looks_normalised(double count, double total) noexcept nogil:
    """Whether so many positive weights with this sum are unlikely to be counts."""
    return count > 1 and total < NORMALISED_TOTAL


cdef int flags_of(const Summary* summary, Ess ess, double unit) noexcept nogil:
    cdef bint fractions = ess.kind == SUM and looks_normalised(
        summary.count, rounded(summary.total) * unit
    )
    return (
        MISSING * summary.missing
        | INVALID * summary.invalid
        | EMPTY * (summary.count == 0)
        | FRACTIONS * fractions
    )


cdef int find_counts(
    Plan plan, const Summary* summary, double unit, double size
) noexcept nogil:
    return COUNTS * plan.blurs_counts(summary.count, rounded(summary.total) * unit, size)


cdef inline bint is_dense(const Source* source, const Targets* targets) noexcept nogil:
    """Whether to sort all the rows, which needs no F beforehand."""
    return targets.n > FEW_LEVELS + source.n // ROWS_PER_LEVEL


cdef inline bint needs_no_rows(const Targets* targets) noexcept nogil:
    """Whether the summary has all that is asked for: nothing, or the extremes."""
    cdef Py_ssize_t i
    for i in range(targets.n):
        if targets.options.method == HF or 0 < targets.levels[i] < 1:
            return False
    return True


cdef inline void widen(Extent* extent, const Summary* summary, double leeway) noexcept nogil:
    """Make room for the window of a random part of the rows, which is wider and lies aside."""
    cdef double total = rounded(summary.total), row = rounded(summary.squares) / total
    cdef double middle = clamp((extent.low + extent.high) / 2, 0, total)
    cdef double error = sqrt(leeway * row * middle * (1 - middle / total))
    cdef double margin = MARGIN * error + leeway * (extent.high - extent.low) / 2
    extent.low -= margin
    extent.high += margin


cdef class Selector:
    """Working space for one sample after another. `run` is as for `Sieve`."""

    def __cinit__(self, Plan plan not None, run=None, Py_ssize_t n_threads=1):
        self.plan = plan
        self.sample = FastSample()
        if plan.options.method in (HD, THD):
            self.sample.tiling = Tiling()
        self.pilot = Pilot()
        self.sieve = Sieve(self.pilot, run, n_threads)
        self.histogram = Histogram()
        self.capacity = max(plan.n_slots, plan.n_ends)
        self.cdfs = <Cdf*>resized(NULL, self.capacity, sizeof(Cdf))
        self.extents = <Extent*>resized(NULL, 3 * self.capacity, sizeof(Extent))
        self.estimates = <double*>resized(NULL, plan.n_slots + plan.n_ends, sizeof(double))

    def __dealloc__(self):
        release(&self.rows)
        release(&self.spare)
        PyMem_RawFree(self.cdfs)
        PyMem_RawFree(self.extents)
        PyMem_RawFree(self.estimates)

    cdef int read(self, Source* source, Intake intake) except -1 nogil:
        """Count the rows, keep those of the intake, and find n*. False if unusable."""
        cdef Ess ess = self.plan.options.ess
        cdef bint usable = True
        if intake == SIFT:
            usable = self.sieve.sift(source, ess, &self.summary)
        elif intake == WEIGH:
            usable = self.histogram.weigh(source, ess, &self.summary)
        elif intake != ADOPT:
            usable = gather(
                source, ess, &self.rows if intake == GATHER else NULL, &self.summary
            )
        if not usable:
            return False
        if not self.size_is_given:
            find_moments(source, &self.summary, ess, &self.moments)
            self.size = effective_size(self.moments, ess, source.unit)
        self.sample.least = self.summary.least
        self.sample.greatest = self.summary.greatest
        return True

    cdef int set_cdfs(self, const Targets* targets, double leeway) except -1 nogil:
        """Set each target's F, and the extents that need rows."""
        cdef double ignored, total = rounded(self.summary.total)
        cdef Py_ssize_t i, n_extents = 0
        cdef Cdf* cdf
        for i in range(targets.n):
            cdf = self.cdfs + i
            set_cdf(cdf, targets.options, targets.levels[i], self.size, total, targets.depth)
            if not is_set_by_extremes(cdf, self.summary.least, self.summary.greatest, &ignored):
                self.extents[n_extents] = extent_of(&cdf.window)
                if leeway:
                    widen(self.extents + n_extents, &self.summary, leeway)
                n_extents += 1
            spend_on_row(i, SPECIAL_CALL)
        self.n_extents = merge_extents(self.extents, n_extents)
        return 0

    cdef Selection find_edges(self, const Targets* targets) noexcept nogil:
        """Where the slope of any F changes: at both ends of a uniform one, or all over."""
        cdef Extent* edges = self.extents + self.capacity
        cdef Window window
        cdef Py_ssize_t i
        for i in range(targets.n):
            window = self.cdfs[i].window
            if self.cdfs[i].shape == UNIFORM:
                window.high = window.low
            edges[2 * i] = extent_of(&window)
            window.low = window.high = self.cdfs[i].window.high
            edges[2 * i + 1] = extent_of(&window)
        return Selection(
            NULL, edges, edges + merge_extents(edges, 2 * targets.n), Sum(0, 0), NULL
        )

    cdef int attempt(
        self, Source* source, const Targets* targets, Intake intake
    ) except -1 nogil:
        """Read the source, and select from the rows kept. Returns the `Outcome`."""
        if not self.read(source, intake):
            return UNUSABLE
        cdef Selection selection
        self.begin(targets, self.leeway, &selection)
        if intake == GATHER:
            select(&selection, &self.rows, rounded(self.summary.total), &self.spare)
        elif intake == WEIGH:  # with leeway the edges may be anywhere
            self.histogram.emit_all(
                source, &selection, selection if self.leeway else self.find_edges(targets)
            )
        elif intake == SIFT and not self.sieve.emit_all(&selection):
            return MISSED
        if not self.leeway:
            self.sample.accumulate()
        return CAUGHT

    cdef int begin(
        self, const Targets* targets, double leeway, Selection* selection
    ) except -1 nogil:
        """Start a sample of the rows that were read."""
        self.set_cdfs(targets, leeway)
        cdef const Extent* end = self.extents + self.n_extents
        selection[0] = Selection(&self.sample.rows, self.extents, end, Sum(0, 0), NULL)
        self.sample.rows.n = 0
        return 0

    cdef int adopt(
        self, Source* source, const Targets* targets, Selection* selection
    ) except -1 nogil:
        """Start a sample that the caller will emit, of rows whose `summary` it has set.

        False if they would have to be read again, for a better unit of weight or for n*.
        """
        cdef const Summary* summary = &self.summary
        cdef Ess ess = targets.options.ess
        if not (
            summary.count and not summary.invalid and better_unit(summary, ess) == 1
            and (source.unit == 1 or summary.lightest == summary.heaviest)
            and tells_moments(summary, ess)
        ):
            return False
        self.read(source, ADOPT)
        self.begin(targets, 0, selection)
        return True

    cdef int conclude(
        self, const Source* source, const Targets* targets, double* out, Py_ssize_t stride
    ) except -1 nogil:
        """Write the plan's statistics from that sample. False if they need deeper tails."""
        self.sample.accumulate()
        if self.estimate(source, targets, self.estimates) > targets.depth:
            return False
        never_fall(self.estimates, targets.n)
        self.plan.combine(self.estimates, out, stride)
        return True

    cdef int order(self, Source* source) except -1 nogil:
        """Make a sample of all the rows in order. False if they are unusable."""
        if not self.read(source, GATHER):
            return False
        sort(&self.rows, &self.spare, &self.sample.rows)
        self.sample.accumulate()
        return True

    cdef int condense(self, Source* source, const Targets* targets) except -1 nogil:
        """Make a sample that is sorted within the windows. False if the rows are unusable.

        A long array tries the sieve, and then the histogram.
        """
        cdef int outcome = MISSED
        if is_dense(source, targets):
            return self.order(source)
        if needs_no_rows(targets):
            outcome = self.attempt(source, targets, CENSUS)
        elif source.n >= SIEVE_FROM:
            if self.pilot.aim(source, targets):
                outcome = self.attempt(source, targets, SIFT)
            if outcome == MISSED and not self.pilot.sparse and self.pilot.order_values(source):
                self.histogram.lay_out(&self.pilot.drawn, source.n, targets.n)
                outcome = self.attempt(source, targets, WEIGH)
        if outcome == MISSED:
            outcome = self.attempt(source, targets, GATHER)
        return outcome == CAUGHT

    cdef double estimate(
        self, const Source* source, const Targets* targets, double* out
    ) except -1 nogil:
        """Write the quantiles, then any errors. Returns the depth that they need.

        It stops at the first that needs more than the targets have.
        """
        cdef double depth = targets.depth, total = rounded(self.summary.total)
        cdef Py_ssize_t i
        cdef Cdf* cdf = self.cdfs
        cdef Error error
        for i in range(targets.n):
            if is_dense(source, targets):
                set_cdf(cdf, targets.options, targets.levels[i], self.size, total, depth)
                spend_on_row(i, SPECIAL_CALL)
            else:
                cdf = self.cdfs + i
            self.sample.estimate(cdf, out + i, &error if self.plan.with_errors else NULL)
            if self.plan.with_errors:
                out[targets.n + i], out[2 * targets.n + i] = error.spread, error.heaviest
            depth = needed_depth(cdf, depth, self.summary.least, self.summary.greatest, out[i])
            if depth > targets.depth:
                break
        return depth

    cdef int quantiles(
        self, Source* source, const double* levels, Py_ssize_t n, double* out
    ) except -1 nogil:
        """Write n quantiles, then any errors and n*. False if the rows are unusable."""
        return self.quantiles_by(source, &self.plan.options, levels, n, out)

    cdef int quantiles_by(
        self, Source* source, const Options* options, const double* levels, Py_ssize_t n,
        double* out,
    ) except -1 nogil:
        """The same by any method, with the plan's n*."""
        cdef Targets targets = Targets(options, levels, n, 0)
        cdef double depth = first_depth(self.plan.with_errors)
        cdef Py_ssize_t i
        while depth > targets.depth:  # twice at most
            targets.depth = depth
            if not self.condense(source, &targets):
                return False
            depth = self.estimate(source, &targets, out)
        never_fall(out, n)
        if self.plan.with_errors:
            out[3 * n] = self.size.n
            for i in range(n if self.summary.count == 1 else 0):  # one row shows no spread
                out[n + i] = NAN
        return True

    cdef int means(self, Source* source, double* out) except -1 nogil:
        """Write the plan's means. False if the rows are unusable."""
        cdef Options steps = self.plan.options
        cdef double* ends = self.estimates + self.plan.n_slots
        cdef PlannedMean mean
        cdef Between rows
        cdef Py_ssize_t k
        steps.method = INVERTED
        if not self.quantiles_by(source, &steps, self.plan.ends, self.plan.n_ends, ends):
            return False
        for k in range(self.plan.n_means):
            mean = self.plan.means[k]
            weigh_between(
                source, ends[mean.first], ends[mean.last], rounded(self.summary.total), &rows
            )
            out[k] = mean_between(mean.shares, ends[mean.first], ends[mean.last], &rows)
        return True

    cdef int statistics(
        self, Source source, double* out, Py_ssize_t stride
    ) except -1 nogil:
        """Write the plan's statistics, NaN where undefined, and return the flags."""
        cdef Py_ssize_t i, n = self.plan.n_quantiles
        cdef const double* levels = self.plan.levels
        for i in range(self.plan.n_slots):
            self.estimates[i] = NAN
        cdef bint usable = True
        if self.plan.n_means:
            usable = self.means(&source, self.estimates + n + self.plan.n_deviations)
        if usable and (n or not self.plan.n_means):
            usable = self.quantiles(&source, levels, n, self.estimates)
        cdef int flags = flags_of(&self.summary, self.plan.options.ess, source.unit)
        if usable:
            flags |= find_counts(self.plan, &self.summary, source.unit, self.size.n)
        if usable and self.plan.n_deviations:
            source.centred, source.centre = True, self.estimates[self.plan.median_slot]
            if isfinite(source.centre):
                self.quantiles(
                    &source, levels + n, self.plan.n_deviations, self.estimates + n
                )
        self.plan.combine(self.estimates, out, stride)
        spend(self.plan.n_slots)
        return flags
