/* Logarithms and exponentials of vectors. */

/* The logarithm of a positive, normal number, to two units in the last place. Such a
 * number is m 2^e with m within a factor sqrt(2) of 1, and log(m) = 2 atanh(s). */
TARGET WQE_INLINE VECTOR NAME(log)(VECTOR v) {
    const double whole = 4503599627370496.0, log_2 = 0.6931471805599453; /* 2^52, log(2) */
    const uint64_t least = wqe_bits_of(0.7071067811865476);
    WORDS bits = AS_WORDS(v) + (wqe_bits_of(1) - least);
    VECTOR e = FROM_WORDS(bits >> 52 | wqe_bits_of(whole)) - SPLAT(whole + 1023);
    VECTOR m = FROM_WORDS((bits << 12 >> 12) + least);
    VECTOR s = (m - SPLAT(1.0)) / (m + SPLAT(1.0)), square = s * s;
    VECTOR even = SPLAT(2.0 / 17), odd = SPLAT(2.0 / 19); /* two short chains, not one long */
    for (int k = 13; k > 0; k -= 4) {
        even = MUL_ADD(even, square * square, SPLAT(2.0 / k));
        odd = MUL_ADD(odd, square * square, SPLAT(2.0 / (k + 2)));
    }
    return MUL_ADD(e, SPLAT(log_2), s * MUL_ADD(odd, square, even));
}

/* exp(v) = scale (1 + rest), where scale is a power of two and rest is small. */
typedef struct { VECTOR scale, rest; } NAME(exponential);

/* To about a unit in the last place of `rest`. Beyond +-700, v counts as that. */
TARGET WQE_INLINE NAME(exponential) NAME(exp_parts)(VECTOR v) {
    const double rounder = 6755399441055744.0 + 1023; /* adding 1.5 * 2^52 rounds to whole */
    const double log_2 = 0.6931471803691238, log_2_rest = 1.9082149292705877e-10;
    static const double terms[] = { /* 1 / k! from k = 2 */
        1. / 2,     1. / 6,      1. / 24,      1. / 120,      1. / 720,       1. / 5040,
        1. / 40320, 1. / 362880, 1. / 3628800, 1. / 39916800, 1. / 479001600, 1. / 6227020800,
    };
    v = LEAST(GREATEST(v, SPLAT(-700.0)), SPLAT(700.0));
    VECTOR biased = MUL_ADD(v, SPLAT(1.4426950408889634), SPLAT(rounder));
    VECTOR halvings = SPLAT(rounder) - biased;
    VECTOR r = MUL_ADD(halvings, SPLAT(log_2_rest), MUL_ADD(halvings, SPLAT(log_2), v));
    VECTOR square = r * r, even = SPLAT(terms[10]), odd = SPLAT(terms[11]);
    for (int k = 8; k >= 0; k -= 2) {
        even = MUL_ADD(even, square, SPLAT(terms[k]));
        odd = MUL_ADD(odd, square, SPLAT(terms[k + 1]));
    }
    NAME(exponential) parts = {FROM_WORDS(AS_WORDS(biased) << 52),
                               MUL_ADD(square, MUL_ADD(odd, r, even), r)};
    return parts;
}

TARGET WQE_INLINE VECTOR NAME(exp)(VECTOR v) {
    NAME(exponential) parts = NAME(exp_parts)(v);
    return MUL_ADD(parts.scale, parts.rest, parts.scale);
}

TARGET WQE_INLINE VECTOR NAME(expm1)(VECTOR v) {
    NAME(exponential) parts = NAME(exp_parts)(v);
    return MUL_ADD(parts.scale, parts.rest, parts.scale - SPLAT(1.0));
}
