# The rules for the size of a forecast's errors, one row at a time.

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


cdef struct Part:
    double half_life, share  # of the blend
    double mean, weight


cdef struct Scale:
    # A blend of the mean absolute errors at ascending half-lives.
    Part* parts
    Py_ssize_t n_parts
    double far
    bint restarts
    double value
    double unit  # the heaviest weight so far, so that no sum of them overflows
    double recent[RECENT]  # the latest first, and 0 before there are so many


cdef struct Count:
    # Of the errors that are remembered.
    Moments moments
    double unit


cdef object make_scale(Scale* scale, half_lives, shares, double far, bint restarts)


cdef inline double error_of(double outcome, double forecast) noexcept nogil:
    """An infinite one leaves everything finite."""
    cdef double error = outcome - forecast
    return clamp(error, -1e300, 1e300) if error == error else NAN


cdef inline double ratio_of(double error, double scale) noexcept nogil:
    if error == 0 and scale == 0:
        return 0
    return error / scale if fabs(error / scale) <= LARGEST_RATIO else NAN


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
    """An error counts for at most `far` scales.

    The limit also follows the smaller of the two nonzero errors before, so that a lasting
    rise is believed from its third row, even after a scale of zero.
    """
    cdef double usual = min(scale.recent[0], scale.recent[1])
    cdef Part* part
    cdef Py_ssize_t k
    size = min(size, scale.far * (scale.value if scale.value > usual else usual))
    scale.value = 0
    for k in range(scale.n_parts):
        part = scale.parts + k
        part.weight += weight
        part.mean += (size - part.mean) * (weight / part.weight)
        scale.value += part.share * part.mean


cdef inline void follow_fall(Scale* scale, double size) noexcept nogil:
    """Note a nonzero error, and perhaps start again from recent ones that are `far` below.

    A mean alone would take a half-life for each halving.
    """
    cdef double largest = size, mean = size / RECENT
    cdef Py_ssize_t k
    for k in range(RECENT - 1, 0, -1):
        scale.recent[k] = scale.recent[k - 1]
        largest = max(largest, scale.recent[k])
        mean += scale.recent[k] / RECENT
    scale.recent[0] = size
    if scale.restarts and scale.value > scale.far * largest:
        scale.value = mean
        for k in range(scale.n_parts):
            scale.parts[k].mean, scale.parts[k].weight = mean, scale.parts[0].weight


cdef inline void clear_scale(Scale* scale) noexcept nogil:
    cdef Py_ssize_t k
    scale.value, scale.unit = NAN, 0
    for k in range(scale.n_parts):
        scale.parts[k].mean = scale.parts[k].weight = 0
    for k in range(RECENT):
        scale.recent[k] = 0


cdef inline void add_to_scale(
    Scale* scale, double error, double weight, double step
) noexcept nogil:
    cdef double factor = raise_unit(&scale.unit, weight if error == error else 0)
    cdef double size = fabs(error) if weight / scale.unit > 0 else NAN
    cdef Py_ssize_t k
    for k in range(scale.n_parts):
        scale.parts[k].weight *= factor * decay(step, scale.parts[k].half_life)
    if size == 0 or (size > 0 and scale.recent[1] > 0):
        count_error(scale, size, weight / scale.unit)
    if size > 0:
        follow_fall(scale, size)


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
