"""Rows in one ascending array, as a sweep needs them. Each value has one *place*."""

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.string cimport memset

from ..selection.quickselect cimport rank_values
from ..simd.dispatch cimport loops
from ..simd.loop_types cimport STRIDE, TEAM, Branch, Leaf
from ..support.memory cimport append, release, reserve, resized
from .ordered_rows cimport count_under, merge_rows


cdef struct Around:
    # Rows are copied outward from `value`, into [start, stop), until that is [first, last).
    double value
    double* x
    double* w
    Py_ssize_t start, stop, first, last


cdef void copy_around(
    const Nodes* nodes, Py_ssize_t index, int tier, Around* to
) noexcept nogil:
    """Copy the rows of a node that are next on either side."""
    cdef const Leaf* leaf
    cdef const Branch* branch
    cdef Py_ssize_t j, middle, n
    if tier:
        branch = nodes.branches + index
        middle = max(loops().child_of(branch, to.value), 0)
        copy_around(nodes, branch.children[middle].index, tier - 1, to)
        for j in range(middle - 1, -1, -1):
            if to.start > to.first:
                copy_around(nodes, branch.children[j].index, tier - 1, to)
        for j in range(middle + 1, branch.count):
            if to.stop < to.last:
                copy_around(nodes, branch.children[j].index, tier - 1, to)
        return
    leaf = nodes.leaves + index
    middle = leaf.count if leaf.x[leaf.count - 1] < to.value else 0
    if not middle and leaf.x[0] < to.value:
        middle = count_under(leaf.x, leaf.count, to.value)
    n = min(middle, to.start - to.first)
    to.start -= n
    for j in range(n):
        to.x[to.start + j], to.w[to.start + j] = leaf.x[middle - n + j], leaf.w[middle - n + j]
    n = min(leaf.count - middle, to.last - to.stop)
    for j in range(n):
        to.x[to.stop + j], to.w[to.stop + j] = leaf.x[middle + j], leaf.w[middle + j]
    to.stop += n


@cython.final
cdef class Lineup:
    """Either a whole history with places for the rows to come, or a stretch of a tree."""

    def __dealloc__(self):
        self.free()

    cdef void free(self) noexcept nogil:
        release(&self.rows)
        release(&self.coming)
        release(&self.distinct)
        release(&self.spare)
        PyMem_RawFree(self.marks)
        PyMem_RawFree(self.awaited)
        self.marks, self.awaited, self.n_marks = NULL, NULL, 0

    cdef int pad(self) except -1 nogil:
        cdef int _place
        for _place in range(STRIDE):
            append(&self.rows, 0, 0)
        return 0

    cdef int finish(self) except -1 nogil:
        """Make `places` of the rows, which begin with their padding."""
        self.pad()
        if self.n_marks < self.rows.capacity:
            self.marks = <unsigned char*>resized(self.marks, self.rows.capacity, 1)
            self.n_marks = self.rows.capacity
        memset(self.marks, 0, self.rows.n)
        self.places = Places(
            self.rows.x + <int>STRIDE, self.rows.w + <int>STRIDE, self.marks + <int>STRIDE,
            self.rows.n - 2 * STRIDE,
        )
        return 0

    cdef int line_up(self, const Rows* held) except -1 nogil:
        """Line up the held rows, and await the values in `coming`."""
        cdef Py_ssize_t i, n = self.coming.n
        self.awaited = <Py_ssize_t*>resized(self.awaited, 2 * n, sizeof(Py_ssize_t))
        cdef Py_ssize_t* place_of_rank = self.awaited + n
        rank_values(&self.coming, &self.spare, &self.distinct, self.awaited)
        for i in range(self.distinct.n):
            self.distinct.w[i] = 0
        self.rows.n = self.n_arrived = 0
        self.pad()
        merge_rows(held[0], self.distinct, &self.rows, place_of_rank)
        for i in range(n):
            self.awaited[i] = place_of_rank[self.awaited[i]] - STRIDE
        return self.finish()

    cdef Py_ssize_t surround(
        self, const Nodes* nodes, double value, Py_ssize_t reach
    ) except -1 nogil:
        """Line up at most `reach` rows of a tree on each side, and count those under."""
        reach = min(reach, nodes.n_rows)
        cdef Py_ssize_t i, middle = STRIDE + reach
        reserve(&self.rows, 2 * middle)
        cdef Around to = Around(
            value, self.rows.x, self.rows.w, middle, middle, STRIDE, middle + reach
        )
        copy_around(nodes, nodes.root, nodes.height, &to)
        for i in range(to.start - STRIDE, to.start):
            self.rows.x[i] = self.rows.w[i] = 0
        self.rows.n = to.stop
        self.finish()
        self.places.x, self.places.w = self.rows.x + to.start, self.rows.w + to.start
        self.places.n = to.stop - to.start
        return middle - to.start

    cdef void enter(self, const Team* team) noexcept nogil:
        """The team's rows are the next that were awaited."""
        loops().enter(&self.places, team, self.awaited + self.n_arrived)

    cdef void leave(self, const Team* team) noexcept nogil:
        cdef const Py_ssize_t* awaited = self.awaited + self.n_arrived
        cdef const double* last_lane = team.weights + 2 * TEAM - 1
        cdef Places places = self.places
        cdef Py_ssize_t row
        for row in range(team.n):  # of tied rows, the last has all their weight
            places.w[awaited[row]], places.marks[awaited[row]] = last_lane[row * TEAM], 0
        self.n_arrived += team.n
