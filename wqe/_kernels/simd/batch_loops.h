/* Several short samples at once, one in each lane. batch.pyx says how they are used.
 *
 * A lane's results depend on its own rows alone: a place without weight adds exact zeros. */

#define EACH_SAMPLES(k) for (int k = 0; k < batch->n_samples; k += LANES)

typedef struct { VECTOR value, error; } NAME(sum);

/* As in support/sums.pxd. Returns the rounded sum so far. */
TARGET WQE_INLINE VECTOR NAME(add)(NAME(sum) *sum, VECTOR term) {
    VECTOR value = sum->value + term, taken = value - sum->value;
    sum->error = sum->error + ((sum->value - (value - taken)) + (term - taken));
    sum->value = value;
    return value + sum->error;
}

/* As in formula/cuts.pxd. */
TARGET WQE_INLINE VECTOR NAME(distance)(VECTOR start_below, VECTOR start_above,
                                        VECTOR stop_below, VECTOR stop_above) {
    return CHOOSE(AT_MOST(start_below + stop_below, start_above + stop_above),
                  stop_below - start_below, start_above - stop_above);
}

/* Totals each sample's usable rows, and makes its other rows infinite and weightless. */
TARGET static void NAME(count_batch)(wqe_batch *batch, wqe_batch_summary *out) {
    const VECTOR zero = SPLAT(0.0), one = SPLAT(1.0), infinity = SPLAT(INFINITY);
    out->missing = out->invalid = 0;
    EACH_SAMPLES(k) {
        VECTOR count = zero, total = zero, squares = zero, heaviest = zero, lightest = infinity;
        NAME(sum) sum = {zero, zero};
        unsigned complete = EVERY_LANE, valid = EVERY_LANE;
        for (int i = 0; i < batch->n_rows; i++) {
            VECTOR x = LOAD(batch->x[i] + k), w = LOAD(batch->w[i] + k);
            MASK present = EQUAL(x, x), usable = BOTH(present, LESS(zero, w));
            complete &= BITS(present) | BITS(EQUAL(w, zero));
            valid &= BITS(BOTH(AT_MOST(zero, w), LESS(w, infinity))) |
                     ~BITS(EITHER(present, EQUAL(w, w)));
            lightest = LEAST(lightest, CHOOSE(usable, w, infinity));
            w = CHOOSE(usable, w, zero);
            heaviest = GREATEST(heaviest, w);
            count = ADD_IF(count, usable, one);
            total = NAME(add)(&sum, w);
            squares = squares + w * w;
            STORE(batch->x[i] + k, CHOOSE(usable, x + zero, infinity)); /* no -0.0 */
            STORE(batch->w[i] + k, w);
        }
        STORE(out->count + k, count);
        STORE(out->total + k, total);
        STORE(out->squares + k, squares);
        STORE(out->lightest + k, lightest);
        STORE(out->heaviest + k, heaviest);
        out->missing |= (~complete & EVERY_LANE) << k;
        out->invalid |= (~valid & EVERY_LANE) << k;
    }
}

/* Sorts each sample by a network, given as pairs of rows, and finds its cuts. Ties go by
 * weight, so that any network leaves the same order. */
