/* The activations, written over the operations of ee_vector.h. */

/* For x <= 0, exp(x) is `*scale` times one more than the result: a power of 2, and a series for the rest. */
KERNEL EE_INLINE vec K(split_exp)(vec x, vec *scale)
{
    const vec bounded = v_max(x, v_all(-86.0f)), power = v_whole(v_fma(bounded, v_all(1.44269504f), v_all(-0.5f)));
    const vec rest = v_fma(power, v_all(-0.693147181f), bounded);
    vec series = v_fma(rest, v_all(1.0f / 720), v_all(1.0f / 120));
    series = v_fma(v_fma(series, rest, v_all(1.0f / 24)), rest, v_all(1.0f / 6));
    series = v_fma(v_fma(series, rest, v_all(0.5f)), rest, v_all(1.0f));
    *scale = v_as_bits(v_fma(power, v_all(8388608.0f), v_all(127 * 8388608.0f)));
    return v_mul(series, rest);
}

/* Both for x <= 0. */
KERNEL EE_INLINE vec K(small_exp)(vec x)
{
    vec scale;
    const vec more = K(split_exp)(x, &scale);
    return v_fma(more, scale, scale);
}

KERNEL EE_INLINE vec K(exp_minus_one)(vec x)
{
    vec scale;
    const vec more = K(split_exp)(x, &scale);
    return v_fma(more, scale, v_sub(scale, v_all(1.0f)));
}

KERNEL EE_INLINE vec K(minus_size)(vec x) { return v_min(x, v_sub(v_all(0.0f), x)); }

/* 1 or -1, but for values too small to matter. */
KERNEL EE_INLINE vec K(sign)(vec x) { return v_max(v_min(v_mul(x, v_all(1e30f)), v_all(1.0f)), v_all(-1.0f)); }

/* Not by way of tanh, which would round small values to 0 before a logarithm. */
KERNEL inline vec K(sigmoid)(vec x)
{
    const vec small = K(small_exp)(K(minus_size)(x));
    return v_div(v_max(small, K(sign)(x)), v_add(small, v_all(1.0f)));
}

KERNEL inline vec K(tanh)(vec x)
{
    const vec less = K(exp_minus_one)(K(minus_size)(v_add(x, x)));
    return v_div(v_mul(less, K(sign)(x)), v_sub(v_all(-2.0f), less));
}

/* 1 - erf(|x|): formula 7.1.26 of Abramowitz and Stegun, good to 1.5e-7. */
KERNEL inline vec K(erf_tail)(vec x)
{
    const vec below = K(minus_size)(x), t = v_div(v_all(1.0f), v_fma(below, v_all(-0.3275911f), v_all(1.0f)));
    vec series = v_fma(v_fma(t, v_all(1.061405429f), v_all(-1.453152027f)), t, v_all(1.421413741f));
    series = v_fma(v_fma(series, t, v_all(-0.284496736f)), t, v_all(0.254829592f));
    return v_mul(v_mul(series, t), K(small_exp)(v_mul(x, v_sub(v_all(0.0f), x))));
}

KERNEL inline vec K(gelu)(vec x)
{
    const vec half_tail = v_mul(K(erf_tail)(v_mul(x, v_all(0.707106781f))), v_all(0.5f));
    return v_fma(K(minus_size)(x), half_tail, v_max(x, v_all(0.0f)));
}

/* The same for a batch, step by step: one exponential's chain is too long for a processor to overlap with the next. */
#define EE_BATCH (LANES > 1 ? 4 : 1)
#define EE_ALL(step) for (k = 0; k < EE_BATCH; k++) step
KERNEL EE_INLINE void K(small_exps)(vec *x)
{
    vec power[EE_BATCH], series[EE_BATCH];
    int k;
    EE_ALL(x[k] = v_max(x[k], v_all(-86.0f)));
    EE_ALL(power[k] = v_whole(v_fma(x[k], v_all(1.44269504f), v_all(-0.5f))));
    EE_ALL(x[k] = v_fma(power[k], v_all(-0.693147181f), x[k]));
    EE_ALL(series[k] = v_fma(x[k], v_all(1.0f / 720), v_all(1.0f / 120)));
    EE_ALL(series[k] = v_fma(series[k], x[k], v_all(1.0f / 24)));
    EE_ALL(series[k] = v_fma(series[k], x[k], v_all(1.0f / 6)));
    EE_ALL(series[k] = v_fma(series[k], x[k], v_all(0.5f)));
    EE_ALL(series[k] = v_fma(series[k], x[k], v_all(1.0f)));
    EE_ALL(series[k] = v_fma(series[k], x[k], v_all(1.0f)));
    EE_ALL(x[k] = v_mul(series[k], v_as_bits(v_fma(power[k], v_all(8388608.0f), v_all(127 * 8388608.0f)))));
}

