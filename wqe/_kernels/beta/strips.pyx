"""The Beta mass of many narrow rows, with one `betainc` for each *strip* of them.

A *panel* is the width across which one polynomial gives the density. Integrating those
polynomials divides a strip's mass among its rows.
"""

from libc.math cimport fabs, sqrt

from ..formula.cdf cimport UNDERFLOW_DEPTH, tail_edge
from ..formula.cuts cimport distance, mirrored, moved, scaled
from ..formula.plain cimport Tail, betainc_masses, mass_between, tail_at
from ..simd.dispatch cimport loops
from ..simd.loop_types cimport BLOCK, TERMS
from ..support.polling cimport SPECIAL_CALL, spend

cdef enum:
    DIRECT_ROWS = 8  # up to this many rows, betainc alone is the fastest
    WIDEST_ROW = 6   # half panels; for a wider one betainc is the faster

# When both parameters pass this, betainc slows down and loses digits (in SciPy 1.17
# it is off by 2e-3 at a = b = 5e11). The density is then smooth wherever it has mass.
cdef double LARGE_PARAMETER = 1e5

# After TERMS terms, a polynomial over such a panel errs by under 1e-14 of its own mass.
cdef double PARTS = 7           # of the way to the nearer end, of which it reaches one
cdef double MOST_SLOPE = 1      # change of the log density over its reach
cdef double MOST_DEVIATIONS = 0.5  # standard deviations in its reach, by the curvature

# A cut nearer to an end could give a panel of subnormal width. Large parameters keep the
# mass 1e-295 away at least, and betainc takes over well before that where it can.
cdef double NEAREST_PANEL = 1e-300, NEAREST_ANCHORED = 1e-290
# A strip ends where the density has changed by this factor, long before it overflows.
cdef double MOST_RISE = 1e100
# The density at the edge of UNDERFLOW_DEPTH, from where it rises by about 1e350.
cdef double LEAST_DENSITY = 1e-200


cdef double panel_reach(double a, double b, Cut origin) noexcept nogil:
    """Half the width of a panel that starts at `origin`."""
    cdef double near = min(origin.below, origin.above)
    if not near > NEAREST_PANEL:
        return 0
    cdef double left = near / origin.below, right = near / origin.above
    cdef double slope = fabs((a - 1) * left - (b - 1) * right)
    cdef double curvature = fabs(a - 1) * left * left + fabs(b - 1) * right * right
    return near / max(PARTS, slope / MOST_SLOPE, sqrt(curvature) / MOST_DEVIATIONS)


cdef void expand_density(
    double a, double b, Cut centre, double reach, double* density, double* area
) noexcept nogil:
    """Taylor polynomials in s of f(centre + s reach) / f(centre), and of its integral / s.

    The terms follow from t (1 - t) f' = ((a - 1)(1 - t) - (b - 1) t) f.
    """
    cdef double left = reach / centre.below, right = reach / centre.above
    cdef double slope = (a - 1) * left - (b - 1) * right
    cdef double bend = -((a + b - 2) * left) * right
    cdef int k
    density[0], density[1] = 1, slope
    for k in range(1, TERMS - 1):
        density[k + 1] = (
            (slope - k * (left - right)) * RECIPROCALS[k] * density[k]
            + (bend + (k - 1) * left * right) * RECIPROCALS[k] * density[k - 1]
        )
    for k in range(TERMS):
        area[k] = density[k] * RECIPROCALS[k]


cdef double RECIPROCALS[TERMS]
RECIPROCALS[:] = [1.0 / (k + 1) for k in range(TERMS)]


cdef inline bint suits_panels(Cut start, Cut end, double reach, double height) noexcept nogil:
    """Whether to integrate over a row, when betainc is as good."""
    return (
        min(start.below, start.above) > NEAREST_ANCHORED
        and 0 <= distance(start, end) < WIDEST_ROW * reach
        and 1 / MOST_RISE < height < MOST_RISE
    )


