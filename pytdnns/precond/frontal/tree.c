/* From the cells' unknowns to the fronts, listed so that each follows its children. The last one is the root. */
#include "ordering.h"

/* To add an entry of an update to its parent takes as long as this many operations of an elimination. */
enum { COST_OF_ADDING = 24 };

typedef struct {
  int64_t count, unknowns, panels, updates[2]; /* the number of fronts, and the lengths of the arrays */
  Front *front;
  int *unknown;
} Tree;

/* Give a clique's pivots to its parent wherever the zeros that this brings cost less than its update would.
 * `host` gets the clique in whose front each one's pivots end up. */
static void merge_cliques(Graph *g, int cells, int *host) {
  const int root = g->cliques - 1;
  for (int c = cells; c < root; c++) {
    Clique *child = g->clique + c, *parent = g->clique + (child->parent = child->parent == NONE ? root : child->parent);
    const double rest = child->size, own = rest + child->pivots, joint = parent->size + parent->pivots + child->pivots;
    const double added = child->pivots * (joint - own) * (joint + own - child->pivots);
    host[c] = child->parent != root && added <= COST_OF_ADDING * rest * rest / 2 ? child->parent : c;
    if (host[c] != c) parent->pivots += child->pivots;
  }
  host[root] = root;
  for (int c = root - 1; c >= cells; c--) host[c] = host[host[c]];
}

/* Number the fronts depth first, from the end, which keeps few updates waiting. `number` starts as zeros. */
static void number_fronts(const Graph *g, int cells, const int *host, int *number, int *next, Tree *t) {
  const int root = g->cliques - 1;
  for (int c = cells; c < root; c++)
    if (host[c] == c) number[host[g->clique[c].parent]] += ++number[c]; /* the fronts of its subtree, for now */
  t->count = number[root] + 1, next[root] = number[root];
  for (int c = root - 1; c >= cells; c--)
    if (host[c] == c) {
      int *end = next + host[g->clique[c].parent], subtree = number[c];
      next[c] = number[c] = *end - 1, *end -= subtree;
    }
}

static void link_fronts(const Graph *g, int cells, const int *host, const int *number, Tree *t) {
  for (int c = g->cliques - 1; c >= cells; c--)
    if (host[c] == c) {
      const Clique *clique = g->clique + c;
      Front *f = t->front + number[c];
      *f = (Front){clique->size + clique->pivots, clique->pivots, NONE, NONE, t->unknowns};
      memcpy(t->unknown + f->unknowns + f->pivots, members(g, c), clique->size * sizeof(int));
      t->unknowns += f->size;
      if (clique->parent == NONE) continue;
      Front *parent = t->front + number[host[clique->parent]];
      f->sibling = parent->child, parent->child = number[c];
    }
}

/* Children and parents take turns between two stacks, so no update has to be moved. */
static void place_fronts(Tree *t, int *stack) {
  int64_t top[2] = {0};
  stack[t->count - 1] = 0;
  for (int n = t->count - 1; n >= 0; n--)
    for (int c = t->front[n].child; c != NONE; c = t->front[c].sibling) stack[c] = !stack[n];
  FOR(n, t->count) {
    Front *f = t->front + n;
    f->panel = t->panels, t->panels += panel_length(f);
    f->update = top[stack[n]], top[stack[n]] += update_length(f);
    if (top[stack[n]] > t->updates[stack[n]]) t->updates[stack[n]] = top[stack[n]];
    for (int c = f->child; c != NONE; c = t->front[c].sibling) top[stack[c]] -= update_length(t->front + c);
  }
  FOR(n, t->count) t->front[n].update += stack[n] * t->updates[0];
}

/* Cell c has dofs[start[c] : start[c + 1]]. The root's pivots are the `kept` unknowns. This leaves the pivots out of
 * the fronts' lists, and gives each unknown's front instead. Returns 0 if memory ran out. */
int grow_tree(Tree *t, int unknowns, const char *kept, int cells, const int64_t *start, const int *dofs, int *front_of) {
  const int64_t most = cells + unknowns + 1, listed = start[cells] + 1;
  Graph g = {unknowns, 0, kept, calloc(most, sizeof(Unknown)), calloc(most, sizeof(Clique)), calloc(listed, sizeof(int)),
             calloc(most, sizeof(int)), 0, listed, calloc(most, sizeof(double)), calloc(2 * most, sizeof(int))};
  int *lists = calloc(listed + 3 * most, sizeof(int));
  int enough = g.unknown && g.clique && g.pool && g.by_hash && g.fill && g.best && lists;
  if (enough) add_cells(&g, cells, start, dofs, lists), enough = eliminate_all(&g);
  if (enough) {
    int *host = lists + listed, *number = host + most, *spare = number + most;
    const int root = g.cliques++;
    g.clique[root].parent = NONE;
    FOR(u, unknowns) if (g.unknown[u].front == NONE) g.unknown[u].front = root, g.clique[root].pivots++;
    merge_cliques(&g, cells, host);
    number_fronts(&g, cells, host, number, spare, t);
    t->front = calloc(t->count, sizeof(Front)), t->unknown = calloc(g.used + most, sizeof(int));
    if ((enough = t->front && t->unknown)) link_fronts(&g, cells, host, number, t), place_fronts(t, spare);
    FOR(u, unknowns) front_of[u] = number[host[g.unknown[u].front]];
  }
  free(g.unknown), free(g.clique), free(g.pool), free(g.by_hash), free(g.fill), free(g.best), free(lists);
  return enough;
}

void free_tree(Tree *t) { free(t->front), free(t->unknown); }
