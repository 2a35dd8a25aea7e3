/* One rank's rows of a sparse matrix that is a sum of cell matrices. INDEX is PetscInt.
 *
 * The rank's own unknowns are numbered first, and then those of other ranks that its cells have; -1 is no unknown.
 * As in PETSc, each row has a part in the own columns and a part in the others. Their entries lie in one array: first
 * those of all own parts, then those of the others.
 *
 * A block is a range of unknowns that every cell has either whole or not at all, such as those of one face. Its rows
 * have the same columns, so the pattern is found and searched block by block. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define FOR(i, n) for (int64_t i = 0; i < (n); i++)

typedef struct {
  int64_t rows, own_blocks, blocks;
  const int32_t *block_of, *block_start;
  INDEX *own_start, *other_start, *own_column, *other_column;
} Pattern;

/* Mark the unknowns with which a block must begin because of these cells. `present` is zero, and has two spare entries. */
void mark_blocks(int64_t cells, int size, const int32_t *dofs, uint8_t *present, uint8_t *begins) {
  present++;
  for (; cells--; dofs += size) {
    FOR(i, size) present[dofs[i]] = dofs[i] >= 0;
    FOR(i, size) if (dofs[i] >= 0) {
      begins[dofs[i]] |= !present[dofs[i] - 1];
      begins[dofs[i] + 1] |= !present[dofs[i] + 1];
    }
    FOR(i, size) present[dofs[i]] = 0;
  }
}

/* A cell's distinct blocks, in the order in which its dofs meet them. `slots` takes each dof's place in that list. */
static inline int cell_blocks(const Pattern *p, int size, const int32_t *dofs, int32_t *blocks, int *slots) {
  int count = 0;
  FOR(i, size) {
    if (dofs[i] < 0) continue;
    const int32_t block = blocks[count] = p->block_of[dofs[i]];
    int slot = count && blocks[count - 1] == block ? count - 1 : 0;
    while (blocks[slot] != block) slot++;
    slots[i] = slot, count += slot == count;
  }
  return count;
}

/* Write each cell's blocks, one list after another, and their number. */
void list_blocks(const Pattern *p, int64_t cells, int size, const int32_t *dofs, int32_t *lists, int32_t *counts) {
  int slots[size + 1];
  FOR(c, cells) lists += counts[c] = cell_blocks(p, size, dofs + c * size, lists, slots);
}

static int ascending(const void *a, const void *b) { return *(const int32_t *)a - *(const int32_t *)b; }

static void sort(int32_t *items, int64_t count) {
  if (count > 100) return qsort(items, count, sizeof *items, ascending);
  for (int64_t i = 1, j; i < count; i++) {
    const int32_t item = items[i];
    for (j = i; j && items[j - 1] > item; j--) items[j] = items[j - 1];
    items[j] = item;
  }
}

/* Cell c has the blocks lists[start[c] : start[c + 1]]. If `lengths` is given, it takes the own and the other length of
 * each own block's rows. Otherwise the columns are filled in. Returns 0 if memory ran out. */
int find_pattern(const Pattern *p, int64_t cells, const int64_t *start, const int32_t *lists, int64_t (*lengths)[2]) {
  int64_t *first = calloc(p->own_blocks + 2, 8);
  int32_t *block_cells = malloc(4 * start[cells] + 4), *seen = calloc(p->blocks + 1, 4), *met = malloc(4 * p->blocks + 4);
  const int enough = first && block_cells && seen && met;
  if (enough) {
    FOR(k, start[cells]) if (lists[k] < p->own_blocks) first[lists[k] + 2]++;
    FOR(b, p->own_blocks) first[b + 2] += first[b + 1];
    FOR(c, cells) for (int64_t k = start[c]; k < start[c + 1]; k++)
      if (lists[k] < p->own_blocks) block_cells[first[lists[k] + 1]++] = c;
  }
  FOR(b, enough ? p->own_blocks : 0) {
    int64_t count = 0;
    for (const int32_t *c = block_cells + first[b]; c < block_cells + first[b + 1]; c++)
      for (int64_t k = start[*c]; k < start[*c + 1]; k++) {
        met[count] = lists[k];
        count += seen[lists[k]] != b + 1, seen[lists[k]] = b + 1;
      }
    if (lengths) {
      FOR(m, count) lengths[b][met[m] >= p->own_blocks] += p->block_start[met[m] + 1] - p->block_start[met[m]];
      continue;
    }
    sort(met, count);
    const int32_t row = p->block_start[b];
    INDEX *const heads[2] = {p->own_column + p->own_start[row], p->other_column + p->other_start[row]};
    INDEX *ends[2] = {heads[0], heads[1]};
    FOR(m, count) {
      INDEX **end = ends + (met[m] >= p->own_blocks);
      for (int32_t column = p->block_start[met[m]]; column < p->block_start[met[m] + 1]; column++) *(*end)++ = column;
    }
    FOR(part, 2) {
      const int64_t length = ends[part] - heads[part];
      for (int64_t r = 1; length && r < p->block_start[b + 1] - row; r++)
        memcpy(heads[part] + r * length, heads[part], length * sizeof(INDEX));
    }
  }
  free(first), free(block_cells), free(seen), free(met);
  return enough;
}

