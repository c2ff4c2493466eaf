"""A history and the rows to come, in one ascending array. Each value has one *place*."""

cimport cython
from cpython.mem cimport PyMem_RawFree

from ..selection.quickselect cimport rank_values
from ..simd.loop_types cimport PADDING
from ..support.memory cimport release, reserve, resized
from .ordered_rows cimport merge_rows


@cython.final
cdef class Lineup:
    def __dealloc__(self):
        self.free()

    cdef void free(self) noexcept nogil:
        release(&self.rows)
        release(&self.coming)
        release(&self.distinct)
        release(&self.spare)
        PyMem_RawFree(self.awaited)
        self.awaited = NULL

    cdef int line_up(self, const Rows* held) except -1 nogil:
        """Line up the held rows, and await the values in `coming`."""
        cdef Py_ssize_t i, n = self.coming.n
        self.awaited = <Py_ssize_t*>resized(self.awaited, 2 * n + 1, sizeof(Py_ssize_t))
        cdef Py_ssize_t* awaited = self.awaited + 1
        cdef Py_ssize_t* place_of_rank = awaited + n
        rank_values(&self.coming, &self.spare, &self.distinct, awaited)
        for i in range(self.distinct.n):
            self.distinct.w[i] = 0
        self.rows.n, self.awaited[0], self.n_arrived = 0, 0, 1
        merge_rows(held[0], self.distinct, &self.rows, place_of_rank)
        for i in range(n):
            awaited[i] = place_of_rank[awaited[i]]
        n = self.rows.n
        reserve(&self.rows, n + PADDING)
        for i in range(n, n + PADDING):
            self.rows.x[i], self.rows.w[i] = self.rows.x[n - 1], 0
        self.places = Places(self.rows.x, self.rows.w, n)
        return 0

    cdef void add(self, const Block* block) noexcept nogil:
        """Its rows are the next that were awaited."""
        cdef double* w = self.places.w
        cdef Py_ssize_t i
        for i in range(block.n):
            w[block.place[i]] += block.w[i]
        self.n_arrived += block.n
