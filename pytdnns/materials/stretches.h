/* tr C^a with its derivatives, exact where eigenvalues of C coincide. */
#include "symmetric.h"

typedef struct {
  real reciprocal[3], logarithm[3]; /* of the eigenvalues */
  real gap[3], damping[3];          /* for each pair of them: g = ln(ratio), and g / (ratio - 1) */
  real dyad[6][6]; /* [m][i]: the derivative by z[i] of n . C n', for the eigenvectors ROW[m] and COLUMN[m] */
} Spectrum;

typedef struct {
  real value, gradient[6], hessian[6][6];
} PowerTrace;

/* The Jacobi rotation that clears c[p][q]. It has no branch, so that all lanes take it together. */
static inline void rotate(real c[3][3], real vectors[3][3], int p, int q) {
  const int r = 3 - p - q;
  const real gap = c[q][q] - c[p][p], twice = 2 * c[p][q];
  const real root = lanes_sqrt(gap * gap + twice * twice) + 1e-100;
  const real tangent = twice / (gap + WHERE(gap < 0.0, -root, root));
  const real cosine = 1 / lanes_sqrt(1 + tangent * tangent), sine = tangent * cosine;
  const real rp = c[r][p], rq = c[r][q];
  c[p][p] -= tangent * c[p][q];
  c[q][q] += tangent * c[p][q];
  c[p][q] = c[q][p] = ZERO;
  c[r][p] = c[p][r] = cosine * rp - sine * rq;
  c[r][q] = c[q][r] = sine * rp + cosine * rq;
  FOR(k, 3) {
    const real first = vectors[p][k], second = vectors[q][k];
    vectors[p][k] = cosine * first - sine * second;
    vectors[q][k] = sine * first + cosine * second;
  }
}

static Spectrum spectrum_of(const real z[6]) {
  real c[3][3], vectors[3][3];
  FOR(i, 6) c[ROW[i]][COLUMN[i]] = c[COLUMN[i]][ROW[i]] = z[i];
  FOR(i, 3) FOR(k, 3) vectors[i][k] = SPREAD((double)(i == k));
  for (int sweep = 0; sweep < 12; sweep++) { /* convergence is quadratic: four sweeps nearly always do */
    const real trace = z[0] + z[1] + z[2];
    const real excess = c[0][1] * c[0][1] + c[0][2] * c[0][2] + c[1][2] * c[1][2] - 1e-34 * trace * trace;
    int unfinished = 0;
    FOR(l, LANES) unfinished |= excess[l] > 0;
    if (!unfinished) break;
    rotate(c, vectors, 0, 1), rotate(c, vectors, 0, 2), rotate(c, vectors, 1, 2);
  }
  Spectrum result;
  FOR(i, 3) result.reciprocal[i] = 1 / c[i][i], result.logarithm[i] = vector_log(c[i][i]);
  FOR(pair, 3) {
    result.gap[pair] = result.logarithm[ROW[3 + pair]] - result.logarithm[COLUMN[3 + pair]];
    result.damping[pair] = 1 / vector_exprel(result.gap[pair]);
  }
  FOR(m, 6) FOR(i, 6) {
    const real *n = vectors[ROW[m]], *other = vectors[COLUMN[m]];
    result.dyad[m][i] = n[ROW[i]] * other[COLUMN[i]];
    if (i >= 3) result.dyad[m][i] += n[COLUMN[i]] * other[ROW[i]];
  }
  return result;
}

/* The second derivative of a function of the eigenvalues is made of divided differences of its first. */
static void power_trace(const Spectrum *restrict s, real a, PowerTrace *restrict result) {
  real power[3], slope[3], weight[6];
  FOR(m, 3) {
    power[m] = vector_exp(a * s->logarithm[m]);
    slope[m] = a * power[m] * s->reciprocal[m];
    weight[m] = (a - 1) * slope[m] * s->reciprocal[m];
  }
  FOR(k, 3) weight[3 + k] = 2 * weight[COLUMN[3 + k]] * vector_exprel((a - 1) * s->gap[k]) * s->damping[k];
  result->value = power[0] + power[1] + power[2];
  FOR(i, 6) {
    real scaled[6];
    FOR(m, 6) scaled[m] = weight[m] * s->dyad[m][i];
    result->gradient[i] = slope[0] * s->dyad[0][i] + slope[1] * s->dyad[1][i] + slope[2] * s->dyad[2][i];
    for (int j = i; j < 6; j++) {
      real sum = ZERO;
      FOR(m, 6) sum += scaled[m] * s->dyad[m][j];
      result->hessian[i][j] = sum;
    }
  }
}
