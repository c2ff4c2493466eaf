/* Passes over n <= WQE_BLOCK rows. */

TARGET static void NAME(widen)(const float *values, Py_ssize_t n, double *out) {
    Py_ssize_t i = 0;
    for (; i + 16 <= n; i += 16) {
        wqe_prefetch(values + i, 2 * WQE_BLOCK * sizeof *values);
        for (int k = 0; k < 16; k++) out[i + k] = values[i + k];
    }
    for (; i < n; i++) out[i] = values[i];
}

/* Totals n >= 1 rows. True if every row is usable: otherwise the totals mean nothing. */
TARGET static int NAME(total)(const double *x, const double *w, Py_ssize_t n,
                              wqe_totals *out) {
    /* Four sums at least: one long sum would lose digits, and wait for each addition. */
    enum { CHAINS = LANES < 4 ? 4 / LANES : 1 };
    VECTOR total[CHAINS], squares[CHAINS];
    VECTOR lightest = SPLAT(w[0]), heaviest = lightest;
    VECTOR least = SPLAT(x[0]), greatest = least;
    MASK present = EQUAL(least, least);
    for (int k = 0; k < CHAINS; k++) total[k] = squares[k] = SPLAT(0.0);
    for (Py_ssize_t start = 0; start < n; start += CHAINS * LANES) {
        wqe_prefetch(x + start, WQE_BLOCK * sizeof *x);
        for (int k = 0; k < CHAINS; k++) {
            const Py_ssize_t i = start + k * LANES;
            if (k && i >= n) break;
            VECTOR value = READ(x, i, x[0]), weight = READ(w, i, w[0]), term = READ(w, i, 0.0);
            total[k] = total[k] + term;
            squares[k] = squares[k] + term * term;
            lightest = LEAST(lightest, weight);
            heaviest = GREATEST(heaviest, weight);
            least = LEAST(least, value);
            greatest = GREATEST(greatest, value);
            present = BOTH(present, EQUAL(value, value));
        }
    }
    for (int half = CHAINS / 2; half; half /= 2)
        for (int k = 0; k < half; k++) {
            total[k] = total[k] + total[k + half];
            squares[k] = squares[k] + squares[k + half];
        }
    out->total = SUM_LANES(total[0]);
    out->squares = SUM_LANES(squares[0]);
    out->lightest = NAME(least)(lightest);
    out->heaviest = -NAME(least)(-heaviest);
    out->least = NAME(least)(least);
    out->greatest = -NAME(least)(-greatest);
    return BITS(present) == EVERY_LANE && out->lightest > 0 && out->total < INFINITY;
}

/* Copies out the rows with a value and a positive weight, and returns their number.
 * Sets `missing` if a row without a value has a weight other than zero, and `invalid`
 * if a weight is negative, infinite, or missing beside a value. */
TARGET static Py_ssize_t NAME(compact)(const double *x, const double *w, Py_ssize_t n,
                                       double *out_x, double *out_w, int *missing,
                                       int *invalid) {
    const VECTOR zero = SPLAT(0.0), infinity = SPLAT(INFINITY);
    unsigned gaps = 0, faults = 0;
    Py_ssize_t kept = 0;
    for (Py_ssize_t i = 0; i < n; i += LANES) {
        VECTOR value = READ(x, i, 0.0), weight = READ(w, i, 0.0);
        unsigned present = BITS(EQUAL(value, value));
        unsigned positive = BITS(LESS(zero, weight)), absent = BITS(EQUAL(zero, weight));
        unsigned valid = (positive | absent) & BITS(LESS(weight, infinity));
        unsigned usable = present & positive;
        gaps |= ~(present | absent);
        faults |= ~valid & (present | BITS(EQUAL(weight, weight)));
        STORE(out_x + kept, SPLIT(usable, value));
        STORE(out_w + kept, SPLIT(usable, weight));
        kept += COUNT(usable);
    }
    *missing |= (gaps & EVERY_LANE) != 0;
    *invalid |= (faults & EVERY_LANE) != 0;
    return kept;
}

/* Weighs the five zones that low <= high make, copies out the rows strictly between
 * them, and returns their number. A pivot's ties are weighed and never copied. */
