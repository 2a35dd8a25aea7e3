/* Block Gauss-Seidel over the patches of patches.h.
 *
 * Reading the factors is much of a sweep's time, so they are kept in half precision where a patch is well conditioned,
 * and otherwise in single. All arithmetic is in double, so a sweep is a linear, symmetric operator to full precision. */
#include "patches.h"
#ifdef __AVX__
#include <immintrin.h>
#endif

#define SMALLEST_PIVOT 1e-14 /* relative to its diagonal entry */
#define WELL_CONDITIONED 3e-3 /* the least such ratio with which half precision is enough */
#define LARGEST_HALF 1e3      /* and the largest entry of L */
#define AHEAD 3               /* runs: a patch's rows are scattered, so the processor cannot foresee them */
#define INLINE static inline __attribute__((always_inline))

typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));
typedef quad Tile[4];

#ifdef __AVX__ /* GCC would convert two and two */
INLINE quad from_single(const char *four) { return _mm256_cvtps_pd(_mm_loadu_ps((const float *)four)); }
#else
INLINE quad from_single(const char *four) {
  const float *each = (const float *)four;
  return (quad){each[0], each[1], each[2], each[3]};
}
#endif
INLINE void to_single(quad values, char *four) { FOR(c, 4) ((float *)four)[c] = values[c]; }

#if defined(__F16C__)
#define HAS_HALF 1
INLINE quad from_half(const char *four) { return _mm256_cvtps_pd(_mm_cvtph_ps(_mm_loadl_epi64((const __m128i *)four))); }
INLINE void to_half(quad values, char *four) { _mm_storel_epi64((__m128i *)four, _mm_cvtps_ph(_mm256_cvtpd_ps(values), 0)); }
#else
#define HAS_HALF 0
#define from_half from_single
#define to_half to_single
#endif

INLINE double sum(quad q) { return (q[0] + q[2]) + (q[1] + q[3]); }

/* The sums of four quads. */
INLINE quad sum_each(const quad *q) {
#ifdef __AVX__
  const quad low = _mm256_hadd_pd(q[0], q[1]), high = _mm256_hadd_pd(q[2], q[3]);
  return _mm256_blend_pd(low, high, 12) + _mm256_permute2f128_pd(low, high, 0x21);
#else
  return (quad){sum(q[0]), sum(q[1]), sum(q[2]), sum(q[3])};
#endif
}

INLINE void prefetch(const void *first, const void *last) {
  for (const char *line = first; line < (const char *)last; line += 128) FOR(i, 2) __builtin_prefetch(line + 64 * i);
}

INLINE void prefetch_rows(const Patches *p, Run run) {
  const INDEX first = p->row_start[run.row], length = row_length(p, run.row);
  prefetch(p->columns + first, p->columns + first + length);
  prefetch(p->entries + first, p->entries + first + (run.count < 4 ? run.count : 4) * length);
}

/* ---- Factorisation ---- */

typedef struct {
  int32_t *slot_of; /* for each unknown of the matrix: its slot in the patch, plus one */
  int32_t *tile_of; /* for each pair of groups */
  Tile *tiles, *scaled;
  double *diagonal;
} Work;

/* Copy the patch's upper triangle into tiles, which lie in the order of the plan. */
static void load_tiles(const Patches *p, const Patch *patch, Work *w) {
  const Run *runs = p->runs + patch->first_run;
  const uint16_t *plan = p->plans + patch->plan;
  int count = 0;
  FOR(g, patch->groups) {
    w->tile_of[g * patch->groups + g] = count++;
    FOR(t, plan[1]) w->tile_of[g * patch->groups + plan[2 + t]] = count++;
    plan += 2 + plan[1];
  }
  memset(w->tiles, 0, count * sizeof(Tile));
  FOR(i, patch->runs) FOR(r, runs[i].count) w->slot_of[runs[i].row + r] = runs[i].slot + r + 1;
  FOR(i, patch->runs) {
    const Run run = runs[i];
    if (i + AHEAD < patch->runs) prefetch_rows(p, runs[i + AHEAD]);
    const INDEX length = row_length(p, run.row), *columns = p->columns + p->row_start[run.row];
    const ENTRY *entries = p->entries + p->row_start[run.row];
    FOR(e, length) {
      const int column = w->slot_of[columns[e]] - 1;
      for (int row = run.slot; row < run.slot + run.count && row <= column; row++)
        w->tiles[w->tile_of[row / 4 * patch->groups + column / 4]][row % 4][column % 4] = entries[(row - run.slot) * length + e];
    }
  }
  FOR(i, patch->runs) FOR(r, runs[i].count) w->slot_of[runs[i].row + r] = 0;
  FOR(s, 4 * patch->groups) w->diagonal[s] = w->tiles[w->tile_of[s / 4 * (patch->groups + 1)]][s % 4][s % 4];
}