TARGET static void NAME(order_batch)(wqe_batch *batch, const uint8_t *pairs,
                                      const uint8_t *pairs_end) {
    const int n = batch->n_rows, n_samples = batch->n_samples;
    for (const uint8_t *pair = pairs; pair < pairs_end; pair += 2) {
        const int i = pair[0], j = pair[1];
        for (int k = 0; k < WQE_BATCH && k < n_samples; k += LANES) {
            VECTOR x = LOAD(batch->x[i] + k), next_x = LOAD(batch->x[j] + k);
            VECTOR w = LOAD(batch->w[i] + k), next_w = LOAD(batch->w[j] + k);
            MASK swap = EITHER(LESS(next_x, x), BOTH(EQUAL(next_x, x), LESS(next_w, w)));
            STORE(batch->x[i] + k, LEAST(x, next_x));
            STORE(batch->x[j] + k, GREATEST(x, next_x));
            STORE(batch->w[i] + k, CHOOSE(swap, next_w, w));
            STORE(batch->w[j] + k, CHOOSE(swap, w, next_w));
        }
    }
    EACH_SAMPLES(k) {
        NAME(sum) below = {SPLAT(0.0), SPLAT(0.0)}, above = below;
        STORE(batch->below[0] + k, below.value);
        STORE(batch->above[n] + k, above.value);
        for (int i = 0, j = n - 1; i < n; i++, j--) {
            STORE(batch->below[i + 1] + k, NAME(add)(&below, LOAD(batch->w[i] + k)));
            STORE(batch->above[j] + k, NAME(add)(&above, LOAD(batch->w[j] + k)));
        }
    }
}

/* As in formula/weighted_sums.pyx, for the rows whose parts are positive. It scales those to a
 * sum of 1. The mean is NaN if there is none, or an infinity among them. */
TARGET WQE_INLINE VECTOR NAME(mean_of_parts)(const VECTOR *values, VECTOR *parts, int n) {
    const VECTOR zero = SPLAT(0.0), infinity = SPLAT(INFINITY);
    VECTOR least = infinity, greatest = -infinity, total = zero, offset = zero;
    NAME(sum) weight = {zero, zero}, moment = weight;
    for (int i = 0; i < n; i++) {
        MASK within = LESS(zero, parts[i]);
        total = NAME(add)(&weight, parts[i]);
        least = LEAST(least, CHOOSE(within, values[i], infinity));
        greatest = GREATEST(greatest, CHOOSE(within, values[i], -infinity));
    }
    const VECTOR centre = LEAST(GREATEST(zero, least), greatest);
    for (int i = 0; i < n; i++) {
        MASK within = LESS(zero, parts[i]);
        parts[i] = parts[i] / total;
        offset = NAME(add)(&moment, CHOOSE(within, parts[i] * (values[i] - centre), zero));
    }
    MASK found = BOTH(LESS(zero, total), EQUAL(offset, offset));
    return CHOOSE(found, LEAST(GREATEST(centre + offset, least), greatest), SPLAT(NAN));
}

/* Writes the mean value within each ordered sample's window. It is NaN if the window holds
 * an infinity, or is too narrow to hold any weight. */
TARGET static void NAME(batch_means)(const wqe_batch *batch,
                                      const wqe_batch_windows *windows, double *means) {
    const VECTOR zero = SPLAT(0.0);
    EACH_SAMPLES(k) {
        const VECTOR low_below = LOAD(windows->low_below + k);
        const VECTOR low_above = LOAD(windows->low_above + k);
        const VECTOR high_below = LOAD(windows->high_below + k);
        const VECTOR high_above = LOAD(windows->high_above + k);
        VECTOR parts[WQE_BATCH_ROWS], values[WQE_BATCH_ROWS];
        int n = 0; /* rows that are within any of the windows */
        for (int i = 0; i < batch->n_rows; i++) {
            VECTOR head = NAME(distance)(low_below, low_above, LOAD(batch->below[i + 1] + k),
                                         LOAD(batch->above[i + 1] + k));
            VECTOR tail = NAME(distance)(LOAD(batch->below[i] + k),
                                         LOAD(batch->above[i] + k), high_below, high_above);
            MASK within = BOTH(LESS(LOAD(windows->low_slack + k), head),
                               LESS(LOAD(windows->high_slack + k), tail));
            parts[n] = CHOOSE(within, LEAST(LOAD(batch->w[i] + k), LEAST(head, tail)), zero);
            values[n] = LOAD(batch->x[i] + k);
            n += BITS(within) != 0;
        }
        STORE(means + k, NAME(mean_of_parts)(values, parts, n));
    }
}
