/* The arithmetic of `households.py` and `elimination.py`, which explain it, under their names.

Every array ends in the household h, and every inner loop is over h. `compiled.py` makes the calls.
*/

#include "buffers.h"

typedef struct {
    Size items, capped, nutrients, pieces, sums, H;
    /* The first row of each family, or -1, and of each variable. */
    Size lower, upper, full, floor, nonnegative, understated, spanning, rows, u, c, variables;
    const int64_t *nutrient;
    const double *content, *bulk, *mass, *size, *claims, *per_need, *pair_cap, *basket_cap;
    const double *pair_floor, *basket_floor, *priority;
} Batch;

typedef struct {
    double *z_with_t, *d_with_t, *d_inverse, *coupling, *z_inverse;
    double *under, *together, *u_alone, *c_alone, *u_with_floors, *inverse, *inverse_root;
} Factor;

typedef struct {
    double *residual, *change, *spanning;
} Solution;

#define ROW(array, row) ((array) + (Size)(row) * H)
#define SIZES \
    const Size I = of->items, D = of->capped, N = of->nutrients, n = of->sums, m = n + 2, H = of->H; \
    (void)I, (void)D, (void)N, (void)m
#define TRIANGLE(row, column) ((row) * ((row) + 1) / 2 + (column))

static Batch next_batch(Call *call) {
    Batch batch = {0}, *of = &batch;
    const int64_t *layout = next_bytes(call, 10 * sizeof(int64_t));
    if (call->failed) return batch;
    of->items = layout[0], of->capped = layout[1], of->nutrients = layout[2];
    of->pieces = layout[3], of->sums = layout[4], of->H = layout[5];
    SIZES;
    Size next = 3 * D;
#define TAKE(is_there, count) ((is_there) ? (next += (count)) - (count) : -1)
    of->lower = TAKE(layout[6], I), of->upper = TAKE(layout[7], I);
    of->full = TAKE(1, N), of->floor = TAKE(1, N);
    of->nonnegative = TAKE(layout[8], N), of->understated = TAKE(layout[9], N);
    of->spanning = next, of->rows = next + m;
    of->u = I + D, of->c = of->u + N, of->variables = of->c + N;
    of->nutrient = next_bytes(call, of->pieces * sizeof(int64_t));
    of->content = next_array(call, n * I), of->bulk = next_array(call, D);
    of->mass = next_array(call, H), of->size = next_array(call, H);
    of->claims = next_array(call, I * H), of->per_need = next_array(call, n * H);
    of->pair_cap = next_array(call, D * H), of->basket_cap = next_array(call, D * H);
    of->pair_floor = next_array(call, 2 * N * H), of->basket_floor = next_array(call, 2 * H);
    of->priority = next_array(call, N * H);
    return batch;
}

static Factor next_factor(Call *call, const Batch *of) {
    SIZES;
    double *cells = next_array(call, (4 * D + I) * H), *pairs = next_array(call, 6 * N * H);
    double *spanning = next_array(call, (m + TRIANGLE(m, 0)) * H);
    if (call->failed) return (Factor){0};
    return (Factor){
        cells, ROW(cells, D), ROW(cells, 2 * D), ROW(cells, 3 * D), ROW(cells, 4 * D),
        pairs, ROW(pairs, N), ROW(pairs, 2 * N), ROW(pairs, 3 * N), ROW(pairs, 4 * N),
        spanning, ROW(spanning, m),
    };
}

static Solution next_solution(Call *call, const Batch *of) {
    Solution state;
    state.residual = next_array(call, of->variables * of->H);
    state.change = next_array(call, of->variables * of->H);
    state.spanning = next_array(call, (of->sums + 2) * of->H);
    return state;
}

/* Products: a few households at a time, so that their sums stay in registers. */

#define IN_BLOCKS(term) \
    Size first = 0; \
    BLOCKS_OF(24, term) BLOCKS_OF(8, term) BLOCKS_OF(1, term)
#define BLOCKS_OF(width, term) \
    for (; first + width <= H; first += width) { \
        double sum[width] = {0}; \
        for (Size k = 0; k < count; k++) \
            for (int h = 0; h < width; h++) sum[h] += term; \
        EACH(width) out[first + h] = sum[h]; \
    }

/* out = Σ_k weights[k · step] · rows[k] */
static inline void combine(double *out, const double *weights, Size step, const double *rows,
                           Size count, Size H) {
    IN_BLOCKS(weights[k * step] * rows[k * H + first + h])
}

/* out = Σ_k left[k] · right[k] */
static inline void multiply(double *out, const double *left, const double *right, Size count,
                            Size H) {
    IN_BLOCKS(left[k * H + first + h] * right[k * H + first + h])
}

