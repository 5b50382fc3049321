/* The kernels with weights, written over the operations of ee_vector.h.
 * A tile of columns by vectors of outputs stays in registers while the weights pass once. Every tile
 * adds in the same order, so a column's value does not depend on where it falls.
 */

KERNEL EE_INLINE float K(total)(vec values)
{
    float lanes[LANES];
    int i;
    v_store(lanes, values);
    EE_UP_TO_4(level, 4, for (i = 0; i < LANES / 2 >> level; i++) lanes[i] += lanes[i + (LANES / 2 >> level)])
    return lanes[0];
}

/* Of the taps, those with which any of these columns reads more than padding. */
KERNEL EE_INLINE void K(real_taps)(const ee_work *work, int t, int columns, int *from, int *to)
{
    const ee_stage *stage = work->stage;
    const int first = work->position + t * stage->stride, last = first + (columns - 1) * stage->stride;
    *from = 0, *to = stage->kernel;
    if (stage->gaps || stage->kernel < 8) return;
    *from = least(stage->kernel, most(0, -last)), *to = most(*from, least(stage->kernel, work->input_length - first));
}

/* Columns lie one after another, so a plain convolution is a dot product with one run of memory.
 * With gaps, or a span of the inputs, there is a run for each tap. */
KERNEL EE_INLINE void K(convolve_tile)(const ee_work *work, int output, int t, const int columns, const int vectors)
{
    const ee_stage *stage = work->stage;
    const int span = stage->span ? stage->span : stage->inputs, is_plain = span == stage->inputs && !stage->gaps;
    const size_t depth = (size_t)stage->kernel * span, step = (size_t)stage->stride * stage->inputs;
    const size_t jump = (size_t)(stage->gaps + 1) * stage->inputs;
    const float *start = work->input + t * step + (stage->span ? stage->firsts[output / EE_PANEL] : 0);
    const float *w = stage->weights + (size_t)(output - output % EE_PANEL) * depth + output % EE_PANEL;
    float *row = work->rows + (size_t)t * work->width + output;
    vec sums[8][4], weights[4];
    int tap, end_tap, run;
    K(real_taps)(work, t, columns, &tap, &end_tap);
    w += (size_t)tap * span * EE_PANEL, run = is_plain ? end_tap - tap : 1;
#ifdef EE_ARM_TILE
    if (columns == 4 && is_plain) {
        arm_tile(row, (size_t)work->width, stage->bias + output, start + tap * jump, step, w, (size_t)run * span);
        if (work->meanwhile) work->meanwhile();
        return;
    }
#endif
    EE_UP_TO_8(c, columns, EE_UP_TO_4(v, vectors, sums[c][v] = v_load(stage->bias + output + v * LANES)))
    for (; tap < end_tap; tap += run) {
        const float *x = start + tap * jump, *end = x + (size_t)run * span;
        for (; x < end; x++, w += EE_PANEL) {
            EE_UP_TO_4(v, vectors, weights[v] = v_load(w + v * LANES / EE_PANEL * EE_PANEL * depth + v * LANES % EE_PANEL))
            EE_UP_TO_8(c, columns, {
                const vec value = v_all(x[c * step]);
                EE_UP_TO_4(v, vectors, sums[c][v] = v_fma(value, weights[v], sums[c][v]))
            })
        }
    }
    EE_UP_TO_8(c, columns, EE_UP_TO_4(v, vectors, v_store(row + (size_t)c * work->width + v * LANES, sums[c][v])))
    if (LANES == 1 && work->meanwhile) work->meanwhile();
}

KERNEL EE_INLINE void K(convolve_strip)(const ee_work *work, int output, const int vectors)
{
    int t = 0;
    if (vectors == 1)
        for (; t + 8 <= work->count; t += 8) K(convolve_tile)(work, output, t, 8, vectors);
    if (LANES >= 8 && (MANY_REGISTERS || vectors == 2))
        for (; t + 6 <= work->count && work->count - t != 8; t += 6) K(convolve_tile)(work, output, t, 6, vectors);
    if (MANY_REGISTERS || vectors < 4)
        for (; t + 4 <= work->count; t += 4) K(convolve_tile)(work, output, t, 4, vectors);
    if (LANES > 1 && work->count - t == 3) K(convolve_tile)(work, output, t, 3, vectors);
    else if (LANES > 1 && work->count - t == 2) K(convolve_tile)(work, output, t, 2, vectors);
    else for (; t < work->count; t++) K(convolve_tile)(work, output, t, 1, vectors);
}

