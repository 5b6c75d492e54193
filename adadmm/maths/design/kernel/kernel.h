/* What the kernel's files share.
 *
 * Dense columns are copied a tile at a time, less their shift, into a buffer that stays in the nearest cache. `pack`
 * alone knows how they are stored, and `accumulate` alone multiplies tiles. Every sum has a fixed order.
 *
 * The source is compiled once for each instruction set. An exported function returns false if memory ran out. */

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX2__)
#define LANES 4
#else
#define LANES 2
#endif

#define EXPORTED __attribute__((visibility("default")))
#define INLINED static inline __attribute__((always_inline)) /* so that constant arguments shape the loops */
#define UNROLLED _Pragma("GCC unroll 8")
#define FREED __attribute__((cleanup(release))) /* when the variable goes out of scope */

typedef int64_t count;
typedef double vector __attribute__((vector_size(LANES * sizeof(double)), aligned(sizeof(double)), may_alias));
typedef int64_t lanes __attribute__((vector_size(sizeof(vector))));
#define VECTOR(address) (*(vector *)(address))

/* The structures mirror those in calls.py. Steps are in elements. */

typedef struct {
    const void *codes;        /* each row's level, or -1 */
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

typedef struct {
    const double *at;
    count step, other_step;
} Strided;

typedef struct {
    count row, rows, column, columns;
} Window;

enum { CACHE_LINE = 64 };
enum { TILE_CELLS = 3072 }; /* 24 kB, which leaves room in a first-level cache of 32 kB */
enum { TILE_ROWS = 192 };   /* the most; a run of a column this long is read at the memory's full speed */

typedef enum { LINES_ARE_ROWS, LINES_ARE_COLUMNS } Orientation;

/* tiles.c */
Window first_window(const Design *d);
void pack(const Design *d, Window window, Orientation orientation, double *tile, count stride);
void find_levels(const Design *d, count row, count rows, int32_t *found);

/* accumulate.c */
typedef enum { WHOLE, LOWER_TRIANGLE } Part;
void accumulate(double *sums, count sums_stride, count height, count width, Part part, Strided factors,
                const double *tile, count stride, count lines);

/* products.c */
void add_levels(const Design *d, const int32_t *found, count rows, const double *v, count step, double *sums);
EXPORTED bool by_column(const Design *d, bool squared, const double *v, count step, count output_step, count outputs,
                        double *result);

INLINED count least(count a, count b) { return a < b ? a : b; }
INLINED double larger(double a, double b) { return a > b ? a : b; }
INLINED count padded(count n) { return (n + LANES - 1) / LANES * LANES; }
INLINED void release(void *variable) { free(*(void **)variable); }

INLINED vector larger_lanes(vector a, vector b) {
    lanes is_first = (lanes)(a > b);
    return (vector)(((lanes)a & is_first) | ((lanes)b & ~is_first));
}

INLINED void *allocate(count items, count size) {
    return aligned_alloc(CACHE_LINE, (items * size / CACHE_LINE + 1) * CACHE_LINE);
}

INLINED double *zeros(count items) {
    double *made = allocate(items, sizeof(double));
    return made ? memset(made, 0, items * sizeof(double)) : NULL;
}

INLINED double total(const double *v, count step, count n) {
    double sums[4] = {0}; /* several, so that no addition waits for the one before */
    count i = 0;
    for (; i + 4 <= n; i += 4)
        UNROLLED for (int k = 0; k < 4; k++) sums[k] += v[(i + k) * step];
    for (; i < n; i++) sums[0] += v[i * step];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/* Windows of the shape of `first`: down the rows, and across the columns of one of those. */
#define EACH_BAND(band, d, first) \
    for (Window band = first; (band.rows = least(first.rows, (d)->rows - band.row)) > 0; band.row += band.rows)
#define EACH_WINDOW(window, d, band) \
    for (Window window = band; (window.columns = least(band.columns, (d)->numerics - window.column)) > 0; \
         window.column += window.columns)
