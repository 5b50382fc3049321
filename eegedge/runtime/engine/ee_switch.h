/* From probabilities to commands, and following drift. The C export, WebAssembly and the native back end
 * all include this file. runtime/decisions/commands.py and runtime/decisions/adaptation.py explain it, and are its reference. */
#ifndef EE_SWITCH_H
#define EE_SWITCH_H

#include <math.h>
#include <string.h>

#include "ee_engine.h"

typedef struct {
    double sfreq, smoothing, threshold, dwell, refractory;
    double release;               /* 0: holding a class repeats it */
    double hold_from, hold_until; /* without a rest class, adaptation pauses while a class is on, by these */
    int32_t classes, rest;        /* -1 for no rest class */
    int32_t levels_are_measured, unused;
} ee_rules;

typedef struct {
    double share; /* the decision's probability: the caller fills it in, and ee_adapt corrects it */
    double level, spread, smoothed, bias, logit, low_seconds;
    int has_fired;
} ee_class;

typedef struct {
    ee_rules rules;
    ee_class *classes;
    double quiet_until, seconds, held_seconds, keep, keep_is_for;
    uint64_t last_sample, candidate_since;
    int candidate, is_smoothing, held, was_free;
} ee_switch;

/* Forget the evidence so far, as after a gap. The refractory period runs on. */
static inline void ee_interrupt(ee_switch *self) { self->candidate = -1, self->is_smoothing = 0; }

static inline void ee_switch_reset(ee_switch *self)
{
    int i;
    for (i = 0; i < self->rules.classes; i++) {
        self->classes[i].bias = self->classes[i].low_seconds = 0;
        self->classes[i].has_fired = 0;
    }
    self->quiet_until = self->seconds = self->held_seconds = 0;
    self->keep_is_for = self->held = -1;
    self->last_sample = self->candidate_since = 0;
    self->was_free = 0;
    ee_interrupt(self);
}

/* `levels` holds each class's level and spread in turn. */
static inline void ee_switch_init(ee_switch *self, const ee_rules *rules, const double *levels, ee_class *classes)
{
    int i;
    self->rules = *rules, self->classes = classes;
    for (i = 0; i < rules->classes; i++) classes[i].level = levels[2 * i], classes[i].spread = levels[2 * i + 1];
    ee_switch_reset(self);
}

static inline double ee_lesser(double a, double b) { return a < b ? a : b; }

static inline int ee_smooth(ee_switch *self, uint64_t sample)
{
    const int afresh = !self->is_smoothing || self->rules.smoothing == 0;
    int i, best = 0;
    if (!afresh) {
        const double steps = sample > self->last_sample ? (double)(sample - self->last_sample) : 0;
        const double age = steps / self->rules.sfreq / self->rules.smoothing;
        if (age != self->keep_is_for) self->keep = exp(-age), self->keep_is_for = age;
    }
    for (i = 0; i < self->rules.classes; i++) {
        ee_class *own = &self->classes[i];
        own->smoothed = afresh ? own->share : self->keep * own->smoothed + (1 - self->keep) * own->share;
        if (own->smoothed > self->classes[best].smoothed) best = i;
    }
    self->is_smoothing = 1, self->last_sample = sample;
    return best;
}

/* The class that fires at this decision, or -1. For a withheld decision, call ee_interrupt instead. */
static inline int ee_command(ee_switch *self, uint64_t sample)
{
    const ee_rules *rules = &self->rules;
    const int best = ee_smooth(self, sample);
    const double now = (double)sample;
    ee_class *classes = self->classes;
    int i;
    for (i = 0; i < rules->classes; i++)
        if (classes[i].has_fired && classes[i].smoothed < ee_lesser(rules->release, rules->threshold))
            classes[i].has_fired = 0;
    if (classes[best].smoothed < rules->threshold || best == rules->rest || now < self->quiet_until ||
        classes[best].has_fired)
        return self->candidate = -1;
    if (best != self->candidate) self->candidate = best, self->candidate_since = sample;
    if (now - (double)self->candidate_since < rules->dwell * rules->sfreq) return -1;
    self->candidate = -1, self->quiet_until = now + rules->refractory * rules->sfreq;
    classes[best].has_fired = rules->release > 0;
    return best;
}

