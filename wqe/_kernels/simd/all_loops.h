/* Compiles every loop for the instruction set that instruction_sets.h has just described. */

#define EVERY_LANE ((1u << LANES) - 1)

/* The last, partial vector of an array. */
TARGET static inline VECTOR NAME(padded)(const double *p, Py_ssize_t n, double filler) {
    double lane[LANES];
    for (int k = 0; k < LANES; k++) lane[k] = k < n ? p[k] : filler;
    return LOAD(lane);
}
#define READ(p, i, filler) \
    ((i) + LANES <= n ? LOAD((p) + (i)) : NAME(padded)((p) + (i), n - (i), filler))

TARGET static inline double NAME(least)(VECTOR v) {
    double lane[LANES];
    STORE(lane, v);
    for (int k = 1; k < LANES; k++) lane[0] = lane[k] < lane[0] ? lane[k] : lane[0];
    return lane[0];
}

#include "row_loops.h"
#include "polynomial_loops.h"
#include "tree_loops.h"

static const wqe_loops NAME(loops) = {
    TITLE, RANKED,
    NAME(widen), NAME(total), NAME(compact), NAME(bracket), NAME(partition), NAME(rank),
    NAME(evaluate_polynomial), NAME(sum_cubics),
    NAME(child_of), NAME(insert), NAME(locate), NAME(mean), NAME(nearest_stretch),
    NAME(fetch_leaves), NAME(follow), NAME(copy_leaves),
};

#undef EVERY_LANE
#undef READ
#undef NAME
#undef TITLE
#undef TARGET
#undef LANES
#undef RANKED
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
#undef CHOOSE
#undef RUNNING_SUMS
#undef LAST_LANE
#undef LOOK_UP
#undef SUM_LANES
