/* Compiles every loop for the instruction set that instruction_sets.h has just described. */

#define EVERY_LANE ((1u << LANES) - 1)

/* The vector at i < n of an array of n, which may be its last and partial one. */
#define READ(p, i, filler) \
    ((i) + LANES <= n ? LOAD((p) + (i)) : LOAD_FIRST((p) + (i), n - (i), filler))

TARGET static inline void NAME(store_words)(Py_ssize_t *p, WORDS words) {
    uint64_t lane[LANES];
    memcpy(lane, &words, sizeof words);
    for (int k = 0; k < LANES; k++) p[k] = (Py_ssize_t)lane[k];
}

TARGET static inline double NAME(least)(VECTOR v) {
    double lane[LANES];
    STORE(lane, v);
    for (int k = 1; k < LANES; k++) lane[0] = lane[k] < lane[0] ? lane[k] : lane[0];
    return lane[0];
}

#include "elementary.h"
#include "row_loops.h"
#include "batch_loops.h"
#include "fraction_loops.h"
#include "tile_loops.h"
#include "polynomial_loops.h"
#include "tree_loops.h"
#include "block_loops.h"

static const wqe_loops NAME(loops) = {
    TITLE, RANKED, NETWORKED,
    NAME(widen), NAME(total), NAME(compact), NAME(bracket), NAME(sum_between),
    NAME(weigh_around), NAME(partition), NAME(rank), NAME(find_buckets), NAME(count_knots),
    NAME(weigh_pairs), NAME(keep_heavier), NAME(sum_powers),
    NAME(count_batch), NAME(order_batch), NAME(batch_means), NAME(beta_means),
    NAME(integrate_tiles), NAME(evaluate_polynomial), NAME(sum_panels), NAME(sum_panels_in_tree),
    NAME(child_of), NAME(insert), NAME(locate), NAME(mean), NAME(wide_mean),
    NAME(nearest_stretch), NAME(copy_leaves),
    {NAME(follow_uniform), NAME(follow_beta), NAME(follow_trimmed)},
};

#undef EACH_SAMPLES
#undef EVERY_LANE
#undef READ
#undef NAME
#undef TITLE
#undef TARGET
#undef LANES
#undef RANKED
#undef NETWORKED
#undef VECTOR
#undef MASK
#undef LOAD
#undef STORE
#undef SPLAT
#undef LEAST
#undef GREATEST
#undef LESS
#undef AT_MOST
#undef EQUAL
#undef BITS
#undef COUNT
#undef ADD_IF
#undef SPLIT
#undef BOTH
#undef KEEP
#undef EITHER
#undef CHOOSE
#undef RUNNING_SUMS
#undef LOAD_FIRST
#undef MUL_ADD
#undef WORDS
#undef AS_WORDS
#undef FROM_WORDS
#undef ADD_ONE_IF
#undef SUM_LANES
