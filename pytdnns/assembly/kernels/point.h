/* The energy at one quadrature point, as a quadratic function of the features.
 *
 * The material is linearised at `carried` variables, and the geometric stiffness comes from a carried stress. Both are
 * what the last linear solve predicted, not what its displacement gives. The two agree at convergence. Before that, the
 * displacement's second-order error would be multiplied by the bulk or the membrane stiffness, and swamp the tangent
 * of a thin or incompressible body. */
#pragma once
#include "tensors.h"

typedef struct {
  Tensor J, J_inverse, G_inverse; /* of the mesh in use and of the reference mesh, with respect to the reference cell */
  real det, volume;               /* det J, and the point's share of the reference volume */
  Tensor piola;                   /* maps the stress: tau = piola tau-hat piola^T */
  Tensor F, F_inverse;            /* the deformation gradient at which all is linearised */
  Tensor offset, dF[NM];          /* its change where all features are zero, and with each mechanical one */
  real z[NZ], dz[NY][NZ];         /* the material's variables where all features are zero, and their changes */
  real carried[CARRIED];          /* z, the whole second Piola-Kirchhoff stress, and F - I */
  real gradient[NZ], hessian[NZ][NZ];
  real moduli[NY + 1][NY + 1]; /* second derivatives in the features, and first ones in the last row */
  real y[NY], flux[NY];
} Point;

static inline Tensor symmetric(const real slots[6]) {
  Tensor S;
  FOR_IJ S.at[i][j] = slots[SLOT[i][j]];
  return S;
}

/* The change of the material's variables with a change of F. */
static inline void differentiate(const Point *p, const Tensor *dF, real dz[NZ]) {
  const Tensor half = times(transposed(p->F), *dF), F_inverse_t = transposed(p->F_inverse);
  FOR(k, NZ) dz[k] = ZERO;
  FOR_IJ dz[SLOT[i][j]] = half.at[i][j] + half.at[j][i];
  dz[THETA] = contract(&F_inverse_t, dF);
}

/* z and dz, from F, its offset and dF. The electric field is left at zero. */
static int set_kinematics(Point *p) {
  real det;
  p->F_inverse = inverse(p->F, &det);
  const Tensor C = times(transposed(p->F), p->F);
  differentiate(p, &p->offset, p->z);
  FOR_IJ if (i <= j) p->z[SLOT[i][j]] += C.at[i][j];
  if (DIM == 2) p->z[SLOT[2][2]] = SPREAD(1.0);
  p->z[THETA] += lanes_log(det);
  FOR(f, NM) differentiate(p, p->dF + f, p->dz[f]);
  FOR(j, DIM) FOR(k, NZ) p->dz[NM + j][k] = ZERO;
  FOR_IJ p->dz[NM + j][FIELD + i] = -p->G_inverse.at[j][i];
  FOR(l, LANES) if (!(det[l] > 0)) return INVERTED;
  return 0;
}

/* F at the features y. */
static inline Tensor deformation(const Point *p) {
  Tensor F = plus(p->F, SPREAD(1.0), p->offset);
  FOR(f, NM) F = plus(F, p->y[f], p->dF[f]);
  return F;
}

static int evaluate_law(const Job *job, Point *p) {
  real energy, check = ZERO;
  job->law(job->parameters, 0, p->carried, &energy, p->gradient, p->hessian);
  FOR(k, NZ) check += p->gradient[k];
  FOR(l, LANES) p->hessian[THETA][THETA][l] = MIN(p->hessian[THETA][THETA][l], job->bulk_limit);
  FOR(l, LANES) if (!isfinite(check[l])) {
    inverse(symmetric(p->carried), &check);
    return check[l] > 0 ? PAST_LIMIT : INVERTED;
  }
  return 0;
}

/* z at the features y. */
static void predict(const Point *p, real z[NZ]) {
  FOR(k, NZ) z[k] = p->z[k];
  FOR(f, NY) FOR(k, NZ) z[k] += p->y[f] * p->dz[f][k];
}

/* The gradient of the linearised material at z. */
static void linear_response(const Point *p, const real z[NZ], real response[NZ]) {
  FOR(k, NZ) response[k] = p->gradient[k];
  FOR(k, THETA) FOR(m, THETA) response[k] += p->hessian[k][m] * (z[m] - p->carried[m]);
  response[THETA] += p->hessian[THETA][THETA] * (z[THETA] - p->carried[THETA]);
}

/* The second Piola-Kirchhoff stress without its volumetric part. */
static inline Tensor second_piola(const real gradient[NZ]) {
  Tensor S;
  FOR_IJ S.at[i][j] = (i == j ? 2.0 : 1.0) * gradient[SLOT[i][j]];
  return S;
}

