"""The rows of a tree as distances from a centre, for quantiles of abs(x - centre).

The rows within any distance are a stretch of the ordered rows. So a window of distances
is one stretch less a shorter one: a *piece* on each side of the centre. Pieces are found
as positions from the bottom, which are only good to the rounding of the total weight.
Where that would show, whole rows are taken instead.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs

from ..formula.cdf cimport UNIFORM
from ..formula.cuts cimport between, distance
from ..formula.weighted_sums cimport weighted_sum
from ..simd.dispatch cimport loops
from ..simd.loop_types cimport Branch, Leaf, Mean, Place
from ..support.memory cimport append, reserve
from ..support.polling cimport spend
from ..support.sums cimport Sum, add, rounded

# As shares of the total weight:
cdef double SLACK = 16 * DBL_EPSILON  # the error of a position
cdef double PADDING = 64 * SLACK      # around a window, so that a ring is sure to hold it
cdef double NARROWEST = 1e-5          # window of which twice the slack is under 1e-9
cdef double NEAR_END = 1e-6           # where a Beta F can be too steep for such positions


cdef Route choose_route(const Nodes* nodes, const Cdf* cdf) noexcept nogil:
    cdef const Window* window = &cdf.window
    if cdf.shape != UNIFORM and (
        min(window.low.below, window.high.above) < NEAR_END * nodes.total
    ):
        return ALL_ROWS
    # A long series has narrow windows too, but no narrower than its rows.
    if distance(window.low, window.high) < min(NARROWEST, 0.5 / nodes.n_rows) * nodes.total:
        return NEAR_ROWS
    return MEAN_OF_PIECES if cdf.shape == UNIFORM else ROWS_OF_PIECES


cdef inline Window stretch(const Nodes* nodes, double start, double stop) noexcept nogil:
    return between(start, stop, nodes.total, SLACK * nodes.total)


cdef inline void find_pieces(
    const Nodes* nodes, const Window* window, double centre, double guess, Window* pieces
) noexcept nogil:
    """`guess` is about the distance in the window, or NaN. It only shortens the search."""
    cdef double near = window.low.below, far = window.high.below
    cdef double inner = loops().nearest_stretch(nodes, centre, near, 0, nodes.total, guess)
    cdef double outer = loops().nearest_stretch(
        nodes, centre, far, inner - distance(window.low, window.high), inner, NAN
    )
    pieces[0] = stretch(nodes, outer, inner)
    pieces[1] = stretch(nodes, inner + near, outer + far)


cdef inline double weight_of(const Window* piece) noexcept nogil:
    """0 for a piece that is there by rounding alone."""
    cdef double weight = piece.high.below - piece.low.below
    return weight if weight > piece.low_slack + piece.high_slack else 0


cdef double mean_of_pieces(
    const Nodes* nodes, const Window* window, double centre, double guess
) noexcept nogil:
    """The mean distance within the window."""
    cdef Window pieces[2]
    cdef double means[2]
    cdef double W[2]
    cdef Py_ssize_t side, n = 0
    cdef Mean mean
    find_pieces(nodes, window, centre, guess, pieces)
    for side in range(2):
        W[n] = weight_of(pieces + side)
        if W[n]:
            mean = loops().mean(nodes, pieces + side)
            means[n] = fabs((mean.centre - centre) + mean.offset)
            n += 1
    W[0] = W[0] / (W[0] + W[1]) if n == 2 else 1
    W[1] = 1 - W[0]
    return weighted_sum(means, W, n)


cdef int append_distances(
    const Rows* rows, Py_ssize_t n_left, double centre, Rows* out
) except -1 nogil:
    """Append ascending rows as ascending distances. The first n_left lie to the left."""
    cdef const double* x = rows.x
    cdef Py_ssize_t i, left = n_left - 1, right = n_left, n = rows.n
    cdef bint leftward
    reserve(out, out.n + n)
    while left >= 0 or right < n:
        leftward = right == n or (left >= 0 and centre - x[left] < x[right] - centre)
        i = left if leftward else right
        out.x[out.n], out.w[out.n] = fabs(x[i] - centre), rows.w[i]
        out.n += 1
        left -= leftward
        right += not leftward
    return 0


cdef int append_pieces(
    Tree tree, const Window* window, double centre, Rows* spare, Rows* out
) except -1 nogil:
    """Append the distances in the window, with only the weight they have there."""
    cdef Window pieces[2]
    find_pieces(&tree.nodes, window, centre, NAN, pieces)
    spare.n = 0
    if weight_of(pieces):
        tree.copy_window(pieces, spare)
    cdef Py_ssize_t n_left = spare.n
    if weight_of(pieces + 1):
        tree.copy_window(pieces + 1, spare)
    return append_distances(spare, n_left, centre, out)


cdef double distance_at(const Nodes* nodes, double centre, double position) noexcept nogil:
    """The distance within which the rows have about this weight."""
    cdef double start = loops().nearest_stretch(nodes, centre, position, 0, nodes.total, NAN)
    cdef Window nearest = stretch(nodes, start, start + position)
    cdef Place ends[2]
    loops().locate(nodes, &nearest, ends)
    return max(fabs(ends[0].x - centre), fabs(ends[1].x - centre))


cdef Ring ring_around(const Nodes* nodes, const Window* window, double centre) noexcept nogil:
    cdef double padding = PADDING * nodes.total
    cdef Ring ring = Ring(centre, 0, INFINITY)
    if window.low.below > 2 * padding:
        ring.inner = distance_at(nodes, centre, window.low.below - padding)
    if window.high.above > 2 * padding:
        ring.outer = distance_at(nodes, centre, window.high.below + padding)
    return ring


cdef struct Lumps:
    Sum inside, outside


cdef inline bint is_lumped(
    Ring ring, double least, double greatest, double weight, Lumps* lumps
) noexcept nogil:
    """Add rows with values in this range to a lump, if none of them is in the ring."""
    cdef double left = ring.centre - greatest, right = least - ring.centre
    if max(left, right) > ring.outer:
        add(&lumps.outside, weight)
    elif max(ring.centre - least, greatest - ring.centre) < ring.inner:
        add(&lumps.inside, weight)
    else:
        return False
    return True


cdef int divide_node(
    const Nodes* nodes, Py_ssize_t index, int tier, double upper, Ring ring, Rows* out,
    Lumps* lumps,
) except -1 nogil:
    """Append a node's rows in the ring, and lump its others. None is above `upper`."""
    cdef const Leaf* leaf
    cdef const Branch* branch
    cdef double end
    cdef Py_ssize_t j
    if tier == 0:
        leaf = nodes.leaves + index
        for j in range(leaf.count):
            if not is_lumped(ring, leaf.x[j], leaf.x[j], leaf.w[j], lumps):
                append(out, leaf.x[j], leaf.w[j])
        return 0
    branch = nodes.branches + index
    for j in range(branch.count):
        end = branch.keys[j + 1] if j + 1 < branch.count else upper
        if not is_lumped(ring, branch.keys[j], end, branch.children[j].weight, lumps):
            divide_node(nodes, branch.children[j].index, tier - 1, end, ring, out, lumps)
    return 0


