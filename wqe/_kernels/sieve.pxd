from .common cimport Rows, Sum
from .law cimport Options
from .select cimport Selection, Interval
from .size cimport Size
from .source cimport Source, Survey
from .vector cimport Zones


cdef enum:
    MAX_BRACKETS = 5


cdef struct Tally:
    # What a pass learns of one chunk of rows.
    Survey survey
    Zones zones[MAX_BRACKETS]


cdef class Sieve:
    cdef object run
    cdef Py_ssize_t n_threads
    cdef Source source
    cdef Py_ssize_t n_brackets
    cdef Interval brackets[MAX_BRACKETS]  # values, not weights
    cdef Zones zones[MAX_BRACKETS]
    cdef Tally* tallies
    cdef Rows* candidates  # MAX_BRACKETS for each thread
    cdef bint uneven  # `aim` saw weights so uneven that aiming by weight may do better
    cdef Rows drawn, pilot, spare

    cdef int aim(
        self, const Source* source, const Options* options, const double* levels,
        Py_ssize_t n_levels, double depth, Interval* windows,
    ) except -1 nogil
    cdef int aim_by_weight(
        self, const Source* source, const Options* options, const double* levels,
        Py_ssize_t n_levels, double depth, Interval* windows, Size size, double total,
    ) except -1 nogil
    cdef int choose_brackets(
        self, const Options* options, const double* levels, Py_ssize_t n_levels,
        double depth, Interval* windows, Size size, double total, double precision,
    ) except -1 nogil
    cdef int expect(self, double share) except -1 nogil
    cdef int draw_pilot(self) except -1 nogil
    cdef int sift(self, Survey* survey) except -1 nogil
    cdef int sift_share(self, Py_ssize_t thread) except -1 nogil
    cdef int emit_windows(self, Selection* selection) except -1 nogil
