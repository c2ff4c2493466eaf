from ..simd.loop_types cimport Window
from ..support.memory cimport Rows
from ..support.sums cimport Sum


cdef struct Extent:
    # A window with a margin around it, as positions counted from the bottom.
    double low, high


cdef struct Selection:
    Rows* out
    const Extent* extent  # the first that is not behind `position`
    const Extent* extents_end
    Sum position  # the weight emitted so far
    Py_ssize_t* ranks  # NULL, or as in `rank_values`


cdef Py_ssize_t merge_extents(Extent* extents, Py_ssize_t n) noexcept nogil
cdef bint is_wanted(Selection* selection, double weight) noexcept nogil
cdef int emit(Selection* selection, double x, double weight) except -1 nogil
cdef int select(
    Selection* selection, Rows* rows, double weight, Rows* spare
) except -1 nogil
cdef int sort(Rows* rows, Rows* spare, Rows* out) except -1 nogil
cdef int rank_values(Rows* rows, Rows* spare, Rows* out, Py_ssize_t* ranks) except -1 nogil


cdef inline Extent extent_of(const Window* window) noexcept nogil:
    """The window, widened by far more than two orders of summation can differ."""
    cdef double padding = 1e-13 * (window.low.below + window.low.above)
    return Extent(window.low.below - padding, window.high.below + padding)
