/* The energy at one quadrature point, as a quadratic function of the features.
 *
 * The material is linearised at the C, E and ln J that the last linear solve predicted, and the geometric stiffness
 * takes that solve's stress. At convergence they agree with what its displacement gives. Before that, the
 * displacement's second-order error would be multiplied by the bulk or the membrane stiffness, and swamp the tangent
 * of a thin or incompressible body. */
#pragma once
#include "tensors.h"

/* A deformation gradient, or its change. The hoop stretch counts only in an axisymmetric body. */
typedef struct {
  Tensor plane;
  real hoop;
} Gradient;

typedef struct {
  Tensor J, J_inverse, G_inverse;    /* of the moved mesh and of the reference mesh, from the reference cell */
  real det, volume;                  /* det J, and the point's share of the reference volume */
  real radius, ring;                 /* axisymmetric: the reference radius, and 2 pi times the moved one; else 1 */
  Tensor piola;                      /* maps the stress: tau = piola tau-hat piola^T */
  Gradient mesh, F, F_inverse;       /* the moved mesh's deformation gradient, and that at which all is linearised */
  Gradient offset, dF[SEEN];         /* the change of F where all features are zero, and with each of them */
  real z[NZ], dz[SEEN][NZ];          /* the material's variables where all features are zero, and their changes */
  real linearisation[LINEARISATION]; /* z, the whole second Piola-Kirchhoff stress, and F - I */
  real gradient[NZ], hessian[NZ][NZ], extra_response[NZ];
  real moduli[FEATURES][FEATURES], flux_at_zero[FEATURES]; /* the energy's second and first derivatives */
  real y[FEATURES], flux[FEATURES];
} Point;

enum { HOOP = 2 }; /* its place among a material's variables */

static inline Tensor symmetric(const real slots[6]) {
  Tensor S;
  FOR_IJ S.at[i][j] = slots[SLOT[i][j]];
  return S;
}

/* a + factor b */
static inline Gradient added(const Gradient a, const real factor, const Gradient b) {
  return (Gradient){plus(a.plane, factor, b.plane), a.hoop + factor * b.hoop};
}

static inline real work_on(const Gradient *stress, const Gradient *dF) {
  return contract(&stress->plane, &dF->plane) + (AXISYMMETRIC ? stress->hoop * dF->hoop : ZERO);
}

static inline int is_electric(int feature) { return SLOPE <= feature && feature < EXCESS; }

/* Whether a feature's dofs are eliminated with the stress. */
static inline int is_inner(int feature) { return feature < NS || (EXCESS <= feature && feature < VALUE); }

/* The change of the material's variables with a change of F. */
static inline void differentiate(const Point *p, const Gradient *dF, real dz[NZ]) {
  const Tensor half = times(transposed(p->F.plane), dF->plane);
  const Gradient F_inverse_t = {transposed(p->F_inverse.plane), p->F_inverse.hoop};
  FOR(k, NZ) dz[k] = ZERO;
  FOR_IJ dz[SLOT[i][j]] = half.at[i][j] + half.at[j][i];
  if (AXISYMMETRIC) dz[HOOP] = 2 * p->F.hoop * dF->hoop;
  dz[THETA] = work_on(&F_inverse_t, dF);
}

/* z and dz, from F, its offset and dF. The electric field is left at zero. */
static int set_kinematics(Point *p) {
  real det;
  p->F_inverse = (Gradient){inverse(p->F.plane, &det), 1 / p->F.hoop};
  const Tensor C = times(transposed(p->F.plane), p->F.plane);
  differentiate(p, &p->offset, p->z);
  FOR_IJ if (i <= j) p->z[SLOT[i][j]] += C.at[i][j];
  if (DIM == 2) p->z[HOOP] += p->F.hoop * p->F.hoop;
  p->z[THETA] += lanes_log(det * p->F.hoop);
  FOR(f, SEEN) if (!is_electric(f)) differentiate(p, p->dF + f, p->dz[f]);
  if (LACKS_CONSTANTS) p->dz[EXCESS][THETA] = SPREAD(1.0);
  FOR(j, DIM) FOR(k, NZ) p->dz[SLOPE + j][k] = ZERO;
  FOR_IJ p->dz[SLOPE + j][FIELD + i] = -p->G_inverse.at[j][i];
  FOR(l, LANES) if (!(det[l] > 0 && p->F.hoop[l] > 0)) return INVERTED;
  return 0;
}

