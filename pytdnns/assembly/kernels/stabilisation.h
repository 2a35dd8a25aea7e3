/* Terms that only keep the elements stable. assembly/penalties.py says when the first two are needed. */
#pragma once
#include "pairing.h"

/* Add penalty |eps - sym grad u|^2 / 2 at a point: the strain that the cell's own displacement does not explain. */
static void penalise_incompatible_strain(const Batch *b, int q, real penalty, const Tensor strains[NS]) {
  Point *p = b->point + q;
  enum { COUNT = 2 * NS + DIM };
  Tensor mismatch[COUNT] = {0}; /* for the strain's features, then for those from VALUE on */
  FOR(a, NS) {
    const Tensor frame = times(transposed(p->J_inverse), times(constant(b->t->dual_frames + a * NM), p->J_inverse));
    real symbols[DIM];
    christoffel(b, q, a, symbols);
    mismatch[a] = strains[a], mismatch[NS + DIM + a] = scaled(SPREAD(-1.0), frame);
    FOR(k, DIM) mismatch[NS + k] = plus(mismatch[NS + k], symbols[k], frame);
  }
  FOR(f, COUNT) FOR(g, f + 1)
    p->moduli[f < NS ? f : f - NS + VALUE][g < NS ? g : g - NS + VALUE] +=
        penalty * p->volume * contract(mismatch + f, mismatch + g);
}

/* Add penalty V (bulge / h)^2 / 2, where h^DIM is the mean of det J. The bulge is the root mean square of the facet's
 * normal displacement beyond degree k, which the neighbouring cell does not feel. */
static void penalise_bulge(Batch *b, int facet, real penalty, int with_matrix) {
  const Tables *t = b->t;
  const int points = t->facet_points, count = t->tangentials, bulges = t->bulges;
  real normal[DIM] = {0}, *shapes = b->work, *forces = b->work + count * bulges;
  FacetPoint *at = (FacetPoint *)b->spare;
  FOR(s, points) {
    at[s] = facet_point(b, facet, facet * points + s);
    FOR(k, DIM) normal[k] += t->facet_weights[facet * points + s] * at[s].N[k];
  }
  real volume = ZERO, mean_det = ZERO;
  FOR(q, t->points) volume += b->point[q].volume, mean_det += lanes_fabs(b->point[q].det) / t->points;
  FOR(l, LANES) penalty[l] *= volume[l] / pow(mean_det[l], 2.0 / DIM);
  penalty /= dot(normal, normal, DIM);
  clear(shapes, count * bulges);
  FOR(s, points) {
    real pulled[DIM];
    apply(&at[s].J_inverse, normal, pulled);
    FOR(j, count) {
      const double *trace = t->traces + ((facet * points + s) * t->mechanical + j) * (DIM + 1);
      real value = ZERO;
      FOR(k, DIM) value += pulled[k] * trace[k];
      FOR(m, bulges) shapes[j * bulges + m] += t->bulge_weights[(facet * bulges + m) * points + s] * value;
    }
  }
  FOR(k, count * bulges) forces[k] = penalty * shapes[k];
  FOR(m, bulges) {
    real size = ZERO;
    FOR(j, count) size += shapes[j * bulges + m] * b->x[t->stresses + j];
    FOR(j, count) b->force[t->stresses + j] += forces[j * bulges + m] * size;
  }
  if (with_matrix)
    add_product(b->A + t->stresses * (b->size + 1), b->size, 1, shapes, bulges, forces, bulges, count, count, bulges, 0);
}

/* The paper's term: subtract h^2 |div tau + f|^2 / 2, times a factor. h is the cell's smallest height. */
static void subtract_divergence(Batch *b) {
  const Tables *t = b->t;
  const int depth = t->points * DIM;
  real *divergence = b->work, *load = b->work + t->stresses * depth;
  clear(divergence, t->stresses * depth);
  FOR(q, t->points) {
    const Point *p = b->point + q;
    real bend[NS][DIM] = {0}, growth[DIM] = {0}, loads[DIM + 1], steepest = ZERO;
    FOR(i, DIM) {
      const real steepness = dot(p->J_inverse.at[i], p->J_inverse.at[i], DIM);
      FOR(l, LANES) steepest[l] = fmax(steepest[l], steepness[l]);
    }
    const real volume = t->weights[q] * lanes_fabs(p->det), root = lanes_sqrt(b->given->stabilisation * volume / steepest);
    FOR(a, t->fixed_frames ? 0 : NS) {
      real symbols[DIM];
      curvature(b, q, a, bend[a]);
      apply(&p->J_inverse, bend[a], symbols);
      FOR_IJ growth[j] += symbols[i] * t->dual_frames[(a * DIM + i) * DIM + j]; /* of ln det J */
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