/* Eliminate a group of `size` unknowns, whose tiles become those of Lᵀ. Returns the least relative pivot. */
INLINE double eliminate(Work *w, int groups, int group, int size, int others, const uint16_t *list) {
  Tile *row = w->tiles + w->tile_of[group * (groups + 1)], *scaled = w->scaled;
  double least = 1;
  FOR(r, size) {
    const double entry = w->diagonal[4 * group + r], floor = SMALLEST_PIVOT * entry, pivot = row[0][r][r];
    const double inverse = 1 / (fabs(pivot) > fabs(floor) ? pivot : floor ? floor : 1);
    least = entry && pivot / entry > least ? least : entry ? pivot / entry : 0;
    FOR(t, others + 1) scaled[t][r] = row[t][r] * inverse;
    for (int i = r + 1; i < size; i++) {
      const double factor = scaled[0][r][i];
      FOR(t, others + 1) row[t][i] -= factor * row[t][r];
    }
    scaled[0][r][r] = inverse;
  }
  FOR(a, others) {
    const int32_t *tile_of = w->tile_of + list[a] * groups;
    for (int b = a; b < others; b++) {
      quad *target = w->tiles[tile_of[list[b]]];
      FOR(c, 4) {
        quad value = target[c];
        FOR(r, size) value -= scaled[1 + a][r][c] * row[1 + b][r];
        target[c] = value;
      }
    }
  }
  FOR(t, others + 1) FOR(r, size) row[t][r] = scaled[t][r];
  return least;
}

static int fits_half(const Tile *tiles, const uint16_t *plan, int groups) {
  quad squares = {0};
  FOR(g, groups) {
    for (int t = 1; t <= plan[1]; t++) FOR(r, plan[0]) squares += tiles[t][r] * tiles[t][r];
    tiles += 1 + plan[1], plan += 2 + plan[1];
  }
  return sum(squares) < LARGEST_HALF * LARGEST_HALF;
}

/* Returns the bytes of all factors, or -1 if memory ran out. */
int64_t factorise(const Patches *p) {
  const int64_t most = p->most_groups, tiles = most * (most + 3) / 2 + 1;
  Work w = {calloc(p->unknowns + 1, 4), malloc(4 * most * most + 4), aligned_alloc(64, tiles * sizeof(Tile)), 0,
            malloc(32 * most + 8)};
  char *end = p->factors;
  const int enough = w.slot_of && w.tile_of && w.tiles && w.diagonal;
  for (Patch *patch = p->patches; enough && patch < p->patches + p->count; patch++) {
    w.scaled = w.tiles + tiles - most;
    load_tiles(p, patch, &w);
    const uint16_t *plan = p->plans + patch->plan;
    double least = 1;
    FOR(g, patch->groups) {
#define ELIMINATE(size) eliminate(&w, patch->groups, g, size, plan[1], plan + 2)
      const double pivot = plan[0] == 4 ? ELIMINATE(4) : plan[0] == 3 ? ELIMINATE(3) : ELIMINATE(plan[0]);
      least = pivot < least ? pivot : least;
      plan += 2 + plan[1];
    }
    plan = p->plans + patch->plan;
    patch->factors = end - p->factors;
    patch->halved = HAS_HALF && least > WELL_CONDITIONED && fits_half(w.tiles, plan, patch->groups);
    const Tile *tile = w.tiles;
    FOR(g, patch->groups) {
      FOR(r, plan[0]) to_single((*tile)[r], end), end += 16;
      for (int t = 1; t <= plan[1]; t++) FOR(r, plan[0]) {
        if (patch->halved) to_half(tile[t][r], end), end += 8;
        else to_single(tile[t][r], end), end += 16;
      }
      tile += 1 + plan[1], plan += 2 + plan[1];
    }
  }
  free(w.slot_of), free(w.tile_of), free(w.tiles), free(w.diagonal);
  return enough ? end - p->factors : -1;
}

/* ---- Sweeps ---- */

typedef struct {
  const uint16_t *plan;
  const char *factors;
} Group;

INLINE quad tile_row(const char *tiles, int index, int halved) {
  return halved ? from_half(tiles + 8 * index) : from_single(tiles + 16 * index);
}

INLINE void forward(Group group, int size, int halved, int definite, quad *own, quad *y) {
  const float(*diagonal)[4] = (const float(*)[4])group.factors;
  const char *tiles = group.factors + 16 * size;
  double head[4] = {0};
  FOR(r, size) {
    head[r] = (*own)[r];
    FOR(s, r) head[r] -= diagonal[s][r] * head[s];
  }
  FOR(t, group.plan[1]) {
    quad change = head[0] * tile_row(tiles, t * size, halved);
    for (int r = 1; r < size; r++) change += head[r] * tile_row(tiles, t * size + r, halved);
    y[group.plan[2 + t]] -= change;
  }
  FOR(r, size) head[r] *= definite ? fabsf(diagonal[r][r]) : diagonal[r][r];
  *own = (quad){head[0], head[1], head[2], head[3]};
}

INLINE void backward(Group group, int size, int halved, quad *own, const quad *y) {
  const float(*diagonal)[4] = (const float(*)[4])group.factors;
  const char *tiles = group.factors + 16 * size;
  quad sums[4] = {{0}};
  for (int t = group.plan[1] - 1; t >= 0; t--) {
    const quad known = y[group.plan[2 + t]];
    FOR(r, size) sums[r] += tile_row(tiles, t * size + r, halved) * known;
  }
  const quad left = *own - sum_each(sums);
  double head[4] = {0};
  for (int r = size - 1; r >= 0; r--) {
    head[r] = left[r];
    for (int s = r + 1; s < size; s++) head[r] -= diagonal[r][s] * head[s];
  }
  *own = (quad){head[0], head[1], head[2], head[3]};
}

