/* tr C^a with its derivatives, exact where eigenvalues of C coincide. */
#include "lanes.h"

static const int ROW[6] = {0, 1, 2, 0, 0, 1}, COLUMN[6] = {0, 1, 2, 1, 2, 2};

typedef struct {
  real eigenvalue[3], logarithm[3];
  real dyad[6][6]; /* [m][i]: the derivative by z[i] of n . C n', for the eigenvectors ROW[m] and COLUMN[m] */
} Spectrum;

typedef struct {
  real value, gradient[6], hessian[6][6];
} PowerTrace;

/* The Jacobi rotation that clears c[p][q]. It has no branch, so that all lanes take it together. */
static inline void rotate(real c[3][3], real vectors[3][3], int p, int q) {
  const int r = 3 - p - q;
  const real gap = c[q][q] - c[p][p], twice = 2 * c[p][q];
  real denominator = lanes_fabs(gap) + lanes_sqrt(gap * gap + twice * twice) + 1e-100;
  FOR(l, LANES) denominator[l] = copysign(denominator[l], gap[l]);
  const real tangent = twice / denominator, cosine = 1 / lanes_sqrt(1 + tangent * tangent), sine = tangent * cosine;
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
    const real excess = lanes_fabs(c[0][1]) + lanes_fabs(c[0][2]) + lanes_fabs(c[1][2]) - 1e-18 * (z[0] + z[1] + z[2]);
    int unfinished = 0;
    FOR(l, LANES) unfinished |= excess[l] > 0;
    if (!unfinished) break;
    rotate(c, vectors, 0, 1), rotate(c, vectors, 0, 2), rotate(c, vectors, 1, 2);
  }
  Spectrum result;
  FOR(i, 3) result.eigenvalue[i] = c[i][i], result.logarithm[i] = lanes_log(c[i][i]);
  FOR(m, 6) FOR(i, 6) {
    const real *n = vectors[ROW[m]], *other = vectors[COLUMN[m]];
    result.dyad[m][i] = n[ROW[i]] * other[COLUMN[i]];
    if (i >= 3) result.dyad[m][i] += n[COLUMN[i]] * other[ROW[i]];
  }
  return result;
}

/* (r^b - 1) / (r - 1), given ln r. */
static inline double power_quotient(double b, double logarithm) {
  return logarithm == 0 ? b : expm1(b * logarithm) / expm1(logarithm);
}

/* The second derivative of a function of the eigenvalues is made of divided differences of its first. */
static PowerTrace power_trace(const Spectrum *s, double a) {
  PowerTrace result = {0};
  real slope[3], weight[6];
  FOR(m, 3) {
    real power;
    FOR(l, LANES) power[l] = exp(a * s->logarithm[m][l]);
    result.value += power;
    slope[m] = a * power / s->eigenvalue[m];
    weight[m] = slope[m] / s->eigenvalue[m];
    FOR(i, 6) result.gradient[i] += slope[m] * s->dyad[m][i];
  }
  for (int m = 3; m < 6; m++) {
    const real ratio = s->logarithm[ROW[m]] - s->logarithm[COLUMN[m]];
    FOR(l, LANES) weight[m][l] = 2 * weight[COLUMN[m]][l] * power_quotient(a - 1, ratio[l]);
  }
  FOR(m, 3) weight[m] *= a - 1;
  for (int m = 0; m < 6; m++) FOR(i, 6) {
    const real scaled = weight[m] * s->dyad[m][i];
    for (int j = i; j < 6; j++) result.hessian[i][j] += scaled * s->dyad[m][j];
  }
  return result;
}