KERNEL inline void K(standardise)(float *row, int count, float epsilon)
{
    const int whole = count / LANES * LANES;
    vec sum = v_all(0.0f), squares = sum;
    float mean, variance, gain;
    int i;
    for (i = 0; i < whole; i += LANES) sum = v_add(sum, v_load(row + i));
    for (mean = K(total)(sum); i < count; i++) mean += row[i];
    mean /= (float)count;
    for (i = 0; i < whole; i += LANES) {
        const vec deviation = v_sub(v_load(row + i), v_all(mean));
        squares = v_fma(deviation, deviation, squares);
    }
    for (variance = K(total)(squares); i < count; i++) variance += (row[i] - mean) * (row[i] - mean);
    gain = 1 / sqrtf(variance / (float)count + epsilon);
    for (i = 0; i < count; i += LANES) v_store(row + i, v_mul(v_sub(v_load(row + i), v_all(mean)), v_all(gain)));
}

KERNEL void K(activate)(ee_activation activation, float *rows, int count, int width, int outputs)
{
    const vec zero = v_all(0.0f), parameter = v_all(activation.parameter);
    int t, i;
#define EACH(result)                                \
    for (t = 0; t < count; t++, rows += width)      \
        for (i = 0; i < outputs; i += LANES) {      \
            const vec x = v_load(rows + i);         \
            v_store(rows + i, result);              \
        }                                           \
    break
#define ONE_BY_ONE(result)                          \
    for (t = 0; t < count; t++, rows += width)      \
        for (i = 0; i < outputs; i++) {             \
            const float x = rows[i];                \
            rows[i] = result;                       \
        }                                           \
    break
/* Without vectors, the sign bit is a cheaper test than a comparison of floats. */
#define IF_NEGATIVE(result)                                \
    for (t = 0; t < count; t++, rows += width)             \
        for (i = 0; i < outputs; i += 4) {                 \
            EE_UP_TO_4(v, 4, float *const x = rows + i + v; if (bits_of(x) >> 31) *x = result) \
        }                                                  \
    break
    switch (activation.function) {
#if LANES == 1
    case EE_RELU: IF_NEGATIVE(0);
    case EE_LEAKY_RELU: IF_NEGATIVE(*x * parameter);
    case EE_ELU: IF_NEGATIVE(K(exp_minus_one)(*x) * parameter);
#else
    case EE_RELU: EACH(v_max(x, zero));
    case EE_LEAKY_RELU: EACH(v_fma(v_min(x, zero), parameter, v_max(x, zero)));
    case EE_ELU: EACH(v_fma(K(exp_minus_one)(v_min(x, zero)), parameter, v_max(x, zero)));
#endif
    case EE_SQUARE: EACH(v_mul(x, x));
    case EE_FLOOR: EACH(v_max(x, parameter));
    case EE_CEILING: EACH(v_min(x, parameter));
    case EE_ABS: EACH(v_max(x, v_sub(zero, x)));
    case EE_TANH: EACH(K(tanh)(x));
    case EE_SIGMOID: EACH(K(sigmoid)(x));
    case EE_ERF: EACH(v_mul(v_sub(v_all(1.0f), K(erf_tail)(x)), K(sign)(x)));
    case EE_SWISH: EACH(v_mul(x, K(sigmoid)(x)));
    case EE_GELU: EACH(K(gelu)(x));
    case EE_RECIPROCAL: ONE_BY_ONE(1 / x);
    case EE_LOG: ONE_BY_ONE(logf(larger(x, activation.parameter)));
    case EE_SQRT: ONE_BY_ONE(sqrtf(x));
    case EE_EXP: ONE_BY_ONE(expf(x));
    case EE_SOFTPLUS: ONE_BY_ONE(larger(x, 0) + log1pf(expf(smaller(x, -x))));
    case EE_STANDARDISE:
        for (t = 0; t < count; t++, rows += width) K(standardise)(rows, outputs, activation.parameter);
        break;
    default: break;
    }
#undef EACH
#undef IF_NEGATIVE
#undef ONE_BY_ONE
}
