# Binary search in a long array of edges.


cdef enum:
    SEARCHES = 8  # binary searches in flight at once, which hides their latency


cdef inline void search_edges(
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
