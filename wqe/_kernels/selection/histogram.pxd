from ..formula.effective_size cimport Ess
from ..simd.loop_types cimport OVERRUN, Grid
from ..support.memory cimport Rows
from ..support.sums cimport Sum
from .quickselect cimport Selection
from .source cimport Source, Summary


cdef struct Bucket:
    double recent  # weight, which has yet to join the compensated sum
    Py_ssize_t count


cdef enum:
    MOST_TIES = 64  # values, each of which holds at least one in so many of the pilot's rows


cdef enum Keeping:
    # What the second pass keeps of a bucket that a window reaches.
    ROWS
    ROWS_BUT_TIE  # one value's rows are only weighed
    MEAN  # all its rows have the same coefficient for their weight


cdef struct Shelf:
    Keeping keeping
    Py_ssize_t next, stop  # where its rows are put; beside a tie, `next` is the tie's number
    Sum sum  # the tie's weight, or the mean
    double per_weight, least, greatest  # for the mean


cdef class Histogram:
    cdef Grid grid
    cdef Bucket* buckets
    cdef Sum* weights  # of the buckets
    cdef Shelf* shelves
    cdef unsigned char* wanted
    cdef Rows rows, spare
    cdef Py_ssize_t n_ties
    cdef double ties[MOST_TIES + OVERRUN]
    cdef Rows beside_ties[MOST_TIES]

    cdef int lay_out(
        self, const Rows* pilot, Py_ssize_t n, Py_ssize_t n_levels
    ) except -1 nogil
    cdef double crowding(self, Grid grid, const Rows* pilot) noexcept nogil
    cdef int weigh(self, Source* source, Ess ess, Summary* summary) except -1 nogil
    cdef int choose_buckets(self, Selection trial, Selection edges) except -1 nogil
    cdef Shelf* most_tied(self) noexcept nogil
    cdef int collect(self, const Source* source) except -1 nogil
    cdef inline int keep(self, Shelf* shelf, double x, double weight) except -1 nogil
    cdef int emit_bucket(self, Py_ssize_t k, Selection* selection) except -1 nogil
    cdef int emit_all(
        self, const Source* source, Selection* selection, Selection edges
    ) except -1 nogil
