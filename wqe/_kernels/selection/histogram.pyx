"""Two passes over a long array, for windows that no pilot can bracket.

The first weighs buckets of value, and the second keeps the rows of the buckets that
windows reach. The choice of buckets affects speed alone.
"""

from cpython.mem cimport PyMem_RawFree
from libc.float cimport DBL_MAX, DBL_MIN
from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from ..simd.dispatch cimport loops
from ..simd.loop_types cimport BLOCK, OVERRUN
from ..support.arithmetic cimport clamp, count_blocks
from ..support.memory cimport release, reserve, resized
from ..support.polling cimport spend
from ..support.sums cimport add, rounded
from .quickselect cimport emit, is_wanted, select
from .source cimport Block, empty_survey, read_block, read_scaled

cdef enum:
    # Buckets on each side of the centre:
    PER_LEVEL = 128  # so that a few percent of the rows are kept
    FEWEST = 512     # these fit the first-level cache,
    MOST = 8192      # and these the second
    ROWS_PER_BUCKET = 32  # at least
    # Parts of the pilot:
    EVEN_PART = 16     # where buckets are evenly spaced
    OUTER_PART = 1000  # at each end, which shares one bucket, so that outliers waste none


cdef Grid grid_around(const Rows* pilot, Py_ssize_t middle, Py_ssize_t at) noexcept nogil:
    """The grid that is finest around one of the pilot's ascending values."""
    cdef const double* x = pilot.x
    cdef Py_ssize_t last = pilot.n - 1, outer = pilot.n // OUTER_PART
    cdef Py_ssize_t near = pilot.n // EVEN_PART + 1
    cdef Grid grid = Grid(clamp(x[at], -DBL_MAX, DBL_MAX), 0, 0, 0, middle)
    cdef double reach = max(grid.centre - x[outer], x[last - outer] - grid.centre)
    cdef uint64_t first_bits, last_bits
    grid.scale = max(x[min(at + near, last)] - grid.centre, grid.centre - x[max(at - near, 0)])
    grid.scale = clamp(grid.scale, DBL_MIN, DBL_MAX / 2)
    grid.top = grid.scale + min(fabs(reach), DBL_MAX / 2)
    memcpy(&first_bits, &grid.scale, sizeof(double))
    memcpy(&last_bits, &grid.top, sizeof(double))
    while (last_bits - first_bits) >> grid.shift >= <uint64_t>middle:
        grid.shift += 1
    return grid


cdef int weigh_once(const Source* source, void* histogram, Survey* survey) except -1 nogil:
    """The `Pass` of `Histogram.weigh`."""
    cdef const Grid* grid = &(<Histogram>histogram).grid
    cdef Bucket* buckets = (<Histogram>histogram).buckets
    cdef Bucket* bucket
    cdef Py_ssize_t found[BLOCK + OVERRUN]
    cdef Py_ssize_t i, k
    cdef Block block
    survey[0] = empty_survey()
    memset(buckets, 0, 2 * grid.middle * sizeof(Bucket))
    for k in range(count_blocks(source.n, BLOCK)):
        read_block(source, k * BLOCK, &block, survey)
        loops().find_buckets(grid, block.x, block.n, found)
        for i in range(block.n):
            bucket = buckets + found[i]
            add(&bucket.weight, block.w[i])
            bucket.count += 1
    return 0


