/* Prints the worst error of soft_multiply_add, in units of 2^-24 of the larger of its two terms. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include "ee_soft_float.h"

static float any(int spread) { return rand() % 20 ? ldexpf((float)(rand() - RAND_MAX / 2) / RAND_MAX, rand() % spread - spread / 2) : 0; }

int main(void)
{
    double worst = 0;
    int i;
    for (i = 0; i < 2000000; i++) {
        const float a = any(i % 2 ? 70 : 4), b = any(8), sum = i % 7 ? any(i % 2 ? 70 : 4) : -a * b;
        const double product = (double)a * b, size = fmax(fabs(product), fabs(sum)) + 1e-30;
        worst = fmax(worst, ldexp(fabs(soft_multiply_add(a, b, sum) - (product + sum)) / size, 24));
    }
    printf("%f %d\n", worst, isinf(soft_multiply_add(1e30f, 1e30f, 1)) && isnan(soft_multiply_add(1, 0, NAN)));
    return 0;
}
