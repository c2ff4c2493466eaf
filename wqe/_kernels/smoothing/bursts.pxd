# Weighs a *burst* of successive rows together, so that each costs few branches.

from libc.math cimport INFINITY

from ..simd.loop_types cimport BURST
from ..support.sums cimport Sum
from .feed cimport Arrival, Feed, arrival, entry
from .frames cimport fits_frame, growth, later


cdef struct Burst:
    # Successive rows that were admitted together. Those with a value and a weight are held.
    Py_ssize_t n_before, n_held  # recent rows
    Py_ssize_t held[BURST]  # up to and including each row
    # For each held row: its weight in the frame, and then the total weight and n* - 1.
    double x[BURST]
    double w[BURST]
    double totals[BURST]
    double excesses[BURST]


cdef struct Growths:
    # 2 ** age at each whole time from 0, for one half-life. Frames repeat them.
    double* values
    Py_ssize_t n, capacity


cdef inline const double* known_growths(
    Sum elapsed, const Feed* feed, double half_life, Growths* known
) noexcept nogil:
    """The growth at each of the next BURST rows if they come at whole times, one apart, and
    the table has room. Otherwise NULL.
    """
    if not (feed.steps.stride == 0 and entry(feed.steps, 0) == 1 and half_life < INFINITY):
        return NULL
    if elapsed.error or not 0 <= elapsed.value < known.capacity - BURST:
        return NULL
    cdef Py_ssize_t time = <Py_ssize_t>elapsed.value
    while known.n <= time + BURST:
        known.values[known.n] = growth(Sum(known.n, 0), half_life)
        known.n += 1
    return known.values + time + 1 if time == elapsed.value else NULL


cdef inline Py_ssize_t fill_burst(
    Burst* burst, const Feed* feed, Py_ssize_t start, Py_ssize_t room, double unit,
    double half_life, const double* growths, Sum* elapsed,
) noexcept nogil:
    """Take rows until one cannot be held, and return their number. `growths` may be NULL."""
    cdef Py_ssize_t n = 0, held = 0, most = min(<Py_ssize_t>BURST, feed.stop - start)
    cdef Sum now = elapsed[0]
    cdef Arrival row
    cdef double w
    while n < most:
        row = arrival(feed, start + n, half_life)
        if growths == NULL:
            now = later(elapsed[0], row.step, half_life)
        if row.weight > 0:
            w = row.weight / unit * (growth(now, half_life) if growths == NULL else growths[n])
            if held >= room or not (w > 0 and fits_frame(w)):
                break
            burst.x[held], burst.w[held] = row.x, w
            held += 1
        burst.held[n], elapsed[0] = held, now
        n += 1
    if growths != NULL:
        elapsed.value += n
    burst.n_held = held
    return n