TARGET static Py_ssize_t NAME(bracket)(const double *x, const double *w, Py_ssize_t n,
                                       double low, double high, double *out_x,
                                       double *out_w, wqe_zones *out) {
    const VECTOR lower = SPLAT(low), upper = SPLAT(high);
    VECTOR below = SPLAT(0.0), at_low = below, at_high = below, above = below;
    VECTOR inside = below;
    double near_x[WQE_BLOCK + WQE_OVERRUN], near_w[WQE_BLOCK + WQE_OVERRUN];
    Py_ssize_t kept = 0;
    for (Py_ssize_t i = 0; i < n; i += LANES) {
        VECTOR value = READ(x, i, NAN), weight = READ(w, i, 0.0);
        unsigned near = BITS(BOTH(AT_MOST(lower, value), AT_MOST(value, upper)));
        wqe_prefetch(w + i, WQE_BLOCK * sizeof *w);
        below = ADD_IF(below, LESS(value, lower), weight);
        above = ADD_IF(above, LESS(upper, value), weight);
        STORE(near_x + kept, SPLIT(near, value));
        STORE(near_w + kept, SPLIT(near, weight));
        kept += COUNT(near);
    }
    n = kept;
    kept = 0;
    for (Py_ssize_t i = 0; i < n; i += LANES) {
        VECTOR value = READ(near_x, i, NAN), weight = READ(near_w, i, 0.0);
        MASK between = BOTH(LESS(lower, value), LESS(value, upper));
        at_low = ADD_IF(at_low, EQUAL(value, lower), weight);
        inside = ADD_IF(inside, between, weight);
        at_high = ADD_IF(at_high, EQUAL(value, upper), weight);
        STORE(out_x + kept, SPLIT(BITS(between), value));
        STORE(out_w + kept, SPLIT(BITS(between), weight));
        kept += COUNT(BITS(between));
    }
    out->below = SUM_LANES(below);
    out->at_low = SUM_LANES(at_low);
    out->inside = SUM_LANES(inside);
    out->at_high = low < high ? SUM_LANES(at_high) : 0.0;
    out->above = SUM_LANES(above);
    return kept;
}

/* Weighs the same five zones for low < high, and returns the sum of scale w (x - centre) over
 * the rows strictly between them. A row with no value adds nothing. If low == high, the rows on
 * it count in both at_low and at_high. */
TARGET static double NAME(sum_between)(const double *x, const double *w, Py_ssize_t n,
                                       double low, double high, double centre, double scale,
                                       wqe_zones *out) {
    const VECTOR lower = SPLAT(low), upper = SPLAT(high);
    VECTOR below = SPLAT(0.0), at_low = below, at_high = below, above = below;
    VECTOR inside = below, moment = below;
    for (Py_ssize_t i = 0; i < n; i += LANES) {
        VECTOR value = READ(x, i, NAN), weight = READ(w, i, 0.0);
        MASK between = BOTH(LESS(lower, value), LESS(value, upper));
        wqe_prefetch(x + i, WQE_BLOCK * sizeof *x);
        wqe_prefetch(w + i, WQE_BLOCK * sizeof *w);
        below = ADD_IF(below, LESS(value, lower), weight);
        at_low = ADD_IF(at_low, EQUAL(value, lower), weight);
        inside = ADD_IF(inside, between, weight);
        at_high = ADD_IF(at_high, EQUAL(value, upper), weight);
        above = ADD_IF(above, LESS(upper, value), weight);
        moment = ADD_IF(moment, between, weight * SPLAT(scale) * (value - SPLAT(centre)));
    }
    *out = (wqe_zones){SUM_LANES(below), SUM_LANES(at_low), SUM_LANES(inside),
                       SUM_LANES(at_high), SUM_LANES(above)};
    return SUM_LANES(moment);
}

/* Sums the weights of the rows at or below the point and their squares, and then those of the
 * rows at or above it, into out[0:4]. */
TARGET static void NAME(weigh_around)(const double *x, const double *w, Py_ssize_t n,
                                      double point, double *out) {
    VECTOR below = SPLAT(0.0), squares_below = below, above = below, squares_above = below;
    for (Py_ssize_t i = 0; i < n; i += LANES) {
        const VECTOR value = READ(x, i, NAN), weight = READ(w, i, 0.0), square = weight * weight;
        const MASK is_below = AT_MOST(value, SPLAT(point)), is_above = AT_MOST(SPLAT(point), value);
        wqe_prefetch(w + i, WQE_BLOCK * sizeof *w);
        below = ADD_IF(below, is_below, weight);
        squares_below = ADD_IF(squares_below, is_below, square);
        above = ADD_IF(above, is_above, weight);
        squares_above = ADD_IF(squares_above, is_above, square);
    }
    out[0] = SUM_LANES(below), out[1] = SUM_LANES(squares_below);
    out[2] = SUM_LANES(above), out[3] = SUM_LANES(squares_above);
}

