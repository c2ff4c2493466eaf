"""The rules of `scales` and `ties`, applied to whole series. Each two bounds hold one."""

import numpy as np

from ..formula.effective_size cimport Moments
from ..support.polling cimport SCATTERED_ROW, spend_on_row
from .scales cimport (
    PARTS, Count, Reading, Scale, add_to_count, add_to_scale, clear_scale, error_of, ratio_of,
    size_of,
)
from .ties cimport REMEMBERED, Recent, forget, place_limits, remember


def scale_errors(
    const double[:] outcomes, const double[:] forecasts, const double[:] weights,
    const double[:] scale_steps, const double[:] ratio_steps, const Py_ssize_t[::1] bounds,
    const Py_ssize_t[::1] due, scale_half_lives, double half_life,
):
    """Each row's scale, its error over that, and the n* of those ratios after the row.

    Row i knows the errors of its series before due[i]. A scale or a ratio may be NaN.
    """
    cdef double[:, ::1] out = np.empty((3, outcomes.shape[0]))
    cdef double[:, ::1] after = np.empty((outcomes.shape[0], 2))
    cdef double[PARTS] memories = scale_half_lives
    cdef Scale scale
    cdef Count count
    cdef Reading known
    cdef double error, ratio
    cdef Py_ssize_t series, i
    with nogil:
        for series in range(bounds.shape[0] - 1):
            clear_scale(&scale, memories)
            known, count = scale.now, Count(Moments(0, 0, 0, 0, 0), 0)
            for i in range(bounds[series], bounds[series + 1]):
                if due[i] > bounds[series]:
                    known = Reading(after[due[i] - 1, 0], after[due[i] - 1, 1])
                error = error_of(outcomes[i], forecasts[i])
                ratio = ratio_of(&scale, error, known.value)
                add_to_scale(&scale, error, weights[i], scale_steps[i], known)
                add_to_count(&count, ratio, weights[i], ratio_steps[i], half_life)
                after[i, 0], after[i, 1] = scale.now.value, scale.now.lead
                out[0, i], out[1, i], out[2, i] = known.value, ratio, size_of(&count)
                spend_on_row(i, SCATTERED_ROW * PARTS)
    return out.base


def place_all_limits(
    const double[:] outcomes, const double[:] forecasts, const double[:] scales,
    const double[:] weights, const Py_ssize_t[::1] bounds, const Py_ssize_t[::1] due,
    double[:, :] limits,
):
    """Replace the two quantiles of ratios in limits[:, row] with that row's limits.

    Row i knows the outcomes of its series before due[i].
    """
    cdef Recent recent
    cdef Py_ssize_t series, i, known
    with nogil:
        for series in range(bounds.shape[0] - 1):
            forget(&recent)
            known = bounds[series]
            for i in range(bounds[series], bounds[series + 1]):
                while known < due[i]:
                    remember(&recent, outcomes[known], forecasts[known], weights[known])
                    spend_on_row(known, REMEMBERED)
                    known += 1
                place_limits(&recent, forecasts[i], scales[i], &limits[0, i], &limits[1, i])
