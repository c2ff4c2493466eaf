cimport cython

from ..formula.plan cimport Plan
from ..simd.loop_types cimport Block, Cursor
from .bursts cimport Burst, Growths
from .feed cimport Feed
from .history cimport History
from .lineup cimport Lineup
from .queries cimport Queries


@cython.final
cdef class Follower:
    cdef Plan plan
    cdef Queries queries
    cdef History history
    cdef Lineup lineup
    cdef Burst burst
    cdef Growths growths
    cdef double* estimates  # [slot, held row] of the burst
    cdef double count       # the observations before the burst
    cdef Py_ssize_t covered, declined  # the feed's rows before these are awaited, or are not
    cdef bint is_wanted, is_sparing
    cdef Cursor* cursors  # for each slot
    cdef double* space
    cdef Py_ssize_t n_places  # that the space has room for

    cdef void begin(self, bint is_wanted, bint is_sparing) noexcept nogil
    cdef void release(self) noexcept nogil
    cdef Py_ssize_t take(self, const Feed* feed, Py_ssize_t start) except -1 nogil
    cdef int look_ahead(self, const Feed* feed, Py_ssize_t start) except -1 nogil
    cdef int make_room(self) except -1 nogil
    cdef void follow(self, const Block* block, Py_ssize_t row) noexcept nogil
    cdef int search(self, Py_ssize_t row) except -1 nogil


cdef bint can_follow(Plan plan) noexcept
