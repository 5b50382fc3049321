/* Part of ee_int8.h: its sums on an ARM core that multiplies two pairs of 16 bits at once, such as a Cortex-M4.
 * A word holds four weights of one output, in the order 0 2 1 3. */
#define EE_APART __attribute__((noinline)) /* so that its loop has all the registers */

/* Two words in one load. Weights and integers are both aligned as floats are. */
#define EE_LOAD_TWO(words, pointer, step) \
    __asm__ volatile("ldrd %Q0, %R0, [%1], #" #step : "=&r"(words), "+r"(pointer) : : "memory")

static EE_INLINE uint32_t first_two_taps(uint32_t weights)
{
    __asm__("sxtb16 %0, %1" : "=r"(weights) : "r"(weights));
    return weights;
}

static EE_INLINE uint32_t last_two_taps(uint32_t weights)
{
    __asm__("sxtb16 %0, %1, ror #8" : "=r"(weights) : "r"(weights));
    return weights;
}

static EE_INLINE int32_t plus_four_products(int32_t sum, uint32_t first_taps, uint32_t last_taps, uint64_t inputs)
{
    __asm__ volatile("smlad %0, %1, %Q3, %0\n\tsmlad %0, %2, %R3, %0" : "+&r"(sum) : "r"(first_taps), "r"(last_taps), "r"(inputs));
    return sum;
}

/* Four outputs of one column. */
static EE_APART void int8_sums(const int8_t *w, const int16_t *x, int depth, int32_t *totals)
{
    const int16_t *end = x + depth;
    int32_t sums[4] = {0, 0, 0, 0};
    uint64_t inputs, two;
    while (x < end) {
        EE_LOAD_TWO(inputs, x, 8);
        EE_UP_TO_4(pair, 2, {
            const int o = 2 * pair;
            EE_LOAD_TWO(two, w, 8);
            sums[o] = plus_four_products(sums[o], first_two_taps((uint32_t)two), last_two_taps((uint32_t)two), inputs);
            two >>= 32;
            sums[o + 1] = plus_four_products(sums[o + 1], first_two_taps((uint32_t)two), last_two_taps((uint32_t)two), inputs);
        })
    }
    EE_UP_TO_4(o, 4, totals[o] = sums[o])
}

/* Two outputs of the columns x and y, so that each weight is unpacked once for both. The totals of y start at 4. */
static EE_APART void int8_sums_of_two_columns(const int8_t *w, const int16_t *x, const int16_t *y, int depth, int32_t *totals)
{
    const int16_t *end = x + depth;
    int32_t a_of_x = 0, b_of_x = 0, a_of_y = 0, b_of_y = 0;
    uint64_t inputs, two;
    while (x < end) {
        uint32_t a_first, a_last, b_first, b_last;
        EE_LOAD_TWO(two, w, 16);
        a_first = first_two_taps((uint32_t)two), a_last = last_two_taps((uint32_t)two);
        b_first = first_two_taps((uint32_t)(two >> 32)), b_last = last_two_taps((uint32_t)(two >> 32));
        EE_LOAD_TWO(inputs, x, 8);
        a_of_x = plus_four_products(a_of_x, a_first, a_last, inputs);
        b_of_x = plus_four_products(b_of_x, b_first, b_last, inputs);
        EE_LOAD_TWO(inputs, y, 8);
        a_of_y = plus_four_products(a_of_y, a_first, a_last, inputs);
        b_of_y = plus_four_products(b_of_y, b_first, b_last, inputs);
    }
    totals[0] = a_of_x, totals[1] = b_of_x, totals[4] = a_of_y, totals[5] = b_of_y;
}
