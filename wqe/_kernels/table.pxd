from .common cimport Cut
from .law cimport Law


cdef struct Table:
    # A Beta law's F as a cubic in each of equal cells of its window. All zeros is empty.
    double size  # the n* it was made for
    Law law      # for a total weight of 1
    double mass  # of the Beta distribution within the window
    Py_ssize_t n_cells
    double* cubics
    # Next to a singular end cubics are not accurate. They are between these cuts.
    Cut trusted_from, trusted_to


cdef int tabulate(Table* table, const Law* law, double size) except -1 nogil
cdef void release_table(Table* table) noexcept nogil
cdef bint tabulated_estimate(
    const Table* table, const double* x, const double* w, Py_ssize_t n, double total,
    double* result,
) noexcept nogil
