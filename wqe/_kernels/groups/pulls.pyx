"""Moves each group's statistic towards a target, as far as the group's own rows allow.

A quantile has *room* to move within its confidence interval. A small group has too few rows for
that interval. Its quantile then has room to the end of its rows, and its spread room to double.
A tail that lies beyond so few rows as often as not has room a little past their end.
A mean between quantiles has room within its standard errors, and no more than that end allows.
However few its rows are, a group that they show to lie far apart stays near them.

If no process holds all of a group's rows, *notes* stand in for them. A run on some of the rows
writes down what those show. Once the notes are merged, a run on no rows decides.
"""

from libc.math cimport INFINITY, copysign, fabs, isfinite, log, pow, sqrt

from ..selection.selector cimport Selector
from ..selection.source cimport Source, pairs_source
from ..simd.dispatch cimport loops
from ..simd.loop_types cimport Sides, kept_if
from ..support.arithmetic cimport between_0_and_1, clamp
from ..support.polling cimport SCATTERED_ROW, spend, spend_on_row

cdef double REACH = 3  # standard errors of a quantile's rank, to each end of its interval
cdef double LIKELY = 0.01  # a chance that all the rows lie short of the true quantile
cdef double FIRM = 10  # odds under which a group that this is likely for gets more room
cdef double LEAST_ASKED = 0.125  # of the way to the target: even a weak pull needs that room
cdef double LIGHT_ROW = 0.25  # of the usual weight in its group
cdef double SURE_ROWS = 3  # from which a group's rows limit it fully
cdef double SURE_ROWS_OF_SPREAD = 5
cdef double PAIR_REACH = 200  # ranges of two rows, by which one pair in 500 is off by chance
cdef double SPREAD_REACH = 20  # ranges, for the target of a spread
cdef double FEW_ROWS = 12  # from which ranks show well enough that a group lies apart
cdef double FARTHEST = 1e100  # its square is still finite

cpdef enum Note:
    # The notes before TOTAL add up. Of any other, the greatest counts.
    SHARES, OFFSETS, SQUARED_OFFSETS, SQUARES, FOURTHS
    TOTAL, HEAVIEST  # of the weights, which the caller gives
    # These repeat for each of a statistic's levels. The caller finds the quantile at LEVEL.
    AHEAD, BEHIND, LEVEL, REACHED


cdef struct Statistic:
    # sum(slopes * Q(levels)), of the values or of their distances from a centre.
    const double* levels
    const double* slopes
    Py_ssize_t n
    bint is_spread, is_centred
    double steepness  # sum(abs(slopes))
    # For a pull down and for one up: 1 / the rows from which the intervals lie among them,
    # and 1 / those for which LIKELY is the chance.
    double per_enough[2]
    double per_likely[2]


cdef struct Group:
    const double* pairs  # (x, weight)
    Py_ssize_t n
    double size, centre, unshrunk
    const double* quantiles  # its own at the statistic's levels, `stride` apart
    Py_ssize_t stride
    double* notes  # or NULL


cdef inline double noted(
    const Group* group, int note, Py_ssize_t k, double shown
) noexcept nogil:
    """Return a note for level k. If it is NaN, it first becomes what the rows have shown."""
    if not group.notes:
        return shown
    cdef double* entry = group.notes + note + k * (<int>REACHED + 1 - <int>AHEAD)
    entry[0] = entry[0] if entry[0] == entry[0] else shown
    return entry[0]


cdef inline double per_likely(double beyond) noexcept nogil:
    return log(1 - beyond) / log(LIKELY)


cdef inline double room_past_end(double likely_sizes) noexcept nogil:
    """In ranges of the rows, for a group of so many times the rows of `per_likely`."""
    return 0.5 - 2.5 * likely_sizes


