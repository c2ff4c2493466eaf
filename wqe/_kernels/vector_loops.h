/* Included by vector.h once for each instruction set. n is at most WQE_BLOCK. */

#define EVERY_LANE ((1u << LANES) - 1)

/* The last, partial vector of an array. */
TARGET static inline VECTOR NAME(padded)(const double *p, Py_ssize_t n, double filler) {
    double lane[LANES];
    for (int k = 0; k < LANES; k++) lane[k] = k < n ? p[k] : filler;
    return LOAD(lane);
}
#define READ(p, i, filler) \
    ((i) + LANES <= n ? LOAD((p) + (i)) : NAME(padded)((p) + (i), n - (i), filler))

TARGET static inline double NAME(sum)(VECTOR v) {
    double lane[LANES];
    STORE(lane, v);
    for (int width = LANES / 2; width; width /= 2)
        for (int k = 0; k < width; k++) lane[k] += lane[k + width];
    return lane[0];
}

TARGET static inline double NAME(least)(VECTOR v) {
    double lane[LANES];
    STORE(lane, v);
    for (int k = 1; k < LANES; k++) lane[0] = lane[k] < lane[0] ? lane[k] : lane[0];
    return lane[0];
}

/* Totals n >= 1 rows. True if every row is usable: otherwise the totals mean nothing. */
TARGET static int NAME(total)(const double *x, const double *w, Py_ssize_t n,
                              wqe_totals *out) {
    VECTOR total = SPLAT(0.0), squares = total;
    VECTOR lightest = SPLAT(w[0]), heaviest = lightest;
    VECTOR least = SPLAT(x[0]), greatest = least;
    unsigned present = EVERY_LANE;
    for (Py_ssize_t i = 0; i < n; i += LANES) {
        VECTOR value = READ(x, i, x[0]), weight = READ(w, i, w[0]), term = READ(w, i, 0.0);
        if (i % 8 == 0) wqe_prefetch(x + i, WQE_BLOCK * sizeof *x);
        total = total + term;
        squares = squares + term * term;
        lightest = LEAST(lightest, weight);
        heaviest = GREATEST(heaviest, weight);
        least = LEAST(least, value);
        greatest = GREATEST(greatest, value);
        present &= BITS(EQUAL(value, value));
    }
    out->total = NAME(sum)(total);
    out->squares = NAME(sum)(squares);
    out->lightest = NAME(least)(lightest);
    out->heaviest = -NAME(least)(-heaviest);
    out->least = NAME(least)(least);
    out->greatest = -NAME(least)(-greatest);
    return present == EVERY_LANE && out->lightest > 0 && out->total < INFINITY;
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
    Py_ssize_t kept = 0;
    for (Py_ssize_t i = 0; i < n; i += LANES) {
        VECTOR value = READ(x, i, NAN), weight = READ(w, i, 0.0);
        unsigned between = BITS(LESS(lower, value)) & BITS(LESS(value, upper));
        if (i % 8 == 0) wqe_prefetch(w + i, WQE_BLOCK * sizeof *w);
        below = ADD_IF(below, LESS(value, lower), weight);
        at_low = ADD_IF(at_low, EQUAL(value, lower), weight);
        at_high = ADD_IF(at_high, EQUAL(value, upper), weight);
        above = ADD_IF(above, LESS(upper, value), weight);
        STORE(out_x + kept, SPLIT(between, value));
        STORE(out_w + kept, SPLIT(between, weight));
        kept += COUNT(between);
    }
    n = kept;
    for (Py_ssize_t i = 0; i < n; i += LANES) inside = inside + READ(out_w, i, 0.0);
    out->below = NAME(sum)(below);
    out->at_low = NAME(sum)(at_low);
    out->inside = NAME(sum)(inside);
    out->at_high = low < high ? NAME(sum)(at_high) : 0.0;
    out->above = NAME(sum)(above);
    return kept;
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
    sides->left = NAME(sum)(left) + odd_left;
    sides->right = NAME(sum)(right) + odd_right;
}

/* For each of n <= RANKED values, counts those that are less. */
TARGET static void NAME(rank)(const double *x, Py_ssize_t n, Py_ssize_t *ranks) {
    VECTOR values[RANKED / LANES];
    for (int k = 0; k < RANKED / LANES; k++)
        values[k] = k * LANES < n ? READ(x, k * LANES, INFINITY) : SPLAT(INFINITY);
    for (Py_ssize_t i = 0; i < n; i++) {
        Py_ssize_t less = 0;
        for (int k = 0; k < RANKED / LANES; k++)
            less += COUNT(BITS(LESS(values[k], SPLAT(x[i]))));
        ranks[i] = less;
    }
}

static const wqe_loops NAME(loops) = {
    TITLE, RANKED, NAME(total), NAME(compact), NAME(bracket), NAME(partition), NAME(rank),
};

#undef EVERY_LANE
#undef READ
#undef NAME
#undef TITLE
#undef TARGET
#undef LANES
#undef RANKED
#undef VECTOR
#undef MASK
#undef LOAD
#undef STORE
#undef SPLAT
#undef LEAST
#undef GREATEST
#undef LESS
#undef AT_MOST
#undef EQUAL
#undef BITS
#undef COUNT
#undef ADD_IF
#undef SPLIT
