"""Each method's F, and the window of weight where it rises."""

from libc.math cimport sqrt

from .beta cimport highest_density_edge, tail_edge
from .cuts cimport mirrored, scaled

# With both parameters past this, a Beta is a point to within rounding, as the uniform
# window is.
cdef double POINT_PARAMETER = 1e20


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
