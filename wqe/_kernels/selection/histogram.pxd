from ..formula.effective_size cimport Ess
from ..simd.loop_types cimport Grid
from ..support.memory cimport Rows
from ..support.sums cimport Sum
from .quickselect cimport Selection
from .source cimport Source, Survey


cdef struct Bucket:
    double recent  # weight, which has yet to join the compensated sum
    Py_ssize_t count


cdef struct Shelf:
    # Where a bucket's rows are put.
    Py_ssize_t next, stop


cdef class Histogram:
    cdef Grid grid
    cdef Bucket* buckets
    cdef Sum* weights  # of the buckets
    cdef Shelf* shelves
    cdef unsigned char* wanted
    cdef Rows rows, spare

    cdef int lay_out(
        self, const Rows* pilot, Py_ssize_t n, Py_ssize_t n_levels
    ) except -1 nogil
    cdef double crowding(self, Grid grid, const Rows* pilot) noexcept nogil
    cdef int weigh(self, Source* source, Ess ess, Survey* survey) except -1 nogil
    cdef int choose_buckets(self, Selection trial) except -1 nogil
    cdef int collect(self, const Source* source) except -1 nogil
    cdef int emit_all(self, const Source* source, Selection* selection) except -1 nogil
