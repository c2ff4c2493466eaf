from ..simd.loop_types cimport Cut


cdef enum:
    UNDERFLOW_DEPTH = 750  # exp(-750) is zero


cdef struct Coarseness:
    # How far a panel may reach: a part of the way to the nearer end, a change of the log
    # density by its slope, and standard deviations by its curvature.
    double parts, rise, deviations


cdef Cut tail_edge(double a, double b, double depth) noexcept nogil
cdef Cut highest_density_edge(
    double a1, double b1, double width, double spare
) noexcept nogil
cdef double panel_reach(double a, double b, Cut origin, Coarseness coarseness) noexcept nogil
cdef void expand_density(
    double a, double b, Cut centre, double reach, double* density, double* area
) noexcept nogil
cdef int beta_masses(
    double a, double b, Cut low, Cut high, const Cut* ends, Py_ssize_t n, double* out
) except -1 nogil