#define EE_TRIAL_SECONDS 8.0

static inline int ee_is_held(ee_switch *self, int best, double seconds)
{
    const ee_rules *rules = &self->rules;
    /* A switch goes by its own rules, also where a program has changed them. */
    const double from = rules->rest < 0 ? rules->hold_from : rules->threshold;
    const double until = rules->rest < 0 ? rules->hold_until : ee_lesser(rules->release > 0 ? rules->release : 0.5, from);
    if (self->held >= 0 && self->classes[self->held].share >= until) {
        self->held_seconds += seconds > 0 ? seconds : EE_TRIAL_SECONDS;
    } else {
        const int is_on = best != rules->rest && self->classes[best].share >= from;
        self->was_free = self->was_free || self->held >= 0 || !is_on;
        self->held = is_on ? best : -1, self->held_seconds = 0;
    }
    if (self->held < 0 || !self->was_free || self->held_seconds > 300) return 0;
    return rules->rest >= 0 ? self->classes[self->held].low_seconds >= 2 : seconds > 0 && self->held_seconds > 5;
}

static inline void ee_learn(ee_switch *self, double seconds)
{
    const ee_rules *rules = &self->rules;
    double mean = 0;
    int i;
    self->seconds += seconds;
    for (i = 0; i < rules->classes; i++) mean += self->classes[i].logit;
    mean /= rules->classes;
    for (i = 0; i < rules->classes; i++) {
        ee_class *own = &self->classes[i];
        if (rules->rest < 0) {
            own->bias += ee_lesser(seconds / ee_lesser(self->seconds + 40, 800), 1) * (own->logit - mean - own->level);
        } else if (i != rules->rest) {
            const int below = own->logit - self->classes[rules->rest].logit < own->level;
            const double settled = ee_lesser(self->seconds, (own->low_seconds += seconds * below) / 0.25);
            const double rate = ee_lesser(seconds / ee_lesser(settled + 15, 120), 1) / 0.32;
            own->bias = -ee_lesser(-(own->bias + rate * own->spread * (0.25 - below)),
                                   2 * own->spread * rules->levels_are_measured);
        }
    }
}

/* Corrects each class's share for the drift so far, and returns the most probable class.
 * If `learns`, it then learns from them. `seconds` is the hop, or 0 for a cued trial. */
static inline int ee_adapt(ee_switch *self, int learns, double seconds)
{
    ee_class *classes = self->classes;
    double total = 0;
    int i, best = 0;
    for (i = 0; i < self->rules.classes; i++) {
        classes[i].logit = log(classes[i].share > 1e-30 ? classes[i].share : 1e-30) - classes[i].bias;
        if (classes[i].logit > classes[best].logit) best = i;
    }
    for (i = 0; i < self->rules.classes; i++) total += classes[i].share = exp(classes[i].logit - classes[best].logit);
    for (i = 0; i < self->rules.classes; i++) classes[i].share /= total;
    if (learns && !ee_is_held(self, best, seconds)) ee_learn(self, seconds > 0 ? seconds : EE_TRIAL_SECONDS);
    return best;
}

/* All that follows ee_decide: adaptation if wanted, the gate, and the command. */
static inline void ee_conclude(ee_switch *self, ee_state *engine, ee_decision *decision, int adapts, int gates)
{
    int i;
    for (i = 0; i < self->rules.classes; i++) self->classes[i].share = engine->probabilities[i];
    if (adapts && decision->quality != EE_MISSING) {
        decision->best = ee_adapt(self, decision->quality == EE_OK, engine->hop / self->rules.sfreq);
        for (i = 0; i < self->rules.classes; i++) engine->probabilities[i] = (float)self->classes[i].share;
    }
    if (decision->quality == EE_MISSING || (gates && decision->quality != EE_OK)) ee_interrupt(self);
    else decision->command = ee_command(self, decision->sample);
}

/* All that follows one sample, given what ee_take returned. Returns 1 when it has filled in `decision`. */
static inline int ee_after_sample(ee_switch *self, ee_state *engine, int is_due, int adapts, ee_decision *decision)
{
    if (!is_due) ee_keep_up(engine);
    if (!is_due || !ee_decide(engine, decision)) return 0;
    ee_conclude(self, engine, decision, adapts, 1);
    return 1;
}

#endif
