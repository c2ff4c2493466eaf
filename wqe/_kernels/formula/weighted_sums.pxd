cdef double weighted_sum(const double* x, const double* W, Py_ssize_t n) noexcept nogil
cdef double weighted_spread(
    const double* x, const double* W, Py_ssize_t n, double centre
) noexcept nogil
cdef double heaviest_value(const double* x, const double* W, Py_ssize_t n) noexcept nogil
