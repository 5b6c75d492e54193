/* AᵀWA, and Aᵀv in the same read.
 *
 * The matrix always has a last row and column for the ones. Until `finish` they collect the rows that have no level,
 * and the product of two different columns may lie on either side of the diagonal. */

#include "kernel.h"

enum { NARROW_ROWS = 48 };   /* the fewest rows that repay the loading and storing of the sums */
enum { MIRRORED_SIDE = 16 }; /* a square that is walked both along and across within the cache */

INLINED count side_of(const Design *d) { return d->numerics + d->levels + 1; }

/* Two tiles share the first-level cache if they can. Wide ones are deep instead, since their sums are further away. */
static count rows_of_tile(count stride) {
    count fitting = TILE_CELLS / stride / LANES * LANES;
    return fitting >= NARROW_ROWS / 2 ? least(fitting, TILE_ROWS) : TILE_ROWS / 2;
}

static void unpack_entries(const Design *d, Window band, double *tile, count stride) {
    memset(tile, 0, band.rows * stride * sizeof(double));
    for (count i = 0; i < band.rows; i++)
        for (count e = d->pointers[band.row + i]; e < d->pointers[band.row + i + 1]; e++)
            tile[i * stride + d->indices[e]] += d->values[e];
}

/* Add one row's products of its levels with its numeric columns, and with each other. */
INLINED void cross_levels(const Design *d, const int32_t *found, double w, const double *weighted, count stride,
                          double *crossed, double *gram) {
    count side = side_of(d), texts = d->text_count;
    double *among_levels = gram + d->numerics * (side + 1);
    for (count k = 0; k < texts; k++) {
        count level = found[k * TILE_ROWS];
        for (count j = 0; j < stride; j += LANES) VECTOR(crossed + level * stride + j) += VECTOR(weighted + j);
        for (count m = 0; m < k; m++) among_levels[level * side + found[m * TILE_ROWS]] += w;
    }
}

/* A tile's lines are rows: the numeric columns, then a one. Rows with no weight are dropped as it fills. */
static bool by_tiles(const Design *d, const double *v, const double *w, double *product, double *gram, double *border) {
    count n = d->numerics, side = side_of(d), stride = padded(n + 1), depth = rows_of_tile(stride), filled = 0;
    FREED double *tile = allocate((2 * depth + LANES) * stride, sizeof(double));
    FREED double *weighted = allocate(2 * depth * stride, sizeof(double));
    FREED double *square = zeros((n + 1) * stride), *crossed = zeros((d->levels + 1) * stride);
    FREED double *sums = zeros(stride + d->levels + 1);
    FREED int32_t *found = allocate(d->text_count * TILE_ROWS, sizeof(int32_t));
    if (!tile || !weighted || !square || !crossed || !sums || !found) return false;

    Window first = {0, depth, 0, n};
    EACH_BAND(band, d, first) {
        double *fresh = tile + filled * stride;
        if (d->pointers) {
            unpack_entries(d, band, fresh, stride);
        } else {
            if (n % LANES == 0)
                for (count i = 0; i < band.rows; i++) VECTOR(fresh + i * stride + n) = (vector){0};
            pack(d, band, LINES_ARE_ROWS, fresh, stride);
        }
        for (count i = 0; i < band.rows; i++) fresh[i * stride + n] = 1;
        find_levels(d, band.row, band.rows, found);
        if (v) {
            accumulate(sums, 0, 1, n + 1, WHOLE, (Strided){v + band.row, 1, 0}, fresh, stride, band.rows);
            add_levels(d, found, band.rows, v + band.row, 1, sums + stride);
        }
        for (count i = 0; i < band.rows; i++) {
            double weight = w[band.row + i], *from = fresh + i * stride;
            double *kept = tile + filled * stride, *scaled = weighted + filled * stride;
            if (weight == 0) continue;
            for (count j = 0; j < stride; j += LANES) VECTOR(scaled + j) = weight * VECTOR(from + j);
            if (kept != from)
                for (count j = 0; j < stride; j += LANES) VECTOR(kept + j) = VECTOR(from + j);
            cross_levels(d, found + i, weight, scaled, stride, crossed, gram);
            filled++;
        }
        if (4 * filled >= 3 * depth || band.row + band.rows == d->rows) {
            Strided factors = {weighted, stride, 1};
            accumulate(square, stride, n + 1, n + 1, LOWER_TRIANGLE, factors, tile, stride, filled);
            filled = 0;
        }
    }

    for (count j = 0; j < n; j++) memcpy(gram + j * side, square + j * stride, (j + 1) * sizeof(double));
    memcpy(border, square + n * stride, n * sizeof(double));
    for (count l = 0; l < d->levels; l++) {
        memcpy(gram + (n + l) * side, crossed + l * stride, n * sizeof(double));
        border[n + l] = gram[(n + l) * (side + 1)] = crossed[l * stride + n];
    }
    if (v) {
        memcpy(product, sums, n * sizeof(double));
        memcpy(product + n, sums + stride, d->levels * sizeof(double));
        if (d->intercept) product[side - 1] = sums[n];
    }
    border[side - 1] = square[n * stride + n];
    return true;
}

