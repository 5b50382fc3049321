/* The filter and the quality checks. eegedge/signal holds their Python counterparts. */
#include "ee_speed.h"

#include "ee_engine.h"

#ifdef _MSC_VER
#define restrict __restrict
#endif

#define RAIL_LEVEL 990
#define STUCK_REPEATS 12
#define FLAT_SPREAD 1e-3f
/* 1e9, as bits. With -Ofast a compiler drops any comparison that is meant to find a NaN. */
#define LARGEST_FLOAT 0x4E6E6B28u
#define LARGEST_DOUBLE 0x41CDCD6500000000ull

static uint32_t magnitude_bits(const float *value)
{
    uint32_t bits;
    volatile uint32_t opaque;
    memcpy(&bits, value, sizeof bits);
    opaque = bits;
    return opaque & 0x7FFFFFFFu;
}

int ee_is_finite(const float *value) { return magnitude_bits(value) < 0x7F800000u; }

static int is_usable(const double *value)
{
    uint64_t bits;
    volatile uint64_t opaque;
    memcpy(&bits, value, sizeof bits);
    opaque = bits;
    return opaque << 1 <= LARGEST_DOUBLE << 1;
}

/* Transposed direct form II, as SciPy's sosfilt. It needs doubles; the engine uses the form below. */
double ee_filter_step(const double *sections, int count, double *state, double value)
{
    for (; count > 0; count--, sections += 6, state += 2) {
        double output = sections[0] * value + state[0];
        state[0] = sections[1] * value - sections[4] * output + state[1];
        state[1] = sections[2] * value - sections[5] * output;
        value = output;
    }
    return value;
}

/* The same filter in a form for floats. A section's output is its gain at 0 Hz times its input, plus a
 * swing that depends on the input's changes alone. So no state ever holds an electrode offset, and a state
 * of zeros is the filter at rest at any level. The section's poles follow the input with a `lag` and a
 * `speed`, which stay accurate when the poles are close to 1. */
enum { GAIN, PULL, CARRY, BY_ERROR, BY_SPEED, COEFFICIENTS };

EE_COMPACT void ee_prepare_filter(ee_state *state)
{
    const double *section = state->model->sections;
    ee_real *own = state->coefficients;
    int i;
    for (i = 0; i < state->model->section_count; i++, section += 6, own += COEFFICIENTS) {
        const double pull = 1 + section[4] + section[5], gain = (section[0] + section[1] + section[2]) / pull;
        own[GAIN] = (ee_real)gain;
        own[PULL] = (ee_real)pull;
        own[CARRY] = (ee_real)section[5];
        own[BY_ERROR] = (ee_real)(section[0] - gain);
        own[BY_SPEED] = (ee_real)((section[0] * section[5] - section[2]) / pull);
    }
}

/* One section for all channels, which lets a compiler do several at once. */
static inline void run_section(const ee_real *section, int count, ee_real *restrict values, ee_real *restrict changes,
                               ee_real *restrict lags, ee_real *restrict speeds, ee_real *restrict swings)
{
    const ee_real gain = section[GAIN], pull = section[PULL], carry = section[CARRY];
    const ee_real by_error = section[BY_ERROR], by_speed = section[BY_SPEED];
    int c;
    for (c = 0; c < count; c++) {
        const ee_real error = lags[c] + changes[c], swing = by_error * error + by_speed * speeds[c];
        speeds[c] = carry * speeds[c] + pull * error;
        lags[c] = error - speeds[c];
        changes[c] = gain * changes[c] + (swing - swings[c]);
        values[c] = gain * values[c] + swing;
        swings[c] = swing;
    }
}

/* braindecode's exponential_moving_standardize. The mean is kept as a lag behind the signal, which holds no offset. */
static EE_COMPACT void standardise(const ee_steps *steps, int count, const ee_real *changes, ee_real *lags, float *column)
{
    ee_real *variances = lags + count, *weight = variances + count;
    int c;
    *weight = 1 + (1 - (ee_real)steps->scaling_factor) * *weight;
    for (c = 0; c < count; c++) {
        float spread;
        lags[c] = (lags[c] + changes[c]) * (1 - 1 / *weight);
        variances[c] += (lags[c] * lags[c] - variances[c]) / *weight;
        spread = sqrtf((float)variances[c]);
        column[c] = (float)lags[c] / (spread > (float)steps->scaling_floor ? spread : (float)steps->scaling_floor);
    }
}

static EE_COMPACT void less_their_mean(ee_real *values, int count)
{
    ee_real mean = 0;
    int c;
    for (c = 0; c < count; c++) mean += values[c];
    mean /= (ee_real)count;
    for (c = 0; c < count; c++) values[c] -= mean;
}

#include "ee_alignment.h"
#include "ee_filling.h"

static EE_COMPACT void note_stuck(ee_state *state, const ee_channel *channel)
{
    const ee_model *model = state->model;
    if (channel->repeats >= model->stuck_samples && model->stuck_samples <= model->window) {
        uint64_t until = state->sample + (uint64_t)(model->window - model->stuck_samples) + 1;
        const int index = (int)(channel - state->channels);
        if (channel->previous >= RAIL_LEVEL || channel->previous <= -RAIL_LEVEL)
            state->railed_until = until, state->railed_channel = index;
        else state->flat_until = until, state->flat_channel = index;
    }
}

