cimport cython

from ..simd.loop_types cimport Branch, Child, Nodes, Window
from ..support.memory cimport Rows


cdef struct Pool:
    # Memory for nodes, which begin on a cache line within it.
    char* block
    Py_ssize_t used, capacity


cdef struct Journal:
    # What undoes the changes since `begin`.
    bint open
    bint rebuilt  # since then, so the nodes of that time are in these pools, not the tree's
    Nodes nodes
    Pool leaves, branches
    Pool leaf_copies, branch_copies  # made before each node's first change


@cython.final
cdef class Tree:
    cdef Nodes nodes
    cdef Pool leaves, branches
    cdef Journal journal

    cdef int reserve_nodes(self, Py_ssize_t leaves, Py_ssize_t branches) except -1 nogil
    cdef int build(self, const Rows* rows, Py_ssize_t leaf_fill) except -1 nogil
    cdef void describe(self, Child* child, Py_ssize_t tier) noexcept nogil
    cdef void split(self, Branch* parent, Py_ssize_t j, Py_ssize_t tier) noexcept nogil
    cdef int make_room(self, double x) except -1 nogil
    cdef int insert(self, double x, double w) except -1 nogil
    cdef int copy_window(self, const Window* window, Rows* out) except -1 nogil
    cdef int copy_all(self, Rows* out) except -1 nogil
    cdef void release(self) noexcept nogil
    cdef void begin(self) noexcept nogil
    cdef int save_path(self, double x) except -1 nogil
    cdef void end(self, bint keep) noexcept nogil
