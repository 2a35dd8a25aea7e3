/* What Python hands to the kernels. tables.py and kernel.py mirror these structures and explain their arrays.
 *
 * At a quadrature point a cell's dofs amount to NY numbers, the features: NS components of the stress (or of the
 * lifted strain), then those of the displacement's curl, then those of the potential's gradient, all on the reference
 * cell. A material sees NZ numbers: C, E and theta = ln J. Dofs are numbered stress, tangential, normal, potential. */
#pragma once
#include "lanes.h"

enum { NS = DIM * (DIM + 1) / 2, NM = DIM * DIM, NY = NM + DIM, FIELD = 6, THETA = 9, NZ = 10 };
enum { STRESS = NZ, GRADIENT = STRESS + 6, CARRIED = GRADIENT + 9, OUTPUTS = 9 };
enum { INVERTED = 1, PAST_LIMIT = 2, SINGULAR = 4 };

typedef struct {
  int points, facets, facet_points, nodes, stresses, tangentials, mechanical, dofs, interior, pressures, fixed_frames;
  const int *first, *count, *table_start, *facet_component, *interior_first;
  const double *features, *weights, *frames, *dual_frames, *slopes, *curvatures, *displacements, *strains;
  const double *potentials, *stress_slopes, *facet_normals, *facet_weights, *facet_stresses, *traces, *pressure_basis;
} Tables;

typedef void Law(const double *parameters, const real *data, const real z[NZ], real *energy, real gradient[NZ],
                 real hessian[NZ][NZ]);

/* Arrays have a row for each cell, and may be NULL: inputs then count as zero, and outputs are not computed. */
typedef struct {
  int64_t first, last;
  Law *law;
  const double *parameters, *nodes, *motion, *state, *change, *carried, *loads;
  double *lifting, *residual, *updated, *outputs, *matrix, *extension, *scratch;
  double stabilisation, bulk_limit;
  int small_strain, plain_compliance;
} Job;
