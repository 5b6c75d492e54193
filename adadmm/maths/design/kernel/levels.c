/* Products with the one-hot columns. Each table of levels has a last place for the rows that have none.
 *
 * Text columns take turns within a row, so that additions to one level wait less for each other. */

#include "kernel.h"

/* Run a statement with `texts` as a constant if it is small, so that its loops over the text columns unroll. */
#define TEXTS_CASE(n, statement) \
    case n: { \
        const count texts = n; \
        statement; \
        break; \
    }
#define WITH_TEXTS(d, s) \
    switch ((d)->text_count) { \
        TEXTS_CASE(1, s) TEXTS_CASE(2, s) TEXTS_CASE(3, s) TEXTS_CASE(4, s) \
        TEXTS_CASE(5, s) TEXTS_CASE(6, s) TEXTS_CASE(7, s) TEXTS_CASE(8, s) \
    case 0: break; \
    default: { \
        const count texts = (d)->text_count; \
        s; \
    } \
    }

/* found[k][i] is the position of the level that text column k has in row i. Its lines are TILE_ROWS long. */
void find_levels(const Design *d, Window band, int32_t *restrict found) {
    for (count k = 0; k < d->text_count; k++, found += TILE_ROWS) {
        const int32_t *positions = d->texts[k].positions + 1;
#define FIND(type) \
    if (d->texts[k].code_bytes == sizeof(type)) { \
        const type *codes = (const type *)d->texts[k].codes + band.row; \
        UNROLLED for (count i = 0; i < band.rows; i++) found[i] = positions[codes[i]]; \
    }
        FIND(int8_t) FIND(int16_t) FIND(int32_t) FIND(int64_t)
    }
}

INLINED void gather(count texts, const int32_t *found, count rows, const double *of_level, double *z) {
    for (count i = 0; i < rows; i++) {
        double sum = z[i];
        UNROLLED for (count k = 0; k < texts; k++) sum += of_level[found[k * TILE_ROWS + i]];
        z[i] = sum;
    }
}

bool add_levels_by_row(const Design *d, Factors x, double *z) {
    count places = d->levels + 1;
    FREED double *of_level = zeros(x.outputs * places);
    FREED int32_t *found = room_for_levels(d);
    if (!of_level || !found) return false;
    for (count o = 0; o < x.outputs; o++)
        memcpy(of_level + o * places, x.at + o * x.output_step, d->levels * sizeof(double));
    EACH_BAND(band, d, TALLEST) {
        find_levels(d, band, found);
        for (count o = 0; o < x.outputs; o++)
            WITH_TEXTS(d, gather(texts, found, band.rows, of_level + o * places, z + o * d->rows + band.row))
    }
    return true;
}

INLINED void scatter(count texts, const int32_t *found, count rows, const double *v, count step, double *sums) {
    for (count i = 0; i < rows; i++) {
        double term = v[i * step];
        UNROLLED for (count k = 0; k < texts; k++) sums[found[k * TILE_ROWS + i]] += term;
    }
}

/* Add each row's v to the sums of its levels. */
void tally_levels(const Design *d, const int32_t *found, count rows, const double *v, count step, double *sums) {
    WITH_TEXTS(d, scatter(texts, found, rows, v, step, sums))
}

bool levels_by_column(const Design *d, Factors v, double *sums, count stride) {
    count places = d->levels + 1;
    FREED double *of_level = zeros(v.outputs * places);
    FREED int32_t *found = room_for_levels(d);
    if (!of_level || !found) return false;
    EACH_BAND(band, d, TALLEST) {
        find_levels(d, band, found);
        const double *own = starting_at(v, band.row).at;
        for (count o = 0; o < v.outputs; o++)
            tally_levels(d, found, band.rows, own + o * v.output_step, v.step, of_level + o * places);
    }
    for (count o = 0; o < v.outputs; o++) memcpy(sums + o * stride, of_level + o * places, d->levels * sizeof(double));
    return true;
}

INLINED void cross(count texts, const int32_t *restrict found, count rows, const double *weighted, count stride,
                   count ones, double *crossed, double *among, count side) {
    for (count j = 0; j < stride; j += LANES)
        for (count i = 0; i < rows; i++) {
            vector line = VECTOR(weighted + i * stride + j);
            UNROLLED for (count k = 0; k < texts; k++) VECTOR(crossed + found[k * TILE_ROWS + i] * stride + j) += line;
        }
    for (count i = 0; i < rows; i++) {
        double weight = weighted[i * stride + ones];
        UNROLLED for (count k = 1; k < texts; k++) {
            double *line = among + found[k * TILE_ROWS + i] * side;
            UNROLLED for (count m = 0; m < k; m++) line[found[m * TILE_ROWS + i]] += weight;
        }
    }
}

/* Add each weighted line, of numeric columns and then a one, to `crossed` at each of its levels, and its weight to
 * `among` at each pair of them. */
void cross_levels(const Design *d, const int32_t *found, count rows, const double *weighted, count stride,
                  double *crossed, double *among, count side) {
    WITH_TEXTS(d, cross(texts, found, rows, weighted, stride, d->numerics, crossed, among, side))
}

/* Raise each row's peak to the distances of its levels. */
bool raise_by_levels(const Design *d, const double *centre, const double *scale, double *peaks) {
    FREED double *of_level = zeros(d->levels + 1);
    FREED int32_t *found = room_for_levels(d);
    if (!of_level || !found) return false;
    for (count l = 0; l < d->levels; l++) of_level[l] = distance(1, centre[l], scale[l]);
    EACH_BAND(band, d, TALLEST) {
        double *own = peaks + band.row;
        find_levels(d, band, found);
        for (count k = 0; k < d->text_count; k++)
            UNROLLED for (count i = 0; i < band.rows; i++) own[i] = larger(own[i], of_level[found[k * TILE_ROWS + i]]);
    }
    return true;
}
