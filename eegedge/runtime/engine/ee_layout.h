/* Part of ee_engine.c: checks that the stages fit together, and shares the memory out among them. */

#define LARGEST_SIZE (1 << 20) /* for any one dimension */
#define LARGEST_STORE (1 << 27) /* floats; with LARGEST_SIZE, this keeps every index within an int */

typedef struct {
    int width, length;
} ee_shape;

static int in_range(int64_t value, int lowest) { return value >= lowest && value <= LARGEST_SIZE; }
static int is_pair(const ee_stage *stage)
{
    return (stage->kind >= EE_ADD && stage->kind <= EE_JOIN) || stage->kind == EE_SOLVE;
}

static int64_t reach(const ee_stage *stage) { return (int64_t)(stage->kernel - 1) * (stage->gaps + 1) + 1; }

static int is_recurrent(const ee_stage *stage) { return stage->kind == EE_LSTM || stage->kind == EE_GRU; }

/* Whether each of its columns depends on the whole source. */
static int reads_whole_source(const ee_stage *stage) { return stage->kind == EE_ATTEND || is_recurrent(stage); }

/* How many output columns a stage computes at a time: enough to fill the kernels' tiles. */
static int batch_columns(const ee_stage *stage, int length, int rows)
{
    if (is_recurrent(stage)) return length;
    return least(length, rows <= 4 ? most(1, rows / stage->pool) : round_up(most(1, rows / stage->pool), 4));
}

/* A kernel writes whole panels. After a single column, the store's spare floats take the excess. */
static int writes_in_place(const ee_stage *stage, int length)
{
    return stage->pool == 1 && (stage->outputs % EE_PANEL == 0 || length == 1);
}

