/* Block Gauss-Seidel over overlapping patches of a symmetric CSR matrix. INDEX is PetscInt.
 *
 * A patch's matrix is kept as L D Lᵀ in tiles of 4 x 4 floats, since reading it is most of a sweep's time. All
 * arithmetic is in double, so a sweep is a linear and symmetric operator to full precision. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define FOR(i, n) for (int i = 0; i < (n); i++)
#define SMALLEST_PIVOT 1e-14 /* relative to its diagonal entry */

typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));
typedef float Tile[4][4]; /* of Lᵀ; one on the diagonal has 1 / D on its own diagonal */

typedef struct {
  int64_t rows, count, widest;
  const INDEX *row_start, *columns;
  const double *entries;
  const int64_t *start, *tile_start;
  const int32_t *dofs; /* ascending within each patch */
  Tile *tiles;
  uint8_t *like_previous; /* whether a row has the columns of the row before it */
} Patches;

static inline quad widen(const float *four) { return (quad){four[0], four[1], four[2], four[3]}; }
static inline double sum(quad q) { return (q[0] + q[2]) + (q[1] + q[3]); }

/* Eliminate four rows at a time from the upper triangle of a, which has n rows of n, and write them as tiles. */
static void eliminate(double *a, const double *diagonal, int n, double *scaled, Tile *tiles) {
  for (int k = 0; k < n; k += 4) {
    FOR(r, 4) {
      const double *row = a + (k + r) * n, least = SMALLEST_PIVOT * diagonal[k + r];
      const double inverse = 1 / (fabs(row[k + r]) > fabs(least) ? row[k + r] : least ? least : 1);
      for (int j = k; j < n; j++) scaled[r * n + j] = row[j] * inverse;
      for (int i = k + r + 1; i < k + 4; i++)
        for (int j = k; j < n; j += 4) *(quad *)(a + i * n + j) -= scaled[r * n + i] * *(quad *)(row + j);
      scaled[r * n + k + r] = inverse;
    }
    for (int j = k; j < n; j += 4, tiles++) FOR(r, 4) FOR(c, 4) (*tiles)[r][c] = scaled[r * n + j + c];
    for (int i = k + 4; i < n; i += 2) {
      double f[2][4], any = 0;
      FOR(s, 2) FOR(r, 4) any += fabs(f[s][r] = scaled[r * n + i + s]);
      for (int j = i & ~3; any && j < n; j += 4) {
        quad first = *(quad *)(a + i * n + j), second = *(quad *)(a + (i + 1) * n + j);
        FOR(r, 4) {
          const quad pivot_row = *(quad *)(a + (k + r) * n + j);
          first -= f[0][r] * pivot_row, second -= f[1][r] * pivot_row;
        }
        *(quad *)(a + i * n + j) = first, *(quad *)(a + (i + 1) * n + j) = second;
      }
    }
  }
}

/* Returns 0 if memory ran out. */
int factorise(const Patches *p) {
  int32_t *place = calloc(p->rows + 1, sizeof *place); /* within the patch, plus one */
  double *a = aligned_alloc(32, (p->widest + 5) * p->widest * sizeof *a + 32);
  if (!place || !a) return free(place), free(a), 0;
  const INDEX *start = p->row_start;
  for (int64_t r = 1; r < p->rows; r++) {
    const INDEX length = start[r + 1] - start[r], *columns = p->columns + start[r];
    p->like_previous[r] = length == start[r] - start[r - 1] && !memcmp(columns, columns - length, length * sizeof(INDEX));
  }
  for (int64_t patch = 0; patch < p->count; patch++) {
    const int32_t *dofs = p->dofs + p->start[patch];
    const int size = p->start[patch + 1] - p->start[patch], n = (size + 3) & ~3;
    double *diagonal = a + n * n;
    memset(a, 0, n * n * sizeof *a);
    FOR(i, size) place[dofs[i]] = i + 1;
    FOR(i, size) {
      double *row = diagonal; /* its first place takes the entries outside the patch */
      memset(row, 0, (n + 1) * sizeof *row);
      for (INDEX e = start[dofs[i]]; e < start[dofs[i] + 1]; e++) row[place[p->columns[e]]] = p->entries[e];
      memcpy(a + i * n, row + 1, n * sizeof *row);
    }
    FOR(i, size) place[dofs[i]] = 0;
    FOR(i, n) diagonal[i] = a[i * n + i];
    eliminate(a, diagonal, n, diagonal + n, p->tiles + p->tile_start[patch]);
  }
  return free(place), free(a), 1;
}

static inline void substitute(const Tile *tile, int blocks, quad *y) {
  FOR(k, blocks) {
    double head[4];
    FOR(r, 4) {
      head[r] = y[k][r];
      FOR(s, r) head[r] -= (*tile)[s][r] * head[s];
    }
    y[k] = (quad){head[0] * (*tile)[0][0], head[1] * (*tile)[1][1], head[2] * (*tile)[2][2], head[3] * (*tile)[3][3]};
    tile++;
    for (int j = k + 1; j < blocks; j++, tile++)
      y[j] -= (head[0] * widen((*tile)[0]) + head[1] * widen((*tile)[1])) +
              (head[2] * widen((*tile)[2]) + head[3] * widen((*tile)[3]));
  }
  for (int k = blocks - 1; k >= 0; k--) {
    quad sums[4] = {{0}};
    for (int j = blocks - 1; j > k; j--) {
      tile--;
      FOR(r, 4) sums[r] += widen((*tile)[r]) * y[j];
    }
    tile--;
    double head[4];
    for (int r = 3; r >= 0; r--) {
      head[r] = y[k][r] - sum(sums[r]);
      for (int s = r + 1; s < 4; s++) head[r] -= (*tile)[r][s] * head[s];
    }
    y[k] = (quad){head[0], head[1], head[2], head[3]};
  }
}

/* Make the residual of each patch from `first` up to `last` vanish in turn, or from `last` down with `backwards`.
 * `work` has room for the widest patch and the longest row. */
void sweep(const Patches *p, int64_t first, int64_t last, int backwards, const double *load, double *x, double *work) {
  double *residual = work, *gathered = work + p->widest;
  for (int64_t turn = first; turn < last; turn++) {
    const int64_t patch = backwards ? first + last - 1 - turn : turn;
    const int32_t *dofs = p->dofs + p->start[patch];
    const int size = p->start[patch + 1] - p->start[patch], blocks = (size + 3) / 4;
    FOR(i, size) {
      const INDEX begin = p->row_start[dofs[i]], length = p->row_start[dofs[i] + 1] - begin;
      const double *entries = p->entries + begin;
      if (!i || dofs[i] != dofs[i - 1] + 1 || !p->like_previous[dofs[i]])
        FOR(j, length) gathered[j] = x[p->columns[begin + j]];
      quad sums = {0};
      double rest = load[dofs[i]];
      FOR(j, length / 4) sums += ((quad *)entries)[j] * ((quad *)gathered)[j];
      for (int j = length & ~3; j < length; j++) rest -= entries[j] * gathered[j];
      residual[i] = rest - sum(sums);
    }
    for (int i = size; i < 4 * blocks; i++) residual[i] = 0;
    substitute(p->tiles + p->tile_start[patch], blocks, (quad *)residual);
    FOR(i, size) x[dofs[i]] += residual[i];
  }
}
