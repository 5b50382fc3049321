/* The arithmetic, written once over the operations of ee_vector.h.
 * Kernels write rows of `width` floats, a multiple of EE_PANEL; the lanes past `outputs` are unused.
 */

/* Columns lie one after another, so a convolution is a dot product with a stretch of memory.
 * Four columns by two vectors of outputs stay in registers while the weights pass once. */
KERNEL void K(convolve)(const ee_stage *stage, const float *input, int count, float *rows, int width)
{
    const size_t depth = (size_t)stage->kernel * stage->inputs, step = (size_t)stage->stride * stage->inputs;
    int output, t;
    size_t j;
    for (output = 0; output < stage->outputs; output += 2 * LANES) {
        const float *panel = stage->weights + (size_t)(output - output % EE_PANEL) * depth + output % EE_PANEL;
        const vec bias0 = v_load(stage->bias + output), bias1 = v_load(stage->bias + output + LANES);
        for (t = 0; t + 4 <= count; t += 4) {
            const float *a = input + t * step, *b = a + step, *c = b + step, *d = c + step, *w = panel;
            float *row = rows + (size_t)t * width + output;
            vec a0 = bias0, a1 = bias1, b0 = bias0, b1 = bias1, c0 = bias0, c1 = bias1, d0 = bias0, d1 = bias1;
            for (j = 0; j < depth; j++, w += EE_PANEL) {
                const vec w0 = v_load(w), w1 = v_load(w + LANES);
                vec x = v_all(a[j]);
                a0 = v_fma(x, w0, a0), a1 = v_fma(x, w1, a1);
                x = v_all(b[j]);
                b0 = v_fma(x, w0, b0), b1 = v_fma(x, w1, b1);
                x = v_all(c[j]);
                c0 = v_fma(x, w0, c0), c1 = v_fma(x, w1, c1);
                x = v_all(d[j]);
                d0 = v_fma(x, w0, d0), d1 = v_fma(x, w1, d1);
            }
            v_store(row, a0), v_store(row + LANES, a1), row += width;
            v_store(row, b0), v_store(row + LANES, b1), row += width;
            v_store(row, c0), v_store(row + LANES, c1), row += width;
            v_store(row, d0), v_store(row + LANES, d1);
        }
        /* The same order of sums as above, so a column's value does not depend on where it falls. */
        for (; t < count; t++) {
            const float *a = input + t * step, *w = panel;
            float *row = rows + (size_t)t * width + output;
            vec a0 = bias0, a1 = bias1;
            for (j = 0; j < depth; j++, w += EE_PANEL) {
                const vec x = v_all(a[j]);
                a0 = v_fma(x, v_load(w), a0), a1 = v_fma(x, v_load(w + LANES), a1);
            }
            v_store(row, a0), v_store(row + LANES, a1);
        }
    }
}

/* The unused lanes read into the next column; every store ends in EE_PANEL spare floats for that. */
KERNEL void K(convolve_depthwise)(const ee_stage *stage, const float *input, int count, float *rows, int width)
{
    int t, channel, k;
    for (t = 0; t < count; t++, input += (size_t)stage->stride * stage->inputs, rows += width) {
        for (channel = 0; channel < stage->outputs; channel += 2 * LANES) {
            const float *x = input + channel, *w = stage->weights + channel;
            vec sum0 = v_load(stage->bias + channel), sum1 = v_load(stage->bias + channel + LANES);
            for (k = 0; k < stage->kernel; k++, x += stage->inputs, w += width) {
                sum0 = v_fma(v_load(x), v_load(w), sum0);
                sum1 = v_fma(v_load(x + LANES), v_load(w + LANES), sum1);
            }
            v_store(rows + channel, sum0), v_store(rows + channel + LANES, sum1);
        }
    }
}

KERNEL void K(dense)(const ee_stage *stage, const float *input, int count, float *row, int width)
{
    const size_t depth = (size_t)stage->kernel * stage->inputs;
    int output, lane;
    size_t j;
    (void)count, (void)width;
    for (output = 0; output < stage->outputs; output++) {
        const float *w = stage->weights + output * depth;
        vec a = v_all(0.0f), b = a, c = a, d = a;
        float lanes[LANES], sum = stage->bias[output];
        for (j = 0; j + 4 * LANES <= depth; j += 4 * LANES) {
            a = v_fma(v_load(input + j), v_load(w + j), a);
            b = v_fma(v_load(input + j + LANES), v_load(w + j + LANES), b);
            c = v_fma(v_load(input + j + 2 * LANES), v_load(w + j + 2 * LANES), c);
            d = v_fma(v_load(input + j + 3 * LANES), v_load(w + j + 3 * LANES), d);
        }
        v_store(lanes, v_add(v_add(a, b), v_add(c, d)));
        for (lane = 0; lane < LANES; lane++) sum += lanes[lane];
        for (; j < depth; j++) sum += input[j] * w[j];
        row[output] = sum;
    }
}

