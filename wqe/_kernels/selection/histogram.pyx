"""Two passes over a long array, for windows that no pilot can bracket.

The first weighs buckets of value, and the second keeps the rows of the buckets that
windows reach. The choice of buckets affects speed alone.

With very uneven weights a window holds many buckets. Under Hyndman-Fan, each of those that
lies wholly inside stands as one row, of its mean value.
"""

from cpython.mem cimport PyMem_RawFree
from libc.float cimport DBL_MAX, DBL_MIN
from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from ..simd.dispatch cimport loops
from ..simd.loop_types cimport BLOCK, OVERRUN, prefetch
from ..support.arithmetic cimport clamp, count_blocks
from ..support.memory cimport append, release, reserve, resized
from ..support.polling cimport spend
from ..support.sums cimport add, rounded
from .quickselect cimport emit, is_wanted, select
from .source cimport (
    Block,
    Strided,
    empty_summary,
    in_unit,
    item,
    read_block,
    read_scaled,
    read_values,
)

cdef enum:
    # Buckets on each side of the centre:
    PER_LEVEL = 128  # so that a few percent of the rows are kept
    FEWEST = 512     # these fit the first-level cache,
    MOST = 8192      # and these the second
    ROWS_PER_BUCKET = 32  # at least
    PLAIN_TERMS = 128  # in a sum without compensation; a power of two
    GULP = 8  # rows that are looked up before any is stored, so that no load awaits a store
    # Parts of the pilot:
    EVEN_PART = 16     # where buckets are evenly spaced
    OUTER_PART = 1000  # at each end, which shares one bucket, so that outliers waste none

cdef double LEAST_AVERAGED = 1e-290  # weight of a bucket, whose inverse is then finite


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


cdef inline void prefetch_row(Strided array, Py_ssize_t row) noexcept nogil:
    prefetch(array.data, row * array.stride)


cdef inline void drop_in(
    Bucket* buckets, Sum* weights, const Py_ssize_t* codes, const double* w, Py_ssize_t n
) noexcept nogil:
    """Add n <= GULP rows to their buckets."""
    cdef Py_ssize_t places[GULP]
    cdef Bucket* bucket
    cdef Py_ssize_t i
    for i in range(n):
        places[i] = codes[i]
    for i in range(n):
        bucket = buckets + places[i]
        bucket.recent += w[i]
        bucket.count += 1
        if bucket.count & (PLAIN_TERMS - 1) == 0:
            add(weights + places[i], bucket.recent)
            bucket.recent = 0


cdef int weigh_once(const Source* source, void* histogram, Summary* summary) except -1 nogil:
    """The `Pass` of `Histogram.weigh`."""
    cdef const Grid* grid = &(<Histogram>histogram).grid
    cdef Bucket* buckets = (<Histogram>histogram).buckets
    cdef Sum* weights = (<Histogram>histogram).weights
    cdef Strided x = source.x, w = source.w
    cdef Py_ssize_t codes[BLOCK + OVERRUN]
    cdef Py_ssize_t i, k
    cdef Block block
    summary[0] = empty_summary()
    memset(buckets, 0, 2 * grid.middle * sizeof(Bucket))
    memset(weights, 0, 2 * grid.middle * sizeof(Sum))
    for k in range(count_blocks(source.n, BLOCK)):
        read_block(source, k * BLOCK, &block, summary)
        loops().find_buckets(grid, block.x, block.n, codes)
        i = 0
        while i + GULP <= block.n:
            prefetch_row(x, (k + 2) * BLOCK + i)
            prefetch_row(w, (k + 2) * BLOCK + i)
            drop_in(buckets, weights, codes + i, block.w + i, GULP)
            i += GULP
        drop_in(buckets, weights, codes + i, block.w + i, block.n - i)
    for k in range(2 * grid.middle):
        add(weights + k, buckets[k].recent)
    return 0


cdef inline Py_ssize_t choose_rows(
    const unsigned char* wanted, const Py_ssize_t* codes, Py_ssize_t n, Strided x,
    Py_ssize_t ahead, Py_ssize_t* chosen,
) noexcept nogil:
    """List the rows whose buckets are wanted, and prefetch as many of x from `ahead`."""
    cdef Py_ssize_t keeps[GULP]
    cdef Py_ssize_t k, i = 0, count = 0
    while i + GULP <= n:
        prefetch_row(x, ahead + i)
        for k in range(GULP):
            keeps[k] = wanted[codes[i + k]]
        for k in range(GULP):
            chosen[count] = i + k
            count += keeps[k]
        i += GULP
    for i in range(i, n):
        chosen[count] = i
        count += wanted[codes[i]]
    return count