/* Moves rows under the pivot to the front of the free space out[front:back] and the
 * others to its back, and weighs both. The space left afterwards must be a multiple of
 * WQE_BLOCK: a whole vector is written at each end, and the two may coincide but must
 * not overlap in part. */
TARGET static void NAME(partition)(const double *x, const double *w, Py_ssize_t n,
                                   double pivot, double *out_x, double *out_w,
                                   wqe_sides *sides) {
    const VECTOR limit = SPLAT(pivot);
    VECTOR left = SPLAT(0.0), right = left;
    double odd_left = 0, odd_right = 0;
    Py_ssize_t i = 0, front = sides->front, back = sides->back;
    for (; i < n % LANES; i++) {
        int under = x[i] < pivot;
        out_x[front] = out_x[back - 1] = x[i];
        out_w[front] = out_w[back - 1] = w[i];
        odd_left += wqe_keep(under, w[i]);
        odd_right += wqe_keep(!under, w[i]);
        front += under;
        back -= !under;
    }
    for (; i < n; i += LANES) {
        VECTOR value = LOAD(x + i), weight = LOAD(w + i);
        MASK under = LESS(value, limit);
        unsigned bits = BITS(under);
        left = ADD_IF(left, under, weight);
        right = ADD_IF(right, AT_MOST(limit, value), weight);
        value = SPLIT(bits, value);
        weight = SPLIT(bits, weight);
        STORE(out_x + front, value);
        STORE(out_w + front, weight);
        STORE(out_x + back - LANES, value);
        STORE(out_w + back - LANES, weight);
        front += COUNT(bits);
        back -= LANES - COUNT(bits);
    }
    sides->front = front;
    sides->back = back;
    sides->left = SUM_LANES(left) + odd_left;
    sides->right = SUM_LANES(right) + odd_right;
}

/* For each of n <= RANKED values, counts those that are less. */
TARGET static void NAME(rank)(const double *x, Py_ssize_t n, Py_ssize_t *ranks) {
    enum { TOGETHER = LANES == 8 ? 2 : 4 }; /* vectors; RANKED is a multiple of their lanes */
    for (Py_ssize_t i = 0; i < n; i += TOGETHER * LANES) {
        VECTOR values[TOGETHER];
        WORDS less[TOGETHER];
        for (int k = 0; k < TOGETHER; k++) {
            values[k] = i + k * LANES < n ? READ(x, i + k * LANES, 0.0) : SPLAT(0.0);
            less[k] = AS_WORDS(SPLAT(0.0));
        }
        for (Py_ssize_t j = 0; j < n; j++)
            for (int k = 0; k < TOGETHER; k++)
                less[k] = ADD_ONE_IF(less[k], LESS(SPLAT(x[j]), values[k]));
        for (int k = 0; k < TOGETHER; k++) NAME(store_words)(ranks + i + k * LANES, less[k]);
    }
}

/* Writes the bucket of each value, and an outermost one for NaN. The bits of a positive
 * float rise with it, evenly between two powers of two. */
TARGET static void NAME(find_buckets)(const wqe_grid *given, const double *x, Py_ssize_t n,
                                      Py_ssize_t *buckets) {
    const wqe_grid grid = *given;
    for (Py_ssize_t i = 0; i < n; i += LANES) {
        VECTOR offset = READ(x, i, 0.0) - SPLAT(grid.centre);
        VECTOR raised = FROM_WORDS(AS_WORDS(offset) << 1 >> 1) + SPLAT(grid.scale);
        WORDS steps = (AS_WORDS(LEAST(raised, SPLAT(grid.top))) - wqe_bits_of(grid.scale)) >>
                      grid.shift;
        NAME(store_words)(buckets + i,
                          (steps ^ (0 - (AS_WORDS(offset) >> 63))) + (uint64_t)grid.middle);
    }
}

/* Writes for each value 1, 2 more for each knot above it, and 1 more for each that it equals.
 * NaN gets 0. */
