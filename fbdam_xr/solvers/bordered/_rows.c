/* The costlier arithmetic of `rows.py`, with one pass over memory for each function. */

#include "buffers.h"

typedef struct {
    Size rows, parts;
    const double *slack, *dual;
} Rows;

/* Each function begins with the number of parts, the slacks and the multipliers. */
static Rows next_rows(Call *call) {
    Rows of = {0, (Size)next_number(call), NULL, NULL};
    Py_buffer *view = next_view(call);
    if (of.parts < 1) fail(call, "has no parts");
    if (call->failed) return of;
    of.rows = view->len / (Size)sizeof(double) / of.parts;
    of.slack = view->buf;
    of.dual = next_array(call, of.rows * of.parts);
    return of;
}

#define CELLS (of.rows * of.parts)
#define BY_ROW for (Size row = 0, first = 0; row < of.rows; row++, first += of.parts)
#define AT (first + h)

LOOPS void scaling_loop(Rows of, double regularisation, double *out) {
    EACH(CELLS) {
        double dual = of.dual[h];
        out[h] = dual / (of.slack[h] + regularisation * (dual < 1 ? dual : 1));
    }
}

FUNCTION(scaling) {
    BEGIN(call);
    Rows of = next_rows(&call);
    double regularisation = next_number(&call), *out = next_array(&call, CELLS);
    WITHOUT_THE_LOCK(call, scaling_loop(of, regularisation, out));
    return end_with_none(&call);
}

LOOPS void relative_loop(Rows of, const double *aim, double *change, double *least) {
    /* Several running minima, as a compiler keeps the order of a single one for the sake of NaN. */
    enum { LANES = 16 };
    double of_slack[LANES], of_dual[LANES];
    EACH(LANES) of_slack[h] = of_dual[h] = INFINITY;
    for (Size first = 0; first < CELLS; first += LANES) {
        Size lanes = CELLS - first < LANES ? CELLS - first : LANES;
#define LOWER(aimed) \
    EACH(lanes) { \
        double dual = change[AT] /= of.dual[AT], slack = (aimed) - 1 - dual; \
        of_slack[h] = slack < of_slack[h] ? slack : of_slack[h]; \
        of_dual[h] = dual < of_dual[h] ? dual : of_dual[h]; \
    }
        if (aim) LOWER(aim[AT]) else LOWER(0)
    }
    for (int h = 0; h < LANES; h++) {
        least[0] = fmin(least[0], of_slack[h]);
        least[1] = fmin(least[1], of_dual[h]);
    }
}

FUNCTION(make_relative) {
    BEGIN(call);
    Rows of = next_rows(&call);
    const double *aim = next_array_or_none(&call, CELLS);
    double *change = next_array(&call, CELLS), least[2] = {INFINITY, INFINITY};
    WITHOUT_THE_LOCK(call, relative_loop(of, aim, change, least));
    return end(&call) ? Py_BuildValue("dd", least[0], least[1]) : NULL;
}

LOOPS double complementarity_loop(Rows of, const double *mass, const double *change,
                                  double primal, double dual) {
    double sum = 0;
    BY_ROW {
        if (change)
            REDUCING(of.parts, + : sum)
                sum += mass[h] * of.slack[AT] * of.dual[AT] * (1 - primal * (1 + change[AT])) *
                       (1 + dual * change[AT]);
        else REDUCING(of.parts, + : sum) sum += mass[h] * of.slack[AT] * of.dual[AT];
    }
    return sum;
}

FUNCTION(complementarity) {
    BEGIN(call);
    Rows of = next_rows(&call);
    const double *mass = next_array(&call, of.parts), *change = next_array_or_none(&call, CELLS);
    double primal = next_number(&call), dual = next_number(&call), sum = 0;
    WITHOUT_THE_LOCK(call, sum = complementarity_loop(of, mass, change, primal, dual));
    return end(&call) ? PyFloat_FromDouble(sum) : NULL;
}

typedef struct {
    const double *by_row, *by_part;
} Centre;

static Centre next_centre(Call *call, Rows of) {
    const double *by_row = next_array(call, of.rows);
    return (Centre){by_row, next_array(call, of.parts)};
}

#define MIDDLE (centre.by_row[row] * centre.by_part[h] / (of.slack[AT] * of.dual[AT]))

LOOPS void corrected_loop(Rows of, Centre centre, const double *change, double trust, double *out) {
    BY_ROW EACH(of.parts) out[AT] = MIDDLE + trust * (1 + change[AT]) * change[AT];
}

FUNCTION(corrected_aim) {
    BEGIN(call);
    Rows of = next_rows(&call);
    Centre centre = next_centre(&call, of);
    const double *change = next_array(&call, CELLS);
    double trust = next_number(&call), *out = next_array(&call, CELLS);
    WITHOUT_THE_LOCK(call, corrected_loop(of, centre, change, trust, out));
    return end_with_none(&call);
}

LOOPS void recentred_loop(Rows of, Centre centre, const double *aim, const double *change,
                          const double *figures, double *out) {
    double primal = figures[0], dual = figures[1], below = figures[2], above = figures[3];
    BY_ROW EACH(of.parts) {
        double middle = MIDDLE;
        double least = below * middle, most = above * middle;
        double ratio = (1 + primal * (aim[AT] - 1 - change[AT])) * (1 + dual * change[AT]);
        double within = ratio > least ? ratio : least;
        double correction = (within < most ? within : most) - ratio;
        out[AT] = aim[AT] + (correction > -most ? correction : -most);
    }
}

FUNCTION(recentred_aim) {
    BEGIN(call);
    Rows of = next_rows(&call);
    Centre centre = next_centre(&call, of);
    const double *aim = next_array(&call, CELLS), *change = next_array(&call, CELLS);
    double figures[4];
    for (int k = 0; k < 4; k++) figures[k] = next_number(&call);
    double *out = next_array(&call, CELLS);
    WITHOUT_THE_LOCK(call, recentred_loop(of, centre, aim, change, figures, out));
    return end_with_none(&call);
}

static PyMethodDef functions[] = {
    LISTED(scaling),       LISTED(make_relative), LISTED(complementarity),
    LISTED(corrected_aim), LISTED(recentred_aim), {NULL, NULL, 0, NULL},
};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_rows", NULL, 0, functions};

PyMODINIT_FUNC PyInit__rows(void) { return PyModuleDef_Init(&definition); }
