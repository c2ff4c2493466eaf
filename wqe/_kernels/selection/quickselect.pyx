"""Weighted selection: sort the rows that windows reach, and lump the others.

Heapsort takes over where partitions go badly, which bounds the worst case by n log n.
"""

from libc.math cimport INFINITY, NAN, nextafter
from libc.stdlib cimport qsort

from ..simd.dispatch cimport loops
from ..simd.loop_types cimport BLOCK, MAX_RANKED, Sides
from ..support.memory cimport append, reserve
from ..support.polling cimport SCATTERED_ROW, spend
from ..support.sums cimport add, rounded

cdef enum:
    NINTHER_FROM = 64  # rows that repay a pivot from nine values, not three


cdef int compare_extents(const void* a, const void* b) noexcept nogil:
    cdef double first = (<const Extent*>a).low, second = (<const Extent*>b).low
    return (first > second) - (first < second)


cdef Py_ssize_t merge_extents(Extent* extents, Py_ssize_t n) noexcept nogil:
    """Order the extents, join those that overlap, and return how many are left."""
    cdef Py_ssize_t i, last = 0
    if n < 2:
        return n
    for i in range(1, n):
        if extents[i].low < extents[i - 1].low:
            qsort(extents, n, sizeof(Extent), compare_extents)
            break
    for i in range(1, n):
        if extents[i].low <= extents[last].high:
            extents[last].high = max(extents[last].high, extents[i].high)
        else:
            last += 1
            extents[last] = extents[i]
    return last + 1


cdef bint is_wanted(Selection* selection, double weight) noexcept nogil:
    """Whether an extent reaches into the next `weight` to be emitted."""
    cdef double position = rounded(selection.position)
    while selection.extent < selection.extents_end:
        if selection.extent.high >= position:
            return selection.extent.low <= position + weight
        selection.extent += 1
    return False


cdef int emit(Selection* selection, double x, double weight) except -1 nogil:
    """Append the next row in order, or a lump if x is NaN."""
    if weight > 0:
        append(selection.out, x, weight)
        add(&selection.position, weight)
    return 0


cdef struct Stretch:
    # Unordered rows, and as much free space to partition them into.
    double* x
    double* w
    double* free_x
    double* free_w
    Py_ssize_t n
    double weight
    double floor  # no value is less


cdef inline void note_rank(Selection* selection, double row, Py_ssize_t ahead) noexcept nogil:
    selection.ranks[<Py_ssize_t>row - 1] = selection.out.n + ahead


cdef int emit_tied(Selection* selection, double x, const Stretch* rows) except -1 nogil:
    cdef Py_ssize_t i
    for i in range(rows.n if selection.ranks else 0):
        note_rank(selection, rows.w[i], 0)
    return emit(selection, x, rows.weight)


cdef int emit_ranked(Selection* selection, const Stretch* rows) except -1 nogil:
    """Sort a few rows without branches. Ties get one rank, which merges them."""
    cdef Py_ssize_t ranks[MAX_RANKED]
    cdef Py_ssize_t distinct[MAX_RANKED]  # the values under each rank
    cdef Py_ssize_t i, kept = 0
    cdef double weight
    cdef Rows* out = selection.out
    reserve(out, out.n + MAX_RANKED)
    cdef double* x = out.x + out.n
    cdef double* w = out.w + out.n
    loops().rank(rows.x, rows.n, ranks)
    for i in range(rows.n):
        x[i] = w[i] = 0
    for i in range(rows.n):
        x[ranks[i]] = rows.x[i]
        w[ranks[i]] += rows.w[i]
    for i in range(rows.n):
        weight = w[i]
        x[kept], w[kept], distinct[i] = x[i], weight, kept
        kept += weight > 0
    for i in range(rows.n if selection.ranks else 0):
        note_rank(selection, rows.w[i], distinct[ranks[i]])
    out.n += kept
    add(&selection.position, rows.weight)
    return 0


