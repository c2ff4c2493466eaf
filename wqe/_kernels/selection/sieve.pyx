"""One pass over a long array that keeps only the rows near the windows.

The pass weighs everything outside the pilot's brackets, and copies what is inside.
"""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport NAN
from libc.string cimport memcpy, memset

from ..simd.dispatch cimport loops
from ..simd.loop_types cimport BLOCK, OVERRUN
from ..support.arithmetic cimport count_blocks
from ..support.memory cimport release, reserve, resized
from ..support.sums cimport Sum
from .quickselect cimport emit, is_wanted, select
from .source cimport Block, empty_summary, merge_summaries, read_block, read_scaled
from .zones cimport ZONES, add_zones, rounded_zones, weight_outside

cdef enum:
    # Sums are merged section by section, so the number of threads changes no bit of them.
    SECTION = 32 * BLOCK

cdef double HEADROOM = 1.15  # over the rows expected, so that few brackets have to grow


cdef int sift_once(const Source* source, void* sieve, Summary* summary) except -1 nogil:
    """The `Pass` of `Sieve.sift`."""
    (<Sieve>sieve).source = source
    (<Sieve>sieve).begin(source.n, count_blocks(source.n, SECTION))
    if (<Sieve>sieve).n_threads == 1:
        (<Sieve>sieve).sift_part(0)
    else:
        with gil:
            (<Sieve>sieve).run((<Sieve>sieve)._sift_part, (<Sieve>sieve).n_threads)
    return (<Sieve>sieve).join_parts(summary)


cdef class Sieve:
    """`run(task, n)` calls task(0) to task(n - 1), on `n_threads` threads."""

    def __cinit__(self, Pilot pilot not None, run, Py_ssize_t n_threads):
        cdef Py_ssize_t size = n_threads * MAX_BRACKETS
        self.candidates = <Rows*>resized(NULL, size, sizeof(Rows))
        memset(self.candidates, 0, size * sizeof(Rows))
        self.pilot, self.run, self.n_threads = pilot, run, n_threads

    def __dealloc__(self):
        cdef Py_ssize_t i
        for i in range(self.n_threads * MAX_BRACKETS):
            release(self.candidates + i)
        PyMem_RawFree(self.candidates)
        PyMem_RawFree(self.tallies)
        release(&self.spare)

    cdef int sift(self, Source* source, Ess ess, Summary* summary) except -1 nogil:
        """As `read_scaled`, keeping the rows inside the pilot's brackets."""
        return read_scaled(source, ess, sift_once, <void*>self, summary)

    cdef int begin(self, Py_ssize_t n, Py_ssize_t n_sections) except -1 nogil:
        """Make ready for about n rows. `sift_block` takes them, and `join_parts` ends."""
        cdef Py_ssize_t k, thread, expected
        cdef Rows* kept
        self.tallies = <Tally*>resized(self.tallies, n_sections, sizeof(Tally))
        self.n_sections = n_sections
        memset(self.tallies, 0, n_sections * sizeof(Tally))
        for k in range(n_sections):
            self.tallies[k].summary = empty_summary()
        for k in range(self.pilot.n_brackets):
            expected = <Py_ssize_t>(HEADROOM * self.pilot.brackets[k].share * n)
            for thread in range(self.n_threads):  # the first takes the others' rows too
                kept = self.candidates + thread * MAX_BRACKETS + k
                reserve(kept, expected // self.n_threads if thread else expected)
                kept.n = 0
        return 0

    cdef int sift_block(
        self, const Source* source, Py_ssize_t start, Py_ssize_t section, Py_ssize_t thread
    ) except -1 nogil:
        cdef Tally* tally = self.tallies + section
        cdef Rows* kept
        cdef Block block
        cdef Zones zones
        cdef Py_ssize_t k
        read_block(source, start, &block, &tally.summary)
        for k in range(self.pilot.n_brackets):
            kept = self.candidates + thread * MAX_BRACKETS + k
            reserve(kept, kept.n + BLOCK + OVERRUN)
            kept.n += loops().bracket(
                block.x, block.w, block.n,
                self.pilot.brackets[k].low, self.pilot.brackets[k].high,
                kept.x + kept.n, kept.w + kept.n, &zones,
            )
            add_zones(tally.sums[k], &zones)
        return 0

    cdef int sift_part(self, Py_ssize_t thread) except -1 nogil:
        cdef Py_ssize_t start = self.n_sections * thread // self.n_threads * SECTION
        cdef Py_ssize_t stop = self.n_sections * (thread + 1) // self.n_threads * SECTION
        while start < min(stop, self.source.n):
            self.sift_block(self.source, start, start // SECTION, thread)
            start += BLOCK
        return 0

    def _sift_part(self, Py_ssize_t thread):
        with nogil:
            self.sift_part(thread)

    cdef int join_parts(self, Summary* summary) except -1 nogil:
        """Merge the tallies in order, and move all candidates to the first thread's."""
        cdef Py_ssize_t i, k
        cdef Sum sums[ZONES]
        cdef Zones zones
        cdef Rows* kept
        cdef Rows* more
        summary[0] = empty_summary()
        for i in range(self.n_sections):
            merge_summaries(summary, &self.tallies[i].summary)
        for k in range(self.pilot.n_brackets):
            memset(sums, 0, sizeof(sums))
            for i in range(self.n_sections):
                zones = rounded_zones(self.tallies[i].sums[k])
                add_zones(sums, &zones)
            self.zones[k] = rounded_zones(sums)
            kept = self.candidates + k
            for i in range(1, self.n_threads):
                more = kept + i * MAX_BRACKETS
                if more.n:
                    reserve(kept, kept.n + more.n)
                    memcpy(kept.x + kept.n, more.x, more.n * sizeof(double))
                    memcpy(kept.w + kept.n, more.w, more.n * sizeof(double))
                    kept.n += more.n
        return 0

    cdef int emit_all(self, Selection* selection) except -1 nogil:
        """Emit the whole sample. False if a window reaches outside the brackets."""
        cdef const Zones* zones = self.zones
        cdef double outside
        cdef Py_ssize_t k
        for k in range(self.pilot.n_brackets + 1):
            outside = weight_outside(zones, k, self.pilot.n_brackets)
            if outside > 0 and is_wanted(selection, outside):
                return False
            emit(selection, NAN, outside)
            if k < self.pilot.n_brackets:
                emit(selection, self.pilot.brackets[k].low, zones[k].at_low)
                select(selection, self.candidates + k, zones[k].inside, &self.spare)
                emit(selection, self.pilot.brackets[k].high, zones[k].at_high)
        return True
