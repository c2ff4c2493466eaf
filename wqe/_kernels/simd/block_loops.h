/* What the smoothing of a block of rows has in common under every method.
 *
 * The lineup has a place for each row of the block, but not yet its weight. Each loop writes an
 * estimate after every row, or NaN where it cannot vouch for one. */

#define EACH_ROWS(i) for (int i = 0; i < block->n; i += LANES)
#define SIZE_OF(v) GREATEST(v, -(v))

TARGET WQE_INLINE double NAME(weight_of)(const double *w, int n) {
    VECTOR sum = LOAD(w);
    WQE_UNROLLED for (int k = LANES; k < n; k += LANES) sum += LOAD(w + k);
    return SUM_LANES(sum);
}

/* Moves a cursor to a place that starts at or under this position, by less than 8 places. */
TARGET static void NAME(seek)(const wqe_places *places, wqe_cursor *cursor, double position) {
    Py_ssize_t k = cursor->place;
    double below = cursor->below, weight;
    for (; below > position && k >= 32; k -= 32) below -= NAME(weight_of)(places->w + k - 32, 32);
    if (below > position) k = 0;
    if (!k) below = 0;
    WQE_UNROLLED for (int step = 64; step >= 8; step /= 8)
        for (; k + step < places->n; k += step, below += weight)
            if (below + (weight = NAME(weight_of)(places->w + k, step)) > position) break;
    cursor->place = k, cursor->below = below;
}

/* Sets the weight that lies under the cursor after each row. */
TARGET static inline void NAME(weigh_under)(const wqe_block *block, const wqe_cursor *cursor,
                                            double *under) {
    double added = 0;
    for (int i = 0; i < block->n; i++) {
        added += wqe_keep(block->place[i] < cursor->place, block->w[i]);
        under[i] = cursor->below + added;
    }
    for (int i = block->n; i % LANES; i++) under[i] = under[i - 1];
}

/* Moves the cursor under the windows of all rows, and counts those from there. Returns the
 * weight that covers them all, or 0 if none has one: such a row has low = inf and high = -inf. */
TARGET static double NAME(enclose)(const wqe_places *places, const wqe_block *block,
                                   wqe_cursor *cursor, double *low, double *high, double *under) {
    for (int turn = 0;; turn++) { /* a move up can pass a window, but a move down cannot */
        VECTOR room = SPLAT(INFINITY);
        Py_ssize_t before = cursor->place;
        NAME(weigh_under)(block, cursor, under);
        EACH_ROWS(i) room = LEAST(LOAD(low + i) - LOAD(under + i), room);
        double least = NAME(least)(room);
        if (least == INFINITY || turn == 2 || (turn && least >= 0)) break;
        NAME(seek)(places, cursor, cursor->below + least);
        if (cursor->place == before) break;
    }
    VECTOR reach = SPLAT(0.0);
    EACH_ROWS(i) {
        STORE(low + i, LOAD(low + i) - LOAD(under + i));
        STORE(high + i, LOAD(high + i) - LOAD(under + i));
        reach = GREATEST(LOAD(high + i), reach);
    }
    cursor->below = under[block->n - 1]; /* as it will be once the block is added */
    return -NAME(least)(-reach);
}

/* Writes where each of n places ends, counted from the start of the first. n is a multiple of 8. */
TARGET WQE_INLINE double NAME(write_ends)(const double *w, int n, double start, double *ends) {
    double lane[LANES];
    WQE_UNROLLED for (int k = 0; k < n; k += LANES) {
        VECTOR sums = RUNNING_SUMS(LOAD(w + k));
        STORE(ends + k, SPLAT(start) + sums);
        STORE(lane, sums);
        start += lane[LANES - 1];
    }
    return start;
}

/* A Beta density at t + r s, over that at t, is the sum of e[k] s^k / k!. By its differential
 * equation, e[k + 1] = (slope - k step) e[k] + curve k (k - n*) e[k - 1]. */
typedef struct { VECTOR slope, step, curve, earlier, term; } NAME(density);

TARGET WQE_INLINE NAME(density) NAME(first_term)(VECTOR size, double q, VECTOR t, VECTOR r) {
    VECTOR one = SPLAT(1.0), ratio = r / (t * (one - t));
    VECTOR slope = ratio * ((size + one) * SPLAT(q) - one - (size - one) * t);
    NAME(density) series = {slope, ratio * (one - t - t), ratio * r, one, slope};
    return series;
}

/* Goes from e[k] to e[k + 1], given k (k - n*). */
TARGET WQE_INLINE void NAME(next_term)(NAME(density) *series, VECTOR factor) {
    VECTOR rest = series->curve * factor * series->earlier;
    series->slope -= series->step, series->earlier = series->term;
    series->term = MUL_ADD(series->slope, series->term, rest);
}

#include "band_loops.h"
#include "cell_loops.h"
#include "gap_loops.h"

#undef EACH_ROWS
#undef SIZE_OF