cdef void sift_down(double* x, double* w, Py_ssize_t i, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t child = 2 * i + 1
    while child < n:
        child += child + 1 < n and x[child + 1] < x[child]
        if x[i] <= x[child]:
            return
        x[i], x[child] = x[child], x[i]
        w[i], w[child] = w[child], w[i]
        i, child = child, 2 * child + 1


cdef int emit_from_heap(Selection* selection, const Stretch* rows) except -1 nogil:
    """Heapsort, which bounds the time by n log n however bad the pivots were."""
    cdef Py_ssize_t i, n = rows.n
    cdef double value
    cdef Sum weight
    for i in range(n // 2 - 1, -1, -1):
        sift_down(rows.x, rows.w, i, n)
        spend(SCATTERED_ROW)
    while n:
        value, weight = rows.x[0], Sum(0, 0)
        while n and rows.x[0] == value:
            add(&weight, rows.w[0])
            if selection.ranks:
                note_rank(selection, rows.w[0], 0)
            n -= 1
            rows.x[0], rows.w[0] = rows.x[n], rows.w[n]
            sift_down(rows.x, rows.w, 0, n)
            spend(SCATTERED_ROW)
        emit(selection, value, rounded(weight))
    return 0


cdef inline double middle(const double* x, Py_ssize_t step) noexcept nogil:
    return max(min(x[0], x[step]), min(max(x[0], x[step]), x[2 * step]))


cdef inline double choose_pivot(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double middles[3]
    cdef Py_ssize_t k, step = n // 9
    if n < NINTHER_FROM:
        return middle(x + n // 6, n // 3)
    for k in range(3):
        middles[k] = middle(x + step // 2 + k * step, 3 * step - k)
    return middle(middles, 1)


cdef inline int partition(
    const Stretch* rows, double limit, Stretch* left, Stretch* right
) except -1 nogil:
    cdef Sides sides = Sides(0, rows.n, 0, 0)
    cdef Sum under = Sum(0, 0), over = Sum(0, 0)
    cdef Py_ssize_t start = 0, count = (rows.n - 1) % BLOCK + 1
    while start < rows.n:
        loops().partition(
            rows.x + start, rows.w + start, count, limit,
            rows.free_x, rows.free_w, &sides,
        )
        add(&under, sides.left)
        add(&over, sides.right)
        if start:  # a single block is too little to report
            spend(BLOCK)
        start, count = start + count, BLOCK
    count = sides.front
    left[0] = Stretch(
        rows.free_x, rows.free_w, rows.x, rows.w, count, rounded(under), rows.floor
    )
    right[0] = Stretch(
        rows.free_x + count, rows.free_w + count, rows.x + count, rows.w + count,
        rows.n - count, rounded(over), limit,
    )
    return 0


cdef int descend(
    Selection* selection, const Stretch* rows, int splits_left
) except -1 nogil:
    cdef Stretch left, right
    cdef double pivot
    if rows.n == 0:
        return 0
    if not is_wanted(selection, rows.weight):
        return emit(selection, NAN, rows.weight)
    if rows.floor == INFINITY:
        return emit_tied(selection, INFINITY, rows)
    if rows.n <= loops().ranked:
        return emit_ranked(selection, rows)
    if splits_left == 0:
        return emit_from_heap(selection, rows)

    pivot = choose_pivot(rows.x, rows.n)
    if pivot == rows.floor:  # split off all its ties at once
        partition(rows, nextafter(pivot, INFINITY), &left, &right)
        emit_tied(selection, pivot, &left)
    else:
        partition(rows, pivot, &left, &right)
        descend(selection, &left, splits_left - 1)
    return descend(selection, &right, splits_left - 1)


cdef int splits_per_bit = 2


def set_splits_per_bit(int splits):
    """Set the partitions allowed for each bit of n, so that tests reach the heap."""
    global splits_per_bit
    previous, splits_per_bit = splits_per_bit, splits
    return previous


cdef int select(
    Selection* selection, Rows* rows, double weight, Rows* spare
) except -1 nogil:
    """Emit usable rows of total `weight`, which are overwritten."""
    cdef int bits = 0
    while rows.n >> bits:
        bits += 1
    reserve(spare, rows.n)
    cdef Stretch whole = Stretch(
        rows.x, rows.w, spare.x, spare.w, rows.n, weight, -INFINITY
    )
    return descend(selection, &whole, splits_per_bit * bits)


cdef int order_all(Rows* rows, Rows* spare, Rows* out, Py_ssize_t* ranks) except -1 nogil:
    cdef Extent everything = Extent(-INFINITY, INFINITY)
    cdef Selection selection = Selection(out, &everything, &everything + 1, Sum(0, 0), ranks)
    out.n = 0
    return select(&selection, rows, 0, spare)


cdef int sort(Rows* rows, Rows* spare, Rows* out) except -1 nogil:
    """Replace `out` with all the rows in order, ties merged."""
    return order_all(rows, spare, out, NULL)


cdef int rank_values(Rows* rows, Rows* spare, Rows* out, Py_ssize_t* ranks) except -1 nogil:
    """As `sort`, and row i goes to out.x[ranks[i]]. The weights carry the rows' numbers."""
    cdef Py_ssize_t i
    for i in range(rows.n):
        rows.w[i] = i + 1
    return order_all(rows, spare, out, ranks)
