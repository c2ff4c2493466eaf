from ..formula.cdf cimport Cdf
from ..simd.loop_types cimport Nodes, Window
from ..support.memory cimport Rows
from .tree cimport Tree


cdef enum Route:
    MEAN_OF_PIECES  # a uniform F: the tree's sums give each piece's mean
    ROWS_OF_PIECES  # a Beta F: the pieces' rows, with the weight they have there
    NEAR_ROWS       # whole rows around the window, and the others as two lumps
    ALL_ROWS


cdef struct Ring:
    # The rows with inner <= abs(x - centre) <= outer.
    double centre, inner, outer


cdef Route choose_route(const Nodes* nodes, const Cdf* cdf) noexcept nogil
cdef double mean_of_pieces(
    const Nodes* nodes, const Window* window, double centre, double guess
) noexcept nogil
cdef int append_pieces(
    Tree tree, const Window* window, double centre, Rows* spare, Rows* out
) except -1 nogil
cdef Ring ring_around(const Nodes* nodes, const Window* window, double centre) noexcept nogil
cdef int copy_ring(const Nodes* nodes, Ring ring, Rows* spare, Rows* out) except -1 nogil
cdef int copy_outliers(
    const Nodes* nodes, double centre, double radius, Rows* spare, Rows* out
) except -1 nogil
