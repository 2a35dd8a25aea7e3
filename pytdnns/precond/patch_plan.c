/* Orders each patch's unknowns by minimum degree, and finds which tiles of its factors fill in. */
#include "patches.h"

#define DENSE 24 /* a patch of up to this many unknowns is not worth ordering */
#define HAS(set, i) ((set)[(i) >> 6] >> ((i) & 63) & 1)
#define PUT(set, i) ((set)[(i) >> 6] |= UINT64_C(1) << ((i) & 63))
#define DROP(set, i) ((set)[(i) >> 6] &= ~(UINT64_C(1) << ((i) & 63)))
#define EACH_MEMBER(i, set) \
  FOR(word_##i, words) \
  for (uint64_t left_##i = (set)[word_##i], i; left_##i && (i = 64 * word_##i + __builtin_ctzll(left_##i), 1); \
       left_##i &= left_##i - 1)

typedef uint64_t Word;

static inline int members(const Word *set, int words) {
  int count = 0;
  FOR(w, words) count += __builtin_popcountll(set[w]);
  return count;
}

void mark_like_rows(const Patches *p, uint8_t *like_previous) {
  for (int64_t r = 1; r < p->rows; r++) {
    const INDEX length = row_length(p, r), *columns = p->columns + p->row_start[r];
    like_previous[r] = length == row_length(p, r - 1) && !memcmp(columns, columns - length, length * sizeof(INDEX));
  }
}

/* Give the runs their slots, and return the number of groups. `graph` is left with each run's later neighbours. */
static int assign_slots(Run *runs, int count, int dense, Word *graph, int words, int *degrees) {
  int slot = 0, last_degree = 0, last = -1;
  FOR(i, count) degrees[i] = members(graph + i * words, words);
  FOR(turn, count) {
    int next = 0;
    FOR(i, count) next = degrees[i] < degrees[next] ? i : next;
    const Word *neighbours = graph + next * words;
    const int same_fill = last >= 0 && HAS(graph + last * words, next) && degrees[next] == last_degree - 1;
    if (!dense && !same_fill && slot % 4 + runs[next].count > 4) slot = (slot + 3) & ~3;
    runs[next].slot = slot, slot += runs[next].count;
    last = next, last_degree = degrees[next], degrees[next] = INT32_MAX;
    EACH_MEMBER(i, neighbours) {
      Word *theirs = graph + i * words;
      FOR(w, words) theirs[w] |= neighbours[w];
      DROP(theirs, i), DROP(theirs, next);
      degrees[i] = members(theirs, words);
    }
  }
  return (slot + 3) / 4;
}

/* Write the patch's plan, and return its length. `tiles` has a row of bits for each group. */
static int64_t write_plan(Patch *patch, const Run *runs, const Word *graph, int run_words, Word *tiles, int *filled,
                          uint16_t *plan) {
  const int groups = patch->groups, group_words = (groups + 63) / 64;
  memset(tiles, 0, (groups + 1) * group_words * sizeof(Word));
  memset(filled, 0, groups * sizeof(int));
  FOR(i, patch->runs) {
    Word *touched = tiles + groups * group_words;
    const int first = runs[i].slot / 4, last = (runs[i].slot + runs[i].count - 1) / 4, words = run_words;
    memset(touched, 0, group_words * sizeof(Word));
    EACH_MEMBER(j, graph + i * words)
      for (int g = runs[j].slot / 4; 4 * g < runs[j].slot + runs[j].count; g++) PUT(touched, g);
    for (int g = first; g <= last; g++) PUT(touched, g);
    for (int g = first; g <= last; g++) FOR(w, group_words) tiles[g * group_words + w] |= touched[w];
    FOR(r, runs[i].count) filled[(runs[i].slot + r) / 4]++;
  }
  uint16_t *end = plan;
  const int words = group_words;
  patch->numbers = 0;
  FOR(g, groups) {
    uint16_t *head = end;
    end += 2;
    EACH_MEMBER(j, tiles + g * words) if (j > g) *end++ = j;
    head[0] = filled[g], head[1] = end - head - 2;
    patch->numbers += 4 * head[0] * head[1];
    if (head[1]) FOR(w, words) tiles[head[2] * words + w] |= tiles[g * words + w]; /* fill goes to the parent */
  }
  return end - plan;
}

/* Plan patches from `first` on, while `plans` has `room`. Patch i has the ascending dofs[start[i] : start[i + 1]].
 * Its runs follow those of the patch before, and its plan's offset is counted from `planned`. `place` is zero, with an
 * entry for each unknown. Returns the patch that is next, or -1 if memory ran out. `used` takes the plans' length. */
int64_t plan_patches(Patches *p, const int64_t *start, const int32_t *dofs, const uint8_t *like_previous,
                     int32_t *place, int64_t first, int64_t planned, int64_t room, int64_t *used) {
  int64_t widest = 0, index = first;
  for (int64_t i = first; i < p->count; i++) widest = start[i + 1] - start[i] > widest ? start[i + 1] - start[i] : widest;
  const int64_t bits = (widest + 1) * (widest / 64 + 1); /* there are no more runs or groups than unknowns */
  Word *graph = malloc(2 * bits * sizeof(Word));
  int *work = malloc((widest + 1) * sizeof(int));
  if (!graph || !work) return free(graph), free(work), -1;
  for (*used = 0; index < p->count; index++) {
    Patch *patch = p->patches + index;
    const int32_t *mine = dofs + start[index];
    const int64_t size = start[index + 1] - start[index];
    if (*used + size * (size + 5) / 2 > room) break;
    patch->first_run = index ? patch[-1].first_run + patch[-1].runs : 0;
    Run *runs = p->runs + patch->first_run;
    int count = 0;
    FOR(i, size) {
      if (!i || mine[i] != mine[i - 1] + 1 || !like_previous[mine[i]]) runs[count++] = (Run){mine[i], 0, 0};
      runs[count - 1].count++, place[mine[i]] = count;
    }
    const int words = (count + 63) / 64;
    memset(graph, 0, count * words * sizeof(Word));
    FOR(i, count) {
      const INDEX *columns = p->columns + p->row_start[runs[i].row];
      FOR(e, row_length(p, runs[i].row)) {
        const int j = place[columns[e]] - 1;
        if (j >= 0 && j != i) PUT(graph + i * words, j);
      }
    }
    FOR(i, size) place[mine[i]] = 0;
    patch->runs = count, patch->plan = planned + *used;
    patch->groups = assign_slots(runs, count, size <= DENSE, graph, words, work);
    p->most_groups = patch->groups > p->most_groups ? patch->groups : p->most_groups;
    *used += write_plan(patch, runs, graph, words, graph + bits, work, p->plans + *used);
  }
  return free(graph), free(work), index;
}
