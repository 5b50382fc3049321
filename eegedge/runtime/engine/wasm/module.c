/* The engine for WebAssembly: one classifier an instance. eegedge.mjs drives it; scripts/build_wasm.py builds it. */
#include <math.h>

/* It is only taken of probabilities that were floats, and the double one brings a table of 4 KB. */
#define log(x) logf((float)(x))

#include "../ee_switch.h"
#include "../ee_unpack.h"

#define EXPORT(name) EE_COMPACT __attribute__((export_name(#name))) name
#define PAGE 65536u
#define SLACK 64

extern char __heap_base;

static ee_stage stages[EE_MAX_STAGES];
static ee_model model;
static ee_state engine;
static ee_switch commands;
static ee_decision decision;
static int adapts, gates;

/* Memory that is never given back; 0 if there is no more. */
void *EXPORT(reserve)(uint32_t bytes)
{
    static uint64_t used;
    const uint64_t start = ((used ? used : (uintptr_t)&__heap_base) + 63) / 64 * 64;
    const uint64_t pages = (start + bytes + PAGE - 1) / PAGE, present = __builtin_wasm_memory_size(0);
    if (pages > 32768 || (pages > present && __builtin_wasm_memory_grow(0, pages - present) == (size_t)-1)) return NULL;
    used = start + bytes;
    return (void *)(uintptr_t)start;
}

/* Returns the number of channels, or 0 if the model is damaged. */
int EXPORT(setup)(const char *packed, uint32_t size, const ee_rules *rules, int hop, int adapt, int gate)
{
    size_t needed;
    void *memory, *classes;
    if (ee_unpack(packed, size, &model, stages)) return 0;
    model.tick = 0; /* a page has the memory to keep all columns, and so takes any hop */
    if (!(needed = ee_memory_size(&model, SLACK))) return 0;
    if (!(memory = reserve(needed)) || ee_init(&engine, &model, hop, SLACK, memory, needed)) return 0;
    if (rules->classes != engine.columns[model.stage_count].width || rules->rest >= rules->classes) return 0;
    if (!(classes = reserve(sizeof(ee_class) * rules->classes))) return 0;
    ee_switch_init(&commands, rules, (const double *)(rules + 1), classes);
    adapts = adapt, gates = gate;
    return model.channels;
}

/* Takes `count` frames of `width` values, and makes the channels of them by `pairs` in `frame`.
 * Only the last may make a decision due; if so, this returns its sample, best, quality, command, channel, filled
 * channel, shares and smoothed shares. */
const double *EXPORT(take)(const double *frames, int count, int width, const int32_t (*pairs)[2], double *frame,
                           double *result)
{
    int i, due = 0;
    for (i = 0; i < count; i++, frames += width) {
        ee_derive(pairs, model.channels, frames, frame);
        due = ee_take(&engine, frame);
    }
    if (!due || !ee_decide(&engine, &decision)) return NULL;
    ee_conclude(&commands, &engine, &decision, adapts, gates);
    result[0] = (double)decision.sample, result[1] = decision.best;
    result[2] = decision.quality, result[3] = decision.command, result[4] = decision.channel;
    result[5] = decision.filled;
    for (i = 0; i < commands.rules.classes; i++)
        result[6 + i] = commands.classes[i].share, result[6 + commands.rules.classes + i] = commands.classes[i].smoothed;
    return result;
}

void EXPORT(work_ahead)(void) { ee_work_ahead(&engine, engine.until_decision); }

int EXPORT(wanted)(void) { return engine.until_decision; }

void EXPORT(restart)(double skipped)
{
    ee_restart(&engine, engine.sample + (uint64_t)skipped);
    ee_interrupt(&commands);
}

void EXPORT(reset)(void)
{
    ee_restart(&engine, 0);
    ee_forget(&engine);
    ee_switch_reset(&commands);
}
