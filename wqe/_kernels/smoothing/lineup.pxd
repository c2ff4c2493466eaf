cimport cython

from ..simd.loop_types cimport Block, Places
from ..support.memory cimport Rows


@cython.final
cdef class Lineup:
    cdef Places places
    cdef Rows rows, coming, distinct, spare
    cdef Py_ssize_t* awaited  # the place of each row of `coming`, after one spare entry
    cdef Py_ssize_t n_arrived

    cdef int line_up(self, const Rows* held) except -1 nogil
    cdef void add(self, const Block* block) noexcept nogil
    cdef void free(self) noexcept nogil
