"""The Beta distribution: where its mass lies, and how much each row gets."""

from libc.math cimport exp, fabs, log1p, sqrt
from scipy.special.cython_special cimport betainc, betaincc

from .common cimport distance, mirrored, moved, scaled
from .vector cimport TERMS, loops

cdef enum:
    DIRECT_ROWS = 8  # up to this many rows, betainc alone is the fastest

# When both parameters pass this, betainc slows down and loses digits (in SciPy 1.17
# it is off by 2e-3 at a = b = 5e11). The density is then smooth wherever it has mass.
cdef double LARGE_PARAMETER = 1e5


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
    """Share `spare` = 1 - width between the two sides of the highest density interval.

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

    # Newton's method on log(t), kept within a bracket. The interval holds the mode.
    high = min(a1 / (a1 + b1), spare / 2)
    low = max(a1 / (a1 + b1) - width, 1e-305)
    t = min(max(a1 / (a1 + b1) * spare, low), high)
    for _iteration in range(100):
        rest = spare - t
        gap = a1 * log1p(width / t) - b1 * log1p(width / rest)
        if gap > 0:
            low = t
        else:
            high = t
        slope = width * (a1 / (t + width) + b1 * t / (rest * (rest + width)))
        step = gap / slope
        if fabs(step) < 1e-9:  # the next error is this squared
            t += t * step
            break
        t *= exp(step)
        if not low < t < high:
            t = sqrt(low) * sqrt(high)
    if t < 1e-300:
        t = 0
    return Cut(t, spare - t)


cdef struct Tail:
    double mass  # beyond a point, on the side away from the mean
    bint upper


cdef double lower_tail(double a, double b, Cut cut) noexcept nogil:
    if cut.below <= 0:
        return 0
    if cut.below > 64 * cut.above:  # t would round away the digits of 1 - t
        return betaincc(b, a, cut.above / (cut.below + cut.above))
    return betainc(a, b, cut.below / (cut.below + cut.above))


cdef Tail tail_at(double a, double b, Cut cut) noexcept nogil:
    if cut.above <= 0 or cut.below / cut.above > a / b:
        return Tail(lower_tail(b, a, mirrored(cut)), True)
    return Tail(lower_tail(a, b, cut), False)


cdef inline double mass_between(Tail start, Tail stop) noexcept nogil:
    if start.upper:
        return max(start.mass - stop.mass, 0) if stop.upper else 0
    return max((1 - stop.mass if stop.upper else stop.mass) - start.mass, 0)


cdef double beta_mass(double a, double b, Cut start, Cut stop) noexcept nogil:
    """I(stop; a, b) - I(start; a, b), with each tail taken from its own end."""
    return mass_between(tail_at(a, b, start), tail_at(a, b, stop))


cdef inline double panel_reach(double a, double b, Cut origin) noexcept nogil:
    """Half the width of a panel that starts at `origin`.

    Over that distance the log density changes by about 1 at most, its curvature adds
    1/8, and the singular ends are six times as far. The series then errs by under
    1e-14 after TERMS terms.
    """
    cdef double near = min(origin.below, origin.above)
    if not near > 1e-290:
        return 0
    cdef double left = near / origin.below, right = near / origin.above
    cdef double slope = fabs((a - 1) * left - (b - 1) * right)
    cdef double curvature = fabs(a - 1) * left * left + fabs(b - 1) * right * right
    return near / max(7.0, slope, 2 * sqrt(curvature))


cdef inline void expand_density(
    double a, double b, Cut centre, double reach, double* density, double* area
) noexcept nogil:
    """Taylor series in s of f(centre + s reach) / f(centre), and of its integral / s.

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


cdef Py_ssize_t integrate(
    double a, double b, Cut origin, Cut stop, const Cut* ends, Py_ssize_t n,
    double* out, bint anchored,
) noexcept nogil:
    """Integrate a multiple of the density over successive rows, panel by panel.

    Returns the number of rows done. If `anchored` it stops before a row so wide that
    betainc is faster. Otherwise it does them all, and must not meet a singular end.
    """
    cdef double density[TERMS]
    cdef double area[TERMS]
    cdef double sides[2]  # of a panel, then the two series there
    cdef double areas[2]
    cdef double heights[2]
    cdef double reach, per_reach, factor, before, after, carried = 0
    # From the edge of FULL_DEPTH the density rises by about 1e350.
    cdef double height = 1 if anchored else 1e-200
    cdef double first_reach = panel_reach(a, b, origin)
    cdef Py_ssize_t i, done = 0, upto
    cdef Cut centre, end

    while done < n:
        reach = panel_reach(a, b, origin)
        end = ends[done] if done < n - 1 else stop
        if anchored and not (
            0 <= distance(origin, end) < 6 * reach and 1e-100 < height < 1e100
        ):
            break
        centre = moved(origin, reach)
        end = moved(centre, reach)
        expand_density(a, b, centre, reach, density, area)

        per_reach = 1 / reach
        upto = done
        while upto < n - 1 and distance(ends[upto], end) >= 0:
            out[upto] = distance(centre, ends[upto]) * per_reach
            upto += 1
        if upto == n - 1 and distance(stop, end) >= 0:
            out[upto] = distance(centre, stop) * per_reach
            upto += 1
        loops().evaluate_series(area, out + done, upto - done)
        sides[0] = areas[0] = heights[0] = distance(centre, origin) * per_reach
        sides[1] = areas[1] = heights[1] = distance(centre, end) * per_reach
        loops().evaluate_series(area, areas, 2)
        loops().evaluate_series(density, heights, 2)

        height *= sides[0] / heights[0]
        factor = height * (reach / first_reach)
        before = areas[0]
        for i in range(done, upto):
            after = out[i]
            out[i] = max(carried + factor * (after - before), 0)
            before, carried = after, 0
        carried += factor * (areas[1] - before)
        height *= heights[1] / sides[1]
        origin, done = end, upto
    return done


cdef void beta_masses(
    double a, double b, Cut low, Cut high, const Cut* ends, Py_ssize_t n, double* out
) noexcept nogil:
    """Write numbers proportional to the Beta mass of n successive rows.

    The first row starts at `low`, row i ends at ends[i], and the last ends at `high`.
    betainc gives the mass of each wide row and of each run of narrow ones. Within a
    run, integrating the density shares it out.
    """
    cdef double total = low.below + low.above, factor, mass
    cdef Cut start = scaled(tail_edge(a, b, FULL_DEPTH), total)
    cdef Cut stop = scaled(mirrored(tail_edge(b, a, FULL_DEPTH)), total)
    cdef Py_ssize_t i, run, done = 0
    cdef Tail before, after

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

    if min(a, b) > LARGE_PARAMETER:
        integrate(a, b, low, high, ends + done, n - done, out + done, False)
        return

    before = tail_at(a, b, low)
    while done < n:
        run = 0
        if n > DIRECT_ROWS:
            run = integrate(a, b, low, high, ends + done, n - done, out + done, True)
        factor = 0
        for i in range(done, done + run):
            factor += out[i]
        if factor == 0:
            run = 1
            out[done] = factor = 1
        low = ends[done + run - 1] if done + run < n else high
        after = tail_at(a, b, low)
        mass, factor = mass_between(before, after), 1 / factor
        for i in range(done, done + run):
            out[i] = out[i] * factor * mass  # in this order, nothing underflows early
        before = after
        done += run
