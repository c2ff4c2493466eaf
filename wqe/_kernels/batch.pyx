"""Statistics of many samples: the lanes of a matrix, or the groups of a column.

Arrays hold aligned native float32 or float64, with any strides. `poll` is called now
and then with the GIL, and stops the work by raising.
"""

import numpy as np

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport fabs

from .beta cimport FULL_DEPTH
from .common cimport Rows, release, reserve, rounded
from .estimator cimport GATHER, Estimator
from .law cimport HF, Law, set_law
from .plan cimport Plan
from .sample cimport Span
from .sample cimport weighted_sum as sum_rows
from .select cimport sort
from .source cimport Source, Strided, item, plain_source, strided
from .vector cimport prefetch

cdef enum:
    PANEL = 8  # lanes: the doubles in a cache line
    POLL_EVERY = 1 << 22  # units of work, each a few nanoseconds

cdef double ONE = 1


cdef struct Matrix:
    Strided first  # lane
    Py_ssize_t step  # bytes from one lane to the next
    Py_ssize_t n_lanes, n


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


cdef inline bint is_interleaved(Matrix matrix) noexcept nogil:
    """Whether reading one lane alone would use little of each cache line it fetches."""
    cdef double extent = matrix.n * fabs(matrix.first.stride)
    return 0 < fabs(matrix.step) <= sizeof(double) and extent > 1 << 18


cdef Matrix transposed(
    Matrix matrix, Py_ssize_t lane, Py_ssize_t count, double* out, Py_ssize_t pitch
) noexcept nogil:
    """Copy neighbouring lanes to contiguous ones."""
    cdef Strided row = lane_of(matrix, lane)
    cdef Py_ssize_t i, k, stride = row.stride
    cdef const char* first = row.data
    row.stride = matrix.step
    for i in range(matrix.n):
        row.data = first + i * stride
        prefetch(row.data, 16 * stride)
        prefetch(row.data, 16 * stride + (count - 1) * row.stride)
        for k in range(count):
            out[k * pitch + i] = item(row, k)
    return Matrix(strided(out), pitch * sizeof(double), count, matrix.n)


cdef inline int pace(
    Plan plan, Py_ssize_t n, Py_ssize_t* work, object poll
) except -1 nogil:
    """Count the work on a sample of n rows, and poll when enough has been done."""
    work[0] += n + plan.n_slots * (20 if plan.options.method == HF else 2000)
    if work[0] > POLL_EVERY:
        work[0] = 0
        with gil:
            poll()
    return 0


