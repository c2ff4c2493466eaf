"""The recent size of a forecast's errors, and how many of them are remembered.

Each two bounds hold a series.
"""

import numpy as np

from ..support.polling cimport SCATTERED_ROW, spend_on_row


cdef object make_scale(Scale* scale, half_lives, shares, double far, bint restarts):
    """Returns the owner of its memory."""
    cdef double[:, ::1] parts = np.zeros((len(half_lives), sizeof(Part) // sizeof(double)))
    cdef Py_ssize_t k
    scale.parts, scale.n_parts = <Part*>&parts[0, 0], parts.shape[0]
    scale.far, scale.restarts = far, restarts
    for k in range(scale.n_parts):
        scale.parts[k].half_life, scale.parts[k].share = half_lives[k], shares[k]
    clear_scale(scale)
    return parts.base


def recent_scales(
    const double[:] outcomes, const double[:] forecasts, const double[:] weights,
    const double[:] steps, const Py_ssize_t[::1] bounds, half_lives, shares, double far,
    bint restarts,
):
    """The scale after each row, or NaN."""
    cdef double[::1] out = np.empty(outcomes.shape[0])
    cdef Scale scale
    cdef Py_ssize_t series, i
    _memory = make_scale(&scale, half_lives, shares, far, restarts)
    with nogil:
        for series in range(bounds.shape[0] - 1):
            clear_scale(&scale)
            for i in range(bounds[series], bounds[series + 1]):
                add_to_scale(&scale, error_of(outcomes[i], forecasts[i]), weights[i], steps[i])
                out[i] = scale.value
                spend_on_row(i, SCATTERED_ROW * scale.n_parts)
    return out.base


def count_ratios(
    const double[:] outcomes, const double[:] forecasts, const double[:] scales,
    const double[:] weights, const double[:] steps, const Py_ssize_t[::1] bounds,
    double half_life,
):
    """Each row's error over its scale, or NaN, and after each row the n* of those ratios."""
    cdef double[:, ::1] out = np.empty((2, outcomes.shape[0]))
    cdef Count count
    cdef Py_ssize_t series, i
    with nogil:
        for series in range(bounds.shape[0] - 1):
            count = Count(Moments(0, 0, 0, 0, 0), 0)
            for i in range(bounds[series], bounds[series + 1]):
                out[0, i] = ratio_of(error_of(outcomes[i], forecasts[i]), scales[i])
                add_to_count(&count, out[0, i], weights[i], steps[i], half_life)
                out[1, i] = size_of(&count)
                spend_on_row(i, SCATTERED_ROW)
    return out.base
