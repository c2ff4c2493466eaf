from ..simd.loop_types cimport Nodes, Window
from ..support.memory cimport Rows
from .cdf_table cimport Table


cdef int tabulated_estimate(
    const Table* table, const double* x, const double* w, Py_ssize_t n, double total,
    Rows* spare, double* result,
) except -1 nogil
cdef int tabulated_in_tree(
    const Table* table, const Nodes* nodes, const Window* window, double* result
) except -1 nogil
