/* Part of ee_signal.c: whitens the channels by their covariance so far. signal/chain/alignment.py explains the steps.
 * The state is three square matrices: the covariance, the whitening, and the sums of the present block. */
#define MEMORY_BLOCKS 240
#define TRUSTING_BLOCKS 8
#define UNLIKE 9
#define PATIENCE_BLOCKS 20
#define ALIGNMENT_RIDGE 1e-3
#define ALIGNED_SIZE 10
#define MOST_SWEEPS 30

#if EE_SINGLE_PRECISION
#define real_root sqrtf
#define NEARLY_SQUARE 1e-11f
#else
#define real_root sqrt
#define NEARLY_SQUARE 1e-14
#endif

static EE_COMPACT ee_real dot(const ee_real *a, const ee_real *b, int count)
{
    ee_real sum = 0;
    while (count--) sum += a[count] * b[count];
    return sum;
}

/* One-sided Jacobi: turns the rows of a symmetric matrix until each is an eigenvector times its eigenvalue. */
static EE_COMPACT void orthogonalise_rows(const ee_state *state, ee_real *rows, int count)
{
    int sweep, turned = 1, p, q, i;
    for (sweep = 0; sweep < MOST_SWEEPS && turned; sweep++)
        for (p = turned = 0; p < count; p++)
            for (q = p + 1; q < count; q++) {
                ee_real *a = rows + p * count, *b = rows + q * count, tangent, cosine, reach;
                const ee_real product = dot(a, b, count), first = dot(a, a, count), second = dot(b, b, count);
                const ee_real gap = (second - first) / 2;
                if (state->meanwhile) state->meanwhile();
                if (product * product <= NEARLY_SQUARE * first * second) continue;
                reach = real_root(gap * gap + product * product);
                tangent = product / (gap < 0 ? gap - reach : gap + reach);
                cosine = 1 / real_root(1 + tangent * tangent), turned = 1;
                for (i = 0; i < count; i++) {
                    const ee_real x = a[i] * cosine, y = b[i] * cosine;
                    a[i] = x - y * tangent, b[i] = y + x * tangent;
                }
            }
}

/* It works in the block's sums, which are of no more use by then. */
static EE_COMPACT void renew_whitening(ee_state *state)
{
    const int count = state->model->channels, size = count * count;
    ee_real *covariance = state->alignment, *whitening = covariance + size, *rows = whitening + size, mean = 0, scale;
    int k, i, j;
    for (i = 0; i < count; i++) mean += covariance[i * count + i] / (ee_real)count;
    scale = mean + (ee_real)(1e-9 / ALIGNMENT_RIDGE);
    for (i = 0; i < size; i++) rows[i] = covariance[i] / scale, whitening[i] = 0;
    for (i = 0; i < count; i++) rows[i * count + i] += (ee_real)ALIGNMENT_RIDGE;
    orthogonalise_rows(state, rows, count);
    for (k = 0; k < count; k++, rows += count) {
        const ee_real square = dot(rows, rows, count), weight = ALIGNED_SIZE / (square * real_root(real_root(square) * scale));
        for (i = 0; i < count; i++)
            for (j = 0; j < count; j++) whitening[i * count + j] += weight * rows[i] * rows[j];
    }
}

static EE_COMPACT void begin_block(ee_state *state)
{
    const size_t size = (size_t)state->model->channels * (size_t)state->model->channels;
    memset(state->alignment + 2 * size, 0, sizeof(ee_real) * size);
    state->in_block = state->block_is_spoiled = 0;
}

EE_COMPACT void ee_forget(ee_state *state)
{
    int i;
    if (!state->alignment) return;
    for (i = 0; i < state->model->channels * state->model->channels; i++)
        state->alignment[i] = (ee_real)state->model->steps.covariance[i];
    state->blocks_learnt = state->blocks_unlike = 0;
    renew_whitening(state);
    begin_block(state);
}

static EE_COMPACT ee_real share_of(ee_real power, ee_real total) { return power / (total - power + (ee_real)1e-9); }

static EE_COMPACT void learn_block(ee_state *state)
{
    const ee_steps *steps = &state->model->steps;
    const int count = state->model->channels, size = count * count;
    ee_real *covariance = state->alignment, *block = covariance + 2 * size, own_total = 0, prior_total = 0, usual_total = 0;
    int i, loud = 0, quiet = 0, recovered = 0;
    for (i = 0; i < size; i++) block[i] /= (ee_real)steps->block;
    for (i = 0; i < size; i += count + 1) {
        own_total += block[i];
        usual_total += covariance[i];
        prior_total += (ee_real)steps->covariance[i];
    }
    for (i = 0; i < size; i += count + 1) {
        const ee_real trained = share_of((ee_real)steps->covariance[i], prior_total);
        quiet += UNLIKE * block[i] < covariance[i];
        if (block[i] <= UNLIKE * covariance[i]) continue;
        loud++;
        recovered += share_of(block[i], own_total) * share_of(covariance[i], usual_total) < trained * trained;
    }
    state->blocks_unlike = loud == count || quiet || recovered ? state->blocks_unlike + 1 : 0;
    if (state->blocks_unlike >= PATIENCE_BLOCKS) state->blocks_learnt = state->blocks_unlike = 0;
    if (state->blocks_learnt >= TRUSTING_BLOCKS && loud) return;
    if (prior_total < (ee_real)1e-9) prior_total = (ee_real)1e-9;
    for (i = 0; i < size && !state->blocks_learnt; i++)
        covariance[i] = (ee_real)steps->covariance[i] * (own_total / prior_total);
    if (state->blocks_learnt < MEMORY_BLOCKS) state->blocks_learnt++;
    for (i = 0; i < size; i++) covariance[i] += (block[i] - covariance[i]) / (ee_real)(state->blocks_learnt + 1);
    renew_whitening(state);
}

static EE_COMPACT void align(ee_state *state, const ee_real *values, float *column)
{
    const int count = state->model->channels;
    const ee_real *whitening = state->alignment + count * count;
    ee_real *sums = state->alignment + 2 * count * count;
    int c, i;
    for (c = 0; c < count; c++, sums += count) {
        column[c] = (float)dot(whitening + c * count, values, count);
        for (i = 0; i < count; i++) sums[i] += values[c] * values[i];
        if (state->channels[c].repeats >= STUCK_REPEATS && c != state->filled_channel) state->block_is_spoiled = 1;
    }
    if (++state->in_block < state->model->steps.block) return;
    if (!state->block_is_spoiled) learn_block(state);
    begin_block(state);
}
