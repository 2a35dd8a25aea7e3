/* `real` holds one number for each of LANES cells, so that plain loops run on vector instructions. */
#ifndef PYTDNNS_LANES_H
#define PYTDNNS_LANES_H
#include <math.h>
#include <stdint.h>

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX__)
#define LANES 4
#else
#define LANES 2
#endif

typedef double real __attribute__((vector_size(8 * LANES)));

#define FOR(i, n) for (int i = 0; i < (n); i++)
#define ZERO ((real){0})
#define SPREAD(x) (ZERO + (x))

/* EACH_LANE(log) defines lanes_log, the function applied to every lane. */
#define EACH_LANE(f) \
  static inline real lanes_##f(real x) { \
    FOR(l, LANES) x[l] = f(x[l]); \
    return x; \
  }
EACH_LANE(log)
EACH_LANE(sqrt)
EACH_LANE(fabs)

#endif
