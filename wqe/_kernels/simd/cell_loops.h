/* Smoothed Harrell-Davis quantiles, as the integral of the quantile function times a density.
 *
 * For a block, the lineup is cut into *cells* at the block's own rows. To any one of those rows
 * a cell is rigid, since earlier ones only shift it along the axis of weight. So its moments are
 * found once, and each row needs only the density's series across each cell. */

/* The first of ends[from:to] that is over a position or, if `reaches`, at it too. */
static inline Py_ssize_t NAME(find_end)(const double *ends, Py_ssize_t from, Py_ssize_t to,
                                        double position, int reaches) {
    for (Py_ssize_t n = to - from; n > 0; n /= 2) {
        const double end = ends[from + n / 2];
        from += ((n + 1) / 2) & -(Py_ssize_t)(reaches ? end < position : end <= position);
    }
    return from;
}

/* It integrates by parts, so each gap between two values adds the powers of its position. */
TARGET WQE_INLINE void NAME(fill_cell)(wqe_cell *cell, const double *x, const double *ends,
                                       Py_ssize_t from, Py_ssize_t to, double start,
                                       double centre) {
    const VECTOR scale = SPLAT(2 / cell->weight), shift = SPLAT(-2 * start / cell->weight - 1);
    VECTOR sums[WQE_MOMENTS];
    WQE_UNROLLED for (int m = 0; m < WQE_MOMENTS; m++) sums[m] = SPLAT(0.0);
    for (Py_ssize_t k = from; k < to; k += LANES) {
        const MASK inside = LESS(LOAD(wqe_counts), SPLAT((double)(to - k)));
        const VECTOR s = KEEP(inside, MUL_ADD(LOAD(ends + k), scale, shift)), square = s * s;
        VECTOR gap = KEEP(inside, LOAD(x + k + 1) - LOAD(x + k));
        WQE_UNROLLED for (int m = 0; m < WQE_MOMENTS; m += 2, gap *= square)
            sums[m] = MUL_ADD(gap, s, sums[m]), sums[m + 1] = MUL_ADD(gap, square, sums[m + 1]);
    }
    const double sides[2] = {(x[to] - centre) + (x[from] - centre), x[to] - x[from]};
    WQE_UNROLLED for (int m = 0; m < WQE_MOMENTS; m++)
        cell->moments[m] = (sides[m % 2] - SUM_LANES(sums[m])) * wqe_per_factorial[m + 1];
    cell->least = x[from], cell->greatest = x[to];
}

/* Whether the values beyond `limit` on one side have a negligible part in every estimate.
 * By Chernoff's bound, a Beta has at most exp(-(n* + 1) KL(q, t)) of its mass beyond t. */
TARGET static int NAME(are_negligible)(const wqe_places *places, const wqe_block *block,
                                       double q, int sign, double limit, double radius) {
    double weight = 0, farthest = 0, share = 0, size = INFINITY;
    for (Py_ssize_t k = sign < 0 ? 0 : places->n - 1;
         k >= 0 && k < places->n && sign * places->x[k] > sign * limit; k -= sign) {
        weight += places->w[k];
        if (!farthest && weight) farthest = fabs(places->x[k] - limit);
    }
    for (int i = 0; i < block->n; i++) {
        const double beyond = sign * (places->x[block->place[i]] - limit);
        if (beyond > 0) weight += block->w[i], farthest = Py_MAX(farthest, beyond);
        share = Py_MAX(share, weight / block->total[i]);
        size = wqe_least(size, block->excess[i] + 2);
    }
    if (!farthest) return 1;
    const double p = sign < 0 ? q : 1 - q, t = Py_MAX(share, 1e-300);
    const double divergence = p * log(p / t) + (1 - p) * log((1 - p) / (1 - t));
    return t < p && log(farthest / radius) - size * divergence < log(1e-13);
}