static EE_COMPACT int has_sound_settings(const ee_stage *stage, int index)
{
    int panel;
    if (stage->kind < EE_CONV || stage->kind >= EE_KINDS || !in_range(stage->inputs, 1) ||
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
    if (stage->kind == EE_CONV_INT8) return (int64_t)stage->kernel * stage->inputs <= 1 << 16;
    if ((stage->kind == EE_LARGEST || stage->kind == EE_MEAN) && most(stage->padding, stage->padding + stage->overhang) >= stage->kernel)
        return 0;
    if (stage->kind != EE_DEPTHWISE && stage->gaps) return 0;
    if (stage->kind == EE_COVARY)
        return stage->heads > 0 && stage->inputs % stage->heads == 0 && stage->outputs % stage->heads == 0 &&
               matrix_size(stage->outputs / stage->heads) == stage->inputs / stage->heads;
    if (stage->kind == EE_SCATTER) return stage->outputs == stage->inputs;
    if (stage->kind >= EE_ADD && (stage->kernel != 1 || stage->stride != 1 || stage->padding || stage->overhang))
        return 0;
    if (stage->kind == EE_ATTEND)
        return stage->inputs == 3 * stage->outputs && stage->heads > 0 && stage->outputs % stage->heads == 0 &&
               stage->outputs / stage->heads <= EE_LARGEST_HEAD;
    if (stage->kind == EE_SOLVE)
        return stage->heads > 0 && stage->inputs % stage->heads == 0 && stage->outputs % stage->heads == 0 &&
               matrix_size(stage->inputs / stage->heads);
    if (stage->kind == EE_UNFOLD) return stage->heads > 0 && (int64_t)stage->outputs * stage->heads == stage->inputs;
    if (is_recurrent(stage))
        return stage->pool == 1 && !stage->span && stage->inputs == (stage->kind == EE_LSTM ? 4 : 3) * stage->outputs;
    if (stage->kind == EE_LOGARITHM && (stage->heads < 1 || stage->inputs % stage->heads || !matrix_size(stage->inputs / stage->heads)))
        return 0;
    return stage->kind == EE_DENSE || stage->kind == EE_JOIN || stage->outputs == stage->inputs;
}

/* Of the window (0) or a stage's output (from 1). The length is 0 if it does not fit its source. */
static EE_COMPACT ee_shape shape_of(const ee_model *model, int index)
{
    const ee_stage *stage;
    ee_shape shape;
    int64_t spare;
    shape.width = model->channels, shape.length = model->window;
    if (!index) return shape;
    stage = &model->stages[index - 1];
    shape = shape_of(model, index - 1 - stage->back);
    spare = shape.length + 2 * stage->padding + stage->overhang - reach(stage);
    if (stage->kind == EE_UNFOLD) spare = (spare + 1) * stage->heads - 1;
    if (stage->kind == EE_TABLE && stage->heads != shape.length) spare = -1;
    if (stage->inputs != shape.width || !in_range(spare, 0) || (stage->kind == EE_DENSE && spare)) shape.length = 0;
    else shape.length = ((int)spare / stage->stride + 1) / stage->pool;
    shape.width = stage->outputs;
    return shape;
}

static int64_t other_width(const ee_stage *stage)
{
    if (stage->kind == EE_SOLVE) return (int64_t)stage->outputs * matrix_size(stage->inputs / stage->heads);
    return stage->outputs - (stage->kind == EE_JOIN ? stage->inputs : 0);
}

static int64_t spare_floats(const ee_stage *stage, int input_length)
{
    const int size = stage->kind == EE_LOGARITHM ? matrix_size(stage->inputs / stage->heads) : 0;
    switch (stage->kind) {
    case EE_ATTEND: return (int64_t)EE_PANEL * input_length;
    case EE_CONV_INT8: return int8_depth(stage) / (stage->pool > 1 ? 1 : 2); /* two columns, or one */
    case EE_SOLVE: return 2 * (stage->inputs / stage->heads);
    case EE_SCATTER: return round_up(stage->outputs, EE_PANEL);
    case EE_LSTM: case EE_GRU: return 5 * round_up(stage->outputs, EE_PANEL);
    default: return (int64_t)(size + 2) * round_up(size, EE_PANEL);
    }
}

static EE_COMPACT int fits_its_sources(const ee_model *model, int index)
{
    const ee_stage *stage = &model->stages[index];
    ee_shape other;
    if (!has_sound_settings(stage, index) || !in_range(shape_of(model, index + 1).length, 1)) return 0;
    if (!is_pair(stage)) return 1;
    other = shape_of(model, index - stage->other_back);
    return other.width == other_width(stage) &&
           (other.length == shape_of(model, index - stage->back).length || (other.length == 1 && stage->kind < EE_JOIN));
}

static int dropped_of(const ee_model *model, int index)
{
    return !model->tick ? 0 : index ? model->stages[index - 1].dropped : model->dropped;
}

static int borrowed_place(const ee_model *model, int index)
{
    return model->tick && index ? model->stages[index - 1].borrows : 0;
}

/* The columns by which a stage's output moves (from 1) while the window moves by so many samples. */
static int moved_by(const ee_model *model, int index, int samples)
{
    for (; index; index -= 1 + model->stages[index - 1].back)
        samples /= model->stages[index - 1].stride * model->stages[index - 1].pool;
    return samples;
}

/* Whether a stage reads and writes only columns that a lean model keeps. */
static EE_COMPACT int has_what_it_needs(const ee_model *model, int index)
{
    const ee_stage *stage = &model->stages[index];
    const int source = index - stage->back, other = is_pair(stage) ? index - stage->other_back : source;
    const int length = shape_of(model, index + 1).length, fresh = moved_by(model, index + 1, model->tick);
    const int64_t first_read = (int64_t)(length - fresh) * stage->stride * stage->pool - stage->padding;
    if (!dropped_of(model, source)) return !dropped_of(model, other) && !stage->dropped;
    return !reads_whole_source(stage) && stage->kind != EE_TABLE && stage->kind != EE_UNFOLD && !stage->borrows &&
           stage->padding <= 0 && stage->padding + stage->overhang <= 0 && fresh > 0 && fresh < length &&
           stage->dropped >= 0 && stage->dropped <= length - fresh &&
           first_read >= most(dropped_of(model, source), dropped_of(model, other));
}

static EE_COMPACT int is_soundly_lean(const ee_model *model)
{
    int i;
    if (model->dropped && (model->dropped < 0 || model->dropped > model->window - model->tick - model->window % model->tick))
        return 0;
    for (i = 0; i < model->stage_count; i++)
        if (!has_what_it_needs(model, i)) return 0;
    return 1;
}

/* With room for the widest padding of any stage that reads them. A pool leaves its padding out. */
static EE_COMPACT ee_columns columns_for(const ee_model *model, int index, int slack)
{
    const ee_shape shape = shape_of(model, index);
    ee_columns columns;
    int i;
    memset(&columns, 0, sizeof columns);
    columns.width = shape.width, columns.length = shape.length;
    for (i = index; i < model->stage_count; i++) {
        const ee_stage *reader = &model->stages[i];
        if (i - reader->back != index || reader->kind == EE_LARGEST || reader->kind == EE_MEAN) continue;
        columns.left = most(columns.left, reader->padding);
        columns.right = most(columns.right, reader->padding + reader->overhang);
    }
    columns.left -= dropped_of(model, index);
    /* The input moves with every sample, so it always has room to slide. */
    slack = index ? least(slack, shape.length - 1) : slack + (columns.left < 0 ? 4 : 32);
    columns.capacity = columns.left + shape.length + columns.right + slack;
    return columns;
}

/* Hands out the next `bytes` of `memory`, which is NULL when only the size is wanted. */
static EE_COMPACT void *claim(char *memory, size_t *used, size_t bytes, size_t unit)
{
    const size_t start = (*used + unit - 1) / unit * unit;
    *used = start + (bytes + 7) / 8 * 8;
    return memory ? memory + start : NULL;
}

static EE_COMPACT size_t lay_out(ee_state *state, const ee_model *model, int slack, char *memory)
{
    const size_t channels = (size_t)model->channels, sections = (size_t)model->section_count;
    const size_t line = slack ? 64 : 8; /* where memory is to spare, columns start on a cache line */
    size_t used = 0;
    int64_t scratch = (int64_t)model->channels * (int64_t)(sizeof(ee_moments) / sizeof(float)), total = 0;
    int i, width = 0, lent_floats = 0;
    char *lent;
    if (model->stage_count < 0 || model->stage_count > EE_MAX_STAGES || !in_range(slack, 0) ||
        !in_range(model->channels, 1) || !in_range(model->window, 1) || sections > 64 ||
        channels * sections > LARGEST_SIZE || !in_range(model->steps.span, 0) ||
        ((model->steps.block > 0 || model->steps.span > 0) && channels > 1024))
        return 0;
    for (i = 0; i < model->stage_count; i++) {
        if (!fits_its_sources(model, i) || !in_range(borrowed_place(model, i + 1), 0)) return 0;
    }
    if (!in_range(model->tick, 0) || (model->tick && !is_soundly_lean(model))) return 0;
    for (i = 1; i <= model->stage_count; i++)
        if (borrowed_place(model, i)) {
            const ee_columns own = columns_for(model, i, slack);
            if ((int64_t)own.capacity * own.width > LARGEST_STORE) return 0;
            lent_floats = most(lent_floats, borrowed_place(model, i) - 1 + own.capacity * own.width + EE_PANEL);
        }
    state->batch_rows = model->tick ? 4 : slack ? 48 : 32;
    state->columns = claim(memory, &used, sizeof(ee_columns) * (size_t)(model->stage_count + 1), 8);
    state->coefficients = claim(memory, &used, sizeof(ee_real) * 5 * sections, 8);
    state->filter_state = claim(memory, &used, sizeof(ee_real) * (2 + 3 * sections) * channels, 8);
    if (model->steps.scaling_factor > 0) state->scaling = claim(memory, &used, sizeof(ee_real) * (2 * channels + 1), 8);
    if (model->steps.span > 0) state->filling = claim(memory, &used, sizeof(ee_real) * 2 * channels, 8);
    if (model->steps.block > 0) state->alignment = claim(memory, &used, sizeof(ee_real) * 3 * channels * channels, 8);
    state->channels = claim(memory, &used, sizeof(ee_channel) * channels, 8);
    lent = claim(memory, &used, sizeof(float) * (size_t)lent_floats, 8);
    for (i = 0; i <= model->stage_count; i++) {
        ee_columns columns = columns_for(model, i, slack);
        const int place = borrowed_place(model, i);
        char *store;
        width = columns.width;
        if ((total += (int64_t)columns.capacity * width) > LARGEST_STORE) return 0;
        if (place) store = memory ? lent + sizeof(float) * (size_t)(place - 1) : NULL;
        else store = claim(memory, &used, sizeof(float) * ((size_t)columns.capacity * width + EE_PANEL), line);
        if (memory) columns.store = (uint32_t)(store - memory), state->columns[i] = columns;
        if (i) {
            const ee_stage *stage = &model->stages[i - 1];
            const int batch = writes_in_place(stage, columns.length) ? 0 : batch_columns(stage, columns.length, state->batch_rows);
            const int64_t needed = (int64_t)batch * stage->pool * round_up(width, EE_PANEL) +
                                   spare_floats(stage, shape_of(model, i - 1 - stage->back).length);
            if (needed > scratch) scratch = needed;
        }
    }
    if (scratch > LARGEST_STORE) return 0;
    state->scratch = claim(memory, &used, sizeof(float) * (size_t)scratch, line);
    i = dropped_of(model, 0) ? model->window / model->tick : 0;
    state->blocks = claim(memory, &used, sizeof(ee_moments) * channels * (size_t)i, 8);
    state->probabilities = claim(memory, &used, sizeof(float) * (size_t)width, 8);
    return used;
}
