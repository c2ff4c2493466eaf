"""Prediction limits, which move out to the outcomes that keep recurring just beyond them."""

from ..support.polling cimport spend_on_row


def place_all_limits(
    const double[:] outcomes, const double[:] forecasts, const double[:] scales,
    const double[:] weights, const Py_ssize_t[::1] bounds, const Py_ssize_t[::1] due,
    double[:, :] limits,
):
    """Replace the two quantiles of ratios in limits[:, row] with that row's limits.

    Each two bounds hold a series. Row i knows the outcomes of its series before due[i].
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
