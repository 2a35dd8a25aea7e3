/* The entry points of the cell kernels. DIM is the only constant: cell type, order and material are data. */
#include "lifted.h"
#include "spatial.h"

static int for_each_batch(const Tables *t, const Job *job, void (*kernel)(Batch *)) {
  Batch b = {.job = job};
  lay_out(&b, t, (real *)job->scratch);
  for (b.cell = job->first; b.cell < job->last && !b.status; b.cell += LANES) {
    b.used = MIN(LANES, job->last - b.cell);
    fetch_geometry(&b);
    set_geometry(&b);
    kernel(&b);
    if (!job->residual) continue;
    integrate_loads(&b);
    store_residual(&b);
    if (job->matrix) store_matrix(&b);
  }
  return b.status;
}

int spatial(const Tables *t, const Job *job) { return for_each_batch(t, job, spatial_batch); }

int lifted(const Tables *t, const Job *job) { return for_each_batch(t, job, lifted_batch); }

int lifting(const Tables *t, const Job *job) { return for_each_batch(t, job, lifting_batch); }

int64_t scratch_bytes(const Tables *t) { return lay_out(&(Batch){0}, t, 0); }
