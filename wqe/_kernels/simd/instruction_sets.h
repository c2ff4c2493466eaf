/* The loops that touch every row, in AVX-512, AVX2, SSE2 or NEON, and portable C.
 *
 * Each loop is written once, in a *_loops.h, and compiled here for each instruction set
 * after the few operations that differ between them. SPLIT puts the lanes in a mask
 * first and the others last. LOAD_FIRST reads only so many lanes, and fills the others.
 * WORDS is a vector of unsigned 64-bit integers, on which C's operators work.
 */
#ifndef WQE_INSTRUCTION_SETS_H
#define WQE_INSTRUCTION_SETS_H

#include <Python.h>
#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "loop_types.h"

#ifdef __GNUC__
#define WQE_INLINE static inline __attribute__((always_inline))
#define WQE_UNROLLED _Pragma("GCC unroll 16")
#else
#define WQE_INLINE static inline
#define WQE_UNROLLED
#endif

/* Asks for a conditional move in place of a branch. */
#if defined(__GNUC__) && (__GNUC__ >= 9 || __clang_major__ >= 11)
#define WQE_UNPREDICTABLE(condition) __builtin_expect_with_probability(condition, 1, 0.5)
#else
#define WQE_UNPREDICTABLE(condition) (condition)
#endif

static inline double wqe_least(double a, double b) { return a < b ? a : b; }

static inline double wqe_clamp(double value, double low, double high) {
    return wqe_least(value > low ? value : low, high);
}

/* The power of two that brings a positive number, not an extreme one, into [1/4, 1/2). */
static inline double wqe_scale_below_half(double value) {
    return wqe_from_bits((2044 - (wqe_bits_of(value) >> 52)) << 52);
}

/* Sums over the rows with low < x < high: of scale w, and of scale w (x - centre). */
typedef struct { double low, high, centre, scale, weight, moment; } wqe_range;

/* wqe_steps[WQE_FAN - j + k] is 1 if k >= j, else 0. */
static const double wqe_steps[2 * WQE_FAN] = {
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
    1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
};

static const double wqe_counts[8] = {0, 1, 2, 3, 4, 5, 6, 7};
static const double wqe_per_factorial[WQE_MOMENTS + 1] = {
    1, 1, 1. / 2, 1. / 6, 1. / 24, 1. / 120, 1. / 720, 1. / 5040, 1. / 40320, 1. / 362880,
    1. / 3628800, 1. / 39916800, 1. / 479001600, 1. / 6227020800, 1. / 87178291200,
};

/* Of Chebyshev's polynomials: wqe_cosines[m][k] is T_m at the root k of T_8, and
 * wqe_chebyshev[n][m / 2] is the factor of v^m in v^n - T_n(v) / 2^(n - 1). */
static double wqe_cosines[8][8], wqe_chebyshev[WQE_GAP_TERMS][WQE_GAP_TERMS / 2];

static void wqe_tabulate_chebyshev(void) {
    for (int k = 0; k < 64; k++)
        wqe_cosines[k / 8][k % 8] = cos(k / 8 * (k % 8 + 0.5) * atan(1) / 2);
    for (int n = 2; n < WQE_GAP_TERMS; n++) {
        double factor = -1;
        for (int m = n - 2, k = 1; m >= 0; m -= 2, k++)
            wqe_chebyshev[n][m / 2] = factor *= -(m + 2.0) * (m + 1) / (4.0 * k * (n - k));
    }
}

#define NAME(f) wqe_portable_##f
#define TITLE "portable"
#define TARGET
#define LANES 1
#define RANKED 12
#define NETWORKED 6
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
#define KEEP wqe_keep
#define BOTH(a, b) ((a) & (b))
#define EITHER(a, b) ((a) | (b))
#define SUM_LANES(v) (v)
#define RUNNING_SUMS(v) (v)
#define CHOOSE(m, a, b) ((m) ? (a) : (b))
#define LOAD_FIRST(p, count, filler) (filler)
#define MUL_ADD(a, b, c) ((a) * (b) + (c))
#define WORDS uint64_t
#define AS_WORDS wqe_bits_of
#define FROM_WORDS wqe_from_bits
#define ADD_ONE_IF(words, m) ((words) + (m))
#include "all_loops.h"

#if defined(__GNUC__) && (defined(__x86_64__) || defined(__aarch64__))
#define WQE_TWO_LANES
#include "two_lanes.h"
#endif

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

#define WQE_AVX2 __attribute__((target("avx2,fma,popcnt")))
#define WQE_AVX512 __attribute__((target("avx512f,avx512dq,popcnt")))

