# The paper's F: the CDF on the axis of cumulative weight that an estimator averages over.

from libc.float cimport DBL_EPSILON

from ..simd.loop_types cimport Cut, Window
from ..support.arithmetic cimport clamp
from .effective_size cimport SUM, Ess, Size


cdef enum:
    UNDERFLOW_DEPTH = 750  # exp(-750) is zero


cdef enum Method:
    HF
    HD
    THD
    INVERTED  # Hyndman and Fan's types 1 and 2, which the paper does not weight
    AVERAGED


cdef struct Options:
    Method method
    # Hyndman and Fan's h = (n + 1 - alpha - beta) q + alpha.
    double alpha, beta
    bint fixed_width
    double width
    Ess ess


cdef enum Shape:
    UNIFORM
    BETA
    LEAST     # all mass on the least value: the limit of BETA at q = 0
    GREATEST
    STEP      # all mass at q, on the row below if that is a cut
    HALVED_STEP  # or half on each row


cdef struct Cdf:
    Shape shape
    Window window  # the weight that carries coefficients
    double q, a, b
    bint unbounded  # F has mass outside the window too, if very little


cdef inline double sum_error(double weight) noexcept nogil:
    """A bound on the rounding of a cumulative weight."""
    return 8 * DBL_EPSILON * weight


cdef inline Window with_slack(
    Cut low, Cut high, double width, double q_error
) noexcept nogil:
    """Allow for rounding in the sums and in q, but never much of a resolved window."""
    cdef double start = min(low.below, low.above), stop = min(high.below, high.above)
    cdef double resolved = width if width > DBL_EPSILON * start else start
    cdef double most = 1e-3  # of that, so that slack never hides a row that counts
    return Window(
        low, high,
        min(sum_error(start) + q_error, most * min(start, resolved)),
        min(sum_error(stop) + q_error, most * min(stop, resolved)),
    )


cdef inline Window hyndman_fan(
    const Options* options, double q, Size size, double total
) noexcept nogil:
    """F is uniform on [(h - 1) / n*, h / n*], with h clamped to [1, n*]."""
    cdef double shift = (1 - options.beta) * q - (1 - options.alpha) * (1 - q)
    cdef double width = total / size.n
    cdef double below = clamp(size.excess * q + shift, 0, size.excess)
    cdef double above = clamp(size.excess * (1 - q) - shift, 0, size.excess)
    cdef double q_error = DBL_EPSILON * q * size.excess * width
    if options.ess.kind == SUM:  # n* - 1 is a difference, with the error of the total
        q_error += sum_error(min(q, 1 - q)) * total
    return with_slack(
        Cut(below * width, (above + 1) * width),
        Cut((below + 1) * width, above * width),
        width,
        q_error,
    )


cdef inline bint looks_exact(double total) noexcept nogil:
    """Whether a sum has ten bits to spare, as one of counts has and a rounded one has not."""
    cdef double raised = total * 1025
    return raised - (raised - total) == total


cdef inline int side_of_step(Cut cut, double q) noexcept nogil:
    """1 if a cut is past the step at q, -1 if it is before, and 0 if it is on it.

    Counts are held to NumPy's test, t >= q. Other weights are on it within rounding.
    """
    cdef double total = cut.below + cut.above, t = cut.below / total, slack = 0
    if not (looks_exact(cut.below) and looks_exact(total)):
        slack = sum_error(min(q, 1 - q)) + DBL_EPSILON * q
    return (t > q + slack) - (t < q - slack)


cdef inline double beta_parameter(double share, Size size) noexcept nogil:
    """Both Beta methods have a = (n* + 1) q and b = (n* + 1)(1 - q)."""
    return (size.n + 1) * share


cdef Cut tail_edge(double a, double b, double depth) noexcept nogil
cdef Window trimmed_harrell_davis(
    const Options* options, double q, Size size, double total
) noexcept nogil
cdef void set_cdf(
    Cdf* cdf, const Options* options, double q, Size size, double total, double depth
) noexcept nogil
