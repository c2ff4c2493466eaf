/* The steps that smoothing takes for every row, on the nodes of tree.pyx. A node is a
 * few whole vectors, so searching or changing one takes no branch. */

#define EACH_VECTOR(k) for (int k = 0; k < WQE_FAN; k += LANES)

/* How many of a node's ascending entries are at most x. NaN marks an unused place. */
TARGET WQE_INLINE int NAME(count_at_most)(const double *entries, double x) {
#if LANES == 1
    int j = 4 * ((entries[4] <= x) + (entries[8] <= x) + (entries[12] <= x));
    return j + (entries[j] <= x) + (entries[j + 1] <= x) + (entries[j + 2] <= x) +
           (entries[j + 3] <= x);
#elif LANES == 2
    WORDS count = {0, 0};
    EACH_VECTOR(k) count = ADD_ONE_IF(count, AT_MOST(LOAD(entries + k), SPLAT(x)));
    return (int)(count[0] + count[1]);
#else
    unsigned bits = 0;
    EACH_VECTOR(k) bits |= BITS(AT_MOST(LOAD(entries + k), SPLAT(x))) << k;
    return COUNT(bits);
#endif
}

TARGET WQE_INLINE void NAME(add_from)(double *sums, int j, double w) {
    const double *mask = wqe_steps + WQE_FAN - j;
    EACH_VECTOR(k) STORE(sums + k, LOAD(sums + k) + SPLAT(w) * LOAD(mask + k));
}

/* Moves the entries from j one place up, adds `more` to them, and puts `value` at j. */
TARGET WQE_INLINE void NAME(shift_in)(double *entries, int j, double value,
                                         double more) {
#if LANES == 1
    for (int k = WQE_FAN - 1; k > j; k--) entries[k] = entries[k - 1] + more;
#else
    for (int k = WQE_FAN - LANES; k >= 0; k -= LANES) {
        MASK moved = LESS(SPLAT(0.0), LOAD(wqe_steps + WQE_FAN - j + k));
        /* entries[-1] is another field of the leaf, and is never kept. */
        STORE(entries + k,
              CHOOSE(moved, LOAD(entries + k - 1) + SPLAT(more), LOAD(entries + k)));
    }
#endif
    entries[j] = value;
}

/* The child that holds x, or -1 if x is below the branch. */
TARGET WQE_INLINE int NAME(child_of)(const wqe_branch *branch, double x) {
    return NAME(count_at_most)(branch->keys, x) - 1;
}

/* Adds a row. False, with nothing changed, if its leaf is full. */
TARGET WQE_INLINE int NAME(insert)(wqe_nodes *nodes, double x, double w) {
    wqe_branch *path[WQE_MAX_HEIGHT];
    int turns[WQE_MAX_HEIGHT], height = nodes->height;
    Py_ssize_t index = nodes->root;
    for (int tier = 0; tier < height; tier++) {
        path[tier] = nodes->branches + index;
        turns[tier] = NAME(child_of)(path[tier], x);
        index = path[tier]->children[turns[tier]].index;
    }
    wqe_leaf *leaf = nodes->leaves + index;
    if (leaf->count == WQE_FAN) return 0;
    for (int tier = 0; tier < height; tier++) {
        wqe_child *child = path[tier]->children + turns[tier];
        child->weight += w;
        child->moment += w * (x - child->anchor);
        NAME(add_from)(path[tier]->before, turns[tier] + 1, w);
    }
    nodes->total += w;
    nodes->least = x < nodes->least ? x : nodes->least;
    nodes->greatest = x > nodes->greatest ? x : nodes->greatest;

    int j = NAME(count_at_most)(leaf->x, x);
    if (leaf->x[j - (j > 0)] == x) {
        leaf->w[j - 1] += w;
        NAME(add_from)(leaf->before, j, w);
    } else {
        NAME(shift_in)(leaf->x, j, x, -0.0);
        NAME(shift_in)(leaf->w, j, w, -0.0);
        NAME(shift_in)(leaf->before, j, leaf->before[j], w);
        leaf->count++;
        nodes->n_rows++;
    }
    return 1;
}

