/* What the kernels need to call the loops of instruction_sets.h. */
#ifndef WQE_LOOP_TYPES_H
#define WQE_LOOP_TYPES_H

#include <Python.h>
#include <stdint.h>
#include <string.h>

#define WQE_BLOCK 512    /* rows per call: they stay in L1, and plain sums stay accurate */
#define WQE_OVERRUN 8    /* how far past its last row an output may be overwritten */
#define WQE_SPARE 17     /* how far past its rows a sum over panels may read */
#define WQE_MAX_RANKED 32
#define WQE_KNOTS 7       /* quantiles among which rows are ranked for shrinkage */
#define WQE_BATCH 8      /* short samples that are sorted together, */
#define WQE_BATCH_ROWS 128/* and the most rows in each */
#define WQE_LEAST_HELD 0.05 /* of a Beta's mass in a window; less is a difference that cancels */
#define WQE_TERMS 20      /* of a polynomial for the Beta density */
#define WQE_POWERS 16     /* of a series for it across a tile */
#define WQE_FAN 16        /* places in a node of the tree */
#define WQE_MAX_HEIGHT 24 /* nodes are half full, so no memory holds a taller tree */
#define WQE_LINE 64       /* bytes in a cache line */
#define WQE_NEAR_TOP 1024 /* times the weight below a cut as above: search from the top */
#define WQE_WALKED 12     /* leaves; a longer range is summed through the branches */
#define WQE_BURST 64      /* successive rows that are smoothed together, at most */
#define WQE_PADDING 48    /* places of no weight after a lineup, which repeat its last value */
#define WQE_SLACK 2e-15   /* share of the weight that positions in a lineup usually err by */
#define WQE_NEAR_END 1e-6 /* share beyond a window's edge, under which that error can show */
#define WQE_CANCELLED 1e5  /* times its result, at most, are the sums that a band subtracts */
#define WQE_MOST_TIERS 21 /* of a band */
#define WQE_MOMENTS 14    /* of a cell */
#define WQE_CELLS 192     /* of a block, at most */
#define WQE_LEAST_BETA 6  /* parameter, under which a density is too steep at its end for cells */
#define WQE_NEAR_CORE 100 /* times the width of the core, beyond which a value is far */
#define WQE_GROUP 32      /* places that are condensed together */
#define WQE_GAP_TERMS 44  /* of a polynomial for a trimmed F, at most */
#define WQE_SLIVER 0.002  /* of a window's range, by which an estimate lies within it at least */
#define WQE_GAPS 256      /* that are summed at once */

typedef struct { double total, squares, lightest, heaviest, least, greatest; } wqe_totals;
typedef struct { double below, at_low, inside, at_high, above; } wqe_zones;
typedef struct { Py_ssize_t front, back; double left, right; } wqe_sides;

/* A point on the axis of cumulative weight. Each side is summed from its own end, so
 * the smaller one is accurate however close to that end the point lies. */
typedef struct { double below, above; } wqe_cut;

/* The weight between two cuts. A row that reaches into it by less than the slack is
 * there by rounding alone. */
typedef struct {
    wqe_cut low, high;
    double low_slack, high_slack;
} wqe_window;

/* The mean is centre + offset. Apart, they keep its distance to a near value exact. */
typedef struct { double centre, offset; } wqe_mean;

/* Ascending values, and the leaf's weight before each. Unused places hold NaN beside a
 * weight of zero. Nodes are padded to whole cache lines. `saved` is for tree.pyx's
 * journal: in a node, whether it has a copy there, and in that copy, the node's index. */
typedef struct {
    Py_ssize_t count, next, saved, padding[5];
    double x[WQE_FAN], w[WQE_FAN], before[WQE_FAN];
} wqe_leaf;

/* `moment` is sum(w (x - anchor)), with the anchor at the point of the child's range
 * nearest zero. Terms then cancel only across zero, and offset data keeps its digits. */
typedef struct {
    double weight, moment, anchor;
    Py_ssize_t index;
} wqe_child;

