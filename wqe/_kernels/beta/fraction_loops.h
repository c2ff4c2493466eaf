/* The Beta methods on a batch, a sample in each lane.
 *
 * The mass of Beta(a, b) under t is t^a (1 - t)^b / (a B(a, b)) over the continued fraction
 * 1 + d1 / (1 + d2 / ...), where (DLMF 8.17.22)
 *
 *     d(2m + 1) = -(a + m)(a + b + m) t / ((a + 2m)(a + 2m + 1)),
 *     d(2m)     = m (b - m) t / ((a + 2m - 1)(a + 2m)).
 *
 * It converges fast under the *split* at (a + 1) / (a + b + 2), and slowest there. Above the
 * split, a and b swap to give the upper tail. The two tails at the split add up to the whole
 * mass, so B(a, b) is not needed. All the cuts of a sample share the factors d / t. */

#define MOST_STEPS 96
#define TOGETHER 3 /* cuts, whose fractions overlap in the processor */

typedef struct {
    VECTOR a, b, split, rest; /* rest is 1 - split */
    VECTOR factors[MOST_STEPS][2]; /* for each tail, and zero once a lane has converged */
    VECTOR whole; /* the mass, in the unit of `tails`, or NaN if a fraction did not converge */
    int n_steps;
} NAME(beta);

/* The mass beyond a cut, on the side away from the split. `side` is 1 above it, else 0. */
typedef struct { VECTOR mass, side; } NAME(tail);

/* The last two convergents of a fraction, p / q and before that p0 / q0. */
typedef struct { VECTOR p, q, p0, q0; } NAME(fraction);

TARGET WQE_INLINE NAME(fraction) NAME(continued)(NAME(fraction) f, VECTOR d) {
    NAME(fraction) next = {MUL_ADD(d, f.p0, f.p), MUL_ADD(d, f.q0, f.q), f.p, f.q};
    return next;
}

/* Finds the factors that each lane needs at its split, and so its whole mass. */
TARGET WQE_INLINE void NAME(prepare_beta)(NAME(beta) *beta, VECTOR a, VECTOR b) {
    const VECTOR zero = SPLAT(0.0), one = SPLAT(1.0), both = a + b;
    const VECTOR own[2] = {a, b}, other[2] = {b, a};
    const VECTOR t[2] = {(a + one) / (both + SPLAT(2.0)), (b + one) / (both + SPLAT(2.0))};
    NAME(fraction) f[2] = {{one, one, zero, one}, {one, one, zero, one}};
    VECTOR change[2] = {one, one}; /* p / q - p0 / q0, times q q0 */
    MASK open[2] = {EQUAL(one, one), EQUAL(one, one)};
    int n = 0;
    for (double m = 0; n < MOST_STEPS && BITS(EITHER(open[0], open[1])); m++, n += 2)
        for (int k = 0; k < 2; k++) {
            VECTOR s = own[k] + SPLAT(2 * m), after = s + SPLAT(2.0);
            VECTOR divisor = KEEP(open[k], one / (s * (s + one) * after));
            VECTOR odd = -(own[k] + SPLAT(m)) * (both + SPLAT(m)) * after * divisor;
            VECTOR even = SPLAT(m + 1) * (other[k] - SPLAT(m + 1)) * s * divisor;
            beta->factors[n][k] = odd;
            beta->factors[n + 1][k] = even;
            f[k] = NAME(continued)(NAME(continued)(f[k], odd * t[k]), even * t[k]);
            change[k] = change[k] * (odd * t[k] * (even * t[k]));
            VECTOR negligible = SPLAT(DBL_EPSILON / 64) * f[k].p * f[k].q0;
            open[k] = BOTH(open[k], LESS(negligible * negligible, change[k] * change[k]));
        }
    beta->a = a, beta->b = b, beta->split = t[0], beta->rest = t[1], beta->n_steps = n;
    beta->whole = CHOOSE(EITHER(open[0], open[1]), SPLAT(NAN),
                         f[0].p / (f[0].q * a) + f[1].p / (f[1].q * b));
}

/* The tails at TOGETHER cuts, in units of split^a rest^b / B(a, b). One is NaN if it is too
 * thin to keep its digits, and 0 at an end. */
