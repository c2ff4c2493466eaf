"""One pass over a long array that keeps only the rows near the windows.

A small pilot sample suggests a bracket of values around each window. The pass weighs
everything outside the brackets and copies what is inside. The pilot affects speed
alone: `emit_windows` verifies that the windows were caught.
"""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport INFINITY, NAN, cbrt, ldexp, sqrt
from libc.string cimport memcpy, memset

from .common cimport (
    Cut,
    add,
    append,
    count_blocks,
    release,
    reserve,
    resized,
    rounded,
    scramble,
)
from .law cimport Law, set_law
from .select cimport emit, is_wanted, merge_windows, select, sort
from .size cimport SUM, Moments, effective_size
from .source cimport (
    Block,
    empty_survey,
    find_moments,
    gather,
    item,
    merge_surveys,
    read_block,
    rescale,
    strided,
)
from .vector cimport BLOCK, OVERRUN, loops

cdef enum:
    # Sums are merged chunk by chunk, so the number of threads changes no bit of them.
    CHUNK = 32 * BLOCK
    ZONES = 5

cdef double MARGIN = 3.6      # standard errors of the pilot: it misses once in 3,000
cdef double LEAST_PRECISION = 400  # Kish size; a vaguer pilot keeps a quarter of the rows
cdef double MOST_KEPT = 0.45  # of the weight; beyond this the pass does not pay


cdef inline void add_zones(Sum* sums, const Zones* zones) noexcept nogil:
    add(sums, zones.below)
    add(sums + 1, zones.at_low)
    add(sums + 2, zones.inside)
    add(sums + 3, zones.at_high)
    add(sums + 4, zones.above)


cdef inline Zones rounded_zones(const Sum* sums) noexcept nogil:
    return Zones(
        rounded(sums[0]), rounded(sums[1]), rounded(sums[2]),
        rounded(sums[3]), rounded(sums[4]),
    )


cdef inline Py_ssize_t stratum_rows(Py_ssize_t n) noexcept nogil:
    """A pilot of n ** (2/3) / 2 rows balances its cost with that of the rows it keeps."""
    return <Py_ssize_t>(2 * cbrt(n))


cdef double value_at(const Rows* rows, double weight) noexcept nogil:
    """The value at a cumulative weight, or an infinity beyond the ends."""
    cdef Py_ssize_t i
    if weight <= 0:
        return -INFINITY
    for i in range(rows.n):
        weight -= rows.w[i]
        if weight <= 0:
            return rows.x[i]
    return INFINITY


