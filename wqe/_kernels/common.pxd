# Small types that every kernel shares.

from cpython.mem cimport PyMem_RawFree, PyMem_RawRealloc
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.stdint cimport uint64_t


cdef extern from "pages.h" nogil:
    void wqe_prefer_huge_pages(void*, size_t)


cdef struct Sum:
    # A sum that keeps its rounding error (Knuth's two-sum). Terms must be finite.
    double value, error


cdef inline void add(Sum* total, double term) noexcept nogil:
    cdef double value = total.value + term
    cdef double taken = value - total.value
    total.error += (total.value - (value - taken)) + (term - taken)
    total.value = value


cdef inline double rounded(Sum total) noexcept nogil:
    # After an overflow the error is NaN, and the value is still the right infinity.
    return total.value + total.error if total.error == total.error else total.value


cdef extern from "vector_types.h":  # which documents them
    ctypedef struct Cut "wqe_cut":
        double below, above

    ctypedef struct Window "wqe_window":
        Cut low, high
        double low_slack, high_slack


cdef inline double distance(Cut start, Cut stop) noexcept nogil:
    """The signed weight from one cut to another, measured from the nearer end."""
    if start.below + stop.below <= start.above + stop.above:
        return stop.below - start.below
    return start.above - stop.above


cdef inline Cut moved(Cut cut, double weight) noexcept nogil:
    return Cut(cut.below + weight, cut.above - weight)


cdef inline Cut mirrored(Cut cut) noexcept nogil:
    return Cut(cut.above, cut.below)


cdef inline Cut scaled(Cut cut, double factor) noexcept nogil:
    return Cut(cut.below * factor, cut.above * factor)


cdef inline double clamp(double value, double low, double high) noexcept nogil:
    return min(max(value, low), high)


cdef inline Py_ssize_t count_blocks(Py_ssize_t n, Py_ssize_t size) noexcept nogil:
    return (n + size - 1) // size


cdef inline uint64_t scramble(uint64_t state) noexcept nogil:
    """A one-to-one mix of the bits."""
    state *= 0x9E3779B97F4A7C15ULL
    state = (state ^ (state >> 32)) * 0xD6E8FEB86659FD93ULL
    return state ^ (state >> 32)


cdef enum:
    SEARCHES = 8  # binary searches in flight at once, which hides their latency


cdef inline void count_at_most(
    const double* edges, Py_ssize_t n, const double* x, Py_ssize_t* counts
) noexcept nogil:
    """For each of SEARCHES values, count the n >= 1 ascending edges at or below it."""
    cdef Py_ssize_t k, half
    for k in range(SEARCHES):
        counts[k] = 0
    while n > 1:
        half = n // 2
        for k in range(SEARCHES):
            counts[k] += half & -<Py_ssize_t>(edges[counts[k] + half] <= x[k])
        n -= half
    for k in range(SEARCHES):
        counts[k] += edges[counts[k]] <= x[k]


cdef inline void* resized(void* block, Py_ssize_t n, size_t size) except NULL nogil:
    """Reallocate for n items. After a MemoryError the old block is still valid."""
    cdef void* result = NULL
    if 0 <= n < PY_SSIZE_T_MAX // <Py_ssize_t>size:
        result = PyMem_RawRealloc(block, n * size)
    if result == NULL:
        with gil:
            raise MemoryError(f"cannot allocate working space for {n} rows")
    wqe_prefer_huge_pages(result, n * size)
    return result


cdef struct Rows:
    # Growable values and weights. All zeros is empty, and the owner calls `release`.
    double* x
    double* w
    Py_ssize_t n, capacity


cdef inline int reserve(Rows* rows, Py_ssize_t capacity) except -1 nogil:
    if capacity > rows.capacity:
        capacity = max(capacity, rows.capacity + rows.capacity // 4)
        rows.x = <double*>resized(rows.x, capacity, sizeof(double))
        rows.w = <double*>resized(rows.w, capacity, sizeof(double))
        rows.capacity = capacity
    return 0


cdef inline int append(Rows* rows, double x, double w) except -1 nogil:
    if rows.n == rows.capacity:
        reserve(rows, rows.n + 64)
    rows.x[rows.n] = x
    rows.w[rows.n] = w
    rows.n += 1
    return 0


cdef inline void release(Rows* rows) noexcept nogil:
    PyMem_RawFree(rows.x)
    PyMem_RawFree(rows.w)