cdef int copy_ring(const Nodes* nodes, Ring ring, Rows* spare, Rows* out) except -1 nogil:
    """Replace `out` with the distances in the ring, between lumps of any other rows."""
    cdef Lumps lumps = Lumps(Sum(0, 0), Sum(0, 0))
    cdef Py_ssize_t n_left = 0
    spare.n = out.n = 0
    divide_node(nodes, nodes.root, nodes.height, INFINITY, ring, spare, &lumps)
    while n_left < spare.n and spare.x[n_left] < ring.centre:
        n_left += 1
    if lumps.inside.value:
        append(out, NAN, rounded(lumps.inside))
    append_distances(spare, n_left, ring.centre, out)
    if lumps.outside.value:
        append(out, NAN, rounded(lumps.outside))
    return spend(spare.n)


cdef int copy_outliers(
    const Nodes* nodes, double centre, double radius, Rows* spare, Rows* out
) except -1 nogil:
    """Replace `out` with what each value exceeds the radius by, which is mostly one zero."""
    cdef Lumps lumps = Lumps(Sum(0, 0), Sum(0, 0))
    cdef Ring outside = Ring(centre, radius, INFINITY)
    cdef Py_ssize_t i = 0
    spare.n = out.n = 0
    divide_node(nodes, nodes.root, nodes.height, INFINITY, outside, spare, &lumps)
    while i < spare.n and spare.x[i] < centre:
        append(out, min(spare.x[i] - (centre - radius), 0), spare.w[i])
        i += 1
    if lumps.inside.value:
        append(out, 0, rounded(lumps.inside))
    for i in range(i, spare.n):
        append(out, max(spare.x[i] - (centre + radius), 0), spare.w[i])
    return spend(spare.n)
