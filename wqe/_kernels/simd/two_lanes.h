/* Vectors of two lanes, which every 64-bit processor has: NEON on ARM, and SSE2 on x86-64.
 * Only the first few operations differ between the two. */

#ifdef __aarch64__
#include <arm_neon.h>
#define TITLE "neon"
#define BITS(m) ((unsigned)vaddvq_u64((uint64x2_t)((m) & (WORDS){1, 2})))
#define MUL_ADD(a, b, c) ((VECTOR)vfmaq_f64((float64x2_t)(c), (float64x2_t)(a), (float64x2_t)(b)))
/* Not vminq_f64: the loops rely on x86's rule that NaN gives the second operand. */
#define LEAST wqe_least2
#define GREATEST wqe_greatest2
#else
#include <emmintrin.h>
#define TITLE "sse2"
#define BITS(m) ((unsigned)_mm_movemask_pd((__m128d)(m)))
#define MUL_ADD(a, b, c) ((a) * (b) + (c))
#define LEAST _mm_min_pd
#define GREATEST _mm_max_pd
#endif

typedef double wqe_doubles2 __attribute__((vector_size(16)));
typedef uint64_t wqe_words2 __attribute__((vector_size(16)));
typedef double wqe_unaligned2 __attribute__((vector_size(16), aligned(8), may_alias));

#define NAME(f) wqe_two_lanes_##f
#define TARGET
#define LANES 2
#define RANKED 16
#define NETWORKED 40
#define VECTOR wqe_doubles2
#define MASK wqe_words2
#define WORDS wqe_words2
#define LOAD(p) ((VECTOR) * (const wqe_unaligned2 *)(p))
#define STORE(p, v) (*(wqe_unaligned2 *)(p) = (v))
#define SPLAT wqe_splat2
#define LESS(a, b) ((MASK)((a) < (b)))
#define AT_MOST(a, b) ((MASK)((a) <= (b)))
#define EQUAL(a, b) ((MASK)((a) == (b)))
#define COUNT wqe_count2
#define KEEP(m, v) ((VECTOR)((m) & (WORDS)(v)))
#define ADD_IF(sum, m, v) ((sum) + KEEP(m, v))
#define SPLIT wqe_split2
#define BOTH(a, b) ((a) & (b))
#define EITHER(a, b) ((a) | (b))
#define CHOOSE wqe_choose2
#define SUM_LANES wqe_sum2
#define RUNNING_SUMS wqe_running_sums2
#define LOAD_FIRST(p, count, filler) ((VECTOR){*(p), filler})
#define AS_WORDS(v) ((WORDS)(v))
#define FROM_WORDS(words) ((VECTOR)(words))
#define ADD_ONE_IF(words, m) ((words) - (m))

WQE_INLINE VECTOR wqe_splat2(double s) { return (VECTOR){s, s}; }

WQE_INLINE VECTOR wqe_choose2(MASK m, VECTOR a, VECTOR b) {
    return FROM_WORDS(AS_WORDS(b) ^ (m & (AS_WORDS(a) ^ AS_WORDS(b))));
}

WQE_INLINE VECTOR wqe_least2(VECTOR a, VECTOR b) { return CHOOSE(LESS(a, b), a, b); }
WQE_INLINE VECTOR wqe_greatest2(VECTOR a, VECTOR b) { return CHOOSE(LESS(b, a), a, b); }
WQE_INLINE int wqe_count2(unsigned bits) { return (int)((bits + 1) >> 1); }
WQE_INLINE double wqe_sum2(VECTOR v) { return v[0] + v[1]; }
WQE_INLINE VECTOR wqe_running_sums2(VECTOR v) { return (VECTOR){v[0], v[0] + v[1]}; }

/* The lanes swap if only the second is in the mask. */
WQE_INLINE VECTOR wqe_split2(unsigned bits, VECTOR v) {
    static const MASK swaps[4] = {{0, 0}, {0, 0}, {UINT64_MAX, UINT64_MAX}, {0, 0}};
    return CHOOSE(swaps[bits], ((VECTOR){v[1], v[0]}), v);
}

#include "all_loops.h"
