/* Logarithms and exponentials of all lanes at once, to a few units in the last place. Those of the C library take one
 * number at a time, and would cost more than all the rest of a law. */
#ifndef PYTDNNS_ELEMENTARY_H
#define PYTDNNS_ELEMENTARY_H
#include <float.h>

#include "lanes.h"

typedef uint64_t real_bits __attribute__((vector_size(sizeof(real))));

/* ln 2 as a sum. The first part is so short that its product with any exponent is exact. */
static const double LN2_HEAD = 0x1.62e42fep-1, LN2_TAIL = 0x1.f473de6af278fp-30;

#define WHERE(condition, yes, no) \
  ((real)(((real_bits)(condition) & (real_bits)(yes)) | (~(real_bits)(condition) & (real_bits)(no))))

/* c[0] + c[1] x + ... with an even number of terms, in two chains that the processor runs side by side. */
static inline real polynomial(int terms, const double c[], real x) {
  real even = SPREAD(c[terms - 2]), odd = SPREAD(c[terms - 1]);
  const real square = x * x;
#pragma GCC unroll 8
  for (int i = terms - 4; i >= 0; i -= 2) even = even * square + c[i], odd = odd * square + c[i + 1];
  return even + odd * x;
}

/* With x = 2^k m and m within a factor sqrt 2 of 1, ln m = 2 artanh s for s = (m - 1)/(m + 1).
 * NaN unless x is a positive, normal number. */
static inline real vector_log(real x) {
  static const double series[10] = {2.0,      2.0 / 3,  2.0 / 5,  2.0 / 7,  2.0 / 9,
                                    2.0 / 11, 2.0 / 13, 2.0 / 15, 2.0 / 17, 2.0 / 19};
  const real_bits lowest = (real_bits)SPREAD(M_SQRT1_2);
  const real_bits shifted = (real_bits)x + ((real_bits)SPREAD(1.0) - lowest);
  const real k = (real)(shifted >> 52 | (real_bits)SPREAD(0x1p52)) - (0x1p52 + 1023);
  const real m = (real)((shifted << 12 >> 12) + lowest), s = (m - 1) / (m + 1);
  const real result = k * LN2_HEAD + (k * LN2_TAIL + s * polynomial(10, series, s * s));
  return WHERE((x >= DBL_MIN) & (x <= DBL_MAX), result, SPREAD(NAN));
}

static inline real vector_log1p(real x) {
  const real rounded = 1 + x;
  return vector_log(rounded) + (x - (rounded - 1)) / rounded;
}

/* With x = k ln 2 + r: returns e^r - 1, and sets `scale` to 2^k. */
static inline real reduced_expm1(real x, real *scale) {
  static const double series[12] = {1.0 / 2,       1.0 / 6,        1.0 / 24,        1.0 / 120,
                                    1.0 / 720,     1.0 / 5040,     1.0 / 40320,     1.0 / 362880,
                                    1.0 / 3628800, 1.0 / 39916800, 1.0 / 479001600, 1.0 / 6227020800};
  const double rounder = 0x1.8p52 + 1023; /* a sum with it is a whole number, whose last bits are the exponent's */
  x = WHERE(x < -709.0, SPREAD(-709.0), x); /* k = -1023, which has the bits of 0 */
  x = WHERE(x > 710.0, SPREAD(710.0), x);   /* k = 1024, which has those of infinity */
  const real sum = x * M_LOG2E + rounder, k = sum - rounder;
  const real r = (x - k * LN2_HEAD) - k * LN2_TAIL;
  *scale = (real)((real_bits)sum << 52);
  return r + r * r * polynomial(12, series, r);
}

static inline real vector_exp(real x) {
  real scale;
  const real excess = reduced_expm1(x, &scale);
  return scale * (1 + excess);
}

/* (e^x - 1)/x, which is 1 at x = 0. */
static inline real vector_exprel(real x) {
  real scale;
  const real excess = reduced_expm1(x, &scale);
  return WHERE(x == 0.0, SPREAD(1.0), (scale * excess + (scale - 1)) / x);
}

#endif
