from .common cimport Rows, Sum


cdef struct Interval:
    double low, high


cdef struct Selection:
    Rows* out
    const Interval* window  # the first that is not behind `position`
    const Interval* windows_end
    Sum position  # the weight emitted so far


cdef Py_ssize_t merge_windows(Interval* windows, Py_ssize_t n) noexcept nogil
cdef bint is_wanted(Selection* selection, double weight) noexcept nogil
cdef int emit(Selection* selection, double x, double weight) except -1 nogil
cdef int select(
    Selection* selection, Rows* rows, double weight, Rows* spare
) except -1 nogil
cdef int sort(Rows* rows, Rows* spare, Rows* out) except -1 nogil
