# The loops are documented in the *_loops.h files, and the types in loop_types.h.

from libc.stdint cimport uint8_t


cdef extern from "loop_types.h" nogil:
    enum:
        BLOCK "WQE_BLOCK"
        OVERRUN "WQE_OVERRUN"
        SPARE "WQE_SPARE"
        MAX_RANKED "WQE_MAX_RANKED"
        KNOTS "WQE_KNOTS"
        BATCH "WQE_BATCH"
        BATCH_ROWS "WQE_BATCH_ROWS"
        TERMS "WQE_TERMS"
        POWERS "WQE_POWERS"
        FAN "WQE_FAN"
        LINE "WQE_LINE"
        BURST "WQE_BURST"
        PADDING "WQE_PADDING"

    ctypedef struct Cut "wqe_cut":
        double below, above

    ctypedef struct Window "wqe_window":
        Cut low, high
        double low_slack, high_slack

    ctypedef struct Totals "wqe_totals":
        double total, squares, lightest, heaviest, least, greatest

    ctypedef struct Zones "wqe_zones":
        double below, at_low, inside, at_high, above

    ctypedef struct Sides "wqe_sides":
        Py_ssize_t front, back
        double left, right

    ctypedef struct Tiles "wqe_tiles":
        double* below
        double* above
        double* reach
        double* x
        double* spread
        double* moments
        Py_ssize_t n, pitch

    ctypedef struct Integrals "wqe_integrals":
        double mass, moment, size, error

    ctypedef struct Leaf "wqe_leaf":
        Py_ssize_t count, next, saved
        double x[FAN]
        double w[FAN]
        double before[FAN]

    ctypedef struct Child "wqe_child":
        double weight, moment, anchor
        Py_ssize_t index

    ctypedef struct Branch "wqe_branch":
        double keys[FAN]
        double before[FAN]
        Child children[FAN]
        Py_ssize_t count, saved

    ctypedef struct Nodes "wqe_nodes":
        Leaf* leaves
        Branch* branches
        Py_ssize_t root
        int height
        Py_ssize_t n_rows
        double total, least, greatest

    ctypedef struct Mean "wqe_mean":
        double centre, offset

    ctypedef struct Place "wqe_place":
        const Leaf* leaf
        Py_ssize_t index
        double x, before, after

    ctypedef struct Grid "wqe_grid":
        double centre, scale, top
        int shift
        Py_ssize_t middle

    ctypedef struct BatchRows "wqe_batch":
        double x[BATCH_ROWS][BATCH]
        double w[BATCH_ROWS][BATCH]
        double below[BATCH_ROWS + 1][BATCH]
        double above[BATCH_ROWS + 1][BATCH]
        int n_samples, n_rows

    ctypedef struct BatchSummary "wqe_batch_summary":
        double count[BATCH]
        double total[BATCH]
        double squares[BATCH]
        double lightest[BATCH]
        double heaviest[BATCH]
        unsigned missing, invalid

    ctypedef struct BatchWindows "wqe_batch_windows":
        double low_below[BATCH]
        double low_above[BATCH]
        double low_slack[BATCH]
        double high_below[BATCH]
        double high_above[BATCH]
        double high_slack[BATCH]
        double a[BATCH]
        double b[BATCH]

    ctypedef struct Panel "wqe_panel":
        double centre, per_reach, end, at_centre
        double terms[TERMS]
        int n_terms

    ctypedef struct Places "wqe_places":
        double* x
        double* w
        Py_ssize_t n

    ctypedef struct Block "wqe_block":
        const Py_ssize_t* place
        const double* w
        const double* total
        const double* excess
        int n

    ctypedef struct Level "wqe_level":
        double q, alpha, beta, width

    ctypedef struct Cursor "wqe_cursor":
        Py_ssize_t place, served
        double below
        double* nodes
        int depth

    ctypedef void (*Follow)(
        const Places*, const Block*, const Level*, Cursor*, double*, double*
    ) noexcept nogil

    ctypedef struct Loops "wqe_loops":
        const char* name
        Py_ssize_t ranked, networked
        void (*widen)(const float*, Py_ssize_t, double*) noexcept nogil
        int (*total)(const double*, const double*, Py_ssize_t, Totals*) noexcept nogil
        Py_ssize_t (*compact)(
            const double*, const double*, Py_ssize_t, double*, double*, int*, int*
        ) noexcept nogil
        Py_ssize_t (*bracket)(
            const double*, const double*, Py_ssize_t, double, double, double*, double*,
            Zones*
        ) noexcept nogil
        double (*sum_between)(
            const double*, const double*, Py_ssize_t, double, double, double, double, Zones*
        ) noexcept nogil
        void (*weigh_around)(
            const double*, const double*, Py_ssize_t, double, double*
        ) noexcept nogil
        void (*partition)(
            const double*, const double*, Py_ssize_t, double, double*, double*, Sides*
        ) noexcept nogil
        void (*rank)(const double*, Py_ssize_t, Py_ssize_t*) noexcept nogil
        void (*find_buckets)(const Grid*, const double*, Py_ssize_t, Py_ssize_t*) noexcept nogil
        void (*count_knots)(
            const double*, Py_ssize_t, const double*, Py_ssize_t*
        ) noexcept nogil
        void (*weigh_pairs)(const double*, Py_ssize_t, double, double, Sides*) noexcept nogil
        Py_ssize_t (*keep_heavier)(
            const double*, const double*, Py_ssize_t, double, double, double*, double*
        ) noexcept nogil
        double (*sum_powers)(const double*, Py_ssize_t, double, double, int) noexcept nogil
        void (*count_batch)(BatchRows*, BatchSummary*) noexcept nogil
        void (*order_batch)(BatchRows*, const uint8_t*, const uint8_t*) noexcept nogil
        void (*batch_means)(const BatchRows*, const BatchWindows*, double*) noexcept nogil
        void (*beta_means)(
            const BatchRows*, const BatchWindows*, double*, double (*)[BATCH]
        ) noexcept nogil
        void (*integrate_tiles)(
            const Tiles*, double, double, double, double, Integrals*
        ) noexcept nogil
        void (*evaluate_polynomial)(const double*, double*, Py_ssize_t) noexcept nogil
        double (*sum_panels)(
            const Panel*, double, double, const double*, const double*, Py_ssize_t, double*
        ) noexcept nogil
        double (*sum_panels_in_tree)(
            const Panel*, const Nodes*, const Place*, double
        ) noexcept nogil
        int (*child_of)(const Branch*, double) noexcept nogil
        int (*insert)(Nodes*, double, double) noexcept nogil
        void (*locate)(const Nodes*, const Window*, Place*) noexcept nogil
        Mean (*mean)(const Nodes*, const Window*) noexcept nogil
        Mean (*wide_mean)(const Nodes*, const Window*) noexcept nogil
        double (*nearest_stretch)(
            const Nodes*, double, double, double, double, double
        ) noexcept nogil
        Py_ssize_t (*copy_leaves)(
            const Leaf*, const Leaf*, const Leaf*, double*, double*
        ) noexcept nogil
        Follow follow[3]

    double kept_if "wqe_keep"(bint, double)
    void prefetch "wqe_prefetch"(const void*, Py_ssize_t)
