from ..simd.loop_types cimport Cut


cdef enum:
    UNDERFLOW_DEPTH = 750  # exp(-750) is zero


cdef Cut tail_edge(double a, double b, double depth) noexcept nogil
cdef Cut highest_density_edge(
    double a1, double b1, double width, double spare
) noexcept nogil
cdef void expand_density(
    double a, double b, Cut centre, double reach, double* density, double* area
) noexcept nogil
cdef int beta_masses(
    double a, double b, Cut low, Cut high, const Cut* ends, Py_ssize_t n, double* out
) except -1 nogil
