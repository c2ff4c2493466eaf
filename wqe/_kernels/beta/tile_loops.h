/* The Beta methods on tiles, a tile in each lane. tiles.pyx says how they are used. */

#define TOGETHER 2 /* vectors, whose series overlap in the processor */

/* log(ratio), where `rest` is ratio - 1 with all its digits. */
TARGET WQE_INLINE VECTOR NAME(log_near_one)(VECTOR ratio, VECTOR rest) {
    const VECTOR rounded = ratio - SPLAT(1.0);
    return ADD_IF(NAME(log)(ratio), LESS(rounded * rounded, SPLAT(0.25)),
                  (rest - rounded) * (SPLAT(1.0) - rounded));
}

TARGET WQE_INLINE VECTOR NAME(size)(VECTOR v) { return GREATEST(v, -v); }

TARGET WQE_INLINE void NAME(integrate_some)(const wqe_tiles *tiles, double a, double b,
                                            double total, double centre, wqe_integrals *sums,
                                            int has_moments) {
    const Py_ssize_t n = tiles->n;
    const double mean_below = a / (a + b) * total, mean_above = b / (a + b) * total;
    const VECTOR per_below = SPLAT(1 / mean_below), per_above = SPLAT(1 / mean_above);
    const VECTOR a1 = SPLAT(a - 1), b1 = SPLAT(b - 1), zero = SPLAT(0.0);
    VECTOR masses = zero, moments = zero, sizes = zero, errors = zero;
    for (Py_ssize_t start = 0; start < n; start += TOGETHER * LANES) {
        VECTOR exponent[TOGETHER], slope[TOGETHER], width[TOGETHER], tilt[TOGETHER];
        VECTOR product[TOGETHER], first[TOGETHER], second[TOGETHER], older[TOGETHER];
        VECTOR term[TOGETHER], mean[TOGETHER], inner[TOGETHER];
        Py_ssize_t at[TOGETHER];
        for (int j = 0; j < TOGETHER; j++) {
            const int is_used = start + j * LANES < n;
            const Py_ssize_t i = at[j] = is_used ? start + j * LANES : start;
            VECTOR below = READ(tiles->below, i, mean_below);
            VECTOR above = READ(tiles->above, i, mean_above);
            VECTOR reach = is_used ? READ(tiles->reach, i, 0.0) : zero;
            VECTOR offset = NAME(distance)(SPLAT(mean_below), SPLAT(mean_above), below, above);
            exponent[j] = a1 * NAME(log_near_one)(below * per_below, offset * per_below) +
                          b1 * NAME(log_near_one)(above * per_above, -offset * per_above);
            /* The Taylor terms of the density are those of `expand_density` in beta.pyx. */
            VECTOR left = reach / below, right = reach / above;
            first[j] = term[j] = slope[j] = a1 * left - b1 * right;
            tilt[j] = left - right, product[j] = left * right;
            second[j] = -(a1 + b1) * product[j];
            width[j] = reach * SPLAT(1 / total);
            older[j] = mean[j] = SPLAT(1.0), inner[j] = zero;
            if (has_moments)
                inner[j] = MUL_ADD(term[j], READ(tiles->moments + tiles->pitch, i, 0.0),
                                   READ(tiles->moments, i, 0.0));
        }
        WQE_UNROLLED
        for (int k = 2; k < WQE_POWERS; k++)
            for (int j = 0; j < TOGETHER; j++) {
                first[j] = first[j] - tilt[j];
                VECTOR next = MUL_ADD(first[j], term[j], second[j] * older[j]) * SPLAT(1.0 / k);
                second[j] = second[j] + product[j];
                older[j] = term[j], term[j] = next;
                if (k % 2 == 0) mean[j] = MUL_ADD(next, SPLAT(1.0 / (k + 1)), mean[j]);
                if (has_moments)
                    inner[j] = MUL_ADD(next, READ(tiles->moments + k * tiles->pitch, at[j], 0.0),
                                       inner[j]);
            }
        for (int j = 0; j < TOGETHER; j++) {
            /* What follows the last two terms is less than they are if those are small, and under
             * a hundredth of them if they are tiny.
             * Otherwise the tile counts as all error: the density lies under its log's tangent. */
            VECTOR last = NAME(size)(older[j]) + NAME(size)(term[j]);
            MASK is_known = BOTH(LESS(last, SPLAT(1e-3)), LESS(SPLAT(-600.0), exponent[j]));
            VECTOR bound = exponent[j] + NAME(size)(slope[j]);
            VECTOR height = width[j] * NAME(exp)(CHOOSE(is_known, exponent[j], bound));
            VECTOR x = READ(tiles->x, at[j], centre), offset = x - SPLAT(centre);
            VECTOR spread = has_moments ? READ(tiles->spread, at[j], 0.0) : zero;
            VECTOR rest = CHOOSE(LESS(last, SPLAT(1e-7)), last * SPLAT(0.01), last);
            VECTOR doubt = CHOOSE(is_known, rest, SPLAT(1.0));
            masses = ADD_IF(masses, is_known, height * mean[j]);
            moments = ADD_IF(moments, is_known, height * MUL_ADD(offset, mean[j], inner[j]));
            sizes = ADD_IF(sizes, is_known, height * NAME(size)(MUL_ADD(x, mean[j], inner[j])));
            errors = errors + height * (doubt * (NAME(size)(offset) + NAME(size)(SPLAT(centre))) +
                                        (doubt + SPLAT(DBL_EPSILON)) * spread);
        }
    }
    sums->mass += SUM_LANES(masses);
    sums->moment += SUM_LANES(moments);
    sums->size += SUM_LANES(sizes);
    sums->error += SUM_LANES(errors);
}

/* Adds the integrals over some tiles of Beta(a, b) on [0, total], where a and b are over 1. */
TARGET static void NAME(integrate_tiles)(const wqe_tiles *tiles, double a, double b,
                                         double total, double centre, wqe_integrals *sums) {
    if (tiles->moments)
        NAME(integrate_some)(tiles, a, b, total, centre, sums, 1);
    else
        NAME(integrate_some)(tiles, a, b, total, centre, sums, 0);
}

#undef TOGETHER