/* Child j holds the values from keys[j], and before[j] is the weight of the children to
 * its left. Unused places of both hold NaN. */
typedef struct {
    double keys[WQE_FAN], before[WQE_FAN];
    wqe_child children[WQE_FAN];
    Py_ssize_t count, saved, padding[6];
} wqe_branch;

typedef struct {
    wqe_leaf *leaves;
    wqe_branch *branches;
    Py_ssize_t root;
    int height; /* tiers of branches, at least 1 */
    Py_ssize_t n_rows;
    double total, least, greatest;
} wqe_nodes;

/* The row that a cut passes through, and its weight on either side of that cut. */
typedef struct {
    const wqe_leaf *leaf;
    Py_ssize_t index;
    double x, before, after;
} wqe_place;

/* Buckets of value: evenly spaced within `scale` of the centre, and ever wider up to `top`
 * less `scale` from it. The first above the centre is number `middle` of twice as many. */
typedef struct {
    double centre, scale, top;
    int shift;
    Py_ssize_t middle;
} wqe_grid;

/* Samples side by side, padded with rows of no weight. Row i lies between cuts i and i + 1. */
typedef struct {
    double x[WQE_BATCH_ROWS + 1][WQE_BATCH]; /* so that a row of w is not 4,096 bytes on */
    double w[WQE_BATCH_ROWS][WQE_BATCH];
    double below[WQE_BATCH_ROWS + 1][WQE_BATCH], above[WQE_BATCH_ROWS + 1][WQE_BATCH];
    int n_samples, n_rows;
} wqe_batch;

/* `missing` and `invalid` have a bit for each sample, with the meanings of `compact`. */
typedef struct {
    double count[WQE_BATCH], total[WQE_BATCH], squares[WQE_BATCH];
    double lightest[WQE_BATCH], heaviest[WQE_BATCH];
    unsigned missing, invalid;
} wqe_batch_summary;

typedef struct {
    double low_below[WQE_BATCH], low_above[WQE_BATCH], low_slack[WQE_BATCH];
    double high_below[WQE_BATCH], high_above[WQE_BATCH], high_slack[WQE_BATCH];
    double a[WQE_BATCH], b[WQE_BATCH]; /* of a Beta */
} wqe_batch_windows;

/* Up to `end`, F(t) = at_centre + s (terms[0] + terms[1] s + ...), with s = (t - centre)
 * per_reach. */
typedef struct {
    double centre, per_reach, end, at_centre, terms[WQE_TERMS];
    int n_terms; /* even */
} wqe_panel;

/* Narrow parts of the weight axis, each by its middle and half its width. Across a tile, with s
 * from -1 to 1, the values are x + d(s), where abs(d) <= spread. moments[k * pitch] is the mean
 * of d(s) s^k. If the tiles lie within rows, d is 0, and `spread` and `moments` are NULL. */
typedef struct {
    double *below, *above, *reach, *x, *spread, *moments;
    Py_ssize_t n, pitch;
} wqe_tiles;

/* Integrals of a multiple of a Beta density: alone, times x - centre, times abs(x), and a bound
 * on what its series leave out of the second. */
typedef struct { double mass, moment, size, error; } wqe_integrals;

/* Distinct ascending values, of which those yet to come weigh zero. */
typedef struct {
    double *x, *w;
    Py_ssize_t n;
} wqe_places;

/* Successive rows, with the total weight and n* - 1 after each. Those go on to fill a vector. */
typedef struct {
    const Py_ssize_t *place;
    const double *w, *total, *excess;
    int n;
} wqe_block;

/* As in `Options`. A width of 0 is the default. */
typedef struct { double q, alpha, beta, width; } wqe_level;

/* A place, the weight under it and, under "hf", the band around it. That has `served` so many
 * rows, or -1 if it is out of date. Earlier bands served too few by `debt`. */
typedef struct {
    Py_ssize_t place, served, debt;
    double below, *nodes, *tiers[WQE_MOST_TIERS];
    int depth;
} wqe_cursor;

