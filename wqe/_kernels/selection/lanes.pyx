"""Statistics of many samples: the lanes of a matrix, or the groups of a column.

Arrays hold aligned native float32 or float64, with any strides.
"""

import numpy as np

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport fabs

from ..formula.plan cimport Plan
from ..simd.loop_types cimport prefetch
from ..support.memory cimport Rows, release, reserve
from ..support.polling cimport spend_on_row
from .batch cimport Batch, Job
from .selector cimport COUNTS, MISSING, Selector
from .source cimport Strided, has_whole_weights, item, pairs_source, plain_source, strided

cdef enum:
    BUNDLE = 8  # lanes that are copied together: the doubles in a cache line
    CACHED_BYTES = 1 << 18  # a lane that spans no more stays in cache for its neighbour
    AHEAD = 16  # rows, to prefetch
    SHORT_VECTOR = 1 << 14  # rows, beside which the set-up of a call is small

cdef double ONE = 1
cdef object NDARRAY = np.ndarray, FLOAT64 = np.dtype(np.float64), SCALAR = np.float64


cdef Matrix as_matrix(array) except *:
    """The layout of a 2-D array, which the caller keeps alive."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_STRIDES)
    cdef Matrix matrix = Matrix(
        Strided(<const char*>view.buf, view.strides[1], view.itemsize == sizeof(float)),
        view.strides[0], view.shape[0], view.shape[1],
    )
    PyBuffer_Release(&view)
    assert array.ndim == 2 and array.dtype in (np.float32, np.float64)
    return matrix


cdef Matrix as_weights(array, Matrix x) except *:
    """Weights for x: None, one lane that all share, or a lane for each."""
    if array is None:
        return Matrix(Strided(<const char*>&ONE, 0, False), 0, x.n_lanes, x.n)
    cdef Matrix matrix = as_matrix(array)
    assert matrix.n == x.n and matrix.n_lanes in (1, x.n_lanes)
    if matrix.n_lanes == 1:
        matrix.step = 0
    return matrix


cdef Source single_source(x, weights) except *:
    """The source for matrices of one lane, which the caller keeps alive."""
    cdef Matrix matrix = as_matrix(x)
    return plain_source(matrix.first, as_weights(weights, matrix).first, matrix.n)


cdef inline Strided lane_of(Matrix matrix, Py_ssize_t lane) noexcept nogil:
    matrix.first.data += lane * matrix.step
    return matrix.first


cdef Samples as_samples(x, weights, const Py_ssize_t[::1] bounds) except *:
    """The lanes of a matrix or, with bounds, the segments of its first lane.

    The caller keeps the arrays alive.
    """
    cdef Matrix values = as_matrix(x)
    cdef Samples samples = Samples(values, as_weights(weights, values), NULL)
    if bounds is not None:
        samples.bounds = &bounds[0]
    return samples


cdef Source sample_at(const Samples* samples, Py_ssize_t i) noexcept nogil:
    if samples.bounds == NULL:
        return plain_source(lane_of(samples.x, i), lane_of(samples.w, i), samples.x.n)
    cdef Strided x = samples.x.first, w = samples.w.first
    x.data += samples.bounds[i] * x.stride
    w.data += samples.bounds[i] * w.stride
    return plain_source(x, w, samples.bounds[i + 1] - samples.bounds[i])


cdef inline bint is_interleaved(Matrix matrix) noexcept nogil:
    """Whether reading one lane alone would use little of each cache line it fetches."""
    cdef double span = matrix.n * fabs(<double>matrix.first.stride)
    return 0 < fabs(<double>matrix.step) <= sizeof(double) and span > CACHED_BYTES


cdef int copy_bundle(
    Matrix* matrix, Py_ssize_t count, double* out, Py_ssize_t pitch
) except -1 nogil:
    """Copy the first lanes to contiguous ones, and make the matrix that copy."""
    cdef Strided row = matrix.first
    cdef Py_ssize_t i, k, stride = row.stride
    cdef const char* first = row.data
    row.stride = matrix.step
    for i in range(matrix.n):
        row.data = first + i * stride
        prefetch(row.data, AHEAD * stride)
        prefetch(row.data, AHEAD * stride + (count - 1) * row.stride)
        for k in range(count):
            out[k * pitch + i] = item(row, k)
        spend_on_row(i, count)
    matrix[0] = Matrix(strided(out), pitch * sizeof(double), count, matrix.n)
    return 0


def reduce_lanes(
    Selector selector not None, x, weights, Py_ssize_t start, Py_ssize_t stop,
    double[:, ::1] out, unsigned char[::1] flags, double[::1] sizes,
):
    """Write the statistics of lanes x[start:stop] to those columns of `out`.

    It also writes each n*, or NaN for rows that are unusable.
    """
    cdef Matrix values = as_matrix(x)
    cdef Matrix w = as_weights(weights, values)
    cdef Matrix near_values, near_w
    cdef Py_ssize_t k, count, lane = start
    # A bundle is about a quarter of the matrix. Its odd pitch spreads the cache sets.
    cdef Py_ssize_t width = min(<Py_ssize_t>BUNDLE, max(values.n_lanes // 4, 1))
    cdef Py_ssize_t widest = width + width // 4  # so that a few last lanes need no pass
    cdef Py_ssize_t pitch = values.n + BUNDLE
    cdef bint copy_values = width > 1 and is_interleaved(values)
    cdef bint copy_w = width > 1 and is_interleaved(w)
    cdef Rows bundle = Rows(NULL, NULL, 0, 0)
    cdef Batch batch = Batch(selector, out.shape[1])
    cdef double nowhere
    cdef Job job
    job.out = &nowhere
    try:
        with nogil:
            if copy_values or copy_w:
                reserve(&bundle, widest * pitch)
            while lane < stop:
                count = stop - lane if stop - lane <= widest else width
                near_values, near_w = values, w
                near_values.first = lane_of(values, lane)
                near_w.first = lane_of(w, lane)
                if copy_values:
                    copy_bundle(&near_values, count, bundle.x, pitch)
                if copy_w:
                    copy_bundle(&near_w, count, bundle.w, pitch)
                for k in range(count):
                    job.source = plain_source(
                        lane_of(near_values, k), lane_of(near_w, k), values.n
                    )
                    job.flags, job.size = &flags[lane + k], &sizes[lane + k]
                    if out.shape[0]:
                        job.out = &out[0, lane + k]
                    batch.add(&job)
                batch.finish()
                lane += count
    finally:
        release(&bundle)


cdef bint as_short_vector(array, Strided* out, Py_ssize_t* n) except -1:
    """Whether this is a short, plain 1-D array of doubles. If so, it is described."""
    cdef Py_buffer view
    if type(array) is not NDARRAY or array.dtype is not FLOAT64:
        return False
    PyObject_GetBuffer(array, &view, PyBUF_STRIDES)
    cdef bint suits = view.ndim == 1 and view.shape[0] <= SHORT_VECTOR
    if suits:
        out[0], n[0] = Strided(<const char*>view.buf, view.strides[0], False), view.shape[0]
        suits = (<size_t>out.data | <size_t>out.stride) % sizeof(double) == 0
    PyBuffer_Release(&view)
    return suits


def reduce_short(Plan plan not None, x, weights, bint may_be_counts):
    """The one statistic of a short vector, omitting missing values.

    It is None for any other input, and wherever an error or a warning may be due.
    """
    cdef Source source = plain_source(strided(NULL), Strided(<const char*>&ONE, 0, False), 0)
    cdef Py_ssize_t n_weights
    cdef double result, size
    cdef unsigned char flags
    if plan.n_statistics != 1 or not as_short_vector(x, &source.x, &source.n):
        return None
    if weights is not None and not (
        as_short_vector(weights, &source.w, &n_weights) and n_weights == source.n
    ):
        return None
    cdef Batch batch = Batch(Selector(plan), 1)
    cdef Job job = Job(source, &result, &flags, &size)
    with nogil:
        batch.add(&job)
        batch.finish()
        if flags & COUNTS and not (may_be_counts and has_whole_weights(&source)):
            flags ^= COUNTS
    return None if flags & ~MISSING else SCALAR(result)


cdef inline Source segment(
    const double[:, ::1] rows, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    """The source for the pairs (x, weight) in rows[start:stop]."""
    return pairs_source(&rows[start, 0] if stop > start else NULL, stop - start)


def reduce_segments(
    Selector selector not None, const double[:, ::1] rows,
    const Py_ssize_t[::1] bounds, Py_ssize_t start, Py_ssize_t stop,
    double[:, ::1] out, unsigned char[::1] flags, double[::1] sizes,
):
    """As `reduce_lanes`, for the pairs (x, weight) in rows[bounds[i]:bounds[i + 1]]."""
    cdef Py_ssize_t i
    cdef Batch batch = Batch(selector, out.shape[1])
    cdef double nowhere
    cdef Job job
    job.out = &nowhere
    with nogil:
        for i in range(start, stop):
            job.source = segment(rows, bounds[i], bounds[i + 1])
            job.flags, job.size = &flags[i], &sizes[i]
            if out.shape[0]:
                job.out = &out[0, i]
            batch.add(&job)
        batch.finish()


def quantiles_of_samples(
    Selector selector not None, x, weights, const Py_ssize_t[::1] bounds,
    Py_ssize_t start, Py_ssize_t stop, const double[:, ::1] levels, double[:, ::1] out,
):
    """Write to out[i] the quantiles of sample i of `as_samples` at its own levels[i].

    They ascend, and any NaN comes last and is skipped. The plan gives only the options, and
    has a slot for each of them.
    """
    cdef Samples samples = as_samples(x, weights, bounds)
    cdef Py_ssize_t i, n
    cdef Source source
    assert levels.shape[1] <= selector.plan.n_slots and not selector.plan.with_errors
    with nogil:
        for i in range(start, stop):
            n = levels.shape[1]
            while n and levels[i, n - 1] != levels[i, n - 1]:
                n -= 1
            if n:
                source = sample_at(&samples, i)
                selector.quantiles(&source, &levels[i, 0], n, &out[i, 0])
