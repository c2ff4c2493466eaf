# The rules for the size of a forecast's errors, one row at a time.
#
# The scale blends three decayed means of the errors' sizes: a quick, a middle and a slow one.
# A few large errors are taken for a fault, and are forgotten once the errors are usual again.
# If such bursts keep coming, the series is bursty, and the slow mean keeps them in mind.
# The constants were chosen on the series of benchmarks/evidence/intervals.py.

from libc.math cimport NAN, exp2, fabs, isinf

from ..formula.effective_size cimport (
    KISH,
    Ess,
    Moments,
    effective_size,
    merged,
    moments_of,
    scaled_moments,
)
from ..support.arithmetic cimport clamp

cdef enum:
    RECENT = 5  # nonzero errors; so many are not all far below their scale by chance
    LARGEST_RATIO = 100  # beyond it the error was wild or the scale void, and it is left out
    LARGEST_IN_FAULT = 6  # the same for a row that follows a large error
    LARGE = 5  # times the usual error. Two such in a row are a fault
    QUICK = 0
    MIDDLE = 1
    SLOW = 2
    PARTS = 3
    FAR = 20  # times the errors before: a burst, and the most that one error counts for
    SLOW_CAP = 3  # times the usual error: the most that one counts for in the slow mean
    BURSTY_CAP = 200  # the same in a bursty series
    COLLAPSE = 12  # times the recent errors: a slow mean above that starts again from them
    BURSTY = 2  # a series is bursty while it remembers more bursts than these
    MOST_BURSTS = 4  # so that it stops being bursty within one memory
    BURST_MEMORY = 5  # slow half-lives


cdef struct Part:
    double half_life, mean, weight


cdef struct Reading:
    double value  # the scale, or NaN
    double lead  # what a larger share of the quick mean would add to it


cdef struct Scale:
    Part parts[PARTS]
    Reading now
    double quick_share
    double bursts, faults  # decayed counts
    double nonzero  # the part of the slow weight whose errors are not zero
    double unit  # the heaviest weight so far, so that no sum of them overflows
    double recent[RECENT]  # the latest first, and 0 before there are so many


cdef struct Count:
    # Of the errors that are remembered.
    Moments moments
    double unit


cdef inline double error_of(double outcome, double forecast) noexcept nogil:
    """An infinite one leaves everything finite."""
    cdef double error = outcome - forecast
    return clamp(error, -1e300, 1e300) if error == error else NAN


cdef inline bint is_bursty(const Scale* scale) noexcept nogil:
    return scale.bursts > BURSTY


cdef inline double usual_size(const Scale* scale) noexcept nogil:
    """The slow mean of the errors that are not zero, or 0 if there are none."""
    cdef const Part* slow = &scale.parts[SLOW]
    return slow.mean * (slow.weight / scale.nonzero) if scale.nonzero > 0 else 0


cdef inline double ratio_of(const Scale* scale, double error, double known) noexcept nogil:
    """An error over the scale that its forecast knew, or NaN if the quantiles should skip it.

    A fault of several rows would give a large ratio for each until the scale has risen, which
    under a lag takes a whole horizon. So only its first counts, unless faults keep coming.
    """
    cdef const Part* parts = scale.parts
    cdef bint in_fault = (
        scale.recent[0] > LARGE * usual_size(scale)
        and parts[SLOW].weight > 3 * parts[MIDDLE].weight  # or the slow mean knows too little
        and max(scale.faults, scale.bursts) <= BURSTY
    )
    cdef double largest = <double>LARGEST_IN_FAULT if in_fault else <double>LARGEST_RATIO
    if error == 0 and known == 0:
        return 0
    return error / known if fabs(error / known) <= largest else NAN


cdef inline double raise_unit(double* unit, double weight) noexcept nogil:
    """Returns the factor for what was held in the old unit."""
    cdef double before = unit[0]
    if not weight > before:
        return 1
    unit[0] = weight
    return before / weight


cdef inline double decay(double step, double half_life) noexcept nogil:
    return 1 if isinf(half_life) else exp2(-step / half_life)


cdef inline void count_error(Scale* scale, double size, double weight) noexcept nogil:
    """Add an error to the means, each of which takes only so much of it.

    The cap of the two shorter ones follows the smaller of the two nonzero errors before, so a
    lasting rise is believed from its third row, even after a scale of zero.
    """
    cdef double cap = FAR * max(scale.parts[SLOW].mean, min(scale.recent[0], scale.recent[1]))
    cdef double slow_cap = usual_size(scale) * (BURSTY_CAP if is_bursty(scale) else SLOW_CAP)
    cdef Part* part
    cdef int k
    if not slow_cap > 0:
        slow_cap = cap
    scale.nonzero += weight if size > 0 else 0
    for k in range(PARTS):
        part = &scale.parts[k]
        part.weight += weight
        part.mean += (min(size, slow_cap if k == SLOW else cap) - part.mean) * (
            weight / part.weight
        )


