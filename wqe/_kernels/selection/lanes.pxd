from .source cimport Source, Strided


cdef struct Matrix:
    Strided first  # lane
    Py_ssize_t step  # bytes from one lane to the next
    Py_ssize_t n_lanes, n


cdef struct Samples:
    Matrix x, w
    const Py_ssize_t* bounds  # of the segments of the first lane, or NULL for whole lanes


cdef Source single_source(x, weights) except *
cdef Samples as_samples(x, weights, const Py_ssize_t[::1] bounds) except *
cdef Source sample_at(const Samples* samples, Py_ssize_t i) noexcept nogil
