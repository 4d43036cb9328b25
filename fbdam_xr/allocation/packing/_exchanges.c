/* `Exchanges._best` and `Scores.of`, which explain it, under their names and without curves. */

#include "buffers.h"

#define OFFERS 7
#define SIDE (OFFERS + 1) /* the first is no pack */
#define CHOICES (SIDE * SIDE)

typedef struct {
    Size items, levels, households;
    double per_distance, per_short, per_square_short, for_any_shortfall, pressure;
    const double *baskets, *lower, *upper, *plain;
    const float *content, *per_target, *level, *sums, *floors, *least_coverage, *bonus;
} Search;

typedef struct {
    int64_t item[SIDE];
    double cost[SIDE];
} Offers;

static inline Offers offers(const Search *of, Size giver, Size taker, const float *keys) {
    const Size I = of->items, from = giver * (I + 1), to = taker * (I + 1);
    Offers found;
    float best[SIDE];
    int count = 1;
    for (int k = 0; k < SIDE; k++) found.item[k] = I, found.cost[k] = k ? INFINITY : 0;
    for (Size i = 0; i <= I; i++) {
        const int can = (of->baskets[from + i] >= of->lower[from + i] + 1) &
                        (of->baskets[to + i] + 1 <= of->upper[to + i]);
        if (i == I && !can) found.cost[0] = INFINITY;
        if (i == I || !can || (count == SIDE && keys[i] <= best[OFFERS])) continue;
        int at = count < SIDE ? count++ : OFFERS;
        for (; at > 1 && best[at - 1] < keys[i]; at--)
            best[at] = best[at - 1], found.item[at] = found.item[at - 1];
        best[at] = keys[i], found.item[at] = i;
    }
    for (int k = 1; k < count; k++) {
        const Size i = found.item[k];
        const double had = of->plain[from + i], gets = of->plain[to + i];
        found.cost[k] = of->per_distance * ((1 - 2 * (of->baskets[from + i] - had)) / (1 + had) +
                                            (1 + 2 * (of->baskets[to + i] - gets)) / (1 + gets));
        found.cost[k] += of->bonus[from + i] - of->bonus[to + i];
    }
    return found;
}

/* `comes` and `goes` are the offers' contents, by level and offer. */
static inline void score_of(const Search *of, Size who, float sign, const float *comes,
                            const float *goes, float *score, float *misses) {
    float worth[CHOICES], coverage[CHOICES], met[CHOICES], kept[CHOICES];
    for (int k = 0; k < SIDE; k++) { /* a few choices at a time, whose sums stay in registers */
        float a[SIDE] = {0}, b[SIDE] = {0}, c[SIDE] = {0}, d[SIDE] = {0};
        for (Size l = 0, at = who * of->levels; l < of->levels; l++, at++) {
            const float per_target = sign * of->per_target[at], level = of->level[at];
            const float *sums = of->sums + 4 * at, gone = goes[l * SIDE + k];
            EACH(SIDE) {
                float after = (comes[l * SIDE + h] - gone) * per_target + level;
                after = after < 1 ? after : 1;
                a[h] += after * sums[0], b[h] += after * sums[1];
                c[h] += after * sums[2], d[h] += after * sums[3];
            }
        }
        EACH(SIDE) {
            const int at = k * SIDE + h;
            worth[at] = a[h], coverage[at] = b[h], met[at] = c[h], kept[at] = d[h];
        }
    }
    const float least = of->least_coverage[who], floors = of->floors[who] - 1e-6f;
    const float per_short = (float)of->per_short, per_square = (float)of->per_square_short;
    const float for_any = (float)of->for_any_shortfall, pressure = (float)of->pressure;
    EACH(CHOICES) {
        const float below = coverage[h] < least ? least - coverage[h] : 0;
        misses[h] = (below > 0) | (met[h] < floors);
        score[h] = worth[h] - pressure * ((per_short + per_square * below) * below +
                                          for_any * misses[h] - kept[h]);
    }
}

