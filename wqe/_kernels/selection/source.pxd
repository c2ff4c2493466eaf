from ..formula.effective_size cimport Ess, Moments
from ..simd.loop_types cimport BLOCK, OVERRUN
from ..support.memory cimport Rows
from ..support.sums cimport Sum


cdef struct Strided:
    const char* data
    Py_ssize_t stride  # in bytes
    bint single        # float32, not float64


cdef inline double item(Strided array, Py_ssize_t i) noexcept nogil:
    cdef const char* address = array.data + i * array.stride
    return (<const float*>address)[0] if array.single else (<const double*>address)[0]


cdef inline Strided strided(const double* data) noexcept nogil:
    return Strided(<const char*>data, sizeof(double), False)


cdef inline double in_unit(double weight, double unit) noexcept nogil:
    """A positive weight stays positive."""
    cdef double least_positive = 5e-324
    return max(weight / unit, min(weight, least_positive))


cdef struct Source:
    # The caller's rows, and how they are changed as they are read.
    Strided x, w
    Py_ssize_t n
    double unit    # weights are divided by it
    bint centred   # values become abs(x - centre)
    double centre


cdef inline Source plain_source(Strided x, Strided w, Py_ssize_t n) noexcept nogil:
    return Source(x, w, n, 1, False, 0)


cdef inline Source pairs_source(const double* pairs, Py_ssize_t n) noexcept nogil:
    """For n pairs (x, weight)."""
    cdef Strided x = Strided(<const char*>pairs, 2 * sizeof(double), False), w = x
    if n:
        w.data += sizeof(double)
    return plain_source(x, w, n)


cdef struct Summary:
    # What a pass learns of the usable rows.
    Py_ssize_t count
    Sum total, squares
    double lightest, heaviest, least, greatest
    int missing, invalid


cdef struct Block:
    # Usable rows: the caller's own memory where possible, otherwise a buffer.
    const double* x
    const double* w
    Py_ssize_t n
    double loaded[2][BLOCK]
    double compacted[2][BLOCK + OVERRUN]


# One pass over a source, which writes its summary and keeps what it wants in `kept`.
ctypedef int (*Pass)(const Source* source, void* kept, Summary* summary) except -1 nogil


cdef Summary empty_summary() noexcept nogil
cdef void merge_summaries(Summary* summary, const Summary* other) noexcept nogil
cdef const double* read_values(
    const Source* source, Py_ssize_t start, Py_ssize_t n, double* buffer
) noexcept nogil
cdef const double* read_weights(
    const Source* source, Py_ssize_t start, Py_ssize_t n, double* buffer
) noexcept nogil
cdef int read_block(
    const Source* source, Py_ssize_t start, Block* block, Summary* summary
) except -1 nogil
cdef double better_unit(const Summary* summary, Ess ess) noexcept nogil
cdef int read_scaled(
    Source* source, Ess ess, Pass read, void* kept, Summary* summary
) except -1 nogil
cdef int gather(Source* source, Ess ess, Rows* rows, Summary* summary) except -1 nogil
cdef bint tells_moments(const Summary* summary, Ess ess) noexcept nogil
cdef int find_moments(
    const Source* source, const Summary* summary, Ess ess, Moments* moments
) except -1 nogil
cdef int has_whole_weights(const Source* source) except -1 nogil