cdef class Histogram:
    def __dealloc__(self):
        PyMem_RawFree(self.buckets)
        PyMem_RawFree(self.shelves)
        PyMem_RawFree(self.wanted)
        release(&self.rows)
        release(&self.spare)

    cdef int lay_out(self, const Rows* pilot, Py_ssize_t n, Py_ssize_t n_levels) except -1 nogil:
        """Choose the buckets for n rows, from some of their distinct values in order.

        Skewed data is densest at an end, so both ends are tried beside the middle.
        """
        cdef Py_ssize_t k, middle = <Py_ssize_t>clamp(PER_LEVEL * n_levels, FEWEST, MOST)
        cdef double crowding, least = INFINITY
        cdef Py_ssize_t outer = pilot.n // OUTER_PART
        cdef Grid grid
        middle = min(middle, n // ROWS_PER_BUCKET + 1)
        for k in range(3):
            grid = grid_around(pilot, middle, outer + (pilot.n - 1 - 2 * outer) * k // 2)
            crowding = self.crowding(grid, pilot)
            if crowding < least:
                self.grid, least = grid, crowding
        self.buckets = <Bucket*>resized(self.buckets, 2 * middle, sizeof(Bucket))
        self.shelves = <Shelf*>resized(self.shelves, 2 * middle, sizeof(Shelf))
        self.wanted = <unsigned char*>resized(self.wanted, 2 * middle, 1)
        return 0

    cdef double crowding(self, Grid grid, const Rows* pilot) noexcept nogil:
        """How many pairs of the pilot's values share a bucket."""
        cdef Py_ssize_t found[BLOCK + OVERRUN]
        cdef Py_ssize_t i, k, n, previous = -1, neighbours = 0
        cdef double pairs = 0
        for k in range(count_blocks(pilot.n, BLOCK)):
            n = min(pilot.n - k * BLOCK, <Py_ssize_t>BLOCK)
            loops().find_buckets(&grid, pilot.x + k * BLOCK, n, found)
            for i in range(n):
                neighbours = (neighbours + 1) * (found[i] == previous)
                pairs += neighbours
                previous = found[i]
        return pairs

    cdef int weigh(self, Source* source, Ess ess, Survey* survey) except -1 nogil:
        """As `read_scaled`, weighing and counting the rows of each bucket."""
        return read_scaled(source, ess, weigh_once, <void*>self, survey)

    cdef int choose_buckets(self, Selection trial) except -1 nogil:
        """Find the buckets that the extents reach, and make room for their rows."""
        cdef Py_ssize_t k, kept = 0
        cdef double weight
        for k in range(2 * self.grid.middle):
            weight = rounded(self.buckets[k].weight)
            self.wanted[k] = is_wanted(&trial, weight)
            add(&trial.position, weight)
            self.shelves[k] = Shelf(kept, kept + self.buckets[k].count * self.wanted[k])
            kept = self.shelves[k].stop
        return reserve(&self.rows, kept + 1)

    cdef int collect(self, const Source* source) except -1 nogil:
        cdef Py_ssize_t found[BLOCK + OVERRUN]
        cdef Py_ssize_t chosen[BLOCK]
        cdef const unsigned char* wanted = self.wanted
        cdef Survey ignored = empty_survey()
        cdef Py_ssize_t i, k, n, row
        cdef Shelf* shelf
        cdef Block block
        for k in range(count_blocks(source.n, BLOCK)):
            read_block(source, k * BLOCK, &block, &ignored)
            loops().find_buckets(&self.grid, block.x, block.n, found)
            n = 0
            for i in range(block.n):
                chosen[n] = i
                n += wanted[found[i]]
            for i in range(n):
                row = chosen[i]
                shelf = self.shelves + found[row]
                if shelf.next < shelf.stop:  # unless another thread has changed the data
                    self.rows.x[shelf.next], self.rows.w[shelf.next] = block.x[row], block.w[row]
                    shelf.next += 1
        return 0

    cdef int emit_all(self, const Source* source, Selection* selection) except -1 nogil:
        """Read the source again, and emit the whole sample."""
        cdef Py_ssize_t k, n, start
        cdef Sum lump = Sum(0, 0)
        cdef Rows shelved
        self.choose_buckets(selection[0])
        self.collect(source)
        for k in range(2 * self.grid.middle):
            if not self.wanted[k]:
                add(&lump, rounded(self.buckets[k].weight))
            elif self.buckets[k].count:
                emit(selection, NAN, rounded(lump))
                lump = Sum(0, 0)
                start = self.shelves[k].stop - self.buckets[k].count
                n = self.shelves[k].next - start
                shelved = Rows(self.rows.x + start, self.rows.w + start, n, n)
                select(selection, &shelved, rounded(self.buckets[k].weight), &self.spare)
                spend(n)
        return emit(selection, NAN, rounded(lump))
