/* Window means for a team of successive rows, one in each lane, from one walk over the
 * lineup. sweeper.pyx says how they are used.
 *
 * A lane's result depends only on the rows that had come by its own, on the cursor and on
 * its window: any other place adds an exact zero to its sums. */

#define TEAM_VECTORS (WQE_TEAM / LANES)
#define EACH_VECTOR(k) for (int k = 0; k < WQE_TEAM; k += LANES)

/* Adds the team's rows to the lineup, each for the lanes from its own on. Until the team
 * leaves, their places are marked, and all their weight is in `team->weights`. */
TARGET static void NAME(enter)(const wqe_places *lineup, const wqe_team *team,
                               const Py_ssize_t *places) {
    double *weights = team->weights, *w = lineup->w;
    uint8_t *marks = lineup->marks;
    for (int row = 0, n = team->n; row < n; row++) {
        Py_ssize_t place = places[row];
        const double *before = weights + marks[place];
        const VECTOR shared = SPLAT(w[place]), own = SPLAT(team->w[row]);
        EACH_VECTOR(k)
            STORE(weights + (row + 1) * WQE_TEAM + k,
                  (shared + LOAD(before + k)) + own * LOAD(wqe_steps + WQE_FAN - row + k));
        w[place] = 0;
        marks[place] = (uint8_t)((row + 1) * WQE_TEAM);
    }
}

/* Walks from the cursor's place, up or down, until each lane's weight has passed its
 * `goal`. Returns the signed number of places walked, and sets the bit of each lane that
 * `reach` places did not satisfy. Each cut's sums go to the trail. */
TARGET WQE_INLINE Py_ssize_t NAME(walk)(const wqe_places *lineup, const wqe_team *team,
                                        Py_ssize_t start, double centre, int up,
                                        Py_ssize_t reach, const double *goal,
                                        wqe_footprint *trail, unsigned *short_lanes) {
    const double *x = lineup->x + start - !up, *w = lineup->w + start - !up;
    const uint8_t *marks = lineup->marks + start - !up;
    const double *weights = team->weights;
    const Py_ssize_t step = up ? 1 : -1;
    VECTOR weight[TEAM_VECTORS], moment[TEAM_VECTORS];
    for (int k = 0; k < TEAM_VECTORS; k++) weight[k] = moment[k] = SPLAT(0.0);
    for (Py_ssize_t j = 0;;) {
        unsigned bits = 0;
        EACH_VECTOR(k) {
            VECTOR walked = weight[k / LANES], wanted = LOAD(goal + k);
            bits |= BITS(up ? LESS(walked, wanted) : LESS(wanted, walked)) << k;
        }
        if (!bits || j * step >= reach) {
            *short_lanes |= bits;
            return j;
        }
        for (int repeat = 0; repeat < WQE_STRIDE; repeat++, j += step) {
            /* Finite, so that a weight of zero adds zero. */
            VECTOR value = SPLAT(x[j]), shared = SPLAT(w[j]);
            VECTOR far = LEAST(up ? value - SPLAT(centre) : SPLAT(centre) - value,
                               SPLAT(DBL_MAX));
            const double *own = weights + marks[j];
            EACH_VECTOR(k) {
                VECTOR term = shared + LOAD(own + k);
                weight[k / LANES] = up ? weight[k / LANES] + term : weight[k / LANES] - term;
                moment[k / LANES] = MUL_ADD(term, far, moment[k / LANES]);
                STORE(trail[j + step].weight + k, weight[k / LANES]);
                STORE(trail[j + step].moment + k, moment[k / LANES]);
            }
        }
    }
}

/* For each lane, finds the last cut of a trail that is under its goal, or on it if
 * `closed`. That is the start of a place, and `bottom` is such a cut. */
WQE_INLINE void NAME(find_places)(const wqe_footprint *trail, Py_ssize_t bottom,
                                  Py_ssize_t top, const double *goal, int closed,
                                  Py_ssize_t *places) {
    const double *found[WQE_TEAM];
    for (int lane = 0; lane < WQE_TEAM; lane++) found[lane] = trail[bottom].weight + lane;
    for (Py_ssize_t left = top - bottom; left > 1; left -= left / 2)
        for (int lane = 0; lane < WQE_TEAM; lane++) {
            const double *middle = found[lane] + left / 2 * 2 * WQE_TEAM;
            int under = closed ? *middle <= goal[lane] : *middle < goal[lane];
            found[lane] = WQE_UNPREDICTABLE(under) ? middle : found[lane];
        }
    for (int lane = 0; lane < WQE_TEAM; lane++)
        places[lane] = (found[lane] - lane - trail->weight) / (2 * WQE_TEAM);
}

