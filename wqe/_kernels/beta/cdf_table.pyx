"""A Beta CDF as a few polynomials, which are quick to make anew whenever n* changes.

They are good to 1e-13 of the whole mass, and not of each tail as `beta_masses` is.
"""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport INFINITY, fabs, sqrt

from ..formula.cdf cimport BETA, set_cdf
from ..formula.cuts cimport distance, mirrored, moved
from ..formula.tails cimport SHALLOW_DEPTH
from ..simd.dispatch cimport loops
from ..simd.loop_types cimport Cut
from ..support.memory cimport resized
from ..support.polling cimport SPECIAL_CALL, spend
from .strips cimport expand_density

cdef enum:
    MOST_TRIALS = 64  # of panels on one side of the peak; `beta_masses` serves otherwise

# A panel is made as wide as its last two terms allow.
cdef double PANEL_ERROR = 1e-12  # of the mass; the terms left out are far smaller again
cdef double LOOSEST = 1e-3       # of the panel's own height, however slight its mass
cdef double FIRST_REACH = 0.7    # standard deviations
cdef double CAUTION = 0.94, MOST_GROWTH = 2  # in choosing the next reach
cdef double NEARNESS = 0.6  # its reach over its centre's distance to 0 or 1, at most
cdef double SHORTENING_ERROR = 3e-14
cdef double WIDEST_END = 1.0 / 64  # each row there costs a power
cdef double END_RISE = 1.5    # of the log density's smooth part, so that its series converges
cdef double NARROWEST = 1e-4  # window; the cuts within a narrower one are too rounded
cdef double SPLITTER = 8193   # leaves 40 bits of n* - 1, so that its rounding remakes no table

# CHEBYSHEV[degree][power], scaled so that the leading coefficient is 1.
cdef double CHEBYSHEV[TERMS + 1][TERMS + 1]


cdef void fill_chebyshev() noexcept:
    cdef int degree, power
    CHEBYSHEV[0][0], CHEBYSHEV[1][1] = 2, 1  # 2, so that one recurrence serves all degrees
    for degree in range(2, TERMS + 1):
        for power in range(degree + 1):
            CHEBYSHEV[degree][power] = (
                CHEBYSHEV[degree - 1][power - 1] if power else 0
            ) - CHEBYSHEV[degree - 2][power] / 4


fill_chebyshev()


cdef void release_table(Table* table) noexcept nogil:
    PyMem_RawFree(table.panels)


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


cdef inline void at_sides(
    const double* terms, double direction, double* near, double* far
) noexcept nogil:
    """A polynomial at -direction and at direction."""
    cdef double even = 0, odd = 0
    cdef int k
    for k in range(TERMS - 2, -1, -2):
        even += terms[k]
        odd += terms[k + 1]
    near[0], far[0] = even - direction * odd, even + direction * odd


cdef inline int reserve_panels(Table* table, Py_ssize_t n) except -1 nogil:
    if n > table.capacity:
        table.panels = <Panel*>resized(table.panels, 2 * n, sizeof(Panel))
        table.capacity = 2 * n
    return 0


cdef struct Front:
    # How far panels have come from the peak of the density, up (+1) or down (-1).
    Cut cut
    double direction, height, mass  # the density there, and the mass passed
    double reach                    # to try next


cdef int try_panel(const Cdf* cdf, Front* front, double known, Panel* panel) noexcept nogil:
    """Move the front across a panel of its reach. False if that would err too much beside
    the `known` mass. Either way the front gets a better reach.
    """
    cdef double density[TERMS]
    cdef double near, far, reach = front.reach, step = front.direction * reach
    cdef Cut centre = moved(front.cut, step)
    cdef int k
    expand_density(cdf.a, cdf.b, centre, reach, density, panel.terms)
    at_sides(density, front.direction, &near, &far)
    cdef double error = (fabs(density[TERMS - 2]) + fabs(density[TERMS - 1])) / fabs(near)
    cdef double rough_mass = fabs(front.height) * reach
    cdef double allowed = min(PANEL_ERROR * (1 + known / rough_mass), LOOSEST)
    # The error grows about as the sixteenth power of the reach.
    front.reach *= min(CAUTION * sqrt(sqrt(sqrt(sqrt(allowed / error)))), MOST_GROWTH)
    if not error <= allowed:
        return False

    cdef double factor = front.height / near * reach
    front.cut, front.height = moved(centre, step), front.height * far / near
    for k in range(TERMS):
        panel.terms[k] *= factor
    at_sides(panel.terms, front.direction, &near, &far)
    panel.centre, panel.per_reach, panel.end = centre.below, 1 / reach, centre.below + reach
    panel.at_centre = front.direction * (front.mass + near)
    front.mass += near + far
    return True


