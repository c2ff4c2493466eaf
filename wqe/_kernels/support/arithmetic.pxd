# Small functions of numbers.

from libc.stdint cimport uint64_t


cdef inline double clamp(double value, double low, double high) noexcept nogil:
    return min(max(value, low), high)


cdef inline double between_0_and_1(double value) noexcept nogil:
    return clamp(value, 0, 1)


cdef inline Py_ssize_t count_blocks(Py_ssize_t n, Py_ssize_t size) noexcept nogil:
    return (n + size - 1) // size


cdef inline uint64_t scramble(uint64_t state) noexcept nogil:
    """A one-to-one mix of the bits."""
    state *= 0x9E3779B97F4A7C15ULL
    state = (state ^ (state >> 32)) * 0xD6E8FEB86659FD93ULL
    return state ^ (state >> 32)