/* F at the features y. */
static inline Gradient deformation(const Point *p) {
  Gradient F = p->mesh;
  FOR(f, SEEN) if (!is_electric(f)) F = added(F, p->y[f], p->dF[f]);
  return F;
}

static int evaluate_law(const Arguments *given, const real *data, Point *p) {
  real energy, check = ZERO;
  given->law(given->parameters, data, p->linearisation, &energy, p->gradient, p->hessian);
  FOR(k, NZ) check += p->gradient[k];
  FOR(l, LANES) p->hessian[THETA][THETA][l] = MIN(p->hessian[THETA][THETA][l], given->bulk_limit);
  FOR(l, LANES) if (!isfinite(check[l])) {
    inverse(symmetric(p->linearisation), &check);
    return check[l] > 0 && p->linearisation[HOOP][l] > 0 ? PAST_LIMIT : INVERTED;
  }
  return 0;
}

/* z at the features y. */
static void predict(const Point *p, real z[NZ]) {
  FOR(k, NZ) z[k] = p->z[k];
  FOR(f, SEEN) FOR(k, NZ) z[k] += p->y[f] * p->dz[f][k];
}

/* The gradient of the linearised material at z. */
static void linear_response(const Point *p, const real z[NZ], real response[NZ]) {
  FOR(k, NZ) response[k] = p->gradient[k] + p->extra_response[k];
  FOR(k, THETA) FOR(m, THETA) response[k] += p->hessian[k][m] * (z[m] - p->linearisation[m]);
  response[THETA] += p->hessian[THETA][THETA] * (z[THETA] - p->linearisation[THETA]);
}

/* The second Piola-Kirchhoff stress without its volumetric part. */
static inline Tensor second_piola(const real gradient[NZ]) {
  Tensor S;
  FOR_IJ S.at[i][j] = (i == j ? 2.0 : 1.0) * gradient[SLOT[i][j]];
  return S;
}

/* Where the next iteration linearises, if this one ends with z and its response. */
static void next_linearisation(const Point *p, const real z[NZ], const real response[NZ], real next[LINEARISATION]) {
  const Tensor C_inverse = times(p->F_inverse.plane, transposed(p->F_inverse.plane));
  const Tensor C_change = plus(symmetric(z), SPREAD(-1.0), times(transposed(p->F.plane), p->F.plane));
  const Gradient F = deformation(p);
  Tensor S = plus(second_piola(response), response[THETA], C_inverse);
  S = plus(S, -p->gradient[THETA], times(C_inverse, times(C_change, C_inverse)));
  FOR(k, LINEARISATION) next[k] = k < NZ ? z[k] : ZERO;
  FOR_IJ next[STRESS + SLOT[i][j]] = S.at[i][j], next[GRADIENT + 3 * i + j] = F.plane.at[i][j] - 1.0 * (i == j);
  if (!AXISYMMETRIC) return;
  const real inverse_square = p->F_inverse.hoop * p->F_inverse.hoop;
  const real pressure = response[THETA] - p->gradient[THETA] * (z[HOOP] * inverse_square - 1);
  next[STRESS + HOOP] = 2 * response[HOOP] + pressure * inverse_square, next[GRADIENT + 8] = F.hoop - 1;
}

/* The geometric stiffness: how the first Piola-Kirchhoff stress changes with F while S and the pressure stay fixed. */
static inline Gradient geometric_stiffness(const Point *p, const Gradient *dF) {
  const real pressure = p->gradient[THETA], inverse_square = p->F_inverse.hoop * p->F_inverse.hoop;
  const Tensor F_inverse_t = transposed(p->F_inverse.plane);
  const Tensor S = plus(symmetric(p->linearisation + STRESS), -pressure, times(p->F_inverse.plane, F_inverse_t));
  const Tensor turned = times(F_inverse_t, times(transposed(dF->plane), F_inverse_t));
  return (Gradient){plus(times(dF->plane, S), -pressure, turned),
                    (p->linearisation[STRESS + HOOP] - 2 * pressure * inverse_square) * dF->hoop};
}