KERNEL void K(convolve)(const ee_work *work)
{
    const ee_stage *stage = work->stage;
    const int widest = MANY_REGISTERS || work->count < 4 ? 4 : 2;
    int output, vectors;
    for (output = 0; output < stage->outputs; output += vectors * LANES) {
        vectors = least(widest, (stage->outputs - output + LANES - 1) / LANES);
        if (stage->span) vectors = least(vectors, EE_PANEL / LANES);
        /* Where several vectors make a panel, a tile may as well run on to its end. */
        if (LANES == 1) vectors = 4;
        else if (LANES < EE_PANEL && (LANES < 8 || vectors > 1)) vectors = round_up(vectors, 2);
        if (vectors == 4) K(convolve_strip)(work, output, 4);
        else if (LANES == EE_PANEL && vectors == 3) K(convolve_strip)(work, output, 3);
        else if (LANES >= 8 && vectors == 1) K(convolve_strip)(work, output, 1);
        else if (LANES > 1) K(convolve_strip)(work, output, 2);
    }
}

/* The unused lanes read into the next column; every store ends in EE_PANEL spare floats for that. */
KERNEL EE_INLINE void K(depthwise_tile)(const ee_work *work, int channel, int t, const int columns)
{
    const ee_stage *stage = work->stage;
    const size_t step = (size_t)stage->stride * stage->inputs, jump = (size_t)(stage->gaps + 1) * stage->inputs;
    const float *x = work->input + t * step + channel, *w = stage->weights + channel;
    vec sums[8];
    int k, end_tap;
    K(real_taps)(work, t, columns, &k, &end_tap);
    EE_UP_TO_8(c, columns, sums[c] = v_load(stage->bias + channel))
    for (; k < end_tap; k++) {
        const vec weight = v_load(w + (size_t)k * work->width);
        EE_UP_TO_8(c, columns, sums[c] = v_fma(v_load(x + k * jump + c * step), weight, sums[c]))
    }
    EE_UP_TO_8(c, columns, v_store(work->rows + (size_t)(t + c) * work->width + channel, sums[c]))
    if (LANES == 1 && work->meanwhile) work->meanwhile();
}

KERNEL void K(convolve_depthwise)(const ee_work *work)
{
    int t, channel;
    for (channel = 0; channel < work->stage->outputs; channel += LANES) {
        for (t = 0; LANES > 1 && t + 8 <= work->count; t += 8) K(depthwise_tile)(work, channel, t, 8);
        for (; t + 4 <= work->count; t += 4) K(depthwise_tile)(work, channel, t, 4);
        for (; t < work->count; t++) K(depthwise_tile)(work, channel, t, 1);
    }
}

KERNEL void K(dense)(const ee_work *work)
{
    const ee_stage *stage = work->stage;
    const size_t depth = (size_t)stage->kernel * stage->inputs;
    const float *input = work->input;
    int output;
    size_t j;
    for (output = 0; output < stage->outputs; output++) {
        const float *w = stage->weights + output * depth;
        vec a = v_all(0.0f), b = a, c = a, d = a;
        float sum = stage->bias[output];
        for (j = 0; j + 4 * LANES <= depth; j += 4 * LANES) {
            a = v_fma(v_load(input + j), v_load(w + j), a);
            b = v_fma(v_load(input + j + LANES), v_load(w + j + LANES), b);
            c = v_fma(v_load(input + j + 2 * LANES), v_load(w + j + 2 * LANES), c);
            d = v_fma(v_load(input + j + 3 * LANES), v_load(w + j + 3 * LANES), d);
        }
        for (; j + LANES <= depth; j += LANES) a = v_fma(v_load(input + j), v_load(w + j), a);
        sum += K(total)(v_add(v_add(a, b), v_add(c, d)));
        for (; j < depth; j++) sum += input[j] * w[j];
        work->rows[output] = sum;
        if (LANES == 1 && work->meanwhile) work->meanwhile();
    }
}
