/* Smoothed trimmed Harrell-Davis quantiles: the least value in the window, plus each gap between
 * two values there times 1 - F.
 *
 * Across the window v runs from -1 to 1, and F is one polynomial of v. The places form *groups*.
 * F is so smooth across a narrow one that 8 gaps at fixed points stand for all of its own. */

/* Returns where the windows of the densest Beta mass start, or NaN. Both edges are as dense. */
TARGET WQE_INLINE VECTOR NAME(densest_start)(VECTOR size, double q, VECTOR width) {
    const VECTOR one = SPLAT(1.0), a = (size + one) * SPLAT(q) - one, b = size - one - a;
    VECTOR start = a / (a + b) - SPLAT(0.5) * width, step = SPLAT(0.0);
    for (int turn = 0; turn < (q == 0.5 ? 0 : 5); turn++) { /* of Newton's method */
        const VECTOR end = start + width;
        step = (a * NAME(log)(end / start) - b * NAME(log)((one - start) / (one - end))) /
               (width * (a / (start * end) + b / ((one - start) * (one - end))));
        start += step;
        if (BITS(LESS(SIZE_OF(step), SPLAT(1e-7) * width)) == EVERY_LANE) break;
    }
    return CHOOSE(LESS(SIZE_OF(step), SPLAT(1e-7) * width), start, SPLAT(NAN));
}

/* Writes terms[k][row] of 1 - F for the rows from i on, and returns their number. Rows that
 * are not `fit`, or whose series does not converge, get NaN as their first. */
TARGET WQE_INLINE int NAME(fit_polynomials)(double (*terms)[WQE_BURST], int i, VECTOR size,
                                            double q, VECTOR middle, VECTOR half, MASK fit) {
    const VECTOR one = SPLAT(1.0), small = SPLAT(1e-12);
    VECTOR F[WQE_GAP_TERMS], k = one, factor = SPLAT(0.5);
    middle = CHOOSE(fit, middle, SPLAT(q));
    NAME(density) series = NAME(first_term)(size, q, middle, KEEP(fit, half));
    MASK is_done = LESS(one, one);
    int n = 2;
    for (F[0] = SPLAT(0.0), F[1] = one; n < WQE_GAP_TERMS && BITS(is_done) != EVERY_LANE; n++) {
        F[n] = series.term * factor, factor *= SPLAT(1.0 / (n + 1));
        is_done = LESS(SIZE_OF(F[n]) + SIZE_OF(F[n - 1]), small);
        NAME(next_term)(&series, k * (k - size));
        k += one;
    }
    /* A power of v is within 2^(1 - n) of one of lower degree, by Chebyshev's polynomial. */
    for (double error = ldexp(1, 2 - n); n > 4; n--, error *= 2) {
        const VECTOR top = KEEP(is_done, F[n - 1]);
        if (BITS(LESS(SPLAT(2e-12), SIZE_OF(top) * SPLAT(error)))) break;
        for (int m = q == 0.5 && n % 2 ? -1 : n - 3; m >= 0; m -= 2) /* a median's F is odd */
            F[m] = MUL_ADD(top, SPLAT(wqe_chebyshev[n - 1][m / 2]), F[m]);
    }
    VECTOR sums[2] = {SPLAT(0.0), SPLAT(0.0)};
    for (int m = 1; m < n; m++) sums[m % 2] += F[m];
    const VECTOR scale = SPLAT(-0.5) / sums[1];
    STORE(terms[0] + i, CHOOSE(BOTH(fit, is_done), SPLAT(0.5) - sums[0] * scale, SPLAT(NAN)));
    for (int m = 1; m < n; m++) STORE(terms[m] + i, F[m] * scale);
    if (n % 2) STORE(terms[n] + i, SPLAT(0.0));
    return n + n % 2;
}

/* Writes the 8 points of a group and the gaps that stand there. They interpolate F at Chebyshev's
 * points, so they follow from the sums of gap T_m(s), where s runs from -1 to 1 across it. */
TARGET WQE_INLINE void NAME(condense)(const double *x, const double *ends, double *points) {
    const double weight = ends[WQE_GROUP - 1];
    VECTOR sums[8];
    double moments[8];
    WQE_UNROLLED for (int m = 0; m < 8; m++) sums[m] = SPLAT(0.0);
    for (int k = 0; k < WQE_GROUP; k += LANES) {
        const VECTOR s = MUL_ADD(LOAD(ends + k), SPLAT(2 / (weight + 1e-300)), SPLAT(-1.0));
        VECTOR earlier = LOAD(x + k + 1) - LOAD(x + k), term = earlier * s;
        sums[0] += earlier;
        WQE_UNROLLED for (int m = 1; m < 8; m++) {
            const VECTOR next = MUL_ADD(s + s, term, -earlier);
            sums[m] += term, earlier = term, term = next;
        }
    }
    WQE_UNROLLED for (int m = 0; m < 8; m++) moments[m] = SUM_LANES(sums[m]);
    WQE_UNROLLED for (int k = 0; k < 8; k += LANES) {
        VECTOR gaps = SPLAT(0.5 * moments[0]);
        WQE_UNROLLED for (int m = 1; m < 8; m++)
            gaps = MUL_ADD(LOAD(wqe_cosines[m] + k), SPLAT(moments[m]), gaps);
        STORE(points + k, (LOAD(wqe_cosines[1] + k) + SPLAT(1.0)) * SPLAT(0.5 * weight));
        STORE(points + 8 + k, gaps * SPLAT(0.25));
    }
}

