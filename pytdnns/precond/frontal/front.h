/* A front is a dense symmetric matrix on some unknowns. Its first ones, the pivots, are eliminated in it. What that
 * leaves on the others, its update, is added to a later front, its parent. tree.py mirrors the structure. */
#pragma once
#include <stdlib.h>
#include <string.h>

#include "lanes.h"

enum { TILE = 2 * LANES, NONE = -1 };

typedef struct {
  int64_t size, pivots;
  int64_t child, sibling; /* the first front whose parent this is, and the next one with this one's parent */
  int64_t unknowns, panel, update; /* where each starts in its array */
} Front;

static inline int64_t padded(int64_t rows) { return (rows + TILE - 1) / TILE * TILE; }

/* The panel is the pivots' columns. It is stored TILE rows at a time, as the products want to read it. */
static inline int64_t panel_length(const Front *f) { return padded(f->size) * f->pivots; }

static inline int64_t in_panel(const Front *f, int row, int column) {
  return (row / TILE * f->pivots + column) * TILE + row % TILE;
}

/* The update is stored by columns. */
static inline int64_t update_length(const Front *f) { return padded(f->size) * (f->size - f->pivots); }

static inline int64_t in_update(const Front *f, int row, int column) {
  return (column - f->pivots) * padded(f->size) + row;
}
