"""Moves prediction limits out to the outcomes that keep recurring just beyond them."""

from libc.math cimport NAN

from ..support.polling cimport spend_on_row

cdef enum:
    REMEMBERED = 32  # outcomes
    MOST_TIES = 4  # a tie holds at least one in so many of them


cdef struct Recent:
    double values[REMEMBERED]  # a ring, with NaN in its unused places
    Py_ssize_t n_seen
    double ties[REMEMBERED]
    int n_ties


cdef inline void forget(Recent* recent) noexcept nogil:
    cdef int k
    recent.n_seen = recent.n_ties = 0
    for k in range(REMEMBERED):
        recent.values[k] = NAN


cdef inline bint is_tie(const Recent* recent, double value) noexcept nogil:
    cdef int k, count = 0
    for k in range(REMEMBERED):
        count += recent.values[k] == value
    return count > 1 and MOST_TIES * count >= min(recent.n_seen, <Py_ssize_t>REMEMBERED)


cdef inline void remember(Recent* recent, double value) noexcept nogil:
    cdef int k, n = 0
    recent.values[recent.n_seen % REMEMBERED] = value
    recent.n_seen += 1
    for k in range(recent.n_ties):
        if recent.ties[k] != value and is_tie(recent, recent.ties[k]):
            recent.ties[n] = recent.ties[k]
            n += 1
    recent.ties[n] = value
    recent.n_ties = n + is_tie(recent, value)


def reach_ties(
    const double[::1] outcomes, const Py_ssize_t[::1] bounds, const Py_ssize_t[::1] due,
    const double[::1] reaches, double[:] low, double[:] high,
):
    """Widen each row's limits to any tie that lies within its reach of them.

    Each two bounds hold a series. Row i knows the outcomes of its series before due[i], and
    those that are NaN do not count.
    """
    cdef Recent recent
    cdef Py_ssize_t series, i, known
    cdef double lowest, highest
    cdef int k
    with nogil:
        for series in range(bounds.shape[0] - 1):
            forget(&recent)
            known = bounds[series]
            for i in range(bounds[series], bounds[series + 1]):
                while known < due[i]:
                    if outcomes[known] == outcomes[known]:
                        remember(&recent, outcomes[known])
                    spend_on_row(known, REMEMBERED)
                    known += 1
                lowest, highest = low[i] - reaches[i], high[i] + reaches[i]
                for k in range(recent.n_ties):
                    if lowest <= recent.ties[k] < low[i]:
                        low[i] = recent.ties[k]
                    elif high[i] < recent.ties[k] <= highest:
                        high[i] = recent.ties[k]