/* Adds gaps (1 - F(v)) for n points to the sum, four vectors at a time to hide the latency. */
TARGET WQE_INLINE VECTOR NAME(sum_gaps)(double *v, double *gaps, int n, const double *terms,
                                        int n_terms, VECTOR sum, const int is_odd) {
    for (int k = 0; k < 4 * LANES; k += LANES)
        STORE(v + n + k, SPLAT(0.0)), STORE(gaps + n + k, SPLAT(0.0));
    for (int k = 0; k < n; k += 4 * LANES) {
        VECTOR squares[4], even[4], odd[4];
        WQE_UNROLLED for (int j = 0; j < 4; j++) {
            squares[j] = LOAD(v + k + j * LANES) * LOAD(v + k + j * LANES);
            even[j] = SPLAT(terms[is_odd ? 0 : (n_terms - 2) * WQE_BURST]);
            odd[j] = SPLAT(terms[(n_terms - 1) * WQE_BURST]);
        }
        for (int m = n_terms - 4; m >= 0; m -= 2)
            WQE_UNROLLED for (int j = 0; j < 4; j++) {
                if (!is_odd) even[j] = MUL_ADD(even[j], squares[j], SPLAT(terms[m * WQE_BURST]));
                odd[j] = MUL_ADD(odd[j], squares[j], SPLAT(terms[(m + 1) * WQE_BURST]));
            }
        WQE_UNROLLED for (int j = 0; j < 4; j++)
            odd[j] = LOAD(gaps + k + j * LANES) * MUL_ADD(odd[j], LOAD(v + k + j * LANES), even[j]);
        sum += (odd[0] + odd[1]) + (odd[2] + odd[3]);
    }
    return sum;
}

