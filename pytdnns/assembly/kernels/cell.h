/* A cell's equations: the paper's linearisation on the moved mesh, with the stress as an unknown. `change` is the
 * displacement beyond the mesh's motion, and the whole potential. With no motion and no stress this is linear
 * piezoelectricity. */
#pragma once
#include "patch.h"
#include "stabilisation.h"

static inline int any(const real x) {
  FOR(l, LANES) if (x[l]) return 1;
  return 0;
}

/* F = (I + eps + skw grad u) F_mesh. The strain's frames are scaled so that its work on a stress is the plain sum of
 * their features' products. */
static void set_deformation(Batch *b, int q, Tensor strains[NS]) {
  Point *p = b->point + q;
  real det;
  const Tensor dual = inverse(p->piola, &det);
  const Tensor left = scaled(1 / (b->t->weights[q] * lanes_fabs(p->det) * p->ring), transposed(dual));
  FOR(f, NM) {
    const Tensor frame = constant(b->t->dual_frames + f * NM);
    if (f < NS) strains[f] = times(left, times(frame, dual));
    p->dF[f].plane = f < NS ? times(strains[f], p->mesh.plane) : times(transposed(p->J_inverse), times(frame, p->G_inverse));
    p->dF[f].hoop = ZERO;
  }
  for (int f = EXCESS; f < VALUE; f++) p->dF[f] = (Gradient){0};
  for (int f = VALUE; f < SEEN; f++) p->dF[f] = (Gradient){.hoop = p->J_inverse.at[f - VALUE][0] / p->radius};
  p->offset = added(p->mesh, SPREAD(-1.0), p->F);
}

static void linearise_point(Batch *b, int q, real penalty, const Tensor *split_off) {
  const Arguments *given = b->given;
  Point *p = b->point + q;
  Tensor strains[NS];
  real data[given->data_width + 1], response[NZ], mass;
  fetch(b, given->law_data, b->t->points * given->data_width, q * given->data_width, given->data_width, data);
  fetch(b, given->extra_response, b->t->points * NZ, q * NZ, NZ, p->extra_response);
  set_deformation(b, q, strains);
  b->status |= set_kinematics(p) | evaluate_law(given, data, p);
  linear_response(p, p->z, response);
  set_moduli(p, response, b->features);
  if (given->plain_compliance) drop_geometric_stiffness(p);
  if (LACKS_CONSTANTS) split_off_mean_stress(b, q, split_off, strains);
  if (given->mass) fetch(b, given->mass, b->t->points, q, 1, &mass), add_mass(p, mass);
  if (b->features == FEATURES) penalise_incompatible_strain(b, q, penalty, strains);
  if (b->features == SEEN) exchange_strain_for_stress(p, SEEN); /* the usual case, with its loops unrolled */
  else exchange_strain_for_stress(p, b->features);
}

/* The stress that belongs to the other dofs. With a matrix, this also condenses the stress out of it. */
static void solve_for_stress(Batch *b) {
  const Tables *t = b->t;
  const int stresses = t->stresses, mechanical = t->mechanical, whole = b->given->matrix != 0;
  clear_lower(b->A, b->size, whole ? b->size : stresses), clear(b->x, stresses);
  FOR(q, t->points) FOR(f, NS) b->point[q].y[f] = ZERO;
  interpolate(b, b->x, NS, b->features);
  FOR(q, t->points) set_flux(b->point + q, 0, NS, b->features), set_flux(b->point + q, EXCESS, VALUE, b->features);
  integrate_flux(b, b->force, 0, NS), integrate_flux(b, b->force, EXCESS, VALUE);
  integrate_moduli(b, whole);
  if (b->given->stabilisation) subtract_divergence(b);
  if (whole) FOR(j, mechanical) FOR(i, stresses) b->A[(stresses + j) * b->size + i] += b->B[i * mechanical + j];
  eliminate(b->A, b->size, whole ? b->size : stresses, stresses, b->work);
  FOR(i, stresses) b->x[i] = -b->force[i] - dot(b->B + i * mechanical, b->x + stresses, mechanical);
  solve(b->A, b->size, stresses, b->x);
}

/* The residual is taken from the stress, not from the matrix, and so keeps its digits on very thin cells. */
static void integrate_residual(Batch *b) {
  const Tables *t = b->t;
  interpolate(b, b->x, 0, NS), interpolate(b, b->x, EXCESS, VALUE);
  FOR(q, t->points) set_flux(b->point + q, 0, b->features, b->features);
  integrate_flux(b, b->force, NS, b->features);
  FOR(i, t->stresses) FOR(j, t->mechanical) b->force[t->stresses + j] += b->B[i * t->mechanical + j] * b->x[i];
  integrate_loads(b);
}

static void cell_equations(Batch *b) {
  const Tables *t = b->t;
  const Arguments *given = b->given;
  real penalties[1 + 2 * DIM]; /* of the cell, then of its facets */
  fetch(b, given->penalties, 1 + t->facets, 0, 1 + t->facets, penalties);
  b->features = any(penalties[0]) ? FEATURES : given->mass ? STRAIN : SEEN;
  FOR(q, t->points) fetch_linearisation(b, q);
  const Tensor unit = identity(), split_off = LACKS_CONSTANTS ? mean_stress(b) : (Tensor){0};
  FOR(q, t->points) linearise_point(b, q, penalties[0], &split_off);
  integrate_pairing(b);
  if (LACKS_CONSTANTS) integrate_traction(b, &unit, b->B + t->first[PRESSURE] * t->mechanical);

  clear(b->force, b->size);
  fetch(b, given->change, t->dofs, 0, t->dofs, b->x + t->stresses);
  solve_for_stress(b);
  integrate_residual(b);
  if (LACKS_CONSTANTS) integrate_traction(b, &split_off, b->force + t->stresses);
  FOR(facet, t->facets) if (any(penalties[1 + facet])) penalise_bulge(b, facet, penalties[1 + facet], given->matrix != 0);

  FOR(q, given->updated || given->outputs ? t->points : 0) {
    Point *p = b->point + q;
    real z[NZ], response[NZ];
    FOR(f, NS) p->y[f] = -p->flux[f];
    predict(p, z);
    linear_response(p, z, response);
    store_point(b, q, z, response);
  }
  store_residual(b);
  if (given->matrix) store_matrix(b);
}
