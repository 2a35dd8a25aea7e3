/* One rank's rows of a sparse matrix that is a sum of cell matrices. INDEX is PetscInt.
 *
 * As in PETSc, each row has a part in the rank's own columns and a part in the others. Their entries lie in one
 * array: first those of all own parts, then those of the others. Cell dofs are global indices; -1 is no dof. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
  int64_t first, rows;
  INDEX *own_start, *other_start, *own_column, *other_column;
} Pattern;

static inline int owns(const Pattern *p, int64_t index) { return p->first <= index && index < p->first + p->rows; }

static int ascending(const void *a, const void *b) { return (*(INDEX *)a > *(INDEX *)b) - (*(INDEX *)a < *(INDEX *)b); }

/* Merge an ascending list into another, without repeats. */
static int64_t merge(const INDEX *a, int64_t a_count, const INDEX *b, int64_t b_count, INDEX *result) {
  int64_t i = 0, j = 0, count = 0;
  while (i < a_count && j < b_count) {
    const INDEX least = result[count++] = a[i] < b[j] ? a[i] : b[j];
    i += a[i] == least, j += b[j] == least;
  }
  while (i < a_count) result[count++] = a[i++];
  while (j < b_count) result[count++] = b[j++];
  return count;
}

/* The union of the cells' lists, by halves. `result` and `spare` have room for all lists, one after another. */
static int64_t unite(const int64_t *cells, int64_t count, const int64_t *start, const int64_t *length, const INDEX *dofs,
                     INDEX *result, INDEX *spare) {
  if (count == 1) return memcpy(result, dofs + start[*cells], length[*cells] * sizeof(INDEX)), length[*cells];
  const int64_t left = unite(cells, count / 2, start, length, dofs, spare, result);
  const int64_t right = unite(cells + count / 2, count - count / 2, start, length, dofs, spare + left, result);
  return merge(spare, left, spare + left, right, result);
}

/* Fill the rows' starts, and their columns too unless those are NULL. Cell c has dofs[start[c] : start[c + 1]],
 * which this sorts. Returns 0 if memory ran out. */
int find_pattern(Pattern *p, int64_t cells, const int64_t *start, INDEX *dofs) {
  int64_t *length = malloc((cells + 1) * 8), *row_start = calloc(p->rows + 2, 8), *row_cells = malloc(start[cells] * 8 + 8);
  if (!length || !row_start || !row_cells) return 0;
  int64_t widest = 0, busiest = 0, count = 0;
  for (int64_t c = 0; c < cells; c++) {
    INDEX *list = dofs + start[c];
    const int64_t size = start[c + 1] - start[c];
    if (!p->own_column) qsort(list, size, sizeof(INDEX), ascending);
    length[c] = 0;
    for (int64_t i = 0; i < size; i++)
      if (list[i] >= 0 && (!length[c] || list[i] != list[length[c] - 1])) list[length[c]++] = list[i];
    for (int64_t i = length[c]; i < size; i++) list[i] = -1;
    for (int64_t i = 0; i < length[c]; i++)
      if (owns(p, list[i])) row_start[list[i] - p->first + 2]++;
    widest = size > widest ? size : widest;
  }
  for (int64_t r = 0; r < p->rows; r++) {
    busiest = row_start[r + 2] > busiest ? row_start[r + 2] : busiest;
    row_start[r + 2] += row_start[r + 1];
  }
  for (int64_t c = 0; c < cells; c++)
    for (const INDEX *dof = dofs + start[c]; dof < dofs + start[c] + length[c]; dof++)
      if (owns(p, *dof)) row_cells[row_start[*dof - p->first + 1]++] = c;
  INDEX *columns = malloc((2 * widest * busiest + 1) * sizeof(INDEX));
  if (!columns) return 0;
  for (int64_t r = 0; r < p->rows; r++) {
    const int64_t *mine = row_cells + row_start[r], n = row_start[r + 1] - row_start[r];
    const int like_the_last = r && n == row_start[r] - row_start[r - 1] && !memcmp(mine, mine - n, n * 8);
    if (!like_the_last) count = n ? unite(mine, n, start, length, dofs, columns, columns + widest * busiest) : 0;
    INDEX own = p->own_start[r], other = p->other_start[r];
    for (int64_t i = 0; i < count; i++) {
      const int is_own = owns(p, columns[i]);
      if (p->own_column) *(is_own ? p->own_column + own : p->other_column + other) = columns[i] - is_own * p->first;
      own += is_own, other += !is_own;
    }
    p->own_start[r + 1] = own, p->other_start[r + 1] = other;
  }
  free(length), free(row_start), free(row_cells), free(columns);
  return 1;
}

static inline INDEX search(const INDEX *columns, INDEX low, INDEX high, INDEX wanted) {
  for (INDEX count = high - low; count > 1; count -= count / 2) low += columns[low + count / 2] <= wanted ? count / 2 : 0;
  return low;
}

/* Where each entry of each cell matrix goes. Those that go nowhere on this rank get the place after the last. */
void find_places(const Pattern *p, int64_t cells, int size, const INDEX *dofs, INDEX *places) {
  const INDEX own_count = p->own_start[p->rows], nowhere = own_count + p->other_start[p->rows];
  for (int64_t c = 0; c < cells; c++, dofs += size)
    for (int i = 0; i < size; i++, places += size) {
      const int64_t r = dofs[i] - p->first;
      for (int j = 0; j < size; j++) {
        if (!owns(p, dofs[i]) || dofs[j] < 0) places[j] = nowhere;
        else if (j && dofs[j - 1] >= 0 && dofs[j] == dofs[j - 1] + 1 && owns(p, dofs[j]) == owns(p, dofs[j - 1]))
          places[j] = places[j - 1] + 1;
        else if (owns(p, dofs[j])) places[j] = search(p->own_column, p->own_start[r], p->own_start[r + 1], dofs[j] - p->first);
        else places[j] = own_count + search(p->other_column, p->other_start[r], p->other_start[r + 1], dofs[j]);
      }
    }
}

void add_matrices(double *restrict entries, int64_t cells, int size, const INDEX *places, const double *factors,
                  const double *matrices) {
  for (int64_t c = 0; c < cells; c++, factors += size)
    for (int i = 0; i < size; i++, places += size, matrices += size)
      for (int j = 0; j < size; j++) entries[places[j]] += factors[i] * factors[j] * matrices[j];
}
