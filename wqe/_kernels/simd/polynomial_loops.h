/* Polynomials at many points. */

#define TOGETHER (LANES == 8 ? 2 : 3) /* vectors, which hide each other's latency */

/* Replaces each of n <= 4 vectors s with constant + s (terms[0] + terms[1] s + ...). */
TARGET WQE_INLINE void NAME(polynomial)(double constant, const double *terms, int n_terms,
                                        VECTOR *s, int n) {
    VECTOR square[4], even[4], odd[4];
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
    for (int j = 0; j < n; j++)
        s[j] = MUL_ADD(odd[j], square[j], MUL_ADD(even[j], s[j], SPLAT(constant)));
}

/* Replaces each of n points likewise, for WQE_TERMS terms and no constant. */
TARGET static void NAME(evaluate_polynomial)(const double *terms, double *points,
                                             Py_ssize_t n) {
    for (Py_ssize_t i = 0; i < n; i += LANES) {
        double lane[LANES];
        VECTOR s = READ(points, i, 0.0);
        NAME(polynomial)(0, terms, WQE_TERMS, &s, 1);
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
            NAME(polynomial)(panel->at_centre, panel->terms, panel->n_terms, s, TOGETHER);
            for (int j = 0; j < TOGETHER; j++)
                s[j] = s[j] * (LOAD(x + i + j * LANES + 1) - LOAD(x + i + j * LANES));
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

/* A sum on its way through the leaves. It takes the gaps under the values in (first, last].
 * `passed` is the weight before the leaf, and `previous` the value. */
typedef struct {
    const wqe_panel *panel;
    double first, last, passed, previous, total, per_total;
    VECTOR sums[4];
} NAME(progress);

/* Adds the n <= 4 vectors of a leaf from place k, of which the last row is at `top`. */
TARGET WQE_INLINE void NAME(sum_leaf)(NAME(progress) *at, const wqe_leaf *leaf, int k, int n,
                                      int top, int is_outer) {
    VECTOR gaps[4], s[4];
    for (int j = 0; j < n; j++) {
        const int place = k + j * LANES;
        VECTOR x = LOAD(leaf->x + place), previous = LOAD(leaf->x + place - 1);
        if (place == 0) /* x[-1] is another field of the leaf */
            previous = CHOOSE(EQUAL(LOAD(wqe_steps + WQE_FAN - 1), SPLAT(0.0)),
                              SPLAT(at->previous), previous);
        gaps[j] = KEEP(EQUAL(x, x), x - previous);
        if (is_outer)
            gaps[j] = KEEP(BOTH(LESS(SPLAT(at->first), x), AT_MOST(x, SPLAT(at->last))),
                           gaps[j]);
    }
    for (;; at->panel++) {
        const wqe_panel *panel = at->panel;
        const double end = panel->end * at->total - at->passed;
        if (end < leaf->before[k]) continue;
        const double slope = panel->per_reach * at->per_total;
        const double start = (at->passed - panel->centre * at->total) * slope;
        for (int j = 0; j < n; j++)
            s[j] = MUL_ADD(LOAD(leaf->before + k + j * LANES), SPLAT(slope), SPLAT(start));
        NAME(polynomial)(panel->at_centre, panel->terms, panel->n_terms, s, n);
        if (leaf->before[top] <= end) {
            for (int j = 0; j < n; j++) at->sums[j] = MUL_ADD(s[j], gaps[j], at->sums[j]);
            return;
        }
        for (int j = 0; j < n; j++) {
            VECTOR before = LOAD(leaf->before + k + j * LANES);
            at->sums[j] = ADD_IF(at->sums[j], AT_MOST(before, SPLAT(end)), s[j] * gaps[j]);
            gaps[j] = KEEP(LESS(SPLAT(end), before), gaps[j]);
        }
    }
}

/* As `sum_panels`, for the rows of a tree between two places, the first at the position
 * `start`. */
TARGET static double NAME(sum_panels_in_tree)(const wqe_panel *panels, const wqe_nodes *nodes,
                                              const wqe_place *ends, double start) {
    enum { MOST = LANES == 8 ? 2 : 4 };
    const wqe_leaf *leaf = ends[0].leaf;
    NAME(progress) at = {
        panels, ends[0].x, ends[1].x, start - ends[0].before - leaf->before[ends[0].index],
        ends[0].x, nodes->total, 1 / nodes->total};
    for (;; leaf = nodes->leaves + leaf->next) {
        const int top = (int)leaf->count - 1;
        const int is_outer = leaf == ends[0].leaf || leaf == ends[1].leaf;
        if (LANES == 4 && top < 3 * LANES)
            NAME(sum_leaf)(&at, leaf, 0, 3, top, is_outer);
        else
            for (int k = 0; k < WQE_FAN && k <= top; k += MOST * LANES)
                NAME(sum_leaf)(&at, leaf, k, MOST,
                               top < k + MOST * LANES ? top : k + MOST * LANES - 1, is_outer);
        if (leaf == ends[1].leaf)
            return SUM_LANES((at.sums[0] + at.sums[1]) + (at.sums[2] + at.sums[3]));
        at.passed += leaf->before[top] + leaf->w[top];
        at.previous = leaf->x[top];
    }
}

#undef TOGETHER
