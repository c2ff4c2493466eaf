cimport cython

from ..formula.effective_size cimport Size
from ..formula.plan cimport Plan
from ..simd.loop_types cimport BATCH, BatchRows, BatchSummary
from .selector cimport Selector
from .source cimport Source


cdef struct Job:
    # A sample, and where to write its statistics, its flags and its n*.
    Source source
    double* out
    unsigned char* flags
    double* size


@cython.final
cdef class Batch:
    cdef Selector selector
    cdef Plan plan
    cdef Py_ssize_t stride, longest
    cdef Job jobs[BATCH]
    cdef int n_jobs
    cdef void* memory
    cdef BatchRows* rows
    cdef BatchSummary summary
    cdef Size sizes[BATCH]
    cdef double* estimates  # the plan's slots, for one sample after another
    cdef unsigned declined  # a bit for each sample that is left to the selector

    cdef int add(self, const Job* job) except -1 nogil
    cdef int finish(self) except -1 nogil
    cdef int do_alone(self, const Job* job) except -1 nogil
    cdef void load(self) noexcept nogil
    cdef int find_sizes(self) except -1 nogil
    cdef int estimate(self, Py_ssize_t first_slot, Py_ssize_t n) except -1 nogil
    cdef void estimate_means(self) noexcept nogil
    cdef inline void find_means(self, double q, double* means) noexcept nogil
    cdef void find_beta_means(
        self, double q, double* means, double (*coefficients)[BATCH]
    ) noexcept nogil
    cdef void find_error(
        self, int k, Py_ssize_t slot, double estimate, double (*coefficients)[BATCH]
    ) noexcept nogil
    cdef inline double find_step(self, double q, int k) noexcept nogil
    cdef void centre(self) noexcept nogil
