"""Sums of a score for each row, by group. Each adds up across any chunks of the rows.

For a level, the score is a step function of the weighted rank, with a step at each knot. Rows
that tie get its mean over the ranks that they share, so it is continuous in the weights.
Residuals move with the weights, and their ranks would jump. So their score is a smooth one.

Rows are ranked within a *family*: the groups between two of the bounds in `families`, which
have one parent. A group's sums are its weight, and the weighted sums of the scores and of their
squares. A fourth number is left for `odds` to fill in.
"""

import numpy as np

from libc.float cimport DBL_MAX, DBL_MIN
from libc.math cimport INFINITY, fabs, fmax, fmin
from libc.stdint cimport uint8_t
from libc.string cimport memset

from ..simd.dispatch cimport loops
from ..simd.loop_types cimport BLOCK, KNOTS, OVERRUN, kept_if, prefetch
from ..support.arithmetic cimport clamp, count_blocks
from ..support.polling cimport SCATTERED_ROW, spend, spend_on_row

cdef enum:
    # Values lie between knots or on them. Buckets count from the top, and 0 is for no value.
    BUCKETS = 2 * KNOTS + 2
    TERMS = 4
    FEW_GROUPS = 1024  # whose buckets stay in cache
    AHEAD = 24  # rows, whose groups are prefetched

N_BUCKETS = BUCKETS


cdef inline Py_ssize_t bucket_of(double value, const double* knots) noexcept nogil:
    """Return what the vector loop `count_knots` gives."""
    cdef Py_ssize_t k, bucket = value == value
    for k in range(KNOTS):
        bucket += (value < knots[k]) + (value <= knots[k])
    return bucket


