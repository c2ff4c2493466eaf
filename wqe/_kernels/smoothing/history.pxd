cimport cython

from ..formula.effective_size cimport Ess, Moments, Size
from ..support.memory cimport Rows
from ..support.sums cimport Sum
from .bursts cimport Burst, Growths
from .feed cimport Feed
from .forgetting cimport Floors
from .tree cimport Tree


cdef enum:
    SHORT = 512  # rows, whose tree is built in less time than Python takes for a call


cdef struct Backup:
    # A history as of `begin`. The rows are moved here only by a rebuild.
    Moments moments
    double unit, settled_total, recent_total
    Sum elapsed
    Py_ssize_t n_recent, n_planted
    bint has_rows
    Rows settled, recent


@cython.final
cdef class History:
    cdef Tree tree
    cdef Rows settled, recent, spare
    cdef Py_ssize_t n_planted  # recent rows in the tree, or -1 if it lacks the settled ones
    cdef double settled_total, recent_total
    cdef Ess ess
    cdef Moments moments
    cdef double half_life, unit
    cdef Sum elapsed
    cdef bint is_beta
    cdef Floors floors
    cdef double narrowest
    cdef Backup backup

    cdef void clear(self) noexcept nogil
    cdef void advance(self, double step) noexcept nogil
    cdef inline double age(self) noexcept nogil
    cdef double time_left(self) noexcept nogil
    cdef Py_ssize_t room(self) noexcept nogil
    cdef double total(self) noexcept nogil
    cdef Size size(self, double ahead) noexcept nogil
    cdef inline double natural_unit(self, double ahead) noexcept nogil
    cdef int take(self, const Feed* feed, Py_ssize_t i, const Rows* held) except -1 nogil
    cdef int observe(self, double x, double weight, const Rows* held) except -1 nogil
    cdef int observe_earlier(
        self, double x, double weight, double lateness, const Rows* held
    ) except -1 nogil
    cdef Py_ssize_t admit(
        self, Burst* burst, Feed feed, Py_ssize_t start, Growths* known
    ) except -1 nogil
    cdef inline int hold(self, Burst* burst) except -1 nogil
    cdef inline void find_sizes(self, Burst* burst, Ess ess) noexcept nogil
    cdef double next_unit(self, double weight) noexcept nogil
    cdef double start_frame(self, double unit) noexcept nogil
    cdef const Rows* ordered(self) except NULL nogil
    cdef int rebuild(
        self, double x, double weight, bint new_frame, const Rows* held
    ) except -1 nogil
    cdef void settle(self) noexcept nogil
    cdef void sum_weights(self) noexcept nogil
    cdef int absorb(self, History other) except -1 nogil
    cdef int wake_to(self, Py_ssize_t n_recent) except -1 nogil
    cdef int wake(self) except -1 nogil
    cdef int rest(self) except -1 nogil
    cdef void begin(self) noexcept nogil
    cdef void end(self, bint keep) noexcept nogil