/* The mean between two weights that lie in the places `first` and `last` of a trail.
 * NaN if rounding could have let in a neighbour, or cost too many digits. */
WQE_INLINE double NAME(trail_mean)(const wqe_footprint *trail, int lane, const double *x,
                                   double centre, Py_ssize_t first, Py_ssize_t last,
                                   double low, double high, double doubt) {
    double head = trail[first + 1].weight[lane] - low, tail = high - trail[last].weight[lane];
    double least = x[first], greatest = x[last], width = high - low;
    if (!(wqe_least(head, tail) > doubt)) return NAN;
    double size = -wqe_least(least, -greatest);
    double outer = fabs(trail[first].moment[lane]) + fabs(trail[last + 1].moment[lane]);
    if (!(outer <= WQE_CANCELLED * width * size && outer + size + fabs(centre) < DBL_MAX / 2))
        return first == last ? least : NAN;
    double moment = (trail[last].moment[lane] - trail[first + 1].moment[lane]) +
                    (head * (least - centre) + tail * (greatest - centre));
    return wqe_clamp(centre + moment / width, least, greatest);
}

/* Writes the mean of each lane's window, or NaN where the tree has to. The cursor then
 * counts the team's rows and, if `moves`, goes to the start of the last window. False,
 * with nothing changed, if a window lies further than `reach` places from the cursor. */
TARGET static int NAME(sweep)(const wqe_places *lineup, const wqe_team *team,
                              wqe_cursor *cursor, const wqe_windows *windows,
                              Py_ssize_t reach, int moves, wqe_footprint *trail,
                              double *means) {
    const Py_ssize_t start = cursor->place, room = lineup->n - start;
    const double centre = cursor->value;
    const int n = team->n;
    VECTOR below[TEAM_VECTORS];
    EACH_VECTOR(k) below[k / LANES] = SPLAT(cursor->below);
    for (int row = 0; row < n; row++) {
        VECTOR own = ADD_IF(SPLAT(0.0), LESS(SPLAT(team->x[row]), SPLAT(centre)),
                            SPLAT(team->w[row]));
        EACH_VECTOR(k)
            below[k / LANES] =
                below[k / LANES] + own * LOAD(wqe_steps + WQE_FAN - row + k);
    }

    /* Weights now count from the cursor. Light rows at an end need sums from that end, so
     * a window there is left out, as are the lanes without a row. */
    double low[WQE_TEAM], high[WQE_TEAM], from[WQE_TEAM], to[WQE_TEAM], under[WQE_TEAM];
    unsigned swept = 0, short_lanes = 0;
    EACH_VECTOR(k) {
        VECTOR first = LOAD(windows->low + k), last = LOAD(windows->high + k);
        VECTOR total = LOAD(windows->total + k), slack = total * SPLAT(WQE_SLACK);
        MASK inner = BOTH(LESS(total * SPLAT(WQE_NEAR_END), LEAST(first, total - last)),
                          EQUAL(LOAD(wqe_steps + WQE_FAN - n + k), SPLAT(0.0)));
        first = first - below[k / LANES];
        last = last - below[k / LANES];
        STORE(under + k, below[k / LANES]);
        STORE(low + k, first);
        STORE(high + k, last);
        STORE(from + k, CHOOSE(inner, first + slack, SPLAT(0.0)));
        STORE(to + k, CHOOSE(inner, last - slack, SPLAT(0.0)));
        STORE(trail->weight + k, SPLAT(0.0));
        STORE(trail->moment + k, SPLAT(0.0));
        swept |= BITS(inner) << k;
    }
    Py_ssize_t top = NAME(walk)(lineup, team, start, centre, 1, reach < room ? reach : room,
                                to, trail, &short_lanes);
    Py_ssize_t bottom = NAME(walk)(lineup, team, start, centre, 0,
                                   reach < start ? reach : start, from, trail, &short_lanes);
    if (short_lanes) return 0;

    Py_ssize_t first[WQE_TEAM], last[WQE_TEAM];
    NAME(find_places)(trail, bottom, top, from, 1, first);
    NAME(find_places)(trail, bottom, top, to, 0, last);
    for (int lane = 0; lane < n; lane++)
        means[lane] = swept >> lane & 1
                          ? NAME(trail_mean)(trail, lane, lineup->x + start, centre,
                                             first[lane], last[lane], low[lane], high[lane],
                                             WQE_DOUBT * windows->total[lane])
                          : NAN;
    cursor->below = under[n - 1];
    if (moves && swept >> (n - 1) & 1) {
        cursor->place += first[n - 1];
        cursor->value = lineup->x[cursor->place];
        cursor->below += trail[first[n - 1]].weight[n - 1];
    }
    return 1;
}

#undef TEAM_VECTORS
#undef EACH_VECTOR
