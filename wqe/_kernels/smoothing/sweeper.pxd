cimport cython

from ..formula.plan cimport Plan
from ..simd.loop_types cimport TEAM, Footprint, Places, Team
from .bursts cimport Burst, Growths
from .feed cimport Feed
from .history cimport History
from .lineup cimport Lineup
from .series cimport Series


@cython.final
cdef class Sweeper:
    cdef Plan plan
    cdef Series series
    cdef History history
    cdef Burst burst
    cdef Growths growths
    cdef double* means  # for each slot: before the burst, then after each of its held rows
    cdef double count   # the observations before the burst
    cdef Lineup lineup, stretch
    cdef Py_ssize_t covered  # the lineup awaits the feed's rows before this one
    cdef Py_ssize_t* starts  # the place of each slot's cursor in the lineup
    cdef unsigned char* swept  # for each slot, whether the lineup served the team
    cdef Team team
    cdef double team_weights[(TEAM + 2) * TEAM]  # with room to align them
    cdef Footprint* trail  # likewise
    cdef Py_ssize_t trail_reach

    cdef int attach(self, Series series) except -1
    cdef int begin(self) except -1 nogil
    cdef void release(self) noexcept nogil
    cdef Py_ssize_t take(self, const Feed* feed, Py_ssize_t start) except -1 nogil
    cdef int take_alone(self, const Feed* feed, Py_ssize_t row) except -1 nogil
    cdef int restart(self, const Feed* feed, Py_ssize_t start) except -1 nogil
    cdef int look_ahead(self, const Feed* feed, Py_ssize_t start) except -1 nogil
    cdef int sweep(
        self, const Places* places, Py_ssize_t slot, Py_ssize_t* start, Py_ssize_t row,
        Py_ssize_t reach,
    ) except -1 nogil
    cdef int follow_team(self, Py_ssize_t row, Py_ssize_t n, bint lined_up) except -1 nogil
    cdef int follow_in_tree(self, Py_ssize_t slot, Py_ssize_t row) except -1 nogil
    cdef inline void form_team(self, Py_ssize_t row, Py_ssize_t n) noexcept nogil


cdef bint suits_sweeps(Plan plan) noexcept
