cimport cython

from ..simd.loop_types cimport Nodes, Places, Team
from ..support.memory cimport Rows


@cython.final
cdef class Lineup:
    cdef Places places
    cdef Rows rows  # the places, with the weightless ones at both ends
    cdef unsigned char* marks
    cdef Py_ssize_t n_marks
    cdef Rows coming, distinct, spare
    cdef Py_ssize_t* awaited  # the place of each row of `coming`
    cdef Py_ssize_t n_arrived

    cdef int pad(self) except -1 nogil
    cdef int finish(self) except -1 nogil
    cdef int line_up(self, const Rows* held) except -1 nogil
    cdef Py_ssize_t surround(
        self, const Nodes* nodes, double value, Py_ssize_t reach
    ) except -1 nogil
    cdef void enter(self, const Team* team) noexcept nogil
    cdef void leave(self, const Team* team) noexcept nogil
    cdef void free(self) noexcept nogil
