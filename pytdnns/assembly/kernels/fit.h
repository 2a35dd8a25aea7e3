/* Where each cell wants its nodes: the update of the mesh's motion whose gradient is nearest to the cell's strain and
 * rotation, and whose mean is the cell's mean displacement.
 *
 * The displacement's own values at the nodes would not do. On a flat, curved cell their gradient has a large shear
 * that the mixed form filters out, and a mesh that follows them is distorted a little more in each iteration. */
#pragma once
#include "integrate.h"

/* F, but in a flat cell without its transverse shear, so that the normal stays a normal. A stretched film hardly
 * resists that shear, and a mesh that followed it would cause more of it. */
static Tensor deformation_to_follow(const Point *p) {
  real det;
  const Tensor F = p->F.plane, unit = identity(), F_inverse_t = transposed(inverse(F, &det));
  Tensor across = times(transposed(p->G_inverse), p->G_inverse); /* becomes the projector on the cell's normal */
  across = scaled(1 / contract(&across, &unit), across);
  real flat = (contract(&across, &across) - 0.92) / 0.06; /* from 0 to 1 as the cell goes from about 6 : 1 to 12 : 1 */
  FOR(l, LANES) flat[l] = fmin(fmax(flat[l], 0), 1);
  FOR(k, 3) across = times(across, across);
  across = scaled(1 / contract(&across, &unit), across);
  const Tensor normal = times(F_inverse_t, across);
  return plus(F, flat, plus(scaled(1 / contract(&normal, &normal), normal), SPREAD(-1.0), times(F, across)));
}

static void fit_nodes(Batch *b) {
  const Tables *t = b->t;
  const int nodes = t->nodes, depth = t->points * DIM;
  real *K = b->A, *slopes = b->spare, *wanted = b->work, *means = b->force, *update = b->B;
  real mean_displacement[DIM] = {0}, volume = ZERO, trace = ZERO, det;
  fetch(b, b->given->change, t->dofs, 0, t->dofs, b->x + t->stresses);
  interpolate(b, b->x, VALUE, STRAIN);
  clear(means, nodes), clear(K, nodes * nodes), clear(update, DIM * nodes);
  FOR(q, t->points) {
    Point *p = b->point + q;
    const real weight = t->weights[q] * lanes_fabs(p->det), root = lanes_sqrt(weight);
    fetch_linearisation(b, q);
    const Tensor F = t->facets == DIM + 1 ? p->F.plane : deformation_to_follow(p); /* a simplex has no layer's normal */
    const Tensor left_over = plus(times(F, inverse(p->mesh.plane, &det)), SPREAD(-1.0), identity());
    FOR_IJ wanted[i * depth + q * DIM + j] = root * left_over.at[i][j];
    FOR_IJ mean_displacement[i] += weight * p->J_inverse.at[j][i] * p->y[VALUE + j];
    FOR(n, nodes) {
      real *slope = slopes + n * depth + q * DIM;
      FOR(i, DIM) slope[i] = ZERO;
      FOR_IJ slope[i] += root * t->slopes[(q * nodes + n) * DIM + j] * p->J_inverse.at[j][i];
      means[n] += weight * t->shapes[q * nodes + n];
    }
    volume += weight;
  }
  add_product(K, nodes, 1, slopes, depth, slopes, depth, nodes, nodes, depth, 0);
  add_product(update, nodes, 1, wanted, depth, slopes, depth, DIM, nodes, depth, FULL);

  /* The gradient leaves a translation free, so the mean can be imposed exactly by a spring of any stiffness. */
  FOR(n, nodes) trace += K[n * nodes + n], means[n] /= volume;
  FOR(n, nodes) FOR(m, n + 1) K[n * nodes + m] += trace * means[n] * means[m];
  eliminate(K, nodes, nodes, nodes, b->work);
  FOR(i, DIM) {
    FOR(n, nodes) update[i * nodes + n] += trace * means[n] * mean_displacement[i] / volume;
    solve(K, nodes, nodes, update + i * nodes);
    FOR(n, nodes) b->spare[n * DIM + i] = update[i * nodes + n];
  }
  store(b, b->given->fitted, nodes * DIM, 0, nodes * DIM, b->spare);
}

/* A mesh is of no use where it has less than a tenth of the volume that the material has. */
static void check_volumes(Batch *b) {
  FOR(q, b->t->points) {
    real theta, det;
    fetch(b, b->given->linearisation, b->t->points * LINEARISATION, q * LINEARISATION + THETA, 1, &theta);
    inverse(b->point[q].mesh.plane, &det);
    FOR(l, LANES) if (!(det[l] * b->point[q].mesh.hoop[l] > 0.1 * exp(theta[l]))) b->status = MESH_INVERTED;
  }
}