cdef int add_panels(Table* table, Front* front, Cut stop, double known) except -1 nogil:
    """Move the front to `stop`. False if that takes too many trials."""
    cdef double rest, ahead, behind
    cdef bint is_last
    cdef int _trial
    for _trial in range(MOST_TRIALS):
        rest = front.direction * distance(front.cut, stop) / 2
        if not rest > 0:
            return True
        reserve_panels(table, table.n_panels + 1)
        ahead, behind = front.cut.above, front.cut.below
        if front.direction < 0:
            ahead, behind = behind, ahead
        ahead, behind = ahead / (1 + NEARNESS), behind / (1 - NEARNESS)
        front.reach = min(front.reach, rest, NEARNESS * min(ahead, behind))
        is_last = front.reach == rest
        if try_panel(&table.cdf, front, known + front.mass, table.panels + table.n_panels):
            table.n_panels += 1
            if is_last:
                return True
    return False


cdef inline void finish_panel(Panel* panel, double factor) noexcept nogil:
    """Scale a panel, and shorten it.

    A term can go, with a slight error, if a multiple of the Chebyshev polynomial of its
    degree is subtracted: that is at most 2 ** (1 - degree) times the term.
    """
    cdef double* terms = panel.terms
    cdef double odd, even, error = 0
    cdef int k, n = TERMS
    panel.at_centre *= factor
    for k in range(TERMS):
        terms[k] *= factor
    while n > 2:
        odd, even = terms[n - 2], terms[n - 1]  # by their degrees
        error += (fabs(even) + 2 * fabs(odd)) * fabs(CHEBYSHEV[n][0])
        if error > SHORTENING_ERROR:
            break
        panel.at_centre -= even * CHEBYSHEV[n][0]
        for k in range(0, n - 2, 2):
            terms[k] -= odd * CHEBYSHEV[n - 1][k + 1]
            terms[k + 1] -= even * CHEBYSHEV[n][k + 2]
        n -= 2
    panel.n_terms = n


cdef int mirror_panels(Table* table) except -1 nogil:
    """Append the finished panels' images under F(1 - t) = 1 - F(t)."""
    cdef Py_ssize_t i, n = table.n_panels
    cdef Panel* image
    cdef int k
    reserve_panels(table, 2 * n)
    for i in range(n):
        image = table.panels + 2 * n - 1 - i
        image[0] = table.panels[i]
        image.centre, image.at_centre = 1 - image.centre, 1 - image.at_centre
        image.end = 1 - table.panels[i - 1].end if i else INFINITY
        for k in range(1, TERMS, 2):
            image.terms[k] = -image.terms[k]
    table.n_panels = 2 * n
    return 0


cdef inline Cut peak_between(double a, double b, Cut start, Cut stop) noexcept nogil:
    if a <= 1 or b <= 1:
        return start if a <= b else stop
    cdef Cut mode = Cut((a - 1) / (a + b - 2), (b - 1) / (a + b - 2))
    if distance(start, mode) <= 0:
        return start
    return stop if distance(mode, stop) <= 0 else mode


cdef int fill(Table* table) except -1 nogil:
    """Expand the density across the window, and scale it to a mass of 1. False if unfit.

    Going outward from the peak, errors shrink with the density, so panels can widen.
    """
    cdef const Cdf* cdf = &table.cdf
    cdef Cut low = cdf.window.low, high = cdf.window.high
    cdef Panel* panels
    cdef Py_ssize_t i
    table.n_panels = 0
    table.low.width = end_width(cdf.b, low, high)
    table.high.width = end_width(cdf.a, mirrored(high), mirrored(low))
    cdef Cut start = Cut(table.low.width, 1 - table.low.width) if table.low.width else low
    cdef Cut stop = Cut(1 - table.high.width, table.high.width) if table.high.width else high
    cdef Cut peak = peak_between(cdf.a, cdf.b, start, stop)
    cdef double reach = FIRST_REACH * sqrt(peak.below * peak.above / (cdf.a + cdf.b))
    cdef Front down = Front(peak, -1, 1, 0, reach), up = Front(peak, 1, 1, 0, reach)
    if not add_panels(table, &down, start, 0):
        return False
    panels = table.panels
    for i in range(table.n_panels // 2):
        panels[i], panels[table.n_panels - 1 - i] = panels[table.n_panels - 1 - i], panels[i]
    cdef bint is_symmetric = cdf.q == 0.5 and cdf.a > 1
    if is_symmetric:
        up.height, up.mass = down.height, down.mass
    elif not add_panels(table, &up, stop, down.mass):
        return False
    down.mass += expand_end(&table.low, cdf.a, cdf.b, low.below, down.height)
    up.mass += expand_end(&table.high, cdf.b, cdf.a, high.above, up.height)
    cdef double factor = 1 / (down.mass + up.mass)
    scale_end(&table.low, factor)
    scale_end(&table.high, factor)
    for i in range(table.n_panels):
        table.panels[i].at_centre += down.mass
        finish_panel(table.panels + i, factor)
    if is_symmetric:
        mirror_panels(table)
    elif table.n_panels:
        table.panels[table.n_panels - 1].end = INFINITY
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