/* Each pair of a sparse row's entries in turn. Its levels count as entries. */
static bool by_pairs(const Design *d, const double *w, double *restrict gram, double *restrict border) {
    count side = side_of(d);
    FREED int32_t *found = allocate(d->text_count * TILE_ROWS, sizeof(int32_t));
    if (!found) return false;

    double weight = 0;
    Window first = {0, TILE_ROWS, 0, 0};
    EACH_BAND(band, d, first) {
        find_levels(d, band.row, band.rows, found);
        weight += total(w + band.row, 1, band.rows);
        for (count i = 0, row = band.row; i < band.rows; i++, row++) {
            if (w[row] == 0) continue;
            const double *values = d->values + d->pointers[row];
            const int32_t *indices = d->indices + d->pointers[row];
            count entries = d->pointers[row + 1] - d->pointers[row];
            for (count a = 0; a < entries; a++) {
                double scaled = w[row] * values[a], *line = gram + indices[a] * side;
                border[indices[a]] += scaled;
                for (count b = 0; b <= a; b++) line[indices[b]] += scaled * values[b];
            }
            for (count k = 0; k < d->text_count; k++) {
                count column = d->numerics + found[k * TILE_ROWS + i];
                double *line = gram + column * side;
                border[column] += w[row];
                for (count b = 0; b < entries; b++) line[indices[b]] += w[row] * values[b];
                for (count m = 0; m <= k; m++) line[d->numerics + found[m * TILE_ROWS + i]] += w[row];
            }
        }
    }
    border[side - 1] = weight;
    return true;
}

static void finish(double *gram, count side, const double *border) {
    count features = side - 1;
    for (count top = 0; top < features; top += MIRRORED_SIDE)
        for (count left = 0; left <= top; left += MIRRORED_SIDE)
            for (count i = top; i < least(top + MIRRORED_SIDE, features); i++)
                for (count j = left; j < least(left + MIRRORED_SIDE, i); j++)
                    gram[i * side + j] = gram[j * side + i] = gram[i * side + j] + gram[j * side + i];
    for (count j = 0; j < side; j++) gram[features * side + j] = gram[j * side + features] = border[j];
}

/* A tile multiplies the zeros too, but does about 2·LANES products in the time of one pair. */
static bool suits_tiles(const Design *d) {
    if (!d->pointers) return true;
    double entries = d->pointers[d->rows] - d->pointers[0], cells = (double)d->rows * d->numerics;
    return 2 * LANES * entries * entries > cells * cells;
}

/* `gram` starts as zeros. Without v, `product` is left alone. */
EXPORTED bool sums(const Design *d, const double *v, const double *w, double *product, double *gram) {
    FREED double *border = zeros(side_of(d));
    if (!border) return false;
    bool is_done = suits_tiles(d) ? by_tiles(d, v, w, product, gram, border)
                                  : (!v || by_column(d, false, v, 1, 0, 1, product)) && by_pairs(d, w, gram, border);
    finish(gram, side_of(d), border);
    return is_done;
}
