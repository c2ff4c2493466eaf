/* Smoothed Hyndman-Fan quantiles. The mean of a window is a difference of two integrals of the
 * quantile function, and each of those is found by one descent of a tree.
 *
 * The *band* is the 8^depth places on each side of the cursor, as two trees that grow outwards
 * from it. A node has the weight before each of its 8 children, and then the same sums of
 * w abs(x - centre). So nothing beyond a cut enters its sums. The node of a place that is d from
 * the cursor is d >> 3 in its tier, where negative numbers count downwards. */

#define WQE_HUGE 1e300 /* caps a row's moment, so that sums stay finite */
/* A row has two cuts just inside its window, which find the outer places. Then come these: */
#define EDGE 2 /* where the window truly starts */
#define WIDTH 3

TARGET static void NAME(build_band)(const wqe_places *places, wqe_cursor *cursor, double *space) {
    const Py_ssize_t half = (Py_ssize_t)1 << 3 * cursor->depth, start = cursor->place;
    const Py_ssize_t lengths[2] = {Py_MIN(half, places->n - start), Py_MIN(half, start)};
    const double centre = places->x[start];
    double *next = cursor->nodes;
    for (int tier = 0; tier < cursor->depth; tier++) {
        cursor->tiers[tier] = next += 16 * ((lengths[1] >> 3 * (tier + 1)) + 1);
        next += 16 * ((lengths[0] >> 3 * (tier + 1)) + 1);
    }
    for (Py_ssize_t down = 0; down > -2; down--) {
        Py_ssize_t n = lengths[-down];
        double *w = space, *moments = space + n + 8;
        for (Py_ssize_t k = 0; k < n; k++) {
            w[k] = places->w[start + (k ^ down)];
            moments[k] = wqe_least(w[k] * fabs(places->x[start + (k ^ down)] - centre), WQE_HUGE);
        }
        for (int tier = 0; tier < cursor->depth; tier++) {
            const Py_ssize_t n_nodes = Py_MAX((n + 7) / 8, 1);
            for (int k = 0; k < 8; k++) w[n + k] = moments[n + k] = 0;
            for (Py_ssize_t j = 0; j < n_nodes; j++) {
                double *node = cursor->tiers[tier] + 16 * (j ^ down), weight = 0, moment = 0;
                WQE_UNROLLED for (int k = 0; k < 8; k++) {
                    node[k] = weight, node[8 + k] = moment;
                    weight += w[8 * j + k], moment += moments[8 * j + k];
                }
                w[j] = weight, moments[j] = moment;
            }
            for (Py_ssize_t k = Py_MAX(n, 1); k % 8; k++) /* no cut finds a missing child */
                cursor->tiers[tier][16 * ((k / 8) ^ down) + k % 8] = INFINITY;
            n = n_nodes;
        }
    }
    cursor->served = 0;
}

/* Estimates the rows from `first` on, and returns the first whose window leaves the band.
 * If the band is new, it holds that first row already. */
TARGET static int NAME(descend)(const wqe_places *places, const wqe_block *block,
                                wqe_cursor *cursor, double (*cuts)[WQE_BURST], int first,
                                double *out) {
    const Py_ssize_t half = (Py_ssize_t)1 << 3 * cursor->depth, start = cursor->place;
    const double *x = places->x + start, centre = x[0];
    const int n = block->n;
    struct { /* a row, and how far each of its cuts has come */
        Py_ssize_t place, outwards, nodes[2];
        double w, moment, below, rests[2], sums[2];
    } rows[WQE_BURST], *row;
    double added = 0;
    for (int i = first; i < n; i++) {
        const Py_ssize_t d = Py_MAX(Py_MIN(block->place[i] - start, half - 1), -half);
        row = rows + i, row->place = d, row->outwards = d ^ -(Py_ssize_t)(d < 0);
        row->w = cursor->served || i > first ? block->w[i] : 0;
        row->moment = wqe_least(row->w * fabs(x[d] - centre), WQE_HUGE);
        added += wqe_keep(d < 0, row->w), row->below = cursor->below + added;
        for (int end = 0; end < 2; end++) {
            row->nodes[end] = -(Py_ssize_t)(cuts[end][i] < row->below);
            row->rests[end] = fabs(cuts[end][i] - row->below), row->sums[end] = 0;
        }
    }
    /* All the rows pass one tier before the next, so that no step waits for the one before. */
    for (int tier = cursor->depth - 1; tier >= 0; tier--) {
        double *const nodes = cursor->tiers[tier];
        for (row = rows + first; row < rows + n; row++) {
            double *own = nodes + 16 * (row->place >> 3 * tier >> 3);
            const double *steps = wqe_steps + WQE_FAN - 1 - (row->outwards >> 3 * tier & 7);
            const VECTOR w = SPLAT(row->w), moment = SPLAT(row->moment);
            WQE_UNROLLED for (int k = 0; k < 8; k += LANES) {
                const VECTOR step = LOAD(steps + k);
                STORE(own + k, MUL_ADD(step, w, LOAD(own + k)));
                STORE(own + 8 + k, MUL_ADD(step, moment, LOAD(own + 8 + k)));
            }
            WQE_UNROLLED for (int end = 0; end < 2; end++) {
                const Py_ssize_t index = row->nodes[end];
                const double *node = nodes + 16 * index, rest = row->rests[end];
                Py_ssize_t child = -1;
                WQE_UNROLLED for (int k = 0; k < 8; k += LANES)
                    child += COUNT(BITS(AT_MOST(LOAD(node + k), SPLAT(rest))));
                row->rests[end] = rest - node[child], row->sums[end] += node[8 + child];
                row->nodes[end] = 8 * index + (child ^ (-(Py_ssize_t)(index < 0) & 7));
            }
        }
    }
    /* The outermost place of a band stands for all that lie beyond. */
    const Py_ssize_t least = start < half ? -start : 1 - half;
    const Py_ssize_t most = places->n - start < half ? places->n - start - 1 : half - 2;
    int i = first;
    for (row = rows + i; i < n && row->nodes[0] >= least && row->nodes[1] <= most; i++, row++) {
        const double low = x[row->nodes[0]], high = x[row->nodes[1]];
        const double width = cuts[WIDTH][i], size = Py_MAX(high, -low);
        const double back = cuts[EDGE][i] - cuts[0][i], on = cuts[EDGE][i] + width - cuts[1][i];
        const double down = low - centre, up = high - centre;
        const double from = row->sums[0] + (copysign(row->rests[0], down) + back) * down;
        const double to = row->sums[1] + (copysign(row->rests[1], up) + on) * up;
        const double scale = 1 / width, mean = centre + (to - from) * scale;
        /* A window of two places, as equal weights give, needs no sums that could round. */
        const double slope = (high - low) * scale;
        const double of_two = row->nodes[0] < 0 ? high - slope * (row->rests[0] - back)
                                                : low + slope * (row->rests[1] + on);
        const int is_of_two = fabs(mean - of_two) < 4 * DBL_EPSILON * (from + to) * scale;
        out[i] = wqe_clamp(is_of_two ? of_two : mean, low, high);
        if (from + to < wqe_least(WQE_CANCELLED * width * size, WQE_HUGE / 2)) continue;
        if (low == high) out[i] = low;
        else if (cursor->served + i - first > Py_MIN(half, places->n) / 16) break;
        else out[i] = NAN; /* the sums cancel, and a nearer centre is not yet worth its cost */
    }
    if (i > first) cursor->below = rows[i - 1].below;
    cursor->served += i - first;
    return i;
}

