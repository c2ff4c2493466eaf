from ..beta.routes cimport FastSample
from ..formula.cdf cimport Cdf, Options
from ..formula.effective_size cimport Ess, Moments, Size
from ..formula.plan cimport Plan
from ..support.memory cimport Rows
from .histogram cimport Histogram
from .pilot cimport Pilot, Targets
from .quickselect cimport Extent, Selection
from .sieve cimport Sieve
from .source cimport Source, Summary


cdef enum:
    SIEVE_FROM = 16384  # rows
    FEW_LEVELS = 8  # which are selected, however few the rows


cpdef enum Flag:
    # Bits that say what a sample held.
    MISSING = 1  # a missing value whose weight is not zero
    INVALID = 2  # a weight that is negative, infinite, or missing beside a value
    EMPTY = 4    # no usable row
    FRACTIONS = 8  # under ess="sum", several weights that sum to about 1 or less
    COUNTS = 16  # weights that could give much else as counts, if they are whole


cdef enum Intake:
    # Which rows a pass keeps.
    SIFT    # those in the pilot's brackets
    ADOPT   # none: the caller has made the pass, and taken the summary
    WEIGH   # none, but it fills the histogram, which a second pass then draws on
    GATHER  # all
    CENSUS  # none


cdef enum Outcome:
    CAUGHT    # the sample holds every window's rows in order
    MISSED    # the intake kept too few
    UNUSABLE  # there is no usable row, or a bad weight


cdef class Selector:
    cdef Plan plan
    cdef FastSample sample
    cdef Pilot pilot
    cdef Sieve sieve
    cdef Histogram histogram
    cdef Rows rows, spare
    cdef Summary summary
    cdef Moments moments
    cdef Size size
    cdef bint size_is_given  # by the caller, whose rows stand for several each
    cdef double leeway  # if part of the rows will be left out: its weight over the others'
    cdef Cdf* cdfs
    cdef Py_ssize_t capacity  # the most levels in one pass
    cdef Extent* extents  # one for each of those, and then two for its edges
    cdef Py_ssize_t n_extents
    cdef double* estimates  # the plan's slots, and then the values at its `ends`

    cdef int read(self, Source* source, Intake intake) except -1 nogil
    cdef int set_cdfs(self, const Targets* targets, double leeway) except -1 nogil
    cdef int begin(
        self, const Targets* targets, double leeway, Selection* selection
    ) except -1 nogil
    cdef int adopt(
        self, Source* source, const Targets* targets, Selection* selection
    ) except -1 nogil
    cdef int conclude(
        self, const Source* source, const Targets* targets, double* out, Py_ssize_t stride
    ) except -1 nogil
    cdef Selection find_edges(self, const Targets* targets) noexcept nogil
    cdef int attempt(
        self, Source* source, const Targets* targets, Intake intake
    ) except -1 nogil
    cdef int order(self, Source* source) except -1 nogil
    cdef int condense(self, Source* source, const Targets* targets) except -1 nogil
    cdef double estimate(
        self, const Source* source, const Targets* targets, double* out
    ) except -1 nogil
    cdef int quantiles(
        self, Source* source, const double* levels, Py_ssize_t n, double* out
    ) except -1 nogil
    cdef int quantiles_by(
        self, Source* source, const Options* options, const double* levels, Py_ssize_t n,
        double* out,
    ) except -1 nogil
    cdef int means(self, Source* source, double* out) except -1 nogil
    cdef int statistics(
        self, Source source, double* out, Py_ssize_t stride
    ) except -1 nogil


cdef int flags_of(const Summary* summary, Ess ess, double unit) noexcept nogil
cdef int find_counts(Plan plan, const Summary* summary, double unit, double size) noexcept nogil
cpdef bint looks_normalised(double count, double total) noexcept nogil
