/* AᵀWA, and Aᵀv in the same read.
 *
 * The matrix always has a last row and column for the ones. Until `finish` they collect the rows that have no level,
 * and the product of two different columns may lie on either side of the diagonal. */

#include "kernel.h"

enum { PAIR_CELLS = 2048 };  /* of a tile that shares the first-level cache with its weighted copy */
enum { FEWEST_ROWS = 16 };   /* of a tile, to repay the loading and storing of the sums */
enum { WIDE_ROWS = 96 };     /* of a tile that outgrows the first-level cache, whose sums are further away too */
enum { MIRRORED_SIDE = 16 }; /* a square that is walked both along and across within the cache */

INLINED count side_of(const Design *d) { return d->numerics + d->levels + 1; }

static count rows_of_tile(count stride) {
    count fitting = PAIR_CELLS / stride / LANES * LANES;
    return fitting >= FEWEST_ROWS ? least(fitting, TILE_ROWS) : WIDE_ROWS;
}

static void unpack_entries(const Design *d, Window band, double *tile, count stride) {
    memset(tile, 0, band.rows * stride * sizeof(double));
    for (count i = 0; i < band.rows; i++)
        for (count e = d->pointers[band.row + i]; e < d->pointers[band.row + i + 1]; e++)
            tile[i * stride + d->indices[e]] += d->values[e];
}

/* Lines of the numeric columns and then a one. */
static void fill(const Design *d, Window band, double *tile, count stride) {
    count n = d->numerics;
    if (n % LANES == 0)
        for (count i = 0; i < band.rows; i++) VECTOR(tile + i * stride + n) = (vector){0};
    if (d->pointers) unpack_entries(d, band, tile, stride);
    else pack(d, band, LINES_ARE_ROWS, tile, stride);
    for (count i = 0; i < band.rows; i++) tile[i * stride + n] = 1;
}

/* Close up the lines of `tile` and `found` over the rows with no weight, and weight the rest. Returns their number. */
static count weigh(const double *w, count rows, double *tile, double *weighted, count stride, int32_t *found,
                   count texts) {
    count kept = 0;
    for (count i = 0; i < rows; i++) {
        double weight = w[i], *line = tile + i * stride;
        if (weight == 0) continue;
        for (count j = 0; j < stride; j += LANES) VECTOR(weighted + kept * stride + j) = weight * VECTOR(line + j);
        if (kept < i) {
            for (count j = 0; j < stride; j += LANES) VECTOR(tile + kept * stride + j) = VECTOR(line + j);
            for (count k = 0; k < texts; k++) found[k * TILE_ROWS + kept] = found[k * TILE_ROWS + i];
        }
        kept++;
    }
    return kept;
}

/* Bands are added to the tile until it is nearly full of rows that have weight. */
static bool by_tiles(const Design *d, const double *v, const double *w, double *product, double *gram, double *border) {
    count n = d->numerics, side = side_of(d), stride = padded(n + 1), depth = rows_of_tile(stride), filled = 0;
    FREED double *tile = allocate((2 * depth + LANES) * stride, sizeof(double));
    FREED double *weighted = allocate(2 * depth * stride, sizeof(double));
    FREED double *square = zeros((n + 1) * stride), *crossed = zeros((d->levels + 1) * stride);
    FREED double *sums = zeros(stride + d->levels + 1);
    FREED int32_t *found = room_for_levels(d);
    if (!tile || !weighted || !square || !crossed || !sums || !found) return false;

    EACH_BAND(band, d, ((Window){.rows = depth, .columns = n})) {
        double *lines = tile + filled * stride, *weighted_lines = weighted + filled * stride;
        fill(d, band, lines, stride);
        find_levels(d, band, found);
        if (v) {
            accumulate(sums, 0, WHOLE, (Factors){v + band.row, 1, 0, 1}, lines, stride, band.rows, n + 1);
            tally_levels(d, found, band.rows, v + band.row, 1, sums + stride);
        }
        count kept = weigh(w + band.row, band.rows, lines, weighted_lines, stride, found, d->text_count);
        cross_levels(d, found, kept, weighted_lines, stride, crossed, gram + n * (side + 1), side);
        filled += kept;
        if (4 * filled >= 3 * depth || band.row + band.rows == d->rows) {
            Factors factors = {weighted, stride, 1, n + 1};
            accumulate(square, stride, LOWER_TRIANGLE, factors, tile, stride, filled, n + 1);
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
    FREED int32_t *found = room_for_levels(d);
    if (!found) return false;

    double weight = 0;
    EACH_BAND(band, d, TALLEST) {
        find_levels(d, band, found);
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
