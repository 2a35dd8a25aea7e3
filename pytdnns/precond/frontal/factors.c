/* The multifrontal LDL^T, without pivoting, and its substitutions. INDEX is PetscInt. */
#include "front.h"

#define UNROLLED _Pragma("GCC unroll 16")
#define MIN(a, b) ((a) < (b) ? (a) : (b))
enum { WIDTH = 6 }; /* columns at a time: their 12 sums and the operands fit in 16 vector registers */

typedef struct {
  int64_t owned; /* the unknowns below this are the matrix's rows on this rank */
  const Front *front;
  const int *unknown;
  const INDEX *start[2], *column[2]; /* of the two parts of the matrix; the columns are unknowns */
  const double *entry[2];
  double *panels, *updates, *diagonal, *work;
  int *row; /* of each unknown in the front at hand, or NONE */
} Factors;

static void add_update(const Factors *s, const Front *child, const Front *f) {
  int *rows = (int *)s->work, *places = rows + child->size;
  for (int i = child->pivots; i < child->size; i++)
    rows[i] = s->row[s->unknown[child->unknowns + i]], places[i] = in_panel(f, rows[i], 0);
  for (int j = child->pivots; j < child->size; j++) {
    const double *restrict from = s->updates + child->update + in_update(child, 0, j);
    const int pivot = rows[j] < f->pivots, *at = pivot ? places : rows, size = child->size;
    double *restrict to = pivot ? s->panels + f->panel + in_panel(f, 0, rows[j]) : s->updates + f->update + in_update(f, 0, rows[j]);
    _Pragma("GCC unroll 4") for (int i = j; i < size; i++) to[at[i]] += from[i];
  }
}

/* Sum the pivots' rows of the matrix and the children's updates. */
void assemble(const Factors *s, int number) {
  const Front *f = s->front + number;
  const int *unknown = s->unknown + f->unknowns;
  double *panel = s->panels + f->panel, nowhere;
  memset(panel, 0, panel_length(f) * sizeof(double));
  for (int j = f->pivots; j < f->size; j++)
    memset(s->updates + f->update + in_update(f, j / TILE * TILE, j), 0, (padded(f->size) - j / TILE * TILE) * sizeof(double));
  FOR(i, f->size) s->row[unknown[i]] = in_panel(f, i, 0);
  FOR(j, f->pivots) FOR(part, unknown[j] < s->owned ? 2 : 0) {
    const INDEX *column = s->column[part], end = s->start[part][unknown[j] + 1];
    for (INDEX k = s->start[part][unknown[j]]; k < end; k++) {
      const int place = s->row[column[k]];
      *(place == NONE ? &nowhere : panel + place + j * TILE) = s->entry[part][k];
    }
  }
  FOR(i, f->size) s->row[unknown[i]] = i;
  for (int c = f->child; c != NONE; c = s->front[c].sibling) add_update(s, s->front + c, f);
  FOR(i, f->size) s->row[unknown[i]] = NONE;
}

/* From `width` columns of one tile of rows, `stride` apart, subtract the product of its panel with the weights. */
static inline void subtract_product(double *to, int64_t stride, int width, const real *tile, const double *weights, int depth) {
  real sum[WIDTH][2];
  UNROLLED FOR(c, WIDTH) sum[c][0] = sum[c][1] = ZERO;
  FOR(k, depth) UNROLLED FOR(c, WIDTH) UNROLLED FOR(h, 2) sum[c][h] += tile[2 * k + h] * weights[k * WIDTH + c];
  UNROLLED FOR(c, WIDTH) if (c < width) UNROLLED FOR(h, 2) ((real *)(to + c * stride))[h] -= sum[c][h];
}

