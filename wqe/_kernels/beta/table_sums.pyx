"""The estimate sum(W x), with F from a `cdf_table`."""

from libc.math cimport INFINITY, isfinite

from ..simd.dispatch cimport loops
from ..simd.loop_types cimport SPARE, Place
from ..support.arithmetic cimport clamp
from ..support.memory cimport reserve
from ..support.polling cimport spend
from .cdf_table cimport End, mass_beyond


cdef Py_ssize_t sum_end(
    const End* end, double edge, const double* x, const double* w, Py_ssize_t step,
    Py_ssize_t most, double total, Rows* spare, double* passed, double* moment,
) noexcept nogil:
    """Count the cuts within an end, at `most`, as the rows go inward by `step`.

    Sets the weight up to the last, and the sum of each gap times the mass outside its cut.
    """
    cdef double start = edge * total, width = end.width * total
    cdef Py_ssize_t i, n = 0
    passed[0] = moment[0] = 0
    while n < most and start + (passed[0] + w[n * step]) < width:
        passed[0] += w[n * step]
        spare.x[n] = spare.w[n] = (start + passed[0]) / width
        n += 1
    if n:
        loops().evaluate_polynomial(end.terms, spare.w, n)
    for i in range(n):
        moment[0] += (mass_beyond(end, spare.x[i], spare.w[i]) - end.outside) * (
            x[(i + 1) * step] - x[i * step]
        )
    return n


cdef int tabulated_estimate(
    const Table* table, const double* x, const double* w, Py_ssize_t n, double total,
    Rows* spare, double* result,
) except -1 nogil:
    """Estimate from the n rows that fill the window. False if their range is not finite.

    Summing by parts, sum(W x) is any one value, less each gap under it times F at its
    cut, plus each gap over it times 1 - F. The arrays have SPARE more places.
    """
    cdef double below = table.cdf.window.low.below, above = table.cdf.window.high.above
    cdef double passed, ignored, under, over
    cdef Py_ssize_t first, last = n - 1
    if not isfinite(x[last] - x[0]):
        return False
    reserve(spare, n + SPARE)
    first = sum_end(&table.low, below, x, w, 1, last, total, spare, &passed, &under)
    last -= sum_end(
        &table.high, above, x + last, w + last, -1, last - first, total, spare, &ignored, &over
    )
    if table.n_panels:
        under += loops().sum_panels(
            table.panels, below * total + passed, total, x + first, w + first, last - first,
            spare.x,
        )
    elif table.low.width:  # any other cuts are on the window's far edge, by rounding
        last = first
    result[0] = clamp((x[last] - under) - over, x[0], x[n - 1])
    return True


cdef int tabulated_in_tree(
    const Table* table, const Nodes* nodes, const Window* window, double* result
) except -1 nogil:
    """The same without a copy of the rows. False also if the table has an end."""
    cdef Place ends[2]
    if table.low.width or table.high.width:
        return False
    loops().locate(nodes, window, ends)
    if not 0 <= ends[1].x - ends[0].x < INFINITY:
        return False
    cdef double under = loops().sum_panels_in_tree(table.panels, nodes, ends, window.low.below)
    result[0] = clamp(ends[1].x - under, ends[0].x, ends[1].x)
    spend(nodes.n_rows)
    return isfinite(under)
