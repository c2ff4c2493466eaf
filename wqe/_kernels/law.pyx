"""Each method's distribution F, and the window of weight where it lies."""

from libc.math cimport sqrt

from .beta cimport highest_density_edge, tail_edge
from .common cimport mirrored, scaled


cdef void set_law(
    Law* law, const Options* options, double q, Size size, double total, double depth
) noexcept nogil:
    """Set F for a sample of weight `total`.

    Harrell-Davis is Beta((n* + 1) q, (n* + 1)(1 - q)); its window leaves out a mass of
    at most exp(-depth) on each side. The trimmed form keeps the highest density
    interval of the given width.
    """
    cdef double width, spare, root, tilt = 2 * q - 1
    cdef Cut outside
    law.a = (size.n + 1) * q
    law.b = (size.n + 1) * (1 - q)
    if options.method == HF or min(law.a, law.b) > 1e20:
        # So narrow a Beta is a point to within rounding, as the uniform window is.
        law.shape, law.window = UNIFORM, hyndman_fan(options, q, size, total)
    elif q == 0 or q == 1:
        outside = Cut(q * total, (1 - q) * total)
        law.shape = LEAST if q == 0 else GREATEST
        law.window = Window(outside, outside, 0, 0)
    elif options.method == HD:
        law.shape = BETA
        law.window = Window(
            scaled(tail_edge(law.a, law.b, depth), total),
            scaled(mirrored(tail_edge(law.b, law.a, depth)), total),
            0, 0,
        )
    else:
        if options.fixed_width:
            width, spare = options.width, 1 - options.width
        else:
            root = sqrt(size.n)
            width, spare = 1 / root, size.excess / (root * (root + 1))
        outside = highest_density_edge(
            size.excess * q + tilt, size.excess * (1 - q) - tilt, width, spare
        )
        law.shape = BETA
        law.window = with_slack(
            scaled(Cut(outside.below, outside.above + width), total),
            scaled(Cut(outside.below + width, outside.above), total),
            width * total, 0,
        )
    law.unbounded = options.method == HD and 0 < q < 1
