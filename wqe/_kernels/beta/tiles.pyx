"""A Beta estimate as the integral of density times value, with no coefficient for each row.

The weight axis is cut into *tiles*, so narrow that a short series gives the density across
each, for many tiles at once. For one level, the tiles are rows or parts of rows. Many levels
share tiles of many rows, whose values are summed against the powers of the series just once.

Each estimate bounds its own error. Where that could reach its last digits, as it can for an
outlier far in a tail, the exact coefficients take over.
"""

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.math cimport INFINITY, M_PI, fabs, isfinite, log, sqrt

from ..simd.dispatch cimport loops
from ..simd.loop_types cimport BLOCK, POWERS
from ..support.arithmetic cimport clamp
from ..support.memory cimport resized
from ..support.polling cimport SPECIAL_CALL, spend
from ..formula.cuts cimport distance, moved

cdef enum:
    ARRAYS = 5  # of `Tiles`, beside the moments
    ROWS_PER_TILE = 3  # at least, on average, for sharing to pay
    MOST_PARTS = 200  # that the rows of a window are split into, beyond their number

# A tile's width, at most:
cdef double DEVIATIONS = 0.5  # of a Beta that is centred on it
cdef double TO_END = 0.22     # of its distance to the nearer end, where the density is singular
cdef double OUTERMOST = 1e-6  # of a row of n*: from LEAST_PARAMETER on, its mass is nothing

cdef double LEAST_PARAMETER = 4
cdef double MOST_PARAMETERS = 1e12  # their sum; far beyond, the cuts do not resolve a tile
cdef double LAST_DIGITS = 2e-15


cdef inline double widest_at(Cut cut, double size) noexcept nogil:
    """`size` is the sum of the Beta's parameters."""
    cdef double near = min(cut.below, cut.above)
    return min(DEVIATIONS * sqrt(cut.below * cut.above / size), TO_END * near)


cdef inline bint is_narrow(Cut cut, double width, double per_size) noexcept nogil:
    return (
        width * width <= DEVIATIONS * DEVIATIONS * per_size * cut.below * cut.above
        and width <= TO_END * min(cut.below, cut.above)
    )


cdef inline Cut next_edge(Cut cut, double size) noexcept nogil:
    cdef double outermost = OUTERMOST * (cut.below + cut.above) / size
    if cut.above <= outermost:
        return Cut(cut.below + cut.above, 0)
    return moved(cut, outermost if cut.below < outermost else widest_at(cut, size))


cdef inline void set_tile(Tiles* tiles, Py_ssize_t k, Cut start, Cut stop) noexcept nogil:
    tiles.below[k] = (start.below + stop.below) / 2
    tiles.above[k] = (start.above + stop.above) / 2
    tiles.reach[k] = distance(start, stop) / 2


cdef inline int integrate(const Tiles* tiles, Integration* job) except -1 nogil:
    loops().integrate_tiles(tiles, job.a, job.b, job.total, job.centre, &job.sums)
    return spend(4 * tiles.n)


cdef int integrate_rows(
    Ordered rows, Py_ssize_t row, Py_ssize_t last, Cut start, Cut stop, Integration* job
) except -1 nogil:
    """From a cut in `row` to one in `last`. False if that takes too many tiles."""
    cdef double space[4][BLOCK]
    cdef Tiles tiles = Tiles(
        &space[0][0], &space[1][0], &space[2][0], &space[3][0], NULL, NULL, 0, 0
    )
    cdef double width, size = job.a + job.b, per_size = 1 / size
    cdef Py_ssize_t n = 0, parts = 0
    cdef Cut end, edge
    while row <= last:
        end = stop if row == last else rows.cuts[row + 1]
        width, tiles.x[n] = distance(start, end), rows.x[row]
        edge = end if is_narrow(start, width, per_size) else next_edge(start, size)
        if distance(edge, end) > 0:
            end, parts = edge, parts + 1
            if parts > MOST_PARTS:
                return False
        else:
            row += 1
        if width > 0:
            set_tile(&tiles, n, start, end)
            start, n = end, n + 1
        if n == BLOCK or row > last:
            tiles.n, n = n, 0
            integrate(&tiles, job)
    return True


