/* The energy of the Maxwell branches in one time step; viscous_steps.h describes the step.
 *
 * With Cv the unimodular part of M = B + k Cbar, a branch's stress is the derivative of
 * W = 3 mu / (2 k) (det(M)^(1/3) - (1 - k)). Here det M = (1 - k)^3 + k q, with q = cof B : Cbar + k B : cof Cbar + k^2.
 * So the stress has a potential, and the tangent is symmetric. */
#include "symmetric.h"

static inline void branch_moduli(const double *p, const real *data, real mu[BRANCHES]);

static inline void add_branches(const double *p, const real *data, const real C[6], real *energy, real gradient[10],
                                real hessian[10][10]) {
  real mu[BRANCHES], cofactor[6], log_slope[6];
  branch_moduli(p, data, mu);
  mixed_cofactor(C, C, cofactor);
  const real inverse_det = 3 / contracted(C, cofactor), j = vector_exp(vector_log(inverse_det) / 3); /* J^(-2/3) */
  FOR(i, 6) log_slope[i] = MULTIPLICITY[i] * cofactor[i] * inverse_det;                              /* of det C */

  /* What is linear in the branches' tensors is summed first, and enters the hessian once. */
  real curved[6] = {0}, crossed[6] = {0}, first = ZERO, second = ZERO;
  FOR(n, BRANCHES) {
    const real *B = data + BRANCH_DATA + 7 * n, k = B[6], rest = 1 - k, kjj = k * j * j;
    real cof_B[6], mixed[6], slope[6];
    mixed_cofactor(B, B, cof_B), mixed_cofactor(B, C, mixed);
    const real a = j * contracted(cof_B, C), b = kjj * contracted(B, cofactor), q = a + b + k * k;
    const real det_M = rest * rest * rest + k * q, root = vector_exp(vector_log(det_M) / 3), inverse = 1 / det_M;
    const real dW = mu[n] / 2 * root * inverse, d2W = -2.0 / 3 * k * dW * inverse;
    *energy += 1.5 * mu[n] * (q / (root * root + root * rest + rest * rest) - 1);
    FOR(i, 6) {
      const real of_a = MULTIPLICITY[i] * j * cof_B[i], of_b = 2 * MULTIPLICITY[i] * kjj * mixed[i];
      slope[i] = of_a + of_b - (a + 2 * b) / 3 * log_slope[i];
      gradient[i] += dW * slope[i];
      crossed[i] += dW * (of_a + 2 * of_b);
      curved[i] += dW * kjj * B[i];
    }
    first += dW * (a + 2 * b) / 3, second += dW * (a + 4 * b) / 9;
    FOR(i, 6) FOR(m, i + 1) hessian[i][m] += d2W * slope[i] * slope[m];
  }
  FOR(i, 6) {
    curved[i] -= first * inverse_det * C[i];
    crossed[i] = (first + second) / 2 * log_slope[i] - crossed[i] / 3;
  }
  add_cofactor_curvature(curved, hessian);
  FOR(i, 6) FOR(m, i + 1) {
    hessian[m][i] = hessian[i][m] += crossed[i] * log_slope[m] + log_slope[i] * crossed[m];
  }
}

/* At small strain a branch has the energy mu/4 |dev(C - Cv)|^2, with Cv = B + k C. */
static inline void add_linear_branches(const double *p, const real *data, const real C[6], real share, real *energy,
                                       real gradient[10], real hessian[10][10]) {
  real mu[BRANCHES], strain[6];
  branch_moduli(p, data, mu);
  deviator(C, strain);
  FOR(n, BRANCHES) {
    const real *B = data + BRANCH_DATA + 7 * n, rest = 1 - B[6], half = share * mu[n] / 2;
    real known[6];
    deviator(B, known);
    *energy += half / 2 * (rest * contracted(strain, strain) - 2 * contracted(known, strain) + contracted(known, known));
    FOR(i, 6) {
      gradient[i] += half * MULTIPLICITY[i] * (rest * strain[i] - known[i]);
      hessian[i][i] += half * MULTIPLICITY[i] * rest;
    }
    FOR(i, 3) FOR(m, 3) hessian[i][m] -= half * rest / 3;
  }
}
