/* The product of a few factors with a tile, a block of registers at a time. */

#include "kernel.h"

/* The block's sums, one line of the tile and one factor fill the registers: 32 with AVX-512, and at least 16. */
enum { BLOCK_HEIGHT = LANES == 8 ? 8 : 4, BLOCK_VECTORS = 3 };

INLINED void block(int height, int vectors, double *sums, count sums_stride, Factors factors, const double *tile,
                   count stride, count lines) {
    vector held[BLOCK_HEIGHT][BLOCK_VECTORS];
    UNROLLED for (int h = 0; h < height; h++)
        UNROLLED for (int k = 0; k < vectors; k++) held[h][k] = (vector){0};
    for (count t = 0; t < lines; t++, tile += stride, factors.at += factors.step)
        UNROLLED for (int h = 0; h < height; h++)
            UNROLLED for (int k = 0; k < vectors; k++)
                held[h][k] += factors.at[h * factors.output_step] * VECTOR(tile + k * LANES);
    UNROLLED for (int h = 0; h < height; h++)
        UNROLLED for (int k = 0; k < vectors; k++) VECTOR(sums + h * sums_stride + k * LANES) += held[h][k];
}

/* sums[h][j] += Σ_t factors[t][h] · tile[t][j], for each output h, j < length and t < lines.
 * It works in whole vectors, so it also writes to the padding of `sums`, and a little above a triangle. */
void accumulate(double *sums, count sums_stride, Part part, Factors factors, const double *tile, count stride,
                count lines, count length) {
    for (count j = 0; j < length; j += BLOCK_VECTORS * LANES)
        for (count h = part == WHOLE ? 0 : j; h < factors.outputs; h += BLOCK_HEIGHT) {
            count tall = least(BLOCK_HEIGHT, factors.outputs - h), end = part == WHOLE ? length : h + tall;
            count vectors = least(BLOCK_VECTORS, padded(end - j) / LANES);
            Factors some = factors;
            some.at += h * factors.output_step;
#define SHAPE(H, V) \
    if (H <= BLOCK_HEIGHT && tall == H && vectors == V) \
        block(H, V, sums + h * sums_stride + j, sums_stride, some, tile + j, stride, lines);
#define SHAPES(H) SHAPE(H, 1) SHAPE(H, 2) SHAPE(H, 3)
            SHAPES(1) SHAPES(2) SHAPES(3) SHAPES(4) SHAPES(5) SHAPES(6) SHAPES(7) SHAPES(8)
        }
}
