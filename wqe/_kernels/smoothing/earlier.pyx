"""Tallies, for each row of a series, the rows of its earlier times."""

import numpy as np

from libc.math cimport INFINITY, exp2

from ..formula.effective_size cimport Ess, Moments, effective_size, merged, moments_of
from ..formula.plan cimport Plan
from ..support.polling cimport SCATTERED_ROW, spend_on_row


def tally_earlier(
    Plan plan not None, const double[:] x, const double[:] weights, const double[:] steps,
    const Py_ssize_t[::1] bounds, double half_life,
):
    """Return out[3, row]: n*, the second least value and the second greatest.

    A series lies between each two bounds, and a step is the time since the row before. Ages
    count from the last usable row. n* is 0 without one, and the values are infinite without
    two.
    """
    cdef double[:, ::1] out = np.empty((3, x.shape[0]))
    cdef Ess ess = plan.options.ess
    cdef Moments moments
    cdef Py_ssize_t series, i, k
    cdef double age, fading, least, low, high, greatest
    with nogil:
        for series in range(bounds.shape[0] - 1):
            moments, age = Moments(0, 0, 0, 0, 0), 0
            least, low, high, greatest = INFINITY, INFINITY, -INFINITY, -INFINITY
            for i in range(bounds[series], bounds[series + 1]):
                spend_on_row(i, SCATTERED_ROW)
                if steps[i] > 0 or i == bounds[series]:
                    out[0, i] = effective_size(moments, ess, 1).n if moments.count else 0
                    out[1, i], out[2, i], age = low, high, age + steps[i]
                else:
                    for k in range(3):
                        out[k, i] = out[k, i - 1]
                if x[i] == x[i] and weights[i] > 0:
                    fading, age = exp2(-age / half_life), 0
                    moments.total *= fading
                    moments.largest *= fading
                    moments = merged(moments, moments_of(weights[i]), ess)
                    least, low = min(least, x[i]), min(low, max(least, x[i]))
                    greatest, high = max(greatest, x[i]), max(high, min(greatest, x[i]))
    return out.base
