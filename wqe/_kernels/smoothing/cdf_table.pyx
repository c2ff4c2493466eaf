"""A Beta CDF as a few polynomials, which are quick to make anew whenever n* changes.

They are good to 1e-13 of the whole mass, and not of each tail as `beta_masses` is.
"""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport INFINITY, fabs, isfinite, pow

from ..formula.beta cimport Coarseness, expand_density, panel_reach
from ..formula.cdf cimport BETA, set_cdf
from ..formula.cuts cimport distance, mirrored, moved
from ..formula.tails cimport SHALLOW_DEPTH
from ..simd.dispatch cimport loops
from ..simd.loop_types cimport SPARE, Cut
from ..support.arithmetic cimport clamp
from ..support.memory cimport reserve, resized
from ..support.polling cimport SPECIAL_CALL, spend

cdef enum:
    MOST_PANELS = 64  # three times what any window has been seen to need

# The widest panels that keep the error. The slope is only steep where the mass is slight.
cdef Coarseness COARSE = Coarseness(5, 2.5, 0.6)
cdef double LEAST_TERMS = 1e-13
cdef double WIDEST_END = 1.0 / 64  # each row there costs a power
cdef double END_RISE = 1.5    # of the log density's smooth part, so that its series converges
cdef double NARROWEST = 1e-4  # window; the cuts within a narrower one are too rounded
cdef double SPLITTER = 8193   # leaves 40 bits of n* - 1, so that its rounding remakes no table


cdef void release_table(Table* table) noexcept nogil:
    PyMem_RawFree(table.panels)


cdef inline double mass_beyond(const End* end, double s, double series) noexcept nogil:
    return pow(s, end.exponent) * (end.constant + series)


cdef inline double end_width(double other, Cut near, Cut far) noexcept nogil:
    """The width of the lower end, or 0 if the window from `near` to `far` is clear of it."""
    cdef double width = min(WIDEST_END, END_RISE / other, far.below)
    return width if near.below < width else 0


cdef double expand_end(
    End* end, double own, double other, double edge, double height
) noexcept nogil:
    """Integrate t ** (own - 1) (1 - t) ** (other - 1) term by term, scaled to `height` at
    the end's width. Returns the mass from the window's `edge` to there.
    """
    cdef double term = 1, smooth_part = 1
    cdef double points[2]
    cdef int k
    if not end.width:
        return 0
    end.exponent, end.constant = own, 1 / own
    for k in range(1, TERMS + 1):
        term *= (k - other) * end.width / k
        smooth_part += term
        end.terms[k - 1] = term / (own + k)
    points[0], points[1] = edge / end.width, 1
    loops().evaluate_polynomial(end.terms, points, 2)
    end.outside = mass_beyond(end, edge / end.width, points[0])
    cdef double factor = height * end.width / smooth_part
    cdef double mass = factor * (mass_beyond(end, 1, points[1]) - end.outside)
    scale_end(end, factor)
    return mass


cdef void scale_end(End* end, double factor) noexcept nogil:
    cdef int k
    if end.width:
        end.constant *= factor
        end.outside *= factor
        for k in range(TERMS):
            end.terms[k] *= factor


cdef inline void at_sides(const double* terms, double* left, double* right) noexcept nogil:
    """A polynomial at -1 and 1."""
    cdef double even = 0, odd = 0
    cdef int k
    for k in range(TERMS - 2, -1, -2):
        even += terms[k]
        odd += terms[k + 1]
    left[0], right[0] = even - odd, even + odd


cdef int add_panels(
    Table* table, Cut origin, Cut stop, double* mass, double* height
) except -1 nogil:
    """Cover the weight between two cuts, from a density of `height` at the first. Adds
    their mass, and leaves the density at the second. False if too many are needed.
    """
    cdef double density[TERMS]
    cdef double a = table.cdf.a, b = table.cdf.b, reach, rest, left, right, factor
    cdef bint is_last = not distance(origin, stop) > 0
    cdef Panel* panel
    cdef int k
    while not is_last:
        if table.n_panels == MOST_PANELS:
            return False
        if table.n_panels == table.capacity:
            table.panels = <Panel*>resized(table.panels, table.capacity + 4, sizeof(Panel))
            table.capacity += 4
        panel = table.panels + table.n_panels
        table.n_panels += 1
        reach, rest = panel_reach(a, b, origin, COARSE), distance(origin, stop) / 2
        is_last, reach = rest <= reach, min(reach, rest)
        expand_density(a, b, moved(origin, reach), reach, density, panel.terms)
        panel.centre, panel.per_reach = origin.below + reach, 1 / reach
        origin = moved(origin, 2 * reach)
        panel.end = INFINITY if is_last else origin.below

        at_sides(density, &left, &right)
        factor = height[0] / left * reach
        height[0] *= right / left
        for k in range(TERMS):
            panel.terms[k] *= factor
        at_sides(panel.terms, &left, &right)
        panel.at_centre = mass[0] + left
        mass[0] = panel.at_centre + right
    return True


