"""The recent size of a forecast's errors."""

import numpy as np

from libc.math cimport NAN, exp2, fabs, isinf

from ..support.polling cimport SCATTERED_ROW, spend_on_row

# An error counts for at most so many scales, so that one wild error does not last.
cdef double MOST_SCALES = 20


cdef struct Decayed:
    double mean, weight


cdef inline void take(Decayed* past, double size, double weight) noexcept nogil:
    past.weight += weight
    past.mean += (size - past.mean) * (weight / past.weight)


def recent_scales(
    const double[::1] errors, const double[:] weights, const double[:] steps,
    const Py_ssize_t[::1] bounds, double fast_life, double slow_life, double fast_part,
):
    """After each row, a blend of the mean absolute errors at two half-lives, or NaN.

    Each two bounds hold a series, and no weight is above 1. The limit on an error also
    follows the smaller of the two nonzero errors before it, so that a lasting change is
    believed from its third row, even after a scale of zero.
    """
    cdef double[::1] out = np.empty(errors.shape[0])
    cdef Decayed fast, slow
    cdef double size, usual, counted, scale, last, before_last
    cdef Py_ssize_t series, i
    with nogil:
        for series in range(bounds.shape[0] - 1):
            fast = slow = Decayed(0, 0)
            scale, last, before_last = NAN, 0, 0
            for i in range(bounds[series], bounds[series + 1]):
                if not isinf(fast_life):
                    fast.weight *= exp2(-steps[i] / fast_life)
                    slow.weight *= exp2(-steps[i] / slow_life)
                size = fabs(errors[i])
                if weights[i] > 0 and size == size:
                    if size == 0 or before_last > 0:
                        usual = min(last, before_last)
                        counted = min(size, MOST_SCALES * (scale if scale > usual else usual))
                        take(&fast, counted, weights[i])
                        take(&slow, counted, weights[i])
                        scale = fast_part * fast.mean + (1 - fast_part) * slow.mean
                    if size > 0:
                        last, before_last = size, last
                out[i] = scale
                spend_on_row(i, SCATTERED_ROW)
    return out.base