/* All that follows the filter. */
static EE_COMPACT void take_steps(ee_state *state, ee_real *values, ee_real *changes, float *column)
{
    const ee_steps *steps = &state->model->steps;
    const int count = state->model->channels;
    int c;
    if (state->filling) fill_failed(state, values);
    if (steps->average_reference) less_their_mean(values, count), less_their_mean(changes, count);
    for (c = 0; c < count; c++) column[c] = (float)values[c];
    if (state->scaling) standardise(steps, count, changes, state->scaling, column);
    if (state->alignment) align(state, values, column);
}

/* The filter's state is rows of one value a channel: the frame, its changes, and three for each section. */
static inline void condition(ee_state *state, int unusable, float *column)
{
    const int count = state->model->channels, sections = state->skips_filter ? 0 : state->model->section_count;
    ee_real *values = state->filter_state, *changes = values + count, *own = changes + count;
    int c, i, repeated = 0;
    /* One electrode that goes on giving no numbers is as dead as one that gives zeros. */
    if (unusable != 1) state->missing_alone = 0;
    else if (state->missing_alone < STUCK_REPEATS) state->missing_alone++;
    else if (state->filling) values[state->missing_channel] = 0, unusable = 0;
    if (unusable) {
        if (unusable > 1) state->missing_channel = -1;
        memset(column, 0, sizeof *column * (size_t)count);
        state->missing_until = state->sample + (uint64_t)state->model->window;
        state->filter_started = 0, state->filled_channel = -1;
        return;
    }
    if (!state->filter_started) {
        memset(own, 0, sizeof *own * 3 * (size_t)(sections * count));
        if (state->scaling) memset(state->scaling, 0, sizeof *own * (size_t)(2 * count + 1));
        if (state->filling) memset(state->filling, 0, sizeof *own * (size_t)(2 * count));
        if (state->alignment) begin_block(state);
        for (c = 0; c < count; c++) state->channels[c].previous = values[c], state->channels[c].repeats = 0;
        state->filter_started = 1;
    }
    for (c = 0; c < count; c++) {
        ee_channel *channel = &state->channels[c];
        /* Stored for certain, or -Ofast may add the offset to a state before it subtracts it. */
        ((volatile ee_real *)changes)[c] = values[c] - channel->previous;
        if (values[c] == channel->previous) repeated = 1, channel->repeats += channel->repeats < 1 << 30;
        else channel->previous = values[c], channel->repeats = 1;
    }
    if (count < 4) { /* faster one by one, in registers */
        for (c = 0; c < count; c++) {
            ee_real value = values[c], change = changes[c], *mine = own + c;
            for (i = 0; i < sections; i++, mine += 3 * count)
                run_section(state->coefficients + i * COEFFICIENTS, 1, &value, &change, mine, mine + count,
                            mine + 2 * count);
            values[c] = value, changes[c] = change;
        }
    } else {
        for (i = 0; i < sections; i++, own += 3 * count)
            run_section(state->coefficients + i * COEFFICIENTS, count, values, changes, own, own + count, own + 2 * count);
    }
    take_steps(state, values, changes, column);
    for (c = 0; repeated && c < count; c++)
        if (c != state->filled_channel) note_stuck(state, &state->channels[c]);
}

/* Filter one frame into `column`, and note what is wrong with it. `state->sample` counts it already. */
void ee_condition(ee_state *state, const double *frame, float *column)
{
    int c, unusable = 0;
    for (c = 0; c < state->model->channels; c++) {
        if (!is_usable(frame + c)) unusable++, state->missing_channel = c;
        state->filter_state[c] = (ee_real)frame[c];
    }
    condition(state, unusable, column);
}

void ee_condition_floats(ee_state *state, const float *frame, float *column)
{
    int c, unusable = 0;
    for (c = 0; c < state->model->channels; c++) {
        if (magnitude_bits(frame + c) > LARGEST_FLOAT) unusable++, state->missing_channel = c;
        state->filter_state[c] = frame[c];
    }
    condition(state, unusable, column);
}

void ee_derive(const int32_t (*pairs)[2], int channels, const ee_real *electrodes, ee_real *frame)
{
    int c;
    for (c = 0; c < channels; c++)
        frame[c] = pairs[c][1] < 0 ? electrodes[pairs[c][0]] : electrodes[pairs[c][0]] - electrodes[pairs[c][1]];
}

int ee_stuck_quality(const ee_state *state)
{
    if (state->sample < state->missing_until) return EE_MISSING;
    if (state->sample < state->railed_until) return EE_RAILED;
    return state->sample < state->flat_until ? EE_FLAT : EE_OK;
}

int ee_stuck_channel(const ee_state *state)
{
    const int quality = ee_stuck_quality(state);
    if (quality == EE_MISSING) return state->missing_channel;
    return quality == EE_RAILED ? state->railed_channel : quality == EE_FLAT ? state->flat_channel : -1;
}

int ee_amplitude_quality(float spread, float peak, const float *limits)
{
    if (spread < FLAT_SPREAD) return EE_FLAT;
    /* A brief excursion raises the peak far more than the spread. */
    if (peak > limits[2] && peak > 5 * spread) return EE_ARTEFACT;
    if (spread > limits[1]) return EE_TOO_LARGE;
    if (peak > limits[2]) return EE_ARTEFACT;
    return spread < limits[0] ? EE_TOO_SMALL : EE_OK;
}