static inline int32_t search(const INDEX *columns, INDEX count, INDEX wanted) {
  INDEX low = 0;
  for (; count > 1; count -= count / 2) low += columns[low + count / 2] <= wanted ? count / 2 : 0;
  return low;
}

/* For each pair of a cell's blocks: where the second begins in its part of the first one's rows. */
static inline void find_offsets(const Pattern *p, int count, const int32_t *blocks, int32_t *offsets) {
  FOR(a, count) if (blocks[a] < p->own_blocks) {
    const int32_t row = p->block_start[blocks[a]];
    FOR(b, count) {
      const int own = blocks[b] < p->own_blocks;
      const INDEX *start = own ? p->own_start : p->other_start, *columns = own ? p->own_column : p->other_column;
      offsets[a * count + b] = search(columns + start[row], start[row + 1] - start[row], p->block_start[blocks[b]]);
    }
  }
}

/* A cell's rows lie far apart, and waiting for them would be most of the time. GCC would drop a function that only
 * prefetches, so this is a macro. */
#define PREFETCH(array, first, end) \
  for (int64_t e = (first); e < (end); e += 64 / sizeof *(array)) __builtin_prefetch((array) + e)

/* `remembered` is NULL, or has `stride` numbers for each cell. They are filled unless they are `known`. */
void add_matrices(const Pattern *p, double *restrict entries, int64_t cells, int size, const int32_t *dofs,
                  const double *factors, const double *matrices, int32_t *remembered, int64_t stride, int known) {
  int32_t blocks[size + 1], scratch[stride + 1], within[size + 1], places[size + 1];
  int slots[size + 1], order[size + 1]; /* the own columns come first */
  double scales[size + 1];
  for (int64_t c = 0; c < cells; c++, dofs += size, factors += size, matrices += size * size) {
    if (known && c + 1 < cells) PREFETCH(remembered, (c + 1) * stride, (c + 2) * stride);
    FOR(i, c + 1 < cells ? size : 0) {
      const int32_t next = dofs[size + i];
      if (next < 0 || next >= p->rows) continue;
      PREFETCH(entries, p->own_start[next], p->own_start[next + 1]);
      if (!known && p->block_start[p->block_of[next]] == next) PREFETCH(p->own_column, p->own_start[next], p->own_start[next + 1]);
    }
    const int count = cell_blocks(p, size, dofs, blocks, slots);
    int32_t *offsets = remembered ? remembered + c * stride : scratch;
    if (!known) find_offsets(p, count, blocks, offsets);
    int own = 0, all, last_slot = -1;
    FOR(j, size) if (0 <= dofs[j] && dofs[j] < p->rows) order[own++] = j;
    all = own;
    FOR(j, size) if (dofs[j] >= p->rows) order[all++] = j;
    FOR(k, all) scales[k] = factors[order[k]], within[k] = dofs[order[k]] - p->block_start[blocks[slots[order[k]]]];
    FOR(l, own) {
      const int i = order[l];
      if (slots[i] != last_slot) FOR(k, all) places[k] = offsets[slots[i] * count + slots[order[k]]] + within[k];
      last_slot = slots[i];
      const double *values = matrices + i * size, scale = scales[l];
      double *row = entries + p->own_start[dofs[i]];
      if (own == size) FOR(k, size) row[places[k]] += scale * scales[k] * values[k];
      else FOR(k, own) row[places[k]] += scale * scales[k] * values[order[k]];
      row = entries + p->own_start[p->rows] + p->other_start[dofs[i]];
      for (int k = own; k < all; k++) row[places[k]] += scale * scales[k] * values[order[k]];
    }
  }
}

void find_diagonal(const Pattern *p, INDEX *places) {
  FOR(r, p->rows)
    places[r] = p->own_start[r] + search(p->own_column + p->own_start[r], p->own_start[r + 1] - p->own_start[r], r);
}
