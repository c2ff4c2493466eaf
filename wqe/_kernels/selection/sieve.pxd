from ..formula.effective_size cimport Ess
from ..simd.loop_types cimport Zones
from ..support.memory cimport Rows
from ..support.sums cimport Sum
from .pilot cimport MAX_BRACKETS, Pilot
from .quickselect cimport Selection
from .source cimport Source, Summary
from .zones cimport ZONES


cdef struct Tally:
    # What a pass learns of one section of rows.
    Summary summary
    Sum sums[MAX_BRACKETS][ZONES]


cdef class Sieve:
    cdef Pilot pilot
    cdef object run
    cdef Py_ssize_t n_threads
    cdef const Source* source  # during a pass
    cdef Zones zones[MAX_BRACKETS]
    cdef Tally* tallies
    cdef Py_ssize_t n_sections
    cdef Rows* candidates  # MAX_BRACKETS for each thread
    cdef Rows spare

    cdef int sift(self, Source* source, Ess ess, Summary* summary) except -1 nogil
    cdef int begin(self, Py_ssize_t n, Py_ssize_t n_sections) except -1 nogil
    cdef int sift_block(
        self, const Source* source, Py_ssize_t start, Py_ssize_t section, Py_ssize_t thread
    ) except -1 nogil
    cdef int sift_part(self, Py_ssize_t thread) except -1 nogil
    cdef int join_parts(self, Summary* summary) except -1 nogil
    cdef int emit_all(self, Selection* selection) except -1 nogil
