/* The weighted mean, the scatter and the peak of each numeric column, in one read.
 *
 * Means are kept as distances from a pivot, which is one of the column's own values. So a column far from zero keeps
 * its digits, and a constant one has a scatter of exactly zero. Every output starts as zeros. */

#include "kernel.h"

/* Each band is centred on its own mean, and then pooled with those before it. The design must have no shift. */
EXPORTED bool dense_moments(const Design *d, const double *w, const double *pivot, double *mean, double *scatter,
                            double *peak) {
    TILE(tile);
    double before = 0;
    EACH_BAND(band, d, first_window(d)) {
        const double *weights = w + band.row;
        double weight = total(weights, 1, band.rows), share = weight > 0 ? weight / (before + weight) : 0;
        EACH_WINDOW(window, d, band) {
            count stride = padded(window.columns);
            pack(d, window, LINES_ARE_ROWS, tile, stride);
            for (count c = 0; c < window.columns; c += LANES) {
                count j = window.column + c;
                vector origin = VECTOR(pivot + j), highest = VECTOR(peak + j), centre = {0}, spread = {0};
                for (count i = 0; i < band.rows; i++) {
                    vector value = VECTOR(tile + i * stride + c);
                    highest = larger_lanes(highest, magnitude(value));
                    centre += weights[i] * (value - origin);
                }
                VECTOR(peak + j) = highest;
                if (weight == 0) continue;
                centre /= weight;
                for (count i = 0; i < band.rows; i++) {
                    vector gap = VECTOR(tile + i * stride + c) - origin - centre;
                    spread += weights[i] * gap * gap;
                }
                vector move = centre - VECTOR(mean + j);
                VECTOR(mean + j) += share * move;
                VECTOR(scatter + j) += spread + before * share * move * move;
            }
        }
        before += weight;
    }
    return true;
}

typedef struct {
    double pivot, mean, scatter, peak, weight, entries;
} Running;

/* Of the stored entries alone, by Welford's update. `entries` counts those that have weight. */
EXPORTED bool sparse_moments(const Design *d, const double *w, Running *columns) {
    for (count i = 0; i < d->rows; i++)
        for (count e = d->pointers[i]; e < d->pointers[i + 1]; e++) {
            Running *column = columns + d->indices[e];
            column->peak = larger(column->peak, fabs(d->values[e]));
            if (w[i] == 0) continue;
            if (column->entries++ == 0) column->pivot = d->values[e];
            double before = column->weight, share = w[i] / (column->weight += w[i]);
            double move = d->values[e] - column->pivot - column->mean;
            column->mean += share * move;
            column->scatter += before * share * move * move;
        }
    return true;
}
