"""Rows in plain arrays, with distinct values in ascending order."""

from libc.string cimport memmove

from ..simd.dispatch cimport loops
from ..support.memory cimport append, reserve
from ..support.sums cimport Sum, add, rounded

ONE_IF[:] = [0, 1]


cdef Py_ssize_t count_under(const double* x, Py_ssize_t n, double value) noexcept nogil:
    cdef Py_ssize_t middle, count = 0
    while count < n:
        middle = (count + n) // 2
        if x[middle] < value:
            count = middle + 1
        else:
            n = middle
    return count


cdef double total_weight(const Rows* rows) noexcept nogil:
    cdef Sum total = Sum(0, 0)
    cdef const double* w = rows.w
    cdef Py_ssize_t i
    for i in range(0, rows.n - 3, 4):
        add(&total, (w[i] + w[i + 1]) + (w[i + 2] + w[i + 3]))
    for i in range(rows.n - rows.n % 4, rows.n):
        add(&total, w[i])
    return rounded(total)


cdef int keep_heavier(const Rows* rows, double factor, double limit, Rows* out) except -1 nogil:
    """Replace `out`, which may be `rows`, with those over `limit` once scaled by `factor`."""
    reserve(out, rows.n)
    out.n = loops().keep_heavier(rows.x, rows.w, rows.n, factor, limit, out.x, out.w)
    return 0


cdef int insert_in_order(Rows* rows, double x, double w) except -1 nogil:
    cdef Py_ssize_t place = count_under(rows.x, rows.n, x)
    if place < rows.n and rows.x[place] == x:
        rows.w[place] += w
        return 0
    append(rows, x, w)
    memmove(rows.x + place + 1, rows.x + place, (rows.n - 1 - place) * sizeof(double))
    memmove(rows.w + place + 1, rows.w + place, (rows.n - 1 - place) * sizeof(double))
    rows.x[place], rows.w[place] = x, w
    return 0


cdef struct Merge:
    # The next rows of a, b and the output, and where the first two stop.
    Py_ssize_t i, j, k, i_stop, j_stop


cdef inline void merge_one(
    Merge* m, Rows a, Rows b, Rows out, Py_ssize_t* places
) noexcept nogil:
    cdef double left = a.x[m.i], right = b.x[m.j]
    cdef Py_ssize_t from_a = left <= right, from_b = right <= left
    out.x[m.k] = min(left, right)
    out.w[m.k] = a.w[m.i] * ONE_IF[from_a] + b.w[m.j] * ONE_IF[from_b]
    places[m.j] = m.k
    m.i, m.j, m.k = m.i + from_a, m.j + from_b, m.k + 1


cdef inline Py_ssize_t sure_steps(const Merge* m) noexcept nogil:
    return min(m.i_stop - m.i, m.j_stop - m.j)


cdef Py_ssize_t merge_rest(
    Merge m, Rows a, Rows b, Rows out, Py_ssize_t* places
) noexcept nogil:
    """Finish a merge, and return where its output stops."""
    cdef Py_ssize_t i
    while sure_steps(&m):
        merge_one(&m, a, b, out, places)
    for i in range(m.i, m.i_stop):
        out.x[m.k], out.w[m.k] = a.x[i], a.w[i]
        m.k += 1
    for i in range(m.j, m.j_stop):
        out.x[m.k], out.w[m.k], places[i] = b.x[i], b.w[i], m.k
        m.k += 1
    return m.k


cdef int merge_rows(Rows a, Rows b, Rows* out, Py_ssize_t* places) except -1 nogil:
    """Append the rows of both, ties merged. Row j of b goes to places[j].

    Each step waits for the one before, so the lower and upper halves are merged by turns.
    """
    reserve(out, out.n + a.n + b.n)
    cdef Rows merged = out[0]  # a copy that no store can alias
    cdef Py_ssize_t j, _step, half_b = b.n // 2
    cdef Py_ssize_t half_a = count_under(a.x, a.n, b.x[half_b]) if b.n else 0
    cdef Py_ssize_t middle = out.n + half_a + half_b
    cdef Merge lower = Merge(0, 0, out.n, half_a, half_b)
    cdef Merge upper = Merge(half_a, half_b, middle, a.n, b.n)
    while sure_steps(&lower) and sure_steps(&upper):
        for _step in range(min(sure_steps(&lower), sure_steps(&upper))):
            merge_one(&lower, a, b, merged, places)
            merge_one(&upper, a, b, merged, places)
    cdef Py_ssize_t ties = middle - merge_rest(lower, a, b, merged, places)
    out.n = merge_rest(upper, a, b, merged, places) - ties
    if ties:
        memmove(out.x + middle - ties, out.x + middle, (out.n + ties - middle) * sizeof(double))
        memmove(out.w + middle - ties, out.w + middle, (out.n + ties - middle) * sizeof(double))
        for j in range(half_b, b.n):
            places[j] -= ties
    return 0
