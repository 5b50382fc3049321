/* The kernels without weights, written over the operations of ee_vector.h, and the table of them all.
 * Kernels write rows of `width` floats, a multiple of EE_PANEL; the lanes past `outputs` are unused.
 */

/* It reads no padding, so its input begins at the source's first column at the earliest. */
KERNEL void K(reduce)(const ee_work *work)
{
    const ee_stage *stage = work->stage;
    int t, i, k;
    for (t = 0; t < work->count; t++) {
        const int start = work->position + t * stage->stride;
        const int from = least(most(-start, 0), stage->kernel - 1),
                  to = least(stage->kernel, work->input_length - start);
        const vec share = v_all(stage->kind == EE_MEAN ? 1.0f / (float)most(to - from, 1) : 1.0f);
        for (i = 0; i < stage->outputs; i += LANES) {
            const float *x = work->input + (ptrdiff_t)(start + from - most(work->position, 0)) * stage->inputs + i;
            vec result = v_load(x);
            for (k = 1; k < to - from; k++) {
                const vec next = v_load(x + (size_t)k * stage->inputs);
                result = stage->kind == EE_MEAN ? v_add(result, next) : v_max(result, next);
            }
            v_store(work->rows + (size_t)t * work->width + i, v_mul(result, share));
        }
    }
}

KERNEL void K(combine)(const ee_work *work)
{
    const int inputs = work->stage->inputs, adds = work->stage->kind != EE_MULTIPLY;
    int t, i;
    for (t = 0; t < work->count; t++)
        for (i = 0; i < inputs; i += LANES) {
            const vec a = v_load(work->input + (size_t)t * inputs + i),
                      b = v_load(work->other + (size_t)t * work->other_step + i);
            v_store(work->rows + (size_t)t * work->width + i, adds ? v_add(a, b) : v_mul(a, b));
        }
}

/* By whole vectors, so up to LANES - 1 floats after the end are overwritten too. */
KERNEL EE_INLINE void K(copy_roughly)(float *to, const float *from, int count)
{
    int i;
    for (i = 0; i < count; i += LANES) v_store(to + i, v_load(from + i));
}

/* Rows to columns. The last is copied exactly, as columns that are kept may follow it. */
KERNEL void K(store)(float *columns, const float *rows, int count, int width, int outputs)
{
    const int exact = least(count, LANES > 1 ? (LANES + outputs - 1) / outputs : 0);
    for (; count > exact; count--, columns += outputs, rows += width) K(copy_roughly)(columns, rows, outputs);
    for (; count > 0; count--, columns += outputs, rows += width) memcpy(columns, rows, sizeof *rows * outputs);
}

KERNEL void K(join)(const ee_work *work)
{
    const int first = work->stage->inputs, second = work->stage->outputs - first, whole = second / LANES * LANES;
    size_t t;
    int i;
    for (t = 0; t < (size_t)work->count; t++) {
        float *row = work->rows + t * work->width;
        K(copy_roughly)(row, work->input + t * first, first);
        K(copy_roughly)(row + first, work->other + t * second, whole);
        for (i = whole; i < second; i++) row[first + i] = work->other[t * second + i];
    }
}

KERNEL void K(unfold)(const ee_work *work)
{
    size_t t;
    for (t = 0; t < (size_t)work->count; t++)
        K(copy_roughly)(work->rows + t * work->width, work->input + t * work->stage->outputs, work->stage->outputs);
}

/* Reduces `count * pool` rows to the first `count`, in place. */
KERNEL void K(pool)(const ee_stage *stage, float *rows, int count, int width)
{
    const vec share = v_all(1.0f / (float)stage->pool);
    int t, i, k;
    const int at_once = LANES == 1 ? 4 : 1; /* vectors; a row has room for whole panels */
    for (t = 0; t < count; t++) {
        for (i = 0; i < stage->outputs; i += at_once * LANES) {
            const float *x = rows + (size_t)t * stage->pool * width + i;
            vec results[4];
            EE_UP_TO_4(v, at_once, results[v] = v_load(x + v))
            if (stage->pooling == EE_MAXIMUM) {
                for (k = 1, x += width; k < stage->pool; k++, x += width) {
                    EE_UP_TO_4(v, at_once, results[v] = v_max(results[v], v_load(x + v)))
                }
            } else {
                for (k = 1, x += width; k < stage->pool; k++, x += width) {
                    EE_UP_TO_4(v, at_once, results[v] = v_add(results[v], v_load(x + v)))
                }
                EE_UP_TO_4(v, at_once, results[v] = v_mul(results[v], share))
            }
            EE_UP_TO_4(v, at_once, v_store(rows + (size_t)t * width + i + v, results[v]))
        }
    }
}

KERNEL EE_INLINE void K(gather_moments)(ee_moments *moments, float sum, float squares, float low, float high)
{
    moments->sum += sum;
    moments->squares += squares;
    moments->low = smaller(moments->low, low);
    moments->high = larger(moments->high, high);
}

/* Gathers each channel's moments over a window. Channels repeat every LANES columns in whole vectors,
 * so each lane of each pass follows one channel. */
KERNEL void K(measure)(const float *window, int channels, int length, ee_moments *moments, void (*meanwhile)(void))
{
    const int block = LANES * channels, whole = length / LANES * block;
    int offset, lane, i, channel = 0;
    for (offset = 0; offset < block; offset += LANES) {
        float pivots[LANES], sums[LANES], squares[LANES], lows[LANES], highs[LANES];
        int owners[LANES];
        vec pivot, sum = v_all(0.0f), square = sum, low = sum, high = sum;
        /* Measuring from the first column keeps an electrode offset out of the squares. */
        for (lane = 0; lane < LANES; lane++, channel = channel + 1 < channels ? channel + 1 : 0)
            pivots[lane] = window[owners[lane] = channel];
        pivot = v_load(pivots);
        for (i = offset; i < whole;) {
            const int pause = LANES == 1 && (whole - i) / 64 > block ? i + 64 * block : whole;
            for (; i < pause; i += block) {
                const vec x = v_sub(v_load(window + i), pivot);
                sum = v_add(sum, x), square = v_fma(x, x, square), low = v_min(low, x), high = v_max(high, x);
            }
            if (LANES == 1 && meanwhile) meanwhile();
        }
        v_store(sums, sum), v_store(squares, square), v_store(lows, low), v_store(highs, high);
        for (lane = 0; lane < LANES; lane++)
            K(gather_moments)(&moments[owners[lane]], sums[lane], squares[lane], lows[lane], highs[lane]);
    }
    for (i = whole; i < length * channels; i++, channel = channel + 1 < channels ? channel + 1 : 0) {
        const float x = window[i] - window[channel];
        K(gather_moments)(&moments[channel], x, x * x, x, x);
    }
}

static const ee_kernels K(kernels) = {
    SET_NAME,
    {K(convolve), K(convolve_depthwise), K(dense), K(reduce), K(reduce), K(combine), K(combine), K(join),
     EE_RARE(K(attend)), EE_RARE(K(covary)), EE_RARE(solve), EE_RARE(K(scatter)), K(combine), K(unfold),
     EE_RARE(K(recur)), EE_RARE(K(recur)), EE_RARE(K(logarithm)), EE_RARE(convolve_int8)},
    K(activate), K(pool), K(measure), K(store),
};