/* Finish the columns from j on, to which all before j have been applied. */
static void finish_columns(const Front *f, double *panel, double *diagonal, int j, int width) {
  double inverse[WIDTH], weight[WIDTH][WIDTH];
  FOR(c, width) {
    FOR(r, c + 1) {
      weight[c][r] = panel[in_panel(f, j + c, j + r)];
      FOR(k, r) weight[c][r] -= weight[c][k] * inverse[k] * weight[r][k];
    }
    inverse[c] = 1 / (diagonal[j + c] = weight[c][c]);
  }
  for (int i = j / TILE * TILE; i < f->size; i += TILE) {
    real *tile = (real *)(panel + in_panel(f, i, j));
    FOR(c, width) FOR(h, 2) {
      real column = tile[2 * c + h];
      FOR(k, c) column -= tile[2 * k + h] * weight[c][k];
      tile[2 * c + h] = column * inverse[c];
    }
  }
  /* With zeros on and above the diagonal, whole tiles can be used everywhere. */
  FOR(c, width) for (int i = j / TILE * TILE; i <= j + c; i++) panel[in_panel(f, i, j + c)] = 0;
}

/* Make the panel L, and the update what is left. `diagonal` has D in the order of the fronts' lists. */
void eliminate(const Factors *s, int number) {
  const Front *f = s->front + number;
  double *panel = s->panels + f->panel, *diagonal = s->diagonal + f->unknowns, *weights = s->work;
  for (int j = 0, width; j < f->size; j += width) {
    const int pivot = j < f->pivots, depth = MIN(j, f->pivots);
    width = MIN(WIDTH, (pivot ? f->pivots : f->size) - j);
    FOR(c, WIDTH) {
      const double *row = panel + in_panel(f, j + MIN(c, width - 1), 0);
      FOR(k, depth) weights[k * WIDTH + c] = row[k * TILE] * diagonal[k];
    }
    for (int i = j / TILE * TILE; i < f->size; i += TILE) {
      double *to = pivot ? panel + in_panel(f, i, j) : s->updates + f->update + in_update(f, i, j);
      subtract_product(to, pivot ? TILE : padded(f->size), width, (real *)(panel + in_panel(f, i, 0)), weights, depth);
    }
    if (pivot) finish_columns(f, panel, diagonal, j, width);
  }
}

void factorise(const Factors *s, int count) { FOR(n, count) assemble(s, n), eliminate(s, n); }

static double *gather(const Factors *s, const Front *f, const double *x) {
  FOR(i, padded(f->size)) s->work[i] = i < f->size ? x[s->unknown[f->unknowns + i]] : 0;
  return s->work;
}

/* x becomes L^-1 x, through the fronts from `first` to before `last`. */
void forward(const Factors *s, int first, int last, double *x) {
  for (const Front *f = s->front + first; f < s->front + last; f++) {
    double *y = gather(s, f, x);
    for (int i = 0; i < f->size; i += TILE) {
      const double *tile = s->panels + f->panel + in_panel(f, i, 0);
      real sum[2] = {ZERO, ZERO};
      FOR(k, MIN(i, f->pivots)) FOR(h, 2) sum[h] += ((const real *)tile)[2 * k + h] * y[k];
      FOR(r, TILE) y[i + r] -= sum[r / LANES][r % LANES];
      for (int k = i; k < MIN(i + TILE, f->pivots); k++)
        for (int r = k - i + 1; r < TILE; r++) y[i + r] -= tile[k * TILE + r] * y[k];
    }
    FOR(i, f->size) x[s->unknown[f->unknowns + i]] = y[i];
  }
}

/* x becomes L^-T D^-1 x, through the first `count` fronts. */
void backward(const Factors *s, int count, double *x) {
  for (const Front *f = s->front + count - 1; f >= s->front; f--) {
    double *y = gather(s, f, x);
    real *sums = (real *)(y + padded(f->size));
    FOR(k, f->pivots) sums[k] = ZERO;
    for (int i = padded(f->size) - TILE; i >= 0; i -= TILE) {
      const double *tile = s->panels + f->panel + in_panel(f, i, 0);
      for (int k = MIN(i + TILE, f->pivots) - 1; k >= i; k--) {
        double value = y[k] / s->diagonal[f->unknowns + k];
        FOR(l, LANES) value -= sums[k][l];
        for (int r = TILE - 1; r > k - i; r--) value -= tile[k * TILE + r] * y[i + r];
        x[s->unknown[f->unknowns + k]] = y[k] = value;
      }
      const real *known = (const real *)(y + i), *columns = (const real *)tile, low = known[0], high = known[1];
      FOR(k, MIN(i, f->pivots)) sums[k] += columns[2 * k] * low + columns[2 * k + 1] * high;
    }
  }
}
