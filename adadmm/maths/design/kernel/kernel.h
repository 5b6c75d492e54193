/* What the kernel's files share.
 *
 *   products.c    A·x, Aᵀ·v and extremeness, put together from the three kinds of column:
 *   dense.c         by tiles, or by lines.c when there are few outputs
 *   sparse.c
 *   levels.c
 *   gram.c        AᵀWA with Aᵀ·v
 *   moments.c
 *   tiles.c       copies dense columns, less their shift, into a tile that stays in the nearest cache
 *   accumulate.c  multiplies a tile in registers
 *   spill.c       does no sums: it allocates the arrays that do not fit in memory
 *
 * The source is compiled once for each instruction set. Every sum has a fixed order. A function that returns a bool
 * returns false if memory ran out, unless it says otherwise. */

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "vector.h"

#define EXPORTED __attribute__((visibility("default")))
#define FREED __attribute__((cleanup(release))) /* when the variable goes out of scope */

/* These two structures mirror those in calls.py. Steps are in elements. */

typedef struct {
    const void *codes; /* each row's level, or -1 */
    count code_bytes;
    const int32_t *positions; /* at code + 1: the level's place among the design's levels, or their number for none */
} Text;

typedef struct {
    count rows, numerics, levels, intercept;
    const double *values; /* a dense matrix, or the entries of a sparse one */

    count row_step, column_step;
    count extent;        /* values[0] to values[extent - 1] may all be read */
    const count *picked; /* the stored column of each numeric one; NULL for all in turn */
    const double *shift; /* readable for a vector past its end */

    const count *pointers; /* NULL if dense */
    const int32_t *indices;

    count text_count;
    const Text *texts;
} Design;

/* The numbers that rows or columns are multiplied by: at[i * step + output * output_step]. */
typedef struct {
    const double *at;
    count step, output_step, outputs;
} Factors;

typedef struct {
    count row, rows, column, columns;
} Window;

typedef enum { LINES_ARE_ROWS, LINES_ARE_COLUMNS } Orientation;
typedef enum { WHOLE, LOWER_TRIANGLE } Part;

enum { CACHE_LINE = 64 };
enum { TILE_CELLS = 3072 }; /* 24 kB, which leaves room in a first-level cache of 32 kB */
enum { TILE_ROWS = 192 };   /* the most; a run of a column this long is read at nearly the memory's full speed */

#define TILE(name) _Alignas(CACHE_LINE) double name[TILE_CELLS]

/* Windows of the shape of `first`: down the rows, and across the columns of one of those. */
#define EACH_BAND(band, d, first) \
    for (Window shape = first, band = shape; (band.rows = least(shape.rows, (d)->rows - band.row)) > 0; \
         band.row += band.rows)
#define EACH_WINDOW(window, d, band) \
    for (Window window = band; (window.columns = least(band.columns, (d)->numerics - window.column)) > 0; \
         window.column += window.columns)
#define TALLEST ((Window){.rows = TILE_ROWS})

EXPORTED bool by_column(const Design *d, bool squared, const double *v, count step, count output_step, count outputs,
                        double *sums);

/* A by_row function sets z[output][row]. A by_column function fills sums[output * stride + column], which its caller
 * has zeroed. `absolute` and `squared` apply to the design's entries. */

bool dense_by_row(const Design *d, bool absolute, Factors x, double *z);
bool dense_by_column(const Design *d, bool squared, Factors v, double *sums, count stride);
void dense_extremeness(const Design *d, const double *centre, const double *scale, double *peaks);

bool lines_by_row(const Design *d, Factors x, double *z);
bool lines_by_column(const Design *d, Factors v, double *sums, count stride);

bool sparse_by_row(const Design *d, bool absolute, Factors x, double *z);
bool sparse_by_column(const Design *d, bool squared, Factors v, double *sums, count stride);
void sparse_extremeness(const Design *d, const double *centre, const double *scale, double *peaks);

bool add_levels_by_row(const Design *d, Factors x, double *z);
bool levels_by_column(const Design *d, Factors v, double *sums, count stride);
bool raise_by_levels(const Design *d, const double *centre, const double *scale, double *peaks);
void find_levels(const Design *d, Window band, int32_t *found);
void tally_levels(const Design *d, const int32_t *found, count rows, const double *v, count step, double *sums);
void cross_levels(const Design *d, const int32_t *found, count rows, const double *weighted, count stride,
                  double *crossed, double *among, count side);

Window first_window(const Design *d);
void pack(const Design *d, Window window, Orientation orientation, double *tile, count stride);
void accumulate(double *sums, count sums_stride, Part part, Factors factors, const double *tile, count stride,
                count lines, count length);

INLINED count least(count a, count b) { return a < b ? a : b; }
INLINED double larger(double a, double b) { return a > b ? a : b; }
INLINED void release(void *variable) { free(*(void **)variable); }

INLINED void *allocate(count items, count size) {
    return aligned_alloc(CACHE_LINE, (items * size / CACHE_LINE + 1) * CACHE_LINE);
}

INLINED double *zeros(count items) {
    double *made = allocate(items, sizeof(double));
    return made ? memset(made, 0, items * sizeof(double)) : NULL;
}

INLINED int32_t *room_for_levels(const Design *d) { return allocate(d->text_count * TILE_ROWS, sizeof(int32_t)); }

INLINED count offset(const Design *d, count row, count column) {
    return row * d->row_step + (d->picked ? d->picked[column] : column) * d->column_step;
}

INLINED Factors starting_at(Factors factors, count i) {
    factors.at += i * factors.step;
    return factors;
}

INLINED double distance(double value, double centre, double scale) {
    double scaled = (value - centre) * scale;
    return scaled * scaled;
}

INLINED double total(const double *v, count step, count n) {
    double sums[8] = {0}, sum = 0; /* several, so that no addition waits for the one before */
    count i = 0;
    for (; i + 8 <= n; i += 8)
        UNROLLED for (int k = 0; k < 8; k++) sums[k] += v[(i + k) * step];
    for (; i < n; i++) sum += v[i * step];
    UNROLLED for (int k = 0; k < 8; k++) sum += sums[k];
    return sum;
}
