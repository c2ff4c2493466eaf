cimport cython

from .common cimport Rows, Sum
from .plan cimport Plan
from .size cimport Ess, Moments, Size
from .tree cimport Tree
from .vector cimport RUN


cdef struct Run:
    # Successive rows, and the total weight, n* and observations after each.
    double x[RUN]
    double w[RUN]
    double steps[RUN]
    double totals[RUN]
    Size sizes[RUN]
    double counts[RUN]


@cython.final
cdef class History:
    cdef Tree tree
    cdef Rows settled, recent, spare
    cdef Ess ess
    cdef Moments moments
    cdef double half_life, unit
    cdef Sum elapsed
    cdef bint singular
    cdef double low_floor, high_floor, inner_floor

    cdef void clear(self) noexcept nogil
    cdef void advance(self, double step) noexcept nogil
    cdef inline double age(self) noexcept nogil
    cdef inline double held_weight(self, double weight) noexcept nogil
    cdef inline Py_ssize_t room(self) noexcept nogil
    cdef Size size(self) noexcept nogil
    cdef inline double natural_unit(self) noexcept nogil
    cdef int observe(self, double x, double weight) except -1 nogil
    cdef Py_ssize_t admit(self, Run* run, Py_ssize_t n) except -1 nogil
    cdef double reframe(self, double weight) noexcept nogil
    cdef int rebuild(self, double x, double w, double factor) except -1 nogil
    cdef void forget(self, Rows* rows) noexcept nogil
    cdef void mark_tails(self, Rows* rows, double total, double part) noexcept nogil
