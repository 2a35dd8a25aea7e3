/* B, the work of a cell's stresses on the distributional strain of its displacement u and normal displacement alpha. */
#pragma once
#include "integrate.h"

typedef struct {
  Tensor J_inverse;
  real N[DIM], weight; /* the cross product of the facet's tangents; the quadrature weight, negative if N points inwards */
} FacetPoint;

static FacetPoint facet_point(const Batch *b, int facet, int place) {
  const Tables *t = b->t;
  FacetPoint f = {0};
  real det;
  const int point = t->points + place;
  f.J_inverse = inverse(plus(slope(b, b->nodes, point), SPREAD(1.0), slope(b, b->motion, point)), &det);
  FOR_IJ f.N[i] += det * f.J_inverse.at[j][i] * t->facet_normals[facet * DIM + j];
  f.weight = t->facet_weights[place] * ring(b, point) * b->point->det / lanes_fabs(b->point->det);
  return f;
}

/* The traction of a stress at a facet's point, as forces on u-hat and on the normal flux. */
static inline void traction_on_trace(const FacetPoint *f, const Tensor *stress, real force[DIM + 1]) {
  real traction[DIM];
  apply(stress, f->N, traction);
  force[DIM] = f->weight * dot(traction, f->N, DIM) / dot(f->N, f->N, DIM);
  FOR(k, DIM) traction[k] = f->weight * traction[k] - force[DIM] * f->N[k];
  apply(&f->J_inverse, traction, force);
}

/* Add the work of one stress component on a facet. At each point, `forces` act on u-hat and on the normal flux. */
static void add_facet_work(Batch *b, int facet, int a, const real (*forces)[DIM + 1]) {
  const Tables *t = b->t;
  const int points = t->facet_points, columns = t->mechanical;
  FOR(s, points) FOR(j, columns) {
    const double *trace = t->traces + ((facet * points + s) * columns + j) * (DIM + 1);
    real sum = ZERO;
    FOR(k, DIM + 1) sum += forces[s][k] * trace[k];
    b->work[j * points + s] = sum;
  }
  add_table_product(b->B + t->first[a] * columns, columns, 1, t->facet_stresses + (facet * t->stresses + t->first[a]) * points,
                    points, b->work, points, t->count[a], columns, points, FULL);
}

/* With the Piola map: the integral of tau : grad u over the cell, and of tau_nn (alpha - u_n) over its boundary, where
 * each facet sees one component. */
static void pair_by_gradient(Batch *b) {
  const Tables *t = b->t;
  const int points = t->points, count = t->tangentials;
  FOR(a, NS) {
    FOR(q, points) {
      const real weight = t->weights[q] * b->point[q].ring / lanes_fabs(b->point[q].det);
      real symbols[DIM];
      christoffel(b, q, a, symbols);
      FOR(j, count) {
        real strain = SPREAD(t->strains[(a * points + q) * count + j]);
        FOR(k, DIM) strain -= symbols[k] * t->displacements[(q * count + j) * DIM + k];
        b->work[j * points + q] = weight * strain;
      }
    }
    add_table_product(b->B + t->first[a] * t->mechanical, t->mechanical, 1, table_of(t, a), points, b->work, points,
                      t->count[a], count, points, FULL);
  }
  real(*forces)[DIM + 1] = (real(*)[DIM + 1])b->spare;
  FOR(facet, t->facets) {
    const int a = t->facet_component[facet];
    const double *normal = t->facet_normals + facet * DIM;
    double normal_part = 0;
    FOR_IJ normal_part += normal[i] * t->frames[a * NM + i * DIM + j] * normal[j];
    FOR(s, t->facet_points) {
      const FacetPoint f = facet_point(b, facet, facet * t->facet_points + s);
      forces[s][DIM] = f.weight * normal_part / dot(f.N, f.N, DIM);
      apply(&f.J_inverse, f.N, forces[s]);
      FOR(k, DIM) forces[s][k] *= -forces[s][DIM];
    }
    add_facet_work(b, facet, a, forces);
  }
}

/* The weight 2 pi r has a gradient too, which adds -2 pi tau e_r . u to the integrand below. */
static void add_ring_divergence(Batch *b, int a, const Tensor *frame) {
  const Tables *t = b->t;
  const int points = t->points, count = t->tangentials;
  FOR(q, points) {
    real pulled[DIM];
    apply(&b->point[q].J_inverse, frame->at[0], pulled);
    const real weight = -2 * M_PI * t->weights[q] * lanes_fabs(b->point[q].det);
    FOR(j, count) {
      real sum = ZERO;
      FOR(k, DIM) sum += pulled[k] * t->displacements[(q * count + j) * DIM + k];
      b->work[j * points + q] = weight * sum;
    }
  }
  add_table_product(b->B + t->first[a] * t->mechanical, t->mechanical, 1, table_of(t, a), points, b->work, points,
                    t->count[a], count, points, FULL);
}

/* With fixed frames: the integral of -div tau . u over the cell, and of tau n . (u_t + alpha n) over its boundary. The
 * work of a constant stress then cancels between neighbours, however they are curved and whatever the quadrature. */
static void pair_by_divergence(Batch *b) {
  const Tables *t = b->t;
  const int depth = t->points * DIM, count = t->tangentials;
  Tensor frames[NS];
  FOR(a, NS) {
    frames[a] = stress_frame(b, b->point, a);
    FOR(q, t->points) {
      const Point *p = b->point + q;
      const real weight = -t->weights[q] * lanes_fabs(p->det) * p->ring;
      const Tensor pulled = scaled(weight, times(p->J_inverse, times(frames[a], transposed(p->J_inverse))));
      FOR(j, count) FOR(i, DIM) {
        real sum = ZERO;
        FOR(k, DIM) sum += pulled.at[i][k] * t->displacements[(q * count + j) * DIM + k];
        b->work[j * depth + q * DIM + i] = sum;
      }
    }
    add_table_product(b->B + t->first[a] * t->mechanical, t->mechanical, 1, t->stress_slopes + t->first[a] * depth, depth,
                      b->work, depth, t->count[a], count, depth, FULL);
    if (AXISYMMETRIC) add_ring_divergence(b, a, frames + a);
  }
  real(*forces)[DIM + 1] = (real(*)[DIM + 1])b->spare;
  FOR(facet, t->facets) {
    FOR(s, t->facet_points) {
      const FacetPoint f = facet_point(b, facet, facet * t->facet_points + s);
      FOR(a, NS) traction_on_trace(&f, frames + a, forces[a * t->facet_points + s]);
    }
    FOR(a, NS) add_facet_work(b, facet, a, forces + a * t->facet_points);
  }
}

static void integrate_pairing(Batch *b) {
  clear(b->B, b->t->stresses * b->t->mechanical);
  (b->t->fixed_frames ? pair_by_divergence : pair_by_gradient)(b);
}