static inline double dot(const double *left, const double *right, Size H) {
    double sum = 0;
    REDUCING(H, + : sum) sum += left[h] * right[h];
    return sum;
}

/* The households' rows */

static inline void cell_rows(const Batch *of, const double *v, const double *shared, double *out) {
    SIZES;
    for (Size i = 0; i < D; i++) {
        const double *z = ROW(v, i), *d = ROW(v, I + i), t = shared[i];
        const double *claims = ROW(of->claims, i), *cap = ROW(of->pair_cap, i);
        EACH(H) {
            double excess = z[h] - t * claims[h];
            ROW(out, i)[h] = excess - d[h];
            ROW(out, D + i)[h] = -(excess + d[h]);
            ROW(out, 2 * D + i)[h] = d[h] - cap[h] * t;
        }
    }
    if (of->lower >= 0) EACH(I * H) ROW(out, of->lower)[h] = -v[h];
    if (of->upper >= 0) EACH(I * H) ROW(out, of->upper)[h] = v[h];
    const double *u = ROW(v, of->u), *c = ROW(v, of->c), mean = shared[D], slack = shared[D + 1];
    const double *on_mean = of->pair_floor, *on_slack = ROW(on_mean, N);
    EACH(N * H) {
        ROW(out, of->full)[h] = c[h];
        ROW(out, of->floor)[h] = mean * on_mean[h] + slack * on_slack[h] - u[h];
    }
    if (of->nonnegative >= 0) EACH(N * H) ROW(out, of->nonnegative)[h] = -u[h];
    if (of->understated >= 0) EACH(N * H) ROW(out, of->understated)[h] = u[h] - c[h];
}

/* `shared` may be NULL, for 0. `temporary` has one row. */
static inline void spanning_rows(const Batch *of, const double *v, const double *shared,
                                 double *out, double *temporary) {
    SIZES;
    for (Size s = 0; s < n; s++) {
        double *row = ROW(out, s);
        combine(row, of->content + s * I, 1, v, I, H);
        EACH(H) row[h] *= -ROW(of->per_need, s)[h];
        if (s < of->pieces) EACH(H) row[h] += ROW(v, of->c + of->nutrient[s])[h];
    }
    double *floor = ROW(out, n), *cap = ROW(out, n + 1), each = -1.0 / N;
    combine(floor, &each, 0, ROW(v, of->u), N, H);
    combine(cap, of->bulk, 1, ROW(v, I), D, H);
    if (!shared) return;
    combine(temporary, shared, 1, of->basket_cap, D, H);
    EACH(H) {
        floor[h] += shared[D] * of->basket_floor[h] + shared[D + 1] * of->basket_floor[H + h];
        cap[h] -= temporary[h];
    }
}

static inline void by_nutrient(const Batch *of, const double *sums, Size step, double *out) {
    SIZES;
    memset(out, 0, N * H * sizeof(double));
    for (Size s = 0; s < of->pieces; s++) EACH(H) ROW(out, of->nutrient[s])[h] += sums[s * step + h];
}

/* `temporary` has a row for each sum. */
static inline void spanning_residual(const Batch *of, const double *y, double *out,
                                     double *temporary) {
    SIZES;
    EACH(n * H) temporary[h] = -of->per_need[h] * y[h];
    for (Size i = 0; i < I; i++) combine(ROW(out, i), of->content + i, I, temporary, n, H);
    for (Size i = 0; i < D; i++) EACH(H) ROW(out, I + i)[h] = of->bulk[i] * ROW(y, n + 1)[h];
    for (Size k = 0; k < N; k++) EACH(H) ROW(out, of->u + k)[h] = ROW(y, n)[h] * (-1.0 / N);
    by_nutrient(of, y, H, ROW(out, of->c));
}

/* out = given + Gᵀ·y, of the rows that do not span cells. */
static inline void add_cell_residual(const Batch *of, const double *given, const double *y,
                                     double *out) {
    SIZES;
    const Size cells = I * H, u = of->u * H, c = of->c * H;
    EACH(D * H) {
        double above = y[h], below = ROW(y, D)[h];
        out[h] = given[h] + above - below;
        out[cells + h] = given[cells + h] + ROW(y, 2 * D)[h] - above - below;
    }
    EACH((I - D) * H) ROW(out, D)[h] = ROW(given, D)[h];
    if (of->lower >= 0) EACH(cells) out[h] -= ROW(y, of->lower)[h];
    if (of->upper >= 0) EACH(cells) out[h] += ROW(y, of->upper)[h];
    EACH(N * H) {
        out[u + h] = given[u + h] - ROW(y, of->floor)[h];
        out[c + h] = given[c + h] + ROW(y, of->full)[h];
    }
    if (of->nonnegative >= 0) EACH(N * H) out[u + h] -= ROW(y, of->nonnegative)[h];
    if (of->understated >= 0) EACH(N * H) {
        out[u + h] += ROW(y, of->understated)[h];
        out[c + h] -= ROW(y, of->understated)[h];
    }
}

