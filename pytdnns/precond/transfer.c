/* The interpolation P from an auxiliary space, its transpose, and the Galerkin product. INDEX is PetscInt.
 *
 * An unknown is a weighted sum of nodal vectors, times a vector of its own. Nodal vectors are padded to four entries. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define FOR(i, n) for (int64_t i = 0; i < (n); i++)
#define EACH_NODE(k, row) for (INDEX k = p->start[row]; k < p->start[(row) + 1]; k++)
#define ROWS_AT_ONCE 4

typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));

typedef struct {
  int64_t rows, components; /* the arrays go on with the rows of other ranks that the matrix couples to these */
  const INDEX *start;
  const int32_t *nodes;
  const uint16_t *kinds; /* of each weight: its place in the next array */
  const double *weights;
  const double *vectors; /* followed by spare numbers, so that a quad can be read at each */
} Interpolation;

/* A sparse matrix of nodal blocks, in the order in which they were first met. */
typedef struct {
  int64_t count, bits;
  int32_t *slots; /* a hash table of 2^bits block numbers, plus one. It is kept half empty. */
  int64_t *keys;  /* the row's node times 2^32, plus the column's */
  quad *blocks;
} Product;

/* The entries past the components are those of the next rows. They only ever reach padding. */
static inline quad vector_of(const Interpolation *p, int64_t row) { return *(const quad *)(p->vectors + row * p->components); }

void interpolate(const Interpolation *p, const quad *nodal, double *fine) {
  FOR(row, p->rows) {
    quad value = {0};
    EACH_NODE(k, row) value += p->weights[p->kinds[k]] * nodal[p->nodes[k]];
    value *= vector_of(p, row);
    fine[row] += value[0] + value[1] + value[2];
  }
}

void restrict_to_nodes(const Interpolation *p, const double *fine, quad *nodal) {
  FOR(row, p->rows) {
    const quad force = fine[row] * vector_of(p, row);
    EACH_NODE(k, row) nodal[p->nodes[k]] += p->weights[p->kinds[k]] * force;
  }
}

/* NULL if the product has no room for another block. */
static inline quad *find_block(Product *c, int64_t components, int64_t key) {
  const int64_t size = INT64_C(1) << c->bits;
  int64_t place = (uint64_t)key * UINT64_C(0x9E3779B97F4A7C15) >> (64 - c->bits);
  while (c->slots[place] && c->keys[c->slots[place] - 1] != key) place = (place + 1) & (size - 1);
  if (!c->slots[place]) {
    if (c->count == size / 2) return 0;
    c->keys[c->count++] = key, c->slots[place] = c->count;
  }
  return c->blocks + (c->slots[place] - 1) * components;
}

/* How many rows from this one on have its columns in A, and some nodes. */
static inline int like_rows(const Interpolation *p, const INDEX *row_start, const INDEX *columns, int64_t row) {
  const INDEX length = row_start[row + 1] - row_start[row];
  int count = 1;
  for (int64_t next = row + 1; count < ROWS_AT_ONCE && next < p->rows; next++, count++)
    if (p->start[next] == p->start[next + 1] || row_start[next + 1] - row_start[next] != length ||
        memcmp(columns + row_start[row], columns + row_start[next], length * sizeof(INDEX)))
      break;
  return count;
}

/* Add Pᵀ A P, where A's column 0 is P's row `offset`. `seen` and `met` have an entry for each node, and `sums` has
 * ROWS_AT_ONCE. `seen` and `sums` are zero. Returns 0 if the product has too little room. */
int add_galerkin(const Interpolation *p, const INDEX *row_start, const INDEX *columns, const double *entries,
                 int64_t offset, Product *c, quad (*restrict sums)[ROWS_AT_ONCE], int32_t *restrict seen,
                 int32_t *restrict met) {
  for (int64_t row = 0, rows; row < p->rows; row += rows) {
    const INDEX length = row_start[row + 1] - row_start[row];
    rows = 1;
    if (p->start[row] == p->start[row + 1] || !length) continue;
    rows = like_rows(p, row_start, columns, row);
    const double *values[ROWS_AT_ONCE];
    FOR(r, ROWS_AT_ONCE) values[r] = entries + row_start[row + (r < rows ? r : 0)];
    int32_t count = 0;
    FOR(e, length) { /* some rows of A P */
      const int64_t column = offset + columns[row_start[row] + e];
      const quad vector = vector_of(p, column);
      EACH_NODE(k, column) {
        const int32_t node = p->nodes[k];
        if (!seen[node]) met[count++] = node, seen[node] = count;
        const quad share = p->weights[p->kinds[k]] * vector;
        FOR(r, ROWS_AT_ONCE) sums[seen[node] - 1][r] += values[r][e] * share;
      }
    }
    FOR(first, rows) EACH_NODE(k, row + first) { /* each node of these rows, in the first that has it */
      quad factors[ROWS_AT_ONCE] = {{0}};
      int earlier = 0;
      FOR(r, rows) EACH_NODE(l, row + r) if (p->nodes[l] == p->nodes[k]) {
        earlier |= l < k;
        factors[r] += p->weights[p->kinds[l]] * vector_of(p, row + r);
      }
      if (!earlier) FOR(m, count) {
        quad *block = find_block(c, p->components, (int64_t)p->nodes[k] << 32 | met[m]);
        if (!block) return 0;
        FOR(i, p->components) {
          quad value = block[i];
          FOR(r, ROWS_AT_ONCE) value += factors[r][i] * sums[m][r];
          block[i] = value;
        }
      }
    }
    FOR(m, count) seen[met[m]] = 0;
    memset(sums, 0, count * sizeof *sums);
  }
  return 1;
}
