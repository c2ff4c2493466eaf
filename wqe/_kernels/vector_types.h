/* What the kernels need to call the loops of vector.h. */
#ifndef WQE_VECTOR_TYPES_H
#define WQE_VECTOR_TYPES_H

#include <Python.h>
#include <stdint.h>

#define WQE_BLOCK 512    /* rows per call: they stay in L1, and plain sums stay accurate */
#define WQE_OVERRUN 8    /* how far past its last row an output may be overwritten */
#define WQE_MAX_RANKED 32

typedef struct { double total, squares, lightest, heaviest, least, greatest; } wqe_totals;
typedef struct { double below, at_low, inside, at_high, above; } wqe_zones;
typedef struct { Py_ssize_t front, back; double left, right; } wqe_sides;

typedef struct {
    const char *name;
    Py_ssize_t ranked; /* the longest run that is faster ranked than partitioned */
    int (*total)(const double *, const double *, Py_ssize_t, wqe_totals *);
    Py_ssize_t (*compact)(const double *, const double *, Py_ssize_t, double *, double *,
                          int *, int *);
    Py_ssize_t (*bracket)(const double *, const double *, Py_ssize_t, double, double,
                          double *, double *, wqe_zones *);
    void (*partition)(const double *, const double *, Py_ssize_t, double, double *,
                      double *, wqe_sides *);
    void (*rank)(const double *, Py_ssize_t, Py_ssize_t *);
} wqe_loops;

/* A hint to fetch the memory `bytes` past `p`. It may lie outside any array. */
#ifdef __GNUC__
#define wqe_prefetch(p, bytes) __builtin_prefetch((const void *)((uintptr_t)(p) + (bytes)))
#else
#define wqe_prefetch(p, bytes) ((void)0)
#endif

#endif
