/* The interpolation P from an auxiliary space, its transpose, and the Galerkin product. INDEX is PetscInt.
 *
 * An unknown is a weighted sum of nodal vectors, times a vector of its own. All vectors are padded to four entries. */
#include <stdint.h>

#define EACH_NODE(k, row) for (int64_t k = p->start[row]; k < p->start[(row) + 1]; k++)

typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));

typedef struct {
  int64_t rows, components; /* the arrays go on with the rows of other ranks that the matrix couples to these */
  const int64_t *start;
  const int32_t *nodes;
  const double *weights;
  const quad *vectors;
} Interpolation;

/* A sparse matrix of nodal blocks, in the order in which they were first met. */
typedef struct {
  int64_t count, bits;
  int32_t *slots; /* a hash table of 2^bits block numbers, plus one. It is kept half empty. */
  int64_t *keys;  /* the row's node times 2^32, plus the column's */
  quad *blocks;
} Product;

void interpolate(const Interpolation *p, const quad *nodal, double *fine) {
  for (int64_t row = 0; row < p->rows; row++) {
    quad value = {0};
    EACH_NODE(k, row) value += p->weights[k] * nodal[p->nodes[k]];
    value *= p->vectors[row];
    fine[row] += value[0] + value[1] + value[2];
  }
}

void restrict_to_nodes(const Interpolation *p, const double *fine, quad *nodal) {
  for (int64_t row = 0; row < p->rows; row++) {
    const quad force = fine[row] * p->vectors[row];
    EACH_NODE(k, row) nodal[p->nodes[k]] += p->weights[k] * force;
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

/* Add Pᵀ A P, where A's column 0 is P's row `offset`. The work arrays have an entry for each node, and `sums` and
 * `seen` are zero. Returns 0 if the product has too little room. */
int add_galerkin(const Interpolation *p, const INDEX *row_start, const INDEX *columns, const double *entries,
                 int64_t offset, Product *c, quad *restrict sums, int32_t *restrict seen, int32_t *restrict met) {
  for (int64_t row = 0; row < p->rows; row++) {
    int64_t count = 0;
    for (INDEX e = row_start[row]; e < row_start[row + 1]; e++) { /* a row of A P */
      const int64_t column = offset + columns[e];
      const quad force = entries[e] * p->vectors[column];
      EACH_NODE(k, column) {
        const int32_t node = p->nodes[k];
        if (!seen[node]) seen[node] = 1, met[count++] = node;
        sums[node] += p->weights[k] * force;
      }
    }
    EACH_NODE(k, row) {
      const quad factors = p->weights[k] * p->vectors[row];
      for (int64_t m = 0; m < count; m++) {
        quad *block = find_block(c, p->components, (int64_t)p->nodes[k] << 32 | met[m]);
        if (!block) return 0;
        for (int i = 0; i < p->components; i++) block[i] += factors[i] * sums[met[m]];
      }
    }
    for (int64_t m = 0; m < count; m++) sums[met[m]] = (quad){0}, seen[met[m]] = 0;
  }
  return 1;
}
