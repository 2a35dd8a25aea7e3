/* The patch test on distorted hexahedra and prisms of order 1, whose stress space has no constants.
 *
 * The cell's mean stress of the last iteration is split off, and works exactly, on the trace of the displacement. A
 * homogeneous state is then an exact solution on any mesh. The pressure of a confined rubber would settle too slowly
 * that way, so its change is an unknown, PRESSURE. It makes EXCESS, which is added to ln J, the volume that the trace
 * encloses beyond that of the strain. On a cell whose space has the constants, none of this changes anything. */
#pragma once
#include "pairing.h"

/* The mean of the stress that works on the strain of the moved mesh. */
static Tensor mean_stress(const Batch *b) {
  Tensor sum = {0};
  real volume = ZERO;
  FOR(q, b->t->points) {
    const Point *p = b->point + q;
    const Tensor stress = times(p->F.plane, times(symmetric(p->linearisation + STRESS), transposed(p->mesh.plane)));
    sum = plus(sum, p->volume, stress), volume += b->t->weights[q] * lanes_fabs(p->det);
  }
  return scaled(0.5 / volume, plus(sum, SPREAD(1.0), transposed(sum)));
}

static void split_off_mean_stress(Batch *b, int q, const Tensor *stress, const Tensor strains[NS]) {
  Point *p = b->point + q;
  const Tensor unit = identity();
  const real dx = b->t->weights[q] * lanes_fabs(p->det);
  FOR(f, NS) p->flux_at_zero[f] -= dx * contract(stress, strains + f), p->moduli[PRESSURE][f] = -dx * contract(&unit, strains + f);
  p->flux_at_zero[EXCESS] -= p->volume * p->gradient[THETA]; /* that much is in the mean stress */
  p->moduli[PRESSURE][EXCESS] = -dx;
  p->moduli[EXCESS][EXCESS] += p->volume * b->given->shear_modulus; /* an energy may have no term in J */
}

/* Add the integral of stress n . (u_t + alpha n) over the cell's boundary. */
static void integrate_traction(Batch *b, const Tensor *stress, real *forces) {
  const Tables *t = b->t;
  FOR(facet, t->facets) FOR(s, t->facet_points) {
    const int place = facet * t->facet_points + s;
    const FacetPoint f = facet_point(b, facet, place);
    real force[DIM + 1];
    traction_on_trace(&f, stress, force);
    FOR(j, t->mechanical) FOR(k, DIM + 1)
      forces[j] += force[k] * t->traces[(place * t->mechanical + j) * (DIM + 1) + k];
  }
}
