cimport cython

from ..simd.loop_types cimport Cut, Integrals, Tiles
from ..formula.cdf cimport Cdf


cdef struct Ordered:
    # Rows as in an `OrderedSample`.
    const double* x
    const Cut* cuts
    Py_ssize_t n


cdef struct Integration:
    double a, b, total, centre
    Integrals sums


@cython.final
cdef class Tiling:
    cdef Ordered rows
    cdef Py_ssize_t visited  # rows, since `begin`
    cdef Tiles shared
    cdef double* memory
    cdef Cut* edges  # of the shared tiles
    cdef Py_ssize_t* firsts  # the row that each edge lies in

    cdef void begin(self, Ordered rows) noexcept nogil
    cdef int share(self, double size) except -1 nogil
    cdef void find_moments(self, Py_ssize_t k) noexcept nogil
    cdef Py_ssize_t edges_before(self, Cut cut) noexcept nogil
    cdef int estimate(
        self, const Cdf* cdf, Py_ssize_t first, Py_ssize_t last, double* out
    ) except -1 nogil
