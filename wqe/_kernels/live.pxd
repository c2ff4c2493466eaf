cimport cython

from .common cimport Rows
from .law cimport Law
from .plan cimport Plan
from .sample cimport Sample
from .size cimport Size
from .table cimport Table
from .tree cimport Tree


@cython.final
cdef class LiveEstimator:
    cdef Plan plan
    cdef Tree tree
    cdef Sample sample
    cdef Rows sides
    cdef Table* tables
    cdef Py_ssize_t n_tables
    cdef Size size
    cdef double depth
    cdef double steady_size  # n* has been this, to within rounding,
    cdef Py_ssize_t streak   # for so many estimates
    cdef Py_ssize_t work     # rows visited, for the owner to pace itself by

    cdef int estimate(self, Size size, double* out) except -1 nogil
    cdef double choose_depth(self) noexcept nogil
    cdef int choose_law(self, Law* law, Py_ssize_t slot) except -1 nogil
    cdef int quantile(self, Py_ssize_t slot, double* out) except -1 nogil
    cdef int deviation(self, Py_ssize_t slot, double centre, double* out) except -1 nogil
    cdef int from_window(
        self, const Law* law, Py_ssize_t slot, bint tabulated, double* out
    ) except -1 nogil
    cdef int merge_sides(self, Py_ssize_t n_left, double centre) except -1 nogil
