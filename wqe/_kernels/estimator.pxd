from .common cimport Rows
from .law cimport Law
from .plan cimport Plan
from .sample cimport Sample
from .select cimport Interval
from .sieve cimport Sieve
from .size cimport Size
from .source cimport Source, Survey


cpdef enum Finding:
    # Bits that say what a sample held.
    MISSING = 1  # a missing value whose weight is not zero
    INVALID = 2  # a weight that is negative, infinite, or missing beside a value
    EMPTY = 4    # no usable row
    FRACTIONS = 8  # under ess="sum", several weights that sum to about 1 or less


cdef enum Intake:
    # Which rows a pass keeps.
    SURVEY  # none
    SIFT    # those in the sieve's brackets
    GATHER  # all


cdef class Estimator:
    cdef Plan plan
    cdef Sample sample
    cdef Sieve sieve
    cdef Rows rows, spare
    cdef Survey survey
    cdef Size size
    cdef Law* laws
    cdef Interval* windows
    cdef double* estimates

    cdef int read(self, Source* source, Intake intake) except -1 nogil
    cdef int findings(self, const Source* source) noexcept nogil
    cdef int condense(
        self, Source* source, const double* levels, Py_ssize_t n, double depth
    ) except -1 nogil
    cdef int quantiles(
        self, Source* source, const double* levels, Py_ssize_t n, double* out
    ) except -1 nogil
    cdef int statistics(
        self, Source source, double* out, Py_ssize_t stride
    ) except -1 nogil


cdef inline Interval padded_window(const Law* law) noexcept nogil:
    """The window, widened by far more than two orders of summation can differ."""
    cdef double padding = 1e-13 * (law.window.low.below + law.window.low.above)
    return Interval(law.window.low.below - padding, law.window.high.below + padding)


cpdef bint looks_normalised(double count, double total) noexcept nogil