/* Households are drawn at random, so the search would wait for memory most of its time. */
static inline void fetch(const Search *of, Size who) {
#ifdef __GNUC__
    const Size I = of->items + 1, L = of->levels;
#define AHEAD(array, count) \
    for (Size k = 0; k < (count); k += 64 / sizeof *(array)) \
        __builtin_prefetch((array) + who * (count) + k)
    AHEAD(of->baskets, I);
    AHEAD(of->lower, I);
    AHEAD(of->upper, I);
    AHEAD(of->plain, I);
    AHEAD(of->bonus, I);
    AHEAD(of->per_target, L);
    AHEAD(of->level, L);
    AHEAD(of->sums, 4 * L);
#endif
}

LOOPS void best_loop(const Search *of, Size pairs, const int64_t *who, const float *keys,
                     int64_t *items, double *gains, char *misses, float *scratch) {
    const Size I = of->items, L = of->levels;
    float *comes = scratch, *goes = scratch + L * SIDE;
    for (Size p = 0; p < pairs; p++) {
        const Size first = who[p], second = who[pairs + p];
        const Offers there = offers(of, first, second, keys + p * I);
        const Offers back = offers(of, second, first, keys + (pairs + p) * I);
        if (p + 1 < pairs) fetch(of, who[p + 1]), fetch(of, who[pairs + p + 1]);
        for (int k = 0; k < SIDE; k++)
            for (Size l = 0; l < L; l++) {
                comes[l * SIDE + k] = of->content[back.item[k] * L + l];
                goes[l * SIDE + k] = of->content[there.item[k] * L + l];
            }
        float score[2][CHOICES], missed[2][CHOICES];
        score_of(of, first, 1, comes, goes, score[0], missed[0]);
        score_of(of, second, -1, comes, goes, score[1], missed[1]);
        int best = 0;
        double most = -INFINITY;
        for (int c = 0; c < CHOICES; c++) {
            const double gain = -(there.cost[c / SIDE] + back.cost[c % SIDE]) +
                                (score[0][c] - score[0][0]) + (score[1][c] - score[1][0]);
            if (gain > most && there.item[c / SIDE] != back.item[c % SIDE]) most = gain, best = c;
        }
        gains[p] = most;
        items[p] = there.item[best / SIDE], items[pairs + p] = back.item[best % SIDE];
        misses[p] = missed[0][best] > 0, misses[pairs + p] = missed[1][best] > 0;
    }
}

static float *next_singles(Call *call, Size values) {
    return next_bytes(call, values * (Size)sizeof(float));
}

FUNCTION(best) {
    BEGIN(call);
    Search search, *of = &search;
    const Size I = of->items = (Size)next_number(&call), L = of->levels = (Size)next_number(&call);
    const Size H = of->households = (Size)next_number(&call), pairs = (Size)next_number(&call);
    if (next_number(&call) != OFFERS) fail(&call, "is another number of offers");
    of->per_distance = next_number(&call), of->per_short = next_number(&call);
    of->per_square_short = next_number(&call), of->for_any_shortfall = next_number(&call);
    of->pressure = next_number(&call);
    of->baskets = next_array(&call, H * (I + 1)), of->lower = next_array(&call, H * (I + 1));
    of->upper = next_array(&call, H * (I + 1)), of->plain = next_array(&call, H * (I + 1));
    of->content = next_singles(&call, (I + 1) * L), of->level = next_singles(&call, H * L);
    of->per_target = next_singles(&call, H * L), of->sums = next_singles(&call, H * L * 4);
    of->floors = next_singles(&call, H), of->least_coverage = next_singles(&call, H);
    of->bonus = next_singles(&call, H * (I + 1));
    const int64_t *who = next_bytes(&call, 2 * pairs * sizeof(int64_t));
    for (Size p = 0; !call.failed && p < 2 * pairs; p++)
        if (who[p] < 0 || who[p] >= H) fail(&call, "is no household");
    const float *keys = next_singles(&call, 2 * pairs * I);
    int64_t *items = next_bytes(&call, 2 * pairs * sizeof(int64_t));
    double *gains = next_array(&call, pairs);
    char *misses = next_bytes(&call, 2 * pairs);
    float *scratch = (float *)scratch_for(&call, L * SIDE);
    WITHOUT_THE_LOCK(call, best_loop(of, pairs, who, keys, items, gains, misses, scratch));
    free(scratch);
    return end_with_none(&call);
}

static PyMethodDef functions[] = {LISTED(best), {NULL, NULL, 0, NULL}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_exchanges", NULL, 0, functions};

PyMODINIT_FUNC PyInit__exchanges(void) { return PyModuleDef_Init(&definition); }
