/* Part of ee_engine.c: a lean model keeps features in place of samples. lean.py plans one.
 *
 * A stage is early if its source drops columns. It reads no padding, and works out its new columns at every
 * tick, from the first sample on; what it makes of the time before that has slid out by the first decision.
 * The quality check keeps the moments of each tick's worth of samples, in blocks that begin where windows do.
 */
static int is_early(const ee_state *state, int index)
{
    return state->columns[index - state->model->stages[index].back].left < 0;
}

/* Of `length` samples, which end `before` the newest. All is measured from the first of them. */
static const float *measure_last(ee_state *state, int length, int before, ee_moments *moments)
{
    const float *first = column_at(state, state->columns, state->model->window - before - length);
    memset(moments, 0, sizeof *moments * state->model->channels);
    state->kernels->measure(first, state->model->channels, length, moments, state->meanwhile);
    return first;
}

/* In a block, `sum` is the mean, `squares` is taken about it, and `low` and `high` are plain values. */
static void measure_block(ee_state *state, int length, int before, ee_moments *block)
{
    const float *first = measure_last(state, length, before, block);
    int c;
    for (c = 0; c < state->model->channels; c++, block++) {
        const float mean = block->sum / (float)length;
        block->squares -= mean * block->sum;
        block->sum = first[c] + mean, block->low += first[c], block->high += first[c];
    }
}

static void tick(ee_state *state)
{
    const ee_model *model = state->model;
    int i;
    state->until_tick = model->tick;
    if (state->columns->left >= 0) return;
    measure_block(state, model->tick, model->window % model->tick, (ee_moments *)state->blocks + state->next_block * model->channels);
    state->next_block = (state->next_block + 1) % (model->window / model->tick);
    for (i = 0; i < model->stage_count; i++)
        if (is_early(state, i)) {
            ee_columns *output = &state->columns[i + 1];
            const int fresh = moved_by(model, i + 1, model->tick);
            slide(state, output, fresh);
            compute(state, i, output->length - fresh, output->length);
        }
}

/* For the stages that read it, when they are aimed at a new window. */
static void note_early_move(ee_state *state, int index)
{
    ee_columns *output = &state->columns[index + 1];
    output->shift = state->columns->shift < 0 ? -1 : moved_by(state->model, index + 1, state->columns->shift);
    output->clean_from = 0, output->clean_to = output->length;
}

static void add_block(ee_moments *total, const ee_moments *block, float pivot, int length)
{
    const float mean = block->sum - pivot;
    total->sum += mean * (float)length, total->squares += block->squares + mean * mean * (float)length;
    total->low = smaller(total->low, block->low - pivot), total->high = larger(total->high, block->high - pivot);
}

/* What `measure_last` would give for the whole window, though from another pivot. */
static void moments_from_blocks(ee_state *state, ee_moments *moments)
{
    const ee_model *model = state->model;
    const ee_moments *blocks = (const ee_moments *)state->blocks;
    const int rest = model->window % model->tick;
    int c, i;
    if (rest) measure_block(state, rest, 0, moments);
    for (c = 0; c < model->channels; c++) {
        ee_moments total = {0, 0, 0, 0};
        if (rest) add_block(&total, moments + c, blocks[c].sum, rest);
        for (i = 0; i < model->window / model->tick; i++) add_block(&total, blocks + i * model->channels + c, blocks[c].sum, model->tick);
        moments[c] = total;
    }
}
