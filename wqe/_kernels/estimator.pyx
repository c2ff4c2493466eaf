"""From one unordered sample to its statistics."""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport NAN, isfinite

from .beta cimport FULL_DEPTH
from .common cimport Sum, release, resized, rounded
from .law cimport set_law
from .plan cimport never_fall
from .sample cimport USUAL_DEPTH, is_set_by_extremes, tails_matter
from .select cimport Selection, merge_windows, select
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

    cdef int read(self, Source* source, bint sifted) except -1 nogil:
        """Take the rows into the sieve or `rows`, and find n*. False if unusable."""
        while True:
            if sifted:
                self.sieve.source.unit = source.unit
                self.sieve.sift(&self.survey)
            else:
                gather(source, &self.rows, &self.survey)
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
        cdef bint sifted = source.n >= SIEVE_FROM and self.sieve.aim(
            source, &self.plan.options, levels, n, depth, self.windows
        )
        while True:
            if not self.read(source, sifted):
                return False
            total = rounded(self.survey.total)
            n_windows = 0
            for i in range(n):
                set_law(
                    self.laws + i, &self.plan.options, levels[i], self.size, total, depth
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
            if not sifted:
                select(&selection, &self.rows, total, &self.spare)
            elif not self.sieve.emit_windows(&selection):
                sifted = False
                continue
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
