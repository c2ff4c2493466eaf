cimport cython

from ..formula.cdf cimport Cdf
from ..formula.coefficients cimport OrderedSample
from ..formula.effective_size cimport Size
from ..formula.plan cimport Plan
from ..support.memory cimport Rows
from .cdf_table cimport Table
from .deviations cimport Ring
from .tree cimport Tree


cdef struct Steadiness:
    double size        # n* has been this, to within rounding,
    Py_ssize_t streak  # for so many estimates


cdef void watch_size(Steadiness* steadiness, Size size) noexcept nogil


@cython.final
cdef class Queries:
    cdef Plan plan
    cdef Tree tree
    cdef OrderedSample sample
    cdef Rows spare
    cdef Table* tables
    cdef Py_ssize_t n_tables
    cdef Size size
    cdef double depth
    cdef Steadiness steadiness

    cdef int estimate(self, Size size, Steadiness steadiness, double* out) except -1 nogil
    cdef double choose_depth(self) noexcept nogil
    cdef int choose_cdf(self, Cdf* cdf, Py_ssize_t slot) except -1 nogil
    cdef int quantile(self, Py_ssize_t slot, double* out) except -1 nogil
    cdef int deviation(self, Py_ssize_t slot, double centre, double* out) except -1 nogil
    cdef int from_window(
        self, const Cdf* cdf, Py_ssize_t slot, bint tabulated, double* out
    ) except -1 nogil
    cdef int from_ring(self, const Cdf* cdf, Ring ring, double* out) except -1 nogil
