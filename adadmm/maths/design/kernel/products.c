/* Products that give a number for each row, or for each column. They may have several outputs. */

#include "kernel.h"

#define TILE(name) _Alignas(CACHE_LINE) double name[TILE_CELLS]

/* Σ value · x[index] over a sparse row. */
INLINED double row_product(const Design *d, count row, bool absolute, const double *x) {
    double sums[2] = {0};
    count e = d->pointers[row], end = d->pointers[row + 1];
#define TERM(e) ((absolute ? fabs(d->values[e]) : d->values[e]) * x[d->indices[e]])
    for (; e + 2 <= end; e += 2) sums[0] += TERM(e), sums[1] += TERM(e + 1);
    return sums[0] + sums[1] + (e < end ? TERM(e) : 0);
}

/* result[o] = A·x[o], or |A|·x[o], for each output o. */
EXPORTED bool by_row(const Design *d, bool absolute, const double *x, count outputs, double *result) {
    count features = d->numerics + d->levels, width = features + d->intercept;
    FREED double *z = allocate(outputs * TILE_ROWS, sizeof(double)), *of_level = zeros(outputs * (d->levels + 1));
    FREED int32_t *found = allocate(d->text_count * TILE_ROWS, sizeof(int32_t));
    if (!z || !of_level || !found) return false;
    for (count o = 0; o < outputs; o++)
        memcpy(of_level + o * (d->levels + 1), x + o * width + d->numerics, d->levels * sizeof(double));

    TILE(tile);
    Window first = first_window(d);
    EACH_BAND(band, d, first) {
        count stride = padded(band.rows);
        memset(z, 0, outputs * stride * sizeof(double));
        if (!d->pointers) EACH_WINDOW(window, d, band) {
            pack(d, window, LINES_ARE_COLUMNS, tile, stride);
            if (absolute)
                for (count c = 0; c < window.columns * stride; c++) tile[c] = fabs(tile[c]);
            Strided factors = {x + window.column, 1, width};
            accumulate(z, stride, outputs, band.rows, WHOLE, factors, tile, stride, window.columns);
        }
        find_levels(d, band.row, band.rows, found);
        for (count o = 0; o < outputs; o++) {
            const double *own = x + o * width, *own_levels = of_level + o * (d->levels + 1);
            double *restrict sums = z + o * stride, constant = d->intercept ? own[features] : 0;
            if (d->pointers)
                for (count i = 0; i < band.rows; i++)
                    sums[i] = absolute ? row_product(d, band.row + i, true, own) : row_product(d, band.row + i, false, own);
            for (count k = 0; k < d->text_count; k++)
                UNROLLED for (count i = 0; i < band.rows; i++) sums[i] += own_levels[found[k * TILE_ROWS + i]];
            for (count i = 0; i < band.rows; i++) result[o * d->rows + band.row + i] = sums[i] + constant;
        }
    }
    return true;
}

/* Add each row's v to its levels' sums. Text columns take turns, so that a run of one level waits less on itself. */
void add_levels(const Design *d, const int32_t *found, count rows, const double *v, count step, double *sums) {
    if (!d->text_count) return;
    for (count i = 0; i < rows; i++) {
        double term = v[i * step];
        for (count k = 0; k < d->text_count; k++) sums[found[k * TILE_ROWS + i]] += term;
    }
}

INLINED void add_entries(const Design *d, Window band, bool squared, const double *v, count step, double *restrict sums) {
    for (count i = 0; i < band.rows; i++) {
        double factor = v[i * step];
        for (count e = d->pointers[band.row + i]; e < d->pointers[band.row + i + 1]; e++)
            sums[d->indices[e]] += factor * (squared ? d->values[e] * d->values[e] : d->values[e]);
    }
}

/* result[o] = Aᵀ·v[o], or (A∘A)ᵀ·v[o], for each output o. */
bool by_column(const Design *d, bool squared, const double *v, count step, count output_step, count outputs,
               double *result) {
    count features = d->numerics + d->levels, width = features + d->intercept;
    count levels_at = padded(d->numerics), ones_at = levels_at + d->levels + 1, length = padded(ones_at + 1);
    FREED double *sums = zeros(outputs * length);
    FREED int32_t *found = allocate(d->text_count * TILE_ROWS, sizeof(int32_t));
    if (!sums || !found) return false;

    TILE(tile);
    Window first = first_window(d);
    EACH_BAND(band, d, first) {
        Strided factors = {v + band.row * step, step, output_step};
        if (!d->pointers) EACH_WINDOW(window, d, band) {
            count stride = padded(window.columns);
            pack(d, window, LINES_ARE_ROWS, tile, stride);
            if (squared)
                for (count c = 0; c < band.rows * stride; c++) tile[c] *= tile[c];
            accumulate(sums + window.column, length, outputs, window.columns, WHOLE, factors, tile, stride, band.rows);
        }
        find_levels(d, band.row, band.rows, found);
        for (count o = 0; o < outputs; o++) {
            const double *own = factors.at + o * output_step;
            if (d->pointers && squared) add_entries(d, band, true, own, step, sums + o * length);
            if (d->pointers && !squared) add_entries(d, band, false, own, step, sums + o * length);
            add_levels(d, found, band.rows, own, step, sums + o * length + levels_at);
            sums[o * length + ones_at] += total(own, step, band.rows);
        }
    }
    for (count o = 0; o < outputs; o++) {
        memcpy(result + o * width, sums + o * length, d->numerics * sizeof(double));
        memcpy(result + o * width + d->numerics, sums + o * length + levels_at, d->levels * sizeof(double));
        if (d->intercept) result[o * width + features] = sums[o * length + ones_at];
    }
    return true;
}

INLINED double distance(double value, double centre, double scale) {
    double scaled = (value - centre) * scale;
    return scaled * scaled;
}

/* For each row, the largest ((a − centre)·scale)² over its dense entries and its other non-zero ones. */
EXPORTED bool extremeness(const Design *d, const double *centre, const double *scale, double *result) {
    FREED double *of_level = zeros(d->levels + 1);
    FREED int32_t *found = allocate(d->text_count * TILE_ROWS, sizeof(int32_t));
    if (!of_level || !found) return false;
    for (count l = 0; l < d->levels; l++) of_level[l] = distance(1, centre[d->numerics + l], scale[d->numerics + l]);

    TILE(tile);
    Window first = first_window(d);
    EACH_BAND(band, d, first) {
        double peaks[TILE_ROWS] = {0};
        count stride = padded(band.rows);
        if (!d->pointers) EACH_WINDOW(window, d, band) {
            pack(d, window, LINES_ARE_COLUMNS, tile, stride);
            for (count c = 0, j = window.column; c < window.columns; c++, j++)
                for (count i = 0; i < stride; i += LANES) {
                    vector scaled = (VECTOR(tile + c * stride + i) - centre[j]) * scale[j];
                    VECTOR(peaks + i) = larger_lanes(VECTOR(peaks + i), scaled * scaled);
                }
        }
        if (d->pointers)
            for (count i = 0; i < band.rows; i++)
                for (count e = d->pointers[band.row + i]; e < d->pointers[band.row + i + 1]; e++)
                    if (d->values[e] != 0)
                        peaks[i] = larger(peaks[i], distance(d->values[e], centre[d->indices[e]], scale[d->indices[e]]));
        find_levels(d, band.row, band.rows, found);
        for (count k = 0; k < d->text_count; k++)
            for (count i = 0; i < band.rows; i++) peaks[i] = larger(peaks[i], of_level[found[k * TILE_ROWS + i]]);
        memcpy(result + band.row, peaks, band.rows * sizeof(double));
    }
    return true;
}
