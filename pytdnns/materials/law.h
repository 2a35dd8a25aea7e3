/* The part of a law that is the same for all energies. Generated code sets the macros that say what the material has,
 * and defines the functions that are only declared here and in the included files.
 *
 * z = (Cxx, Cyy, Czz, Cxy, Cxz, Cyz, Ex, Ey, Ez, theta), and the energy is Psi_rest(C, E) + U(theta). `p` holds the
 * parameters that are the same everywhere, and `data` the DATA_WIDTH numbers of the point. */
#include "symmetric.h"
#if BRANCHES
#include "viscous.h"
#endif
#if INTERNALS
#include "dissipative.h"
#endif
#if FIELD_STRETCH
#include "field_stretch.h"
#endif

#define DERIVATIVES real *energy, real gradient[10], real hessian[10][10]

/* Psi_rest, with its derivatives in the first nine variables. With a field stretch it is given in two parts, of which
 * `rest_part` is the one that does not depend on E. */
static inline void rest_part(const double *p, const real *data, const real z[10], DERIVATIVES);
#if FIELD_STRETCH
static inline void electric_part(const double *p, const real *data, const real z[10], DERIVATIVES);
#endif

/* U, U' and U''. Returns whether they keep their relative accuracy as theta goes to 0. */
static inline int volumetric_part(const double *p, const real *data, real theta, real u[3]);

/* The stretches in x, y and z that lead from the unstressed material to the mesh. */
static inline void prestretch(const double *p, const real *data, real stretch[3]);

/* Near theta = 0, U and U' are small differences of terms as large as the bulk modulus. Integrating U'' from 0 with
 * Gauss's rule gives them without that cancellation. */
static inline void integrate_small_volume_changes(const double *p, const real *data, real theta, real u[3]) {
  const double small = 0.01, points[3] = {0.1127016653792583, 0.5, 0.8872983346207417};
  const double weights[3] = {5.0 / 18, 8.0 / 18, 5.0 / 18};
  int needed = 0;
  FOR(l, LANES) needed |= fabs(theta[l]) < small;
  if (!needed) return;
  real value = ZERO, slope = ZERO;
  FOR(q, 3) {
    real inside[3];
    volumetric_part(p, data, points[q] * theta, inside);
    slope += weights[q] * theta * inside[2];
    value += weights[q] * (1 - points[q]) * theta * theta * inside[2];
  }
  u[0] = WHERE(theta * theta < small * small, value, u[0]);
  u[1] = WHERE(theta * theta < small * small, slope, u[1]);
}

/* All that a field stretch acts on. */
static inline void mechanical_part(const double *p, const real *data, const real z[10], DERIVATIVES) {
  rest_part(p, data, z, energy, gradient, hessian);
#if BRANCHES && !SMALL_STRAIN
  add_branches(p, data, z, energy, gradient, hessian);
#endif
#if INTERNALS && !INTERNALS_ARE_ELECTRIC
  add_internal(p, data, z, energy, gradient, hessian);
#endif
}

/* The law, with z measured from the unstressed material. */
static inline void unstretched_law(const double *p, const real *data, const real z[10], DERIVATIVES) {
#if FIELD_STRETCH
  Split split;
  real value, first[10], second[10][10];
  set_split(p, data, z, &split);
  mechanical_part(p, data, split.z, &value, first, second);
  electric_part(p, data, z, energy, gradient, hessian);
  *energy += value;
  add_through_split(&split, first, second, gradient, hessian);
#else
  mechanical_part(p, data, z, energy, gradient, hessian);
#endif
#if INTERNALS_ARE_ELECTRIC
  add_internal(p, data, z, energy, gradient, hessian);
#endif
  real u[3];
  if (!volumetric_part(p, data, z[9], u)) integrate_small_volume_changes(p, data, z[9], u);
  *energy += u[0];
  gradient[9] = u[1];
  FOR(i, 9) hessian[i][9] = hessian[9][i] = ZERO;
  hessian[9][9] = u[2];
}

/* The law per volume of the mesh. With the prestretch F0 it is Psi(F0 C F0, F0 E, theta + ln J0) / J0. */
void law(const double *restrict p, const real *restrict data, const real z[restrict 10], real *restrict energy,
         real gradient[restrict 10], real hessian[restrict 10][10]) {
#if PRESTRETCHED
  real scale[10], unstretched[10];
  prestretch(p, data, scale + 6);
  FOR(i, 6) scale[i] = scale[6 + ROW[i]] * scale[6 + COLUMN[i]];
  const real volume = scale[6] * scale[7] * scale[8], share = 1 / volume;
  FOR(i, 9) unstretched[i] = scale[i] * z[i];
  scale[9] = SPREAD(1.0), unstretched[9] = z[9] + vector_log(volume);
  unstretched_law(p, data, unstretched, energy, gradient, hessian);
  *energy *= share;
  FOR(i, 10) {
    gradient[i] *= share * scale[i];
    FOR(j, 10) hessian[i][j] *= share * (scale[i] * scale[j]);
  }
#else
  const real share = SPREAD(1.0);
  unstretched_law(p, data, z, energy, gradient, hessian);
#endif
#if BRANCHES && SMALL_STRAIN
  add_linear_branches(p, data, z, share, energy, gradient, hessian);
#endif
  /* Past a material's limit a logarithm is NaN while its derivatives are not. Make them so. */
  const real undefined = *energy * 0.0;
  FOR(i, 10) gradient[i] += undefined, hessian[i][i] += undefined;
}

#include "points.h"