static inline void on_shared(const Batch *of, const double *y, const double *spanning,
                             double *out) {
    SIZES;
    const double *on_floor = ROW(spanning, n), *on_cap = ROW(spanning, n + 1), *mass = of->mass;
    for (Size i = 0; i < D; i++) {
        double sum = 0;
        REDUCING(H, + : sum)
            sum += mass[h] * ((ROW(y, D + i)[h] - ROW(y, i)[h]) * ROW(of->claims, i)[h] -
                              ROW(y, 2 * D + i)[h] * ROW(of->pair_cap, i)[h] -
                              on_cap[h] * ROW(of->basket_cap, i)[h]);
        out[i] = sum;
    }
    for (Size f = 0; f < 2; f++) {
        double sum = 0;
        REDUCING(H, + : sum) sum += mass[h] * on_floor[h] * ROW(of->basket_floor, f)[h];
        for (Size k = 0; k < N; k++)
            REDUCING(H, + : sum)
                sum += mass[h] * ROW(y, of->floor + k)[h] * ROW(of->pair_floor, f * N + k)[h];
        out[D + f] = sum;
    }
}

static inline void totals_of(const Batch *of, const double *v, double *out) {
    SIZES;
    const double *mass = of->mass;
    for (Size i = 0; i < I + D; i++) {
        double sum = 0;
        REDUCING(H, + : sum) sum += mass[h] * of->size[h] * ROW(v, i)[h];
        out[i] = sum;
    }
    double weighted = 0, covered = 0;
    for (Size k = 0; k < N; k++) {
        out[of->u + k] = dot(ROW(v, of->u + k), mass, H);
        covered += dot(ROW(v, of->c + k), mass, H);
        REDUCING(H, + : weighted)
            weighted += mass[h] * ROW(of->priority, k)[h] * ROW(v, of->u + k)[h];
    }
    out[of->c] = weighted, out[of->c + 1] = covered;
}

/* The factors */

typedef struct {
    const double *scaling, *regularisation, *content_products;
    const char *pinned;
    const int64_t *position; /* for z, d and t by item: its row in the root, or -1 */
    Size linked;
    double rounding;
    double *diagonals, *by_nutrient, *block;
    void *root; /* to fill from the column `offset` */
    Size width, offset;
    int is_single;
    /* scratch */
    double *z_for_d, *d_for_d, *z_for_t, *d_for_t, *matrix, *temporary;
} Factoring;

static inline void eliminate_cells(const Batch *of, const Factoring *in, const Factor *f) {
    SIZES;
    const double *mass = of->mass, *size = of->size, *scaling = in->scaling;
    double *bounds = in->temporary;
    for (Size i = 0; i < I; i++) {
        const Size row = i * H;
        for (Size h = 0; h < H; h++) bounds[h] = in->pinned[row + h] ? 1e70 : in->regularisation[h];
        if (of->lower >= 0) EACH(H) bounds[h] += ROW(scaling, of->lower + i)[h];
        if (of->upper >= 0) EACH(H) bounds[h] += ROW(scaling, of->upper + i)[h];
        double zz = 0, dd = 0, zd = 0, zt = 0, dt = 0, tt = 0;
        if (i >= D) {
            REDUCING(H, + : zz)
                zz += (f->z_inverse[row + h] = 1 / bounds[h]) * mass[h] * size[h] * size[h];
            in->diagonals[i] = zz;
            continue;
        }
        REDUCING(H, + : zz, dd, zd, zt, dt, tt) {
            const Size at = row + h;
            double above = scaling[at], below = ROW(scaling, D)[at], cap = ROW(scaling, 2 * D)[at];
            double claims = of->claims[at], pair_cap = of->pair_cap[at], on_bounds = bounds[h];
            double both = above + below, coupling = below - above, product = 4 * above * below;
            double on_target = product + both * cap, d_scaling = both + cap;
            double weighted = pair_cap * cap, inverse = 1 / (on_target + d_scaling * on_bounds);
            double d_inverse = f->d_inverse[at] = 1 / d_scaling;
            f->coupling[at] = coupling * d_inverse;
            f->z_with_t[at] = -claims * both;
            f->d_with_t[at] = -claims * coupling - weighted;
            double z_for_z = f->z_inverse[at] = d_scaling * inverse;
            double z_for_d = in->z_for_d[at] = -coupling * inverse;
            double d_for_d = in->d_for_d[at] = (both + on_bounds) * inverse;
            double z_for_t = in->z_for_t[at] = (weighted * coupling - claims * on_target) * inverse;
            double d_for_t = in->d_for_t[at] = claims * on_bounds * z_for_d - weighted * d_for_d;
            double more = claims + pair_cap, less = claims - pair_cap;
            double sides = more * more * above + less * less * below;
            double once = mass[h] * size[h], twice = once * size[h];
            zz += z_for_z * twice, dd += d_for_d * twice, zd += z_for_d * twice;
            zt += z_for_t * once, dt += d_for_t * once;
            tt -= mass[h] * inverse * (product * (pair_cap * weighted + claims * claims * on_bounds) +
                                       sides * cap * on_bounds);
        }
        const double sums[] = {zz, dd, zd, zt, dt, tt};
        for (int k = 0; k < 6; k++) in->diagonals[k * D + i] = sums[k];
    }
}

