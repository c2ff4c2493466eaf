"""From one unordered sample to its statistics."""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport NAN, isfinite

from .beta cimport FULL_DEPTH
from .common cimport Sum, release, resized, rounded
from .law cimport Options, set_law
from .plan cimport never_fall
from .sample cimport USUAL_DEPTH, is_set_by_extremes, tails_matter
from .select cimport Selection, merge_windows, select
from .sieve cimport MAX_BRACKETS
from .size cimport SUM, effective_size
from .source cimport find_moments, gather, rescale

cdef enum:
    SIEVE_FROM = 16384  # rows

SIEVE_THRESHOLD = SIEVE_FROM


cpdef bint looks_normalised(double count, double total) noexcept nogil:
    """Whether so many positive weights with this sum are unlikely to be counts."""
    return count > 1 and total < 1.01


cdef class Estimator:
    """Working space for one sample after another. `run` is as for `Sieve`."""

    def __cinit__(self, Plan plan not None, run=None, Py_ssize_t n_threads=1):
        self.plan = plan
        self.sample = Sample()
        self.sieve = Sieve(run, n_threads)
        self.laws = <Law*>resized(NULL, plan.n_slots, sizeof(Law))
        self.windows = <Interval*>resized(NULL, plan.n_slots, sizeof(Interval))
        self.estimates = <double*>resized(NULL, plan.n_slots, sizeof(double))

    def __dealloc__(self):
        release(&self.rows)
        release(&self.spare)
        PyMem_RawFree(self.laws)
        PyMem_RawFree(self.windows)
        PyMem_RawFree(self.estimates)

    cdef int read(self, Source* source, Intake intake) except -1 nogil:
        """Survey the rows, keep those of the intake, and find n*. False if unusable."""
        while True:
            if intake == SIFT:
                self.sieve.source.unit = source.unit
                self.sieve.sift(&self.survey)
            else:
                gather(source, &self.rows if intake == GATHER else NULL, &self.survey)
            if not rescale(source, &self.survey, self.plan.options.ess):
                break
        if self.survey.invalid or self.survey.count == 0:
            return False
        self.size = effective_size(
            find_moments(source, &self.survey, self.plan.options.ess),
            self.plan.options.ess,
            source.unit,
        )
        self.sample.least = self.survey.least
        self.sample.greatest = self.survey.greatest
        return True

    cdef int findings(self, const Source* source) noexcept nogil:
        cdef bint fractions = self.plan.options.ess.kind == SUM and looks_normalised(
            self.survey.count, rounded(self.survey.total) * source.unit
        )
        return (
            MISSING * self.survey.missing
            | INVALID * self.survey.invalid
            | EMPTY * (self.survey.count == 0)
            | FRACTIONS * fractions
        )

    cdef int condense(
        self, Source* source, const double* levels, Py_ssize_t n, double depth
    ) except -1 nogil:
        """Set the laws, and a sample that is sorted within their windows."""
        cdef Selection selection
        cdef Py_ssize_t i, n_windows
        cdef double total, ignored
        cdef const Options* options = &self.plan.options
        cdef Intake intake = GATHER
        cdef bint aimed_by_weight = False
        if source.n >= SIEVE_FROM:
            if self.sieve.aim(source, options, levels, n, depth, self.windows):
                intake = SIFT
            elif self.sieve.uneven and 0 < n <= MAX_BRACKETS:
                intake = SURVEY
        while True:
            if not self.read(source, intake):
                return False
            total = rounded(self.survey.total)
            n_windows = 0
            for i in range(n):
                set_law(
                    self.laws + i, options, levels[i], self.size, total, depth
                )
                if not is_set_by_extremes(
                    self.laws + i, self.survey.least, self.survey.greatest, &ignored
                ):
                    self.windows[n_windows] = padded_window(self.laws + i)
                    n_windows += 1
            n_windows = merge_windows(self.windows, n_windows)

            self.sample.rows.n = 0
            selection = Selection(
                &self.sample.rows, self.windows, self.windows + n_windows, Sum(0, 0)
            )
            if intake == GATHER:
                select(&selection, &self.rows, total, &self.spare)
                break
            if intake == SIFT and self.sieve.emit_windows(&selection):
                break
            # The totals are known now, so one more try can aim by weight.
            intake = GATHER
            if not aimed_by_weight and self.sieve.aim_by_weight(
                source, options, levels, n, depth, self.windows, self.size, total
            ):
                intake, aimed_by_weight = SIFT, True
        self.sample.accumulate()
        return True

    cdef int quantiles(
        self, Source* source, const double* levels, Py_ssize_t n, double* out
    ) except -1 nogil:
        """Write n quantiles, then any errors and n*. False if the rows are unusable."""
        cdef bint with_errors = self.plan.with_errors, done = False
        # An error squares the distance to the tails, so it always takes them whole.
        cdef double depth = FULL_DEPTH if with_errors else USUAL_DEPTH
        cdef Py_ssize_t i
        while not done:
            if not self.condense(source, levels, n, depth):
                return False
            done = True
            for i in range(n):
                out[i] = self.sample.estimate(
                    self.laws + i, out + n + i if with_errors else NULL
                )
                if depth != FULL_DEPTH and tails_matter(
                    self.laws + i, self.survey.least, self.survey.greatest, out[i]
                ):
                    depth, done = FULL_DEPTH, False
                    break
        never_fall(out, n)
        if with_errors:
            out[2 * n] = self.size.n
        return True

    cdef int statistics(
        self, Source source, double* out, Py_ssize_t stride
    ) except -1 nogil:
        """Write the plan's statistics, NaN where undefined, and return the findings."""
        cdef Py_ssize_t i, n = self.plan.n_quantiles
        cdef const double* levels = self.plan.levels
        for i in range(self.plan.n_slots):
            self.estimates[i] = NAN
        cdef bint usable = self.quantiles(&source, levels, n, self.estimates)
        cdef int findings = self.findings(&source)
        if usable and self.plan.n_deviations:
            source.centred, source.centre = True, self.estimates[self.plan.median_slot]
            if isfinite(source.centre):
                self.quantiles(
                    &source, levels + n, self.plan.n_deviations, self.estimates + n
                )
        self.plan.combine(self.estimates, out, stride)
        return findings
