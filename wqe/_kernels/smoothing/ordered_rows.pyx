"""Rows in plain arrays, with distinct values in ascending order."""

from libc.string cimport memmove

from ..simd.dispatch cimport loops
from ..support.memory cimport append, reserve
from ..support.sums cimport Sum, add, rounded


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


cdef int merge_rows(const Rows* a, const Rows* b, Rows* out, Py_ssize_t* places) except -1 nogil:
    """Append the rows of both, ties merged. Row j of b goes to places[j], unless it is NULL."""
    reserve(out, out.n + a.n + b.n)
    cdef Rows left = a[0], right = b[0], merged = out[0]  # copies that no store can alias
    cdef Py_ssize_t i = 0, j = 0, k = out.n
    cdef Py_ssize_t from_left, from_right
    while i < left.n and j < right.n:
        from_left, from_right = left.x[i] <= right.x[j], right.x[j] <= left.x[i]
        merged.x[k] = min(left.x[i], right.x[j])
        merged.w[k] = left.w[i] * from_left + right.w[j] * from_right
        if places:
            places[j] = k
        i, j, k = i + from_left, j + from_right, k + 1
    for i in range(i, left.n):
        merged.x[k], merged.w[k] = left.x[i], left.w[i]
        k += 1
    for j in range(j, right.n):
        merged.x[k], merged.w[k] = right.x[j], right.w[j]
        if places:
            places[j] = k
        k += 1
    out.n = k
    return 0