/* Sums over the cells, for the rows from i on. */
TARGET WQE_INLINE VECTOR NAME(integrate_cells)(const wqe_cell *cells, int n_cells, int i, double q,
                                               VECTOR size, VECTOR total, VECTOR under,
                                               VECTOR low, VECTOR high, double centre) {
    const VECTOR zero = SPLAT(0.0), one = SPLAT(1.0), per_total = one / total;
    const VECTOR row = LOAD(wqe_counts) + SPLAT((double)i);
    VECTOR factors[WQE_MOMENTS], position = zero, least = SPLAT(INFINITY), greatest = -least;
    VECTOR density = one, sum = zero, mass = zero;
    for (int k = 1; k < WQE_MOMENTS; k++) factors[k] = SPLAT(1.0 * k) * (SPLAT(1.0 * k) - size);
    for (const wqe_cell *cell = cells; cell < cells + n_cells; cell++) {
        const MASK has_come = AT_MOST(SPLAT(cell->row), row);
        const VECTOR start = position, weight = KEEP(has_come, SPLAT(cell->weight));
        position += weight;
        const MASK counts = BOTH(has_come, BOTH(LESS(start, high), LESS(low, position)));
        if (!BITS(counts)) continue;
        const VECTOR r = KEEP(counts, SPLAT(0.5) * weight * per_total);
        const VECTOR t = CHOOSE(counts, MUL_ADD(under + start, per_total, r), SPLAT(q));
        NAME(density) series = NAME(first_term)(size, q, t, r);
        VECTOR part = SPLAT(cell->moments[0]), area = one, sides[2] = {one, zero};
        WQE_UNROLLED for (int k = 1; k < WQE_MOMENTS; k++) {
            part = MUL_ADD(series.term, SPLAT(cell->moments[k]), part);
            sides[k % 2] = MUL_ADD(series.term, SPLAT(wqe_per_factorial[k]), sides[k % 2]);
            if (k % 2 == 0) area = MUL_ADD(series.term, SPLAT(wqe_per_factorial[k + 1]), area);
            NAME(next_term)(&series, factors[k]);
        }
        /* The density is continuous, which ties each cell's scale to that of the one before. */
        const VECTOR left = sides[0] - sides[1], scale = density * r;
        sum = MUL_ADD(sum, left, scale * part), mass = MUL_ADD(mass, left, scale * area);
        density *= sides[0] + sides[1];
        least = CHOOSE(counts, LEAST(least, SPLAT(cell->least)), least);
        greatest = CHOOSE(counts, SPLAT(cell->greatest), greatest);
    }
    return LEAST(greatest, GREATEST(least, SPLAT(centre) + SPLAT(0.5) * sum / mass));
}

