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
