/* A user's law with internal variables q. In one time step, q minimises Psi(z, q) + gamma D(q~, (q - b) / gamma).
 * A point's data are b, the extrapolated q~ and 1/gamma, which is infinite if no time passes; see dissipative.py. */
#include "elementary.h"

enum { JOINT = 9 + INTERNALS }; /* C, E and q */

static inline void free_energy(const double *p, const real *data, const real z[JOINT], real *energy,
                               real gradient[JOINT], real hessian[JOINT][JOINT]);
static inline void dissipation(const double *p, const real *data, const real z[INTERNALS], real *energy,
                               real gradient[INTERNALS], real hessian[INTERNALS][INTERNALS]);

typedef struct {
  real z[JOINT], energy, gradient[JOINT], hessian[JOINT][JOINT]; /* of Psi */
  real potential, residual[INTERNALS], factors[INTERNALS][INTERNALS]; /* of the step's problem in q */
  real_bits frozen;
} Internal;

/* Evaluate the step's problem at s->z, and factorise its hessian as L D L^T. */
static void evaluate_step(const double *p, const real *data, Internal *s) {
  const real *b = data + INTERNAL_DATA, speed = WHERE(s->frozen, ZERO, b[2 * INTERNALS]);
  real rate[INTERNALS], power, force[INTERNALS], (*K)[INTERNALS] = s->factors;
  FOR(i, INTERNALS) rate[i] = (s->z[9 + i] - b[i]) * speed;
  free_energy(p, data, s->z, &s->energy, s->gradient, s->hessian);
  dissipation(p, data, rate, &power, force, K);
  s->potential = s->energy + WHERE(speed > 0.0, power / speed, ZERO);
  FOR(i, INTERNALS) {
    s->residual[i] = WHERE(s->frozen, ZERO, s->gradient[9 + i] + force[i]);
    FOR(j, i + 1) {
      real entry = WHERE(s->frozen, SPREAD((double)(i == j)), s->hessian[9 + i][9 + j] + speed * K[i][j]);
      FOR(k, j) entry -= K[i][k] * K[j][k] * K[k][k];
      K[i][j] = j < i ? entry / K[j][j] : entry;
    }
  }
}

static inline void substitute_forward(const Internal *s, real x[INTERNALS]) {
  FOR(i, INTERNALS) FOR(k, i) x[i] -= s->factors[i][k] * x[k];
}

/* Newton's method, downhill and with halved steps. Where it fails, the potential is NaN, and the time step is cut. */
static void solve_internal(const double *p, const real *data, const real z[9], Internal *s) {
  const int most_tries = 200;
  const real *b = data + INTERNAL_DATA;
  real last[INTERNALS], step[INTERNALS], best = SPREAD(INFINITY), length = SPREAD(1.0), descent = ZERO, size = ZERO;
  real_bits done = {0}, nearly = {0};
  s->frozen = (real_bits)(b[2 * INTERNALS] > DBL_MAX);
  FOR(i, JOINT) s->z[i] = i < 9 ? z[i] : b[i - 9];
  FOR(i, INTERNALS) last[i] = b[i], step[i] = ZERO;
  for (int tries = 1;; tries++) {
    evaluate_step(p, data, s);
    real x[INTERNALS], slope = ZERO, decrement = ZERO;
    FOR(i, INTERNALS) x[i] = -s->residual[i], slope += s->residual[i] * step[i];
    substitute_forward(s, x);
    FOR(i, INTERNALS) {
      const real scaled = x[i] / lanes_fabs(s->factors[i][i]);
      decrement += x[i] * scaled, x[i] = scaled;
    }
    for (int i = INTERNALS - 1; i >= 0; i--) FOR(k, i) x[k] -= s->factors[i][k] * x[i];
    /* Near the minimum, rounding hides the potential's fall, but the slope along the step still shows it. */
    const real_bits finite = (real_bits)(s->potential + decrement - (s->potential + decrement) == 0.0);
    const real_bits better = finite & (real_bits)((s->potential < best) | (lanes_fabs(slope) < descent / 2));
    /* The decrement is an energy, so it is compared with those that the stiffnesses give at unit strain and at q. */
    if (tries == 1) {
      size = decrement;
      FOR(i, 6) size += lanes_fabs(s->hessian[i][i]) * 1e-12;
    }
    real rounding = ZERO;
    FOR(i, INTERNALS) rounding += 1e-26 * lanes_fabs(s->factors[i][i]) * s->z[9 + i] * s->z[9 + i];
    done |= finite & (nearly | (real_bits)(decrement <= 1e-24 * size + rounding));
    nearly = finite & (real_bits)(decrement <= 1e-16 * size); /* one more step then reaches the rounding error */
    int unfinished = 0;
    FOR(l, LANES) unfinished |= !done[l] && (finite[l] || tries > 1);
    if (!unfinished || tries == most_tries) break;
    const real_bits advance = better | nearly;
    length = WHERE(advance, SPREAD(1.0), length / 2);
    best = WHERE(advance, s->potential, best), descent = WHERE(advance, decrement, descent);
    FOR(i, INTERNALS) {
      last[i] = WHERE(advance, s->z[9 + i], last[i]), step[i] = WHERE(advance, x[i], step[i]);
      s->z[9 + i] = WHERE(done, s->z[9 + i], last[i] + length * step[i]);
    }
  }
  s->potential = WHERE(done, s->potential, SPREAD(NAN));
}

/* Add the step's potential. Its hessian is the Schur complement that eliminates q. */
static void add_internal(const double *p, const real *data, const real z[10], real *energy, real gradient[10],
                         real hessian[10][10]) {
  Internal s;
  real coupling[9][INTERNALS];
  solve_internal(p, data, z, &s);
  *energy += s.potential;
  FOR(i, 9) {
    gradient[i] += s.gradient[i];
    FOR(k, INTERNALS) coupling[i][k] = WHERE(s.frozen, ZERO, s.hessian[i][9 + k]);
    substitute_forward(&s, coupling[i]);
    FOR(j, 9) hessian[i][j] += s.hessian[i][j];
  }
  FOR(k, INTERNALS) {
    const real inverse = 1 / s.factors[k][k];
    FOR(i, 9) FOR(j, 9) hessian[i][j] -= coupling[i][k] * coupling[j][k] * inverse;
  }
}