static inline void eliminate_pairs(const Batch *of, const Factoring *in, const Factor *f) {
    SIZES;
    const double *scaling = in->scaling;
    double *nonnegative = in->temporary, *tie = ROW(nonnegative, 1), *block = in->block;
    memset(block, 0, 16 * sizeof(double));
    for (Size k = 0; k < N; k++) {
        EACH(H) nonnegative[h] = in->regularisation[h], tie[h] = 0;
        if (of->nonnegative >= 0) EACH(H) nonnegative[h] += ROW(scaling, of->nonnegative + k)[h];
        if (of->understated >= 0) EACH(H) tie[h] = 1 / ROW(scaling, of->understated + k)[h];
        double u0 = 0, u1 = 0, u2 = 0, u3 = 0, u4 = 0, b00 = 0, b01 = 0, b02 = 0, b03 = 0;
        double b11 = 0, b12 = 0, b13 = 0, b22 = 0, b23 = 0, b33 = 0;
        REDUCING(H, + : u0, u1, u2, u3, u4, b00, b01, b02, b03, b11, b12, b13, b22, b23, b33) {
            const Size at = k * H + h;
            double full = ROW(scaling, of->full)[at], floor = ROW(scaling, of->floor)[at];
            double mass = of->mass[h], priority = of->priority[at];
            double on_mean = of->pair_floor[at], on_slack = ROW(of->pair_floor, N)[at];
            double under = f->under[at] = floor + nonnegative[h];
            double together = f->together[at] = 1 / (under * full * tie[h] + under + full);
            double u_inverse = together + (f->u_alone[at] = full * tie[h] * together);
            double c_inverse = together + (f->c_alone[at] = under * tie[h] * together);
            double mean = f->u_with_floors[at] = -floor * on_mean;
            double slack = ROW(f->u_with_floors, N)[at] = -floor * on_slack;
            double u = mass * u_inverse, c = mass * together;
            double reduced = nonnegative[h] * u + full * c;
            u0 += u, u1 += priority * u, u2 += c, u3 += mean * u, u4 += slack * u;
            b00 += priority * priority * u, b01 += priority * c, b11 += mass * c_inverse;
            b02 += priority * mean * u, b03 += priority * slack * u;
            b12 += mean * c, b13 += slack * c;
            b22 += mean * reduced * on_mean, b23 += mean * reduced * on_slack;
            b33 += slack * reduced * on_slack;
        }
        const double on_u[] = {u0, u1, u2, u3, u4};
        const double sums[] = {b00, b01, b02, b03, b01, b11, b12, b13,
                               b02, b12, b22, b23, b03, b13, b23, b33};
        for (int j = 0; j < 5; j++) in->by_nutrient[j * N + k] = on_u[j];
        for (int j = 0; j < 16; j++) block[j] += sums[j];
    }
}