/* Calls `action` with a constant `size`, so that its loops are unrolled. */
#define WITH_SIZE(value, action) \
  switch (value) { \
    case 1: { const int size = 1; action; break; } \
    case 2: { const int size = 2; action; break; } \
    case 3: { const int size = 3; action; break; } \
    default: { const int size = 4; action; } \
  }

INLINE void substitute(Group group, int count, int halved, int definite, quad *y, Group *groups) {
  FOR(g, count) {
    groups[g] = group;
    WITH_SIZE(group.plan[0], forward(group, size, halved, definite, y + g, y));
    group.factors += group.plan[0] * (16 + group.plan[1] * (halved ? 8 : 16));
    group.plan += 2 + group.plan[1];
  }
  for (int g = count - 1; g >= 0; g--) WITH_SIZE(groups[g].plan[0], backward(groups[g], size, halved, y + g, y));
}

INLINE quad four_entries(const ENTRY *four) { return sizeof *four == 8 ? *(const quad *)four : from_single((const char *)four); }
INLINE quad gathered(const double *x, const INDEX *four) { return (quad){x[four[0]], x[four[1]], x[four[2]], x[four[3]]}; }

/* The residual of `size` successive rows that have the same columns. */
INLINE void row_residuals(const Patches *p, int32_t row, int size, const double *load, const double *x, double *residual) {
  const int64_t length = (uint64_t)row_length(p, row);
  const INDEX *columns = p->columns + p->row_start[row];
  const ENTRY *entries = p->entries + p->row_start[row];
  quad sums[4] = {{0}};
  if (length < 4) {
    FOR(j, length) FOR(r, size) sums[r][0] += entries[r * length + j] * x[columns[j]];
  } else {
    /* The last four columns come first, without those that the whole fours will count. */
    static const quad uncounted[4] = {{1, 1, 1, 1}, {0, 0, 0, 1}, {0, 0, 1, 1}, {0, 1, 1, 1}};
    const int64_t last = length - 4;
    const quad tail = gathered(x, columns + last) * uncounted[length % 4];
    FOR(r, size) sums[r] = four_entries(entries + r * length + last) * tail;
    for (int64_t j = 0; j < last; j += 4) {
      const quad known = gathered(x, columns + j);
      FOR(r, size) sums[r] += four_entries(entries + r * length + j) * known;
    }
  }
  const quad products = sum_each(sums);
  FOR(r, size) residual[r] = load[row + r] - products[r];
}

INLINE void run_residuals(const Patches *p, Run run, const double *load, const double *x, double *residual) {
  if (run.count == 3) return row_residuals(p, run.row, 3, load, x, residual); /* a triangle of order 1 */
  for (int done = 0, some; done < run.count; done += some) {
    const int left = run.count - done;
    some = left <= 4 ? left : left % 3 ? 4 : 3;
    WITH_SIZE(some, row_residuals(p, run.row + done, size, load, x, residual + done));
  }
}

/* Make the residual of each patch from `first` up to `last` vanish in turn, or from `last` down with `backwards`.
 * With `definite`, negative pivots count as positive. `y` has 6 numbers for each group of the widest patch. */
void sweep(const Patches *p, int64_t first, int64_t last, int backwards, int definite, const double *load, double *x,
           double *y) {
  Group *groups = (Group *)(y + 4 * p->most_groups);
  for (int64_t turn = first; turn < last; turn++) {
    const Patch *patch = p->patches + (backwards ? first + last - 1 - turn : turn);
    const Run *runs = p->runs + patch->first_run;
    const Group start = {p->plans + patch->plan, p->factors + patch->factors};
    const int64_t share = patch->numbers * (patch->halved ? 2 : 4) / (patch->runs + 1) + 64;
    memset(y, 0, patch->groups * sizeof(quad));
    FOR(i, patch->runs) {
      if (i + AHEAD < patch->runs) prefetch_rows(p, runs[i + AHEAD]);
      prefetch(start.factors + i * share, start.factors + (i + 1) * share);
      run_residuals(p, runs[i], load, x, y + runs[i].slot);
    }
    if (patch->halved) substitute(start, patch->groups, 1, definite, (quad *)y, groups);
    else substitute(start, patch->groups, 0, definite, (quad *)y, groups);
    FOR(i, patch->runs) FOR(r, runs[i].count) x[runs[i].row + r] += y[runs[i].slot + r];
  }
}

/* The residual in some runs of rows. Their slots mean nothing here. */
void residuals(const Patches *p, int64_t count, const Run *runs, const double *load, const double *x, double *residual) {
  for (int64_t i = 0; i < count; i++) {
    if (i + AHEAD < count) prefetch_rows(p, runs[i + AHEAD]);
    run_residuals(p, runs[i], load, x, residual + runs[i].row);
  }
}
