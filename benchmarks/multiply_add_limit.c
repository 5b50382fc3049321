/* Prints how many multiply-adds a second one core does with AVX2, on values in registers. */
#include <immintrin.h>
#include <stdio.h>
#include <time.h>

#define CHAINS 12
#define ROUNDS 200000000L

volatile float seed = 0.5f;

int main(void)
{
    const __m256 factor = _mm256_set1_ps(seed);
    __m256 sums[CHAINS];
    clock_t began = clock();
    for (int i = 0; i < CHAINS; i++) sums[i] = _mm256_set1_ps(seed);
    for (long round = 0; round < ROUNDS; round++)
        for (int i = 0; i < CHAINS; i++) sums[i] = _mm256_fmadd_ps(sums[i], factor, factor);
    for (int i = 0; i < CHAINS; i++) seed = _mm256_cvtss_f32(sums[i]);
    printf("%g\n", 8.0 * CHAINS * ROUNDS * CLOCKS_PER_SEC / (double)(clock() - began));
    return 0;
}