/* Finds the row at a cut so high that sums from the bottom would blur it. */
TARGET static void NAME(locate_from_top)(const wqe_nodes *nodes, double above,
                                         double nudge, wqe_place *place) {
    Py_ssize_t j, index = nodes->root;
    for (int tier = 0; tier < nodes->height; tier++) {
        const wqe_branch *branch = nodes->branches + index;
        for (j = branch->count - 1; j && branch->children[j].weight <= above - nudge; j--)
            above -= branch->children[j].weight;
        index = branch->children[j].index;
    }
    const wqe_leaf *leaf = nodes->leaves + index;
    for (j = leaf->count - 1; j && leaf->w[j] <= above - nudge; j--) above -= leaf->w[j];
    *place = (wqe_place){leaf, j, leaf->x[j], leaf->w[j] - above, above};
}

/* Finds the first and the last row of a window. The two searches are interleaved, so
 * each hides the other's latency. */
TARGET WQE_INLINE void NAME(locate)(const wqe_nodes *nodes, const wqe_window *window,
                                    wqe_place *ends) {
    const wqe_cut cuts[2] = {window->low, window->high};
    const double nudge[2] = {window->low_slack, -window->high_slack};
    double rest[2] = {cuts[0].below, cuts[1].below};
    double sought[2] = {fabs(rest[0] + nudge[0]), fabs(rest[1] + nudge[1])};
    Py_ssize_t index[2] = {nodes->root, nodes->root};
    for (int tier = nodes->height; tier; tier--)
        for (int s = 0; s < 2; s++) {
            const wqe_branch *branch = nodes->branches + index[s];
            Py_ssize_t j = NAME(count_at_most)(branch->before, sought[s]) - 1;
            sought[s] -= branch->before[j];
            rest[s] -= branch->before[j];
            index[s] = branch->children[j].index;
        }
    for (int s = 0; s < 2; s++) {
        const wqe_leaf *leaf = nodes->leaves + index[s];
        Py_ssize_t j = NAME(count_at_most)(leaf->before, sought[s]);
        j = (j < leaf->count ? j : leaf->count) - 1;
        rest[s] -= leaf->before[j];
        ends[s] = (wqe_place){leaf, j, leaf->x[j], rest[s], leaf->w[j] - rest[s]};
        if (WQE_NEAR_TOP * cuts[s].above < cuts[s].below) {
            wqe_place from_top;
            NAME(locate_from_top)(nodes, cuts[s].above, nudge[s], &from_top);
            ends[s] = from_top;
        }
    }
}

/* Adds the leaves from `leaf` to `last`. False if there are more than WQE_WALKED. */
TARGET WQE_INLINE int NAME(sum_leaves)(const wqe_nodes *nodes, const wqe_leaf *leaf,
                                       const wqe_leaf *last, wqe_range *range) {
    VECTOR weight = SPLAT(0.0), moment = weight;
    for (int walked = 0; walked < WQE_WALKED; walked++) {
        EACH_VECTOR(k) {
            VECTOR x = LOAD(leaf->x + k), w = LOAD(leaf->w + k) * SPLAT(range->scale);
            MASK inside = BOTH(LESS(SPLAT(range->low), x), LESS(x, SPLAT(range->high)));
            weight = ADD_IF(weight, inside, w);
            moment = ADD_IF(moment, inside, w * (x - SPLAT(range->centre)));
        }
        if (leaf == last) {
            range->weight += SUM_LANES(weight);
            range->moment += SUM_LANES(moment);
            return 1;
        }
        leaf = nodes->leaves + leaf->next;
    }
    return 0;
}

