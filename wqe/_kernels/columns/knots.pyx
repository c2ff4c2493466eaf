"""Maps values through piecewise linear functions, one for each column.

Column c has the points (knots[c], heights), which never fall. Equal knots map to the
middle of their heights, the outer ones and all beyond them to 0 and 1, and NaN to NaN.
Knots that are NaN give NaN.
"""

from cython cimport floating
from libc.math cimport NAN, isinf

from ..support.arithmetic cimport count_blocks
from ..support.polling cimport SCATTERED_ROW, spend
from ..support.search cimport SEARCHES, search_edges

cdef enum:
    TILE = 2048  # rows that stay in cache while all their columns are mapped


cdef inline double tie_height(
    const double* knots, const double* heights, Py_ssize_t n, Py_ssize_t last
) noexcept nogil:
    """The height of the knots that equal knots[last], which no later one does."""
    cdef Py_ssize_t middle, first = 0, bound = last
    if knots[last] == knots[0] or last == n - 1:
        return knots[last] != knots[0]
    if knots[last - 1] < knots[last]:
        return heights[last]
    while first < bound:
        middle = (first + bound) // 2
        if knots[middle] < knots[last]:
            first = middle + 1
        else:
            bound = middle
    return (heights[first] + heights[last]) / 2


cdef inline double height_at(
    const double* knots, const double* heights, Py_ssize_t n, Py_ssize_t count, double x
) noexcept nogil:
    """The height at x, which is at least `count` of the n knots."""
    cdef Py_ssize_t j = count - 1
    cdef double gap, fraction
    if x != x or knots[0] != knots[0]:
        return NAN
    if count == 0:
        return heights[0]
    if knots[j] == x:
        return tie_height(knots, heights, n, j)
    if count == n:
        return heights[j]
    gap = knots[count] - knots[j]
    if isinf(gap):
        fraction = (x / 2 - knots[j] / 2) / (knots[count] / 2 - knots[j] / 2)
    else:
        fraction = (x - knots[j]) / gap
    return min(heights[j] + fraction * (heights[count] - heights[j]), heights[count])


cdef int map_rows(
    const floating[:, :] x, Py_ssize_t column, Py_ssize_t start, Py_ssize_t stop,
    const double* knots, const double[::1] heights, floating[:, :] out,
) except -1 nogil:
    cdef Py_ssize_t k, size, n = heights.shape[0]
    cdef Py_ssize_t counts[SEARCHES]
    cdef double values[SEARCHES]
    spend((stop - start) * SCATTERED_ROW)
    while start < stop:
        size = min(<Py_ssize_t>SEARCHES, stop - start)
        for k in range(SEARCHES):
            values[k] = x[start + min(k, size - 1), column]
        search_edges(knots, n, values, counts)
        for k in range(size):
            out[start + k, column] = <floating>height_at(
                knots, &heights[0], n, counts[k], values[k]
            )
        start += size
    return 0


def interpolate(
    const floating[:, :] x, const double[:, ::1] knots, const double[::1] heights,
    floating[:, :] out,
):
    """Map each column of x. `out` may be x."""
    cdef Py_ssize_t tile, column
    with nogil:
        for tile in range(count_blocks(x.shape[0], TILE)):
            for column in range(x.shape[1]):
                map_rows(
                    x, column, tile * TILE, min((tile + 1) * TILE, x.shape[0]),
                    &knots[column, 0], heights, out,
                )


def interpolate_stored(
    const floating[:, :] x, const Py_ssize_t[::1] bounds, const double[:, ::1] knots,
    const double[::1] heights, floating[:, :] out,
):
    """As `interpolate`, for the stored values of a CSC matrix, given as one column."""
    cdef Py_ssize_t k
    with nogil:
        for k in range(bounds.shape[0] - 1):
            map_rows(x, 0, bounds[k], bounds[k + 1], &knots[k, 0], heights, out)
