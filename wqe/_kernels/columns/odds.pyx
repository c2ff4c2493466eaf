"""The odds on each group's own statistic against a common one, from a score for each row.

For a level, the score is a step function of the weighted rank, with a step at each knot. Rows
that tie get its mean over the ranks that they share, so it is continuous in the weights.
Residuals move with the weights, and their ranks would jump. So their score is a smooth one.

A group is scored and compared within its family: the groups between two of the bounds in
`families`, which have one parent. Without nested keys, all the groups are one family.
"""

import numpy as np

from libc.float cimport DBL_MAX, DBL_MIN
from libc.math cimport INFINITY, expm1, fabs, log, pow, sqrt
from libc.stdint cimport uint8_t
from libc.string cimport memset

from ..selection.selector cimport Selector
from ..selection.source cimport Source, plain_source, strided
from ..simd.dispatch cimport loops
from ..simd.loop_types cimport BLOCK, KNOTS, kept_if, prefetch
from ..support.arithmetic cimport between_0_and_1, clamp, count_blocks
from ..support.memory cimport aligned
from ..support.polling cimport SCATTERED_ROW, spend, spend_on_row

cdef enum:
    # Values lie between knots or on them. Buckets count from the top, and 0 is for no value.
    BUCKETS = 2 * KNOTS + 1
    TERMS = 4  # the doubles of a `Group`, and of `Scores`
    MOST_LINES = 1024  # of `Cells`, which stay in cache
    AHEAD = 24  # rows, whose groups are prefetched

cdef double LIGHT_ROW = 0.01  # of the usual weight; a group of lighter ones is less evidence
cdef double SURE = 6  # standard errors by which nearly unique keys must be seen to differ
cdef double SURPRISING = 3  # standard errors from which a group's own scores raise its odds
cdef double LEAST_REST = 0.05  # of the weight, that a group is taken to be compared with
cdef double HIDDEN = 1.5  # ranks hide how far apart distinct groups lie, so those get more odds
# The least standard deviations of residuals' scores, for a mean below that of all and above it.
# A few rare values in one group must be no surprise.
cdef double LEAST_BELOW = 0.15, LEAST_ABOVE = 0.3
cdef double ROUNDING = 1e-9  # a variance of scores that counts as none


cdef struct Group:
    # Weighted sums of its scores and their squares, which then become a mean and a variance.
    double weight, mean, variance
    double presence  # from 0 to 1, so that a group fades out with its weights


cdef struct Scores:
    # Of all the rows of a family. There is a standard deviation for each side of the mean.
    double weight, mean, below, above


cdef struct Cells:
    # The weight in each bucket. If a family has few groups, each has a line of its own, after
    # one for the rows with no key. Their sums of scores then need no pass over the rows.
    double (*weights)[BUCKETS + 1]
    bint by_group
    Py_ssize_t n, first  # lines, and the family's first group


cdef struct Comparison:
    # Sums for an analysis of variance. `contrasts` and `freedom` are its degrees of freedom.
    double n_groups, contrasts, freedom, within, between, spread_rows


cdef int find_buckets(
    Selector selector, const double* x, const double* w, const Py_ssize_t* codes, Py_ssize_t n,
    const double* edges, uint8_t* buckets, Cells* cells, double* ranks,
) except -1 nogil:
    """Weigh the buckets, and write the ranks that bound them. False if no row counts.

    Unless the cells are by group, it writes each row's bucket too.
    """
    cdef double knots[KNOTS]
    cdef Py_ssize_t found[BLOCK]
    cdef Py_ssize_t k, j, start, length, first = cells.first
    cdef double (*weights)[BUCKETS + 1]
    cdef Source source = plain_source(strided(x), strided(w), n)
    if not selector.quantiles(&source, edges + 1, KNOTS, knots):
        return False
    weights = cells.weights
    memset(weights, 0, cells.n * sizeof(weights[0]))
    for k in range(count_blocks(n, BLOCK)):
        start, length = k * BLOCK, min(<Py_ssize_t>BLOCK, n - k * BLOCK)
        loops().count_knots(x + start, length, knots, found)
        if cells.by_group:
            for j in range(length):
                weights[max(codes[start + j] + 1 - first, 0)][found[j]] += w[start + j]
        else:
            for j in range(length):  # rows take turns, so that none waits for the last
                buckets[start + j] = <uint8_t>found[j]
                weights[j & 1][found[j]] += w[start + j]
        spend(BLOCK)
    ranks[0] = 0
    for k in range(BUCKETS):
        ranks[k + 1] = ranks[k]
        for j in range(cells.n):
            ranks[k + 1] += weights[j][BUCKETS - k]
    for k in range(1, BUCKETS + 1):
        ranks[k] /= ranks[BUCKETS]
    return True


