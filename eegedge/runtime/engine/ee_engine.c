/* Memory layout, and the choice of which columns to compute. See ee_engine.h. */
#include "ee_engine.h"

#include <math.h>
#include <string.h>

#define LARGEST_SIZE (1 << 20) /* for any one dimension */
#define LARGEST_STORE (1 << 28) /* floats; with LARGEST_SIZE, this keeps every index within an int */

typedef struct {
    float sum, squares, low, high;
} ee_moments;

struct ee_kernels {
    const char *name;
    void (*linear[3])(const ee_stage *, const float *, int, float *, int); /* by ee_kind */
    void (*activate)(ee_activation, float *, int, int, int);
    void (*pool)(const ee_stage *, float *, int, int);
    void (*measure)(const float *, int, int, ee_moments *);
};

static float larger(float a, float b) { return a > b ? a : b; }
static float smaller(float a, float b) { return a < b ? a : b; }
static int least(int a, int b) { return a < b ? a : b; }
static int round_up(int value, int unit) { return (value + unit - 1) / unit * unit; }

static void add_moments(ee_moments *moments, float sum, float squares, float low, float high)
{
    moments->sum += sum;
    moments->squares += squares;
    moments->low = smaller(moments->low, low);
    moments->high = larger(moments->high, high);
}

#define EE_SET_PORTABLE 0
#define EE_SET_AVX2 1
#define EE_SET_NEON 2

#define EE_SET EE_SET_PORTABLE
#include "ee_vector.h"

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>
#define EE_SET EE_SET_AVX2
#include "ee_vector.h"
static const ee_kernels *best_kernels(void)
{
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? &kernels_avx2 : &kernels_portable;
}
#elif defined(__ARM_NEON)
#include <arm_neon.h>
#define EE_SET EE_SET_NEON
#include "ee_vector.h"
static const ee_kernels *best_kernels(void) { return &kernels_neon; }
#else
static const ee_kernels *best_kernels(void) { return &kernels_portable; }
#endif

const char *ee_kernels_name(const ee_state *state) { return state->kernels->name; }
void ee_use_portable_kernels(ee_state *state) { state->kernels = &kernels_portable; }

/* ---- Layout ---- */

static int in_range(int value, int lowest) { return value >= lowest && value <= LARGEST_SIZE; }

/* How many output columns a stage computes at a time: enough to fill the kernels' tiles of four. */
static int batch_columns(const ee_stage *stage, int length)
{
    return least(length, stage->pool >= 8 ? 4 : round_up(32 / stage->pool, 4));
}

/* The number of columns that a stage makes of `input`, or 0 if it does not fit. */
static int output_length(const ee_stage *stage, const ee_columns *input)
{
    int spare;
    if (!in_range(stage->outputs, 1) || !in_range(stage->kernel, 1) || !in_range(stage->stride, 1) ||
        !in_range(stage->pool, 1) || stage->inputs != input->width || stage->kind < EE_CONV ||
        stage->kind > EE_DENSE || (int64_t)stage->stride * stage->pool > LARGEST_SIZE)
        return 0;
    spare = input->length + 2 * stage->padding - stage->kernel;
    if (spare < 0 || (stage->kind == EE_DENSE && spare > 0)) return 0;
    if (stage->kind == EE_DEPTHWISE && stage->outputs != stage->inputs) return 0;
    return (spare / stage->stride + 1) / stage->pool;
}

/* Hands out the next `bytes` of `memory`, which is NULL when only the size is wanted. */
static void *claim(char *memory, size_t *used, size_t bytes)
{
    void *start = memory ? memory + *used : NULL;
    *used += (bytes + 7) / 8 * 8;
    return start;
}