cdef void prepare(Statistic* statistic) noexcept nogil:
    cdef Py_ssize_t k
    cdef int rises
    cdef double level, beyond, deviation, root
    statistic.steepness = 0
    for k in range(statistic.n):
        statistic.steepness += fabs(statistic.slopes[k])
    for rises in range(2):
        beyond = 1  # the least share that lies past a level, on the side that it moves to
        for k in range(statistic.n):
            level = statistic.levels[k]
            if rises or statistic.is_spread:
                beyond = min(beyond, 1 - level)
            if not rises or statistic.is_spread:
                beyond = min(beyond, level)
        # This solves `beyond = reach_of(beyond, n)` for 1 / n.
        deviation = REACH * sqrt(beyond * (1 - beyond))
        root = (sqrt(deviation * deviation + 4 * beyond) - deviation) / 2
        statistic.per_enough[rises] = root * root
        statistic.per_likely[rises] = per_likely(beyond)


cdef inline double reach_of(double level, double size) noexcept nogil:
    return REACH * sqrt(level * (1 - level) / size) + 1 / size


cdef inline double room_to_end(
    const Group* group, Py_ssize_t k, double quantile, double sign, double step, double past
) noexcept nogil:
    """How far the rows reach beyond a quantile, plus `past` times their range, up to `step`.

    A row that is far lighter than the rest reaches only a part of the way, and so fades out.
    """
    cdef const double* pairs = group.pairs
    cdef Py_ssize_t i
    cdef double gap, total = 0, ahead = 0, behind = 0
    for i in range(group.n):
        total += kept_if(pairs[2 * i] == pairs[2 * i], pairs[2 * i + 1])
    cdef double per_weight = group.size / (LIGHT_ROW * noted(group, TOTAL, 0, total))
    for i in range(group.n):
        gap = sign * (pairs[2 * i] - quantile) * min(pairs[2 * i + 1] * per_weight, 1)
        ahead, behind = max(ahead, gap), max(behind, -gap)
    ahead, behind = noted(group, AHEAD, k, ahead), noted(group, BEHIND, k, behind)
    return min(ahead + past * (ahead + behind) if past > 0 else ahead, step)


cdef double room_to_level(
    Selector selector, const Statistic* statistic, const Group* group, Py_ssize_t k,
    double sign, double step, double level,
) except -1 nogil:
    """How far the type 7 quantile at this level lies beyond quantile k, up to `step`."""
    cdef Sides sides, other
    cdef double quantile = group.quantiles[k * group.stride]
    cdef double reached, goal = quantile + sign * step
    if group.notes:
        noted(group, LEVEL, k, level)
        return min(max(0.0, sign * (noted(group, REACHED, k, goal) - quantile)), step)
    spend(group.n)
    if statistic.is_centred:  # a distance is a value that lies so far above or below the centre
        loops().weigh_pairs(group.pairs, group.n, 1, group.centre + goal, &sides)
        loops().weigh_pairs(group.pairs, group.n, -1, goal - group.centre, &other)
        sides.left, sides.right = sides.left - other.right, sides.right + other.right
        if sign < 0:
            sides.left, sides.right = sides.right, sides.left
    else:
        loops().weigh_pairs(group.pairs, group.n, sign, sign * goal, &sides)
    # Mostly the weight that falls short of the goal ends before the level's window starts.
    cdef double start = (level if sign > 0 else 1 - level) * (1 - 1 / group.size)
    if sides.left <= start * (sides.left + sides.right) < INFINITY:
        return step
    cdef Source source = pairs_source(group.pairs, group.n)
    source.centred, source.centre = statistic.is_centred, group.centre
    selector.quantiles(&source, &level, 1, &reached)
    return min(max(0.0, sign * (reached - quantile)), step)


cdef inline double heaviest_of(const Group* group) noexcept nogil:
    cdef const double* pairs = group.pairs
    cdef double heaviest = 0
    cdef Py_ssize_t i
    for i in range(group.n):
        heaviest = max(heaviest, kept_if(pairs[2 * i] == pairs[2 * i], pairs[2 * i + 1]))
    return noted(group, HEAVIEST, 0, heaviest)


