from ..formula.cdf cimport Cdf, Options
from ..simd.loop_types cimport Cut


cdef struct Table:
    # A Beta F as a cubic in each of equal cells of its window. All zeros is empty.
    double size  # the n* it was made for
    Cdf cdf      # for a total weight of 1
    double mass  # of the Beta distribution within the window
    Py_ssize_t n_cells
    double* cubics  # the terms of each cell in turn, the constant first
    # Next to a singular end cubics are not accurate. They are between these cuts.
    Cut trusted_from, trusted_to


cdef int tabulate(Table* table, const Options* options, double q, double size) except -1 nogil
cdef void release_table(Table* table) noexcept nogil
cdef bint tabulated_estimate(
    const Table* table, const double* x, const double* w, Py_ssize_t n, double total,
    double* result,
) noexcept nogil