/* Adds a node whose values are under `upper`, from its children's sums where it can. */
TARGET static wqe_range NAME(sum_node)(const wqe_nodes *nodes, Py_ssize_t index,
                                       int tier, double upper, wqe_range range) {
    if (tier == 0) {
        NAME(sum_leaves)(nodes, nodes->leaves + index, nodes->leaves + index, &range);
        return range;
    }
    const wqe_branch *branch = nodes->branches + index;
    int first = NAME(child_of)(branch, range.low), last = NAME(child_of)(branch, range.high);
    for (int j = first < 0 ? 0 : first; j <= last; j++) {
        const wqe_child *child = branch->children + j;
        double end = j + 1 < branch->count ? branch->keys[j + 1] : upper;
        if (range.low < branch->keys[j] && end <= range.high && isfinite(child->moment)) {
            range.weight += range.scale * child->weight;
            range.moment += range.scale * child->moment +
                            range.scale * child->weight * (child->anchor - range.centre);
        } else {
            range = NAME(sum_node)(nodes, child->index, tier - 1, end, range);
        }
    }
    return range;
}

/* As `sum_node` from the root, for ends that lie in these leaves. It takes whole the children
 * between the two paths, with no test of each. False, with nothing changed, if a sum overflows. */
TARGET WQE_INLINE int NAME(sum_paths)(const wqe_nodes *nodes, const wqe_place *ends,
                                      wqe_range *range) {
    double weight[2] = {0, 0}, moment[2] = {0, 0};
    Py_ssize_t index[2] = {nodes->root, nodes->root};
    for (int tier = nodes->height; tier; tier--) {
        const wqe_branch *branches[2] = {nodes->branches + index[0], nodes->branches + index[1]};
        const int first = NAME(child_of)(branches[0], range->low);
        const int last = NAME(child_of)(branches[1], range->high);
        const int parted = index[0] != index[1];
        const int starts[2] = {first + 1, 0};
        const int stops[2] = {parted ? (int)branches[0]->count : last, parted ? last : 0};
        for (int s = 0; s < 2; s++)
            for (int j = starts[s]; j < stops[s]; j++) {
                const wqe_child *child = branches[s]->children + j;
                weight[s] += child->weight;
                moment[s] += child->moment + child->weight * (child->anchor - range->centre);
            }
        index[0] = branches[0]->children[first].index;
        index[1] = branches[1]->children[last].index;
    }
    if (!isfinite(moment[0] + moment[1])) return 0;
    range->weight += range->scale * (weight[0] + weight[1]);
    range->moment += range->scale * (moment[0] + moment[1]);
    NAME(sum_leaves)(nodes, ends[0].leaf, ends[0].leaf, range);
    if (ends[0].leaf != ends[1].leaf) NAME(sum_leaves)(nodes, ends[1].leaf, ends[1].leaf, range);
    return 1;
}

/* The mean value within a window, in logarithmic time. `is_wide` only says what to try first. */
TARGET WQE_INLINE wqe_mean NAME(window_mean)(const wqe_nodes *nodes, const wqe_window *window,
                                             int is_wide) {
    /* Scaled weights sum to at most 1/2, so no sum of products can overflow. */
    double scale = wqe_scale_below_half(nodes->total);
    wqe_place ends[2];
    NAME(locate)(nodes, window, ends);
    double first = ends[0].x, last = ends[1].x;
    if (first == last) return (wqe_mean){first, 0};
    /* The ends cross if the window is narrower than rounding and lies on a cut. */
    if (-INFINITY < first && first < last && last < INFINITY) {
        double centre = wqe_clamp(0, first, last);
        double head = scale * fabs(ends[0].after), tail = scale * fabs(ends[1].before);
        wqe_range range = {first, last, centre, scale, head + tail,
                           head * (first - centre) + tail * (last - centre)};
        if (!(is_wide ? NAME(sum_paths)(nodes, ends, &range)
                      : NAME(sum_leaves)(nodes, ends[0].leaf, ends[1].leaf, &range)))
            range = NAME(sum_node)(nodes, nodes->root, nodes->height, INFINITY, range);
        if (range.weight > 0) {
            double offset =
                wqe_clamp(range.moment / range.weight, first - centre, last - centre);
            double inside = wqe_clamp(centre + offset, first, last); /* a sum can round past */
            return inside == centre + offset ? (wqe_mean){centre, offset} : (wqe_mean){inside, 0};
        }
    }
    return (wqe_mean){first / 2 + last / 2, 0};
}

