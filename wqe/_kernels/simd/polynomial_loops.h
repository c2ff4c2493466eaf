/* Polynomials at many points. */

#define TOGETHER (LANES == 8 ? 2 : 3) /* vectors, which hide each other's latency */

/* Replaces each of n <= TOGETHER vectors s with s times a polynomial at s. */
TARGET WQE_INLINE void NAME(polynomial)(const double *terms, int n_terms, VECTOR *s, int n) {
    VECTOR square[TOGETHER], even[TOGETHER], odd[TOGETHER];
    for (int j = 0; j < n; j++) {
        square[j] = s[j] * s[j];
        even[j] = SPLAT(terms[n_terms - 2]);
        odd[j] = SPLAT(terms[n_terms - 1]);
    }
    for (int k = n_terms - 4; k >= 0; k -= 2)
        for (int j = 0; j < n; j++) {
            even[j] = MUL_ADD(even[j], square[j], SPLAT(terms[k]));
            odd[j] = MUL_ADD(odd[j], square[j], SPLAT(terms[k + 1]));
        }
    for (int j = 0; j < n; j++) s[j] = s[j] * MUL_ADD(odd[j], s[j], even[j]);
}

/* Replaces each of n points with that product, for WQE_TERMS terms. */
TARGET static void NAME(evaluate_polynomial)(const double *terms, double *points,
                                             Py_ssize_t n) {
    for (Py_ssize_t i = 0; i < n; i += LANES) {
        double lane[LANES];
        VECTOR s = READ(points, i, 0.0);
        NAME(polynomial)(terms, WQE_TERMS, &s, 1);
        STORE(i + LANES <= n ? points + i : lane, s);
        for (Py_ssize_t k = i; i + LANES > n && k < n; k++) points[k] = lane[k - i];
    }
}

/* Writes passed + w[0] + ... + w[i] for each i < n. Each lane adds the LANES weights since
 * its last sum, which is faster than passing sums from lane to lane. */
TARGET WQE_INLINE void NAME(accumulate)(const double *w, Py_ssize_t n, double passed,
                                        double *out) {
    VECTOR sums = SPLAT(passed) + RUNNING_SUMS(READ(w, 0, 0.0));
    for (Py_ssize_t i = 0; i < n; i += LANES) {
        STORE(out + i, sums);
        VECTOR more = LOAD(w + i + 1);
        for (int k = 2; k <= LANES; k++) more = more + LOAD(w + i + k);
        sums = sums + more;
    }
}

/* The sum over i < n of F(t) (x[i + 1] - x[i]), where t = (passed + w[0] + ... + w[i]) /
 * total. F is given by ascending panels, of which the last ends at infinity. `cuts` is
 * working space. All three arrays have WQE_SPARE more places, with any content. */
TARGET static double NAME(sum_panels)(const wqe_panel *panel, double passed, double total,
                                      const double *x, const double *w, Py_ssize_t n,
                                      double *cuts) {
    enum { GROUP = TOGETHER * LANES };
    const double per_total = 1 / total;
    VECTOR sum = SPLAT(0.0);
    NAME(accumulate)(w, n, passed, cuts);
    for (int j = 0; j < TOGETHER; j++) STORE(cuts + n + j * LANES, SPLAT(NAN));
    for (Py_ssize_t i = 0; i < n; panel++) {
        const double end = panel->end * total;
        const VECTOR slope = SPLAT(panel->per_reach * per_total);
        const VECTOR centre = SPLAT(panel->centre * total);
        for (Py_ssize_t count = GROUP; count == GROUP && cuts[i] <= end; i += count) {
            VECTOR s[TOGETHER], part = SPLAT(0.0);
            for (int j = 0; j < TOGETHER; j++)
                s[j] = (LOAD(cuts + i + j * LANES) - centre) * slope;
            NAME(polynomial)(panel->terms, panel->n_terms, s, TOGETHER);
            for (int j = 0; j < TOGETHER; j++)
                s[j] = (s[j] + SPLAT(panel->at_centre)) *
                       (LOAD(x + i + j * LANES + 1) - LOAD(x + i + j * LANES));
            if (cuts[i + GROUP - 1] <= end) {
                for (int j = 0; j < TOGETHER; j++) part = part + s[j];
            } else {
                /* Rounding can leave cuts out of order, so any leading ones will do. */
                unsigned inside = 0;
                for (int j = 0; j < TOGETHER; j++)
                    inside += COUNT(BITS(AT_MOST(LOAD(cuts + i + j * LANES), SPLAT(end))));
                count = inside;
                for (int j = 0; j < TOGETHER; j++) {
                    VECTOR beyond = LOAD(wqe_steps + WQE_FAN - count + j * LANES);
                    part = ADD_IF(part, EQUAL(beyond, SPLAT(0.0)), s[j]);
                }
            }
            sum = sum + part;
        }
    }
    return SUM_LANES(sum);
}

#undef TOGETHER
