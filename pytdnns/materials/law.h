/* The part of a law that is the same for all energies. Generated code defines the two functions declared first.
 * z = (Cxx, Cyy, Czz, Cxy, Cxz, Cyz, Ex, Ey, Ez, theta), and the energy is Psi_rest(C, E) + U(theta). */
#include "elementary.h"

/* Psi_rest, with its derivatives in the first nine variables. */
static inline void rest_part(const double *p, const real z[10], real *energy, real gradient[10], real hessian[10][10]);

/* U, U' and U''. Returns whether they keep their relative accuracy as theta goes to 0. */
static inline int volumetric_part(const double *p, real theta, real u[3]);

/* Near theta = 0, U and U' are small differences of terms as large as the bulk modulus. Integrating U'' from 0 with
 * Gauss's rule gives them without that cancellation. */
static inline void integrate_small_volume_changes(const double *p, real theta, real u[3]) {
  const double small = 0.01, points[3] = {0.1127016653792583, 0.5, 0.8872983346207417};
  const double weights[3] = {5.0 / 18, 8.0 / 18, 5.0 / 18};
  int needed = 0;
  FOR(l, LANES) needed |= fabs(theta[l]) < small;
  if (!needed) return;
  real value = ZERO, slope = ZERO;
  FOR(q, 3) {
    real inside[3];
    volumetric_part(p, points[q] * theta, inside);
    slope += weights[q] * theta * inside[2];
    value += weights[q] * (1 - points[q]) * theta * theta * inside[2];
  }
  u[0] = WHERE(theta * theta < small * small, value, u[0]);
  u[1] = WHERE(theta * theta < small * small, slope, u[1]);
}

void law(const double *restrict p, const real *restrict data, const real z[restrict 10], real *restrict energy,
         real gradient[restrict 10], real hessian[restrict 10][10]) {
  real u[3];
  rest_part(p, z, energy, gradient, hessian);
  if (!volumetric_part(p, z[9], u)) integrate_small_volume_changes(p, z[9], u);
  *energy += u[0];
  gradient[9] = u[1];
  FOR(i, 9) hessian[i][9] = hessian[9][i] = ZERO;
  hessian[9][9] = u[2];
  /* Past a material's limit a logarithm is NaN while its derivatives are not. Make them so. */
  const real undefined = *energy * 0.0;
  FOR(i, 10) gradient[i] += undefined, hessian[i][i] += undefined;
}

/* The law at `count` points, on arrays with a row for each point. */
void law_at_points(const double *p, int64_t count, const double z[][10], double energy[], double gradient[][10],
                   double hessian[][10][10]) {
  for (int64_t start = 0; start < count; start += LANES) {
    const int used = count - start < LANES ? count - start : LANES;
    real state[10], value, first[10], second[10][10];
    FOR(l, LANES) FOR(i, 10) state[i][l] = z[start + (l < used ? l : 0)][i];
    law(p, 0, state, &value, first, second);
    for (int l = 0; l < used; l++) {
      energy[start + l] = value[l];
#pragma GCC unroll 1
      FOR(i, 10) {
        gradient[start + l][i] = first[i][l];
        FOR(j, 10) hessian[start + l][i][j] = second[i][j][l];
      }
    }
  }
}
