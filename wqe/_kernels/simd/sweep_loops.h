/* Window means for a team of successive rows, one in each lane, from one walk over the
 * lineup. sweeper.pyx says how they are used.
 *
 * A lane's result depends only on the rows that had come by its own, on the cursor and on
 * its window: any other place adds an exact zero to its sums. */

#define TEAM_VECTORS (WQE_TEAM / LANES)
#define EACH_VECTOR(k) for (int k = 0; k < WQE_TEAM; k += LANES)

/* Adds the team's rows to the lineup, each for the lanes from its own on. Until the team
 * leaves, their places are marked, and all their weight is in `team->weights`. */
TARGET static void NAME(enter)(const wqe_places *lineup, wqe_team *team,
                               const Py_ssize_t *places) {
    for (int row = 0; row < team->n; row++) {
        Py_ssize_t place = places[row];
        int mark = lineup->marks[place];
        EACH_VECTOR(k) {
            VECTOR weight = SPLAT(lineup->w[place]) + LOAD(team->weights[mark] + k);
            VECTOR own = SPLAT(team->w[row]) * LOAD(wqe_steps + WQE_FAN - row + k);
            STORE(team->weights[row + 1] + k, weight + own);
        }
        lineup->w[place] = 0;
        lineup->marks[place] = (uint8_t)(row + 1);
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
            VECTOR offset = GREATEST(LEAST(SPLAT(x[j]) - SPLAT(centre), SPLAT(DBL_MAX)),
                                     SPLAT(-DBL_MAX));
            VECTOR shared = SPLAT(w[j]);
            const double *own = team->weights[marks[j]];
            EACH_VECTOR(k) {
                VECTOR term = up ? shared + LOAD(own + k) : -shared - LOAD(own + k);
                weight[k / LANES] = weight[k / LANES] + term;
                moment[k / LANES] = MUL_ADD(term, offset, moment[k / LANES]);
                STORE(trail[j + step].weight + k, weight[k / LANES]);
                STORE(trail[j + step].moment + k, moment[k / LANES]);
            }
        }
    }
}

/* The mean between two weights that lie in the places `first` and `last` of a trail.
 * NaN if rounding could have let in a neighbour, or cost too many digits. */
WQE_INLINE double NAME(trail_mean)(const wqe_footprint *trail, int lane, const double *x,
                                   double centre, Py_ssize_t first, Py_ssize_t last,
                                   double low, double high, double doubt) {
    double head = trail[first + 1].weight[lane] - low, tail = high - trail[last].weight[lane];
    double least = x[first], greatest = x[last], width = high - low;
    if (!(wqe_least(head, tail) > doubt)) return NAN;
    if (first == last) return least;
    double size = -wqe_least(least, -greatest);
    double outer = fabs(trail[first].moment[lane]) + fabs(trail[last + 1].moment[lane]);
    if (!(outer < WQE_CANCELLED * width * size && size + fabs(centre) < DBL_MAX / 2))
        return NAN;
    double moment = (trail[last].moment[lane] - trail[first + 1].moment[lane]) +
                    (head * (least - centre) + tail * (greatest - centre));
    return wqe_clamp(centre + moment / width, least, greatest);
}

/* Writes the mean of each lane's window, or NaN where the tree has to. The cursor then
 * counts the team's rows and, if `moves`, goes to the start of the last window. False,
 * with nothing changed, if a window lies further than `reach` places from the cursor. */
TARGET static int NAME(sweep)(const wqe_places *lineup, const wqe_team *team,
                              wqe_cursor *cursor, const wqe_window *windows,
                              Py_ssize_t reach, int moves, wqe_footprint *trail,
                              double *means) {
    const Py_ssize_t start = cursor->place;
    const double centre = cursor->value;
    /* Weights count from the cursor. A lane that is left out has a doubt of NaN. */
    double low[WQE_TEAM], high[WQE_TEAM], doubt[WQE_TEAM];
    double from[WQE_TEAM] = {0}, to[WQE_TEAM] = {0}, below = cursor->below;
    const int n = team->n;
    for (int lane = 0; lane < n; lane++) {
        const wqe_window *window = windows + lane;
        below += wqe_keep(team->x[lane] < centre, team->w[lane]);
        low[lane] = window->low.below - below;
        high[lane] = window->high.below - below;
        doubt[lane] = WQE_DOUBT * (window->low.below + window->low.above);
        if (wqe_least(window->low.below, window->high.above) > doubt[lane]) {
            from[lane] = low[lane] + window->low_slack;
            to[lane] = high[lane] - window->high_slack;
        } else {
            doubt[lane] = NAN;
        }
    }

    unsigned short_lanes = 0;
    Py_ssize_t room = lineup->n - start;
    memset(trail, 0, sizeof *trail);
    Py_ssize_t top = NAME(walk)(lineup, team, start, centre, 1, reach < room ? reach : room,
                                to, trail, &short_lanes);
    Py_ssize_t bottom = NAME(walk)(lineup, team, start, centre, 0,
                                   reach < start ? reach : start, from, trail, &short_lanes);
    if (short_lanes) return 0;

    Py_ssize_t first[WQE_TEAM], last[WQE_TEAM];
    for (int lane = 0; lane < n; lane++) first[lane] = last[lane] = bottom;
    for (Py_ssize_t left = top - bottom; left > 1; left -= left / 2)
        for (int lane = 0; lane < n; lane++) {
            Py_ssize_t half = left / 2;
            first[lane] +=
                half & -(Py_ssize_t)(trail[first[lane] + half].weight[lane] <= from[lane]);
            last[lane] += half & -(Py_ssize_t)(trail[last[lane] + half].weight[lane] < to[lane]);
        }
    for (int lane = 0; lane < n; lane++)
        means[lane] = doubt[lane] != doubt[lane]
                          ? NAN
                          : NAME(trail_mean)(trail, lane, lineup->x + start, centre,
                                             first[lane], last[lane], low[lane], high[lane],
                                             doubt[lane]);
    cursor->below = below;
    if (moves && doubt[n - 1] == doubt[n - 1]) {
        cursor->place += first[n - 1];
        cursor->value = lineup->x[cursor->place];
        cursor->below += trail[first[n - 1]].weight[n - 1];
    }
    return 1;
}

#undef TEAM_VECTORS
#undef EACH_VECTOR
