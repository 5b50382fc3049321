/* Part of ee_engine.c: builds the kernels for each set of instructions, and picks one. */

struct ee_work {
    const ee_stage *stage;
    const float *input, *other; /* the first column that is read of each source, */
    int position, input_length; /* and where that lies; the padding is outside 0 to the length */
    float *rows;                /* `count` of them, each of `width` floats */
    float *spare;               /* working memory, as `spare_floats` asks */
    int count, width, other_step;
    void (*meanwhile)(void);
};

typedef struct {
    float sum, squares, low, high;
} ee_moments;

struct ee_kernels {
    const char *name;
    void (*operate[EE_KINDS])(const ee_work *); /* by ee_kind */
    void (*activate)(ee_activation, float *, int, int, int);
    void (*pool)(const ee_stage *, float *, int, int);
    void (*measure)(const float *, int, int, ee_moments *, void (*)(void));
    void (*store)(float *, const float *, int, int, int);
};

static inline float float_with_bits(int32_t bits)
{
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* Without optimisation, a compiler has too few registers for it. */
#if defined(__GNUC__) && defined(__OPTIMIZE__) && defined(__thumb2__) && defined(__ARM_FP) && \
    defined(__ARM_FEATURE_FMA) && !defined(__ARM_NEON)
#include "ee_linear_arm.h"
#endif

/* A board's C library may move memory byte by byte. */
static void move_down(float *to, const float *from, size_t count)
{
#if SIZE_MAX > 0xFFFFFFFFu || defined(__wasm__)
    memmove(to, from, sizeof *to * count);
#else
    volatile float *word = to;
#ifdef EE_ARM_TILE
    for (; count >= 16; count -= 16, word += 16, from += 16) move_sixteen((float *)word, from);
#endif
    for (; count >= 4; count -= 4, word += 4, from += 4)
        word[0] = from[0], word[1] = from[1], word[2] = from[2], word[3] = from[3];
    while (count--) *word++ = *from++;
#endif
}

static void clear(float *values, size_t count)
{
#if SIZE_MAX > 0xFFFFFFFFu || defined(__wasm__)
    memset(values, 0, sizeof *values * count);
#else
    volatile float *word = values;
    for (; count >= 4; count -= 4, word += 4) word[0] = 0, word[1] = 0, word[2] = 0, word[3] = 0;
    while (count--) *word++ = 0;
#endif
}

/* A loop of up to 4 or 8 rounds, written out. With a constant count, a small array then stays in registers, also
 * under -Os and in a compiler that has no pragma for it, such as the GCC 7 of several Arduino cores. */
#define EE_ROUND(index, number, count, ...) \
    if (number < (count)) { const int index = number; __VA_ARGS__; }
#define EE_UP_TO_4(index, count, ...) \
    EE_ROUND(index, 0, count, __VA_ARGS__) EE_ROUND(index, 1, count, __VA_ARGS__) \
    EE_ROUND(index, 2, count, __VA_ARGS__) EE_ROUND(index, 3, count, __VA_ARGS__)
#define EE_UP_TO_8(index, count, ...) \
    EE_UP_TO_4(index, count, __VA_ARGS__) \
    EE_ROUND(index, 4, count, __VA_ARGS__) EE_ROUND(index, 5, count, __VA_ARGS__) \
    EE_ROUND(index, 6, count, __VA_ARGS__) EE_ROUND(index, 7, count, __VA_ARGS__)
#ifndef TILE
#define TILE 4 /* columns */
#endif

#if defined(__GNUC__)
#define EE_INLINE inline __attribute__((always_inline))
#elif defined(_MSC_VER)
#define EE_INLINE __forceinline
#else
#define EE_INLINE inline
#endif
#if defined(__GNUC__) || defined(__clang__)
#define EE_TARGET(features) __attribute__((target(features)))
#else
#define EE_TARGET(features) /* MSVC takes any intrinsic anywhere */
#endif

#include "ee_int8.h"
#include "ee_solve.h"

#if SIZE_MAX > 0xFFFFFFFFu || defined(__wasm__)
#define EE_RARE(operation) operation
#else
#define EE_RARE(operation) (EE_SET == EE_SET_PORTABLE ? NULL : operation)
#endif

#define EE_SET_PORTABLE 0
#define EE_SET_AVX2 1
#define EE_SET_NEON 2
#define EE_SET_AVX512 3
#define EE_SET_SIMD128 4

#if defined(__wasm_simd128__)
#include <wasm_simd128.h>
#define EE_SET EE_SET_SIMD128
#include "ee_vector.h"
#define kernels_portable kernels_simd128 /* a module with SIMD loads only where SIMD runs */
#else
#define EE_SET EE_SET_PORTABLE
#include "ee_vector.h"
#endif

/* usable_kernels counts from the fastest that this processor has, and ends with the portable ones. */
#if (defined(__x86_64__) && defined(__GNUC__)) || (defined(_M_X64) && !defined(_M_ARM64EC) && !defined(__clang__))
#include <immintrin.h>
#define EE_SET EE_SET_AVX2
#include "ee_vector.h"
#define EE_SET EE_SET_AVX512
#include "ee_vector.h"

#ifdef __GNUC__
static int has_avx2(void) { return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"); }
static int has_avx512(void) { return __builtin_cpu_supports("avx512f") != 0; }
#else
#include <intrin.h>
/* The processor must have the feature, and the system must save its registers. */
static int has_feature(int bit_in_leaf_7, unsigned registers)
{
    const int fma_osxsave_avx = 1 << 12 | 1 << 27 | 1 << 28;
    int highest[4], basic[4], extended[4];
    __cpuid(highest, 0), __cpuid(basic, 1), __cpuidex(extended, 7, 0);
    return highest[0] >= 7 && (basic[2] & fma_osxsave_avx) == fma_osxsave_avx &&
           (extended[1] >> bit_in_leaf_7 & 1) && (_xgetbv(0) & registers) == registers;
}
static int has_avx2(void) { return has_feature(5, 0x06); }
static int has_avx512(void) { return has_feature(16, 0xE6); }
#endif

static const ee_kernels *usable_kernels(int rank)
{
    if (has_avx512() && rank-- == 0) return &kernels_avx512;
    return has_avx2() && rank == 0 ? &kernels_avx2 : &kernels_portable;
}
#elif defined(__ARM_NEON)
#include <arm_neon.h>
#define EE_SET EE_SET_NEON
#include "ee_vector.h"
static const ee_kernels *usable_kernels(int rank) { return rank ? &kernels_portable : &kernels_neon; }
#else
static const ee_kernels *usable_kernels(int rank) { return (void)rank, &kernels_portable; }
#endif

#ifndef __wasm__
void ee_attend(const ee_work *work) { attend_portable(work); }
void ee_covary(const ee_work *work) { covary_portable(work); }
void ee_solve(const ee_work *work) { solve(work); }
void ee_scatter(const ee_work *work) { scatter_portable(work); }
void ee_recur(const ee_work *work) { recur_portable(work); }
void ee_logarithm(const ee_work *work) { logarithm_portable(work); }
void ee_convolve_int8(const ee_work *work) { convolve_int8(work); }
#endif

const char *ee_kernels_name(const ee_state *state) { return state->kernels->name; }
void ee_use_portable_kernels(ee_state *state) { state->kernels = &kernels_portable; }

int ee_use_kernels(ee_state *state, const char *name)
{
    int rank;
    for (rank = 0; rank < 3; rank++)
        if (!strcmp(usable_kernels(rank)->name, name)) return state->kernels = usable_kernels(rank), 0;
    return -1;
}
