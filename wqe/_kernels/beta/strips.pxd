from ..simd.loop_types cimport Cut


cdef void expand_density(
    double a, double b, Cut centre, double reach, double* density, double* area
) noexcept nogil
cdef int beta_masses(
    double a, double b, Cut low, Cut high, const Cut* ends, Py_ssize_t n, double* out
) except -1 nogil
