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

/* Add the moduli between feature f and those features whose dofs lie between `from` and `to` to the lower half of A. */
static void integrate_block(Batch *b, int f, int from, int to) {
  const Tables *t = b->t;
  const int points = t->points, first = t->first[f], size = b->size;
  if (from == to) return;
  clear(b->work, (to - from) * points);
  FOR(g, b->features) if (from <= t->first[g] && t->first[g] < to) {
    const double *table = table_of(t, g);
    real *weighted = b->work + (t->first[g] - from) * points;
    FOR(q, points) b->spare[q] = b->point[q].moduli[f][g];
    FOR(j, t->count[g]) FOR(q, points) weighted[j * points + q] += table[j * points + q] * b->spare[q];
  }
  if (from > first)
    add_table_product(b->A + from * size + first, 1, size, table_of(t, f), points, b->work, points, t->count[f],
                      to - from, points, FULL);
  else
    add_table_product(b->A + first * size + from, size, 1, table_of(t, f), points, b->work, points, t->count[f],
                      to - from, points, first - from);
}

/* The stress's own block, or the whole matrix. A block is integrated from the side whose dofs have fewer features. */
static void integrate_moduli(Batch *b, int whole) {
  const Tables *t = b->t;
  const int displacement = t->stresses, normal = displacement + t->tangentials, potential = displacement + t->mechanical;
  FOR(f, b->features) {
    if (!t->count[f] || !(whole || is_inner(f))) continue;
    integrate_block(b, f, is_inner(f) ? 0 : t->first[f], t->first[f] + t->count[f]);
    if (whole && (is_inner(f) || is_electric(f))) integrate_block(b, f, displacement, normal);
    if (whole && is_inner(f)) integrate_block(b, f, potential, b->size);
  }
}

static void integrate_loads(Batch *b) {
  const Tables *t = b->t;
  real *force = b->force + t->stresses, loads[DIM + 1], pulled[DIM];
  FOR(q, b->given->loads ? t->points : 0) {
    fetch_loads(b, q, loads);
    FOR(k, DIM + 1) loads[k] *= b->point[q].volume;
    apply(&b->point[q].J_inverse, loads, pulled);
    FOR(j, t->tangentials) FOR(k, DIM) force[j] -= pulled[k] * t->displacements[(q * t->tangentials + j) * DIM + k];
    const int potentials = t->dofs - t->mechanical;
    FOR(j, potentials) force[t->mechanical + j] += loads[DIM] * t->potentials[q * potentials + j];
  }
}