TARGET static void NAME(count_knots)(const double *x, Py_ssize_t n, const double *knots,
                                     Py_ssize_t *counts) {
    VECTOR edges[WQE_KNOTS];
    for (int k = 0; k < WQE_KNOTS; k++) edges[k] = SPLAT(knots[k]);
    for (Py_ssize_t i = 0; i < n; i += LANES) {
        const VECTOR value = READ(x, i, NAN);
        wqe_prefetch(x + i, WQE_BLOCK * sizeof *x);
        WORDS count = ADD_ONE_IF(AS_WORDS(SPLAT(0.0)), EQUAL(value, value));
        WQE_UNROLLED
        for (int k = 0; k < WQE_KNOTS; k++) {
            count = ADD_ONE_IF(count, LESS(value, edges[k]));
            count = ADD_ONE_IF(count, AT_MOST(value, edges[k]));
        }
        NAME(store_words)(counts + i, count);
    }
}

/* Of any number of pairs (x, weight), weighs those with x under the goal on the left, and
 * those at it or over on the right, where x is first multiplied by `sign`. The weights are
 * read one place after the values, so only the even lanes count. */
TARGET static void NAME(weigh_pairs)(const double *pairs, Py_ssize_t n_pairs, double sign,
                                     double goal, wqe_sides *sides) {
    const Py_ssize_t n = 2 * n_pairs - 1;
    VECTOR left = SPLAT(0.0), right = left;
    double lanes[2][LANES];
    for (Py_ssize_t i = 0; i < n; i += LANES > 1 ? LANES : 2) {
        const VECTOR value = READ(pairs, i, NAN) * SPLAT(sign), weight = READ(pairs + 1, i, 0.0);
        left = ADD_IF(left, LESS(value, SPLAT(goal)), weight);
        right = ADD_IF(right, AT_MOST(SPLAT(goal), value), weight);
    }
    STORE(lanes[0], left);
    STORE(lanes[1], right);
    sides->left = sides->right = 0;
    for (int k = 0; k < LANES; k += 2) sides->left += lanes[0][k], sides->right += lanes[1][k];
}

/* Multiplies the weights of any number of rows by `factor`, copies out the rows that are
 * then over `limit`, and returns their number. The output may be the input. */
TARGET static Py_ssize_t NAME(keep_heavier)(const double *x, const double *w, Py_ssize_t n,
                                            double factor, double limit, double *out_x,
                                            double *out_w) {
    Py_ssize_t i = 0, kept = 0;
    for (; i + LANES <= n; i += LANES) {
        VECTOR value = LOAD(x + i), weight = LOAD(w + i) * SPLAT(factor);
        unsigned heavy = BITS(LESS(SPLAT(limit), weight));
        STORE(out_x + kept, SPLIT(heavy, value));
        STORE(out_w + kept, SPLIT(heavy, weight));
        kept += COUNT(heavy);
    }
    for (; i < n; i++) {
        out_x[kept] = x[i];
        out_w[kept] = w[i] * factor;
        kept += out_w[kept] > limit;
    }
    return kept;
}

/* Sums over r = w / largest of r^order or, if `near_one`, of r (r^e - 1) / e with e = order - 1,
 * whose limit is r log(r). Every r is a normal number. */
TARGET static double NAME(sum_powers)(const double *w, Py_ssize_t n, double largest,
                                      double order, int near_one) {
    const VECTOR per_largest = SPLAT(1 / largest);
    VECTOR total = SPLAT(0.0);
    double logs[WQE_BLOCK + WQE_OVERRUN]; /* two short loops overlap better than a long one */
    for (Py_ssize_t i = 0; i < n; i += LANES) {
        wqe_prefetch(w + i, WQE_BLOCK * sizeof *w);
        STORE(logs + i, NAME(log)(READ(w, i, largest) * per_largest));
    }
    for (Py_ssize_t i = 0; i < n; i += LANES) {
        VECTOR ratio = READ(w, i, 0.0) * per_largest, term = LOAD(logs + i);
        if (!near_one)
            term = KEEP(LESS(SPLAT(0.0), ratio), NAME(exp)(SPLAT(order) * term));
        else if (order == 1)
            term = ratio * term;
        else
            term = ratio * NAME(expm1)(SPLAT(order - 1) * term);
        total = total + term;
    }
    return SUM_LANES(total) / (near_one && order != 1 ? order - 1 : 1);
}
