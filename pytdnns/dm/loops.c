/* Loops over mesh points, for the PETSc functions that take one point at a time. INDEX is PetscInt. */
#include <stdint.h>

int set_each(int (*set)(void *, INDEX, INDEX), void *object, int64_t count, const int64_t *values) {
  int error = 0;
  for (int64_t point = 0; point < count && !error; point++) error = set(object, point, values[point]);
  return error;
}

int set_each_field(int (*set)(void *, INDEX, INDEX, INDEX), void *object, int64_t count, const int64_t *values,
                   int field) {
  int error = 0;
  for (int64_t point = 0; point < count && !error; point++) error = set(object, point, field, values[point]);
  return error;
}

/* Each point takes the start of its row. */
int set_each_row(int (*set)(void *, INDEX, const INDEX *), void *object, int64_t count, const INDEX *rows, int width) {
  int error = 0;
  for (int64_t point = 0; point < count && !error; point++) error = set(object, point, rows + point * width);
  return error;
}

int get_each(int (*get)(void *, INDEX, INDEX *), void *object, int64_t count, INDEX *values) {
  int error = 0;
  for (int64_t point = 0; point < count && !error; point++) error = get(object, point, values + point);
  return error;
}

static int64_t root_of(int64_t *parent, int64_t point) {
  while (parent[point] != point) point = parent[point] = parent[parent[point]];
  return point;
}

/* Union-find: join the points of each row. Afterwards, joined points have the same parent. */
void join_rows(int64_t *parent, int64_t points, const int64_t *rows, int64_t count, int width) {
  for (const int64_t *row = rows; row < rows + count * width; row += width)
    for (int i = 1; i < width; i++) {
      const int64_t first = root_of(parent, row[0]), other = root_of(parent, row[i]);
      parent[first > other ? first : other] = first > other ? other : first;
    }
  for (int64_t point = 0; point < points; point++) parent[point] = root_of(parent, point);
}