cdef double error_of_mean(
    const Statistic* statistic, const Group* group, double unit
) noexcept nogil:
    """Tukey and McLaughlin's standard error, from the values clipped at the cuts, in a unit."""
    cdef const double* pairs = group.pairs
    cdef double low = group.quantiles[0], high = group.quantiles[group.stride]
    cdef double offset, share, heaviest = heaviest_of(group), total = 0, mean = 0, squares = 0
    cdef Py_ssize_t i
    for i in range(group.n):
        if pairs[2 * i] == pairs[2 * i] and pairs[2 * i + 1] > 0:
            offset = (clamp(pairs[2 * i], low, high) - group.unshrunk) / unit
            offset = clamp(offset, -FARTHEST, FARTHEST)
            share = pairs[2 * i + 1] / heaviest
            total += share
            mean += share * offset
            squares += share * offset * offset
    total, mean = noted(group, SHARES, 0, total), noted(group, OFFSETS, 0, mean)
    squares = noted(group, SQUARED_OFFSETS, 0, squares)
    cdef double variance = max(squares / total - (mean / total) ** 2, 0)
    return sqrt(variance / group.size) / (statistic.levels[1] - statistic.levels[0])


cdef double allowed_of_mean(
    const Statistic* statistic, const Group* group, double pull
) noexcept nogil:
    cdef double step = fabs(pull), middle = (statistic.levels[0] + statistic.levels[1]) / 2
    cdef double beyond = 1 - middle if pull > 0 else middle
    cdef double past = room_past_end(group.size * per_likely(beyond))
    cdef double to_end = room_to_end(group, 0, group.unshrunk, copysign(1, pull), step, past)
    return min(REACH * error_of_mean(statistic, group, step), to_end / step)


cdef inline double allowed_part(
    Selector selector, const Statistic* statistic, const Group* group, double pull
) except -1 nogil:
    """The part of a pull that there is room for, when each quantile takes an equal step."""
    cdef Py_ssize_t k
    cdef double sign, level, room, lacking = 0
    cdef double step = fabs(pull) / statistic.steepness
    # The intervals take over gradually, so that no size of group shows a step.
    cdef double enough = group.size * statistic.per_enough[pull > 0]
    cdef double by_interval = between_0_and_1(4 * (enough - 1))
    cdef double past = room_past_end(group.size * statistic.per_likely[pull > 0])
    if statistic.is_spread:
        lacking = (1 - by_interval) * max(fabs(pull) - group.unshrunk, 0)
    for k in range(statistic.n):
        sign, level = copysign(1, pull * statistic.slopes[k]), statistic.levels[k]
        if by_interval < 1 and not statistic.is_spread:
            room = room_to_end(group, k, group.quantiles[k * group.stride], sign, step, past)
            lacking += fabs(statistic.slopes[k]) * (1 - by_interval) * (step - room)
        if by_interval > 0:
            level = between_0_and_1(level + sign * reach_of(level, group.size))
            room = room_to_level(selector, statistic, group, k, sign, step, level)
            lacking += fabs(statistic.slopes[k]) * by_interval * (step - room)
    return max(1 - lacking / fabs(pull), 0) if lacking else 1


cdef double kept_if_apart(
    const Statistic* statistic, const Group* group, double distance
) noexcept nogil:
    """The part of a pull that is left, if its target lies many ranges of a few rows away.

    Ranks cannot tell that of so few. Rows that tie show no range, so this fades with the rest.
    """
    cdef const double* pairs = group.pairs
    cdef double square, share, total = 0, squares = 0, fourths = 0
    cdef double heaviest = heaviest_of(group)
    cdef double middle = group.unshrunk, ranges = SPREAD_REACH
    cdef double firmness = between_0_and_1((FEW_ROWS - group.size) / 4)
    cdef Py_ssize_t i
    if statistic.is_spread:  # a narrow pair is common, and its spread would blow up new rows
        middle = group.centre if statistic.is_centred else group.quantiles[0]
        firmness *= between_0_and_1(group.size - SURE_ROWS)
    for i in range(group.n):
        if pairs[2 * i] == pairs[2 * i] and pairs[2 * i + 1] > 0:
            square = min(((pairs[2 * i] - middle) / distance) ** 2, FARTHEST)
            share = pairs[2 * i + 1] / heaviest
            total += share
            squares += share * square
            fourths += share * square * square
    total, squares = noted(group, SHARES, 0, total), noted(group, SQUARES, 0, squares)
    fourths = noted(group, FOURTHS, 0, fourths)
    if not 0 < 4 * fourths < squares:
        return 1
    if not statistic.is_spread:
        ranges = pow(PAIR_REACH, 1 / max(group.size - 1, 1))
        share = statistic.levels[0] + statistic.levels[statistic.n - 1] - 1  # 0 for a centre
        ranges *= 1 + fabs(share)  # a tail lies beyond the rows more often
    firmness *= between_0_and_1(8 * (squares / total) * (squares / fourths) - 0.5)
    # Their range is about twice sqrt(fourths / squares), in units of the distance.
    return 1 - firmness * (1 - min(ranges * ranges * 4 * fourths / squares, 1))


