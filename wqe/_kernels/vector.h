/* The loops that touch every row, in AVX-512, AVX2 and portable C.
 *
 * vector_loops.h holds each loop once. It is compiled here for each instruction set,
 * after the few operations that differ between them.
 */
#ifndef WQE_VECTOR_H
#define WQE_VECTOR_H

#include <Python.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "vector_types.h"

/* `value` or zero, without a branch that random data would mispredict. */
static inline double wqe_keep(int wanted, double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    bits &= -(uint64_t)wanted;
    memcpy(&value, &bits, sizeof bits);
    return value;
}

#define NAME(f) wqe_portable_##f
#define TITLE "portable"
#define TARGET
#define LANES 1
#define RANKED 8
#define VECTOR double
#define MASK int
#define LOAD(p) (*(p))
#define STORE(p, v) (*(p) = (v))
#define SPLAT(s) (s)
#define LEAST(a, b) ((a) < (b) ? (a) : (b))
#define GREATEST(a, b) ((a) > (b) ? (a) : (b))
#define LESS(a, b) ((a) < (b))
#define AT_MOST(a, b) ((a) <= (b))
#define EQUAL(a, b) ((a) == (b))
#define BITS(m) ((unsigned)(m))
#define COUNT(bits) (bits)
#define ADD_IF(sum, m, v) ((sum) + wqe_keep(m, v))
#define SPLIT(bits, v) (v)
#include "vector_loops.h"

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

/* For each mask, the permutation that puts its lanes first and the others last. */
static int32_t wqe_split4[16][8];
static uint8_t wqe_split8[256][8];

static void wqe_order_lanes(unsigned bits, int lanes, uint8_t *order) {
    for (int wanted = 1; wanted >= 0; wanted--)
        for (int lane = 0; lane < lanes; lane++)
            if ((int)(bits >> lane & 1) == wanted) *order++ = (uint8_t)lane;
}

#define NAME(f) wqe_avx2_##f
#define TITLE "avx2"
#define TARGET __attribute__((target("avx2,popcnt")))
#define LANES 4
#define RANKED 24
#define VECTOR __m256d
#define MASK __m256d
#define LOAD _mm256_loadu_pd
#define STORE _mm256_storeu_pd
#define SPLAT _mm256_set1_pd
#define LEAST _mm256_min_pd
#define GREATEST _mm256_max_pd
#define LESS(a, b) _mm256_cmp_pd(a, b, _CMP_LT_OQ)
#define AT_MOST(a, b) _mm256_cmp_pd(a, b, _CMP_LE_OQ)
#define EQUAL(a, b) _mm256_cmp_pd(a, b, _CMP_EQ_OQ)
#define BITS(m) ((unsigned)_mm256_movemask_pd(m))
#define COUNT __builtin_popcount
#define ADD_IF(sum, m, v) ((sum) + _mm256_and_pd(m, v))
#define SPLIT(bits, v)                         \
    _mm256_castps_pd(_mm256_permutevar8x32_ps( \
        _mm256_castpd_ps(v), _mm256_loadu_si256((const __m256i *)wqe_split4[bits])))
#include "vector_loops.h"

#define NAME(f) wqe_avx512_##f
#define TITLE "avx512"
#define TARGET __attribute__((target("avx512f,avx512dq,popcnt")))
#define LANES 8
#define RANKED 32
#define VECTOR __m512d
#define MASK __mmask8
#define LOAD _mm512_loadu_pd
#define STORE _mm512_storeu_pd
#define SPLAT _mm512_set1_pd
#define LEAST _mm512_min_pd
#define GREATEST _mm512_max_pd
#define LESS(a, b) _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ)
#define AT_MOST(a, b) _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ)
#define EQUAL(a, b) _mm512_cmp_pd_mask(a, b, _CMP_EQ_OQ)
#define BITS(m) ((unsigned)(m))
#define COUNT __builtin_popcount
#define ADD_IF(sum, m, v) _mm512_mask_add_pd(sum, m, sum, v)
#define SPLIT(bits, v)     \
    _mm512_permutexvar_pd( \
        _mm512_cvtepu8_epi64(_mm_loadl_epi64((const __m128i *)wqe_split8[bits])), v)
#include "vector_loops.h"
#endif

/* Lists the loops this processor can run, the fastest last, and returns their number. */
static int wqe_find_loops(const wqe_loops *found[3]) {
    int count = 0;
    found[count++] = &wqe_portable_loops;
#if defined(__x86_64__) && defined(__GNUC__)
    for (unsigned bits = 0; bits < 256; bits++) wqe_order_lanes(bits, 8, wqe_split8[bits]);
    for (unsigned bits = 0; bits < 16; bits++) {
        uint8_t order[4];
        wqe_order_lanes(bits, 4, order);
        for (int half = 0; half < 8; half++)
            wqe_split4[bits][half] = 2 * order[half / 2] + half % 2;
    }
    if (__builtin_cpu_supports("avx2")) found[count++] = &wqe_avx2_loops;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
        found[count++] = &wqe_avx512_loops;
#endif
    return count;
}

#endif
