# Allocation that raises MemoryError, and rows that grow.

from cpython.mem cimport PyMem_RawFree, PyMem_RawRealloc
from cpython.pyport cimport PY_SSIZE_T_MAX


cdef extern from "pages.h" nogil:
    void wqe_prefer_huge_pages(void*, size_t)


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
    rows[0] = Rows(NULL, NULL, 0, 0)


cdef inline void* aligned(void* block, size_t alignment) noexcept nogil:
    """The first such boundary past the start of a block."""
    return <char*>block + (alignment - <size_t>block % alignment)