/* What the next iteration carries, if this one ends with z and its response. */
static void get_carried(const Point *p, const real z[NZ], const real response[NZ], real carried[CARRIED]) {
  const Tensor C_inverse = times(p->F_inverse, transposed(p->F_inverse));
  const Tensor C_change = plus(symmetric(z), SPREAD(-1.0), times(transposed(p->F), p->F)), F = deformation(p);
  Tensor S = plus(second_piola(response), response[THETA], C_inverse);
  S = plus(S, -p->gradient[THETA], times(C_inverse, times(C_change, C_inverse)));
  FOR(k, CARRIED) carried[k] = k < NZ ? z[k] : ZERO;
  FOR_IJ carried[STRESS + SLOT[i][j]] = S.at[i][j], carried[GRADIENT + 3 * i + j] = F.at[i][j] - 1.0 * (i == j);
}

/* `response` is the material's at z; `bulk` is U'', or zero where the caller projects the volumetric term. */
static void set_moduli(Point *p, const real response[NZ], real bulk) {
  const Tensor F_inverse_t = transposed(p->F_inverse);
  const Tensor S = plus(symmetric(p->carried + STRESS), -p->gradient[THETA], times(p->F_inverse, F_inverse_t));
  FOR(f, NY) {
    const int from = f < NM ? 0 : FIELD, to = f < NM ? FIELD : THETA;
    real change[NZ], first = p->dz[f][THETA] * response[THETA];
    Tensor geometric;
    FOR(k, THETA) change[k] = ZERO;
    for (int m = from; m < to; m++) {
      FOR(k, THETA) change[k] += p->hessian[m][k] * p->dz[f][m];
      first += p->dz[f][m] * response[m];
    }
    change[THETA] = bulk * p->dz[f][THETA];
    if (f < NM) {
      const Tensor turned = times(F_inverse_t, times(transposed(p->dF[f]), F_inverse_t));
      geometric = plus(times(p->dF[f], S), -p->gradient[THETA], turned);
      first += contract(&geometric, &p->offset);
    }
    FOR(g, f + 1) {
      real second = f < NM ? contract(&geometric, &p->dF[g]) : ZERO;
      FOR(k, NZ) second += change[k] * p->dz[g][k];
      p->moduli[f][g] = p->moduli[g][f] = p->volume * second;
    }
    p->moduli[NY][f] = p->volume * first;
  }
}

/* Take the geometric stiffness out of the strain's moduli. The converged state stays as it is. */
static void drop_geometric_stiffness(Point *p) {
  real det;
  const Tensor S = symmetric(p->carried + STRESS), mesh_F = plus(p->F, SPREAD(1.0), p->offset);
  const Tensor half = scaled(SPREAD(0.5), times(p->offset, inverse(mesh_F, &det)));
  const Tensor strain = times(plus(half, SPREAD(1.0), transposed(half)), mesh_F); /* the strain's share of the offset */
  FOR(f, NS) {
    const Tensor geometric = scaled(p->volume, times(p->dF[f], S));
    FOR(g, NS) p->moduli[f][g] -= contract(&geometric, &p->dF[g]);
    p->moduli[NY][f] -= contract(&geometric, &strain);
  }
}

/* The Legendre transform in the strain: afterwards the first NS features are stresses, and their flux is -strain. */
static void exchange_strain_for_stress(Point *p) {
  FOR(k, NS) {
    const real inverse_pivot = 1 / p->moduli[k][k];
    real column[NY + 1];
    FOR(i, NY + 1) column[i] = i < k ? p->moduli[k][i] : p->moduli[i][k];
    FOR(i, NY + 1) {
      const real factor = column[i] * inverse_pivot;
      FOR(j, i + 1) p->moduli[i][j] -= factor * column[j];
    }
    FOR(i, NY + 1) *(i < k ? &p->moduli[k][i] : &p->moduli[i][k]) = column[i] * inverse_pivot;
    p->moduli[k][k] = -inverse_pivot;
  }
  FOR(f, NY) FOR(g, f) p->moduli[g][f] = p->moduli[f][g];
}

static void set_flux(Point *p) {
  FOR(f, NY) {
    real sum = p->moduli[NY][f];
    FOR(g, NY) sum += p->moduli[f][g] * p->y[g];
    p->flux[f] = sum;
  }
}

/* The Cauchy stress and the spatial electric field at the features y, where the material has z and its response. */
static void get_outputs(const Job *job, const Point *p, const real z[NZ], const real response[NZ], real out[OUTPUTS]) {
  const Tensor F = job->small_strain ? p->F : deformation(p);
  real det;
  const Tensor F_inverse_t = transposed(inverse(F, &det));
  const Tensor kirchhoff = times(F, times(second_piola(response), transposed(F)));
  FOR(k, OUTPUTS) out[k] = ZERO;
  out[SLOT[2][2]] = 2 * response[SLOT[2][2]] / det; /* stays only in plane strain */
  FOR_IJ out[SLOT[i][j]] = kirchhoff.at[i][j] / det;
  FOR(i, 3) out[i] += response[THETA] / det;
  apply(&F_inverse_t, z + FIELD, out + FIELD);
}
