/* LANES cells on their way through a kernel: their memory, their geometry, and their way in and out of the arrays. */
#pragma once
#include "dense.h"
#include "point.h"

typedef struct {
  const Tables *t;
  const Arguments *given;
  int64_t cell; /* the first */
  int used, size, features, status;
  Point *point;
  real radius, radial_motion; /* of the first node, which `nodes` and `motion` are relative to */
  real *nodes, *motion;       /* nodes x DIM */
  real *x, *force;            /* over all `size` dofs, those of the stress first */
  real *A, *B;                /* size x size, and the pairing, stresses x mechanical */
  real *work, *spare;
} Batch;

/* Lay the batch's arrays out in `memory`. Returns their length in bytes. */
static int64_t lay_out(Batch *b, const Tables *t, real *memory) {
  const int64_t size = b->size = t->stresses + t->dofs, depth = DIM * t->points + 2 * t->facet_points + 16;
  real **arrays[] = {&b->nodes, &b->motion, &b->x, &b->force, &b->A, &b->B, &b->work, &b->spare};
  const int64_t lengths[] = {t->nodes * DIM, t->nodes * DIM, size, size, size * size, t->stresses * t->dofs,
                             size * depth, t->dofs * (size + depth)};
  int64_t used = t->points * sizeof(Point) / sizeof(real);
  b->t = t, b->point = (Point *)memory;
  FOR(k, 8) *arrays[k] = memory ? memory + used : 0, used += lengths[k];
  return used * sizeof(real);
}

/* `count` entries from `offset` on, of rows of `width`. Spare lanes repeat the last cell. */
static void fetch(const Batch *b, const double *rows, int64_t width, int offset, int count, real *to) {
  if (!rows) return clear(to, count);
  FOR(l, LANES) {
    const double *row = rows + (b->cell + MIN(l, b->used - 1)) * width + offset;
    FOR(i, count) to[i][l] = row[i];
  }
}

static void store(const Batch *b, double *rows, int64_t width, int offset, int count, const real *from) {
  if (rows) FOR(l, b->used) FOR(i, count) rows[(b->cell + l) * width + offset + i] = from[i][l];
}

static void fetch_geometry(Batch *b) {
  const int count = b->t->nodes * DIM;
  fetch(b, b->given->nodes, count, 0, count, b->nodes);
  fetch(b, b->given->motion, count, 0, count, b->motion);
  b->radius = b->nodes[0], b->radial_motion = b->motion[0];
  /* Differences keep their digits far from the origin. */
  for (int i = count - 1; i >= 0; i--) b->nodes[i] -= b->nodes[i % DIM], b->motion[i] -= b->motion[i % DIM];
}

/* The gradient of nodal vectors at a point: first those in the cell, then those on its facets. */
static inline Tensor slope(const Batch *b, const real *nodal, int point) {
  const double *table = b->t->slopes + point * b->t->nodes * DIM;
  Tensor result = {0};
  FOR(n, b->t->nodes) FOR_IJ result.at[i][j] += nodal[n * DIM + i] * table[n * DIM + j];
  return result;
}

/* The first component of nodal vectors at such a point. */
static inline real radial(const Batch *b, const real *nodal, int point) {
  real sum = ZERO;
  FOR(n, b->t->nodes) sum += nodal[n * DIM] * b->t->shapes[point * b->t->nodes + n];
  return sum;
}

/* What an area of the moved mesh is multiplied by there, to give a volume. */
static inline real ring(const Batch *b, int point) {
  if (!AXISYMMETRIC) return SPREAD(1.0);
  return 2 * M_PI * (b->radius + b->radial_motion + radial(b, b->nodes, point) + radial(b, b->motion, point));
}

/* Each point's J, and the deformation gradient that the mesh's motion makes. */
static void set_geometry(Batch *b) {
  FOR(q, b->t->points) {
    Point *p = b->point + q;
    const Tensor G = slope(b, b->nodes, q), moved = slope(b, b->motion, q);
    real det;
    p->G_inverse = inverse(G, &det);
    p->ring = ring(b, q), p->radius = AXISYMMETRIC ? b->radius + radial(b, b->nodes, q) : SPREAD(1.0);
    const real reference_ring = AXISYMMETRIC ? 2 * M_PI * p->radius : SPREAD(1.0);
    p->volume = b->t->weights[q] * lanes_fabs(det) * reference_ring;
    p->J = plus(G, SPREAD(1.0), moved);
    p->J_inverse = inverse(p->J, &p->det);
    p->mesh.plane = plus(identity(), SPREAD(1.0), times(moved, p->G_inverse));
    p->mesh.hoop = 1 + (AXISYMMETRIC ? (b->radial_motion + radial(b, b->motion, q)) / p->radius : ZERO);
    FOR(l, LANES) if (!(p->det[l] * det[l] > 0 && p->ring[l] > 0)) b->status = MESH_INVERTED;
    p->piola = scaled(1 / p->det, p->J);
  }
  if (!b->t->fixed_frames) return;
  Tensor mean = {0};
  FOR(q, b->t->points) mean = plus(mean, SPREAD(1.0 / b->t->points), b->point[q].piola);
  FOR(q, b->t->points) b->point[q].piola = mean;
}

