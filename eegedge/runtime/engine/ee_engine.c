/* Takes samples, runs the stages, and decides. See ee_engine.h. */
#include "ee_speed.h"

#include "ee_engine.h"

static float larger(float a, float b) { return a > b ? a : b; }
static float smaller(float a, float b) { return a < b ? a : b; }
static int least(int a, int b) { return a < b ? a : b; }
static int most(int a, int b) { return a > b ? a : b; }
static int round_up(int value, int unit) { return (value + unit - 1) / unit * unit; }

#include "ee_dispatch.h"
#include "ee_layout.h"

size_t ee_memory_size(const ee_model *model, int slack)
{
    ee_state state;
    return lay_out(&state, model, slack, NULL);
}

int ee_init(ee_state *state, const ee_model *model, int hop, int slack, void *memory, size_t size)
{
    size_t needed;
    memset(state, 0, sizeof *state);
    needed = lay_out(state, model, slack, NULL);
    if (!needed || needed > size || hop < 1 || (model->tick && hop % model->tick)) return -1;
    memset(memory, 0, needed);
    lay_out(state, model, slack, memory);
    state->model = model;
    state->kernels = usable_kernels(0);
    state->hop = hop;
    ee_prepare_filter(state);
    ee_restart(state, 0);
    ee_forget(state);
    return 0;
}

void ee_restart(ee_state *state, uint64_t sample)
{
    state->sample = sample;
    state->missing_until = state->railed_until = state->flat_until = 0;
    state->filled = state->skips_filter = state->filter_started = state->is_aimed = 0;
    state->filled_channel = -1;
    state->missing_alone = 0;
    state->until_decision = state->model->window;
    state->until_tick = state->model->tick ? (state->model->window - 1) % state->model->tick + 1 : 0;
}

/* ---- Sliding ---- */

static float *column_at(const ee_state *state, const ee_columns *columns, int index)
{
    float *store = (float *)(void *)((char *)state->columns + columns->store);
    return store + (size_t)(columns->start + columns->left + index) * columns->width;
}

const float *ee_output(const ee_state *state, int index) { return column_at(state, &state->columns[index], 0); }

/* Drop the first `shift` columns. Only when the slack is used up is anything copied. */
static inline void slide(const ee_state *state, ee_columns *columns, int shift)
{
    columns->start += shift;
    if (columns->start + columns->left + columns->length + columns->right > columns->capacity) {
        const int first = most(0, -columns->left);
        const float *kept = column_at(state, columns, first);
        const size_t count = (size_t)(columns->length - first - shift) * columns->width;
        columns->start = 0;
        move_down(column_at(state, columns, first), kept, count);
    }
}

static void zero_padding(const ee_state *state, const ee_columns *columns)
{
    if (columns->left > 0) clear(column_at(state, columns, -columns->left), (size_t)columns->left * columns->width);
    if (columns->right) clear(column_at(state, columns, columns->length), (size_t)columns->right * columns->width);
}

/* ---- Deciding ---- */

static void activate(const ee_state *state, ee_activation activation, const ee_work *work, int count)
{
    const int at_once = state->meanwhile ? 1 : count;
    int t;
    for (t = 0; activation.function && t < count; t += at_once) {
        state->kernels->activate(activation, work->rows + (size_t)t * work->width, at_once, work->width,
                                 work->stage->outputs);
        if (state->meanwhile) state->meanwhile();
    }
}

static void point_at_sources(const ee_state *state, int index, int from, ee_work *work)
{
    const ee_stage *stage = work->stage;
    const ee_columns *input = &state->columns[index - stage->back], *other = &state->columns[index - stage->other_back];
    const int at = work->position = from * stage->pool * stage->stride - stage->padding;
    if (stage->kind == EE_UNFOLD) work->input = column_at(state, input, 0) + (size_t)at * stage->outputs;
    else work->input = column_at(state, input, stage->kind == EE_LARGEST || stage->kind == EE_MEAN ? most(at, 0) : at);
    work->other_step = stage->kind == EE_TABLE || other->length > 1 ? stage->inputs : 0;
    if (stage->kind == EE_TABLE) work->other = stage->weights + (size_t)at * stage->inputs;
    if (is_pair(stage)) work->other = column_at(state, other, other->length > 1 ? at : 0);
}

