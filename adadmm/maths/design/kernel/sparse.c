/* Products with sparse columns, stored by rows. Several outputs share a vector, so an entry is visited once for all. */

#include "kernel.h"

#define EACH_ENTRY(e, d, row) for (count e = (d)->pointers[row], end = (d)->pointers[(row) + 1]; e < end; e++)

INLINED double term(const Design *d, bool absolute, const double *x, count e) {
    return (absolute ? fabs(d->values[e]) : d->values[e]) * x[d->indices[e]];
}

INLINED void one_by_row(const Design *d, bool absolute, const double *x, double *restrict z) {
    for (count i = 0; i < d->rows; i++) {
        double sums[4] = {0}; /* several, so that no addition waits for the one before */
        count e = d->pointers[i], end = d->pointers[i + 1];
        for (; e + 4 <= end; e += 4)
            UNROLLED for (int k = 0; k < 4; k++) sums[k] += term(d, absolute, x, e + k);
        for (; e < end; e++) sums[0] += term(d, absolute, x, e);
        z[i] = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    }
}

bool sparse_by_row(const Design *d, bool absolute, Factors x, double *z) {
    if (x.outputs == 1) {
        if (absolute) one_by_row(d, true, x.at, z);
        else one_by_row(d, false, x.at, z);
        return true;
    }
    count length = padded(x.outputs);
    FREED double *of_column = zeros(d->numerics * length);
    if (!of_column) return false;
    for (count j = 0; j < d->numerics; j++)
        for (count o = 0; o < x.outputs; o++) of_column[j * length + o] = x.at[o * x.output_step + j];
    for (count i = 0; i < d->rows; i++)
        for (count o = 0; o < x.outputs; o += LANES) {
            vector sums = {0};
            EACH_ENTRY(e, d, i)
                sums += (absolute ? fabs(d->values[e]) : d->values[e]) * VECTOR(of_column + d->indices[e] * length + o);
            UNROLLED for (int k = 0; k < LANES; k++)
                if (o + k < x.outputs) z[(o + k) * d->rows + i] = sums[k];
        }
    return true;
}

INLINED void one_by_column(const Design *d, bool squared, Factors v, double *restrict sums) {
    for (count i = 0; i < d->rows; i++) {
        double factor = v.at[i * v.step];
        EACH_ENTRY(e, d, i) sums[d->indices[e]] += factor * (squared ? d->values[e] * d->values[e] : d->values[e]);
    }
}

bool sparse_by_column(const Design *d, bool squared, Factors v, double *sums, count stride) {
    if (v.outputs == 1) {
        if (squared) one_by_column(d, true, v, sums);
        else one_by_column(d, false, v, sums);
        return true;
    }
    count length = padded(v.outputs);
    FREED double *of_column = zeros(d->numerics * length), *of_row = zeros(TILE_ROWS * length);
    if (!of_column || !of_row) return false;
    const double *values = d->values;
    const int32_t *indices = d->indices;
    EACH_BAND(band, d, TALLEST) {
        for (count i = 0; i < band.rows; i++)
            for (count o = 0; o < v.outputs; o++)
                of_row[i * length + o] = v.at[(band.row + i) * v.step + o * v.output_step];
        for (count i = 0; i < band.rows; i++)
            for (count o = 0; o < length; o += LANES) {
                vector factors = VECTOR(of_row + i * length + o);
                EACH_ENTRY(e, d, band.row + i) {
                    double value = squared ? values[e] * values[e] : values[e];
                    VECTOR(of_column + indices[e] * length + o) += value * factors;
                }
            }
    }
    for (count j = 0; j < d->numerics; j++)
        for (count o = 0; o < v.outputs; o++) sums[o * stride + j] = of_column[j * length + o];
    return true;
}

void sparse_extremeness(const Design *d, const double *centre, const double *scale, double *peaks) {
    for (count i = 0; i < d->rows; i++) {
        double peak = 0;
        EACH_ENTRY(e, d, i)
            if (d->values[e] != 0)
                peak = larger(peak, distance(d->values[e], centre[d->indices[e]], scale[d->indices[e]]));
        peaks[i] = peak;
    }
}