TARGET WQE_INLINE void NAME(tails)(const NAME(beta) *beta, const VECTOR *below,
                                   const VECTOR *above, NAME(tail) *out) {
    const VECTOR zero = SPLAT(0.0), one = SPLAT(1.0);
    VECTOR t[TOGETHER], heights[TOGETHER];
    MASK upper[TOGETHER];
    NAME(fraction) f[TOGETHER];
    for (int j = 0; j < TOGETHER; j++) {
        VECTOR total = below[j] + above[j], under = below[j] / total, over = above[j] / total;
        VECTOR exponent = beta->a * NAME(log)(under / beta->split) +
                          beta->b * NAME(log)(over / beta->rest);
        upper[j] = LESS(beta->split, under);
        t[j] = CHOOSE(upper[j], over, under);
        MASK is_thin = EITHER(LESS(exponent, SPLAT(-600.0)), LESS(t[j], SPLAT(1e-300)));
        heights[j] = CHOOSE(is_thin, SPLAT(NAN), NAME(exp)(exponent));
        heights[j] = KEEP(LESS(zero, LEAST(below[j], above[j])), heights[j]);
        f[j].p = f[j].q = f[j].q0 = one, f[j].p0 = zero;
    }
    for (int step = 0; step < beta->n_steps; step++)
        for (int j = 0; j < TOGETHER; j++) {
            VECTOR factor = CHOOSE(upper[j], beta->factors[step][1], beta->factors[step][0]);
            f[j] = NAME(continued)(f[j], factor * t[j]);
        }
    for (int j = 0; j < TOGETHER; j++) {
        out[j].mass = heights[j] * (f[j].p / (f[j].q * CHOOSE(upper[j], beta->b, beta->a)));
        out[j].side = KEEP(upper[j], one);
    }
}

/* As in formula/beta.pyx. */
TARGET WQE_INLINE VECTOR NAME(mass_between)(NAME(tail) start, NAME(tail) stop, VECTOR whole) {
    VECTOR across = (whole - stop.mass) - start.mass, rise = stop.mass - start.mass;
    return CHOOSE(LESS(start.side, stop.side), across,
                  CHOOSE(LESS(SPLAT(0.0), start.side), -rise, rise));
}

/* As `batch_means`, where F is Beta(a, b) within the window. It also writes each row's
 * coefficient, unless `coefficients` is NULL. A mean is NaN wherever digits could be lost. */
TARGET static void NAME(beta_means)(const wqe_batch *batch, const wqe_batch_windows *windows,
                                    double *means, double (*coefficients)[WQE_BATCH]) {
    enum { ROOM = WQE_BATCH_ROWS + 1 + TOGETHER };
    const VECTOR zero = SPLAT(0.0);
    EACH_SAMPLES(k) {
        const VECTOR low_below = LOAD(windows->low_below + k);
        const VECTOR low_above = LOAD(windows->low_above + k);
        const VECTOR high_below = LOAD(windows->high_below + k);
        const VECTOR high_above = LOAD(windows->high_above + k);
        /* The rows from `first` that reach into any window, and their cuts, held to it. */
        VECTOR below[ROOM], above[ROOM], values[ROOM], parts[ROOM];
        MASK past_low[ROOM], before_high[ROOM];
        int first = 0, last = 0;
        for (int i = 0; i <= batch->n_rows; i++) {
            VECTOR under = LOAD(batch->below[i] + k), over = LOAD(batch->above[i] + k);
            past_low[i] = LESS(LOAD(windows->low_slack + k),
                               NAME(distance)(low_below, low_above, under, over));
            before_high[i] = LESS(LOAD(windows->high_slack + k),
                                  NAME(distance)(under, over, high_below, high_above));
            below[i] = CHOOSE(past_low[i], CHOOSE(before_high[i], under, high_below), low_below);
            above[i] = CHOOSE(past_low[i], CHOOSE(before_high[i], over, high_above), low_above);
            first = BITS(past_low[i]) ? first : i;
            last = BITS(before_high[i]) && i < batch->n_rows ? i + 1 : last;
        }
        last = last > first ? last : first;
        for (int i = last + 1; i < last + TOGETHER; i++) below[i] = above[i] = SPLAT(1.0);

        NAME(beta) beta;
        NAME(tail) tails[ROOM];
        NAME(prepare_beta)(&beta, LOAD(windows->a + k), LOAD(windows->b + k));
        for (int i = first; i <= last; i += TOGETHER)
            NAME(tails)(&beta, below + i, above + i, tails + i);
        VECTOR doubt = beta.whole * zero; /* NaN if any mass is */
        for (int i = first; i < last; i++) {
            VECTOR mass = NAME(mass_between)(tails[i], tails[i + 1], beta.whole);
            MASK within = BOTH(BOTH(past_low[i + 1], before_high[i]),
                               LESS(zero, LOAD(batch->w[i] + k)));
            parts[i] = KEEP(within, GREATEST(mass, SPLAT(DBL_MIN)));
            values[i] = LOAD(batch->x[i] + k);
            doubt = doubt + mass * zero;
        }
        VECTOR mean = NAME(mean_of_parts)(values + first, parts + first, last - first);
        VECTOR held = NAME(mass_between)(tails[first], tails[last], beta.whole);
        MASK is_wide = LESS(beta.whole * SPLAT(WQE_LEAST_HELD), held + doubt);
        STORE(means + k, CHOOSE(is_wide, mean, SPLAT(NAN)));
        for (int i = 0; coefficients && i < batch->n_rows; i++)
            STORE(coefficients[i] + k, first <= i && i < last ? parts[i] : zero);
    }
}

#undef MOST_STEPS
#undef TOGETHER
