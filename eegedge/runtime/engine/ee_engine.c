/* Memory layout, and the choice of which columns to compute. See ee_engine.h. */
#include "ee_engine.h"

#include <math.h>
#include <string.h>

#define LARGEST_SIZE (1 << 20) /* for any one dimension */
#define LARGEST_STORE (1 << 27) /* floats; with LARGEST_SIZE, this keeps every index within an int */

static float larger(float a, float b) { return a > b ? a : b; }
static float smaller(float a, float b) { return a < b ? a : b; }
static int least(int a, int b) { return a < b ? a : b; }
static int most(int a, int b) { return a > b ? a : b; }
static int round_up(int value, int unit) { return (value + unit - 1) / unit * unit; }

#include "ee_dispatch.h"

/* ---- Layout ---- */

typedef struct {
    int width, length;
} ee_shape;

static int in_range(int64_t value, int lowest) { return value >= lowest && value <= LARGEST_SIZE; }
static int is_pair(const ee_stage *stage) { return stage->kind >= EE_ADD && stage->kind <= EE_JOIN; }
static int64_t reach(const ee_stage *stage) { return (int64_t)(stage->kernel - 1) * (stage->gaps + 1) + 1; }

/* How many output columns a stage computes at a time: enough to fill the kernels' tiles. */
static int batch_columns(const ee_stage *stage, int length)
{
    return least(length, stage->pool >= 8 ? 4 : round_up(32 / stage->pool, 4));
}

static int has_sound_settings(const ee_stage *stage, int index)
{
    int panel;
    if (stage->kind < EE_CONV || stage->kind > EE_ATTEND || !in_range(stage->inputs, 1) ||
        !in_range(stage->outputs, 1) || !in_range(stage->kernel, 1) || !in_range(stage->stride, 1) ||
        !in_range(stage->pool, 1) || !in_range(stage->gaps, 0) || !in_range(reach(stage), 1) ||
        !in_range((int64_t)stage->stride * stage->pool, 1) || !in_range(stage->padding, -LARGEST_SIZE) ||
        !in_range(stage->overhang, -LARGEST_SIZE) || stage->back < 0 || stage->back > index ||
        stage->other_back < 0 || stage->other_back > index || stage->span < 0 || stage->span > stage->inputs ||
        (int64_t)stage->inputs * most(stage->stride, stage->gaps + 1) > LARGEST_STORE)
        return 0;
    for (panel = 0; stage->span && panel * EE_PANEL < stage->outputs; panel++)
        if (stage->firsts[panel] < 0 || stage->firsts[panel] > stage->inputs - stage->span) return 0;
    if (stage->kind == EE_CONV) return 1;
    if (stage->kind != EE_DEPTHWISE && stage->gaps) return 0;
    if (stage->kind >= EE_ADD && (stage->kernel != 1 || stage->stride != 1 || stage->padding || stage->overhang))
        return 0;
    if (stage->kind == EE_ATTEND)
        return stage->inputs == 3 * stage->outputs && stage->heads > 0 && stage->outputs % stage->heads == 0 &&
               stage->outputs / stage->heads <= EE_LARGEST_HEAD;
    return stage->kind == EE_DENSE || stage->kind == EE_JOIN || stage->outputs == stage->inputs;
}

/* Of the window (0) or a stage's output (from 1). The length is 0 if it does not fit its source. */
static ee_shape shape_of(const ee_model *model, int index)
{
    const ee_stage *stage;
    ee_shape shape;
    int64_t spare;
    shape.width = model->channels, shape.length = model->window;
    if (!index) return shape;
    stage = &model->stages[index - 1];
    shape = shape_of(model, index - 1 - stage->back);
    spare = shape.length + 2 * stage->padding + stage->overhang - reach(stage);
    if (stage->inputs != shape.width || !in_range(spare, 0) || (stage->kind == EE_DENSE && spare)) shape.length = 0;
    else shape.length = ((int)spare / stage->stride + 1) / stage->pool;
    shape.width = stage->outputs;
    return shape;
}

static int fits_its_sources(const ee_model *model, int index)
{
    const ee_stage *stage = &model->stages[index];
    ee_shape other;
    if (!has_sound_settings(stage, index) || !in_range(shape_of(model, index + 1).length, 1)) return 0;
    other = shape_of(model, index - stage->other_back);
    return !is_pair(stage) || (other.length == shape_of(model, index - stage->back).length &&
                                    other.width == stage->outputs - (stage->kind == EE_JOIN ? stage->inputs : 0));
}

/* With room for the widest padding of any stage that reads them. */
static ee_columns columns_for(const ee_model *model, int index, int slack)
{
    const ee_shape shape = shape_of(model, index);
    ee_columns columns;
    int i;
    memset(&columns, 0, sizeof columns);
    columns.width = shape.width, columns.length = shape.length;
    for (i = index; i < model->stage_count; i++) {
        const ee_stage *reader = &model->stages[i];
        if (i - reader->back != index) continue;
        columns.left = most(columns.left, reader->padding);
        columns.right = most(columns.right, reader->padding + reader->overhang);
    }
    /* The input moves with every sample, so it always has room to slide. */
    columns.capacity = columns.left + shape.length + columns.right + (index ? least(slack, shape.length - 1) : 32 + slack);
    return columns;
}