static inline void spanning_matrix(const Batch *of, const Factoring *in, const Factor *f) {
    SIZES;
#define ENTRY(row, column) ROW(in->matrix, TRIANGLE(row, column))
    double *weights = in->temporary;
    memset(ENTRY(n, 0), 0, (TRIANGLE(m, 0) - TRIANGLE(n, 0)) * H * sizeof(double));
    for (Size s = 0; s < n; s++) {
        const double *per_need = ROW(of->per_need, s);
        const Size own = s < of->pieces ? of->nutrient[s] * H : -1;
        for (Size r = 0; r <= s; r++) {
            double *entry = ENTRY(s, r);
            combine(entry, in->content_products + (s * n + r) * I, 1, f->z_inverse, I, H);
            EACH(H) entry[h] *= per_need[h] * ROW(of->per_need, r)[h];
            if (own >= 0 && of->nutrient[r] == of->nutrient[s])
                EACH(H) entry[h] += f->together[own + h] + f->c_alone[own + h];
        }
        if (own >= 0) EACH(H) ENTRY(n, s)[h] = f->together[own + h] * (-1.0 / N);
        for (Size i = 0; i < D; i++) weights[i] = -of->content[s * I + i] * of->bulk[i];
        combine(ENTRY(n + 1, s), weights, 1, in->z_for_d, D, H);
        EACH(H) ENTRY(n + 1, s)[h] *= per_need[h];
    }
    for (Size k = 0; k < N; k++)
        EACH(H) ENTRY(n, n)[h] += (ROW(f->together, k)[h] + ROW(f->u_alone, k)[h]) * (1.0 / (N * N));
    for (Size i = 0; i < D; i++) weights[i] = of->bulk[i] * of->bulk[i];
    combine(ENTRY(n + 1, n + 1), weights, 1, in->d_for_d, D, H);
    for (Size s = 0; s < m; s++) EACH(H) {
        double inverse = 1 / ROW(in->scaling, of->spanning + s)[h] + in->rounding * ENTRY(s, s)[h];
        ENTRY(s, s)[h] += ROW(f->inverse, s)[h] = inverse;
    }
}

static inline void inverse_cholesky(const Batch *of, const Factoring *in, const Factor *f) {
    SIZES;
#define ROOT(row, column) ROW(f->inverse_root, TRIANGLE(row, column))
    double *sum = in->temporary;
    for (Size j = 0; j < m; j++) {
        double *scale = ROOT(j, j);
        multiply(sum, ENTRY(j, 0), ENTRY(j, 0), j, H);
        EACH(H) {
            double pivot = ENTRY(j, j)[h] - sum[h], least = 1e-15 * ENTRY(j, j)[h];
            scale[h] = 1 / sqrt(pivot > least ? pivot : least);
        }
        for (Size i = j + 1; i < m; i++) {
            multiply(sum, ENTRY(i, 0), ENTRY(j, 0), j, H);
            EACH(H) ENTRY(i, j)[h] = (ENTRY(i, j)[h] - sum[h]) * scale[h];
        }
        for (Size i = 0; i < j; i++) {
            double *out = ROOT(j, i);
            EACH(H) out[h] = ENTRY(j, i)[h] * ROOT(i, i)[h];
            for (Size p = i + 1; p < j; p++) EACH(H) out[h] += ENTRY(j, p)[h] * ROOT(p, i)[h];
            EACH(H) out[h] *= -scale[h];
        }
    }
}

