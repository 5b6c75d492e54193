/* The widest vector of the instruction set, through the vector extensions of GCC and Clang. */

#if defined(__AVX512F__)
#define LANES 8
#define EACH_LANE(f, s) f(0, s), f(1, s), f(2, s), f(3, s), f(4, s), f(5, s), f(6, s), f(7, s)
#define EACH_STAGE(f, square) f(square, 1) f(square, 2) f(square, 4)
#elif defined(__AVX2__)
#define LANES 4
#define EACH_LANE(f, s) f(0, s), f(1, s), f(2, s), f(3, s)
#define EACH_STAGE(f, square) f(square, 1) f(square, 2)
#else
#define LANES 2
#define EACH_LANE(f, s) f(0, s), f(1, s)
#define EACH_STAGE(f, square) f(square, 1)
#endif

#define INLINED static inline __attribute__((always_inline)) /* so that constant arguments shape the loops */
#define UNROLLED _Pragma("GCC unroll 8")

typedef int64_t count;
typedef double vector __attribute__((vector_size(LANES * sizeof(double)), aligned(sizeof(double)), may_alias));
typedef int64_t lanes __attribute__((vector_size(sizeof(vector))));
#define VECTOR(address) (*(vector *)(address))

INLINED count padded(count n) { return (n + LANES - 1) / LANES * LANES; }
INLINED vector masked(vector a, lanes mask) { return (vector)((lanes)a & mask); }
INLINED vector magnitude(vector a) { return masked(a, (lanes){0} + INT64_MAX); }

INLINED vector larger_lanes(vector a, vector b) {
    lanes is_first = (lanes)(a > b);
    return (vector)(((lanes)a & is_first) | ((lanes)b & ~is_first));
}

#define IS_AMONG_LAST(lane, n) -(lane >= LANES - n)
INLINED lanes last_lanes(count n) { return (lanes){EACH_LANE(IS_AMONG_LAST, n)}; }

/* The address need not be valid. */
INLINED void prefetch(const double *address, count ahead) {
    __builtin_prefetch((const void *)((uintptr_t)address + ahead * sizeof(double)));
}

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

INLINED void transpose(vector square[LANES]) { EACH_STAGE(EXCHANGE, square) }

/* Lane k is the sum of the lanes of square[k], which is used up. */
#define FOLD(square, s) \
    UNROLLED for (int k = 0; k < LANES; k += 2 * s) \
        square[k] = SHUFFLE(square[k], square[k + s], EACH_LANE(UPPER, s)) + \
                    SHUFFLE(square[k], square[k + s], EACH_LANE(LOWER, s));

INLINED vector total_of_each(vector square[LANES]) {
    EACH_STAGE(FOLD, square)
    return square[0];
}
