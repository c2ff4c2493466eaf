# The loops are documented in the *_loops.h files, and the types in loop_types.h.


cdef extern from "loop_types.h" nogil:
    enum:
        BLOCK "WQE_BLOCK"
        OVERRUN "WQE_OVERRUN"
        MAX_RANKED "WQE_MAX_RANKED"
        TERMS "WQE_TERMS"
        FAN "WQE_FAN"
        LINE "WQE_LINE"
        BURST "WQE_BURST"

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

    ctypedef struct Loops "wqe_loops":
        const char* name
        Py_ssize_t ranked
        void (*widen)(const float*, Py_ssize_t, double*) noexcept nogil
        int (*total)(const double*, const double*, Py_ssize_t, Totals*) noexcept nogil
        Py_ssize_t (*compact)(
            const double*, const double*, Py_ssize_t, double*, double*, int*, int*
        ) noexcept nogil
        Py_ssize_t (*bracket)(
            const double*, const double*, Py_ssize_t, double, double, double*, double*,
            Zones*
        ) noexcept nogil
        void (*partition)(
            const double*, const double*, Py_ssize_t, double, double*, double*, Sides*
        ) noexcept nogil
        void (*rank)(const double*, Py_ssize_t, Py_ssize_t*) noexcept nogil
        void (*evaluate_polynomial)(const double*, double*, Py_ssize_t) noexcept nogil
        double (*sum_cubics)(
            const double*, Py_ssize_t, double, double, const double*, const double*,
            Py_ssize_t
        ) noexcept nogil
        int (*child_of)(const Branch*, double) noexcept nogil
        int (*insert)(Nodes*, double, double) noexcept nogil
        void (*locate)(const Nodes*, const Window*, Place*) noexcept nogil
        Mean (*mean)(const Nodes*, const Window*) noexcept nogil
        double (*nearest_stretch)(
            const Nodes*, double, double, double, double
        ) noexcept nogil
        void (*fetch_leaves)(const Nodes*, const double*, Py_ssize_t) noexcept nogil
        Py_ssize_t (*follow)(
            Nodes*, const double*, const double*, Py_ssize_t, const Window*, Py_ssize_t,
            double*
        ) noexcept nogil
        Py_ssize_t (*copy_leaves)(
            const Leaf*, const Leaf*, const Leaf*, double*, double*
        ) noexcept nogil

    void prefetch "wqe_prefetch"(const void*, Py_ssize_t)