cdef inline void finish_panel(Panel* panel, double factor) noexcept nogil:
    """Scale a panel, and drop the terms that are then negligible."""
    cdef int k, n = TERMS
    panel.at_centre *= factor
    for k in range(TERMS):
        panel.terms[k] *= factor
    while n > 2 and fabs(panel.terms[n - 2]) + fabs(panel.terms[n - 1]) < LEAST_TERMS:
        n -= 2
    panel.n_terms = n


cdef int fill(Table* table) except -1 nogil:
    """Expand the density across the window, and scale it to a mass of 1. False if unfit."""
    cdef const Cdf* cdf = &table.cdf
    cdef Cut low = cdf.window.low, high = cdf.window.high
    cdef double height = 1
    cdef Py_ssize_t i
    table.n_panels = 0
    table.low.width = end_width(cdf.b, low, high)
    table.high.width = end_width(cdf.a, mirrored(high), mirrored(low))
    cdef double mass = expand_end(&table.low, cdf.a, cdf.b, low.below, height)
    if not add_panels(
        table,
        Cut(table.low.width, 1 - table.low.width) if table.low.width else low,
        Cut(1 - table.high.width, table.high.width) if table.high.width else high,
        &mass, &height,
    ):
        return False
    mass += expand_end(&table.high, cdf.b, cdf.a, high.above, height)
    cdef double factor = 1 / mass
    scale_end(&table.low, factor)
    scale_end(&table.high, factor)
    for i in range(table.n_panels):
        finish_panel(table.panels + i, factor)
    return 0 < factor < INFINITY


cdef int tabulate(Table* table, const Options* options, double q, Size size) except -1 nogil:
    """Make the table that of this n*, to SHALLOW_DEPTH. False if its F does not suit one."""
    cdef double raised = size.excess * SPLITTER, excess = raised - (raised - size.excess)
    cdef Cdf* cdf = &table.cdf
    if not (table.is_made and table.excess == excess):
        table.is_made = False
        set_cdf(cdf, options, q, Size(1 + excess, excess), 1, SHALLOW_DEPTH)
        table.is_usable = (
            cdf.shape == BETA
            and distance(cdf.window.low, cdf.window.high) > NARROWEST
            and fill(table)
        )
        table.is_made, table.excess = True, excess
        spend(SPECIAL_CALL)
    return table.is_usable


cdef Py_ssize_t sum_end(
    const End* end, double edge, const double* x, const double* w, Py_ssize_t step,
    Py_ssize_t most, double total, Rows* spare, double* passed, double* moment,
) noexcept nogil:
    """Count the cuts within an end, at `most`, as the rows go inward by `step`.

    Sets the weight up to the last, and the sum of each gap times the mass outside its cut.
    """
    cdef double start = edge * total, width = end.width * total
    cdef Py_ssize_t i, n = 0
    passed[0] = moment[0] = 0
    while n < most and start + (passed[0] + w[n * step]) < width:
        passed[0] += w[n * step]
        spare.x[n] = spare.w[n] = (start + passed[0]) / width
        n += 1
    if n:
        loops().evaluate_polynomial(end.terms, spare.w, n)
    for i in range(n):
        moment[0] += (mass_beyond(end, spare.x[i], spare.w[i]) - end.outside) * (
            x[(i + 1) * step] - x[i * step]
        )
    return n


cdef int tabulated_estimate(
    const Table* table, const double* x, const double* w, Py_ssize_t n, double total,
    Rows* spare, double* result,
) except -1 nogil:
    """Estimate from the n rows that fill the window. False if their range is not finite.

    Summing by parts, sum(W x) is any one value, less each gap under it times F at its
    cut, plus each gap over it times 1 - F. The arrays have SPARE more places.
    """
    cdef double below = table.cdf.window.low.below, above = table.cdf.window.high.above
    cdef double passed, ignored, under, over
    cdef Py_ssize_t first, last = n - 1
    if not isfinite(x[last] - x[0]):
        return False
    reserve(spare, n + SPARE)
    first = sum_end(&table.low, below, x, w, 1, last, total, spare, &passed, &under)
    last -= sum_end(
        &table.high, above, x + last, w + last, -1, last - first, total, spare, &ignored, &over
    )
    if table.n_panels:
        under += loops().sum_panels(
            table.panels, below * total + passed, total, x + first, w + first, last - first,
            spare.x,
        )
    elif table.low.width:  # any other cuts are on the window's far edge, by rounding
        last = first
    result[0] = clamp((x[last] - under) - over, x[0], x[n - 1])
    return True