TARGET static void NAME(follow_beta)(const wqe_places *places, const wqe_block *block,
                                     const wqe_level *level, wqe_cursor *cursor, double *space,
                                     double *out) {
    const double q = level->q, tail = wqe_least(q, 1 - q);
    double low[WQE_BURST], high[WQE_BURST], under[WQE_BURST], widest[WQE_BURST], sigma = 0;
    for (int i = 0; i < block->n || i % LANES; i++) { /* each tail left out is under 1e-10 */
        const double size = block->excess[i] + 1, total = block->total[i];
        const double skew = 28 * (1 - 2 * q) / (size + 3), least = (size + 1) * tail;
        sigma = sqrt(q * (1 - q) / (size + 2)), out[i] = NAN;
        low[i] = Py_MAX(q - 6.5 * sigma + wqe_least(skew, 0), 0.01 * q) * total;
        high[i] = wqe_least(q + 6.5 * sigma + Py_MAX(skew, 0), 0.99 + 0.01 * q) * total;
        /* A density is the less smooth, the fewer deviations it lies from an end. */
        widest[i] = wqe_least(sigma, tail * tail / (30 * sigma)) * total;
        if (least < WQE_LEAST_BETA) low[i] = widest[i] = INFINITY, high[i] = -INFINITY;
    }
    for (int i = block->n - 1; i > 0; i--) widest[i - 1] = wqe_least(widest[i - 1], widest[i]);
    const double reach = NAME(enclose)(places, block, cursor, low, high, under);
    if (!(reach > 0)) return;

    const Py_ssize_t first = cursor->place, left = places->n - first;
    double *ends = space + 1, weight = ends[-1] = 0;
    Py_ssize_t n = 0;
    for (; weight < reach && n < left; n += 16)
        weight = NAME(write_ends)(places->w + first + n, 16, weight, ends + n);
    n = Py_MIN(n, left);

    /* The series err by a part of the values' range, so values far from the core are clipped. */
    const double *x = places->x + first, before = block->total[0] - block->w[0];
    const double middle = wqe_clamp(q * before - under[0], 0, weight), core = sigma * before;
    const Py_ssize_t to = NAME(find_end)(ends, 0, n - 1, wqe_least(middle + core, weight), 1);
    const Py_ssize_t from = NAME(find_end)(ends, 0, to, Py_MAX(middle - core, 0), 0);
    const double centre = x[NAME(find_end)(ends, from, to, middle, 0)];
    double radius = (x[to] - x[from]) * Py_MAX(0.09 / sigma, 1); /* as wide as for 30 rows */
    if (radius == 0) /* a tie */
        radius = wqe_least(first + to ? centre - x[to - 1] : INFINITY,
                           to + 1 < left ? x[to + 1] - centre : INFINITY);
    const double limits[2] = {centre - WQE_NEAR_CORE * radius, centre + WQE_NEAR_CORE * radius};
    if (!(fabs(centre) < 1e200 && (radius < 1e200 || places->n == 1))) return;
    for (int side = 0; side < 2; side++)
        if (!NAME(are_negligible)(places, block, q, 2 * side - 1, limits[side], radius)) return;
    double *clipped = ends + n + 16;
    for (Py_ssize_t k = 0; k < n + LANES; k += LANES)
        STORE(clipped + k, LEAST(GREATEST(LOAD(x + k), SPLAT(limits[0])), SPLAT(limits[1])));

    /* The block's rows within those places, in order of place, and then one that ends the list. */
    Py_ssize_t order[WQE_BURST + 1], n_rows = 0;
    for (int i = 0; i < block->n; i++) {
        const Py_ssize_t place = block->place[i] - first, key = place * WQE_BURST + i;
        if (place < 0 || place >= n) continue;
        Py_ssize_t k = n_rows++;
        for (; k && order[k - 1] > key; k--) order[k] = order[k - 1];
        order[k] = key;
    }
    order[n_rows] = n * WQE_BURST;
    wqe_cell cells[WQE_CELLS], *cell = cells;
    for (Py_ssize_t j = 0, k = 0;; j++) { /* a stretch of places, and the row after it */
        const Py_ssize_t stop = order[j] / WQE_BURST, row = order[j] % WQE_BURST;
        const double start = ends[k - 1], stretch = ends[stop - 1] - start;
        double parts = stretch > 1e-14 * widest[0] ? floor(stretch / widest[0]) + 1 : 0;
        if (!(parts <= cells + WQE_CELLS - cell)) return;
        for (int part = 0; part < parts; part++, cell++) {
            cell->weight = stretch / parts, cell->row = -1;
            const double begin = start + part * cell->weight;
            const double end = part + 1 < parts ? begin + cell->weight : ends[stop - 1];
            /* An outer cell must not reach to a value that has yet to come. */
            const Py_ssize_t from = begin > 0 ? k : NAME(find_end)(ends, k, stop - 1, begin, 0);
            k = part + 1 < parts || end >= weight ? NAME(find_end)(ends, from, stop - 1, end, 1)
                                                  : stop - 1;
            NAME(fill_cell)(cell, clipped, ends, from, k, begin, centre);
        }
        if (j == n_rows) break;
        parts = floor(block->w[row] / widest[row]) + 1, k = stop;
        if (!(parts <= cells + WQE_CELLS - cell)) return;
        for (int part = 0; part < parts; part++, cell++) {
            cell->weight = block->w[row] / parts, cell->row = (double)row;
            cell->least = cell->greatest = clipped[stop];
            for (int m = 0; m < WQE_MOMENTS; m++)
                cell->moments[m] = (m % 2 ? 0 : 2) * (cell->least - centre) * wqe_per_factorial[m + 1];
        }
    }
    EACH_ROWS(i) {
        const MASK has_window = LESS(LOAD(low + i), SPLAT(INFINITY));
        VECTOR mean = NAME(integrate_cells)(
            cells, (int)(cell - cells), i, q, LOAD(block->excess + i) + SPLAT(1.0),
            LOAD(block->total + i), LOAD(under + i), LOAD(low + i), LOAD(high + i), centre);
        STORE(out + i, CHOOSE(has_window, mean, SPLAT(NAN)));
    }
}
