/* Prints how many multiply-adds a second one core does with its widest vectors, on values in registers. */
#include <stdio.h>
#include <time.h>

#define CHAINS 12
#define ROUNDS 200000000L

#ifdef __AVX512F__
#define LANES 16
#else
#define LANES 8
#endif
typedef float vector __attribute__((vector_size(4 * LANES)));

volatile float seed = 0.5f;

int main(void)
{
    const vector factor = (vector){0} + seed;
    vector sums[CHAINS];
    clock_t began = clock();
    for (int i = 0; i < CHAINS; i++) sums[i] = (vector){0} + seed;
    for (long round = 0; round < ROUNDS; round++)
        for (int i = 0; i < CHAINS; i++) sums[i] = sums[i] * factor + factor;
    for (int i = 0; i < CHAINS; i++) seed = sums[i][0] + sums[i][LANES - 1];
    printf("%g\n", (double)LANES * CHAINS * ROUNDS * CLOCKS_PER_SEC / (double)(clock() - began));
    return 0;
}
