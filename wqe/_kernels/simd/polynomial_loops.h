/* Polynomials at many points. */

/* s times the polynomial of WQE_TERMS terms at s. Four chains hide each other's latency. */
TARGET WQE_INLINE VECTOR NAME(polynomial)(const double *terms, VECTOR s) {
    VECTOR square = s * s, fourth = square * square, chain[4];
    for (int j = 0; j < 4; j++) chain[j] = SPLAT(terms[WQE_TERMS - 4 + j]);
    for (int k = WQE_TERMS - 8; k >= 0; k -= 4)
        for (int j = 0; j < 4; j++) chain[j] = MUL_ADD(chain[j], fourth, SPLAT(terms[k + j]));
    return s * MUL_ADD(MUL_ADD(chain[3], s, chain[2]), square, MUL_ADD(chain[1], s, chain[0]));
}

/* Replaces each of n points with that product. */
TARGET static void NAME(evaluate_polynomial)(const double *terms, double *points,
                                             Py_ssize_t n) {
    for (Py_ssize_t i = 0; i < n; i += LANES) {
        double lane[LANES];
        STORE(i + LANES <= n ? points + i : lane, NAME(polynomial)(terms, READ(points, i, 0.0)));
        for (Py_ssize_t k = i; i + LANES > n && k < n; k++) points[k] = lane[k - i];
    }
}

/* The sum over i < n of F(t) (x[i + 1] - x[i]), where t = (passed + w[0] + ... + w[i]) /
 * total. F is given by ascending panels, of which the last ends at infinity. `t` is
 * working space for n + 2 WQE_OVERRUN numbers. */
TARGET static double NAME(sum_panels)(const wqe_panel *panel, double passed, double total,
                                      const double *x, const double *w, Py_ssize_t n,
                                      double *t) {
    VECTOR sum = SPLAT(0.0), start = SPLAT(passed), per_total = SPLAT(1 / total);
    for (Py_ssize_t i = 0; i < n; i += LANES) {
        VECTOR sums = RUNNING_SUMS(READ(w, i, 0.0));
        STORE(t + i, (start + sums) * per_total);
        start = start + LAST_LANE(sums);
    }
    STORE(t + n, SPLAT(NAN));
    for (Py_ssize_t i = 0; i < n; panel++)
        for (; i < n; i += LANES) {
            VECTOR cut = LOAD(t + i);
            VECTOR s = (cut - SPLAT(panel->centre)) * SPLAT(panel->per_reach);
            VECTOR F = SPLAT(panel->at_centre) + NAME(polynomial)(panel->terms, s);
            MASK inside = AT_MOST(cut, SPLAT(panel->end));
            unsigned bits = BITS(inside);
            if (bits == EVERY_LANE) {
                sum = MUL_ADD(F, LOAD(x + i + 1) - LOAD(x + i), sum);
                continue;
            }
            /* Rounding can leave the cuts out of order, so only the leading lanes count. */
            Py_ssize_t count = COUNT(bits & ~(bits + 1));
            VECTOR gaps = LOAD_FIRST(x + i + 1, count, 0.0) - LOAD_FIRST(x + i, count, 0.0);
            sum = ADD_IF(sum, inside, F * gaps);
            i += count;
            break;
        }
    return SUM_LANES(sum);
}