def weigh_buckets(
    const double[:, ::1] x, const double[::1] w, const Py_ssize_t[::1] codes,
    const Py_ssize_t[::1] parents, const double[:, :, ::1] knots, Py_ssize_t n_groups,
):
    """Return weights[lane, line, bucket] under knots[lane, family], and each row's bucket.

    `parents` has each row's family, or is None if there is only one. Each family has two lines,
    which rows take in turn so that none waits for the last. If the groups are few, each has a
    line after those for its rows. Their buckets are then not needed, and are None.
    """
    cdef Py_ssize_t n = x.shape[1], first = 2 * knots.shape[1], lane, k, i, start, length
    cdef bint by_group = n_groups <= min(n // BUCKETS, <Py_ssize_t>FEW_GROUPS)
    cdef double[:, :, ::1] weights = np.zeros((len(x), first + by_group * n_groups, BUCKETS))
    cdef uint8_t[:, ::1] buckets = np.empty((len(x), 0 if by_group else n), np.uint8)
    cdef Py_ssize_t counted[BLOCK]
    cdef Py_ssize_t lines[BLOCK]
    cdef double* cells
    cdef bint is_nested = parents is not None
    with nogil:
        for lane in range(x.shape[0] if first else 0):
            cells = &weights[lane, 0, 0]
            for k in range(count_blocks(n, BLOCK)):
                start, length = k * BLOCK, min(<Py_ssize_t>BLOCK, n - k * BLOCK)
                if is_nested:
                    for i in range(length):
                        lines[i] = max(parents[start + i], 0)
                        counted[i] = bucket_of(x[lane, start + i], &knots[lane, lines[i], 0])
                        counted[i] *= parents[start + i] >= 0
                        lines[i] = 2 * lines[i] + (i & 1)
                else:
                    loops().count_knots(&x[lane, start], length, &knots[lane, 0, 0], counted)
                    for i in range(length):
                        lines[i] = i & 1
                if by_group:
                    for i in range(length):
                        lines[i] = (
                            first + codes[start + i] if codes[start + i] >= 0 else lines[i]
                        )
                else:
                    for i in range(length):
                        buckets[lane, start + i] = <uint8_t>counted[i]
                for i in range(length):
                    cells[lines[i] * BUCKETS + counted[i]] += w[start + i]
                spend(BLOCK)
    return weights.base, None if by_group else buckets.base


cdef void bound_knots(
    const double[:, :, ::1] knots, Py_ssize_t family, double* ends
) noexcept nogil:
    """Write the least of each knot over the lanes, and then the greatest."""
    cdef Py_ssize_t lane, k
    for k in range(KNOTS):
        ends[k], ends[KNOTS + k] = INFINITY, -INFINITY
        for lane in range(knots.shape[0]):  # one with no rows has NaN, and is passed over
            ends[k] = fmin(ends[k], knots[lane, family, k])
            ends[KNOTS + k] = fmax(ends[KNOTS + k], knots[lane, family, k])


def weigh_left_out(
    const double[:, ::1] rows, const Py_ssize_t[::1] bounds, const Py_ssize_t[::1] parents,
    const double[:, :, ::1] knots, double[:, :, ::1] out, const Py_ssize_t[::1] lines,
):
    """Add each group's weights to out[lane, lines[group], bucket], but for that lane's fold.

    The pairs (x, weight) lie group by group, and within each fold by fold. `parents` has the
    family of each group. The lanes' knots differ little, so most rows have one bucket in all.
    """
    cdef Py_ssize_t n_folds = out.shape[0], family = -1
    cdef Py_ssize_t group, line, fold, lane, bucket, start, stop, i, n
    cdef double[:, ::1] shared = np.empty((n_folds, BUCKETS))  # [fold, bucket]
    cdef double ends[2 * KNOTS]
    cdef double x[BLOCK]
    cdef Py_ssize_t least[BLOCK + OVERRUN]
    cdef Py_ssize_t greatest[BLOCK + OVERRUN]
    cdef const Py_ssize_t* folds
    with nogil:
        for group in range(lines.shape[0]):
            if parents[group] != family:
                family = parents[group]
                bound_knots(knots, family, ends)
            folds, fold, line = &bounds[group * n_folds], 0, lines[group]
            start, stop = folds[0], folds[n_folds]
            memset(&shared[0, 0], 0, n_folds * BUCKETS * sizeof(double))
            while start < stop:
                n = min(stop - start, <Py_ssize_t>BLOCK)
                for i in range(n):
                    x[i] = rows[start + i, 0]
                loops().count_knots(x, n, ends, least)
                loops().count_knots(x, n, ends + KNOTS, greatest)
                for i in range(n):
                    while start + i >= folds[fold + 1]:
                        fold += 1
                    if least[i] == greatest[i]:
                        shared[fold, least[i]] += rows[start + i, 1]
                        continue
                    for lane in range(n_folds):
                        bucket = bucket_of(x[i], &knots[lane, family, 0])
                        out[lane, line, bucket] += kept_if(lane != fold, rows[start + i, 1])
                start += n
                spend(n)
            add_others(&shared[0, 0], n_folds, &out[0, line, 0], out.strides[0])
            spend_on_row(group, n_folds * BUCKETS)


cdef void add_others(
    const double* shared, Py_ssize_t n_folds, double* out, Py_ssize_t stride
) noexcept nogil:
    """Add to each lane the buckets of the folds before its own, and then of those after it."""
    cdef double sums[BUCKETS]
    cdef double* own
    cdef Py_ssize_t backwards, step, fold
    for backwards in range(2):
        memset(sums, 0, sizeof(sums))
        for step in range(n_folds):
            fold = n_folds - 1 - step if backwards else step
            own = <double*>(<char*>out + fold * stride)
            add_lines(own, sums, 1)
            add_lines(sums, shared + fold * BUCKETS, 1)


cdef inline void add_lines(double* sums, const double* lines, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t line, k
    for line in range(n):
        for k in range(BUCKETS):
            sums[k] += lines[line * BUCKETS + k]


def score_buckets(
    const double[:, :, ::1] weights, const Py_ssize_t[::1] families, const double[::1] edges,
    const double[::1] steps,
):
    """Return scores[lane, family, bucket] from `weigh_buckets`, and each family's weight.

    `steps` has the score between each two `edges`, which are 0, the knots' levels and 1.
    """
    cdef Py_ssize_t n = families.shape[0] - 1, lane, family, k, j, line
    cdef double[:, :, ::1] scores = np.zeros((len(weights), n, BUCKETS))
    cdef double[:, ::1] totals = np.empty((len(weights), n))
    cdef double sums[BUCKETS]
    cdef double ranks[BUCKETS]
    cdef double overlap, width, area, total
    assert KNOTS == edges.shape[0] - 2 == steps.shape[0] - 1
    with nogil:
        for lane in range(weights.shape[0]):
            for family in range(n):
                memset(sums, 0, sizeof(sums))
                add_lines(sums, &weights[lane, 2 * family, 0], 2)
                if weights.shape[1] > 2 * n and families[family] < families[family + 1]:
                    line, k = families[family], families[family + 1]
                    add_lines(sums, &weights[lane, 2 * n + line, 0], k - line)
                ranks[0] = total = 0
                for k in range(BUCKETS - 1, 0, -1):
                    total += sums[k]
                    ranks[BUCKETS - k] = total
                totals[lane, family] = total
                for k in range(1, BUCKETS if total > 0 else 0):
                    ranks[k] /= total
                    width = area = 0
                    for j in range(KNOTS + 1):
                        overlap = min(ranks[k], edges[j + 1]) - max(ranks[k - 1], edges[j])
                        overlap = max(overlap, 0)
                        width += overlap
                        area += overlap * steps[j]
                    scores[lane, family, BUCKETS - k] = area / width if width else steps[k // 2]
                spend_on_row(family, BUCKETS * KNOTS)
    return scores.base, totals.base


cdef inline void add_score(double* sums, double weight, double score) noexcept nogil:
    sums[0] += weight
    sums[1] += weight * score
    sums[2] += weight * (score * score)


def sum_rank_scores(
    const double[:, :, ::1] weights, const uint8_t[:, ::1] buckets, const double[::1] w,
    const Py_ssize_t[::1] codes, const Py_ssize_t[::1] parents, const double[:, :, ::1] scores,
):
    """Return sums[lane, group, :], given the results of the two kernels above.

    Here `parents` has the family of each group.
    """
    cdef Py_ssize_t n = codes.shape[0], lane, i, k, first = 2 * scores.shape[1]
    cdef double[:, :, ::1] sums = np.zeros((len(scores), len(parents), TERMS))
    cdef bint by_group = buckets is None, is_nested = scores.shape[1] > 1
    cdef double* groups
    with nogil:
        for lane in range(sums.shape[0] if sums.shape[1] else 0):
            groups = &sums[lane, 0, 0]
            for i in range(sums.shape[1] if by_group else 0):
                for k in range(1, BUCKETS):
                    add_score(
                        groups + TERMS * i,
                        weights[lane, first + i, k],
                        scores[lane, parents[i], k],
                    )
            for i in range(0 if by_group else n):
                prefetch(groups, TERMS * sizeof(double) * codes[min(i + AHEAD, n - 1)])
                k = buckets[lane, i]
                if codes[i] >= 0:
                    add_score(
                        groups + TERMS * codes[i], kept_if(k > 0, w[i]),
                        scores[lane, parents[codes[i]] if is_nested else 0, k],
                    )
                spend_on_row(i, SCATTERED_ROW)
    return sums.base


def find_residuals(
    const double[:, ::1] rows, const Py_ssize_t[::1] bounds, const double[::1] centres,
    const double[::1] leverages, double unit,
):
    """About how far each row would lie from its group's centre, had it been left out of that.

    A group is the pairs (x, weight) between two bounds. Returns the residuals, and the weights
    in this unit, which are less as a row's leverage on the centre is more.
    """
    cdef double[:, ::1] out = np.empty((2, rows.shape[0]))
    cdef Py_ssize_t i, k
    cdef double free, stretch, factor, weight
    with nogil:
        for k in range(bounds.shape[0] - 1):
            free = max(0.0, 1 - leverages[k])
            stretch, factor = 1 / free if free else 0, free * free
            for i in range(bounds[k], bounds[k + 1]):
                out[0, i] = (rows[i, 0] - centres[k]) * stretch
                weight = rows[i, 1] if unit == 1 else rows[i, 1] / unit
                out[1, i] = kept_if(out[0, i] == out[0, i], factor * weight)
                spend_on_row(i, 2)
    return out.base


def sum_size_scores(
    const double[::1] residuals, const double[::1] w, const Py_ssize_t[::1] bounds,
    const double[::1] typical,
):
    """Return sums[group, :], where each group's rows lie between two bounds.

    A residual of size r has the score r / (r + typical[group]).
    """
    cdef double[:, ::1] sums = np.empty((bounds.shape[0] - 1, TERMS))
    cdef double group[TERMS]
    cdef Py_ssize_t k, i
    cdef double score, size
    with nogil:
        for k in range(sums.shape[0]):
            group[:] = [0, 0, 0, 0]
            size = clamp(typical[k], DBL_MIN, DBL_MAX)
            for i in range(bounds[k], bounds[k + 1]):
                score = 1 - size / (fabs(residuals[i]) + size)
                if score == score:
                    add_score(group, w[i], score)
            for i in range(TERMS):
                sums[k, i] = group[i]
            spend_on_row(k, SCATTERED_ROW)
        spend(w.shape[0])
    return sums.base


def sum_clipped_scores(
    const double[:, ::1] rows, const Py_ssize_t[::1] bounds, const double[::1] lows,
    const double[::1] highs, double unit,
):
    """The same for pairs (x, weight), where the score rises from 0 at low to 1 at high."""
    cdef double[:, ::1] sums = np.empty((bounds.shape[0] - 1, TERMS))
    cdef double group[TERMS]
    cdef Py_ssize_t k, i
    cdef double score, low, span
    with nogil:
        for k in range(sums.shape[0]):
            group[:] = [0, 0, 0, 0]
            low, span = lows[k] / 2, highs[k] / 2 - lows[k] / 2
            for i in range(bounds[k], bounds[k + 1]):
                score = (rows[i, 0] / 2 - low) / span
                if score == score:
                    add_score(group, rows[i, 1] / unit, clamp(score, 0, 1))
            for i in range(TERMS):
                sums[k, i] = group[i]
            spend(SCATTERED_ROW + bounds[k + 1] - bounds[k])
    return sums.base
