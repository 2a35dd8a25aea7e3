/* The total-Lagrangian form: F = I + eps + skw grad u, where eps is the distributional strain, lifted into the cell's
 * stress space. The volumetric energy sees the projection of ln J to degree k. The result is that of the
 * linearisation at `state`, evaluated at `state + change`. */
#pragma once
#include "pairing.h"

/* The lifting L is constant. It is kept transposed, dofs x stresses, a batch at a time. */
static inline real *lifting_of(const Batch *b) {
  return (real *)b->job->lifting + b->cell / LANES * b->t->dofs * b->t->stresses;
}

static void lifting_batch(Batch *b) {
  const Tables *t = b->t;
  FOR(q, t->points) {
    Point *p = b->point + q;
    FOR(f, NS) p->dF[f] = stress_frame(b, p, f);
    FOR(f, NS) FOR(g, NS) p->moduli[f][g] = p->volume * contract(p->dF + f, p->dF + g);
  }
  clear_lower(b->A, b->size, t->stresses);
  integrate_moduli(b, NS);
  integrate_pairing(b);
  eliminate(b->A, b->size, t->stresses, t->stresses, b->work);
  FOR(j, t->dofs) {
    real *row = lifting_of(b) + j * t->stresses;
    FOR(i, t->stresses) row[i] = j < t->mechanical ? b->B[i * t->mechanical + j] : ZERO;
    solve(b->A, b->size, t->stresses, row);
  }
}

/* Each point's features, from cell vectors. */
static void lift(Batch *b, const double *vectors) {
  const int stresses = b->t->stresses;
  const real *L = lifting_of(b);
  clear(b->x, stresses);
  fetch(b, vectors, b->t->dofs, 0, b->t->dofs, b->x + stresses);
  FOR(j, b->t->mechanical) FOR(i, stresses) b->x[i] += L[j * stresses + i] * b->x[stresses + j];
  interpolate(b, b->x, 0, NY);
}

/* The transpose: the points' fluxes as a force on the dofs. */
static void integrate_lifted_flux(Batch *b, real *force) {
  const int stresses = b->t->stresses;
  clear(force, b->size);
  integrate_flux(b, force, 0, NY);
  FOR(j, b->t->mechanical) force[stresses + j] += dot(lifting_of(b) + j * stresses, force, stresses);
}

/* Subtract from values at the points their part in the first `modes` pressure modes. */
static void remove_modes(const Batch *b, real *values, int modes) {
  const int points = b->t->points;
  FOR(r, modes) {
    real part = ZERO;
    FOR(q, points) part += b->point[q].volume * b->mode[r * points + q] * values[q];
    FOR(q, points) values[q] -= part * b->mode[r * points + q];
  }
}

static void set_pressure_modes(Batch *b) {
  const int points = b->t->points;
  FOR(r, b->t->pressures) {
    real *mode = b->mode + r * points, square = ZERO;
    FOR(q, points) mode[q] = SPREAD(b->t->pressure_basis[r * points + q]);
    remove_modes(b, mode, r);
    FOR(q, points) square += b->point[q].volume * mode[q] * mode[q];
    const real scale = 1 / lanes_sqrt(square);
    FOR(q, points) mode[q] *= scale;
  }
}

/* Project values that lie `stride` apart onto the pressure modes. */
static void project(Batch *b, real *values, int stride) {
  FOR(q, b->t->points) b->work[q] = values[q * stride];
  remove_modes(b, b->work, b->t->pressures);
  FOR(q, b->t->points) values[q * stride] -= b->work[q];
}

/* The trailing block of A becomes T^T A T, where T = [L; I], plus the stiffness of the projected volume. */
static void lifted_matrix(Batch *b) {
  const Tables *t = b->t;
  const int stresses = t->stresses, size = b->size, dofs = t->dofs, points = t->points;
  real *K = b->A + stresses * (size + 1), *half = b->A + stresses * size;
  const real *L = lifting_of(b);
  clear_lower(b->A, size, size);
  integrate_moduli(b, NY);
  FOR(i, stresses) FOR(j, i + 1) b->A[j * size + i] = b->A[i * size + j] /= 2;
  add_product(half, size, 1, L, stresses, b->A, size, t->mechanical, stresses, stresses, FULL);
  add_product(K, size, 1, half, size, L, stresses, dofs, t->mechanical, stresses, 0);
  add_product(K, size, 1, L, stresses, half, size, t->mechanical, t->mechanical, stresses, 0);

  real *volume_change = b->spare;
  clear(volume_change, t->mechanical * points);
  FOR(r, t->pressures) {
    const real *mode = b->mode + r * points;
    FOR(q, points) FOR(f, NY) b->point[q].flux[f] = b->point[q].volume * mode[q] * b->point[q].dz[f][THETA];
    integrate_lifted_flux(b, b->x);
    FOR(j, t->mechanical) FOR(q, points) volume_change[j * points + q] += b->x[stresses + j] * mode[q];
  }
  FOR(q, points) {
    const real stiffness = b->point[q].volume * b->point[q].hessian[THETA][THETA];
    FOR(j, t->mechanical) b->work[j * points + q] = stiffness * volume_change[j * points + q];
  }
  add_product(K, size, 1, volume_change, points, b->work, points, t->mechanical, t->mechanical, points, 0);
}

static void lifted_batch(Batch *b) {
  const int points = b->t->points;
  real(*z)[NZ] = (real(*)[NZ])b->spare, (*response)[NZ] = z + points;
  set_pressure_modes(b);
  lift(b, b->job->state);
  FOR(q, points) {
    Point *p = b->point + q;
    FOR(f, NS) p->dF[f] = stress_frame(b, p, f);
    for (int f = NS; f < NM; f++)
      p->dF[f] = times(transposed(p->G_inverse), times(constant(b->t->dual_frames + f * NM), p->G_inverse));
    FOR(f, NM) p->F = plus(p->F, p->y[f], p->dF[f]);
    fetch_carried(b, q);
    b->status |= set_kinematics(p) | evaluate_law(b->job, p);
    FOR_IJ p->z[FIELD + i] += p->y[NM + j] * p->dz[NM + j][FIELD + i];
  }
  lift(b, b->job->change);
  FOR(q, points) predict(b->point + q, z[q]);
  project(b, &z[0][THETA], NZ);
  FOR(q, points) linear_response(b->point + q, z[q], response[q]);
  project(b, &response[0][THETA], NZ);
  project(b, &b->point->gradient[THETA], sizeof(Point) / sizeof(real));
  FOR(q, points) {
    Point *p = b->point + q;
    real at_state[NZ];
    store_point(b, q, z[q], response[q]);
    linear_response(p, p->z, at_state);
    at_state[THETA] = response[q][THETA];
    set_moduli(p, at_state, ZERO);
    set_flux(p);
  }
  integrate_lifted_flux(b, b->force);
  if (b->job->matrix) lifted_matrix(b);
}
