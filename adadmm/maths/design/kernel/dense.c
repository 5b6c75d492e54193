/* Products with dense columns, a tile at a time. */

#include "kernel.h"

bool dense_by_row(const Design *d, bool absolute, Factors x, double *z) {
    if (!absolute && lines_by_row(d, x, z)) return true;
    FREED double *sums = allocate(x.outputs * TILE_ROWS, sizeof(double));
    if (!sums) return false;
    TILE(tile);
    EACH_BAND(band, d, first_window(d)) {
        count stride = padded(band.rows);
        memset(sums, 0, x.outputs * stride * sizeof(double));
        EACH_WINDOW(window, d, band) {
            pack(d, window, LINES_ARE_COLUMNS, tile, stride);
            for (count c = 0; absolute && c < window.columns * stride; c += LANES)
                VECTOR(tile + c) = magnitude(VECTOR(tile + c));
            accumulate(sums, stride, WHOLE, starting_at(x, window.column), tile, stride, window.columns, band.rows);
        }
        for (count o = 0; o < x.outputs; o++)
            memcpy(z + o * d->rows + band.row, sums + o * stride, band.rows * sizeof(double));
    }
    return true;
}

bool dense_by_column(const Design *d, bool squared, Factors v, double *sums, count sums_stride) {
    if (!squared && lines_by_column(d, v, sums, sums_stride)) return true;
    count length = padded(d->numerics);
    FREED double *running = zeros(v.outputs * length);
    if (!running) return false;
    TILE(tile);
    EACH_BAND(band, d, first_window(d)) EACH_WINDOW(window, d, band) {
        count stride = padded(window.columns);
        pack(d, window, LINES_ARE_ROWS, tile, stride);
        if (squared)
            for (count c = 0; c < band.rows * stride; c += LANES) VECTOR(tile + c) *= VECTOR(tile + c);
        Factors own = starting_at(v, band.row);
        accumulate(running + window.column, length, WHOLE, own, tile, stride, band.rows, window.columns);
    }
    for (count o = 0; o < v.outputs; o++)
        memcpy(sums + o * sums_stride, running + o * length, d->numerics * sizeof(double));
    return true;
}

void dense_extremeness(const Design *d, const double *centre, const double *scale, double *peaks) {
    TILE(tile);
    EACH_BAND(band, d, first_window(d)) {
        _Alignas(CACHE_LINE) double own[TILE_ROWS];
        count stride = padded(band.rows);
        memset(own, 0, stride * sizeof(double));
        EACH_WINDOW(window, d, band) {
            pack(d, window, LINES_ARE_COLUMNS, tile, stride);
            for (count c = 0; c < window.columns; c++) {
                double middle = centre[window.column + c], factor = scale[window.column + c];
                for (count i = 0; i < stride; i += LANES) {
                    vector scaled = (VECTOR(tile + c * stride + i) - middle) * factor;
                    VECTOR(own + i) = larger_lanes(VECTOR(own + i), scaled * scaled);
                }
            }
        }
        memcpy(peaks + band.row, own, band.rows * sizeof(double));
    }
}
