/* Overlapping patches of a symmetric CSR matrix, each with a sparse L D Lᵀ of its own. INDEX is PetscInt,
 * and ENTRY is double or float.
 *
 * A patch's unknowns are put into slots in their order of elimination, and four slots make a group. Some slots stay
 * empty, so that the unknowns of one edge or face seldom straddle two groups. Lᵀ is kept in tiles, whose rows are the
 * unknowns of one group and whose columns are the slots of another. Only tiles that can be nonzero are kept. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define FOR(i, n) for (int i = 0; i < (n); i++)

/* Successive rows with the same columns, which go into successive slots. */
typedef struct {
  int32_t row;
  uint16_t count, slot;
} Run;

typedef struct {
  int64_t first_run, plan, factors; /* offsets into the three arrays below */
  int32_t runs, groups;
  int32_t halved; /* whether its tiles are in half precision */
  int32_t numbers; /* in its tiles off the diagonal */
} Patch;

typedef struct {
  int64_t rows, unknowns; /* the unknowns after the first `rows` are only read */
  const INDEX *row_start, *columns;
  const ENTRY *entries;
  int64_t count, most_groups;
  Patch *patches;
  Run *runs;
  uint16_t *plans; /* for each group: its unknowns, the number of its tiles off the diagonal, and their groups */
  char *factors;   /* for each group: the diagonal tile, with 1 / D on its diagonal, and then the others */
} Patches;

static inline INDEX row_length(const Patches *p, int64_t row) { return p->row_start[row + 1] - p->row_start[row]; }
