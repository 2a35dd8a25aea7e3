/* The entry points of the cell kernels. DIM, AXISYMMETRIC and LACKS_CONSTANTS are constants; the rest of the
 * cell type, the order and the material are data. */
#include "cell.h"
#include "fit.h"

static int for_each_batch(const Tables *t, const Arguments *given, void (*kernel)(Batch *)) {
  Batch b = {.given = given};
  lay_out(&b, t, (real *)given->scratch);
  for (b.cell = given->first; b.cell < given->last && !b.status; b.cell += LANES) {
    b.used = MIN(LANES, given->last - b.cell);
    fetch_geometry(&b);
    set_geometry(&b);
    kernel(&b);
  }
  return b.status;
}

int equations(const Tables *t, const Arguments *given) { return for_each_batch(t, given, cell_equations); }

int fit(const Tables *t, const Arguments *given) { return for_each_batch(t, given, fit_nodes); }

int check_mesh(const Tables *t, const Arguments *given) { return for_each_batch(t, given, check_volumes); }

int64_t scratch_bytes(const Tables *t) { return lay_out(&(Batch){0}, t, 0); }
