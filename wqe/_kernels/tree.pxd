cimport cython

from .common cimport Cut, Rows


cdef enum:
    FAN = 16


cdef struct Leaf:
    # Ascending values. Unused places hold NaN beside a weight of zero.
    double x[FAN]
    double w[FAN]
    Py_ssize_t count, next


cdef struct Child:
    double weight
    # sum(w (x - anchor)), with the anchor at the point of the child's range nearest
    # zero. Terms then cancel only across zero, and offset data keeps its digits.
    double moment, anchor
    Py_ssize_t index


cdef struct Branch:
    # Child j holds the values from keys[j], and `before[j]` is the weight of those to
    # its left. Unused places of both hold NaN.
    double keys[FAN]
    double before[FAN]
    Child children[FAN]
    Py_ssize_t count


cdef struct Place:
    # A row, and the cuts on either side of it.
    Py_ssize_t leaf, index
    double x
    Cut start, end


cdef struct Mean:
    # The mean is centre + offset. Apart, they keep its distance to a near value exact.
    double centre, offset


@cython.final
cdef class Tree:
    cdef Leaf* leaves
    cdef Branch* branches
    cdef Py_ssize_t n_leaves, n_branches, leaf_capacity, branch_capacity
    cdef Py_ssize_t root, height, n_rows
    cdef double total, least, greatest

    cdef int reserve(self, Py_ssize_t leaves, Py_ssize_t branches) except -1 nogil
    cdef int build(self, const Rows* rows) except -1 nogil
    cdef void describe(self, Child* child, Py_ssize_t level) noexcept nogil
    cdef void split(self, Branch* parent, Py_ssize_t j, Py_ssize_t level) noexcept nogil
    cdef int insert(self, double x, double w) except -1 nogil
    cdef Place locate(self, Cut cut) noexcept nogil
    cdef Place locate_from_top(self, double above) noexcept nogil
    cdef double moment_between(
        self, Py_ssize_t index, Py_ssize_t level, double upper, double low, double high,
        double centre, double scale, double* weight,
    ) noexcept nogil
    cdef Mean mean(
        self, Cut low, Cut high, double low_slack, double high_slack
    ) noexcept nogil
    cdef int copy(self, Place first, Place last, Rows* out) except -1 nogil
    cdef int copy_all(self, Rows* out) except -1 nogil
    cdef int copy_window(
        self, Cut low, Cut high, double low_slack, double high_slack, Rows* out
    ) except -1 nogil
