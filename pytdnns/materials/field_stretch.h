/* The split F = Fm Fe. Fe stretches by lambda(I4) along the field E and keeps the volume, so its inverse is
 * A = a I + g E E^T, with a = sqrt(lambda) and g = (1/lambda - a) / I4. The elastic terms see Cm = A C A. */
#include "symmetric.h"

/* lambda and its first two derivatives by I4. */
static inline void field_stretch(const double *p, const real *data, real I4, real lambda[3]);

typedef struct {
  real z[10];          /* with Cm in place of C */
  real jacobian[6][9]; /* of Cm, by C and E */
  real a[3], g[3];     /* each with its derivatives by I4 */
  real A[3][3], dA[3][3][3], CA[3][3], CdA[3][3][3]; /* the first index of dA is that of E */
} Split;

static inline void set_coefficients(const double *p, const real *data, real I4, real a[3], real g[3]) {
  real lambda[3];
  field_stretch(p, data, I4, lambda);
  const real inverse = 1 / lambda[0], slope = lambda[1] * inverse, curvature = lambda[2] * inverse;
  a[0] = lanes_sqrt(lambda[0]), a[1] = a[0] * slope / 2, a[2] = a[0] * (curvature / 2 - slope * slope / 4);
  const real h[3] = {inverse - a[0], -inverse * slope - a[1], inverse * (2 * slope * slope - curvature) - a[2]};
  /* g = h / I4 is 0/0 at no field. Near there, its Taylor series is used. */
  const real_bits weak = (real_bits)((lanes_fabs(h[0]) < 1e-5) & (lanes_fabs(I4 * h[1]) < 1e-4));
  g[0] = WHERE(weak, h[1] - I4 * h[2] / 2, h[0] / I4);
  g[1] = WHERE(weak, h[2] / 2, (h[1] - g[0]) / I4);
  g[2] = WHERE(weak, ZERO, (h[2] - 2 * g[1]) / I4);
}

static void set_split(const double *p, const real *data, const real z[10], Split *s) {
  const real *E = z + 6, *a = s->a, *g = s->g;
  set_coefficients(p, data, E[0] * E[0] + E[1] * E[1] + E[2] * E[2], s->a, s->g);
  FOR(i, 3) FOR(j, 3) {
    s->A[i][j] = a[0] * (double)(i == j) + g[0] * E[i] * E[j];
    const real by_I4 = a[1] * (double)(i == j) + g[1] * E[i] * E[j];
    FOR(m, 3) s->dA[m][i][j] = 2 * E[m] * by_I4 + g[0] * ((double)(i == m) * E[j] + (double)(j == m) * E[i]);
  }
  FOR(i, 3) FOR(j, 3) {
    s->CA[i][j] = ZERO;
    FOR(m, 3) s->CdA[m][i][j] = ZERO;
    FOR(k, 3) {
      s->CA[i][j] += z[ENTRY[i][k]] * s->A[k][j];
      FOR(m, 3) s->CdA[m][i][j] += z[ENTRY[i][k]] * s->dA[m][k][j];
    }
  }
  FOR(n, 10) s->z[n] = n < 6 ? ZERO : z[n];
  FOR(n, 6) {
    const int i = ROW[n], j = COLUMN[n];
    FOR(k, 3) s->z[n] += s->A[i][k] * s->CA[k][j];
    FOR(c, 6) {
      const real both = s->A[i][ROW[c]] * s->A[COLUMN[c]][j] + s->A[i][COLUMN[c]] * s->A[ROW[c]][j];
      s->jacobian[n][c] = both * (MULTIPLICITY[c] / 2);
    }
    FOR(m, 3) {
      s->jacobian[n][6 + m] = ZERO;
      FOR(k, 3) s->jacobian[n][6 + m] += s->dA[m][i][k] * s->CA[k][j] + s->dA[m][j][k] * s->CA[k][i];
    }
  }
}

/* Add the derivatives by C and E of an energy whose derivatives by Cm are `first` and `second`. */
static void add_through_split(const Split *s, const real first[10], real second[10][10], real gradient[10],
                              real hessian[10][10]) {
  const real *E = s->z + 6, *a = s->a, *g = s->g;
  FOR(i, 9) FOR(n, 6) {
    real row = ZERO;
    FOR(k, 6) row += s->jacobian[k][i] * second[k][n];
    FOR(j, 9) hessian[i][j] += row * s->jacobian[n][j];
    gradient[i] += first[n] * s->jacobian[n][i];
  }

  /* The stress T = dW/dCm works on the second derivatives of Cm. With P = C A T, 2 P : d2A is their part by E twice. */
  real T[3][3], P[3][3] = {0}, dAT[3][3][3] = {0}, PE[3] = {0}, trace = ZERO, EPE = ZERO;
  FOR(i, 3) FOR(j, 3) T[i][j] = first[ENTRY[i][j]] / MULTIPLICITY[ENTRY[i][j]];
  FOR(i, 3) FOR(j, 3) FOR(k, 3) {
    P[i][j] += s->CA[i][k] * T[k][j];
    FOR(m, 3) dAT[m][i][j] += s->dA[m][i][k] * T[k][j];
  }
  FOR(i, 3) {
    trace += P[i][i];
    FOR(j, 3) PE[i] += (P[i][j] + P[j][i]) * E[j], EPE += E[i] * P[i][j] * E[j];
  }
  FOR(m, 3) {
    FOR(c, 6) {
      real sum = ZERO;
      FOR(k, 3) sum += dAT[m][ROW[c]][k] * s->A[k][COLUMN[c]] + dAT[m][COLUMN[c]][k] * s->A[k][ROW[c]];
      hessian[c][6 + m] += MULTIPLICITY[c] * sum, hessian[6 + m][c] += MULTIPLICITY[c] * sum;
    }
    FOR(n, 3) {
      real sum = 2.0 * (m == n) * (a[1] * trace + g[1] * EPE) + 4 * E[m] * E[n] * (a[2] * trace + g[2] * EPE);
      sum += 2 * g[1] * (E[m] * PE[n] + E[n] * PE[m]) + g[0] * (P[m][n] + P[n][m]);
      FOR(i, 3) FOR(j, 3) sum += dAT[m][i][j] * s->CdA[n][i][j];
      hessian[6 + m][6 + n] += 2 * sum;
    }
  }
}