cdef class Histogram:
    def __dealloc__(self):
        cdef Py_ssize_t k
        for k in range(MOST_TIES):
            release(self.beside_ties + k)
        PyMem_RawFree(self.buckets)
        PyMem_RawFree(self.weights)
        PyMem_RawFree(self.shelves)
        PyMem_RawFree(self.wanted)
        release(&self.rows)
        release(&self.spare)

    cdef int lay_out(
        self, const Rows* pilot, Py_ssize_t n, Py_ssize_t n_levels
    ) except -1 nogil:
        """Choose the buckets for n rows, from some distinct values in order, with counts.

        Skewed data is densest at an end, so both ends are tried beside the middle.
        """
        cdef Py_ssize_t k, middle = <Py_ssize_t>clamp(PER_LEVEL * n_levels, FEWEST, MOST)
        cdef double crowding, least = INFINITY, drawn = 0
        cdef Py_ssize_t outer = pilot.n // OUTER_PART
        cdef Grid grid
        middle = min(middle, n // ROWS_PER_BUCKET + 1)
        for k in range(3):
            grid = grid_around(pilot, middle, outer + (pilot.n - 1 - 2 * outer) * k // 2)
            crowding = self.crowding(grid, pilot)
            if crowding < least:
                self.grid, least = grid, crowding
        self.buckets = <Bucket*>resized(self.buckets, 2 * middle, sizeof(Bucket))
        self.weights = <Sum*>resized(self.weights, 2 * middle, sizeof(Sum))
        self.shelves = <Shelf*>resized(self.shelves, 2 * middle, sizeof(Shelf))
        self.wanted = <unsigned char*>resized(self.wanted, 2 * middle, 1)
        self.n_ties = 0
        for k in range(pilot.n):
            drawn += pilot.w[k]
        for k in range(pilot.n):
            if pilot.w[k] > max(drawn / MOST_TIES, 1):
                self.ties[self.n_ties] = pilot.x[k]
                self.n_ties += 1
        return 0

    cdef double crowding(self, Grid grid, const Rows* pilot) noexcept nogil:
        """How many pairs of the pilot's values share a bucket."""
        cdef Py_ssize_t codes[BLOCK + OVERRUN]
        cdef Py_ssize_t i, k, n, previous = -1, neighbours = 0
        cdef double pairs = 0
        for k in range(count_blocks(pilot.n, BLOCK)):
            n = min(pilot.n - k * BLOCK, <Py_ssize_t>BLOCK)
            loops().find_buckets(&grid, pilot.x + k * BLOCK, n, codes)
            for i in range(n):
                neighbours = (neighbours + 1) * (codes[i] == previous)
                pairs += neighbours
                previous = codes[i]
        return pairs

    cdef int weigh(self, Source* source, Ess ess, Summary* summary) except -1 nogil:
        """As `read_scaled`, weighing and counting the rows of each bucket."""
        return read_scaled(source, ess, weigh_once, <void*>self, summary)

    cdef int choose_buckets(self, Selection trial, Selection edges) except -1 nogil:
        """Find the buckets that the extents reach, and make room for what is kept of them.

        The outermost ones can hold infinities, which have no mean.
        """
        cdef Py_ssize_t codes[MOST_TIES + OVERRUN]
        cdef Py_ssize_t k, kept = 0, n = 2 * self.grid.middle
        cdef double weight
        cdef Shelf* shelf
        cdef double infinities[2]
        cdef Py_ssize_t outermost[OVERRUN]
        infinities[0], infinities[1] = -INFINITY, INFINITY
        loops().find_buckets(&self.grid, infinities, 2, outermost)
        for k in range(n):
            shelf, weight = self.shelves + k, rounded(self.weights[k])
            self.wanted[k] = is_wanted(&trial, weight)
            if self.wanted[k]:
                shelf[0] = Shelf(ROWS, 0, 0, Sum(0, 0), 1 / weight, INFINITY, -INFINITY)
                if not is_wanted(&edges, weight) and outermost[0] < k < outermost[1]:
                    shelf.keeping = MEAN if weight > LEAST_AVERAGED else ROWS
            add(&trial.position, weight)
            edges.position = trial.position
        loops().find_buckets(&self.grid, self.ties, self.n_ties, codes)
        for k in range(self.n_ties):
            shelf, self.beside_ties[k].n = self.shelves + codes[k], 0
            if self.wanted[codes[k]] and shelf.keeping == ROWS:
                shelf.keeping, shelf.next = ROWS_BUT_TIE, k
        for k in range(n):
            shelf = self.shelves + k
            if self.wanted[k] and shelf.keeping == ROWS:
                shelf.next, shelf.stop = kept, kept + self.buckets[k].count
                kept = shelf.stop
        return reserve(&self.rows, kept + 1)

    cdef inline int keep(self, Shelf* shelf, double x, double weight) except -1 nogil:
        if shelf.keeping == ROWS:
            if shelf.next < shelf.stop:  # as it is, unless another thread has changed the data
                self.rows.x[shelf.next], self.rows.w[shelf.next] = x, weight
                shelf.next += 1
        elif shelf.keeping == MEAN:
            add(&shelf.sum, weight * shelf.per_weight * (x / 2))
            shelf.least, shelf.greatest = min(shelf.least, x), max(shelf.greatest, x)
        elif x == self.ties[shelf.next]:
            add(&shelf.sum, weight)
        else:
            append(self.beside_ties + shelf.next, x, weight)
        return 0

    cdef Shelf* most_tied(self) noexcept nogil:
        """The shelf with the most rows among those that only weigh a tie, or NULL."""
        cdef Shelf* fullest = NULL
        cdef Py_ssize_t k, most = 0
        for k in range(2 * self.grid.middle):
            if self.wanted[k] and self.shelves[k].keeping == ROWS_BUT_TIE:
                if self.buckets[k].count > most:
                    fullest, most = self.shelves + k, self.buckets[k].count
        return fullest

    cdef int collect(self, const Source* source) except -1 nogil:
        """Shelve the rows of the wanted buckets. Only their weights are read."""
        cdef double buffer[BLOCK]
        cdef Py_ssize_t codes[BLOCK + OVERRUN]
        cdef Py_ssize_t chosen[BLOCK]
        cdef const double* x
        cdef Py_ssize_t i, k, n, row
        cdef double weight, unit = source.unit
        cdef Strided w = source.w
        # Most rows may be of one tie, so its sum stays in registers.
        cdef Shelf* crowded = self.most_tied()
        cdef double tie = self.ties[crowded.next] if crowded else NAN
        cdef Sum tied = Sum(0, 0)
        for k in range(count_blocks(source.n, BLOCK)):
            n = min(source.n - k * BLOCK, <Py_ssize_t>BLOCK)
            x = read_values(source, k * BLOCK, n, buffer)
            loops().find_buckets(&self.grid, x, n, codes)
            n = choose_rows(self.wanted, codes, n, source.x, (k + 2) * BLOCK, chosen)
            for i in range(n):
                prefetch_row(w, k * BLOCK + chosen[i])
            for i in range(n):
                row = chosen[i]
                weight = item(w, k * BLOCK + row)
                # The two zeros are equal, and yet can be in different buckets.
                if x[row] == tie and self.shelves + codes[row] == crowded and weight > 0:
                    add(&tied, in_unit(weight, unit))
                elif x[row] == x[row] and weight > 0:
                    self.keep(self.shelves + codes[row], x[row], in_unit(weight, unit))
            spend(BLOCK)
        if crowded:
            crowded.sum = tied
        return 0

    cdef int emit_bucket(self, Py_ssize_t k, Selection* selection) except -1 nogil:
        cdef const Shelf* shelf = self.shelves + k
        cdef double weight = rounded(self.weights[k]), summed = rounded(shelf.sum)
        cdef Py_ssize_t start = shelf.stop - self.buckets[k].count
        cdef Rows kept
        if shelf.keeping == MEAN:
            return emit(selection, clamp(2 * summed, shelf.least, shelf.greatest), weight)
        if shelf.keeping == ROWS:
            kept = Rows(self.rows.x + start, self.rows.w + start, shelf.next - start, 0)
        else:
            if summed > 0:
                append(self.beside_ties + shelf.next, self.ties[shelf.next], summed)
            kept = self.beside_ties[shelf.next]
        select(selection, &kept, weight, &self.spare)
        return spend(kept.n)

    cdef int emit_all(
        self, const Source* source, Selection* selection, Selection edges
    ) except -1 nogil:
        """Read the source again, and emit the whole sample.

        Outside the extents of `edges`, each F is a straight line.
        """
        cdef Py_ssize_t k
        cdef Sum lump = Sum(0, 0)
        self.choose_buckets(selection[0], edges)
        self.collect(source)
        for k in range(2 * self.grid.middle):
            if not self.wanted[k]:
                add(&lump, rounded(self.weights[k]))
            elif self.buckets[k].count:
                emit(selection, NAN, rounded(lump))
                lump = Sum(0, 0)
                self.emit_bucket(k, selection)
        return emit(selection, NAN, rounded(lump))