static void compute(ee_state *state, int index, int from, int to)
{
    const ee_stage *stage = &state->model->stages[index];
    const ee_kernels *kernels = state->kernels;
    const ee_columns *output = &state->columns[index + 1];
    const int batch = batch_columns(stage, output->length, state->batch_rows), width = round_up(stage->outputs, EE_PANEL);
    const int in_place = writes_in_place(stage, output->length);
    const int fan = stage->kind > EE_DENSE && stage->kind != EE_CONV_INT8 ? 0
                    : stage->kind == EE_DEPTHWISE ? 1
                    : stage->span                 ? stage->span
                                                  : stage->inputs;
    ee_work work;
    work.stage = stage, work.width = width, work.meanwhile = state->meanwhile;
    work.input_length = state->columns[index - stage->back].length;
    work.spare = state->scratch + (in_place ? 0 : (size_t)batch * stage->pool * width);
    for (; from < to; from += batch) {
        const int count = least(batch, to - from);
        work.count = count * stage->pool;
        point_at_sources(state, index, from, &work);
        work.rows = in_place ? column_at(state, output, from) : state->scratch;
        (kernels->operate[stage->kind] ? kernels->operate[stage->kind] : stage->operation)(&work);
        activate(state, stage->before_pool, &work, work.count);
        if (stage->pool > 1) kernels->pool(stage, work.rows, count, width);
        activate(state, stage->after_pool, &work, count);
        if (!in_place) kernels->store(column_at(state, output, from), work.rows, count, width, stage->outputs);
        if (state->meanwhile) state->meanwhile();
        state->multiply_adds +=
            (uint32_t)stage->kernel * (uint32_t)fan * (uint32_t)stage->outputs * (uint32_t)work.count;
    }
}

#include "ee_lean.h"
#include "ee_schedule.h"

static int window_quality(ee_state *state)
{
    const ee_model *model = state->model;
    ee_moments *moments = (ee_moments *)state->scratch;
    int c, worst = ee_stuck_quality(state);
    state->worst_channel = worst ? ee_stuck_channel(state) : -1;
    if (state->columns->left < 0) moments_from_blocks(state, moments);
    else measure_last(state, model->window, 0, moments);
    for (c = 0; c < model->channels; c++) {
        const float mean = moments[c].sum / (float)model->window;
        const float spread = sqrtf(larger(moments[c].squares / (float)model->window - mean * mean, 0));
        const float peak = larger(moments[c].high - mean, mean - moments[c].low);
        const int quality = ee_amplitude_quality(spread, peak, model->limits + 3 * c);
        if (quality > worst) worst = quality, state->worst_channel = c;
    }
    return worst;
}

int ee_copy_window(ee_state *state, float *window)
{
    const int channels = state->model->channels, length = state->model->window;
    const float *columns = ee_output(state, 0);
    int c, t;
    if (state->filled < length || state->model->tick) return -1;
    for (c = 0; c < channels; c++)
        for (t = 0; t < length; t++) *window++ = columns[t * channels + c];
    return window_quality(state);
}

static int is_ready(const ee_state *state)
{
    return state->filled == state->model->window && state->until_tick == state->model->tick;
}

int ee_advance(ee_state *state)
{
    if (!is_ready(state)) return -1;
    finish_window(state);
    return window_quality(state);
}

static EE_COMPACT void softmax(const float *logits, int count, float *probabilities, ee_decision *decision)
{
    float total = 0;
    int i, best = 0, finite = 1;
    for (i = 0; i < count; i++) finite &= ee_is_finite(logits + i);
    for (i = 0; i < count && finite; i++)
        if (logits[i] > logits[best]) best = i;
    for (i = 0; i < count; i++) total += probabilities[i] = finite ? expf(logits[i] - logits[best]) : 1;
    for (i = 0; i < count; i++) probabilities[i] /= total;
    decision->best = best;
    if (!finite) decision->quality = EE_MISSING;
}

int ee_decide(ee_state *state, ee_decision *decision)
{
    const int last = state->model->stage_count;
    if (!last || state->columns[last].length != 1 || !is_ready(state)) return 0;
    decision->quality = ee_advance(state);
    decision->sample = state->sample;
    decision->probabilities = state->probabilities;
    decision->command = -1;
    decision->channel = state->worst_channel;
    decision->filled = state->filled_channel;
    softmax(ee_output(state, last), state->columns[last].width, state->probabilities, decision);
    return 1;
}

/* ---- Taking samples ---- */

static inline float *next_column(ee_state *state)
{
    ee_columns *input = state->columns;
    const int slides = state->filled == input->length || state->model->tick;
    if (slides) slide(state, input, 1);
    if (state->filled < input->length) state->filled++;
    state->sample++;
    return column_at(state, input, (slides ? input->length : state->filled) - 1);
}

static int is_due(ee_state *state)
{
    if (state->model->tick && !--state->until_tick) tick(state);
    if (--state->until_decision > 0) return 0;
    state->until_decision = state->hop;
    return 1;
}

int ee_take(ee_state *state, const double *frame)
{
    ee_condition(state, frame, next_column(state));
    return is_due(state);
}

int ee_take_floats(ee_state *state, const float *frame)
{
    ee_condition_floats(state, frame, next_column(state));
    return is_due(state);
}