/* moments[k] is the integral of (x - centre) s^k / k!, with s from -1 to 1 across the cell.
 * `row` is the one of the block that it is a part of, or -1. */
typedef struct { double moments[WQE_MOMENTS], weight, row, least, greatest; } wqe_cell;

typedef struct {
    const char *name;
    Py_ssize_t ranked; /* the most rows that are faster ranked than partitioned */
    Py_ssize_t networked; /* and that are faster sorted in a batch */
    void (*widen)(const float *, Py_ssize_t, double *);
    int (*total)(const double *, const double *, Py_ssize_t, wqe_totals *);
    Py_ssize_t (*compact)(const double *, const double *, Py_ssize_t, double *, double *,
                          int *, int *);
    Py_ssize_t (*bracket)(const double *, const double *, Py_ssize_t, double, double,
                          double *, double *, wqe_zones *);
    double (*sum_between)(const double *, const double *, Py_ssize_t, double, double, double,
                          double, wqe_zones *);
    void (*weigh_around)(const double *, const double *, Py_ssize_t, double, double *);
    void (*partition)(const double *, const double *, Py_ssize_t, double, double *,
                      double *, wqe_sides *);
    void (*rank)(const double *, Py_ssize_t, Py_ssize_t *);
    void (*find_buckets)(const wqe_grid *, const double *, Py_ssize_t, Py_ssize_t *);
    void (*count_knots)(const double *, Py_ssize_t, const double *, Py_ssize_t *);
    void (*weigh_pairs)(const double *, Py_ssize_t, double, double, wqe_sides *);
    Py_ssize_t (*keep_heavier)(const double *, const double *, Py_ssize_t, double, double,
                               double *, double *);
    double (*sum_powers)(const double *, Py_ssize_t, double, double, int);
    void (*count_batch)(wqe_batch *, wqe_batch_summary *);
    void (*order_batch)(wqe_batch *, const uint8_t *, const uint8_t *);
    void (*batch_means)(const wqe_batch *, const wqe_batch_windows *, double *);
    void (*beta_means)(const wqe_batch *, const wqe_batch_windows *, double *,
                       double (*)[WQE_BATCH]);
    void (*integrate_tiles)(const wqe_tiles *, double, double, double, double, wqe_integrals *);
    void (*evaluate_polynomial)(const double *, double *, Py_ssize_t);
    double (*sum_panels)(const wqe_panel *, double, double, const double *, const double *,
                         Py_ssize_t, double *);
    double (*sum_panels_in_tree)(const wqe_panel *, const wqe_nodes *, const wqe_place *,
                                 double);
    int (*child_of)(const wqe_branch *, double);
    int (*insert)(wqe_nodes *, double, double);
    void (*locate)(const wqe_nodes *, const wqe_window *, wqe_place *);
    wqe_mean (*mean)(const wqe_nodes *, const wqe_window *);
    wqe_mean (*wide_mean)(const wqe_nodes *, const wqe_window *);
    double (*nearest_stretch)(const wqe_nodes *, double, double, double, double, double);
    Py_ssize_t (*copy_leaves)(const wqe_leaf *, const wqe_leaf *, const wqe_leaf *,
                              double *, double *);
    void (*follow[3])(const wqe_places *, const wqe_block *, const wqe_level *, wqe_cursor *,
                      double *, double *); /* by method */
} wqe_loops;

static inline uint64_t wqe_bits_of(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static inline double wqe_from_bits(uint64_t bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* `value` or zero, without a branch that random data would mispredict. */
static inline double wqe_keep(int wanted, double value) {
    return wqe_from_bits(wqe_bits_of(value) & -(uint64_t)wanted);
}

/* A hint to fetch the memory `bytes` past `p`. It may lie outside any array. */
#ifdef __GNUC__
#define wqe_prefetch(p, bytes) __builtin_prefetch((const void *)((uintptr_t)(p) + (bytes)))
#else
#define wqe_prefetch(p, bytes) ((void)0)
#endif

#endif