cdef Py_ssize_t integrate(
    double a, double b, Cut origin, Cut stop, const Cut* ends, Py_ssize_t n,
    double* out, bint anchored,
) except -1 nogil:
    """Integrate a multiple of the density over a strip of rows, panel by panel.

    Returns the number of rows done. It stops at a panel that rounding leaves no width,
    and if `anchored`, before a row that is better left to betainc.
    """
    cdef double density[TERMS]
    cdef double area[TERMS]
    cdef double sides[2]  # of a panel, then the two polynomials there
    cdef double areas[2]
    cdef double heights[2]
    cdef double reach, per_reach, factor, before, after, carried = 0
    cdef double height = 1 if anchored else LEAST_DENSITY
    cdef double first_reach = panel_reach(a, b, origin)
    cdef Py_ssize_t i, done = 0, upto
    cdef Cut centre, end

    while done < n:
        reach = panel_reach(a, b, origin)
        end = ends[done] if done < n - 1 else stop
        if anchored and not suits_panels(origin, end, reach, height):
            break
        centre = moved(origin, reach)
        end = moved(centre, reach)
        if not distance(origin, end) > 0:
            break
        expand_density(a, b, centre, reach, density, area)

        per_reach = 1 / reach
        upto = done
        while upto < n - 1 and distance(ends[upto], end) >= 0:
            out[upto] = distance(centre, ends[upto]) * per_reach
            upto += 1
        if upto == n - 1 and distance(stop, end) >= 0:
            out[upto] = distance(centre, stop) * per_reach
            upto += 1
        loops().evaluate_polynomial(area, out + done, upto - done)
        sides[0] = areas[0] = heights[0] = distance(centre, origin) * per_reach
        sides[1] = areas[1] = heights[1] = distance(centre, end) * per_reach
        loops().evaluate_polynomial(area, areas, 2)
        loops().evaluate_polynomial(density, heights, 2)

        height *= sides[0] / heights[0]
        factor = height * (reach / first_reach)
        before = areas[0]
        for i in range(done, upto):
            after = out[i]
            out[i] = max(carried + factor * (after - before), 0)
            before, carried = after, 0
        carried += factor * (areas[1] - before)
        height *= heights[1] / sides[1]
        if upto - done > BLOCK:  # callers report the work of shorter strips
            spend(upto - done)
        origin, done = end, upto
    return done


cdef int anchor_strips(
    double a, double b, Cut low, Cut high, const Cut* ends, Py_ssize_t n, double* out
) except -1 nogil:
    """The masses from betainc: of each wide row, and of each strip of narrow ones."""
    cdef Tail after, before = tail_at(a, b, low)
    cdef Py_ssize_t i, strip, done = 0
    cdef double factor, mass
    while done < n:
        strip = integrate(a, b, low, high, ends + done, n - done, out + done, True)
        factor = 0
        for i in range(done, done + strip):
            factor += out[i]
        if factor == 0:
            strip = 1
            out[done] = factor = 1
        low = ends[done + strip - 1] if done + strip < n else high
        after = tail_at(a, b, low)
        mass, factor = mass_between(before, after), 1 / factor
        for i in range(done, done + strip):
            out[i] = out[i] * factor * mass  # in this order, nothing underflows early
        before = after
        done += strip
        spend(SPECIAL_CALL)
    return 0


cdef int beta_masses(
    double a, double b, Cut low, Cut high, const Cut* ends, Py_ssize_t n, double* out
) except -1 nogil:
    """Write numbers that are proportional to those of `betainc_masses`."""
    cdef double total = low.below + low.above
    cdef Cut start = scaled(tail_edge(a, b, UNDERFLOW_DEPTH), total)
    cdef Cut stop = scaled(mirrored(tail_edge(b, a, UNDERFLOW_DEPTH)), total)
    cdef Py_ssize_t done = 0

    # Skip the rows whose mass underflows.
    if distance(low, start) > 0:
        low = start
        while done < n - 1 and distance(low, ends[done]) <= 0:
            out[done] = 0
            done += 1
    if distance(stop, high) > 0:
        high = stop
        while done < n - 1 and distance(ends[n - 2], high) <= 0:
            n -= 1
            out[n] = 0

    cdef bint direct = n <= DIRECT_ROWS
    ends, out, n = ends + done, out + done, n - done
    if min(a, b) > LARGE_PARAMETER and integrate(a, b, low, high, ends, n, out, False) == n:
        return 0
    if direct:
        return betainc_masses(a, b, low, high, ends, n, out)
    return anchor_strips(a, b, low, high, ends, n, out)
