/* Between dofs and quadrature points. Feature f depends on count[f] dofs from first[f] on, through its table. */
#pragma once
#include "batch.h"

static inline const double *table_of(const Tables *t, int feature) { return t->features + t->table_start[feature]; }

/* The features `from` to `to` of the dofs x, as each point's y. */
static void interpolate(Batch *b, const real *x, int from, int to) {
  const Tables *t = b->t;
  for (int f = from; f < to; f++) FOR(q, t->points) {
    const double *table = table_of(t, f) + q;
    real sum = ZERO;
    FOR(i, t->count[f]) sum += table[i * t->points] * x[t->first[f] + i];
    b->point[q].y[f] = sum;
  }
}

/* The transpose: add the points' fluxes to a force on the dofs. */
static void integrate_flux(Batch *b, real *force, int from, int to) {
  const Tables *t = b->t;
  for (int f = from; f < to; f++) {
    const double *table = table_of(t, f);
    FOR(q, t->points) b->work[q] = b->point[q].flux[f];
    FOR(i, t->count[f]) {
      real sum = force[t->first[f] + i];
      FOR(q, t->points) sum += table[i * t->points + q] * b->work[q];
      force[t->first[f] + i] = sum;
    }
  }
}

/* Add the moduli between the first `features` to the lower half of A. */
static void integrate_moduli(Batch *b, int features) {
  const Tables *t = b->t;
  const int points = t->points;
  FOR(f, features) {
    const int columns = t->first[f] + t->count[f];
    if (!t->count[f]) continue;
    clear(b->work, columns * points);
    FOR(g, features) if (t->first[g] <= t->first[f]) {
      const double *table = table_of(t, g);
      real *weighted = b->work + t->first[g] * points;
      FOR(q, points) b->spare[q] = b->point[q].moduli[f][g];
      FOR(j, t->count[g]) FOR(q, points) weighted[j * points + q] += table[j * points + q] * b->spare[q];
    }
    add_table_product(b->A + t->first[f] * b->size, b->size, 1, table_of(t, f), points, b->work, points, t->count[f],
                      columns, points, t->first[f]);
  }
}

/* B, the work of a stress on the distributional strain: the integral of tau : grad u over the cell, and that of
 * tau_nn (alpha - u_n) over its boundary, where alpha is the normal displacement. */
static void integrate_pairing(Batch *b) {
  const Tables *t = b->t;
  const int points = t->points, count = t->tangentials, columns = t->mechanical, on_facet = t->facet_points;
  clear(b->B, t->stresses * columns);
  FOR(a, NS) {
    FOR(q, points) {
      const real weight = t->weights[q] / lanes_fabs(b->point[q].det);
      real bend[DIM], christoffel[DIM];
      curvature(b, q, a, bend);
      apply(&b->point[q].J_inverse, bend, christoffel);
      FOR(j, count) {
        real strain = SPREAD(t->strains[(a * points + q) * count + j]);
        FOR(k, DIM) strain -= christoffel[k] * t->displacements[(q * count + j) * DIM + k];
        b->work[j * points + q] = weight * strain;
      }
    }
    add_table_product(b->B + t->first[a] * columns, columns, 1, table_of(t, a), points, b->work, points, t->count[a],
                      count, points, FULL);
  }
  const double *stresses = t->facet_stresses;
  FOR(facet, t->facets) {
    const int a = t->facet_component[facet];
    FOR(s, on_facet) {
      const int place = facet * on_facet + s;
      real det, N[DIM], pulled[DIM];
      const Tensor J = plus(slope(b, b->nodes, points + place), SPREAD(1.0), slope(b, b->motion, points + place));
      const Tensor J_inverse = inverse(J, &det);
      FOR(i, DIM) N[i] = ZERO;
      FOR_IJ N[i] += det * J_inverse.at[j][i] * t->facet_normals[facet * DIM + j];
      apply(&J_inverse, N, pulled);
      const real weight = b->point[0].det / lanes_fabs(b->point[0].det) / dot(N, N, DIM); /* a mirrored cell's N points inwards */
      FOR(j, columns) {
        const double *trace = t->traces + (place * columns + j) * (DIM + 1);
        real gap = SPREAD(trace[DIM]);
        FOR(k, DIM) gap -= pulled[k] * trace[k];
        b->work[j * on_facet + s] = weight * gap;
      }
    }
    add_table_product(b->B + t->first[a] * columns, columns, 1, stresses, on_facet, b->work, on_facet, t->count[a],
                      columns, on_facet, FULL);
    stresses += t->count[a] * on_facet;
  }
}

static void integrate_loads(Batch *b) {
  const Tables *t = b->t;
  real *force = b->force + t->stresses, loads[DIM + 1], pulled[DIM];
  FOR(q, b->job->loads ? t->points : 0) {
    fetch_loads(b, q, loads);
    FOR(k, DIM + 1) loads[k] *= b->point[q].volume;
    apply(&b->point[q].J_inverse, loads, pulled);
    FOR(j, t->tangentials) FOR(k, DIM) force[j] -= pulled[k] * t->displacements[(q * t->tangentials + j) * DIM + k];
    const int potentials = t->dofs - t->mechanical;
    FOR(j, potentials) force[t->mechanical + j] += loads[DIM] * t->potentials[q * potentials + j];
  }
}