static inline void spanning_root(const Batch *of, const Factoring *in, const Factor *f) {
    SIZES;
#define STORE(row, j, value) \
    do { \
        const Size first = (row) * in->width + in->offset + (j) * H; \
        if (in->is_single) EACH(H) ((float *)in->root)[first + h] = (float)(value); \
        else EACH(H) ((double *)in->root)[first + h] = (value); \
    } while (0)
    double *root_mass = in->temporary, *by_item = ROW(root_mass, 1), *by_floor = ROW(root_mass, 2);
    double *rest = ROW(root_mass, 3), *on_floor = ROW(rest, 4), *nutrients = ROW(on_floor, 4);
    double *by_sum = in->matrix; /* which is done with */
    EACH(H) root_mass[h] = sqrt(of->mass[h]);
    for (Size j = 0; j < m; j++)
        for (Size s = 0; s <= j && s < n; s++)
            EACH(H) ENTRY(j, s)[h] = -ROOT(j, s)[h] * root_mass[h] * ROW(of->per_need, s)[h];
    for (Size i = 0; i < I; i++) {
        const Size z = in->position[i];
        const Size d = D ? in->position[I + i] : -1, t = D ? in->position[I + D + i] : -1;
        const double *z_for_z = ROW(f->z_inverse, i), *z_for_d = ROW(in->z_for_d, i);
        const double *z_for_t = ROW(in->z_for_t, i), *size = of->size, bulk = D ? of->bulk[i] : 0;
        for (Size j = 0; j < m; j++) {
            combine(by_item, of->content + i, I, ROW(by_sum, TRIANGLE(j, 0)), j < n ? j + 1 : n, H);
            if (j < m - 1 || !D) {
                if (z >= 0) STORE(z, j, by_item[h] * z_for_z[h] * size[h]);
                if (d >= 0) STORE(d, j, by_item[h] * z_for_d[h] * size[h]);
                if (t >= 0) STORE(t, j, by_item[h] * z_for_t[h]);
                continue;
            }
#define BY_CAP (ROOT(j, j)[h] * root_mass[h])
            if (z >= 0) STORE(z, j, (by_item[h] * z_for_z[h] + bulk * z_for_d[h] * BY_CAP) * size[h]);
            if (d >= 0)
                STORE(d, j, (by_item[h] * z_for_d[h] + bulk * ROW(in->d_for_d, i)[h] * BY_CAP) * size[h]);
            if (t >= 0)
                STORE(t, j, by_item[h] * z_for_t[h] +
                            (bulk * ROW(in->d_for_t, i)[h] + ROW(of->basket_cap, i)[h]) * BY_CAP);
        }
    }
    EACH(2 * H) on_floor[h] = 0, ROW(on_floor, 2)[h] = of->basket_floor[h];
    for (Size k = 0; k < N; k++) EACH(H) {
        const Size at = k * H + h;
        double u_inverse = (f->together[at] + f->u_alone[at]) * (1.0 / N);
        on_floor[h] += of->priority[at] * u_inverse;
        ROW(on_floor, 1)[h] += f->together[at] * (1.0 / N);
        ROW(on_floor, 2)[h] += f->u_with_floors[at] * u_inverse;
        ROW(on_floor, 3)[h] += ROW(f->u_with_floors, N)[at] * u_inverse;
    }
    for (Size j = 0; j < m; j++) {
        memset(nutrients, 0, N * H * sizeof(double));
        for (Size s = 0; s <= j && s < of->pieces; s++)
            EACH(H) ROW(nutrients, of->nutrient[s])[h] += ROOT(j, s)[h] * root_mass[h];
        if (j >= n) EACH(H) by_floor[h] = ROOT(j, n)[h] * root_mass[h];
        else EACH(H) by_floor[h] = 0;
        for (Size c = 0; c < 4; c++) EACH(H) ROW(rest, c)[h] = -by_floor[h] * ROW(on_floor, c)[h];
        for (Size k = 0; k < N; k++) {
            const double *together = ROW(f->together, k), *own = ROW(nutrients, k);
            STORE(in->linked + k, j,
                  own[h] * together[h] - by_floor[h] * (together[h] + ROW(f->u_alone, k)[h]) * (1.0 / N));
            EACH(H) {
                double moved = own[h] * together[h];
                rest[h] += moved * ROW(of->priority, k)[h];
                ROW(rest, 1)[h] += moved + own[h] * ROW(f->c_alone, k)[h];
                ROW(rest, 2)[h] += moved * ROW(f->u_with_floors, k)[h];
                ROW(rest, 3)[h] += moved * ROW(f->u_with_floors, N + k)[h];
            }
        }
        for (Size c = 0; c < 4; c++) STORE(in->linked + N + c, j, ROW(rest, c)[h]);
    }
}

/* The solves */

/* change += −Q⁻¹·residual. With `kept`, the parts of it that `substitute_back` needs add to that. */
static inline void solve_cells(const Batch *of, const Factor *f, const double *residual,
                               double *change, double *kept) {
    SIZES;
    const Size cells = I * H, u = of->u * H, c = of->c * H;
    EACH((I - D) * H) ROW(change, D)[h] -= ROW(residual, D)[h] * ROW(f->z_inverse, D)[h];
    EACH(D * H) {
        double on_d = residual[cells + h];
        double z = (f->coupling[h] * on_d - residual[h]) * f->z_inverse[h];
        change[h] += z;
        change[cells + h] -= f->d_inverse[h] * on_d + f->coupling[h] * z;
    }
    EACH(N * H) {
        double both = f->together[h] * (residual[u + h] + residual[c + h]);
        change[u + h] -= both + f->u_alone[h] * residual[u + h];
        change[c + h] -= both + f->c_alone[h] * residual[c + h];
    }
    if (kept) EACH(c - cells) kept[cells + h] += residual[cells + h];
}

#define SCRATCH_TO_SOLVE ((of->variables + 2 * (of->sums + 2) + 1) * of->H)

static inline void correct(const Batch *of, const Factor *f, const double *scaling,
                           const double *rhs, const double *shift, Solution state, double *scratch) {
    SIZES;
    double *corrected = scratch, *error = ROW(scratch, of->variables), *half = ROW(error, m);
    spanning_rows(of, state.change, shift, error, half);
    EACH(m * H)
        error[h] += ROW(rhs, of->spanning)[h] / ROW(scaling, of->spanning)[h] -
                    state.spanning[h] * f->inverse[h];
    for (Size j = 0; j < m; j++) multiply(ROW(half, j), ROOT(j, 0), error, j + 1, H);
    for (Size j = 0; j < m; j++) {
        EACH(H) ROW(error, j)[h] = ROOT(j, j)[h] * ROW(half, j)[h];
        for (Size i = j + 1; i < m; i++) EACH(H) ROW(error, j)[h] += ROOT(i, j)[h] * ROW(half, i)[h];
    }
    EACH(m * H) state.spanning[h] += error[h];
    spanning_residual(of, error, corrected, half);
    solve_cells(of, f, corrected, state.change, state.residual);
}

