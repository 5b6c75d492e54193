/* Products of dense columns with one or two outputs, which do too little with an entry to repay copying it to a tile.
 *
 * A line is a row or a column, whichever is contiguous. LANES of them are read side by side, where they lie. If a
 * line is no whole number of vectors, its last vector overlaps the one before, and the overlap is masked out. */

#include "kernel.h"

enum { MOST_OUTPUTS = 2 };
enum { AHEAD = 128 };      /* how many entries of a long line are fetched early */
enum { SHORT_LINE = 256 }; /* below this, later rows are fetched instead */
enum { ROWS_AHEAD = 16 };

typedef struct {
    const double *starts[LANES]; /* past the last line, it is repeated */
    const double *shift;
    count ahead;
    bool are_rows;
} Group;

INLINED Group group_at(const Design *d, bool are_rows, count first) {
    Group group = {.shift = are_rows ? d->shift : d->shift + first, .ahead = AHEAD, .are_rows = are_rows};
    if (are_rows && d->numerics < SHORT_LINE) group.ahead = ROWS_AHEAD * d->row_step;
    UNROLLED for (int k = 0; k < LANES; k++)
        group.starts[k] = d->values + (are_rows ? least(first + k, d->rows - 1) * d->row_step
                                                : offset(d, 0, least(first + k, d->numerics - 1)));
    return group;
}

INLINED vector entries(const Group *group, int k, count e) {
    prefetch(group->starts[k] + e, group->ahead);
    vector stored = VECTOR(group->starts[k] + e);
    return group->are_rows ? stored - VECTOR(group->shift + e) : stored - group->shift[k];
}

/* result[o][line] = the line's dot product with output o. */
INLINED void dot(const Design *d, bool are_rows, int outputs, Factors factors, double *result, count stride) {
    count lines = are_rows ? d->rows : d->numerics, length = are_rows ? d->numerics : d->rows;
    lanes tail = last_lanes(length % LANES);
    for (count first = 0; first < lines; first += LANES) {
        Group group = group_at(d, are_rows, first);
        vector sums[MOST_OUTPUTS][LANES];
        UNROLLED for (int o = 0; o < outputs; o++) {
            vector factor = masked(VECTOR(factors.at + o * factors.output_step + length - LANES), tail);
            UNROLLED for (int k = 0; k < LANES; k++) sums[o][k] = factor * entries(&group, k, length - LANES);
        }
        for (count e = 0; e + LANES <= length; e += LANES)
            UNROLLED for (int k = 0; k < LANES; k++) {
                vector line = entries(&group, k, e);
                UNROLLED for (int o = 0; o < outputs; o++)
                    sums[o][k] += VECTOR(factors.at + o * factors.output_step + e) * line;
            }
        UNROLLED for (int o = 0; o < outputs; o++) {
            vector totals = total_of_each(sums[o]);
            if (first + LANES <= lines) VECTOR(result + o * stride + first) = totals;
            else for (count k = 0; first + k < lines; k++) result[o * stride + first + k] = totals[k];
        }
    }
}

/* result[o] += Σ factors[line][o] · line. */
INLINED void combine(const Design *d, bool are_rows, int outputs, Factors factors, double *result, count stride) {
    count lines = are_rows ? d->rows : d->numerics, length = are_rows ? d->numerics : d->rows;
    vector tails[MOST_OUTPUTS] = {{0}};
    for (count first = 0; first < lines; first += LANES) {
        Group group = group_at(d, are_rows, first);
        double own[MOST_OUTPUTS][LANES];
        UNROLLED for (int o = 0; o < outputs; o++)
            UNROLLED for (int k = 0; k < LANES; k++)
                own[o][k] = first + k < lines ? factors.at[(first + k) * factors.step + o * factors.output_step] : 0;
        for (count e = 0; e < length; e += LANES) {
            bool is_tail = e + LANES > length;
            vector sums[MOST_OUTPUTS] = {{0}};
            UNROLLED for (int k = 0; k < LANES; k++) {
                vector line = entries(&group, k, is_tail ? length - LANES : e);
                UNROLLED for (int o = 0; o < outputs; o++) sums[o] += own[o][k] * line;
            }
            UNROLLED for (int o = 0; o < outputs; o++) {
                if (is_tail) tails[o] += sums[o];
                else VECTOR(result + o * stride + e) += sums[o];
            }
        }
    }
    for (int o = 0; o < outputs; o++)
        VECTOR(result + o * stride + length - LANES) += masked(tails[o], last_lanes(length % LANES));
}

static bool has_rows(const Design *d) { return d->column_step == 1 && !d->picked && d->numerics >= LANES; }
static bool has_columns(const Design *d) { return d->row_step == 1 && d->rows >= LANES; }

#define FOR_OUTPUTS(function, are_rows, factors, result, stride) \
    (factors.outputs == 1 ? function(d, are_rows, 1, factors, result, stride) \
                          : function(d, are_rows, 2, factors, result, stride))

/* Picked columns of contiguous rows are read fastest along with those between them, whose factors are zero. */
static count span_of(const Design *d) {
    return d->column_step == 1 && d->picked && d->numerics >= LANES ? d->picked[d->numerics - 1] + 1 : 0;
}

/* `room` is zeros for the shift. */
static Design spanning(const Design *d, double *room) {
    Design all = *d;
    all.numerics = span_of(d), all.picked = NULL, all.shift = room;
    for (count j = 0; j < d->numerics; j++) room[d->picked[j]] = d->shift[j];
    return all;
}

static bool span_by_row(const Design *d, Factors x, double *z) {
    count span = span_of(d);
    FREED double *shift = zeros(span), *spread = zeros(x.outputs * span);
    if (!shift || !spread) return false;
    Design all = spanning(d, shift);
    for (count o = 0; o < x.outputs; o++)
        for (count j = 0; j < d->numerics; j++) spread[o * span + d->picked[j]] = x.at[o * x.output_step + j];
    return lines_by_row(&all, (Factors){spread, 1, span, x.outputs}, z);
}

static bool span_by_column(const Design *d, Factors v, double *sums, count stride) {
    count span = span_of(d);
    FREED double *shift = zeros(span), *spread = zeros(v.outputs * span);
    if (!shift || !spread) return false;
    Design all = spanning(d, shift);
    if (!lines_by_column(&all, v, spread, span)) return false;
    for (count o = 0; o < v.outputs; o++)
        for (count j = 0; j < d->numerics; j++) sums[o * stride + j] = spread[o * span + d->picked[j]];
    return true;
}

/* These two return false, having changed nothing, if the product is better left to tiles. */

bool lines_by_row(const Design *d, Factors x, double *z) {
    if (x.outputs < 1 || x.outputs > MOST_OUTPUTS) return false;
    if (span_of(d)) return span_by_row(d, x, z);
    if (has_rows(d)) {
        FOR_OUTPUTS(dot, true, x, z, d->rows);
    } else if (has_columns(d)) {
        memset(z, 0, x.outputs * d->rows * sizeof(double));
        FOR_OUTPUTS(combine, false, x, z, d->rows);
    } else {
        return false;
    }
    return true;
}

bool lines_by_column(const Design *d, Factors v, double *sums, count stride) {
    if (v.outputs < 1 || v.outputs > MOST_OUTPUTS) return false;
    if (span_of(d)) return span_by_column(d, v, sums, stride);
    if (has_rows(d)) FOR_OUTPUTS(combine, true, v, sums, stride);
    else if (has_columns(d) && v.step == 1) FOR_OUTPUTS(dot, false, v, sums, stride);
    else return false;
    return true;
}
