/* The loops that touch every row, in AVX-512, AVX2 and portable C.
 *
 * Each loop is written once, in a *_loops.h, and compiled here for each instruction set
 * after the few operations that differ between them. SPLIT puts the lanes in a mask
 * first and the others last. LOOK_UP fetches the four terms of the cell that each lane
 * lies in, and returns the cells' numbers.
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
#else
#define WQE_INLINE static inline
#endif

/* `value` or zero, without a branch that random data would mispredict. */
static inline double wqe_keep(int wanted, double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    bits &= -(uint64_t)wanted;
    memcpy(&value, &bits, sizeof bits);
    return value;
}

static inline double wqe_least(double a, double b) { return a < b ? a : b; }

static inline double wqe_clamp(double value, double low, double high) {
    return wqe_least(value > low ? value : low, high);
}

/* The power of two that brings a positive number, not an extreme one, into [1/4, 1/2). */
static inline double wqe_scale_below_half(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    bits = (2044 - (bits >> 52)) << 52;
    memcpy(&value, &bits, sizeof bits);
    return value;
}

/* Sums over the rows with low < x < high: of scale w, and of scale w (x - centre). */
typedef struct { double low, high, centre, scale, weight, moment; } wqe_range;

/* wqe_steps[WQE_FAN - j + k] is 1 if k >= j, else 0. */
static const double wqe_steps[2 * WQE_FAN] = {
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
    1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
};

static inline double wqe_look_up1(const double *table, double s, double *term) {
    memcpy(term, table + 4 * (int)s, 4 * sizeof *term);
    return (int)s;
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
#define BOTH(a, b) ((a) & (b))
#define SUM_LANES(v) (v)
#define RUNNING_SUMS(v) (v)
#define LAST_LANE(v) (v)
#define LOOK_UP wqe_look_up1
#include "all_loops.h"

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

#define WQE_AVX2 __attribute__((target("avx2,popcnt")))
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

/* Loads and a transposition: on some processors a gather takes several times as long. */
WQE_AVX2 static inline __m256d wqe_look_up4(const double *table, __m256d s,
                                            __m256d *term) {
    __m128i cells = _mm256_cvttpd_epi32(s);
    uint32_t at[4];
    _mm_storeu_si128((__m128i *)at, _mm_slli_epi32(cells, 2));
    for (int k = 0; k < 4; k += 2) {
        __m256d even = _mm256_loadu2_m128d(table + at[2] + k, table + at[0] + k);
        __m256d odd = _mm256_loadu2_m128d(table + at[3] + k, table + at[1] + k);
        term[k] = _mm256_unpacklo_pd(even, odd);
        term[k + 1] = _mm256_unpackhi_pd(even, odd);
    }
    return _mm256_cvtepi32_pd(cells);
}

WQE_AVX512 static inline __m512d wqe_look_up8(const double *table, __m512d s,
                                              __m512d *term) {
    __m256i cells = _mm512_cvttpd_epi32(s);
    __m512d pair[4];
    uint32_t at[8];
    _mm256_storeu_si256((__m256i *)at, _mm256_slli_epi32(cells, 2));
    __asm__("" : "+m"(at)); /* reloading the numbers is faster than extracting them */
    for (int k = 0; k < 4; k++) {
        const uint32_t *lane = at + k / 2 * 4 + k % 2;
        pair[k] = _mm512_insertf64x4(_mm512_castpd256_pd512(_mm256_loadu_pd(table + lane[0])),
                                     _mm256_loadu_pd(table + lane[2]), 1);
    }
    __m512d even[2], odd[2];
    for (int k = 0; k < 2; k++) {
        even[k] = _mm512_unpacklo_pd(pair[2 * k], pair[2 * k + 1]);
        odd[k] = _mm512_unpackhi_pd(pair[2 * k], pair[2 * k + 1]);
    }
    term[0] = _mm512_shuffle_f64x2(even[0], even[1], 0x88);
    term[1] = _mm512_shuffle_f64x2(odd[0], odd[1], 0x88);
    term[2] = _mm512_shuffle_f64x2(even[0], even[1], 0xdd);
    term[3] = _mm512_shuffle_f64x2(odd[0], odd[1], 0xdd);
    return _mm512_cvtepi32_pd(cells);
}

#define NAME(f) wqe_avx2_##f
#define TITLE "avx2"
#define TARGET WQE_AVX2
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
#define BOTH _mm256_and_pd
#define CHOOSE(m, a, b) _mm256_blendv_pd(b, a, m)
#define SUM_LANES wqe_sum4
#define RUNNING_SUMS wqe_running_sums4
#define LAST_LANE(v) _mm256_permute4x64_pd(v, 0xff)
#define LOOK_UP wqe_look_up4
#include "all_loops.h"

#define NAME(f) wqe_avx512_##f
#define TITLE "avx512"
#define TARGET WQE_AVX512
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
#define BOTH _kand_mask8
#define CHOOSE(m, a, b) _mm512_mask_blend_pd(m, b, a)
#define SUM_LANES _mm512_reduce_add_pd
#define RUNNING_SUMS wqe_running_sums8
#define LAST_LANE(v) _mm512_permutexvar_pd(_mm512_set1_epi64(7), v)
#define LOOK_UP wqe_look_up8
#include "all_loops.h"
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