/* The material's and the geometric stiffness, between the first `features`. `response` is the material's at z. */
static void set_moduli(Point *p, const real response[NZ], int features) {
  FOR(f, SEEN) {
    const int electric = is_electric(f), from = electric ? FIELD : 0, to = electric ? THETA : FIELD;
    real change[NZ], first = p->dz[f][THETA] * response[THETA];
    Gradient geometric = {0};
    FOR(k, THETA) change[k] = ZERO;
    for (int m = from; m < to; m++) {
      FOR(k, THETA) change[k] += p->hessian[m][k] * p->dz[f][m];
      first += p->dz[f][m] * response[m];
    }
    change[THETA] = p->hessian[THETA][THETA] * p->dz[f][THETA];
    if (!electric) {
      geometric = geometric_stiffness(p, p->dF + f);
      first += work_on(&geometric, &p->offset);
    }
    FOR(g, f + 1) {
      real second = electric || is_electric(g) ? ZERO : work_on(&geometric, p->dF + g);
      FOR(k, NZ) second += change[k] * p->dz[g][k];
      p->moduli[f][g] = p->volume * second;
    }
    p->flux_at_zero[f] = p->volume * first;
  }
  for (int f = SEEN; f < features; f++) {
    FOR(g, f + 1) p->moduli[f][g] = ZERO;
    p->flux_at_zero[f] = ZERO;
  }
}

/* Take the geometric stiffness out of the strain's moduli. The converged state stays as it is. */
static void drop_geometric_stiffness(Point *p) {
  real det;
  const Tensor S = symmetric(p->linearisation + STRESS);
  const Tensor half = scaled(SPREAD(0.5), times(p->offset.plane, inverse(p->mesh.plane, &det)));
  const Tensor strain = times(plus(half, SPREAD(1.0), transposed(half)), p->mesh.plane); /* its share of the offset */
  FOR(f, NS) {
    const Tensor geometric = scaled(p->volume, times(p->dF[f].plane, S));
    FOR(g, f + 1) p->moduli[f][g] -= contract(&geometric, &p->dF[g].plane);
    p->flux_at_zero[f] -= contract(&geometric, &strain);
  }
}

/* Add mass |u|^2 / 2. */
static void add_mass(Point *p, real mass) {
  const Tensor metric = times(p->J_inverse, transposed(p->J_inverse));
  FOR(i, DIM) FOR(j, i + 1) p->moduli[VALUE + i][VALUE + j] += mass * p->volume * metric.at[i][j];
}

/* The Legendre transform in the strain: afterwards the first NS features are stresses, and their flux is -strain.
 * It reads the lower half of the moduli, and fills both. */
static inline void exchange_strain_for_stress(Point *p, const int features) {
  FOR(k, NS) {
    const real inverse_pivot = 1 / p->moduli[k][k], first = p->flux_at_zero[k] * inverse_pivot;
    real column[FEATURES];
    FOR(i, features) column[i] = i < k ? p->moduli[k][i] : p->moduli[i][k];
    FOR(i, features) {
      const real factor = column[i] * inverse_pivot;
      FOR(j, i + 1) p->moduli[i][j] -= factor * column[j];
      p->flux_at_zero[i] -= first * column[i];
    }
    FOR(i, features) *(i < k ? &p->moduli[k][i] : &p->moduli[i][k]) = column[i] * inverse_pivot;
    p->moduli[k][k] = -inverse_pivot, p->flux_at_zero[k] = first;
  }
  FOR(f, features) FOR(g, f) p->moduli[g][f] = p->moduli[f][g];
}

static void set_flux(Point *p, int from, int to, int features) {
  for (int f = from; f < to; f++) {
    real sum = p->flux_at_zero[f];
    FOR(g, features) sum += p->moduli[f][g] * p->y[g];
    p->flux[f] = sum;
  }
}

/* The Cauchy stress and the spatial electric field at the features y, where the material has z and its response. */
static void get_outputs(int small_strain, const Point *p, const real z[NZ], const real response[NZ], real out[OUTPUTS]) {
  const Gradient F = small_strain ? p->F : deformation(p);
  real det;
  const Tensor F_inverse_t = transposed(inverse(F.plane, &det));
  const Tensor kirchhoff = times(F.plane, times(second_piola(response), transposed(F.plane)));
  det *= F.hoop;
  FOR(k, OUTPUTS) out[k] = ZERO;
  out[HOOP] = 2 * response[HOOP] * F.hoop * F.hoop / det; /* stays only on a plane mesh */
  FOR_IJ out[SLOT[i][j]] = kirchhoff.at[i][j] / det;
  FOR(i, 3) out[i] += response[THETA] / det;
  apply(&F_inverse_t, z + FIELD, out + FIELD);
}