cdef class Sieve:
    """`run(task, n)` calls task(0) to task(n - 1), on `n_threads` threads."""

    def __cinit__(self, run, Py_ssize_t n_threads):
        cdef Py_ssize_t size = n_threads * MAX_BRACKETS
        self.candidates = <Rows*>resized(NULL, size, sizeof(Rows))
        memset(self.candidates, 0, size * sizeof(Rows))
        self.run, self.n_threads = run, n_threads

    def __dealloc__(self):
        cdef Py_ssize_t i
        for i in range(self.n_threads * MAX_BRACKETS):
            release(self.candidates + i)
        PyMem_RawFree(self.candidates)
        PyMem_RawFree(self.tallies)
        release(&self.drawn)
        release(&self.pilot)
        release(&self.spare)

    cdef int draw_pilot(self) except -1 nogil:
        """Draw a row from each stratum, at scattered offsets."""
        cdef Py_ssize_t i, row, stratum = stratum_rows(self.source.n)
        cdef Py_ssize_t count = self.source.n // stratum
        reserve(&self.drawn, count)
        for i in range(count):
            row = i * stratum + <Py_ssize_t>((scramble(i + 1) >> 32) * stratum >> 32)
            self.drawn.x[i] = item(self.source.x, row)
            self.drawn.w[i] = item(self.source.w, row)
        self.drawn.n = count
        return 0

    cdef int aim(
        self, const Source* source, const Options* options, const double* levels,
        Py_ssize_t n_levels, double depth, Interval* windows,
    ) except -1 nogil:
        """Choose brackets from evenly drawn rows. False if a pass would not pay."""
        cdef Source drawn = source[0]
        cdef Survey survey
        self.source = source[0]
        self.draw_pilot()
        drawn.x, drawn.w = strided(self.drawn.x), strided(self.drawn.w)
        drawn.n = self.drawn.n
        gather(&drawn, &self.pilot, &survey)
        if rescale(&drawn, &survey, options.ess):
            gather(&drawn, &self.pilot, &survey)
        self.uneven = False
        if survey.invalid or survey.count == 0:
            return False

        # The pilot's own n*, scaled up, stands in for that of all the rows.
        cdef double total = rounded(survey.total), growth = <double>source.n / drawn.n
        cdef double precision = total * total / rounded(survey.squares)
        cdef Moments moments = find_moments(&drawn, &survey, options.ess)
        cdef Size size = effective_size(moments, options.ess, drawn.unit * growth)
        if options.ess.kind != SUM:
            size = Size(size.n * growth, size.n * growth - 1)
        self.uneven = 16 * precision < survey.count and 4 * survey.count > drawn.n
        if self.uneven and precision < LEAST_PRECISION:
            return False
        return self.choose_brackets(
            options, levels, n_levels, depth, windows, size, total, precision
        )

    cdef int aim_by_weight(
        self, const Source* source, const Options* options, const double* levels,
        Py_ssize_t n_levels, double depth, Interval* windows, Size size, double total,
    ) except -1 nogil:
        """As `aim`, from rows drawn in proportion to weight. This takes a pass."""
        cdef Py_ssize_t i, k, count = source.n // stratum_rows(source.n)
        cdef Survey ignored = empty_survey()
        cdef Block block
        cdef double passed = 0, stratum = total / count, point = stratum / 2
        self.source = source[0]
        self.pilot.n = 0
        for k in range(count_blocks(source.n, BLOCK)):
            read_block(source, k * BLOCK, &block, &ignored)
            for i in range(block.n):
                passed += block.w[i]
                while point < passed and self.pilot.n < count:
                    append(&self.pilot, block.x[i], 1)
                    point = stratum * (
                        self.pilot.n + ldexp(<double>scramble(self.pilot.n), -64)
                    )
        return self.pilot.n > 0 and self.choose_brackets(
            options, levels, n_levels, depth, windows, size, self.pilot.n, self.pilot.n
        )

    cdef int choose_brackets(
        self, const Options* options, const double* levels, Py_ssize_t n_levels,
        double depth, Interval* windows, Size size, double total, double precision,
    ) except -1 nogil:
        """Bracket the windows in a pilot of this total weight and Kish size."""
        cdef Law law
        cdef Interval bracket
        cdef double kept = 0
        cdef Py_ssize_t i, n_windows
        for i in range(n_levels):
            set_law(&law, options, levels[i], size, 1, depth)
            windows[i].low = law.window.low.below - margin(law.window.low, precision)
            windows[i].high = law.window.high.below + margin(law.window.high, precision)
        n_windows = merge_windows(windows, n_levels)
        for i in range(n_windows):
            kept += min(windows[i].high, 1) - max(windows[i].low, 0)
        if n_windows > MAX_BRACKETS or not kept < MOST_KEPT:
            return False

        sort(&self.pilot, &self.spare, &self.drawn)
        self.n_brackets = 0
        for i in range(n_windows):
            bracket.low = value_at(&self.drawn, windows[i].low * total)
            bracket.high = value_at(&self.drawn, windows[i].high * total)
            if i and bracket.low <= self.brackets[self.n_brackets - 1].high:
                self.brackets[self.n_brackets - 1].high = bracket.high
            else:
                self.brackets[self.n_brackets] = bracket
                self.n_brackets += 1
            self.expect(min(windows[i].high, 1) - max(windows[i].low, 0))
        return n_windows > 0

    cdef int expect(self, double share) except -1 nogil:
        """Make room in the last bracket for about this share of the rows."""
        cdef Py_ssize_t thread, n = <Py_ssize_t>(1.15 * share * self.source.n)
        for thread in range(self.n_threads):
            reserve(
                self.candidates + thread * MAX_BRACKETS + self.n_brackets - 1,
                n // self.n_threads if thread else n,  # the first takes the others' too
            )
        return 0

    cdef int sift_share(self, Py_ssize_t thread) except -1 nogil:
        cdef Py_ssize_t n_chunks = count_blocks(self.source.n, CHUNK)
        cdef Sum sums[MAX_BRACKETS][ZONES]
        cdef Rows* kept
        cdef Block block
        cdef Zones zones
        cdef Tally* tally
        cdef Py_ssize_t chunk, start, k
        for k in range(self.n_brackets):
            self.candidates[thread * MAX_BRACKETS + k].n = 0
        for chunk in range(
            n_chunks * thread // self.n_threads,
            n_chunks * (thread + 1) // self.n_threads,
        ):
            tally = self.tallies + chunk
            tally.survey = empty_survey()
            memset(sums, 0, sizeof(sums))
            start = chunk * CHUNK
            while start < min((chunk + 1) * CHUNK, self.source.n):
                read_block(&self.source, start, &block, &tally.survey)
                start += BLOCK
                for k in range(self.n_brackets):
                    kept = self.candidates + thread * MAX_BRACKETS + k
                    reserve(kept, kept.n + BLOCK + OVERRUN)
                    kept.n += loops().bracket(
                        block.x, block.w, block.n,
                        self.brackets[k].low, self.brackets[k].high,
                        kept.x + kept.n, kept.w + kept.n, &zones,
                    )
                    add_zones(sums[k], &zones)
            for k in range(self.n_brackets):
                tally.zones[k] = rounded_zones(sums[k])
        return 0

    def _sift_share(self, Py_ssize_t thread):
        with nogil:
            self.sift_share(thread)

    cdef int sift(self, Survey* survey) except -1 nogil:
        """Make the pass, and survey all the rows."""
        cdef Py_ssize_t i, k, n_chunks = count_blocks(self.source.n, CHUNK)
        cdef Sum sums[ZONES]
        cdef Rows* kept
        cdef Rows* more
        self.tallies = <Tally*>resized(self.tallies, n_chunks, sizeof(Tally))
        if self.n_threads == 1:
            self.sift_share(0)
        else:
            with gil:
                self.run(self._sift_share, self.n_threads)

        survey[0] = empty_survey()
        for i in range(n_chunks):
            merge_surveys(survey, &self.tallies[i].survey)
        for k in range(self.n_brackets):
            memset(sums, 0, sizeof(sums))
            for i in range(n_chunks):
                add_zones(sums, &self.tallies[i].zones[k])
            self.zones[k] = rounded_zones(sums)
            kept = self.candidates + k
            for i in range(1, self.n_threads):
                more = kept + i * MAX_BRACKETS
                if more.n:
                    reserve(kept, kept.n + more.n)
                    memcpy(kept.x + kept.n, more.x, more.n * sizeof(double))
                    memcpy(kept.w + kept.n, more.w, more.n * sizeof(double))
                    kept.n += more.n
        return 0

    cdef int emit_windows(self, Selection* selection) except -1 nogil:
        """Emit the whole sample. False if a window reaches outside the brackets."""
        cdef const Zones* zones = self.zones
        cdef double outside
        cdef Py_ssize_t k
        for k in range(self.n_brackets + 1):
            if k == 0:
                outside = zones[k].below
            elif k == self.n_brackets:
                outside = zones[k - 1].above
            elif zones[k].below < zones[k - 1].above:  # the smaller sum cancels less
                outside = zones[k].below - zones[k - 1].below - held(zones + k - 1)
            else:
                outside = zones[k - 1].above - zones[k].above - held(zones + k)
            if outside > 0 and is_wanted(selection, outside):
                return False
            emit(selection, NAN, outside)
            if k < self.n_brackets:
                emit(selection, self.brackets[k].low, zones[k].at_low)
                select(selection, self.candidates + k, zones[k].inside, &self.spare)
                emit(selection, self.brackets[k].high, zones[k].at_high)
        return True


cdef inline double held(const Zones* zones) noexcept nogil:
    return zones.at_low + zones.inside + zones.at_high


cdef inline double margin(Cut share, double precision) noexcept nogil:
    """How far a pilot of this Kish size may misplace a point, also near the ends."""
    return MARGIN * (sqrt(share.below * share.above / precision) + MARGIN / precision)