TARGET static void NAME(follow_trimmed)(const wqe_places *places, const wqe_block *block,
                                        const wqe_level *level, wqe_cursor *cursor,
                                        double *space, double *out) {
    const double q = level->q;
    double low[WQE_BURST], high[WQE_BURST], under[WQE_BURST], terms[WQE_GAP_TERMS][WQE_BURST];
    int n_terms[WQE_BURST];
    for (int i = 0; i < block->n || i % LANES; i++)
        high[i] = level->width ? level->width : 1 / sqrt(block->excess[i] + 1), out[i] = NAN;
    EACH_ROWS(i) { /* the series converges soon if the window lies well within both ends */
        const VECTOR size = LOAD(block->excess + i) + SPLAT(1.0), total = LOAD(block->total + i);
        const VECTOR width = LOAD(high + i), half = SPLAT(0.5) * width;
        MASK fit = LESS(width + SPLAT(1.0) / size, SPLAT(wqe_least(q, 1 - q) * 1.2));
        if (!BITS(fit)) {
            STORE(low + i, SPLAT(INFINITY)), STORE(high + i, SPLAT(-INFINITY));
            continue;
        }
        const VECTOR start = NAME(densest_start)(CHOOSE(fit, size, SPLAT(1e6)), q,
                                                 CHOOSE(fit, width, SPLAT(1e-7)));
        fit = BOTH(fit, BOTH(LESS(SPLAT(WQE_NEAR_END), start), LESS(SPLAT(WQE_NEAR_END), width)));
        n_terms[i / LANES] = NAME(fit_polynomials)(terms, i, size, q, start + half, half, fit);
        fit = EQUAL(LOAD(terms[0] + i), LOAD(terms[0] + i));
        /* The slack keeps out a row that only touches the window. */
        STORE(low + i, CHOOSE(fit, (start + SPLAT(WQE_SLACK)) * total, SPLAT(INFINITY)));
        STORE(high + i, CHOOSE(fit, (start + width - SPLAT(WQE_SLACK)) * total, SPLAT(-INFINITY)));
    }
    const double reach = NAME(enclose)(places, block, cursor, low, high, under);
    if (!(reach > 0)) return;

    /* Each group has where its places end within it, and its points unless they begin with NaN. */
    const Py_ssize_t first = cursor->place, left = places->n - first, most = left / WQE_GROUP + 1;
    const double *x = places->x + first;
    double *starts = space, *points = starts + most + 16, *ends = points + 16 * most;
    Py_ssize_t n = 0;
    for (starts[0] = 0; n * WQE_GROUP < left && starts[n] <= reach; n++) {
        const double *w = places->w + first + n * WQE_GROUP;
        starts[n + 1] = starts[n] + NAME(write_ends)(w, WQE_GROUP, 0, ends + n * WQE_GROUP);
        points[16 * n] = NAN;
    }
    for (int k = 0; k < 8; k++) starts[n + k] = INFINITY; /* the last group has no end */
    for (int i = 0; i < block->n; i++) {
        const Py_ssize_t place = block->place[i] - first, own = place < 0 ? n : place / WQE_GROUP;
        const VECTOR w = SPLAT(block->w[i]);
        if (own < n) {
            double *its = ends + own * WQE_GROUP;
            WQE_UNROLLED for (int k = 0; k < WQE_GROUP; k += LANES) {
                const MASK later = AT_MOST(SPLAT(place % WQE_GROUP - k + 0.0), LOAD(wqe_counts));
                STORE(its + k, ADD_IF(LOAD(its + k), later, w));
            }
            points[16 * own] = NAN;
        }
        Py_ssize_t groups[2] = {-1, -1};
        const double edges[2] = {Py_MAX(low[i], 0), high[i]};
        for (Py_ssize_t g = 0; g < n; g += LANES) {
            const MASK later = LESS(SPLAT(own - g + 0.0), LOAD(wqe_counts));
            const VECTOR start = ADD_IF(LOAD(starts + g), later, w);
            STORE(starts + g, start);
            for (int e = 0; e < 2; e++) groups[e] += COUNT(BITS(AT_MOST(start, SPLAT(edges[e]))));
        }
        if (low[i] == INFINITY) continue;
        Py_ssize_t outer[2]; /* the places that hold the edges */
        for (int e = 0; e < 2; e++) {
            const VECTOR edge = SPLAT(edges[e] - starts[groups[e]]);
            Py_ssize_t count = 0;
            WQE_UNROLLED for (int k = 0; k < WQE_GROUP; k += LANES)
                count += COUNT(BITS(AT_MOST(LOAD(ends + groups[e] * WQE_GROUP + k), edge)));
            outer[e] = Py_MIN(groups[e] * WQE_GROUP + count, left - 1);
        }
        const double scale = 2 / (high[i] - low[i]), *its_terms = terms[0] + i;
        const int count = n_terms[i / LANES];
        /* How wide a group may be depends on how much F bends, and so on the terms that it took. */
        const double narrow = (count <= 16 ? 0.4 : count <= 22 ? 0.2 : 0.1) / scale;
        double v[WQE_GAPS + WQE_GROUP + 40], gaps[WQE_GAPS + WQE_GROUP + 40];
        VECTOR sum = SPLAT(0.0);
        int m = 0;
        for (Py_ssize_t g = groups[0]; g <= groups[1]; g++) {
            const VECTOR shift = SPLAT((starts[g] - low[i]) * scale - 1);
            const Py_ssize_t from = Py_MAX(g * WQE_GROUP, outer[0]);
            const Py_ssize_t to = Py_MIN((g + 1) * WQE_GROUP, outer[1]);
            if (g > groups[0] && g < groups[1] && ends[to - 1] <= narrow) {
                double *its = points + 16 * g;
                if (its[0] != its[0]) NAME(condense)(x + from, ends + from, its);
                WQE_UNROLLED for (int k = 0; k < 8; k += LANES, m += LANES) {
                    STORE(v + m, MUL_ADD(LOAD(its + k), SPLAT(scale), shift));
                    STORE(gaps + m, LOAD(its + 8 + k));
                }
            } else { /* whole vectors, since a load across two stores would stall */
                const VECTOR after = SPLAT(from - 1.0), before = SPLAT((double)to);
                VECTOR index = LOAD(wqe_counts) + SPLAT((double)(from & -LANES));
                for (Py_ssize_t k = from & -LANES; k < to; k += LANES, m += LANES) {
                    const MASK inside = BOTH(LESS(after, index), LESS(index, before));
                    STORE(v + m, KEEP(inside, MUL_ADD(LOAD(ends + k), SPLAT(scale), shift)));
                    STORE(gaps + m, KEEP(inside, LOAD(x + k + 1) - LOAD(x + k)));
                    index += SPLAT((double)LANES);
                }
            }
            if (m < WQE_GAPS && g < groups[1]) continue;
            sum = q == 0.5 ? NAME(sum_gaps)(v, gaps, m, its_terms, count, sum, 1)
                           : NAME(sum_gaps)(v, gaps, m, its_terms, count, sum, 0);
            m = 0;
        }
        /* F errs by a part of the range, which shows if a far value has only a sliver of it. */
        const double rise = SUM_LANES(sum), range = x[outer[1]] - x[outer[0]];
        if (wqe_least(rise, range - rise) >= WQE_SLIVER * range && range < INFINITY)
            out[i] = x[outer[0]] + rise;
    }
}