static size_t lay_out(ee_state *state, const ee_model *model, int slack, char *memory)
{
    size_t used = 0;
    int64_t scratch = (int64_t)model->channels * (int64_t)(sizeof(ee_moments) / sizeof(float)), total = 0;
    int i, width = model->channels, length = model->window;
    if (model->stage_count < 0 || model->stage_count > EE_MAX_STAGES || !in_range(slack, 0) ||
        !in_range(width, 1) || !in_range(length, 1) || model->section_count < 0 || model->section_count > 64)
        return 0;
    state->filter_state = claim(memory, &used, sizeof(double) * 2 * model->section_count * width);
    state->channels = claim(memory, &used, sizeof(ee_channel) * width);
    for (i = 0; i <= model->stage_count; i++) {
        const ee_stage *next = i < model->stage_count ? &model->stages[i] : NULL;
        ee_columns *columns = &state->columns[i];
        columns->width = width;
        columns->length = length;
        columns->padding = next ? next->padding : 0;
        if (!in_range(columns->padding, 0) || !in_range(length, 1)) return 0;
        /* The input moves with every sample, so it always has room to slide. */
        columns->capacity = length + 2 * columns->padding + (i == 0 ? 32 + slack : least(slack, length - 1));
        total += (int64_t)columns->capacity * width;
        if (total > LARGEST_STORE) return 0;
        columns->store = claim(memory, &used, sizeof(float) * ((size_t)columns->capacity * width + EE_PANEL));
        if (next) {
            int64_t rows;
            if (!(length = output_length(next, columns))) return 0;
            width = next->outputs;
            rows = (int64_t)batch_columns(next, length) * next->pool * round_up(width, EE_PANEL);
            if (rows > scratch) scratch = rows;
        }
    }
    if ((model->stage_count && length != 1) || scratch > LARGEST_STORE) return 0;
    state->scratch = claim(memory, &used, sizeof(float) * (size_t)scratch);
    state->probabilities = claim(memory, &used, sizeof(float) * width);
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
    state->kernels = best_kernels();
    state->hop = hop;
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

static float *column_at(const ee_columns *columns, int index)
{
    return columns->store + (size_t)(columns->start + columns->padding + index) * columns->width;
}

/* Drop the first `shift` columns. Only when the slack is used up is anything copied. */
static void slide(ee_columns *columns, int shift)
{
    const float *kept = column_at(columns, shift);
    columns->start += shift;
    if (columns->start + columns->length + 2 * columns->padding > columns->capacity) {
        columns->start = 0;
        memmove(column_at(columns, 0), kept, sizeof(float) * (size_t)(columns->length - shift) * columns->width);
    }
}

static void zero_padding(ee_columns *columns)
{
    const size_t bytes = sizeof(float) * (size_t)columns->padding * columns->width;
    if (!bytes) return;
    memset(column_at(columns, -columns->padding), 0, bytes);
    memset(column_at(columns, columns->length), 0, bytes);
}

int ee_take(ee_state *state, const double *frame)
{
    ee_columns *input = &state->columns[0];
    if (state->filled == input->length) slide(input, 1);
    else state->filled++;
    state->sample++;
    ee_condition(state, frame, column_at(input, state->filled - 1));
    if (--state->until_decision > 0) return 0;
    state->until_decision = state->hop;
    return 1;
}

/* ---- Deciding ---- */

static void compute(ee_state *state, int index, int from, int to)
{
    const ee_stage *stage = &state->model->stages[index];
    const ee_kernels *kernels = state->kernels;
    const ee_columns *input = &state->columns[index], *output = input + 1;
    const int width = round_up(stage->outputs, EE_PANEL), batch = batch_columns(stage, output->length);
    const uint32_t per_row =
        (uint32_t)stage->kernel * stage->inputs * (stage->kind == EE_DEPTHWISE ? 1 : stage->outputs);
    float *rows = state->scratch;
    for (; from < to; from += batch) {
        const int count = least(batch, to - from), row_count = count * stage->pool;
        const float *first = column_at(input, from * stage->pool * stage->stride - stage->padding);
        int t;
        kernels->linear[stage->kind](stage, first, row_count, rows, width);
        kernels->activate(stage->before_pool, rows, row_count, width, stage->outputs);
        if (stage->pool > 1) kernels->pool(stage, rows, count, width);
        kernels->activate(stage->after_pool, rows, count, width, stage->outputs);
        for (t = 0; t < count; t++)
            memcpy(column_at(output, from + t), rows + (size_t)t * width, sizeof(float) * stage->outputs);
        state->multiply_adds += per_row * (uint32_t)row_count;
    }
}

/* Bring a stage up to date after its input moved by `shift` columns; -1 means that nothing can be
 * reused. Returns the same for its output. */
static int update(ee_state *state, int index, int shift)
{
    const ee_stage *stage = &state->model->stages[index];
    ee_columns *input = &state->columns[index], *output = input + 1;
    const int step = stage->stride * stage->pool, span = (stage->pool - 1) * stage->stride + stage->kernel;
    const int reach = input->clean_to + stage->padding - span;
    int reused_to;
    output->clean_from = least(output->length, (input->clean_from + stage->padding + step - 1) / step);
    output->clean_to = reach < 0 ? 0 : least(output->length, reach / step + 1);
    shift = shift >= 0 && shift % step == 0 ? shift / step : -1;
    reused_to = output->clean_to - shift;
    zero_padding(input);
    if (shift < 0 || reused_to <= output->clean_from) {
        compute(state, index, 0, output->length);
        return -1;
    }
    slide(output, shift);
    compute(state, index, 0, output->clean_from);
    compute(state, index, reused_to, output->length);
    return shift;
}

static int window_quality(ee_state *state)
{
    const ee_model *model = state->model;
    ee_moments *moments = (ee_moments *)state->scratch;
    int c, worst = ee_stuck_quality(state);
    memset(moments, 0, sizeof *moments * model->channels);
    state->kernels->measure(column_at(&state->columns[0], 0), model->channels, model->window, moments);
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
    const float *columns = column_at(&state->columns[0], 0);
    int c, t;
    if (state->filled < length) return -1;
    for (c = 0; c < channels; c++)
        for (t = 0; t < length; t++) *window++ = columns[t * channels + c];
    return window_quality(state);
}

static void softmax(const float *logits, int count, float *probabilities, ee_decision *decision)
{
    float total = 0;
    int i, best = 0, finite = 1;
    for (i = 0; i < count; i++) {
        if (logits[i] > logits[best]) best = i;
        finite &= logits[i] - logits[i] == 0;
    }
    for (i = 0; i < count; i++) total += probabilities[i] = finite ? expf(logits[i] - logits[best]) : 1;
    for (i = 0; i < count; i++) probabilities[i] /= total;
    decision->best = best;
    if (!finite) decision->quality = EE_MISSING;
}

int ee_decide(ee_state *state, ee_decision *decision)
{
    const ee_model *model = state->model;
    const ee_columns *logits = &state->columns[model->stage_count];
    const uint64_t moved = state->sample - state->decided_at;
    int i, shift = state->has_decided && moved < (uint64_t)model->window ? (int)moved : -1;
    if (state->filled < model->window || !model->stage_count) return 0;
    state->columns[0].clean_to = model->window;
    state->multiply_adds = 0;
    for (i = 0; i < model->stage_count; i++) shift = update(state, i, shift);
    state->decided_at = state->sample;
    state->has_decided = 1;
    decision->sample = state->sample;
    decision->quality = window_quality(state);
    decision->probabilities = state->probabilities;
    softmax(column_at(logits, 0), logits->width, state->probabilities, decision);
    return 1;
}