/* Hands out the next `bytes` of `memory`, which is NULL when only the size is wanted. */
static void *claim(char *memory, size_t *used, size_t bytes, size_t unit)
{
    const size_t start = (*used + unit - 1) / unit * unit;
    *used = start + (bytes + 7) / 8 * 8;
    return memory ? memory + start : NULL;
}

static size_t lay_out(ee_state *state, const ee_model *model, int slack, char *memory)
{
    const size_t channels = (size_t)model->channels, sections = (size_t)model->section_count;
    const size_t line = slack ? 64 : 8; /* where memory is to spare, columns start on a cache line */
    size_t used = 0;
    int64_t scratch = (int64_t)model->channels * (int64_t)(sizeof(ee_moments) / sizeof(float)), total = 0;
    int i, width = 0;
    if (model->stage_count < 0 || model->stage_count > EE_MAX_STAGES || !in_range(slack, 0) ||
        !in_range(model->channels, 1) || !in_range(model->window, 1) || sections > 64 ||
        channels * sections > LARGEST_SIZE)
        return 0;
    for (i = 0; i < model->stage_count; i++)
        if (!fits_its_sources(model, i)) return 0;
    /* Sized for doubles, so that the memory is the same on every board. */
    state->columns = claim(memory, &used, sizeof(ee_columns) * (size_t)(model->stage_count + 1), 8);
    state->coefficients = claim(memory, &used, 8 * 5 * sections, 8);
    state->filter_state = claim(memory, &used, 8 * (2 + 3 * sections) * channels, 8);
    state->channels = claim(memory, &used, 16 * channels, 8);
    for (i = 0; i <= model->stage_count; i++) {
        ee_columns columns = columns_for(model, i, slack);
        char *store;
        width = columns.width;
        if ((total += (int64_t)columns.capacity * width) > LARGEST_STORE) return 0;
        store = claim(memory, &used, sizeof(float) * ((size_t)columns.capacity * width + EE_PANEL), line);
        if (memory) columns.store = (uint32_t)(store - memory), state->columns[i] = columns;
        if (i) {
            const ee_stage *stage = &model->stages[i - 1];
            const int64_t rows = (int64_t)batch_columns(stage, columns.length) * stage->pool * round_up(width, EE_PANEL);
            if (rows > scratch) scratch = rows;
        }
    }
    if (scratch > LARGEST_STORE) return 0;
    state->scratch = claim(memory, &used, sizeof(float) * (size_t)scratch, line);
    state->probabilities = claim(memory, &used, sizeof(float) * (size_t)width, 8);
    return used;
}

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
    if (!needed || needed > size || hop < 1) return -1;
    memset(memory, 0, needed);
    lay_out(state, model, slack, memory);
    state->model = model;
    state->kernels = usable_kernels(0);
    state->hop = hop;
    ee_prepare_filter(state);
    ee_restart(state, 0);
    return 0;
}

void ee_restart(ee_state *state, uint64_t sample)
{
    state->sample = sample;
    state->missing_until = state->railed_until = state->flat_until = 0;
    state->filled = state->filter_started = state->has_decided = 0;
    state->until_decision = state->model->window;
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
        const float *kept = column_at(state, columns, 0);
        const size_t count = (size_t)(columns->length - shift) * columns->width;
        columns->start = 0;
        move_down(column_at(state, columns, 0), kept, count);
    }
}

static void zero_padding(const ee_state *state, const ee_columns *columns)
{
    const size_t bytes = sizeof(float) * (size_t)columns->width;
    if (columns->left) memset(column_at(state, columns, -columns->left), 0, bytes * columns->left);
    if (columns->right) memset(column_at(state, columns, columns->length), 0, bytes * columns->right);
}

static inline float *next_column(ee_state *state)
{
    ee_columns *input = state->columns;
    if (state->filled == input->length) slide(state, input, 1);
    else state->filled++;
    state->sample++;
    return column_at(state, input, state->filled - 1);
}

