/* From the columns as they are stored to tiles. */

#include "kernel.h"

/* A window that fills a tile, and is long in the direction in which memory runs. */
Window first_window(const Design *d) {
    enum { FEWEST_ROWS = 24 }; /* whole blocks of registers, whatever the lanes */
    count rows = TILE_ROWS;
    if (d->row_step != 1)
        while (rows > FEWEST_ROWS && rows * padded(d->numerics) > TILE_CELLS) rows /= 2;
    return (Window){0, rows, 0, TILE_CELLS / rows};
}

/* How far away the same place is in the next window. Picked columns are spaced unevenly, so they look down instead. */
INLINED count to_next(const Design *d, Window w) {
    if (d->picked) return w.rows;
    if (w.column + w.columns < d->numerics) return w.columns * d->column_step;
    return w.rows * d->row_step - w.column * d->column_step;
}

/* Stored lines are read in whole vectors, so the tile's padding gets whatever lies next to them. */
INLINED void pack_vectors(const Design *d, Window w, Orientation from, Orientation to, double *tile, count stride) {
    bool from_rows = from == LINES_ARE_ROWS;
    count lines = from_rows ? w.rows : w.columns, length = from_rows ? w.columns : w.rows, ahead = to_next(d, w);
    const double *shift = d->shift + w.column, *starts[LANES];
    const int together = from == to ? 1 : LANES;
    for (count first = 0; first < lines; first += together) {
        UNROLLED for (int k = 0; k < together; k++) {
            count line = least(first + k, lines - 1);
            starts[k] = d->values + (from_rows ? (w.row + line) * d->row_step + w.column
                                               : offset(d, w.row, w.column + line));
        }
        for (count e = 0; e < length; e += LANES) {
            vector square[LANES];
            UNROLLED for (int k = 0; k < together; k++) {
                prefetch(starts[k] + e, ahead);
                square[k] = VECTOR(starts[k] + e);
                square[k] = from_rows ? square[k] - VECTOR(shift + e) : square[k] - shift[first + k];
            }
            if (from != to) transpose(square);
            double *corner = from == to ? tile + first * stride + e : tile + e * stride + first;
            UNROLLED for (int k = 0; k < together; k++) VECTOR(corner + k * stride) = square[k];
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
