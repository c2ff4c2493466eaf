"""Many series as a few plain arrays, and back. Each has an entry for each series.

`rows` has the values and the weights: the `n_settled` that were sorted by the last rebuild, and
then the `n_recent` in order of arrival. `unit` is the weight that is held as 1, and `elapsed`
and `elapsed_error` sum to the time since then. `count`, `total`, `largest`, `rest` and `power`
are the moments of the weights. `estimates` are the last ones, `estimated_from` counts the
observations behind them, and `stale` says whether rows came since.
"""

import numpy as np

from libc.stdint cimport int64_t

from ..formula.effective_size cimport Moments
from ..formula.plan cimport Plan
from ..support.memory cimport Rows, append, reserve
from ..support.polling cimport SPECIAL_CALL, spend_on_row
from ..support.sums cimport Sum
from .history cimport History
from .series cimport Series, Status

COUNTS = ("n_settled", "n_recent", "count", "estimated_from", "stale")
REALS = ("unit", "elapsed", "elapsed_error", "total", "largest", "rest", "power")


cdef Py_ssize_t write_rows(const Rows* rows, double[:, ::1] out, Py_ssize_t start) noexcept:
    cdef Py_ssize_t i
    for i in range(rows.n):
        out[0, start + i], out[1, start + i] = rows.x[i], rows.w[i]
    return start + rows.n


cdef Py_ssize_t read_rows(
    Rows* rows, const double[:, :] stored, Py_ssize_t start, Py_ssize_t n
) except -1:
    cdef Py_ssize_t i
    reserve(rows, n)
    for i in range(n):
        append(rows, stored[0, start + i], stored[1, start + i])
    return start + n


def pack(Plan plan not None, list all_series):
    """A dict of `rows`, of `estimates`, and of an array for each of COUNTS and REALS."""
    cdef Py_ssize_t k, i, start = 0, n = len(all_series)
    cdef int64_t[:, ::1] counts = np.empty((len(COUNTS), n), np.int64)
    cdef double[:, ::1] numbers = np.empty((len(REALS), n))
    cdef double[:, ::1] estimates = np.empty((n, plan.n_slots))
    cdef double[:, ::1] rows
    cdef Series series
    cdef History h
    for k, series in enumerate(all_series):
        series.require_idle()
        h = series.history
        counts[0, k], counts[1, k] = h.settled.n, h.recent.n
        counts[2, k] = <int64_t>h.moments.count
        counts[3, k] = <int64_t>series.status.estimated_from
        counts[4, k] = series.status.stale
        numbers[0, k], numbers[1, k], numbers[2, k] = h.unit, h.elapsed.value, h.elapsed.error
        numbers[3, k], numbers[4, k] = h.moments.total, h.moments.largest
        numbers[5, k], numbers[6, k] = h.moments.rest, h.moments.power
        for i in range(plan.n_slots):
            estimates[k, i] = series.estimates[i]
    rows = np.empty((2, counts.base[:2].sum()))
    for series in all_series:
        start = write_rows(&series.history.settled, rows, start)
        start = write_rows(&series.history.recent, rows, start)
    return {
        "rows": rows.base,
        "estimates": estimates.base,
        **dict(zip(COUNTS, counts.base)),
        **dict(zip(REALS, numbers.base)),
    }


def unpack(Plan plan not None, half_lives, packed):
    """The series of a dict that has been validated. They take the half-lives in turn."""
    cdef const int64_t[:, ::1] counts = np.array([packed[name] for name in COUNTS])
    cdef const double[:, ::1] numbers = np.array([packed[name] for name in REALS])
    cdef const double[:, :] rows = packed["rows"], estimates = packed["estimates"]
    cdef Py_ssize_t k, i, start = 0
    cdef Series series
    cdef History h
    all_series = []
    for k in range(counts.shape[1]):
        series = Series(plan, half_lives[k % len(half_lives)])
        h = series.history
        start = read_rows(&h.settled, rows, start, counts[0, k])
        start = read_rows(&h.recent, rows, start, counts[1, k])
        h.unit, h.elapsed = numbers[0, k], Sum(numbers[1, k], numbers[2, k])
        h.moments = Moments(
            counts[2, k], numbers[3, k], numbers[4, k], numbers[5, k], numbers[6, k]
        )
        series.status = Status(counts[3, k], counts[4, k] != 0)
        for i in range(plan.n_slots):
            series.estimates[i] = estimates[k, i]
        h.sum_weights()
        h.rest()
        all_series.append(series)
        spend_on_row(k, SPECIAL_CALL)
    return all_series
