"""Maps values through piecewise linear functions, a column at a time."""

from cython cimport floating
from libc.math cimport isinf

from ..support.arithmetic cimport count_blocks
from ..support.polling cimport SCATTERED_ROW, spend
from ..support.search cimport SEARCHES, search_edges

cdef enum:
    TILE = 2048  # rows that stay in cache while all their columns are mapped


cdef inline double height_at(
    const double* knots, const double* heights, const double* tie_heights,
    Py_ssize_t n, Py_ssize_t count, double x,
) noexcept nogil:
    """The height at x, which is at least `count` of the n knots."""
    cdef Py_ssize_t j = count - 1
    cdef double gap, fraction
    if x != x:
        return x
    if count == 0:
        return heights[0]
    if knots[j] == x:
        return tie_heights[j]
    if count == n:
        return heights[j]
    gap = knots[count] - knots[j]
    if isinf(gap):
        fraction = (x / 2 - knots[j] / 2) / (knots[count] / 2 - knots[j] / 2)
    else:
        fraction = (x - knots[j]) / gap
    return min(heights[j] + fraction * (heights[count] - heights[j]), heights[count])


def interpolate(
    const floating[:, :] x, const double[:, ::1] knots, const double[::1] heights,
    const double[:, ::1] tie_heights, floating[:, :] out,
):
    """Map column c of x through (knots[c], heights), and NaN to NaN.

    Knots and heights are finite and never fall. A value equal to knots[c, j], and to no
    later knot, maps to tie_heights[c, j]. Beyond the knots the function is flat.
    """
    cdef Py_ssize_t tile, column, first, k, size, n = knots.shape[1]
    cdef Py_ssize_t counts[SEARCHES]
    cdef double values[SEARCHES]
    with nogil:
        for tile in range(count_blocks(x.shape[0], TILE)):
            for column in range(x.shape[1]):
                first = tile * TILE
                while first < min((tile + 1) * TILE, x.shape[0]):
                    size = min(<Py_ssize_t>SEARCHES, x.shape[0] - first)
                    for k in range(SEARCHES):
                        values[k] = x[first + min(k, size - 1), column]
                    search_edges(&knots[column, 0], n, values, counts)
                    for k in range(size):
                        out[first + k, column] = <floating>height_at(
                            &knots[column, 0], &heights[0], &tie_heights[column, 0],
                            n, counts[k], values[k],
                        )
                    first += size
                spend(min(<Py_ssize_t>TILE, x.shape[0]) * SCATTERED_ROW)
