/* Block Gauss-Seidel over overlapping patches of a symmetric CSR matrix. INDEX is PetscInt.
 *
 * A patch's matrix is kept as L D Lᵀ in tiles of 4 x 4 floats, since reading it is most of a sweep's time. All
 * arithmetic is in double, so a sweep is a linear and symmetric operator to full precision. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#ifdef __AVX__
#include <immintrin.h>
#endif

#define FOR(i, n) for (int i = 0; i < (n); i++)
#define AHEAD 9 /* rows: a patch's rows are scattered, so the processor cannot foresee them */
#define SMALLEST_PIVOT 1e-14 /* relative to its diagonal entry */

typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));
typedef float Tile[4][4]; /* of Lᵀ; one on the diagonal has 1 / D on its own diagonal */

typedef struct {
  int64_t rows, unknowns, count, widest; /* the unknowns after the first `rows` are only read */
  const INDEX *row_start, *columns;
  const double *entries;
  const int64_t *start, *tile_start;
  const int32_t *dofs; /* ascending within each patch */
  Tile *tiles;
  uint8_t *like_previous; /* whether a row has the columns of the row before it */
} Patches;

#ifdef __AVX__ /* GCC would convert two and two */
static inline quad widen(const float *four) { return _mm256_cvtps_pd(_mm_loadu_ps(four)); }
#else
static inline quad widen(const float *four) { return (quad){four[0], four[1], four[2], four[3]}; }
#endif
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
  int32_t *place = calloc(p->unknowns + 1, sizeof *place); /* within the patch, plus one */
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

static inline void substitute(const Tile *tile, int blocks, int definite, quad *y) {
  FOR(k, blocks) {
    double head[4];
    FOR(r, 4) {
      head[r] = y[k][r];
      FOR(s, r) head[r] -= (*tile)[s][r] * head[s];
    }
    FOR(r, 4) y[k][r] = head[r] * (definite ? fabsf((*tile)[r][r]) : (*tile)[r][r]);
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

/* Subtract the products of x with `count` successive rows that have the same columns. */
static inline __attribute__((always_inline)) void subtract_rows(const Patches *p, int32_t row, int count,
                                                                const double *x, double *residual) {
  const INDEX length = p->row_start[row + 1] - p->row_start[row], *columns = p->columns + p->row_start[row];
  const double *entries = p->entries + p->row_start[row];
  quad sums[3] = {{0}};
  double rest[3] = {0};
  INDEX j = 0;
  for (; j + 4 <= length; j += 4) {
    const quad known = {x[columns[j]], x[columns[j + 1]], x[columns[j + 2]], x[columns[j + 3]]};
    FOR(r, count) sums[r] += *(const quad *)(entries + r * length + j) * known;
  }
  for (; j < length; j++) FOR(r, count) rest[r] += entries[r * length + j] * x[columns[j]];
  FOR(r, count) residual[r] -= sum(sums[r]) + rest[r];
}

static inline void prefetch(const void *first, const void *last) {
  for (const char *line = first; line < (const char *)last; line += 64) __builtin_prefetch(line);
}

/* Make the residual of each patch from `first` up to `last` vanish in turn, or from `last` down with `backwards`.
 * With `definite`, negative pivots count as positive. `residual` has room for the widest patch. */
void sweep(const Patches *p, int64_t first, int64_t last, int backwards, int definite, const double *load,
           double *x, double *residual) {
  for (int64_t turn = first; turn < last; turn++) {
    const int64_t patch = backwards ? first + last - 1 - turn : turn;
    const int32_t *dofs = p->dofs + p->start[patch];
    const int size = p->start[patch + 1] - p->start[patch], blocks = (size + 3) / 4;
    FOR(i, 4 * blocks) residual[i] = i < size ? load[dofs[i]] : 0;
    for (int i = 0, count; i < size; i += count) {
      for (count = 1; count < 3 && i + count < size; count++)
        if (dofs[i + count] != dofs[i] + count || !p->like_previous[dofs[i + count]]) break;
      if (i + AHEAD + count <= size) FOR(r, count) {
        const int32_t row = dofs[i + AHEAD + r];
        prefetch(p->entries + p->row_start[row], p->entries + p->row_start[row + 1]);
        if (!p->like_previous[row]) prefetch(p->columns + p->row_start[row], p->columns + p->row_start[row + 1]);
      }
      if (count == 3) subtract_rows(p, dofs[i], 3, x, residual + i);
      else if (count == 2) subtract_rows(p, dofs[i], 2, x, residual + i);
      else subtract_rows(p, dofs[i], 1, x, residual + i);
    }
    substitute(p->tiles + p->tile_start[patch], blocks, definite, (quad *)residual);
    FOR(i, size) x[dofs[i]] += residual[i];
  }
}