@cython.final
cdef class Tiling:
    """Working space for one sample after another."""

    def __dealloc__(self):
        PyMem_RawFree(self.memory)
        PyMem_RawFree(self.edges)
        PyMem_RawFree(self.firsts)

    cdef void begin(self, Ordered rows) noexcept nogil:
        """All the estimates that follow have the same n*."""
        self.rows, self.visited, self.shared.n = rows, 0, 0

    cdef int share(self, double size) except -1 nogil:
        """Tile the whole axis, if the tiles are far fewer than the rows."""
        cdef Py_ssize_t k, n = 0, row = 0, last = self.rows.n - 1
        cdef double graded = 2 * log(10 / OUTERMOST) / log(1 + TO_END)
        cdef Py_ssize_t most = <Py_ssize_t>(1.1 * M_PI * sqrt(size) / DEVIATIONS + graded)
        if ROWS_PER_TILE * most > self.rows.n:
            return 0
        self.edges = <Cut*>resized(self.edges, most + 1, sizeof(Cut))
        self.firsts = <Py_ssize_t*>resized(self.firsts, most + 1, sizeof(Py_ssize_t))
        self.memory = <double*>resized(self.memory, (ARRAYS + POWERS) * most, sizeof(double))
        self.edges[0], self.firsts[0] = self.rows.cuts[0], 0
        while self.edges[n].above > 0 and n < most:
            self.edges[n + 1] = next_edge(self.edges[n], size)
            n += 1
            while row < last and distance(self.edges[n], self.rows.cuts[row + 1]) < 0:
                row += 1
            self.firsts[n] = row
        cdef double* start = self.memory
        self.shared = Tiles(
            start, start + n, start + 2 * n, start + 3 * n, start + 4 * n, start + 5 * n, n, n
        )
        for k in range(n):
            set_tile(&self.shared, k, self.edges[k], self.edges[k + 1])
            self.find_moments(k)
            spend(SPECIAL_CALL + 4 * (self.firsts[k + 1] - self.firsts[k]))
        return 0

    cdef void find_moments(self, Py_ssize_t k) noexcept nogil:
        """By parts: each gap between two values adds its power's integral from their cut on."""
        cdef Py_ssize_t j, row, first = self.firsts[k], last = self.firsts[k + 1]
        cdef const double* x = self.rows.x
        cdef Cut middle = Cut(self.shared.below[k], self.shared.above[k])
        cdef double value = clamp(0, x[first], x[last]), per_reach = 1 / self.shared.reach[k]
        cdef double s, square, odd, even
        cdef double sums[POWERS]
        for j in range(POWERS):
            sums[j] = 0
        for row in range(first, last):
            s = clamp(distance(middle, self.rows.cuts[row + 1]) * per_reach, -1, 1)
            square, odd = s * s, (x[row + 1] - x[row]) * s
            even = odd * s
            for j in range(0, POWERS, 2):
                sums[j] += odd
                sums[j + 1] += even
                odd, even = odd * square, even * square
        cdef double lower = x[first] - value, upper = x[last] - value
        self.shared.x[k], self.shared.spread[k] = value, max(fabs(lower), fabs(upper))
        for j in range(POWERS):
            self.shared.moments[j * self.shared.pitch + k] = (
                (upper - lower if j % 2 else upper + lower) - sums[j]
            ) / (2 * (j + 1))

    cdef Py_ssize_t edges_before(self, Cut cut) noexcept nogil:
        cdef Py_ssize_t middle, count = 0, bound = self.shared.n + 1
        while count < bound:
            middle = (count + bound) // 2
            if distance(self.edges[middle], cut) > 0:
                count = middle + 1
            else:
                bound = middle
        return count

    cdef int estimate(
        self, const Cdf* cdf, Py_ssize_t first, Py_ssize_t last, double* out
    ) except -1 nogil:
        """From the first to the last row of a Beta's window. False if it cannot be trusted."""
        cdef Cut low = cdf.window.low, high = cdf.window.high
        cdef double least = self.rows.x[first], greatest = self.rows.x[last]
        cdef double size = cdf.a + cdf.b, centre = clamp(0, least, greatest)
        cdef Integration job = Integration(
            cdf.a, cdf.b, low.below + low.above, centre, Integrals(0, 0, 0, 0)
        )
        if min(cdf.a, cdf.b) < LEAST_PARAMETER or size > MOST_PARAMETERS:
            return False
        if not isfinite(greatest - least):
            return False
        if self.visited <= self.rows.n < self.visited + last - first:
            self.share(size)
        self.visited += last - first

        # The shared tiles that lie wholly between the window's first row and its last.
        cdef Py_ssize_t start = 0, stop = 0
        if self.shared.n:
            start = self.edges_before(self.rows.cuts[first + 1])
            stop = self.edges_before(self.rows.cuts[last]) - 1
        cdef Tiles tiles = self.shared
        if start < stop:
            tiles = Tiles(
                tiles.below + start, tiles.above + start, tiles.reach + start, tiles.x + start,
                tiles.spread + start, tiles.moments + start, stop - start, tiles.pitch,
            )
            integrate(&tiles, &job)
            if not integrate_rows(
                self.rows, first, self.firsts[start], low, self.edges[start], &job
            ):
                return False
            first, low = self.firsts[stop], self.edges[stop]
        if not integrate_rows(self.rows, first, last, low, high, &job):
            return False
        out[0] = clamp(centre + job.sums.moment / job.sums.mass, least, greatest)
        return job.sums.error < LAST_DIGITS * job.sums.size < INFINITY
