# The outcomes that keep recurring, to which a limit moves out, and the floor at zero.

from libc.math cimport NAN

cdef enum:
    REMEMBERED = 32  # outcomes
    MOST_TIES = 4  # a tie holds at least one in so many of them


cdef struct Recent:
    double values[REMEMBERED]  # a ring, with NaN in its unused places
    Py_ssize_t n_seen
    double ties[REMEMBERED]
    int n_ties
    bint was_negative  # any outcome or its forecast


cdef inline void forget(Recent* recent) noexcept nogil:
    cdef int k
    recent.n_seen = recent.n_ties = 0
    recent.was_negative = False
    for k in range(REMEMBERED):
        recent.values[k] = NAN


cdef inline bint is_tie(const Recent* recent, double value) noexcept nogil:
    cdef int k, count = 0
    for k in range(REMEMBERED):
        count += recent.values[k] == value
    return count > 1 and MOST_TIES * count >= min(recent.n_seen, <Py_ssize_t>REMEMBERED)


cdef inline void remember(
    Recent* recent, double value, double forecast, double weight
) noexcept nogil:
    cdef int k, n = 0
    if not (value == value and weight > 0):
        return
    recent.values[recent.n_seen % REMEMBERED] = value
    recent.n_seen += 1
    recent.was_negative |= value < 0 or forecast < 0
    for k in range(recent.n_ties):
        if recent.ties[k] != value and is_tie(recent, recent.ties[k]):
            recent.ties[n] = recent.ties[k]
            n += 1
    recent.ties[n] = value
    recent.n_ties = n + is_tie(recent, value)


cdef inline void place_limits(
    const Recent* recent, double forecast, double scale, double* low, double* high
) noexcept nogil:
    """Turn two quantiles of ratios into limits, and widen those to any tie within a scale."""
    cdef int k
    low[0], high[0] = forecast + low[0] * scale, forecast + high[0] * scale
    cdef double lowest = low[0] - scale, highest = high[0] + scale
    for k in range(recent.n_ties):
        if lowest <= recent.ties[k] < low[0]:
            low[0] = recent.ties[k]
        elif high[0] < recent.ties[k] <= highest:
            high[0] = recent.ties[k]
    if forecast >= 0 and not recent.was_negative:
        low[0], high[0] = 0 if low[0] < 0 else low[0], 0 if high[0] < 0 else high[0]
