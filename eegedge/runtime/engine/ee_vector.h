/* The few vector operations that ee_kernels.h is written in, for the set that EE_SET names. */

#if EE_SET == EE_SET_AVX2
#define K(name) name##_avx2
#define SET_NAME "avx2"
#define KERNEL static __attribute__((target("avx2,fma")))
#define LANES 8
#define vec __m256
#define v_load(p) _mm256_loadu_ps(p)
#define v_store(p, a) _mm256_storeu_ps(p, a)
#define v_all(x) _mm256_set1_ps(x)
#define v_add(a, b) _mm256_add_ps(a, b)
#define v_sub(a, b) _mm256_sub_ps(a, b)
#define v_mul(a, b) _mm256_mul_ps(a, b)
#define v_max(a, b) _mm256_max_ps(a, b)
#define v_min(a, b) _mm256_min_ps(a, b)
#define v_fma(a, b, sum) _mm256_fmadd_ps(a, b, sum)

#elif EE_SET == EE_SET_NEON
#define K(name) name##_neon
#define SET_NAME "neon"
#define KERNEL static
#define LANES 4
#define vec float32x4_t
#define v_load(p) vld1q_f32(p)
#define v_store(p, a) vst1q_f32(p, a)
#define v_all(x) vdupq_n_f32(x)
#define v_add(a, b) vaddq_f32(a, b)
#define v_sub(a, b) vsubq_f32(a, b)
#define v_mul(a, b) vmulq_f32(a, b)
#define v_max(a, b) vmaxq_f32(a, b)
#define v_min(a, b) vminq_f32(a, b)
#ifdef __ARM_FEATURE_FMA
#define v_fma(a, b, sum) vfmaq_f32(sum, a, b)
#else
#define v_fma(a, b, sum) vmlaq_f32(sum, a, b)
#endif

#else
#define K(name) name##_portable
#define SET_NAME "portable"
#define KERNEL static
#define LANES 1
#define vec float
#define v_load(p) (*(p))
#define v_store(p, a) (*(p) = (a))
#define v_all(x) (x)
#define v_add(a, b) ((a) + (b))
#define v_sub(a, b) ((a) - (b))
#define v_mul(a, b) ((a) * (b))
#define v_max(a, b) larger(a, b)
#define v_min(a, b) smaller(a, b)
#if defined(__GNUC__) && defined(__FP_FAST_FMAF)
#define v_fma(a, b, sum) __builtin_fmaf(a, b, sum)
#else
#define v_fma(a, b, sum) ((a) * (b) + (sum))
#endif
#endif

#include "ee_kernels.h"

#undef EE_SET
#undef K
#undef SET_NAME
#undef KERNEL
#undef LANES
#undef vec
#undef v_load
#undef v_store
#undef v_all
#undef v_add
#undef v_sub
#undef v_mul
#undef v_max
#undef v_min
#undef v_fma
