/* Dense linear algebra on LANES cells at once. Matrices are row-major; of symmetric ones, the lower half is kept. */
#pragma once
#include "lanes.h"

#define UNROLLED _Pragma("GCC unroll 4")
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#if defined(__x86_64__) && !defined(__AVX512F__)
#define ROWS 3 /* with 16 vector registers, 3 x 4 sums and their operands just fit */
#else
#define ROWS 4
#endif

/* C[i * row + j * column] += sum_k A[i][k] B[j][k], in tiles that stay in registers. Tiles that lie wholly at
 * j > i + diagonal are skipped. */
#define DEFINE_PRODUCT(name, Entry) \
  static __attribute__((noinline)) void name(real *C, int row, int column, const Entry *A, int lda, const real *B, \
                                             int ldb, int m, int n, int depth, int diagonal) { \
    for (int i = 0; i < m; i += ROWS) \
      for (int j = 0; j < n && j < i + ROWS + diagonal; j += 4) { \
        const Entry *a[ROWS]; \
        const real *b[4]; \
        real sum[ROWS][4]; \
        UNROLLED FOR(r, ROWS) a[r] = A + MIN(i + r, m - 1) * lda; \
        UNROLLED FOR(c, 4) b[c] = B + MIN(j + c, n - 1) * ldb; \
        UNROLLED FOR(r, ROWS) UNROLLED FOR(c, 4) sum[r][c] = ZERO; \
        FOR(k, depth) UNROLLED FOR(c, 4) UNROLLED FOR(r, ROWS) sum[r][c] += a[r][k] * b[c][k]; \
        UNROLLED FOR(r, ROWS) UNROLLED FOR(c, 4) \
          if (i + r < m && j + c < n) C[(i + r) * row + (j + c) * column] += sum[r][c]; \
      } \
  }
DEFINE_PRODUCT(add_product, real)
DEFINE_PRODUCT(add_table_product, double)
enum { FULL = 1 << 20 }; /* as `diagonal`: skip nothing */

static inline void clear(real *x, int64_t count) { __builtin_memset(x, 0, count * sizeof(real)); }

static inline void clear_lower(real *A, int ld, int size) { FOR(i, size) clear(A + i * ld, MIN(i + 8, size)); }

static inline real dot(const real *x, const real *y, int count) {
  real sum = ZERO;
  FOR(i, count) sum += x[i] * y[i];
  return sum;
}

/* LDL^T of the leading `pivots` columns, without pivoting. The rest becomes the Schur complement. */
static void eliminate(real *A, int ld, int size, int pivots, real *work /* 16 * pivots */) {
  for (int j = 0, width; j < size; j += width) {
    width = j < pivots ? MIN(4, pivots - j) : MIN(16, size - j);
    const int done = MIN(j, pivots);
    FOR(r, width) FOR(k, done) work[r * done + k] = -A[(j + r) * ld + k] * A[k * ld + k];
    add_product(A + j * ld + j, ld, 1, A + j * ld, ld, work, done, size - j, width, done, 0);
    for (int k = j; k < MIN(j + width, pivots); k++) {
      const int rest = j + width - k - 1;
      const real inverse = 1 / A[k * ld + k];
      FOR(c, rest) work[c] = A[(k + 1 + c) * ld + k];
      for (int i = k + 1; i < size; i++) {
        const real factor = A[i * ld + k] *= inverse;
        FOR(c, rest) A[i * ld + k + 1 + c] -= factor * work[c];
      }
    }
  }
}

static void substitute_back(const real *factors, int ld, int size, real *x) {
  for (int i = size - 1; i > 0; i--) FOR(k, i) x[k] -= factors[i * ld + k] * x[i];
}

static void solve(const real *factors, int ld, int size, real *x) {
  FOR(i, size) x[i] -= dot(factors + i * ld, x, i);
  FOR(i, size) x[i] /= factors[i * ld + i];
  substitute_back(factors, ld, size, x);
}
