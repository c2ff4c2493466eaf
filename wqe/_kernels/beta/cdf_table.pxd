from libc.math cimport pow

from ..formula.cdf cimport Cdf, Options
from ..formula.effective_size cimport Size
from ..simd.loop_types cimport TERMS, Panel


cdef struct End:
    # Within `width` of an end of [0, 1], the mass beyond s times that width is
    # s ** exponent (constant + s (terms[0] + terms[1] s + ...)).
    double width, exponent, constant
    double terms[TERMS]
    double outside  # the mass beyond the window


cdef inline double mass_beyond(const End* end, double s, double series) noexcept nogil:
    return pow(s, end.exponent) * (end.constant + series)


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
