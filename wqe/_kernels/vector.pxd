# The loops are documented in vector_loops.h.

cdef extern from "vector_types.h" nogil:
    enum:
        BLOCK "WQE_BLOCK"
        OVERRUN "WQE_OVERRUN"
        MAX_RANKED "WQE_MAX_RANKED"

    ctypedef struct Totals "wqe_totals":
        double total, squares, lightest, heaviest, least, greatest

    ctypedef struct Zones "wqe_zones":
        double below, at_low, inside, at_high, above

    ctypedef struct Sides "wqe_sides":
        Py_ssize_t front, back
        double left, right

    ctypedef struct Loops "wqe_loops":
        const char* name
        Py_ssize_t ranked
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

    void prefetch "wqe_prefetch"(const void*, Py_ssize_t)

cdef const Loops* loops() noexcept nogil