def pull_segments(
    Selector selector not None, const double[:, ::1] rows, const Py_ssize_t[::1] bounds,
    Py_ssize_t start, Py_ssize_t stop, const double[::1] levels, const double[::1] slopes,
    bint is_spread, bint is_mean, const double[::1] centres, const double[:, ::1] quantiles,
    const double[::1] sizes, const double[::1] odds, const double[::1] credibilities,
    const double[::1] unshrunk, double[::1] out, double[:, ::1] notes,
):
    """Limit out[i], a blend of unshrunk[i] and a target, by segment i of the rows.

    The statistic is sum(slopes * Q(levels)), of abs(x - centres[i]) unless those are None.
    If `is_mean`, it is instead the mean between its two levels.
    quantiles[k, i] is the segment's own at levels[k]. The selector's plan is for type 7.
    `notes` is None, or has a row for each segment.
    """
    cdef Statistic statistic
    cdef Group group
    cdef Py_ssize_t i
    cdef double pull, firmness, is_open, leeway, allowed, kept
    cdef double sure_rows = SURE_ROWS_OF_SPREAD if is_spread else SURE_ROWS
    statistic.levels, statistic.slopes, statistic.n = &levels[0], &slopes[0], levels.shape[0]
    statistic.is_spread, statistic.is_centred = is_spread, centres is not None
    prepare(&statistic)
    group.stride = quantiles.shape[1]
    with nogil:
        for i in range(start, stop):
            spend_on_row(i, SCATTERED_ROW)
            pull = out[i] - unshrunk[i]
            # Too few rows set no limit. Nor do rows that may all fall short, in a group that
            # is like the rest.
            is_open = between_0_and_1(3 - 2 * sizes[i] * statistic.per_likely[pull > 0])
            firmness = between_0_and_1(1 + (sizes[i] - sure_rows) / 2)
            firmness *= 1 - is_open * between_0_and_1(2 - 2 * odds[i])
            if not (pull and isfinite(pull)):
                continue
            group.n = bounds[i + 1] - bounds[i]
            group.pairs = &rows[bounds[i], 0] if group.n else NULL
            group.notes = NULL if notes is None else &notes[i, 0]
            group.size, group.unshrunk = sizes[i], unshrunk[i]
            group.quantiles = &quantiles[0, i]
            group.centre = centres[i] if statistic.is_centred else 0
            kept = 1
            if 1 < sizes[i] < FEW_ROWS:
                kept = kept_if_apart(&statistic, &group, pull / (1 - credibilities[i]))
            leeway = 1 + is_open * max(FIRM / max(odds[i], 1) - 1, 0)
            leeway *= min((1 - credibilities[i]) / LEAST_ASKED, 1)
            if firmness > 0:
                if is_mean:
                    allowed = allowed_of_mean(&statistic, &group, pull / leeway)
                else:
                    allowed = allowed_part(selector, &statistic, &group, pull / leeway)
                # It is squared: the farther a target lies beyond the room, the less it says.
                kept = min(kept, 1 - firmness * (1 - min(allowed * allowed, 1)))
            if kept < 1:
                out[i] = unshrunk[i] + pull * kept
