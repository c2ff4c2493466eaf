from ..formula.cdf cimport Cdf, Options
from ..formula.effective_size cimport Size
from ..simd.loop_types cimport TERMS, Nodes, Panel, Place, Window
from ..support.memory cimport Rows


cdef struct End:
    # Within `width` of an end of [0, 1], the mass beyond s times that width is
    # s ** exponent (constant + s (terms[0] + terms[1] s + ...)).
    double width, exponent, constant
    double terms[TERMS]
    double outside  # the mass beyond the window


cdef struct Table:
    # A Beta F as polynomials, with a mass of 1 in its window. All zeros is empty.
    bint is_made, is_usable
    double excess  # n* - 1
    Cdf cdf        # for a total weight of 1
    End low, high
    Panel* panels  # between the two ends
    Py_ssize_t n_panels, capacity


cdef int tabulate(Table* table, const Options* options, double q, Size size) except -1 nogil
cdef void release_table(Table* table) noexcept nogil
cdef int tabulated_estimate(
    const Table* table, const double* x, const double* w, Py_ssize_t n, double total,
    Rows* spare, double* result,
) except -1 nogil
cdef int tabulated_in_tree(
    const Table* table, const Nodes* nodes, const Window* window, double* result
) except -1 nogil
