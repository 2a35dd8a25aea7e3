/* What Python hands to the kernels. tables.py and kernel.py mirror these structures and explain their arrays.
 * reference.py states the same equations in NumPy; read it first.
 *
 * A cell's dofs are numbered stress, tangential displacement, normal displacement, potential. At a quadrature point
 * they amount to a few numbers on the reference cell, the features:
 *
 *   from 0      NS components of the stress
 *   from SPIN   the displacement's curl
 *   from SLOPE  the potential's gradient
 *   from EXCESS a change of volume and a pressure, where the stress lacks the constants: see patch.h
 *   from VALUE  the displacement itself, for the mass and the hoop strain
 *   from STRAIN its symmetric gradient, for the penalty on incompatible strain
 *
 * A material sees NZ numbers: C, then E from FIELD on, and theta = ln J. */
#pragma once
#include "lanes.h"

enum { NS = DIM * (DIM + 1) / 2, NM = DIM * DIM };
enum { SPIN = NS, SLOPE = NM, EXCESS = SLOPE + DIM, PRESSURE, VALUE = EXCESS + 2 * LACKS_CONSTANTS };
enum { STRAIN = VALUE + DIM, FEATURES = STRAIN + NS };
enum { SEEN = AXISYMMETRIC ? STRAIN : VALUE }; /* the features that the material depends on */
enum { FIELD = 6, THETA = 9, NZ = 10 };
enum { STRESS = NZ, GRADIENT = STRESS + 6, LINEARISATION = GRADIENT + 9, OUTPUTS = 9 };
enum { INVERTED = 1, PAST_LIMIT = 2, SINGULAR = 4, MESH_INVERTED = 8 };

typedef struct {
  int points, facets, facet_points, bulges, nodes, stresses, tangentials, mechanical, dofs, interior, fixed_frames;
  const int *first, *count, *table_start, *facet_component, *interior_first;
  const double *features, *weights, *frames, *dual_frames, *shapes, *slopes, *curvatures, *displacements, *strains;
  const double *potentials, *stress_slopes, *facet_normals, *facet_weights, *facet_stresses, *traces, *bulge_weights;
} Tables;

typedef void Law(const double *parameters, const real *data, const real z[NZ], real *energy, real gradient[NZ],
                 real hessian[NZ][NZ]);

/* Arrays have a row for each cell, and may be NULL: inputs then count as zero, and outputs are not computed. */
typedef struct {
  int64_t first, last;
  Law *law;
  const double *parameters, *nodes, *motion, *change, *linearisation, *loads, *law_data, *mass, *penalties, *added;
  const double *extra_response;
  const int64_t *added_rows;
  double *residual, *updated, *outputs, *matrix, *extension, *fitted, *scratch;
  double shear_modulus, stabilisation, bulk_limit;
  int data_width, small_strain, plain_compliance;
} Arguments;
