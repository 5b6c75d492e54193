/* Products that give a number for each row or for each column, with one column of results for each output. */

#include "kernel.h"

/* z = A·x, or |A|·x. */
EXPORTED bool by_row(const Design *d, bool absolute, const double *x, count outputs, double *z) {
    count features = d->numerics + d->levels, width = features + d->intercept;
    Factors factors = {x, 1, width, outputs};
    if (!(d->pointers ? sparse_by_row : dense_by_row)(d, absolute, factors, z)) return false;
    if (d->text_count && !add_levels_by_row(d, starting_at(factors, d->numerics), z)) return false;
    for (count o = 0; d->intercept && o < outputs; o++) {
        double constant = x[o * width + features], *own = z + o * d->rows;
        count i = 0, rows = d->rows;
        for (; i + LANES <= rows; i += LANES) VECTOR(own + i) += constant;
        for (; i < rows; i++) own[i] += constant;
    }
    return true;
}

/* sums = Aᵀ·v, or (A∘A)ᵀ·v. */
bool by_column(const Design *d, bool squared, const double *v, count step, count output_step, count outputs,
               double *sums) {
    count features = d->numerics + d->levels, width = features + d->intercept;
    Factors factors = {v, step, output_step, outputs};
    memset(sums, 0, outputs * width * sizeof(double));
    if (!(d->pointers ? sparse_by_column : dense_by_column)(d, squared, factors, sums, width)) return false;
    if (d->text_count && !levels_by_column(d, factors, sums + d->numerics, width)) return false;
    if (d->intercept) EACH_BAND(band, d, TALLEST)
        for (count o = 0; o < outputs; o++)
            sums[o * width + features] += total(v + band.row * step + o * output_step, step, band.rows);
    return true;
}

/* For each row, the largest ((a − centre)·scale)² over its dense entries and its other non-zero ones. */
EXPORTED bool extremeness(const Design *d, const double *centre, const double *scale, double *peaks) {
    (d->pointers ? sparse_extremeness : dense_extremeness)(d, centre, scale, peaks);
    return raise_by_levels(d, centre + d->numerics, scale + d->numerics, peaks);
}
