from ..formula.means cimport Shares
from ..simd.loop_types cimport Zones
from .source cimport Source


cdef struct Between:
    # The rows of a sample, as they lie around a mean's first and last value.
    Zones weights
    double mean  # of those strictly inside


cdef int weigh_between(
    const Source* source, double first, double last, double total, Between* out
) except -1 nogil
cdef double mean_between(
    Shares shares, double first, double last, const Between* rows
) noexcept nogil