static inline Tensor stress_frame(const Batch *b, const Point *p, int a) {
  return times(p->piola, times(constant(b->t->frames + a * NM), transposed(p->piola)));
}

/* The second derivatives of the mesh's coordinates, contracted with one of the stress's frames. */
static inline void curvature(const Batch *b, int q, int frame, real result[DIM]) {
  const double *table = b->t->curvatures + (q * NS + frame) * b->t->nodes;
  FOR(i, DIM) result[i] = ZERO;
  FOR(n, b->t->nodes) FOR(i, DIM) result[i] += (b->nodes[n * DIM + i] + b->motion[n * DIM + i]) * table[n];
}

/* The Christoffel symbols, contracted with one of the stress's frames. */
static inline void christoffel(const Batch *b, int q, int frame, real result[DIM]) {
  real bend[DIM];
  curvature(b, q, frame, bend);
  apply(&b->point[q].J_inverse, bend, result);
}

/* Where a point is linearised, and its F there. */
static void fetch_linearisation(Batch *b, int q) {
  Point *p = b->point + q;
  fetch(b, b->given->linearisation, b->t->points * LINEARISATION, q * LINEARISATION, LINEARISATION, p->linearisation);
  if (!b->given->linearisation) FOR(k, 3) p->linearisation[k] = SPREAD(1.0);
  FOR_IJ p->F.plane.at[i][j] = p->linearisation[GRADIENT + 3 * i + j] + 1.0 * (i == j);
  p->F.hoop = 1 + (AXISYMMETRIC ? p->linearisation[GRADIENT + 8] : ZERO);
}

/* The body force and the charge density. */
static void fetch_loads(const Batch *b, int q, real loads[DIM + 1]) {
  fetch(b, b->given->loads, b->t->points * (DIM + 1), q * (DIM + 1), DIM + 1, loads);
}

/* The material's new variables at a point, and the fields for the output. */
static void store_point(const Batch *b, int q, const real z[NZ], const real response[NZ]) {
  if (b->given->updated) {
    real next[LINEARISATION];
    next_linearisation(b->point + q, z, response, next);
    store(b, b->given->updated, b->t->points * LINEARISATION, q * LINEARISATION, LINEARISATION, next);
  }
  if (b->given->outputs) {
    real outputs[OUTPUTS];
    get_outputs(b->given->small_strain, b->point + q, z, response, outputs);
    store(b, b->given->outputs, b->t->points * OUTPUTS, q * OUTPUTS, OUTPUTS, outputs);
  }
}

static void store_residual(Batch *b) {
  const real *residual = b->force + b->t->stresses, check = dot(residual, residual, b->t->dofs);
  FOR(l, LANES) if (!b->status && !isfinite(check[l])) b->status = SINGULAR;
  store(b, b->given->residual, b->t->dofs, 0, b->t->dofs, residual);
}

/* Condense the dofs inside the cell out of the trailing block of A. `extension` gets the rows of K_ii^-1 and then
 * those of K_ei K_ii^-1. `matrix` starts with the call's first cell. */
static void store_matrix(Batch *b) {
  const Tables *t = b->t;
  const int inner = t->interior, outer = t->dofs - inner;
  real *K = b->A + t->stresses * (b->size + 1);
  int ld = b->size;
  FOR(l, b->given->added ? b->used : 0) {
    const int64_t row = b->given->added_rows[b->cell + l];
    if (row >= 0) FOR(i, t->dofs) FOR(j, i + 1) K[i * ld + j][l] += b->given->added[(row * t->dofs + i) * t->dofs + j];
  }
  if (inner) {
    FOR(i, t->dofs) FOR(j, t->dofs) {
      const int r = t->interior_first[i], c = t->interior_first[j];
      b->spare[i * t->dofs + j] = r > c ? K[r * ld + c] : K[c * ld + r];
    }
    K = b->spare, ld = t->dofs;
    eliminate(K, ld, t->dofs, inner, b->work);
    FOR(i, b->given->extension ? t->dofs : 0) {
      FOR(k, inner) b->work[k] = i < inner ? SPREAD(1.0 * (i == k)) : K[i * ld + k];
      (i < inner ? solve : substitute_back)(K, ld, inner, b->work);
      store(b, b->given->extension, t->dofs * inner, i * inner, inner, b->work);
    }
    K += inner * (ld + 1);
  }
  FOR(i, outer) {
    FOR(j, outer) b->work[j] = j <= i ? K[i * ld + j] : K[j * ld + i];
    double *rows = b->given->matrix + ((b->cell - b->given->first) * outer + i) * outer;
    FOR(l, b->used) FOR(j, outer) rows[l * outer * outer + j] = b->work[j][l];
  }
}
