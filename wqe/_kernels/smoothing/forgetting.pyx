"""Which rows a history may drop: those whose coefficients are negligible for good."""

from libc.math cimport ldexp, pow

from .ordered_rows cimport ONE_IF, keep_heavier, total_weight

cdef double NEGLIGIBLE = 1e-12          # total coefficient of the rows forgotten at once
cdef double END_PART = NEGLIGIBLE / 10  # of that, for the rows at one end
cdef double LIGHTEST = ldexp(1, -1000)  # share of the weight that a row may keep
cdef double FULL_PROGRESS = 0.1         # see `find_allowance`


cdef double find_allowance(double age, double growth) noexcept nogil:
    """The part of NEGLIGIBLE that a rebuild may forget.

    `age` is the half-lives since the last rebuild, and `growth` the share of the weight
    that came since. Losses fade only as time passes and weight comes, and any number of
    rebuilds can happen before that. Earning the allowance by both keeps the losses of
    all rebuilds together near NEGLIGIBLE / FULL_PROGRESS.
    """
    return min(min(age, growth) / FULL_PROGRESS, 1)


cdef double narrowest_mean(Plan plan) noexcept:
    """A row's coefficient in a mean is at most its share over this width."""
    cdef double width = 1
    cdef Py_ssize_t k
    for k in range(plan.n_means):
        width = min(width, plan.means[k].shares.high - plan.means[k].shares.low)
    return width


cdef double end_floor(double q) noexcept:
    """The share of weight at the lower end whose Beta coefficient is negligible.

    A share t has a coefficient near t ** ((n* + 1) q). A gap or a heavy row can bring
    n* down to 1 at any time, so that is the case to allow for.
    """
    return pow(END_PART, 1 / min(2 * q, 1)) if q else 0


cdef Floors floors_of(Plan plan) noexcept:
    cdef Py_ssize_t n = plan.n_quantiles
    cdef double low = end_floor(plan.levels[0] if n else 1)
    cdef double high = end_floor(1 - plan.levels[n - 1] if n else 1)
    if plan.n_deviations == 0:
        return Floors(low, high, 1)
    # Large deviations lie at both ends, and small ones wherever the median goes.
    cdef double inner = end_floor(plan.levels[n])
    cdef double outer = end_floor(1 - plan.levels[n + plan.n_deviations - 1])
    cdef double ends = min(low, high, inner, outer)
    return Floors(ends, ends, inner)


cdef double limit_under_uniform(Py_ssize_t n, double allowance, double size) noexcept nogil:
    """The share up to which any of n rows may go.

    A uniform F has the slope n*, so that times a row's share bounds its effect.
    """
    return allowance * NEGLIGIBLE / n / size


cdef int forget_under_beta(Rows* rows, double allowance, Floors floors) except -1 nogil:
    """A Beta F can be steep at an end, but a row that is a negligible part of the weight
    on both its sides moves no cut by much.
    """
    cdef double total = total_weight(rows), part = allowance * NEGLIGIBLE / rows.n
    cdef double passed, end_weight, limit, inner_limit = total
    cdef double* w = rows.w
    cdef Py_ssize_t i, index, downward
    if floors.inner < END_PART:
        inner_limit = allowance * floors.inner / rows.n * total
    for downward in range(2):  # from each end to the middle
        end_weight = allowance * (floors.high if downward else floors.low) * total
        passed = 0
        for i in range(rows.n):
            index = rows.n - 1 - i if downward else i
            passed += w[index]
            if passed > total / 2:
                break
            limit = min(part * passed, inner_limit)
            w[index] *= ONE_IF[(passed >= end_weight) & (w[index] >= limit)]
    return keep_heavier(rows, 1, LIGHTEST * total, rows)
