cimport cython

from ..formula.effective_size cimport Ess, Moments, Size
from ..simd.loop_types cimport BURST
from ..support.memory cimport Rows
from ..support.sums cimport Sum
from .forgetting cimport Floors
from .tree cimport Tree


cdef struct Burst:
    # Successive rows, and the total weight, n* and observations after each.
    double x[BURST]
    double w[BURST]
    double steps[BURST]
    double totals[BURST]
    Size sizes[BURST]
    double counts[BURST]


cdef enum:
    SHORT = 512  # rows, whose tree is built in less time than Python takes for a call


cdef struct Backup:
    # A history as of `begin`. The rows are moved here only by a rebuild.
    Moments moments
    double unit
    Sum elapsed
    Py_ssize_t n_recent
    bint has_rows
    Rows settled, recent


@cython.final
cdef class History:
    cdef Tree tree
    cdef Rows settled, recent, spare
    cdef Ess ess
    cdef Moments moments
    cdef double half_life, unit
    cdef Sum elapsed
    cdef bint is_beta
    cdef Floors floors
    cdef Backup backup

    cdef void clear(self) noexcept nogil
    cdef void advance(self, double step) noexcept nogil
    cdef inline double age(self) noexcept nogil
    cdef inline double held_weight(self, double weight) noexcept nogil
    cdef inline Py_ssize_t room(self) noexcept nogil
    cdef Size size(self, double ahead) noexcept nogil
    cdef inline double natural_unit(self, double ahead) noexcept nogil
    cdef int observe(self, double x, double weight) except -1 nogil
    cdef Py_ssize_t admit(self, Burst* burst, Py_ssize_t n) except -1 nogil
    cdef double next_unit(self, double weight) noexcept nogil
    cdef double start_frame(self, double unit) noexcept nogil
    cdef int rebuild(self, double x, double weight, bint new_frame) except -1 nogil
    cdef void forget(self, Rows* rows, double allowance) noexcept nogil
    cdef int settle(self) except -1 nogil
    cdef int absorb(self, History other) except -1 nogil
    cdef int wake(self) except -1 nogil
    cdef void rest(self) noexcept nogil
    cdef void begin(self) noexcept nogil
    cdef void end(self, bint keep) noexcept nogil