TARGET static wqe_mean NAME(mean)(const wqe_nodes *nodes, const wqe_window *window) {
    return NAME(window_mean)(nodes, window, 0);
}

TARGET static wqe_mean NAME(wide_mean)(const wqe_nodes *nodes, const wqe_window *window) {
    return NAME(window_mean)(nodes, window, 1);
}

/* Replaces each of two values with the weight of the rows at or below it. */
TARGET WQE_INLINE void NAME(weigh_up_to)(const wqe_nodes *nodes, double *values) {
    double below[2] = {0, 0};
    Py_ssize_t index[2] = {nodes->root, nodes->root};
    for (int tier = nodes->height; tier; tier--)
        for (int s = 0; s < 2; s++) {
            const wqe_branch *branch = nodes->branches + index[s];
            Py_ssize_t j = NAME(child_of)(branch, values[s]);
            below[s] += branch->before[j];
            index[s] = branch->children[j].index;
        }
    for (int s = 0; s < 2; s++) {
        const wqe_leaf *leaf = nodes->leaves + index[s];
        Py_ssize_t j = NAME(count_at_most)(leaf->x, values[s]), last = j - (j > 0);
        values[s] = below[s] + wqe_keep(j > 0, leaf->before[last] + leaf->w[last]);
    }
}

/* The cumulative weight, from `low` to `high`, at which the `weight` nearest the centre
 * begins. A bisection: the row at either end of a trial stretch, mirrored in the centre,
 * shows where the other end would have to be. That is the answer if the first end then
 * stays within its row, and otherwise it bounds the answer from the other side. `guess` is NaN, or
 * about the distance that the stretch reaches: the rows within it then give the first bounds. */
TARGET static double NAME(nearest_stretch)(const wqe_nodes *nodes, double centre, double weight,
                                           double low, double high, double guess) {
    const double total = nodes->total;
    double within[2] = {centre - guess, centre + (centre - (centre - guess))};
    if (isfinite(within[1])) {
        NAME(weigh_up_to)(nodes, within);
        low = wqe_least(within[0], within[1] - weight);
        high = Py_MAX(within[0], within[1] - weight);
    }
    low = wqe_clamp(low, 0, total - weight);
    high = wqe_clamp(high, low, total - weight);
    while (high - low > DBL_EPSILON * total) {
        double start = (low + high) / 2, stop = start + weight, implied[2];
        wqe_window window = {{start, total - start}, {stop, total - stop}, 0, 0};
        wqe_place ends[2];
        NAME(locate)(nodes, &window, ends);
        for (int s = 0; s < 2; s++)
            implied[s] = wqe_clamp(centre + (centre - ends[s].x), -DBL_MAX, DBL_MAX);
        NAME(weigh_up_to)(nodes, implied);
        implied[0] -= weight;
        for (int s = 0; s < 2; s++) {
            double first = start - fabs(ends[s].before), last = start + fabs(ends[s].after);
            low = wqe_clamp(wqe_least(implied[s], last), low, high);
            high = wqe_clamp(implied[s] > first ? implied[s] : first, low, high);
        }
    }
    return low;
}

/* Copies the rows of the leaves after `leaf`, up to and including `last`, and returns
 * their number. It writes whole leaves, so the output needs WQE_FAN spare places. */
TARGET static Py_ssize_t NAME(copy_leaves)(const wqe_leaf *leaves, const wqe_leaf *leaf,
                                           const wqe_leaf *last, double *x, double *w) {
    Py_ssize_t n = 0;
    while (leaf != last) {
        leaf = leaves + leaf->next;
        EACH_VECTOR(k) {
            if (k >= 3 * WQE_FAN / 4 && k >= leaf->count) break; /* few are so full */
            STORE(x + n + k, LOAD(leaf->x + k));
            STORE(w + n + k, LOAD(leaf->w + k));
        }
        n += leaf->count;
    }
    return n;
}

#undef EACH_VECTOR