def reduce_lanes(
    Estimator estimator not None, x, weights, Py_ssize_t start, Py_ssize_t stop,
    double[:, ::1] out, unsigned char[::1] findings, poll,
):
    """Write the statistics of lanes x[start:stop] to those columns of `out`."""
    cdef Matrix values = as_matrix(x)
    cdef Matrix shares = as_weights(weights, values)
    cdef Matrix near_values, near_shares
    cdef Py_ssize_t k, count, lane = start, work = 0
    # A panel is at most a quarter of the matrix. Its odd pitch spreads the cache sets.
    cdef Py_ssize_t width = min(<Py_ssize_t>PANEL, max(values.n_lanes // 4, 1))
    cdef Py_ssize_t pitch = values.n + PANEL
    cdef bint copy_values = width > 1 and is_interleaved(values)
    cdef bint copy_shares = width > 1 and is_interleaved(shares)
    cdef Rows panel = Rows(NULL, NULL, 0, 0)
    cdef double nowhere
    try:
        with nogil:
            if copy_values or copy_shares:
                reserve(&panel, width * pitch)
            while lane < stop:
                count = min(width, stop - lane)
                near_values, near_shares = values, shares
                near_values.first = lane_of(values, lane)
                near_shares.first = lane_of(shares, lane)
                if copy_values:
                    near_values = transposed(values, lane, count, panel.x, pitch)
                if copy_shares:
                    near_shares = transposed(shares, lane, count, panel.w, pitch)
                for k in range(count):
                    findings[lane + k] = estimator.statistics(
                        plain_source(
                            lane_of(near_values, k), lane_of(near_shares, k), values.n
                        ),
                        &out[0, lane + k] if out.shape[0] else &nowhere,
                        out.shape[1],
                    )
                    pace(estimator.plan, values.n, &work, poll)
                lane += count
    finally:
        release(&panel)


def reduce_segments(
    Estimator estimator not None, const double[:, ::1] rows,
    const Py_ssize_t[::1] bounds, Py_ssize_t start, Py_ssize_t stop,
    double[:, ::1] out, unsigned char[::1] findings, poll,
):
    """As `reduce_lanes`, for the pairs (x, weight) in rows[bounds[i]:bounds[i + 1]]."""
    cdef Py_ssize_t i, n, work = 0
    cdef Strided x = strided(NULL), w
    cdef double nowhere
    x.stride = 2 * sizeof(double)
    w = x
    with nogil:
        for i in range(start, stop):
            n = bounds[i + 1] - bounds[i]
            if n:
                x.data = <const char*>&rows[bounds[i], 0]
                w.data = <const char*>&rows[bounds[i], 1]
            findings[i] = estimator.statistics(
                plain_source(x, w, n),
                &out[0, i] if out.shape[0] else &nowhere,
                out.shape[1],
            )
            pace(estimator.plan, n, &work, poll)


cdef class SortedSample:
    """All usable rows of a one-lane matrix in order, with ties merged."""

    cdef Estimator estimator
    cdef readonly int findings
    cdef readonly double size  # n*, or 0 if the rows are unusable
    cdef readonly double unit  # `weights` are the caller's, divided by this
    cdef readonly object values, weights
    cdef readonly object shares  # t, from 0 to 1

    def __cinit__(self, Plan plan not None, x, weights):
        cdef Estimator estimator = Estimator(plan)
        cdef Source source = single_source(x, weights)
        cdef Rows* rows = &estimator.sample.rows
        cdef double[:, ::1] table
        cdef Py_ssize_t i
        self.estimator = estimator
        with nogil:
            if estimator.read(&source, GATHER):
                self.size = estimator.size.n
                sort(&estimator.rows, &estimator.spare, rows)
            estimator.sample.accumulate()
        self.findings = estimator.findings(&source)
        self.unit = source.unit
        table = arrays = np.zeros((3, rows.n + 1))
        for i in range(rows.n):
            table[0, i], table[1, i] = rows.x[i], rows.w[i]
            table[2, i + 1] = (
                estimator.sample.cuts[i + 1].below / estimator.sample.cuts[rows.n].below
            )
        self.values, self.weights = arrays[:2, :rows.n]
        self.shares = arrays[2]

    def coefficients(self, double q):
        """The coefficient W of each row. There must be at least one."""
        cdef Estimator estimator = self.estimator
        cdef double[::1] out = np.zeros(estimator.sample.rows.n)
        cdef Law law
        cdef Span span
        cdef Py_ssize_t i
        with nogil:
            set_law(
                &law, &estimator.plan.options, q, estimator.size,
                rounded(estimator.survey.total), FULL_DEPTH,
            )
            span = estimator.sample.locate(&law)
            estimator.sample.weigh(&law, span)
            for i in range(span.first, span.first + span.count):
                out[i] = estimator.sample.coefficients[i]
        return out.base


def weighted_sum(const double[::1] x, const double[::1] shares):
    """sum(shares * x), for one or more positive shares of 1."""
    assert x.shape[0] == shares.shape[0]
    return sum_rows(&x[0], &shares[0], x.shape[0])


def combine(Plan plan not None, const double[::1] estimates):
    """Turn the estimates in a plan's slots into its statistics."""
    cdef double[::1] out = np.empty(plan.n_statistics)
    assert estimates.shape[0] == plan.n_slots
    if plan.n_statistics:
        plan.combine(&estimates[0], &out[0], 1)
    return out.base
