cimport cython

from ..beta.cdf_table cimport Table
from ..beta.routes cimport FastSample
from ..formula.cdf cimport Cdf
from ..formula.effective_size cimport Size
from ..formula.plan cimport Plan
from ..support.memory cimport Rows
from .deviations cimport Ring
from .tree cimport Tree


@cython.final
cdef class Queries:
    cdef Plan plan
    cdef Tree tree
    cdef FastSample sample
    cdef Rows spare
    cdef Table* tables
    cdef Py_ssize_t n_tables
    cdef Size size
    cdef double depth
    cdef double centre, radius  # of the values that are not outliers

    cdef int estimate(self, Size size, double* out) except -1 nogil
    cdef void prepare(self, Size size) noexcept nogil
    cdef int choose_cdf(self, Cdf* cdf, Py_ssize_t slot, double depth) except -1 nogil
    cdef int quantile(self, Py_ssize_t slot, double* out) except -1 nogil
    cdef int add_excess(
        self, Py_ssize_t slot, double least, double greatest, double* out
    ) except -1 nogil
    cdef int deviation(self, Py_ssize_t slot, double centre, double* out) except -1 nogil
    cdef int from_window(
        self, const Cdf* cdf, Py_ssize_t slot, bint tabulated, double* out
    ) except -1 nogil
    cdef int from_ring(self, const Cdf* cdf, Ring ring, double* out) except -1 nogil
