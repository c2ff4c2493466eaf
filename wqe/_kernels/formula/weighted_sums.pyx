"""The estimate sum(W x), and the Maritz-Jarrett error around it."""

from libc.math cimport INFINITY, NAN, fabs, isfinite, isinf, sqrt

from ..support.arithmetic cimport clamp
from ..support.sums cimport Sum, add, rounded


cdef double weighted_sum(const double* x, const double* W, Py_ssize_t n) noexcept nogil:
    """sum(W x) for W that sum to 1. Each counts as positive, even if it underflowed.

    Offsets from the point of the values' range nearest zero never overflow or cancel
    more than the values do, and make the mean of equal values exact.
    """
    cdef double least = INFINITY, greatest = -INFINITY, centre
    cdef Sum total = Sum(0, 0)
    cdef Py_ssize_t i
    for i in range(n):
        if x[i] != x[i]:
            return NAN
        least = min(least, x[i])
        greatest = max(greatest, x[i])
    if isinf(least) or isinf(greatest):
        return least + greatest
    centre = clamp(0, least, greatest)
    for i in range(n):
        add(&total, W[i] * (x[i] - centre))
    return clamp(centre + rounded(total), least, greatest)


cdef double weighted_spread(
    const double* x, const double* W, Py_ssize_t n, double centre
) noexcept nogil:
    """sqrt(sum(W (x - centre)**2)), scaled so that no square overflows or vanishes."""
    cdef double term, largest = 0
    cdef Sum total = Sum(0, 0)
    cdef Py_ssize_t i
    if not isfinite(centre):
        return NAN
    for i in range(n):
        largest = max(largest, sqrt(W[i]) * fabs(x[i] / 2 - centre / 2))
    if largest == 0:
        return 0
    for i in range(n):
        term = sqrt(W[i]) * (x[i] / 2 - centre / 2) / largest
        add(&total, term * term)
    return largest * sqrt(rounded(total)) * 2


cdef double heaviest_value(const double* x, const double* W, Py_ssize_t n) noexcept nogil:
    """The largest total coefficient of the rows that share a value, for x in order."""
    cdef double total = 0, largest = 0
    cdef Py_ssize_t i
    for i in range(n):
        total = total + W[i] if i and x[i] == x[i - 1] else W[i]
        largest = max(largest, total)
    return largest