cdef double score_buckets(
    const double* ranks, const double* edges, const double* steps, double (*terms)[TERMS]
) noexcept nogil:
    """Write what a unit of weight in each bucket adds to a `Group`. Returns the mean score."""
    cdef Py_ssize_t k, j
    cdef double overlap, width, area, score, mean = 0
    terms[0][:] = [0, 0, 0, 0]
    for k in range(BUCKETS):
        width = area = 0
        for j in range(KNOTS + 1):
            overlap = max(min(ranks[k + 1], edges[j + 1]) - max(ranks[k], edges[j]), 0)
            width += overlap
            area += overlap * steps[j]
        score = area / width if width > 0 else steps[(k + 1) // 2]
        terms[BUCKETS - k][:] = [1, score, score * score, 0]
        mean += area
    return mean


cdef int sum_scores(
    const uint8_t* buckets, const double* w, const Py_ssize_t* codes, Py_ssize_t n,
    const double (*terms)[TERMS], Group* groups,
) except -1 nogil:
    """A row with no key goes to a spare group, before the first."""
    cdef Py_ssize_t i, k
    cdef double weight
    cdef double* sums
    cdef double added[TERMS]  # loads come before stores, so that the compiler can use vectors
    for i in range(n):
        prefetch(groups, sizeof(Group) * codes[min(i + AHEAD, n - 1)])
        sums, weight = <double*>(groups + codes[i]), max(0.0, w[i])  # NaN is beside no value
        for k in range(TERMS):
            added[k] = sums[k] + weight * terms[buckets[i]][k]
        for k in range(TERMS):
            sums[k] = added[k]
        spend_on_row(i, SCATTERED_ROW)
    return 0


cdef void sum_cells(
    const Cells* cells, const double (*terms)[TERMS], Group* groups
) noexcept nogil:
    """As `sum_scores`, from cells by group."""
    cdef Py_ssize_t line, bucket, k
    cdef double* sums
    for line in range(cells.n):
        sums = <double*>(groups + (cells.first + line - 1 if line else -1))
        for bucket in range(1, BUCKETS + 1):
            for k in range(TERMS):
                sums[k] += cells.weights[line][bucket] * terms[bucket][k]


cdef double find_moments(Group* groups, const double* sizes, Py_ssize_t n) noexcept nogil:
    """Turn the sums into moments and a presence. Returns the total weight."""
    cdef Py_ssize_t k
    cdef double total = 0, usual = 0
    cdef Group* group
    for k in range(n):
        group = groups + k
        if group.weight > 0:
            group.mean /= group.weight
            group.variance = max(group.variance / group.weight - group.mean * group.mean, 0)
            group.presence = group.weight / sizes[k]
            total += group.weight
            usual += group.weight * group.presence
    cdef double light = LIGHT_ROW * usual / total
    for k in range(n):
        if groups[k].weight > 0:
            groups[k].presence = between_0_and_1(groups[k].presence / light)
    return total


cdef void compare_family(
    const Group* groups, const double* sizes, Py_ssize_t n, Comparison* sums
) noexcept nogil:
    """Add a one-way analysis with each n* as a size, in which a single row has no part."""
    cdef Py_ssize_t k
    cdef double part, rows, n_groups = 0, n_rows = 0, mean = 0, within = 0
    for k in range(n):
        if groups[k].weight > 0:
            part = groups[k].presence * min(sizes[k] - 1, 1)
            n_groups += part
            n_rows += part * sizes[k]
            mean += part * sizes[k] * groups[k].mean
    sums.n_groups += n_groups
    if not n_groups > 1:
        return
    mean /= n_rows
    for k in range(n):
        if groups[k].weight > 0:
            rows = groups[k].presence * min(sizes[k] - 1, 1) * sizes[k]
            within += rows * groups[k].variance
            sums.between += rows * (groups[k].mean - mean) * (groups[k].mean - mean)
            sums.spread_rows += rows * (1 - rows / n_rows)
    sums.contrasts += n_groups - 1
    part = min(n_groups - 1, 1)  # an only child has all the variance of its family's scores
    sums.within += part * within
    sums.freedom += part * (n_rows - n_groups)


cdef double odds_per_row(
    const Group* groups, const double* sizes, Py_ssize_t n, const Comparison* sums
) noexcept nogil:
    """The variance between groups over that within them: 1 / Buhlmann's constant.

    Among nearly unique keys a few repeats can agree by chance, so there the groups must also
    pass Fisher's z test.
    """
    cdef Py_ssize_t k
    cdef double all_groups = 0, all_rows = 0
    cdef double within = sums.within, between = sums.between, freedom = sums.freedom
    if not (sums.contrasts > 0 and freedom > 0):
        return 0
    cdef double variance = within / freedom + ROUNDING
    cdef double excess = (between - sums.contrasts * variance) / sums.spread_rows
    if not excess > 0:
        return 0
    for k in range(n):
        if groups[k].weight > 0:
            all_groups += groups[k].presence
            all_rows += groups[k].presence * sizes[k]
    # One more row of the total variance keeps exact repeats from deciding the test.
    cdef double total = (within + between) / (freedom + sums.contrasts)
    cdef double guarded = (within + total) / (freedom + 1)
    cdef double z = log(between / sums.contrasts / guarded) * sqrt(freedom / 2)
    cdef double needed = SURE * pow(all_groups / all_rows, 8)  # half of it at 1.1 rows a key
    cdef double kept = between_0_and_1(4 * z / needed - 3) * min(sums.contrasts, 1)
    cdef double share = kept * excess / (excess + variance)  # of the variance, between groups
    return share / (1 - share) * (1 + HIDDEN * share)


cdef inline double surprise(double size, double offset) noexcept nogil:
    """A ratio of normal likelihoods for a mean score this far out, less 1. It stays finite."""
    cdef double excess = (size * offset * offset - SURPRISING * SURPRISING) / 2
    return expm1(min(excess, 50)) if excess > 0 else 0


cdef double write_odds(
    const Group* groups, const double* sizes, const Py_ssize_t[::1] families,
    const Scores* scores, double* odds,
) except -1 nogil:
    """For groups with their moments, and each family's scores. Returns the odds per row."""
    cdef Py_ssize_t k, family, n_families = families.shape[0] - 1
    cdef double offset, rest
    cdef const Scores* all
    cdef Comparison sums = Comparison(0, 0, 0, 0, 0, 0)
    for family in range(n_families):
        k = families[family]
        compare_family(groups + k, sizes + k, families[family + 1] - k, &sums)
    cdef double per_row = odds_per_row(groups, sizes, families[n_families], &sums)
    # Among single rows nothing shows that a key is noise, so a group gets even odds.
    cdef double even = between_0_and_1(2 - sums.n_groups)
    for family in range(n_families):
        all = scores + family
        for k in range(families[family], families[family + 1]):
            if groups[k].weight > 0:
                offset = groups[k].mean - all.mean
                offset /= all.above if offset > 0 else all.below
                rest = max(1 - groups[k].weight / all.weight, LEAST_REST)  # it moves the mean
                odds[k] = sizes[k] * per_row + surprise(sizes[k] / rest, offset)
                odds[k] += even * between_0_and_1(sizes[k] - 2)
            spend_on_row(k, SCATTERED_ROW)
    return per_row


cdef inline double weight_of(const Group* groups, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t k
    cdef double total = 0
    for k in range(n):
        total += groups[k].weight
    return total


def odds_by_ranks(
    Selector selector not None, const double[:, ::1] x, const double[::1] w,
    const Py_ssize_t[::1] codes, const Py_ssize_t[::1] rows, const Py_ssize_t[::1] families,
    const double[:, ::1] sizes, const double[::1] edges, const double[:, ::1] steps,
):
    """From x[column, row], in which `rows` bounds each family: odds[score, column, group],
    those per row as [score, column], and each group's share of the weight.

    The weights are moderate. steps[score] has a value between each two `edges`, with a variance
    of about 1. The selector's plan is for the inverted CDF at the inner edges.
    """
    cdef Py_ssize_t n_scores = steps.shape[0], n_groups = sizes.shape[1]
    cdef Py_ssize_t n_families = families.shape[0] - 1, column, family, score, start, n, k
    assert KNOTS == selector.plan.n_slots == edges.shape[0] - 2 == steps.shape[1] - 1
    cdef double[:, :, ::1] odds = np.zeros((n_scores, x.shape[0], n_groups))
    cdef double[:, ::1] per_row = np.zeros((n_scores, x.shape[0]))
    cdef double[:, ::1] shares = np.zeros((x.shape[0], n_groups))
    cdef double[:, ::1] space = np.empty((n_scores * (n_groups + 1) + 1, TERMS))
    cdef double[:, :, ::1] wholes = np.empty((n_scores, n_families, TERMS))
    cdef uint8_t[::1] buckets = np.empty(x.shape[1], np.uint8)
    cdef double[:, ::1] lines = np.empty((min(n_groups + 2, MOST_LINES), BUCKETS + 1))
    cdef Cells cells
    cells.weights = <double (*)[BUCKETS + 1]>&lines[0, 0]
    cdef Group* spare = <Group*>aligned(&space[0, 0], sizeof(Group))
    cdef Group* groups
    cdef double ranks[BUCKETS + 1]
    cdef double terms[BUCKETS + 1][TERMS]
    cdef double mean, total = 0
    with nogil:
        for column in range(x.shape[0] if n_groups else 0):
            memset(spare, 0, n_scores * (n_groups + 1) * sizeof(Group))
            for family in range(n_families):
                start, n = rows[family], rows[family + 1] - rows[family]
                cells.first = families[family]
                cells.n = families[family + 1] - cells.first + 1
                cells.by_group = cells.n <= min(n // BUCKETS, <Py_ssize_t>MOST_LINES)
                if not cells.by_group:
                    cells.n = 2
                if not n or not find_buckets(
                    selector, &x[column, start], &w[start], &codes[start], n, &edges[0],
                    &buckets[0], &cells, ranks,
                ):
                    continue
                for score in range(n_scores):
                    groups = spare + score * (n_groups + 1) + 1
                    groups[-1].weight = 0
                    mean = score_buckets(ranks, &edges[0], &steps[score, 0], terms)
                    if cells.by_group:
                        sum_cells(&cells, terms, groups)
                    else:
                        sum_scores(&buckets[0], &w[start], &codes[start], n, terms, groups)
                    k = families[family]
                    total = weight_of(groups + k, families[family + 1] - k) + groups[-1].weight
                    (<Scores*>&wholes[score, family, 0])[0] = Scores(total, mean, 1, 1)
            for score in range(n_scores):
                groups = spare + score * (n_groups + 1) + 1
                total = find_moments(groups, &sizes[column, 0], n_groups)
                per_row[score, column] = write_odds(
                    groups, &sizes[column, 0], families, <Scores*>&wholes[score, 0, 0],
                    &odds[score, column, 0],
                )
            for k in range(n_groups if total else 0):
                shares[column, k] = spare[k + 1].weight / total
    return odds.base, per_row.base, shares.base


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


cdef inline Group sum_sizes(
    const double* residuals, const double* w, Py_ssize_t n, double typical
) noexcept nogil:
    """If `typical` is 0, the residuals are scores already."""
    cdef Group sums = Group(0, 0, 0, 0)
    cdef Py_ssize_t i
    cdef double score
    for i in range(n):
        score = 1 - typical / (fabs(residuals[i]) + typical) if typical else residuals[i]
        if score == score:
            sums.weight += w[i]
            sums.mean += w[i] * score
            sums.variance += w[i] * score * score
    return sums


cdef inline Scores family_scores(const Group* groups, Py_ssize_t n) noexcept nogil:
    """For groups that still have their sums."""
    cdef Py_ssize_t k
    cdef double total = weight_of(groups, n), mean = 0, squares = 0
    for k in range(n):
        mean += groups[k].mean
        squares += groups[k].variance
    mean /= total
    cdef double deviation = sqrt(max(0.0, squares / total - mean * mean))
    return Scores(total, mean, max(deviation, LEAST_BELOW), max(deviation, LEAST_ABOVE))


def odds_by_scores(
    const double[::1] residuals, const double[::1] w, const Py_ssize_t[::1] bounds,
    const Py_ssize_t[::1] families, const double[:, ::1] sizes, const double[:, ::1] typical,
):
    """odds[column, group], and those per row of each column.

    A residual of size r has the score r / (r + typical[column, family]). If that is None, the
    residuals are scores from 0 to 1 already, whose long tail must not surprise. The rows of
    each group lie between two bounds, one column after another.
    """
    cdef Py_ssize_t n_groups = sizes.shape[1], n_families = families.shape[0] - 1
    cdef Py_ssize_t column, family, k
    cdef double[:, ::1] odds = np.zeros((sizes.shape[0], n_groups))
    cdef double[::1] per_row = np.zeros(sizes.shape[0])
    cdef double[:, ::1] space = np.empty((n_groups + n_families + 1, TERMS))
    cdef Group* groups = <Group*>&space[0, 0]
    cdef Scores* wholes = <Scores*>&space[n_groups, 0]
    cdef const Py_ssize_t* own
    cdef bint are_scores = typical is None
    with nogil:
        for column in range(sizes.shape[0] if w.shape[0] else 0):
            for family in range(n_families):
                for k in range(families[family], families[family + 1]):
                    own = &bounds[column * n_groups + k]
                    groups[k] = sum_sizes(
                        &residuals[0] + own[0], &w[0] + own[0], own[1] - own[0],
                        0 if are_scores else clamp(typical[column, family], DBL_MIN, DBL_MAX),
                    )
                    spend_on_row(k, SCATTERED_ROW)
                k = families[family]
                wholes[family] = family_scores(groups + k, families[family + 1] - k)
                if are_scores:
                    wholes[family].below = wholes[family].above = INFINITY
            spend(w.shape[0] // sizes.shape[0])
            find_moments(groups, &sizes[column, 0], n_groups)
            per_row[column] = write_odds(
                groups, &sizes[column, 0], families, wholes, &odds[column, 0]
            )
    return odds.base, per_row.base
