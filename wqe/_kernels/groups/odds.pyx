"""The odds on each group's own statistic against a common one. It is arithmetic on groups.

An analysis of variance of the sums from `scores` gives the variance between groups over that
within them. A group's odds are its n* times that, and grow steeply once its mean score is three
standard errors out. That protects one odd group among many that are alike. A group is compared
only within its family.
"""

import numpy as np

from libc.math cimport INFINITY, expm1, log, pow, sqrt

from ..support.arithmetic cimport between_0_and_1
from ..support.polling cimport SCATTERED_ROW, spend_on_row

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


cdef struct Comparison:
    # Sums for an analysis of variance. `contrasts` and `freedom` are its degrees of freedom.
    double n_groups, contrasts, freedom, within, between, spread_rows


cdef void find_moments(Group* groups, const double* sizes, Py_ssize_t n) noexcept nogil:
    """Turn the sums into moments and a presence."""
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


cdef inline Scores family_scores(const Group* groups, Py_ssize_t n) noexcept nogil:
    """For groups that still have their sums."""
    cdef Py_ssize_t k
    cdef double total = 0, mean = 0, squares = 0
    for k in range(n):
        total += groups[k].weight
        mean += groups[k].mean
        squares += groups[k].variance
    mean /= total
    cdef double deviation = sqrt(max(0.0, squares / total - mean * mean))
    return Scores(total, mean, max(deviation, LEAST_BELOW), max(deviation, LEAST_ABOVE))


def find_odds(
    double[:, :, ::1] sums, const double[:, ::1] sizes, const Py_ssize_t[::1] families,
    const double[:, ::1] totals=None, bint may_surprise=True,
):
    """Return odds[lane, group], and the odds per row of each lane. It uses up the sums.

    Scores of ranks have the mean 0 and a variance of about 1, and come with the `totals` of the
    weight in each [lane, family]. Other scores are compared with their own mean and variance.
    """
    cdef Py_ssize_t n_groups = sizes.shape[1], lane, family, k
    cdef double[:, ::1] odds = np.zeros((sizes.shape[0], n_groups))
    cdef double[::1] per_row = np.zeros(sizes.shape[0])
    cdef double[:, ::1] space = np.empty((families.shape[0], 4))
    cdef Scores* wholes = <Scores*>&space[0, 0]
    cdef Group* groups
    cdef bint of_ranks = totals is not None
    with nogil:
        for lane in range(sizes.shape[0] if n_groups else 0):
            groups = <Group*>&sums[lane, 0, 0]
            for family in range(families.shape[0] - 1):
                k = families[family]
                if of_ranks:
                    wholes[family] = Scores(totals[lane, family], 0, 1, 1)
                else:
                    wholes[family] = family_scores(groups + k, families[family + 1] - k)
                if not may_surprise:
                    wholes[family].below = wholes[family].above = INFINITY
            find_moments(groups, &sizes[lane, 0], n_groups)
            per_row[lane] = write_odds(
                groups, &sizes[lane, 0], families, wholes, &odds[lane, 0]
            )
    return odds.base, per_row.base