static int is_due(ee_state *state)
{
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

/* ---- Deciding ---- */

static void activate(const ee_state *state, ee_activation activation, const ee_work *work, int count)
{
    const int at_once = state->meanwhile ? 1 : count;
    int t;
    for (t = 0; activation.function && t < count; t += at_once) {
        state->kernels->activate(activation, work->rows + (size_t)t * work->width, at_once, work->width, work->stage->outputs);
        if (state->meanwhile) state->meanwhile();
    }
}

static void compute(ee_state *state, int index, int from, int to)
{
    const ee_stage *stage = &state->model->stages[index];
    const ee_kernels *kernels = state->kernels;
    const ee_columns *input = &state->columns[index - stage->back], *output = &state->columns[index + 1];
    const int batch = batch_columns(stage, output->length), width = round_up(stage->outputs, EE_PANEL);
    const int in_place = stage->pool == 1 && width == stage->outputs;
    const int fan = stage->kind > EE_DENSE ? 0 : stage->kind == EE_DEPTHWISE ? 1 : stage->span ? stage->span : stage->inputs;
    ee_work work;
    int t;
    work.stage = stage, work.width = width, work.input_length = input->length, work.meanwhile = state->meanwhile;
    for (; from < to; from += batch) {
        const int count = least(batch, to - from);
        work.count = count * stage->pool;
        work.position = from * stage->pool * stage->stride - stage->padding;
        work.input = column_at(state, input, work.position);
        if (is_pair(stage)) work.other = column_at(state, &state->columns[index - stage->other_back], work.position);
        work.rows = in_place ? column_at(state, output, from) : state->scratch;
        kernels->operate[stage->kind](&work);
        activate(state, stage->before_pool, &work, work.count);
        if (stage->pool > 1) kernels->pool(stage, work.rows, count, width);
        activate(state, stage->after_pool, &work, count);
        for (t = 0; t < count && !in_place; t++)
            memcpy(column_at(state, output, from + t), work.rows + (size_t)t * width, sizeof(float) * stage->outputs);
        if (state->meanwhile) state->meanwhile();
        state->multiply_adds += (uint32_t)stage->kernel * (uint32_t)fan * (uint32_t)stage->outputs * (uint32_t)work.count;
    }
}

/* Bring a stage up to date after its sources have moved. */
static void update(ee_state *state, int index)
{
    const ee_stage *stage = &state->model->stages[index];
    const ee_columns *input = &state->columns[index - stage->back];
    const ee_columns *other = is_pair(stage) ? &state->columns[index - stage->other_back] : input;
    ee_columns *output = &state->columns[index + 1];
    const int step = stage->stride * stage->pool, span = (stage->pool - 1) * stage->stride + (int)reach(stage);
    const int first = most(input->clean_from, other->clean_from) + stage->padding;
    const int last = least(input->clean_to, other->clean_to) + stage->padding - span;
    const int can_follow = input->shift >= 0 && input->shift == other->shift && input->shift % step == 0 &&
                           stage->kind != EE_ATTEND;
    output->clean_from = first < 0 ? 0 : least(output->length, (first + step - 1) / step);
    output->clean_to = last < 0 ? 0 : least(output->length, last / step + 1);
    output->shift = can_follow ? input->shift / step : -1;
    if (!can_follow || output->clean_to - output->shift <= output->clean_from) {
        output->shift = -1;
        compute(state, index, 0, output->length);
    } else {
        slide(state, output, output->shift);
        compute(state, index, 0, output->clean_from);
        compute(state, index, output->clean_to - output->shift, output->length);
    }
    zero_padding(state, output);
}

static int window_quality(ee_state *state)
{
    const ee_model *model = state->model;
    ee_moments *moments = (ee_moments *)state->scratch;
    int c, worst = ee_stuck_quality(state);
    memset(moments, 0, sizeof *moments * model->channels);
    state->kernels->measure(ee_output(state, 0), model->channels, model->window, moments, state->meanwhile);
    for (c = 0; c < model->channels; c++) {
        const float mean = moments[c].sum / (float)model->window;
        const float spread = sqrtf(larger(moments[c].squares / (float)model->window - mean * mean, 0));
        const float peak = larger(moments[c].high - mean, mean - moments[c].low);
        const int quality = ee_amplitude_quality(spread, peak, model->limits + 3 * c);
        if (quality > worst) worst = quality;
    }
    return worst;
}

int ee_copy_window(ee_state *state, float *window)
{
    const int channels = state->model->channels, length = state->model->window;
    const float *columns = ee_output(state, 0);
    int c, t;
    if (state->filled < length) return -1;
    for (c = 0; c < channels; c++)
        for (t = 0; t < length; t++) *window++ = columns[t * channels + c];
    return window_quality(state);
}

int ee_advance(ee_state *state)
{
    const ee_model *model = state->model;
    const uint64_t moved = state->sample - state->decided_at;
    int i;
    if (state->filled < model->window) return -1;
    state->columns->shift = state->has_decided && moved < (uint64_t)model->window ? (int)moved : -1;
    state->columns->clean_to = model->window;
    state->multiply_adds = 0;
    zero_padding(state, state->columns);
    for (i = 0; i < model->stage_count; i++) update(state, i);
    state->decided_at = state->sample;
    state->has_decided = 1;
    return window_quality(state);
}

static void softmax(const float *logits, int count, float *probabilities, ee_decision *decision)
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
    if (!last || state->columns[last].length != 1 || state->filled < state->model->window) return 0;
    decision->quality = ee_advance(state);
    decision->sample = state->sample;
    decision->probabilities = state->probabilities;
    decision->command = -1;
    softmax(ee_output(state, last), state->columns[last].width, state->probabilities, decision);
    return 1;
}