/* Centres a new band on the window of this row, and adds the rows up to that one. */
TARGET static void NAME(renew_band)(const wqe_places *places, const wqe_block *block,
                                    wqe_cursor *cursor, int row, double position, double *space) {
    double *w = places->w, saved[WQE_BURST];
    for (int i = 0; i <= row; i++) saved[i] = w[block->place[i]], w[block->place[i]] += block->w[i];
    cursor->below += wqe_keep(block->place[row] < cursor->place, block->w[row]);
    NAME(seek)(places, cursor, position);
    while (cursor->place + 1 < places->n && cursor->below + w[cursor->place] <= position)
        cursor->below += w[cursor->place++];
    NAME(build_band)(places, cursor, space);
    for (int i = row; i >= 0; i--) w[block->place[i]] = saved[i];
}

TARGET static void NAME(follow_uniform)(const wqe_places *places, const wqe_block *block,
                                        const wqe_level *level, wqe_cursor *cursor,
                                        double *space, double *out) {
    const double q = level->q, shift = (1 - level->beta) * q - (1 - level->alpha) * (1 - q);
    double cuts[4][WQE_BURST];
    unsigned near_end = 0;
    EACH_ROWS(i) { /* the slack keeps out a row that only touches the window */
        VECTOR total = LOAD(block->total + i), excess = LOAD(block->excess + i);
        VECTOR width = total / (excess + SPLAT(1.0)), slack = SPLAT(WQE_SLACK) * total;
        VECTOR low = LEAST(GREATEST(excess * SPLAT(q) + SPLAT(shift), SPLAT(0.0)), excess) * width;
        STORE(cuts[0] + i, low + slack), STORE(cuts[1] + i, low + width - slack);
        STORE(cuts[EDGE] + i, low), STORE(cuts[WIDTH] + i, width);
        near_end |= BITS(LESS(LEAST(low, total - low - width), SPLAT(WQE_NEAR_END) * total));
    }
    for (int i = 0;;) {
        if (cursor->served < 0) NAME(renew_band)(places, block, cursor, i, cuts[0][i], space);
        const Py_ssize_t half = (Py_ssize_t)1 << 3 * cursor->depth;
        if ((i = NAME(descend)(places, block, cursor, cuts, i, out)) == block->n) break;
        /* Bands that keep failing before they have paid for themselves are too narrow. */
        cursor->debt = Py_MAX(cursor->debt + half / 8 - cursor->served, 0);
        if (!cursor->served) /* the row is in the band, and will be added again */
            cursor->below -= wqe_keep(block->place[i] < cursor->place, block->w[i]);
        if (half <= places->n && (!cursor->served || cursor->debt > half / 3))
            cursor->depth++, cursor->debt = 0;
        cursor->served = -1;
    }
    /* The rounding of a position shows near an end, where the tree counts from that end. */
    for (int i = 0; near_end && i < block->n; i++)
        if (wqe_least(cuts[0][i], block->total[i] - cuts[1][i]) < WQE_NEAR_END * block->total[i])
            out[i] = NAN;
}

#undef WQE_HUGE
#undef EDGE
#undef WIDTH
