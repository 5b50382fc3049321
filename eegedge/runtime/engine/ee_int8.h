/* Part of ee_engine.c: a convolution with weights of 8 bits, in integer arithmetic. quantising.py makes its stage.
 * The inputs of each output column become 16-bit numbers under one power of two, so a column's value depends on
 * nothing but its own inputs, and can be reused. `bias` has the biases, and then each output's scale. */
#if defined(__ARM_FEATURE_SIMD32) && defined(__GNUC__) && !defined(__ARM_BIG_ENDIAN)
#define EE_DUAL_MULTIPLY
#define EE_COLUMNS_AT_ONCE 2
#include "ee_int8_arm.h"
#else
#define EE_COLUMNS_AT_ONCE 1
#endif

static int int8_depth(const ee_stage *stage)
{
    return round_up(stage->kernel * (stage->span ? stage->span : stage->inputs), 4);
}

static EE_INLINE uint32_t bits_of(const float *value)
{
    uint32_t bits;
    memcpy(&bits, value, sizeof bits);
    return bits;
}

/* Of the bits without the sign. */
static EE_INLINE uint32_t larger_size(uint32_t largest, const float *value)
{
    const uint32_t size = bits_of(value) << 1;
    return size > largest ? size : largest;
}

/* `lowest` is the exponent of half a step. */
static EE_INLINE int16_t in_steps(const float *value, int lowest)
{
    const uint32_t own = bits_of(value);
#if defined(__ARM_FP) && defined(EE_DUAL_MULTIPLY)
    /* The same integers, in a third of the instructions. Adding 1.5 * 2^23 steps leaves the rounded number of
     * steps in the sum's lowest bits. With its last bit set, no input lies halfway between two steps. */
    const float sum = float_with_bits(own | 1) + float_with_bits((uint32_t)(lowest + 24) << 23 | 1 << 22);
    return (int16_t)bits_of(&sum);
#else
    const int shift = 31 + lowest - (int)(own << 1 >> 24);
    const int size = shift > 31 ? 0 : (int)((((own << 8 | 0x80000000u) >> shift) + 1) >> 1);
    return (int16_t)(own >> 31 ? -size : size);
#endif
}

/* Returns what a step of the integers is worth. A board without a floating-point unit needs none for this. */
static float to_integers(const ee_stage *stage, const float *start, int16_t *integers)
{
    const int span = stage->span ? stage->span : stage->inputs, depth = int8_depth(stage);
    const int is_plain = span == stage->inputs && !stage->gaps;
    const int runs = is_plain ? 1 : stage->kernel, length = is_plain ? span * stage->kernel : span;
    const size_t jump = (size_t)(stage->gaps + 1) * stage->inputs;
    uint32_t largest = 0;
    int run, bits = 14, lowest;
    while (depth >> (24 - bits)) bits--; /* so that no sum leaves 32 bits */
    for (run = 0; run < runs; run++) {
        const float *x = start + run * jump, *end = x + length;
        for (; EE_COLUMNS_AT_ONCE > 1 && end - x >= 8; x += 8) { EE_UP_TO_8(i, 8, largest = larger_size(largest, x + i)) }
        for (; x < end; x++) largest = larger_size(largest, x);
    }
    lowest = most((int)(largest >> 24), 32) - bits; /* the exponent of half a step */
    memset(integers + depth - 4, 0, 4 * sizeof *integers);
    for (run = 0; run < runs; run++) {
        const float *x = start + run * jump, *end = x + length;
        for (; EE_COLUMNS_AT_ONCE > 1 && end - x >= 8; x += 8, integers += 8) { EE_UP_TO_8(i, 8, integers[i] = in_steps(x + i, lowest)) }
        for (; x < end; x++) *integers++ = in_steps(x, lowest);
    }
    return float_with_bits((lowest + 1) << 23);
}

#ifndef EE_DUAL_MULTIPLY
/* Four outputs. Their weights come four taps at a time, in the order 0 2 1 3, as a dual multiply takes them. */
static EE_INLINE void int8_sums(const int8_t *w, const int16_t *x, int depth, int32_t *totals)
{
    const int16_t *end = x + depth;
    int32_t sums[4] = {0, 0, 0, 0};
    for (; x < end; x += 4, w += 16) {
        EE_UP_TO_4(o, 4, sums[o] += w[4 * o] * x[0] + w[4 * o + 2] * x[1] + w[4 * o + 1] * x[2] + w[4 * o + 3] * x[3])
    }
    EE_UP_TO_4(o, 4, totals[o] = sums[o])
}
#endif

static EE_INLINE int are_four_zeros(const int16_t *x)
{
    return !(x[0] | x[1] | x[2] | x[3]);
}

static EE_COMPACT void convolve_int8(const ee_work *work)
{
    const ee_stage *stage = work->stage;
    const int depth = int8_depth(stage);
    const float *scales = stage->bias + work->width;
    int16_t *integers = (int16_t *)(void *)work->spare;
    int t, columns, column, output, from = 0, to = 0;
    for (t = 0; t < work->count; t += columns) {
        const size_t between = (size_t)stage->stride * stage->inputs;
        const int16_t *last;
        float steps[EE_COLUMNS_AT_ONCE] = {0};
        /* Only a stage that pools has room for the integers of a second column. */
        columns = EE_COLUMNS_AT_ONCE > 1 && stage->pool > 1 && t + 1 < work->count ? 2 : 1;
        last = integers + (columns - 1) * depth;
        for (output = 0; output < stage->outputs; output += 4) {
            const int8_t *weights = (const int8_t *)stage->weights + (size_t)output * depth;
            int32_t sums[4 * EE_COLUMNS_AT_ONCE];
            if (!output || (stage->span && output % EE_PANEL == 0)) {
                const float *start = work->input + t * between + (stage->span ? stage->firsts[output / EE_PANEL] : 0);
                for (column = 0; column < columns; column++)
                    steps[column] = to_integers(stage, start + column * between, integers + column * depth);
                /* Padding is zero, and adds nothing. */
                for (to = depth; to && are_four_zeros(integers + to - 4) && are_four_zeros(last + to - 4);) to -= 4;
                for (from = 0; from < to && are_four_zeros(integers + from) && are_four_zeros(last + from);) from += 4;
            }
#ifdef EE_DUAL_MULTIPLY
            if (columns == 2) {
                int8_sums_of_two_columns(weights + 4 * from, integers + from, last + from, to - from, sums);
                int8_sums_of_two_columns(weights + 4 * from + 8, integers + from, last + from, to - from, sums + 2);
            } else
#endif
                int8_sums(weights + 4 * from, integers + from, to - from, sums);
            for (column = 0; column < columns; column++) {
                float *row = work->rows + (size_t)(t + column) * work->width + output;
                EE_UP_TO_4(o, 4, row[o] = (float)sums[4 * column + o] * steps[column] * scales[output + o] + stage->bias[output + o])
            }
            if (work->meanwhile) work->meanwhile();
        }
    }
}
