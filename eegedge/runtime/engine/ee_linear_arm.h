/* Part of ee_engine.c: a convolution's inner loop, and a copy, on an ARM core with a floating-point unit but no vectors, such as a
 * Cortex-M4F. A compiler loads each float by itself and counts five pointers; this loads several floats at once. */
#define EE_ARM_TILE

/* One input of one column, times the four weights. */
#define EE_FOUR(a, b, c, d, input)                                               \
    "vfma.f32 s" #a ", s" #input ", s28\n\tvfma.f32 s" #b ", s" #input ", s29\n\t" \
    "vfma.f32 s" #c ", s" #input ", s30\n\tvfma.f32 s" #d ", s" #input ", s31\n\t"
#define EE_SIXTEEN(first, second, third, fourth)                \
    "vldmia %[w], {s28-s31}\n\tadd %[w], %[w], #64\n\t"         \
    EE_FOUR(0, 1, 2, 3, first) EE_FOUR(4, 5, 6, 7, second)      \
    EE_FOUR(8, 9, 10, 11, third) EE_FOUR(12, 13, 14, 15, fourth)

/* The sums are in s0 to s15, and three inputs of each column in s16 to s27. */
#define EE_THREE_INPUTS                                        \
    "vldmia %[x0]!, {s16-s18}\n\tvldmia %[x1]!, {s19-s21}\n\t" \
    "vldmia %[x2]!, {s22-s24}\n\tvldmia %[x3]!, {s25-s27}\n\t" \
    EE_SIXTEEN(16, 19, 22, 25) EE_SIXTEEN(17, 20, 23, 26) EE_SIXTEEN(18, 21, 24, 27)

#define EE_ONE_INPUT                                   \
    "vldmia %[x0]!, {s16}\n\tvldmia %[x1]!, {s19}\n\t" \
    "vldmia %[x2]!, {s22}\n\tvldmia %[x3]!, {s25}\n\t" EE_SIXTEEN(16, 19, 22, 25)
#define EE_FIRST_SIXTEEN "s0", "s1", "s2", "s3", "s4", "s5", "s6", "s7", "s8", "s9", "s10", "s11", "s12", "s13", "s14", "s15"

/* Four columns by four outputs, each the sum of a bias and `count` products. `row` gets the first column. */
static inline __attribute__((always_inline)) void arm_tile(float *row, size_t width, const float *bias, const float *x0,
                                                           size_t step, const float *w, size_t count)
{
    const float *x1 = x0 + step, *x2 = x1 + step, *x3 = x2 + step;
    __asm__ volatile("vldmia %[bias], {s0-s3}\n\tvldmia %[bias], {s4-s7}\n\t"
                     "vldmia %[bias], {s8-s11}\n\tvldmia %[bias], {s12-s15}\n\t"
                     "subs %[count], %[count], #6\n\tblo 2f\n"
                     "1:\t" EE_THREE_INPUTS EE_THREE_INPUTS "subs %[count], %[count], #6\n\tbhs 1b\n"
                     "2:\tadds %[count], %[count], #6\n\tbeq 4f\n"
                     "3:\t" EE_ONE_INPUT "subs %[count], %[count], #1\n\tbne 3b\n"
                     "4:\tvstmia %[row], {s0-s3}\n\tadd %[row], %[row], %[width], lsl #2\n\t"
                     "vstmia %[row], {s4-s7}\n\tadd %[row], %[row], %[width], lsl #2\n\t"
                     "vstmia %[row], {s8-s11}\n\tadd %[row], %[row], %[width], lsl #2\n\t"
                     "vstmia %[row], {s12-s15}"
                     : [x0] "+&r"(x0), [x1] "+&r"(x1), [x2] "+&r"(x2), [x3] "+&r"(x3), [w] "+&r"(w), [count] "+&r"(count),
                       [row] "+&r"(row)
                     : [bias] "r"(bias), [width] "r"(width)
                     : "cc", "memory", EE_FIRST_SIXTEEN, "s16", "s17", "s18", "s19", "s20", "s21", "s22", "s23", "s24",
                       "s25", "s26", "s27", "s28", "s29", "s30", "s31");
}

static inline void move_sixteen(float *to, const float *from)
{
    __asm__ volatile("vldmia %1, {s0-s15}\n\tvstmia %0, {s0-s15}" : : "r"(to), "r"(from) : "memory", EE_FIRST_SIXTEEN);
}
