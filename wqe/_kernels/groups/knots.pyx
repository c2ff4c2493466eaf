"""Maps values through piecewise linear functions, one for each column.

Column c has the points (knots[c], heights), which never fall. Equal knots map to the
middle of their heights, the outer ones and all beyond them to 0 and 1, and NaN to NaN.
Knots that are NaN give NaN.

With groups, a row's map is a mixture of those of its group and of that group's ancestors.
"""

from cython cimport floating
from libc.math cimport INFINITY, NAN, isinf, nextafter

from ..support.arithmetic cimport count_blocks
from ..support.polling cimport SCATTERED_ROW, spend, spend_on_row
from ..support.search cimport SEARCHES, search_edges

cdef enum:
    TILE = 2048  # rows that stay in cache while all their columns are mapped


cdef struct Maps:
    # Those of one column. wqe/_groups/maps.py says what each array holds for an entry.
    const double* knots
    const double* heights
    const Py_ssize_t* bounds
    const double* credibilities
    const Py_ssize_t* parents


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


cdef inline double own_rank(const Maps* maps, Py_ssize_t entry, double x) noexcept nogil:
    cdef Py_ssize_t start = maps.bounds[entry], n = maps.bounds[entry + 1] - start
    cdef const double* knots = maps.knots + start
    cdef Py_ssize_t half, count = 0, left = n
    while left > 1:
        half = left // 2
        count += half & -<Py_ssize_t>(knots[count + half] <= x)
        left -= half
    count += knots[count] <= x
    return height_at(knots, maps.heights + start, n, count, x)


cdef double mixed_rank(const Maps* maps, Py_ssize_t entry, double x) noexcept nogil:
    cdef double rank = 0, left = 1
    while entry >= 0 and left > 0:
        if maps.credibilities[entry] > 0:
            rank += left * maps.credibilities[entry] * own_rank(maps, entry, x)
            left *= 1 - maps.credibilities[entry]
        entry = maps.parents[entry]
    return 1 if rank > 1 else rank


cdef double mixed_value(const Maps* maps, Py_ssize_t entry, double rank) noexcept nogil:
    """The inverse. A mixture is a straight line between any two neighbours among its knots."""
    cdef double low = -INFINITY, high = INFINITY
    cdef Py_ssize_t first, bound, middle, part = entry
    while part >= 0:
        if maps.credibilities[part] > 0:
            first, bound = maps.bounds[part], maps.bounds[part + 1]
            if rank != rank or maps.knots[first] != maps.knots[first]:
                return NAN
            while first < bound:
                middle = (first + bound) // 2
                if maps.knots[middle] <= low or (
                    maps.knots[middle] < high
                    and mixed_rank(maps, entry, maps.knots[middle]) < rank
                ):
                    low, first = max(low, maps.knots[middle]), middle + 1
                else:
                    high, bound = min(high, maps.knots[middle]), middle
        part = maps.parents[part] if maps.credibilities[part] < 1 else -1
    if isinf(low) or isinf(high):
        return high if isinf(low) else low
    cdef double start = mixed_rank(maps, entry, nextafter(low, high))
    cdef double end = mixed_rank(maps, entry, nextafter(high, low))
    if rank >= end or rank <= start:
        return high if rank >= end else low
    cdef double fraction = (rank - start) / (end - start)
    return min(max((1 - fraction) * low + fraction * high, low), high)


def interpolate_by_group(
    const double[:, :] x, const Py_ssize_t[::1] entries, const double[::1] knots,
    const double[::1] heights, const Py_ssize_t[::1] bounds, const double[:, ::1] credibilities,
    const Py_ssize_t[::1] parents, bint inverse, double[:, :] out,
):
    """Map each row of x, or undo that, by the maps of its entry. The entry -1 is the last."""
    cdef Py_ssize_t i, column, entry, n_entries = parents.shape[0]
    cdef Maps maps
    maps.knots, maps.heights, maps.parents = &knots[0], &heights[0], &parents[0]
    with nogil:
        for column in range(x.shape[1]):
            maps.bounds = &bounds[column * n_entries]
            maps.credibilities = &credibilities[column, 0]
            for i in range(x.shape[0]):
                entry = entries[i] if entries[i] >= 0 else n_entries - 1
                if inverse:
                    out[i, column] = mixed_value(&maps, entry, x[i, column])
                else:
                    out[i, column] = mixed_rank(&maps, entry, x[i, column])
                spend_on_row(i, SCATTERED_ROW)