/* exp(x) - 1 for x <= 0: a Taylor series at x / 32, then five times e^2y - 1 = (e^y - 1)(e^y + 1). */
KERNEL vec K(exp_minus_one)(vec x)
{
    static const float terms[] = {1.0f / 720, 1.0f / 120, 1.0f / 24, 1.0f / 6, 1.0f / 2, 1.0f};
    const vec y = v_mul(v_max(x, v_all(-18.0f)), v_all(1.0f / 32));
    vec result = v_all(1.0f / 5040);
    int i;
    for (i = 0; i < 6; i++) result = v_fma(result, y, v_all(terms[i]));
    result = v_mul(result, y);
    for (i = 0; i < 5; i++) result = v_mul(result, v_add(result, v_all(2.0f)));
    return result;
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
        }
    switch (activation.function) {
    case EE_RELU: EACH(v_max(x, zero)) break;
    case EE_LEAKY_RELU: EACH(v_fma(v_min(x, zero), parameter, v_max(x, zero))) break;
    case EE_ELU: EACH(v_fma(K(exp_minus_one)(v_min(x, zero)), parameter, v_max(x, zero))) break;
    case EE_SQUARE: EACH(v_mul(x, x)) break;
    case EE_LOG:
        for (t = 0; t < count; t++, rows += width)
            for (i = 0; i < outputs; i++) rows[i] = logf(larger(rows[i], activation.parameter));
        break;
    default: break;
    }
#undef EACH
}

/* Reduces `count * pool` rows to the first `count`, in place. */
KERNEL void K(pool)(const ee_stage *stage, float *rows, int count, int width)
{
    const vec share = v_all(1.0f / (float)stage->pool);
    int t, i, k;
    for (t = 0; t < count; t++) {
        for (i = 0; i < stage->outputs; i += LANES) {
            const float *x = rows + (size_t)t * stage->pool * width + i;
            vec result = v_load(x);
            if (stage->pooling == EE_MAXIMUM) {
                for (k = 1; k < stage->pool; k++) result = v_max(result, v_load(x + (size_t)k * width));
            } else {
                for (k = 1; k < stage->pool; k++) result = v_add(result, v_load(x + (size_t)k * width));
                result = v_mul(result, share);
            }
            v_store(rows + (size_t)t * width + i, result);
        }
    }
}

/* Gathers each channel's moments over a window. Channels repeat every LANES columns in whole vectors,
 * so each lane of each pass follows one channel. */
KERNEL void K(measure)(const float *window, int channels, int length, ee_moments *moments)
{
    const int block = LANES * channels, whole = length / LANES * block;
    int offset, lane, i;
    for (offset = 0; offset < block; offset += LANES) {
        float pivots[LANES], sums[LANES], squares[LANES], lows[LANES], highs[LANES];
        vec pivot, sum = v_all(0.0f), square = sum, low = sum, high = sum;
        /* Measuring from the first column keeps an electrode offset out of the squares. */
        for (lane = 0; lane < LANES; lane++) pivots[lane] = window[(offset + lane) % channels];
        pivot = v_load(pivots);
        for (i = offset; i < whole; i += block) {
            const vec x = v_sub(v_load(window + i), pivot);
            sum = v_add(sum, x), square = v_fma(x, x, square), low = v_min(low, x), high = v_max(high, x);
        }
        v_store(sums, sum), v_store(squares, square), v_store(lows, low), v_store(highs, high);
        for (lane = 0; lane < LANES; lane++)
            add_moments(&moments[(offset + lane) % channels], sums[lane], squares[lane], lows[lane], highs[lane]);
    }
    for (i = whole; i < length * channels; i++) {
        const float x = window[i] - window[i % channels];
        add_moments(&moments[i % channels], x, x * x, x, x);
    }
}

static const ee_kernels K(kernels) = {
    SET_NAME, {K(convolve), K(convolve_depthwise), K(dense)}, K(activate), K(pool), K(measure),
};
