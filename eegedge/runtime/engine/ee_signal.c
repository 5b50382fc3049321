/* The filter and the quality checks. eegedge/signal holds their Python counterparts. */
#include "ee_engine.h"

#include <math.h>

#define LARGEST_SAMPLE 1e9
#define RAIL_LEVEL 990.0
#define FLAT_SPREAD 1e-3f

/* Transposed direct form II, in double: float cannot hold a 60 mV offset and microvolts at once. */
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

/* Set the state as if `level` had always been the input, so that an offset causes no ringing. */
static void settle_filter(const double *sections, int count, double *state, double level)
{
    for (; count > 0; count--, sections += 6, state += 2) {
        double gain = (sections[0] + sections[1] + sections[2]) / (1 + sections[4] + sections[5]);
        double settled = level * gain;
        state[0] = settled - sections[0] * level;
        state[1] = sections[2] * level - sections[5] * settled;
        level = settled;
    }
}

static void watch_for_stuck_value(ee_state *state, ee_channel *channel, double value)
{
    const ee_model *model = state->model;
    if (value != channel->previous) {
        channel->previous = value;
        channel->repeats = 1;
        return;
    }
    if (channel->repeats < model->stuck_samples) channel->repeats++;
    if (channel->repeats == model->stuck_samples && model->stuck_samples <= model->window) {
        uint64_t until = state->sample + (uint64_t)(model->window - model->stuck_samples) + 1;
        if (fabs(value) >= RAIL_LEVEL) state->railed_until = until;
        else state->flat_until = until;
    }
}

/* Filter one frame into `column`, and note what is wrong with it. `state->sample` counts it already. */
void ee_condition(ee_state *state, const double *frame, float *column)
{
    const ee_model *model = state->model;
    int c, missing = 0;
    for (c = 0; c < model->channels; c++) missing |= !(fabs(frame[c]) <= LARGEST_SAMPLE);
    if (missing) {
        for (c = 0; c < model->channels; c++) column[c] = 0;
        state->missing_until = state->sample + (uint64_t)model->window;
        state->filter_started = 0;
        return;
    }
    for (c = 0; c < model->channels; c++) {
        double *filter = state->filter_state + 2 * model->section_count * c;
        if (!state->filter_started) {
            settle_filter(model->sections, model->section_count, filter, frame[c]);
            state->channels[c].previous = frame[c];
            state->channels[c].repeats = 0;
        }
        watch_for_stuck_value(state, &state->channels[c], frame[c]);
        column[c] = (float)ee_filter_step(model->sections, model->section_count, filter, frame[c]);
    }
    state->filter_started = 1;
}

int ee_stuck_quality(const ee_state *state)
{
    if (state->sample < state->missing_until) return EE_MISSING;
    if (state->sample < state->railed_until) return EE_RAILED;
    return state->sample < state->flat_until ? EE_FLAT : EE_OK;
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
