from libc.math cimport cbrt

from ..formula.cdf cimport Options
from ..formula.effective_size cimport Size
from ..support.arithmetic cimport scramble
from ..support.memory cimport Rows
from .quickselect cimport Extent
from .source cimport Source


cdef enum:
    MAX_BRACKETS = 5


cdef struct Targets:
    # The quantiles that one pass is to serve.
    const Options* options
    const double* levels
    Py_ssize_t n
    double depth


cdef struct Bracket:
    double low, high  # values
    double share      # that it is expected to hold


cdef inline Py_ssize_t stratum_rows(Py_ssize_t n) noexcept nogil:
    """A pilot of n ** (2/3) / 2 rows balances its cost with that of the rows it keeps."""
    return <Py_ssize_t>(2 * cbrt(n))


cdef inline Py_ssize_t drawn_row(Py_ssize_t i, Py_ssize_t stratum) noexcept nogil:
    """The row that stands for stratum i. The offsets scatter, so no cycle in the rows shows."""
    return i * stratum + <Py_ssize_t>((scramble(i + 1) >> 32) * stratum >> 32)


cdef class Pilot:
    cdef Bracket brackets[MAX_BRACKETS]
    cdef Py_ssize_t n_brackets
    cdef bint sparse  # few of the rows that `aim` drew were usable
    cdef Extent* extents
    cdef Rows drawn, rows, spare

    cdef int draw(
        self, const Source* source, Py_ssize_t stratum, Source* drawn
    ) except -1 nogil
    cdef int aim(self, const Source* source, const Targets* targets) except -1 nogil
    cdef int aim_by(self, Source* drawn, double growth, const Targets* targets) except -1 nogil
    cdef int order_values(self, const Source* source) except -1 nogil
    cdef int choose_brackets(
        self, const Targets* targets, Size size, double total, double precision
    ) except -1 nogil
