"""A Beta CDF tabulated once, for a series whose n* is steady."""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport fabs, isfinite

from ..formula.beta cimport beta_mass, beta_masses
from ..formula.cdf cimport BETA, set_cdf
from ..formula.cuts cimport distance, moved
from ..formula.effective_size cimport Size
from ..formula.tails cimport SHALLOW_DEPTH
from ..simd.dispatch cimport loops
from ..support.arithmetic cimport clamp
from ..support.memory cimport resized
from ..support.sums cimport Sum, add, rounded

cdef enum:
    CUBIC_TERMS = 4
    TRIMMED_CELLS = 1024
    MOST_CELLS = 4096  # for Harrell-Davis, whose window is some 15 standard deviations
    MOST_DIRECT = 16   # cuts outside the trusted cells; with more, integrating is faster

cdef double TOLERANCE = 1e-11  # on F
cdef double NARROWEST = 1e-4   # window; the cuts of a narrower one's cells are too rounded


cdef struct Grid:
    # Working space: where each cell ends, and F at the cells' edges and one beyond each end.
    Cut ends[MOST_CELLS]
    double F[MOST_CELLS + 3]


cdef void release_table(Table* table) noexcept nogil:
    PyMem_RawFree(table.cubics)


cdef inline bint is_smooth(const double* F) noexcept nogil:
    """Whether a cubic through four of five edges errs by less than TOLERANCE.

    The error is at most 1/24 of the fourth difference. A singular end needs a margin.
    """
    return fabs(F[0] - 4 * F[1] + 6 * F[2] - 4 * F[3] + F[4]) < 16 * TOLERANCE


cdef inline double cell_width(const Table* table) noexcept nogil:
    return distance(table.cdf.window.low, table.cdf.window.high) / table.n_cells


cdef int evaluate_edges(const Table* table, Cut* ends, double* F) except -1 nogil:
    """Set F[-1] to F[n_cells + 1]. The two outside continue the outermost cubics."""
    cdef Py_ssize_t k, n = table.n_cells
    cdef Cut low = table.cdf.window.low, high = table.cdf.window.high
    cdef double step = cell_width(table)
    cdef Sum mass = Sum(0, 0)
    for k in range(n):
        ends[k] = Cut(low.below + (k + 1) * step, high.above + (n - k - 1) * step)
    beta_masses(table.cdf.a, table.cdf.b, low, high, ends, n, F + 1)
    F[0] = 0
    for k in range(1, n + 1):
        add(&mass, F[k])
        F[k] = rounded(mass)
    for k in range(1, n + 1):
        F[k] /= rounded(mass)
    (F - 1)[0] = 4 * F[0] - 6 * F[1] + 4 * F[2] - F[3]
    F[n + 1] = 4 * F[n] - 6 * F[n - 1] + 4 * F[n - 2] - F[n - 3]
    return 0


cdef void fit_cubics(Table* table, const double* F) noexcept nogil:
    """Each cell's cubic passes through its own edges and its neighbours'."""
    cdef double* cubic
    cdef Py_ssize_t k
    for k in range(table.n_cells):
        cubic = table.cubics + CUBIC_TERMS * k
        cubic[0] = F[k]
        cubic[2] = (F[k + 1] + F[k - 1]) / 2 - F[k]
        cubic[3] = (F[k + 2] - F[k - 1]) / 6 - (F[k + 1] - F[k]) / 2
        cubic[1] = F[k + 1] - F[k] - cubic[2] - cubic[3]


cdef void find_trusted(Table* table, const double* F) noexcept nogil:
    """Trust the cells from the middle outward, for as long as F is smooth."""
    cdef Cut low = table.cdf.window.low, high = table.cdf.window.high
    cdef Py_ssize_t n = table.n_cells, k = n // 2
    while k >= 0 and is_smooth(F + k):
        k -= 1
    table.trusted_from = low if k < 0 else moved(low, (k + 4) * cell_width(table))
    k = n // 2
    while k <= n - 4 and is_smooth(F + k):
        k += 1
    table.trusted_to = high if k > n - 4 else moved(high, (k - n) * cell_width(table))


cdef int tabulate(Table* table, const Options* options, double q, double size) except -1 nogil:
    """Tabulate F at this n*, to SHALLOW_DEPTH. One that does not suit gets no cells."""
    cdef Cdf* cdf = &table.cdf
    table.size = table.n_cells = 0
    set_cdf(cdf, options, q, Size(size, size - 1), 1, SHALLOW_DEPTH)
    if cdf.shape == BETA and distance(cdf.window.low, cdf.window.high) > NARROWEST:
        table.n_cells = MOST_CELLS if cdf.unbounded else TRIMMED_CELLS
        table.mass = beta_mass(cdf.a, cdf.b, cdf.window.low, cdf.window.high)
        fill_cells(table)
    table.size = size
    return 0


cdef int fill_cells(Table* table) except -1 nogil:
    table.cubics = <double*>resized(table.cubics, CUBIC_TERMS * table.n_cells, sizeof(double))
    cdef Grid* grid = <Grid*>resized(NULL, 1, sizeof(Grid))  # too large for a thread's stack
    cdef double* F = grid.F + 1
    try:
        evaluate_edges(table, grid.ends, F)
        fit_cubics(table, F)
        find_trusted(table, F)
    finally:
        PyMem_RawFree(grid)
    return 0


cdef bint tabulated_estimate(
    const Table* table, const double* x, const double* w, Py_ssize_t n, double total,
    double* result,
) noexcept nogil:
    """Estimate from the n rows that fill the window. False if the table does not suit.

    Summing by parts, sum(W x) is the last value less each gap times F at its cut.
    """
    cdef const Cdf* cdf = &table.cdf
    cdef Cut low = cdf.window.low, high = cdf.window.high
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
        F = beta_mass(cdf.a, cdf.b, low, moved(low, passed * per_total))
        gaps += F / table.mass * (x[i + 1] - x[i])
    for i in range(n - 1, last, -1):
        remaining += w[i]
        F = beta_mass(cdf.a, cdf.b, moved(high, -remaining * per_total), high)
        gaps += (1 - F / table.mass) * (x[i] - x[i - 1])

    cdef double per_cell = table.n_cells * per_total / distance(low, high)
    gaps += loops().sum_cubics(
        table.cubics, table.n_cells, per_cell, passed, x + first, w + first, last - first
    )
    result[0] = clamp(x[n - 1] - gaps, x[0], x[n - 1])
    return True
