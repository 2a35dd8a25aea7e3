/* A law's functions for Python, on arrays with a row for each of `count` points. */

typedef struct {
  int64_t start;
  int used;
  real data[DATA_WIDTH + 1], z[10];
} Batch;

static __attribute__((noinline)) void gather(const Batch *b, const double *rows, int width, real *columns) {
  FOR(l, LANES) FOR(i, width) columns[i][l] = rows[(b->start + (l < b->used ? l : 0)) * width + i];
}

static __attribute__((noinline)) void scatter(const Batch *b, const real *columns, int width, double *rows) {
  FOR(l, b->used) FOR(i, width) rows[(b->start + l) * width + i] = columns[i][l];
}

static int next_batch(Batch *b, int64_t count) {
  b->used = count - b->start < LANES ? count - b->start : LANES;
  return b->used > 0;
}

static int load_batch(Batch *b, int64_t count, const double *data, const double *z) {
  if (!next_batch(b, count)) return 0;
  gather(b, data, DATA_WIDTH, b->data), gather(b, z, 10, b->z);
  return 1;
}

#define FOR_BATCHES(b) for (Batch b = {0}; load_batch(&b, count, data, z); b.start += LANES)
#define AT_POINTS const double *p, int64_t count, const double *data, const double *z

void law_at_points(AT_POINTS, double *energy, double *gradient, double *hessian) {
  FOR_BATCHES(b) {
    real value, first[10], second[10][10];
    law(p, b.data, b.z, &value, first, second);
    scatter(&b, &value, 1, energy), scatter(&b, first, 10, gradient), scatter(&b, second[0], 100, hessian);
  }
}

static inline void energy_at_rest(const double *p, const real *data, real result[1]);

/* The internal energy Psi - E . dPsi/dE, in which the field's energy is positive, and the unstressed material has none. */
void internal_energy_at_points(AT_POINTS, double *energy) {
  FOR_BATCHES(b) {
    real value, first[10], second[10][10], unstrained[10], change[10], offset, stretch[3];
    energy_at_rest(p, b.data, &offset), prestretch(p, b.data, stretch);
    offset *= 1 / (stretch[0] * stretch[1] * stretch[2]);
    FOR(i, 10) unstrained[i] = i >= 6 && i < 9 && !SMALL_STRAIN ? b.z[i] : SPREAD((double)(i < 3));
    FOR(i, 10) change[i] = b.z[i] - unstrained[i];
#if SMALL_STRAIN
    law(p, b.data, unstrained, &value, first, second);
    value -= offset;
    FOR(i, 10) {
      real rise = ZERO;
      FOR(j, 10) rise += second[i][j] * change[j];
      value += (first[i] + rise / 2) * change[i], first[i] += rise;
    }
#else
    law(p, b.data, b.z, &value, first, second);
    value -= offset;
    /* At a tiny strain the energy is lost in the rounding of I1 - 3 and ln J. The work of the stress is not. */
    const real_bits tiny = (real_bits)(contracted(change, change) < 1e-10);
    int needed = 0;
    FOR(l, LANES) needed |= tiny[l] != 0;
    if (needed) {
      real work, start[10];
      law(p, b.data, unstrained, &work, start, second);
      work -= offset;
      FOR(i, 10) work += (start[i] + first[i]) / 2 * change[i];
      value = WHERE(tiny, work, value);
    }
#endif
    FOR(i, 3) value -= b.z[6 + i] * first[6 + i];
    scatter(&b, &value, 1, energy);
  }
}

#if BRANCHES
#include "viscous_steps.h"
#endif

#if FIELD_STRETCH
/* Here and below, z is measured from the unstressed material. */
void split_at_points(AT_POINTS, double *mechanical, double *jacobian) {
  FOR_BATCHES(b) {
    Split split;
    set_split(p, b.data, b.z, &split);
    scatter(&b, split.z, 10, mechanical), scatter(&b, split.jacobian[0], 54, jacobian);
  }
}
#endif

#if INTERNALS
/* q at the end of the step, and dPsi/dq there. */
void internal_at_points(AT_POINTS, double *q, double *force) {
  FOR_BATCHES(b) {
    Internal s;
    solve_internal(p, b.data, b.z, &s);
    scatter(&b, s.z + 9, INTERNALS, q), scatter(&b, s.gradient + 9, INTERNALS, force);
  }
}

/* The rows of Psi's hessian that belong to q, and the hessian of the dissipation potential at no rate. */
void internal_moduli_at_points(AT_POINTS, double *stiffness, double *viscosity) {
  FOR_BATCHES(b) {
    Internal s;
    real rate[INTERNALS] = {0}, power;
    solve_internal(p, b.data, b.z, &s);
    dissipation(p, b.data, rate, &power, s.residual, s.factors);
    scatter(&b, s.hessian[9], INTERNALS * JOINT, stiffness), scatter(&b, s.factors[0], INTERNALS * INTERNALS, viscosity);
  }
}
#endif
