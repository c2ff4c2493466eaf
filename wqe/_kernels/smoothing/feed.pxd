# The rows that a call brings to a series.
#
# A row comes with its *step*, the time since the row before. A weight beside a value is
# finite and not negative.

from libc.math cimport INFINITY, exp2

from ..selection.source cimport Strided


cdef struct Feed:
    Strided x, weights, steps  # of doubles
    Py_ssize_t stop  # the series' last row is before this one


cdef struct Arrival:
    double x, weight, step  # a weight of zero if there is no value


cdef inline double entry(Strided array, Py_ssize_t i) noexcept nogil:
    return (<const double*>(array.data + i * array.stride))[0]


cdef inline double aged(double weight, double time, double half_life) noexcept nogil:
    """A positive weight stays positive."""
    cdef double least_weight = 5e-324
    return max(weight * exp2(-time / half_life), least_weight)


cdef inline Arrival arrival(const Feed* feed, Py_ssize_t i, double half_life) noexcept nogil:
    """A negative step is a late row, which has aged that much already."""
    # Adding zero makes both zeros alike, so that it does not matter which a tie keeps.
    cdef Arrival row = Arrival(
        entry(feed.x, i) + 0.0, entry(feed.weights, i), entry(feed.steps, i)
    )
    if row.x != row.x:
        row.weight = 0
    if row.step < 0 and row.weight > 0 and half_life < INFINITY:
        row.weight = aged(row.weight, -row.step, half_life)
    return row
