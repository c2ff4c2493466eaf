"""A Beta CDF tabulated once, for a series whose n* has settled."""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport fabs, isfinite

from .beta cimport beta_mass, beta_masses
from .common cimport Sum, add, clamp, distance, moved, resized, rounded
from .vector cimport loops

cdef enum:
    MOST_DIRECT = 16  # cuts outside the trusted cells; with more, integrating is faster

cdef double TOLERANCE = 1e-11  # on F


cdef void release_table(Table* table) noexcept nogil:
    PyMem_RawFree(table.cubics)


cdef inline bint is_smooth(const double* F) noexcept nogil:
    """Whether a cubic through four of five knots errs by less than TOLERANCE.

    The error is at most 1/24 of the fourth difference. A singular end needs a margin.
    """
    return fabs(F[0] - 4 * F[1] + 6 * F[2] - 4 * F[3] + F[4]) < 16 * TOLERANCE


cdef int tabulate(Table* table, const Law* law, double size) except -1 nogil:
    """Tabulate a BETA law for a total weight of 1."""
    cdef Py_ssize_t k, n = 4096 if law.unbounded else 1024
    # Four terms a cell, then working space: the knots' cuts, and F at them.
    table.cubics = <double*>resized(table.cubics, 7 * n + 3, sizeof(double))
    cdef Cut* ends = <Cut*>(table.cubics + 4 * n)
    cdef double* F = table.cubics + 6 * n + 1
    cdef double* cubic
    cdef Cut low = law.window.low, high = law.window.high
    cdef double step = distance(low, high) / n
    cdef Sum mass = Sum(0, 0)
    table.size, table.law, table.n_cells = size, law[0], n

    for k in range(n):
        ends[k] = Cut(low.below + (k + 1) * step, high.above + (n - k - 1) * step)
    beta_masses(law.a, law.b, low, high, ends, n, F + 1)
    F[0] = 0
    for k in range(1, n + 1):
        add(&mass, F[k])
        F[k] = rounded(mass)
    for k in range(1, n + 1):
        F[k] /= rounded(mass)
    # One more knot at each end continues the outermost cubic.
    (F - 1)[0] = 4 * F[0] - 6 * F[1] + 4 * F[2] - F[3]
    F[n + 1] = 4 * F[n] - 6 * F[n - 1] + 4 * F[n - 2] - F[n - 3]
    for k in range(n):
        cubic = table.cubics + 4 * k
        cubic[0] = F[k]
        cubic[2] = (F[k + 1] + F[k - 1]) / 2 - F[k]
        cubic[3] = (F[k + 2] - F[k - 1]) / 6 - (F[k + 1] - F[k]) / 2
        cubic[1] = F[k + 1] - F[k] - cubic[2] - cubic[3]

    k = n // 2
    while k >= 0 and is_smooth(F + k):
        k -= 1
    table.trusted_from = low if k < 0 else moved(low, (k + 4) * step)
    k = n // 2
    while k <= n - 4 and is_smooth(F + k):
        k += 1
    table.trusted_to = high if k > n - 4 else moved(high, (k - n) * step)
    table.mass = beta_mass(law.a, law.b, low, high)
    return 0


cdef bint tabulated_estimate(
    const Table* table, const double* x, const double* w, Py_ssize_t n, double total,
    double* result,
) noexcept nogil:
    """Estimate from the n rows that fill the window. False if the table does not suit.

    Summing by parts, sum(W x) is the last value less each gap times F at its cut.
    """
    cdef const Law* law = &table.law
    cdef Cut low = law.window.low, high = law.window.high
    cdef Py_ssize_t i, first = 0, last = n - 1
    cdef double per_total = 1 / total, gaps = 0, F
    cdef double passed = 0, remaining = 0
    cdef double head = distance(low, table.trusted_from) * total
    cdef double tail = distance(table.trusted_to, high) * total
    if not isfinite(x[last] - x[0]):
        return False

    # Cut i, between rows i and i + 1, is trusted for first <= i < last.
    while first < last and passed + w[first] < head:
        passed += w[first]
        first += 1
    while first < last and remaining + w[last] < tail:
        remaining += w[last]
        last -= 1
    if first + (n - 1 - last) > MOST_DIRECT:
        return False
    passed = remaining = 0
    for i in range(first):
        passed += w[i]
        F = beta_mass(law.a, law.b, low, moved(low, passed * per_total))
        gaps += F / table.mass * (x[i + 1] - x[i])
    for i in range(n - 1, last, -1):
        remaining += w[i]
        F = beta_mass(law.a, law.b, moved(high, -remaining * per_total), high)
        gaps += (1 - F / table.mass) * (x[i] - x[i - 1])

    cdef double per_cell = table.n_cells * per_total / distance(low, high)
    gaps += loops().sum_cubics(
        table.cubics, table.n_cells, per_cell, passed, x + first, w + first, last - first
    )
    result[0] = clamp(x[n - 1] - gaps, x[0], x[n - 1])
    return True
