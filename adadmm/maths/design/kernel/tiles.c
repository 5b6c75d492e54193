/* From the columns as they are stored to tiles. */

#include "kernel.h"

#if LANES == 8
#define EACH_LANE(f, s) f(0, s), f(1, s), f(2, s), f(3, s), f(4, s), f(5, s), f(6, s), f(7, s)
#elif LANES == 4
#define EACH_LANE(f, s) f(0, s), f(1, s), f(2, s), f(3, s)
#else
#define EACH_LANE(f, s) f(0, s), f(1, s)
#endif

#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (lanes){__VA_ARGS__})
#endif

/* Within each square of side 2s, exchange the two squares of side s that lie off the diagonal. */
#define UPPER(lane, s) (lane & s ? LANES + lane - s : lane)
#define LOWER(lane, s) (lane & s ? LANES + lane : lane + s)
#define EXCHANGE(square, s) \
    UNROLLED for (int k = 0; k < LANES; k++) \
        if (!(k & s)) { \
            vector a = square[k], b = square[k + s]; \
            square[k] = SHUFFLE(a, b, EACH_LANE(UPPER, s)); \
            square[k + s] = SHUFFLE(a, b, EACH_LANE(LOWER, s)); \
        }

INLINED void transpose(vector square[LANES]) {
    EXCHANGE(square, 1)
#if LANES >= 4
    EXCHANGE(square, 2)
#endif
#if LANES == 8
    EXCHANGE(square, 4)
#endif
}

INLINED count stored(const Design *d, count column) { return d->picked ? d->picked[column] : column; }

INLINED count offset(const Design *d, count row, count column) {
    return row * d->row_step + stored(d, column) * d->column_step;
}

/* A window that fills a tile, and is long in the direction in which memory runs. */
Window first_window(const Design *d) {
    enum { FEWEST_ROWS = 24 }; /* whole blocks of registers, whatever the lanes */
    count rows = TILE_ROWS;
    if (d->row_step != 1)
        while (rows > FEWEST_ROWS && rows * padded(d->numerics) > TILE_CELLS) rows /= 2;
    return (Window){0, rows, 0, TILE_CELLS / rows};
}

/* Stored lines are read LANES at a time, in whole vectors. The tile's padding gets whatever lies next to them. */
INLINED void pack_vectors(const Design *d, Window w, Orientation from, Orientation to, double *tile, count stride) {
    bool from_rows = from == LINES_ARE_ROWS, is_last = w.column + w.columns == d->numerics;
    count lines = from_rows ? w.rows : w.columns, length = from_rows ? w.columns : w.rows;
    count next = is_last ? offset(d, w.row + w.rows, 0) : offset(d, w.row, w.column + w.columns);
    count ahead = (next - offset(d, w.row, w.column)) * sizeof(double);
    if (d->picked) ahead = w.rows * sizeof(double);
    const double *shift = d->shift + w.column;
    for (count first = 0; first < lines; first += LANES) {
        const double *sources[LANES];
        UNROLLED for (int k = 0; k < LANES; k++) {
            count line = least(first + k, lines - 1);
            sources[k] = d->values + (from_rows ? offset(d, w.row + line, w.column) : offset(d, w.row, w.column + line));
        }
        for (count e = 0; e < length; e += LANES) {
            vector square[LANES];
            UNROLLED for (int k = 0; k < LANES; k++) {
                __builtin_prefetch((const void *)((uintptr_t)(sources[k] + e) + ahead));
                square[k] = from_rows ? VECTOR(sources[k] + e) - VECTOR(shift + e) : VECTOR(sources[k] + e) - shift[first + k];
            }
            if (from != to) transpose(square);
            double *corner = from == to ? tile + first * stride + e : tile + e * stride + first;
            UNROLLED for (int k = 0; k < LANES; k++) VECTOR(corner + k * stride) = square[k];
        }
    }
}

static void pack_scalars(const Design *d, Window w, Orientation to, double *restrict tile, count stride) {
    bool to_rows = to == LINES_ARE_ROWS;
    count lines = to_rows ? w.rows : w.columns, length = to_rows ? w.columns : w.rows;
    for (count line = 0; line < lines; line++) VECTOR(tile + line * stride + padded(length) - LANES) = (vector){0};
    count down = to_rows ? stride : 1, across = to_rows ? 1 : stride;
    for (count i = 0; i < w.rows; i++)
        for (count j = 0; j < w.columns; j++)
            tile[i * down + j * across] = d->values[offset(d, w.row + i, w.column + j)] - d->shift[w.column + j];
}

/* Copy a window of the dense columns, less their shift. The tile must have room for both its sides, padded. */
void pack(const Design *d, Window w, Orientation to, double *tile, count stride) {
    if (!w.columns) return;
    count corner = offset(d, w.row + w.rows - 1, w.column + w.columns - 1);
    if (d->column_step == 1 && !d->picked && corner + padded(w.columns) - w.columns < d->extent) {
        if (to == LINES_ARE_ROWS) pack_vectors(d, w, LINES_ARE_ROWS, LINES_ARE_ROWS, tile, stride);
        else pack_vectors(d, w, LINES_ARE_ROWS, LINES_ARE_COLUMNS, tile, stride);
    } else if (d->row_step == 1 && corner + padded(w.rows) - w.rows < d->extent) {
        if (to == LINES_ARE_ROWS) pack_vectors(d, w, LINES_ARE_COLUMNS, LINES_ARE_ROWS, tile, stride);
        else pack_vectors(d, w, LINES_ARE_COLUMNS, LINES_ARE_COLUMNS, tile, stride);
    } else {
        pack_scalars(d, w, to, tile, stride);
    }
}

/* found[k][i] is the position of the level that text column k has in row i. Its lines are TILE_ROWS long. */
void find_levels(const Design *d, count row, count rows, int32_t *restrict found) {
    for (count k = 0; k < d->text_count; k++, found += TILE_ROWS) {
        Text text = d->texts[k];
#define FIND(type) \
    if (text.code_bytes == sizeof(type)) \
        UNROLLED for (count i = 0; i < rows; i++) found[i] = text.positions[((const type *)text.codes)[row + i] + 1];
        FIND(int8_t) FIND(int16_t) FIND(int32_t) FIND(int64_t)
    }
}