static inline void substitute_back(const Batch *of, const Factor *f, const double *scaling,
                                   Solution state) {
    SIZES;
    double *z = state.change, *d = ROW(z, I), *u = ROW(z, of->u), *c = ROW(z, of->c);
    EACH(D * H) {
        double error = f->d_inverse[h] * ROW(state.residual, I)[h] + f->coupling[h] * z[h] + d[h];
        d[h] -= error / (1 + f->d_inverse[h]);
    }
    if (of->understated >= 0) EACH(N * H) {
        double tie = 1 / ROW(scaling, of->understated)[h];
        double error = tie * (ROW(state.residual, of->u)[h] + f->under[h] * u[h]) + u[h] - c[h];
        u[h] -= error / (1 + tie * (1 + f->under[h]));
    }
}

/* What Python calls */

LOOPS void rows_loop(const Batch *of, const double *v, const double *shared, double *out,
                     double *scratch) {
    cell_rows(of, v, shared, out);
    spanning_rows(of, v, shared, out + of->spanning * of->H, scratch);
}

FUNCTION(rows) {
    BEGIN(call);
    const Batch batch = next_batch(&call), *of = &batch;
    const double *v = next_array(&call, of->variables * of->H);
    const double *shared = next_array(&call, of->capped + 2);
    double *out = next_array(&call, of->rows * of->H), *scratch = scratch_for(&call, of->H);
    WITHOUT_THE_LOCK(call, rows_loop(of, v, shared, out, scratch));
    free(scratch);
    return end_with_none(&call);
}

LOOPS void residual_loop(const Batch *of, const double *y, const double *prices, double *out,
                         double *scratch) {
    SIZES;
    spanning_residual(of, ROW(y, of->spanning), out, scratch);
    for (Size i = 0; i < I + D; i++) EACH(H) ROW(out, i)[h] += prices[i] * of->size[h];
    for (Size k = 0; k < N; k++) EACH(H) {
        ROW(out, of->u + k)[h] += prices[of->u + k] + prices[of->c] * ROW(of->priority, k)[h];
        ROW(out, of->c + k)[h] += prices[of->c + 1];
    }
    add_cell_residual(of, out, y, out);
}

FUNCTION(residual) {
    BEGIN(call);
    const Batch batch = next_batch(&call), *of = &batch;
    const double *y = next_array(&call, of->rows * of->H), *prices = next_array(&call, of->c + 2);
    double *out = next_array(&call, of->variables * of->H);
    double *scratch = scratch_for(&call, of->sums * of->H);
    WITHOUT_THE_LOCK(call, residual_loop(of, y, prices, out, scratch));
    free(scratch);
    return end_with_none(&call);
}

LOOPS void factor_loop(const Batch *of, const Factoring *in, const Factor *f) {
    eliminate_cells(of, in, f);
    eliminate_pairs(of, in, f);
    spanning_matrix(of, in, f);
    inverse_cholesky(of, in, f);
    spanning_root(of, in, f);
}

FUNCTION(factor) {
    BEGIN(call);
    const Batch batch = next_batch(&call), *of = &batch;
    SIZES;
    const Factor f = next_factor(&call, of);
    Factoring in = {0};
    in.scaling = next_array(&call, of->rows * H), in.regularisation = next_array(&call, H);
    in.content_products = next_array(&call, n * n * I), in.pinned = next_bytes(&call, I * H);
    in.position = next_bytes(&call, (I + 2 * D) * sizeof(int64_t));
    for (Size k = 0; !call.failed && k < I + 2 * D; k++) in.linked += in.position[k] >= 0;
    in.rounding = next_number(&call);
    in.diagonals = next_array(&call, I + 5 * D), in.by_nutrient = next_array(&call, 5 * N);
    in.block = next_array(&call, 16);
    const Size bytes = (Size)next_number(&call);
    in.is_single = bytes == sizeof(float);
    in.width = (Size)next_number(&call), in.offset = (Size)next_number(&call);
    if (in.offset < 0 || in.offset + m * H > in.width) fail(&call, "leaves no room");
    in.root = next_bytes(&call, (in.linked + N + 4) * in.width * (in.is_single ? 4 : 8));
    double *scratch = scratch_for(&call, (4 * I + TRIANGLE(m, 0) + 11 + N) * H + I);
    if (scratch) {
        in.z_for_d = scratch, in.d_for_d = ROW(scratch, I), in.z_for_t = ROW(scratch, 2 * I);
        in.d_for_t = ROW(scratch, 3 * I), in.matrix = ROW(scratch, 4 * I);
        in.temporary = ROW(in.matrix, TRIANGLE(m, 0));
    }
    WITHOUT_THE_LOCK(call, factor_loop(of, &in, &f));
    free(scratch);
    return end_with_none(&call);
}

