"""Each method's F, and the window of weight where it rises."""

from libc.math cimport exp, fabs, log1p, sqrt

from .cuts cimport mirrored, scaled

# With both parameters past this, a Beta is a point to within rounding, as the uniform
# window is.
cdef double POINT_PARAMETER = 1e20

cdef int NEWTON_STEPS = 100      # enough for bisection alone to finish
cdef double LAST_STEP = 1e-9     # of Newton's method: the next error is this squared
cdef double LEAST_EDGE = 1e-305  # where that search stops, short of subnormal numbers
cdef double ZERO_EDGE = 1e-300   # an edge below this has met that stop, and is 0


cdef Cut tail_edge(double a, double b, double depth) noexcept nogil:
    """A point of [0, 1] with a mass of at most exp(-depth) below it.

    The mass below t is at most exp(-(a + b) KL(q, t)), where q is the mean. KL is at
    least (q - t)**2 / (2 max s(1 - s)) over s in [t, q], and q log(q / t) - q.
    """
    cdef double q = a / (a + b), p = b / (a + b), c = depth / (a + b), reach, near_zero
    if q <= p:
        reach = sqrt(2 * c * p) * sqrt(q)
    else:
        reach = min(sqrt(c / 2), c + sqrt(c) * sqrt(c + 2 * p))
    near_zero = q * exp(-1 - depth / a)
    if q - reach > near_zero:
        return Cut(q - reach, p + reach)
    return Cut(near_zero, 1 - near_zero)


cdef Cut highest_density_edge(
    double a1, double b1, double width, double spare
) noexcept nogil:
    """Divide `spare` = 1 - width between the two sides of the highest density interval.

    a1 and b1 are the parameters less one. The log densities at the two ends are equal:
    a1 log(1 + width / below) = b1 log(1 + width / above).
    """
    cdef double low, high, t, rest, gap, slope, step
    cdef int _iteration
    if a1 == b1:
        return Cut(spare / 2, spare / 2)
    if a1 > b1:
        return mirrored(highest_density_edge(b1, a1, width, spare))
    if a1 <= 0 or spare == 0:
        return Cut(0, spare)

    # Newton's method on log(t), kept within bounds. The interval holds the mode.
    high = min(a1 / (a1 + b1), spare / 2)
    low = max(a1 / (a1 + b1) - width, LEAST_EDGE)
    t = min(max(a1 / (a1 + b1) * spare, low), high)
    for _iteration in range(NEWTON_STEPS):
        rest = spare - t
        gap = a1 * log1p(width / t) - b1 * log1p(width / rest)
        if gap > 0:
            low = t
        else:
            high = t
        slope = width * (a1 / (t + width) + b1 * t / (rest * (rest + width)))
        step = gap / slope
        if fabs(step) < LAST_STEP:
            t += t * step
            break
        t *= exp(step)
        if not low < t < high:
            t = sqrt(low) * sqrt(high)
    if t < ZERO_EDGE:
        t = 0
    return Cut(t, spare - t)


cdef inline Window harrell_davis(double a, double b, double total, double depth) noexcept nogil:
    """The window of Beta(a, b) that leaves out a mass of at most exp(-depth) a side."""
    return Window(
        scaled(tail_edge(a, b, depth), total),
        scaled(mirrored(tail_edge(b, a, depth)), total),
        0, 0,
    )


cdef Window trimmed_harrell_davis(
    const Options* options, double q, Size size, double total
) noexcept nogil:
    """The Beta's highest density interval, by default of the width 1 / sqrt(n*)."""
    cdef double width = options.width, spare = 1 - width, root, tilt = 2 * q - 1
    if not options.fixed_width:
        root = sqrt(size.n)
        width, spare = 1 / root, size.excess / (root * (root + 1))
    cdef Cut outside = highest_density_edge(
        size.excess * q + tilt, size.excess * (1 - q) - tilt, width, spare
    )
    return with_slack(
        scaled(Cut(outside.below, outside.above + width), total),
        scaled(Cut(outside.below + width, outside.above), total),
        width * total, 0,
    )


cdef void set_cdf(
    Cdf* cdf, const Options* options, double q, Size size, double total, double depth
) noexcept nogil:
    """Set F for a sample of weight `total`. Only Harrell-Davis has a use for `depth`."""
    cdef Cut at = Cut(q * total, (1 - q) * total)
    cdef bint is_step = options.method == INVERTED or options.method == AVERAGED
    cdf.q = q
    cdf.a, cdf.b = beta_parameter(q, size), beta_parameter(1 - q, size)
    if options.method == HF or (min(cdf.a, cdf.b) > POINT_PARAMETER and not is_step):
        cdf.shape, cdf.window = UNIFORM, hyndman_fan(options, q, size, total)
    elif q == 0 or q == 1:
        cdf.shape, cdf.window = LEAST if q == 0 else GREATEST, Window(at, at, 0, 0)
    elif is_step:
        cdf.shape = STEP if options.method == INVERTED else HALVED_STEP
        cdf.window = Window(at, at, 0, 0)
    elif options.method == HD:
        cdf.shape, cdf.window = BETA, harrell_davis(cdf.a, cdf.b, total, depth)
    else:
        cdf.shape, cdf.window = BETA, trimmed_harrell_davis(options, q, size, total)
    cdf.unbounded = options.method == HD and 0 < q < 1
