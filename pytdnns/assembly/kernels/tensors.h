/* DIM x DIM tensors, on LANES cells at once. */
#pragma once
#include "arguments.h"

#define FOR_IJ FOR(i, DIM) FOR(j, DIM)

typedef struct {
  real at[DIM][DIM];
} Tensor;

/* Where the entry (i, j) of a symmetric tensor stands among a material's variables. */
static const int SLOT[3][3] = {{0, 3, 4}, {3, 1, 5}, {4, 5, 2}};

static inline Tensor constant(const double *entries) {
  Tensor c;
  FOR_IJ c.at[i][j] = SPREAD(entries[i * DIM + j]);
  return c;
}

static inline Tensor identity(void) {
  Tensor c;
  FOR_IJ c.at[i][j] = SPREAD(1.0 * (i == j));
  return c;
}

static inline Tensor transposed(const Tensor a) {
  Tensor c;
  FOR_IJ c.at[i][j] = a.at[j][i];
  return c;
}

/* a + factor b */
static inline Tensor plus(const Tensor a, const real factor, const Tensor b) {
  Tensor c;
  FOR_IJ c.at[i][j] = a.at[i][j] + factor * b.at[i][j];
  return c;
}

static inline Tensor scaled(const real factor, const Tensor a) {
  Tensor c;
  FOR_IJ c.at[i][j] = factor * a.at[i][j];
  return c;
}

static inline Tensor times(const Tensor a, const Tensor b) {
  Tensor c;
  FOR_IJ {
    c.at[i][j] = a.at[i][0] * b.at[0][j];
    for (int k = 1; k < DIM; k++) c.at[i][j] += a.at[i][k] * b.at[k][j];
  }
  return c;
}

static inline real contract(const Tensor *a, const Tensor *b) {
  real sum = ZERO;
  FOR_IJ sum += a->at[i][j] * b->at[i][j];
  return sum;
}

static inline void apply(const Tensor *a, const real x[DIM], real result[DIM]) {
  FOR(i, DIM) result[i] = ZERO;
  FOR_IJ result[i] += a->at[i][j] * x[j];
}

static inline Tensor inverse(const Tensor a, real *determinant) {
  Tensor c;
#if DIM == 2
  FOR_IJ c.at[j][i] = (i == j ? 1.0 : -1.0) * a.at[1 - i][1 - j];
#else
  FOR_IJ {
    const int i1 = (i + 1) % 3, i2 = (i + 2) % 3, j1 = (j + 1) % 3, j2 = (j + 2) % 3;
    c.at[j][i] = a.at[i1][j1] * a.at[i2][j2] - a.at[i1][j2] * a.at[i2][j1];
  }
#endif
  *determinant = ZERO;
  FOR(j, DIM) *determinant += a.at[0][j] * c.at[j][0];
  return scaled(1 / *determinant, c);
}
