"""The recent size of a forecast's errors, and how many of them are remembered."""

import numpy as np

from libc.math cimport NAN, exp2, fabs, isinf

from ..formula.effective_size cimport (
    KISH,
    Ess,
    Moments,
    effective_size,
    merged,
    moments_of,
    scaled_moments,
)
from ..support.polling cimport SCATTERED_ROW, spend_on_row

cdef enum:
    RECENT = 5  # nonzero errors; so many are not all far below their scale by chance


cdef struct Part:
    double half_life, share  # of the blend
    double mean, weight


cdef struct Scale:
    Part* parts
    Py_ssize_t n_parts
    double far
    bint restarts
    double value
    double recent[RECENT]  # the latest first, and 0 before there are so many


cdef inline double decay(double step, double half_life) noexcept nogil:
    return 1 if isinf(half_life) else exp2(-step / half_life)


cdef inline void count_error(Scale* scale, double size, double weight) noexcept nogil:
    """An error counts for at most `far` scales.

    The limit also follows the smaller of the two nonzero errors before, so that a lasting
    rise is believed from its third row, even after a scale of zero.
    """
    cdef double usual = min(scale.recent[0], scale.recent[1])
    cdef Part* part
    cdef Py_ssize_t k
    size = min(size, scale.far * (scale.value if scale.value > usual else usual))
    scale.value = 0
    for k in range(scale.n_parts):
        part = scale.parts + k
        part.weight += weight
        part.mean += (size - part.mean) * (weight / part.weight)
        scale.value += part.share * part.mean


cdef inline void follow_fall(Scale* scale, double size) noexcept nogil:
    """Note a nonzero error, and perhaps start again from recent ones that are `far` below.

    A mean alone would take a half-life for each halving.
    """
    cdef double largest = size, mean = size / RECENT
    cdef Py_ssize_t k
    for k in range(RECENT - 1, 0, -1):
        scale.recent[k] = scale.recent[k - 1]
        largest = max(largest, scale.recent[k])
        mean += scale.recent[k] / RECENT
    scale.recent[0] = size
    if scale.restarts and scale.value > scale.far * largest:
        scale.value = mean
        for k in range(scale.n_parts):
            scale.parts[k].mean, scale.parts[k].weight = mean, scale.parts[0].weight


def recent_scales(
    const double[::1] errors, const double[:] weights, const double[:] steps,
    const Py_ssize_t[::1] bounds, half_lives, shares, double far, bint restarts,
):
    """After each row, a blend of the mean absolute errors at several half-lives, or NaN.

    The half-lives ascend. Each two bounds hold a series, and no weight is above 1.
    """
    cdef double[::1] out = np.empty(errors.shape[0])
    cdef double[:, ::1] parts = np.zeros((len(half_lives), sizeof(Part) // sizeof(double)))
    cdef Scale scale
    cdef double size
    cdef Py_ssize_t series, i, k
    scale.parts, scale.n_parts = <Part*>&parts[0, 0], parts.shape[0]
    scale.far, scale.restarts = far, restarts
    for k in range(scale.n_parts):
        scale.parts[k].half_life, scale.parts[k].share = half_lives[k], shares[k]
    with nogil:
        for series in range(bounds.shape[0] - 1):
            scale.value = NAN
            for k in range(scale.n_parts):
                scale.parts[k].mean = scale.parts[k].weight = 0
            for k in range(RECENT):
                scale.recent[k] = 0
            for i in range(bounds[series], bounds[series + 1]):
                for k in range(scale.n_parts):
                    scale.parts[k].weight *= decay(steps[i], scale.parts[k].half_life)
                size = fabs(errors[i]) if weights[i] > 0 else NAN
                if size == 0 or (size > 0 and scale.recent[1] > 0):
                    count_error(&scale, size, weights[i])
                if size > 0:
                    follow_fall(&scale, size)
                out[i] = scale.value
                spend_on_row(i, SCATTERED_ROW * scale.n_parts)
    return out.base


def recent_sizes(
    const double[::1] weights, const double[:] steps, const Py_ssize_t[::1] bounds,
    double half_life,
):
    """After each row, Kish's n* of the decayed weights so far, none of which is above 1."""
    cdef double[::1] out = np.empty(weights.shape[0])
    cdef Ess kish = Ess(KISH, 2)
    cdef Moments moments
    cdef Py_ssize_t series, i
    with nogil:
        for series in range(bounds.shape[0] - 1):
            moments = Moments(0, 0, 0, 0, 0)
            for i in range(bounds[series], bounds[series + 1]):
                moments = scaled_moments(moments, decay(steps[i], half_life))
                if weights[i] > 0:
                    moments = merged(moments_of(weights[i]), moments, kish)
                out[i] = effective_size(moments, kish, 1).n if moments.count else 0
                spend_on_row(i, SCATTERED_ROW)
    return out.base
