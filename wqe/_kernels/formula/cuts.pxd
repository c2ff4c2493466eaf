# The paper's t: points on the axis of cumulative weight. loop_types.h describes a cut.

from ..simd.loop_types cimport Cut, Window


cdef inline double distance(Cut start, Cut stop) noexcept nogil:
    """The signed weight from one cut to another, measured from the nearer end."""
    if start.below + stop.below <= start.above + stop.above:
        return stop.below - start.below
    return start.above - stop.above


cdef inline Cut moved(Cut cut, double weight) noexcept nogil:
    return Cut(cut.below + weight, cut.above - weight)


cdef inline Cut mirrored(Cut cut) noexcept nogil:
    return Cut(cut.above, cut.below)


cdef inline Cut scaled(Cut cut, double factor) noexcept nogil:
    return Cut(cut.below * factor, cut.above * factor)


cdef inline Window between(
    double start, double stop, double total, double slack
) noexcept nogil:
    """The window between two positions counted from the bottom."""
    return Window(Cut(start, total - start), Cut(stop, total - stop), slack, slack)