LOOPS void respond_loop(const Batch *of, const Factor *f, const double *scaling, const double *rhs,
                        const double *given, Solution state, double *effect, double *scratch) {
    SIZES;
    add_cell_residual(of, given, rhs, state.residual);
    memset(state.change, 0, of->variables * H * sizeof(double));
    memset(state.spanning, 0, m * H * sizeof(double));
    solve_cells(of, f, state.residual, state.change, NULL);
    correct(of, f, scaling, rhs, NULL, state, scratch);

    const double *mass = of->mass, *change = state.change;
    double *shared = effect + of->c + 2;
    totals_of(of, change, effect);
    on_shared(of, rhs, state.spanning, shared);
    for (Size i = 0; i < D; i++) {
        double sum = 0;
        REDUCING(H, + : sum)
            sum += mass[h] * (ROW(f->z_with_t, i)[h] * ROW(change, i)[h] +
                              ROW(f->d_with_t, i)[h] * ROW(change, I + i)[h]);
        shared[i] += sum;
    }
    for (Size floor = 0; floor < 2; floor++) {
        multiply(scratch, ROW(f->u_with_floors, floor * N), ROW(change, of->u), N, H);
        shared[D + floor] += dot(scratch, mass, H);
    }
}

FUNCTION(respond) {
    BEGIN(call);
    const Batch batch = next_batch(&call), *of = &batch;
    const Factor f = next_factor(&call, of);
    const double *scaling = next_array(&call, of->rows * of->H);
    const double *rhs = next_array(&call, of->rows * of->H);
    const Solution state = next_solution(&call, of);
    const double *given = next_array(&call, of->variables * of->H);
    double *effect = next_array(&call, of->c + of->capped + 4);
    double *scratch = scratch_for(&call, SCRATCH_TO_SOLVE);
    WITHOUT_THE_LOCK(call, respond_loop(of, &f, scaling, rhs, given, state, effect, scratch));
    free(scratch);
    return end_with_none(&call);
}

LOOPS void finish_loop(const Batch *of, const Factor *f, const double *scaling, const double *rhs,
                       Solution state, const double *prices, const double *shift, double *out,
                       double *scratch) {
    SIZES;
    double *residual = scratch;
    for (Size i = D; i < I; i++) EACH(H) ROW(residual, i)[h] = prices[i] * of->size[h];
    for (Size i = 0; i < D; i++) EACH(H) {
        ROW(residual, i)[h] = prices[i] * of->size[h] + ROW(f->z_with_t, i)[h] * shift[i];
        ROW(residual, I + i)[h] = prices[I + i] * of->size[h] + ROW(f->d_with_t, i)[h] * shift[i];
    }
    for (Size k = 0; k < N; k++) EACH(H) {
        ROW(residual, of->u + k)[h] = prices[of->u + k] + shift[D] * ROW(f->u_with_floors, k)[h] +
                                      shift[D + 1] * ROW(f->u_with_floors, N + k)[h] +
                                      prices[of->c] * ROW(of->priority, k)[h];
        ROW(residual, of->c + k)[h] = prices[of->c + 1];
    }
    solve_cells(of, f, residual, state.change, state.residual);
    correct(of, f, scaling, rhs, shift, state, scratch);
    substitute_back(of, f, scaling, state);
    cell_rows(of, state.change, shift, out);
    EACH(of->spanning * H) out[h] = out[h] * scaling[h] + rhs[h];
    memcpy(ROW(out, of->spanning), state.spanning, m * H * sizeof(double));
}

FUNCTION(finish) {
    BEGIN(call);
    const Batch batch = next_batch(&call), *of = &batch;
    const Factor f = next_factor(&call, of);
    const double *scaling = next_array(&call, of->rows * of->H);
    const double *rhs = next_array(&call, of->rows * of->H);
    const Solution state = next_solution(&call, of);
    const double *prices = next_array(&call, of->c + 2), *shift = next_array(&call, of->capped + 2);
    double *out = next_array(&call, of->rows * of->H), *scratch = scratch_for(&call, SCRATCH_TO_SOLVE);
    WITHOUT_THE_LOCK(call, finish_loop(of, &f, scaling, rhs, state, prices, shift, out, scratch));
    free(scratch);
    return end_with_none(&call);
}

static PyMethodDef functions[] = {
    LISTED(rows),   LISTED(residual),      LISTED(factor), LISTED(respond),
    LISTED(finish), {NULL, NULL, 0, NULL},
};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_loops", NULL, 0, functions};

PyMODINIT_FUNC PyInit__loops(void) { return PyModuleDef_Init(&definition); }
