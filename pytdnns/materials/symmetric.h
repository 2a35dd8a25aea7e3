/* Symmetric 3 x 3 tensors, as their entries xx, yy, zz, xy, xz, yz. */
#pragma once
#include "elementary.h"

static const int ROW[6] = {0, 1, 2, 0, 0, 1}, COLUMN[6] = {0, 1, 2, 1, 2, 2};
static const int ENTRY[3][3] = {{0, 3, 4}, {3, 1, 5}, {4, 5, 2}};
static const double MULTIPLICITY[6] = {1, 1, 1, 2, 2, 2};

static inline real contracted(const real A[6], const real B[6]) {
  return A[0] * B[0] + A[1] * B[1] + A[2] * B[2] + 2 * (A[3] * B[3] + A[4] * B[4] + A[5] * B[5]);
}

static inline void deviator(const real A[6], real result[6]) {
  FOR(i, 3) result[i] = ((A[i] - A[(i + 1) % 3]) + (A[i] - A[(i + 2) % 3])) / 3, result[3 + i] = A[3 + i];
}

/* The symmetric bilinear form that is cof A for B = A. */
static inline void mixed_cofactor(const real A[6], const real B[6], real result[6]) {
  FOR(i, 3) {
    const int j = (i + 1) % 3, k = (i + 2) % 3, ij = ENTRY[i][j], ik = ENTRY[i][k], jk = ENTRY[j][k];
    result[i] = (A[j] * B[k] + A[k] * B[j]) / 2 - A[jk] * B[jk];
    result[jk] = (A[ij] * B[ik] + A[ik] * B[ij] - A[i] * B[jk] - A[jk] * B[i]) / 2;
  }
}

/* Add the second derivatives of A : cof C by C to the lower triangle. Those of det C are the same with A = C. */
static inline void add_cofactor_curvature(const real A[6], real hessian[10][10]) {
  hessian[1][0] += A[2], hessian[2][0] += A[1], hessian[2][1] += A[0];
  FOR(i, 3) hessian[5 - i][5 - i] -= 2 * A[i], hessian[5 - i][i] -= 2 * A[5 - i];
  hessian[4][3] += 2 * A[5], hessian[5][3] += 2 * A[4], hessian[5][4] += 2 * A[3];
}
