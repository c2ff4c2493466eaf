/* Polynomials at many points. */

/* Replaces each of n points s with s times the polynomial of WQE_TERMS terms at s. */
TARGET static void NAME(evaluate_polynomial)(const double *terms, double *points,
                                             Py_ssize_t n) {
    for (Py_ssize_t i = 0; i < n; i += LANES) {
        VECTOR s = READ(points, i, 0.0), square = s * s;
        VECTOR even = SPLAT(terms[WQE_TERMS - 2]), odd = SPLAT(terms[WQE_TERMS - 1]);
        double lane[LANES];
        for (int k = WQE_TERMS - 4; k >= 0; k -= 2) {
            even = even * square + SPLAT(terms[k]);
            odd = odd * square + SPLAT(terms[k + 1]);
        }
        STORE(i + LANES <= n ? points + i : lane, s * (even + s * odd));
        for (Py_ssize_t k = i; i + LANES > n && k < n; k++) points[k] = lane[k - i];
    }
}

/* The sum over i < n of F(t) (x[i + 1] - x[i]), where t = passed + w[0] + ... + w[i].
 * F is a cubic in each cell of a table, and t * per_cell counts cells. */
TARGET static double NAME(sum_cubics)(const double *cubics, Py_ssize_t n_cells,
                                      double per_cell, double passed, const double *x,
                                      const double *w, Py_ssize_t n) {
    const VECTOR limit = SPLAT(n_cells - 1e-9);
    VECTOR total = SPLAT(0.0), start = SPLAT(passed);
    for (Py_ssize_t i = 0; i < n; i += LANES) {
        VECTOR sums = RUNNING_SUMS(READ(w, i, 0.0));
        VECTOR s = LEAST((start + sums) * SPLAT(per_cell), limit), term[4];
        start = start + LAST_LANE(sums);
        s = s - LOOK_UP(cubics, s, term);
        total = total + (term[0] + s * (term[1] + s * (term[2] + s * term[3]))) *
                            (READ(x + 1, i, 0.0) - READ(x, i, 0.0));
    }
    return SUM_LANES(total);
}
