/* The paper's linearisation on the moved mesh, with the stress as an unknown. `change` is the displacement beyond
 * the mesh's motion, and the whole potential. On a mesh that has not moved, this is linear piezoelectricity. */
#pragma once
#include "pairing.h"

/* Subtract h^2 |div tau + f|^2 / 2, times a factor. h is the cell's smallest height, which spares flat cells. */
static void stabilise(Batch *b) {
  const Tables *t = b->t;
  const int depth = t->points * DIM;
  real *divergence = b->work, *load = b->work + t->stresses * depth;
  FOR(q, t->points) {
    const Point *p = b->point + q;
    real bend[NS][DIM] = {0}, growth[DIM] = {0}, loads[DIM + 1], steepest = ZERO;
    FOR(i, DIM) {
      const real steepness = dot(p->J_inverse.at[i], p->J_inverse.at[i], DIM);
      FOR(l, LANES) steepest[l] = fmax(steepest[l], steepness[l]);
    }
    const real volume = t->weights[q] * lanes_fabs(p->det), root = lanes_sqrt(b->job->stabilisation * volume / steepest);
    FOR(a, t->fixed_frames ? 0 : NS) {
      real christoffel[DIM];
      curvature(b, q, a, bend[a]);
      apply(&p->J_inverse, bend[a], christoffel);
      FOR_IJ growth[j] += christoffel[i] * t->dual_frames[(a * DIM + i) * DIM + j]; /* of ln det J */
    }
    FOR(a, NS) {
      const Tensor mapped = times(stress_frame(b, p, a), transposed(p->J_inverse));
      FOR(n, t->count[a]) {
        const int dof = t->first[a] + n;
        const double value = table_of(t, a)[n * t->points + q];
        real rise[DIM], *row = divergence + dof * depth + q * DIM;
        FOR(j, DIM) rise[j] = t->stress_slopes[dof * depth + q * DIM + j] - value * growth[j];
        apply(&mapped, rise, row);
        FOR(i, DIM) row[i] = root * (row[i] + value * bend[a][i] / (p->det * p->det));
      }
    }
    fetch_loads(b, q, loads);
    FOR(i, DIM) load[q * DIM + i] = root * loads[i] * p->volume / volume;
  }
  FOR(n, t->stresses) {
    FOR(k, depth) b->spare[k] = -divergence[n * depth + k];
    add_product(b->A + n * b->size, b->size, 1, b->spare, depth, divergence, depth, 1, n + 1, depth, FULL);
    b->force[n] += dot(b->spare, load, depth);
  }
}

static void linearise_points(Batch *b) {
  FOR(q, b->t->points) {
    Point *p = b->point + q;
    /* The strain's frames are scaled so that its work on a stress is the plain sum of their features' products. */
    real det;
    const Tensor dual = inverse(p->piola, &det);
    const Tensor left = scaled(1 / (b->t->weights[q] * lanes_fabs(p->det)), transposed(dual)), right = times(dual, p->F);
    FOR(f, NM) {
      const Tensor frame = constant(b->t->dual_frames + f * NM);
      p->dF[f] = f < NS ? times(left, times(frame, right)) : times(transposed(p->J_inverse), times(frame, p->G_inverse));
    }
    /* What the mesh has not taken up of the last F can be a strain of a tenth, so it is not left to first order. */
    fetch_carried(b, q);
    const Tensor mesh_F = p->F;
    FOR_IJ p->F.at[i][j] = p->carried[GRADIENT + 3 * i + j] + 1.0 * (i == j);
    p->offset = plus(mesh_F, SPREAD(-1.0), p->F);
    b->status |= set_kinematics(p) | evaluate_law(b->job, p);
    real response[NZ];
    linear_response(p, p->z, response);
    set_moduli(p, response, p->hessian[THETA][THETA]);
    if (b->job->plain_compliance) drop_geometric_stiffness(p);
    exchange_strain_for_stress(p);
  }
}

static void spatial_batch(Batch *b) {
  const Tables *t = b->t;
  const int stresses = t->stresses, mechanical = t->mechanical, rows = b->job->matrix ? b->size : stresses;
  linearise_points(b);
  integrate_pairing(b);

  /* The stress that belongs to the other dofs. */
  clear(b->x, stresses), clear(b->force, b->size), clear_lower(b->A, b->size, rows);
  fetch(b, b->job->change, t->dofs, 0, t->dofs, b->x + stresses);
  interpolate(b, b->x, 0, NY);
  FOR(q, t->points) set_flux(b->point + q);
  integrate_flux(b, b->force, 0, NS);
  integrate_moduli(b, b->job->matrix ? NY : NS);
  if (b->job->stabilisation) stabilise(b);
  if (b->job->matrix) FOR(j, mechanical) FOR(i, stresses) b->A[(stresses + j) * b->size + i] += b->B[i * mechanical + j];
  eliminate(b->A, b->size, rows, stresses, b->work);
  FOR(i, stresses) b->x[i] = -b->force[i] - dot(b->B + i * mechanical, b->x + stresses, mechanical);
  solve(b->A, b->size, stresses, b->x);

  /* The residual is taken from that stress, not from the matrix, and so keeps its digits on very thin cells. */
  interpolate(b, b->x, 0, NS);
  FOR(q, t->points) set_flux(b->point + q);
  integrate_flux(b, b->force, NS, NY);
  FOR(i, stresses) FOR(j, mechanical) b->force[stresses + j] += b->B[i * mechanical + j] * b->x[i];
  FOR(q, b->job->updated || b->job->outputs ? t->points : 0) {
    Point *p = b->point + q;
    real z[NZ], response[NZ];
    FOR(f, NS) p->y[f] = -p->flux[f];
    predict(p, z);
    linear_response(p, z, response);
    store_point(b, q, z, response);
  }
}