WQE_AVX2 static inline double wqe_sum4(__m256d v) {
    __m128d half = _mm256_castpd256_pd128(v) + _mm256_extractf128_pd(v, 1);
    return half[0] + half[1];
}

WQE_AVX2 static inline __m256d wqe_running_sums4(__m256d v) {
    v += _mm256_blend_pd(_mm256_permute4x64_pd(v, 0x90), _mm256_setzero_pd(), 1);
    return v + _mm256_permute2f128_pd(v, v, 0x08);
}

WQE_AVX512 static inline __m512d wqe_running_sums8(__m512d v) {
    const __m512i zero = _mm512_setzero_si512();
    v += (__m512d)_mm512_alignr_epi64((__m512i)v, zero, 7);
    v += (__m512d)_mm512_alignr_epi64((__m512i)v, zero, 6);
    return v + (__m512d)_mm512_alignr_epi64((__m512i)v, zero, 4);
}

WQE_AVX2 static inline __m256d wqe_load_first4(const double *p, Py_ssize_t count,
                                               double filler) {
    __m256i wanted = _mm256_cmpgt_epi64(_mm256_set1_epi64x(count), (__m256i){0, 1, 2, 3});
    return _mm256_blendv_pd(_mm256_set1_pd(filler), _mm256_maskload_pd(p, wanted),
                            (__m256d)wanted);
}

typedef uint64_t wqe_words4 __attribute__((vector_size(32)));
typedef uint64_t wqe_words8 __attribute__((vector_size(64)));

#define NAME(f) wqe_avx2_##f
#define TITLE "avx2"
#define TARGET WQE_AVX2
#define LANES 4
#define RANKED 32
#define NETWORKED 64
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
#define KEEP _mm256_and_pd
#define BOTH _mm256_and_pd
#define EITHER _mm256_or_pd
#define CHOOSE(m, a, b) _mm256_blendv_pd(b, a, m)
#define SUM_LANES wqe_sum4
#define RUNNING_SUMS wqe_running_sums4
#define LOAD_FIRST wqe_load_first4
#define MUL_ADD _mm256_fmadd_pd
#define WORDS wqe_words4
#define AS_WORDS(v) ((WORDS)(v))
#define FROM_WORDS(words) ((VECTOR)(words))
#define ADD_ONE_IF(words, m) ((words) - (WORDS)(m))
#include "all_loops.h"

#define NAME(f) wqe_avx512_##f
#define TITLE "avx512"
#define TARGET WQE_AVX512
#define LANES 8
#define RANKED 32
#define NETWORKED 64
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
#define KEEP _mm512_maskz_mov_pd
#define BOTH _kand_mask8
#define EITHER _kor_mask8
#define CHOOSE(m, a, b) _mm512_mask_blend_pd(m, b, a)
#define SUM_LANES _mm512_reduce_add_pd
#define RUNNING_SUMS wqe_running_sums8
#define LOAD_FIRST(p, count, filler) \
    _mm512_mask_loadu_pd(SPLAT(filler), (__mmask8)((1u << (count)) - 1), p)
#define MUL_ADD _mm512_fmadd_pd
#define WORDS wqe_words8
#define AS_WORDS(v) ((WORDS)(v))
#define FROM_WORDS(words) ((VECTOR)(words))
#define ADD_ONE_IF(words, m) \
    ((WORDS)_mm512_mask_add_epi64((__m512i)(words), m, (__m512i)(words), _mm512_set1_epi64(1)))
#include "all_loops.h"
#endif

/* Lists the loops this processor can run, the fastest last, and returns their number. */
static int wqe_find_loops(const wqe_loops *found[4]) {
    int count = 0;
    wqe_tabulate_chebyshev();
    found[count++] = &wqe_portable_loops;
#ifdef WQE_TWO_LANES
    found[count++] = &wqe_two_lanes_loops;
#endif
#if defined(__x86_64__) && defined(__GNUC__)
    for (unsigned bits = 0; bits < 256; bits++) wqe_order_lanes(bits, 8, wqe_split8[bits]);
    for (unsigned bits = 0; bits < 16; bits++) {
        uint8_t order[4];
        wqe_order_lanes(bits, 4, order);
        for (int half = 0; half < 8; half++)
            wqe_split4[bits][half] = 2 * order[half / 2] + half % 2;
    }
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        found[count++] = &wqe_avx2_loops;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
        found[count++] = &wqe_avx512_loops;
#endif
    return count;
}

#endif
