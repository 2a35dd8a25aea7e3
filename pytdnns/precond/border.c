/* Copies rows of a parallel AIJ matrix, for the ranks whose patches have them. INDEX is PetscInt. */
#include <stdint.h>
#include <string.h>

/* Write one part of some rows, with `width` bytes for each entry, so that the part of row i ends at ends[i]. */
void copy_rows(int64_t count, const int64_t *rows, const int64_t *ends, const INDEX *start, const char *source,
               int64_t width, char *target) {
  for (int64_t i = 0; i < count; i++) {
    const int64_t length = start[rows[i] + 1] - start[rows[i]];
    memcpy(target + width * (ends[i] - length), source + width * start[rows[i]], width * length);
  }
}
