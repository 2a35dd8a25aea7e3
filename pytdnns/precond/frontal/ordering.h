/* The order of elimination, by approximate minimum fill (Rothberg and Eisenstat, 1998).
 *
 * The matrix is a sum of dense cliques, at first the cells. To eliminate an unknown is to absorb its cliques into a new
 * one. All unknowns that no other clique has are eliminated with it, as the pivots of one front. */
#pragma once
#include "front.h"

typedef struct {
  int64_t start; /* of its members, in the pool */
  int size, pivots, parent;
  int outside, seen; /* how many members the clique `seen` lacks */
} Clique;

typedef struct {
  int *cliques, count;
  int seen, front;
  int twins; /* of the first among unknowns with the same cliques: their number. Of the others: zero */
  uint64_t hash;
  double degree;
} Unknown;

typedef struct {
  int unknowns, cliques;
  const char *kept; /* for each unknown: whether it is left for the root */
  Unknown *unknown;
  Clique *clique;
  int *pool, *by_hash;
  int64_t used, room;
  double *fill;
  int *best; /* a tournament: entry i is the better of 2i and 2i + 1, and the second half lists the unknowns */
} Graph;

static inline int *members(const Graph *g, int c) { return g->pool + g->clique[c].start; }

static void set_fill(Graph *g, int u, double fill) {
  if (g->fill[u] == fill) return;
  g->fill[u] = fill;
  for (int i = (g->unknowns + u) / 2; i; i /= 2) {
    const int left = g->best[2 * i], right = g->best[2 * i + 1];
    g->best[i] = g->fill[left] <= g->fill[right] ? left : right;
  }
}

static void count_outside(Graph *g, int c) {
  FOR(i, g->clique[c].size) {
    const Unknown *u = g->unknown + members(g, c)[i];
    FOR(k, u->count) {
      Clique *other = g->clique + u->cliques[k];
      if (other->seen != c) other->seen = c, other->outside = other->size;
      other->outside--;
    }
  }
}

/* Estimate, for each member of a clique, the entries that its elimination would add. Twins go together, which
 * makes them cheaper. */
static void estimate_fill(Graph *g, int c) {
  const int size = g->clique[c].size, *list = members(g, c);
  FOR(i, size) {
    Unknown *u = g->unknown + list[i];
    u->degree = u->hash = u->twins = 0, u->seen = c;
    if (g->kept[list[i]]) continue;
    FOR(k, u->count) {
      const uint64_t scrambled = (u->cliques[k] + 1) * 0x9e3779b97f4a7c15;
      u->hash += (scrambled ^ scrambled >> 29) * 0xbf58476d1ce4e5b9;
      if (u->cliques[k] != c) u->degree += g->clique[u->cliques[k]].outside;
    }
    int *first = g->by_hash + (u->hash >> 32) % g->unknowns;
    if (*first >= i || g->unknown[list[*first]].hash != u->hash) *first = i;
    g->unknown[list[*first]].twins++;
  }
  FOR(i, size) {
    const Unknown *u = g->unknown + list[i];
    set_fill(g, list[i], u->twins ? u->degree * (u->degree + 2 * (size - u->twins)) / sqrt(u->twins) : INFINITY);
  }
}

/* The pool must have room for all unknowns. */
static void eliminate_unknown(Graph *g, int chosen) {
  const int c = g->cliques++;
  Clique *new = g->clique + c;
  *new = (Clique){.start = g->used, .parent = NONE, .seen = NONE};
  int *list = members(g, c), left = 0;
  FOR(k, g->unknown[chosen].count) {
    const int old = g->unknown[chosen].cliques[k];
    FOR(i, g->clique[old].size) {
      const int u = members(g, old)[i];
      if (g->unknown[u].seen != c) g->unknown[u].seen = c, list[new->size++] = u;
    }
  }
  count_outside(g, c);
  FOR(i, new->size) {
    Unknown *u = g->unknown + list[i];
    int others = 0;
    FOR(k, u->count) {
      if (g->clique[u->cliques[k]].outside) u->cliques[others++] = u->cliques[k];
      else g->clique[u->cliques[k]].parent = c;
    }
    u->cliques[others] = c, u->count = others + 1;
    if (others || g->kept[list[i]]) list[left++] = list[i];
    else u->front = c, new->pivots++, set_fill(g, list[i], INFINITY);
  }
  g->used += new->size = left;
  estimate_fill(g, c);
}

/* Make cliques of the cells, whose lists may have repeats and negative entries. `lists` is as long as `dofs`. */
static void add_cells(Graph *g, int cells, const int64_t *start, const int *dofs, int *lists) {
  FOR(u, g->unknowns) {
    g->unknown[u] = (Unknown){.seen = NONE, .front = NONE};
    g->fill[u] = INFINITY, g->by_hash[u] = 0, g->best[g->unknowns + u] = u;
  }
  for (int i = g->unknowns - 1; i > 0; i--) g->best[i] = g->best[2 * i];
  FOR(c, cells) {
    g->clique[g->cliques++] = (Clique){.start = g->used, .parent = NONE, .seen = NONE};
    for (const int *u = dofs + start[c]; u < dofs + start[c + 1]; u++)
      if (*u >= 0 && g->unknown[*u].seen != c)
        g->unknown[*u].seen = c, g->unknown[*u].count++, g->pool[g->used++] = *u, g->clique[c].size++;
  }
  FOR(u, g->unknowns) g->unknown[u].cliques = lists, lists += g->unknown[u].count, g->unknown[u].count = 0;
  FOR(c, cells) FOR(i, g->clique[c].size) {
    Unknown *u = g->unknown + members(g, c)[i];
    u->cliques[u->count++] = c;
  }
  FOR(c, cells) count_outside(g, c), estimate_fill(g, c);
}

/* Returns 0 if memory ran out. */
static int eliminate_all(Graph *g) {
  while (g->unknowns && g->fill[g->best[1]] < INFINITY) {
    if (g->used + g->unknowns > g->room) {
      int *larger = realloc(g->pool, (g->room = 2 * g->room + g->unknowns) * sizeof(int));
      if (!larger) return 0;
      g->pool = larger;
    }
    eliminate_unknown(g, g->best[1]);
  }
  return 1;
}
