/* Loops over mesh points, for the PETSc functions that take one point at a time. INDEX is PetscInt. */
#include <stdint.h>

int set_each(int (*set)(void *, INDEX, INDEX), void *object, int64_t first, int64_t count, const int64_t *values) {
  int error = 0;
  for (int64_t n = 0; n < count && !error; n++) error = set(object, first + n, values[n]);
  return error;
}

int set_each_field(int (*set)(void *, INDEX, INDEX, INDEX), void *object, int64_t first, int64_t count,
                   const int64_t *values, int field) {
  int error = 0;
  for (int64_t n = 0; n < count && !error; n++) error = set(object, first + n, field, values[n]);
  return error;
}

int set_each_row(int (*set)(void *, INDEX, const INDEX *), void *object, int64_t first, int64_t count,
                 const INDEX *rows, int width) {
  int error = 0;
  for (int64_t n = 0; n < count && !error; n++) error = set(object, first + n, rows + n * width);
  return error;
}

int get_each(int (*get)(void *, INDEX, INDEX *), void *object, int64_t first, int64_t count, INDEX *values) {
  int error = 0;
  for (int64_t n = 0; n < count && !error; n++) error = get(object, first + n, values + n);
  return error;
}

typedef int (*Closure)(void *, INDEX, int, INDEX *, INDEX **);

/* The vertices in each cell's transitive closure, in PETSc's order. They are the points from `first` up to `last`. */
int closure_vertices(Closure get, Closure restore, void *plex, int64_t first, int64_t last, int64_t count,
                     const int64_t *cells, int width, int64_t *vertices) {
  for (int64_t n = 0; n < count; n++) {
    INDEX size, *closure = 0;
    int error = get(plex, cells[n], 1, &size, &closure);
    if (error) return error;
    for (INDEX i = 0, found = 0; i < size && found < width; i++)
      if (first <= closure[2 * i] && closure[2 * i] < last) vertices[n * width + found++] = closure[2 * i];
    if ((error = restore(plex, cells[n], 1, &size, &closure))) return error;
  }
  return 0;
}

typedef struct {
  int (*cone_size)(void *, INDEX, INDEX *);
  int (*cone)(void *, INDEX, const INDEX **);
  void *plex;
  const int64_t *numbers; /* the global number of each point that is a vertex, else -1 */
  const int64_t *column;  /* the entity of the reference cell that has each set of corners, else -1 */
  int corners, error;
} Walk;

/* Enter a point and all below it in a cell's row of `points`. Return the cell's corners that it has, as bits. */
static unsigned descend(Walk *walk, INDEX point, const int64_t *vertices, int64_t *points) {
  unsigned bits = 0;
  if (walk->numbers[point] >= 0) {
    for (int i = 0; i < walk->corners; i++) bits |= (unsigned)(vertices[i] == walk->numbers[point]) << i;
  } else {
    INDEX size;
    const INDEX *cone;
    if (walk->error || (walk->error = walk->cone_size(walk->plex, point, &size)) ||
        (walk->error = walk->cone(walk->plex, point, &cone)))
      return 0;
    for (INDEX i = 0; i < size; i++) bits |= descend(walk, cone[i], vertices, points);
  }
  if (walk->column[bits] >= 0) points[walk->column[bits]] = point;
  return bits;
}

/* Each cell's closure, in the order of the reference cell whose corners are the cell's row of `vertices`. */
int ordered_closures(void *cone_size, void *cone, void *plex, const int64_t *numbers, const int64_t *column,
                     int corners, int entities, int64_t count, const int64_t *cells, const int64_t *vertices,
                     int64_t *points) {
  Walk walk = {cone_size, cone, plex, numbers, column, corners, 0};
  for (int64_t n = 0; n < count && !walk.error; n++)
    descend(&walk, cells[n], vertices + n * corners, points + n * entities);
  return walk.error;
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