cdef inline void learn_quick_share(
    Scale* scale, double size, double weight, Reading known
) noexcept nogil:
    """The quick mean counts as far as it has foretold the size of errors, and else is noise.

    This is a step up the gradient of the Laplace likelihood. A light row takes a shorter one.
    """
    cdef double rate = 0.005 * min(15 * weight / scale.parts[MIDDLE].weight, 1), largest = 0.4
    cdef double surprise = min(size / known.value, <double>FAR) - 1
    if known.value > 0:
        scale.quick_share += rate * surprise * clamp(known.lead / known.value, -2, 2)
        scale.quick_share = clamp(scale.quick_share, 0, largest)


cdef inline void note_size(Scale* scale, double size) noexcept nogil:
    """Keep a nonzero error. Three in a row that are far above the three before are a burst."""
    cdef double* recent = scale.recent
    cdef int k
    if recent[4] > 0 and min(size, recent[0], recent[1]) > FAR * max(
        recent[2], recent[3], recent[4]
    ):
        scale.bursts = min(scale.bursts + 1, <double>MOST_BURSTS)
    if min(size, recent[0]) > LARGE * usual_size(scale) >= recent[1]:
        scale.faults = min(scale.faults + 1, <double>MOST_BURSTS)
    for k in range(RECENT - 1, 0, -1):
        recent[k] = recent[k - 1]
    recent[0] = size


cdef inline void follow_fall(Scale* scale) noexcept nogil:
    """Start again from recent errors that are all below the means, which would otherwise take
    a half-life for each halving.
    """
    cdef Part* parts = scale.parts
    cdef double largest = 0, mean = 0, raised = 1.5
    cdef int k
    for k in range(RECENT):
        largest = max(largest, scale.recent[k])
        mean += scale.recent[k] / RECENT
    if parts[SLOW].mean > COLLAPSE * largest:
        parts[QUICK].mean = parts[MIDDLE].mean = parts[SLOW].mean = mean
        parts[SLOW].weight = scale.nonzero = parts[MIDDLE].weight
    elif parts[MIDDLE].mean > raised * max(largest, parts[SLOW].mean):
        parts[MIDDLE].mean = max(mean, parts[SLOW].mean)
        parts[QUICK].mean = min(parts[QUICK].mean, parts[MIDDLE].mean)


cdef inline void blend(Scale* scale) noexcept nogil:
    """The slow mean lags far behind a lasting rise, so the middle one holds it up."""
    cdef double middle = scale.parts[MIDDLE].mean
    cdef double slow = max(scale.parts[SLOW].mean, 0.7 * middle)
    cdef double steady = middle + (0.6 if is_bursty(scale) else 1 / 3.0) * (slow - middle)
    scale.now.lead = scale.parts[QUICK].mean - steady
    scale.now.value = steady + scale.quick_share * scale.now.lead


cdef inline void clear_scale(Scale* scale, const double* half_lives) noexcept nogil:
    cdef int k
    scale.now, scale.quick_share = Reading(NAN, NAN), 0.2
    scale.bursts = scale.faults = scale.nonzero = scale.unit = 0
    for k in range(PARTS):
        scale.parts[k] = Part(half_lives[k], 0, 0)
    for k in range(RECENT):
        scale.recent[k] = 0


cdef inline void add_to_scale(
    Scale* scale, double error, double weight, double step, Reading known
) noexcept nogil:
    """`known` is the reading that the forecast could use."""
    cdef double factor = raise_unit(&scale.unit, weight if error == error else 0)
    cdef double size = fabs(error) if weight / scale.unit > 0 else NAN
    cdef bint counts = size == 0 or (size > 0 and scale.recent[1] > 0)
    cdef double kept = 1
    cdef int k
    for k in range(PARTS):
        kept = factor * decay(step, scale.parts[k].half_life)
        scale.parts[k].weight *= kept
    scale.nonzero *= kept
    kept = decay(step, BURST_MEMORY * scale.parts[SLOW].half_life)
    scale.bursts *= kept
    scale.faults *= kept
    if counts:
        count_error(scale, size, weight / scale.unit)
        learn_quick_share(scale, size, weight / scale.unit, known)
    if size > 0:
        note_size(scale, size)
        if not is_bursty(scale):
            follow_fall(scale)
    if counts:
        blend(scale)


cdef inline void add_to_count(
    Count* count, double ratio, double weight, double step, double half_life
) noexcept nogil:
    weight = weight if ratio == ratio else 0
    cdef double factor = raise_unit(&count.unit, weight) * decay(step, half_life)
    count.moments = scaled_moments(count.moments, factor)
    if weight / count.unit > 0:
        count.moments = merged(moments_of(weight / count.unit), count.moments, Ess(KISH, 2))


cdef inline double size_of(const Count* count) noexcept nogil:
    """Kish's n*, or 0."""
    return effective_size(count.moments, Ess(KISH, 2), 1).n if count.moments.count else 0
