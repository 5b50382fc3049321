/* Reads a model that packing.py has laid out as one block, for Python, WebAssembly and ee_load.h. Every size is checked.
 * Little-endian; each part starts at a multiple of 64 bytes. */
#ifndef EE_UNPACK_H
#define EE_UNPACK_H

#include <string.h>

#include "ee_engine.h"

typedef struct {
    const char *block;
    uint64_t size, used;
    int failed;
} ee_reader;

static inline EE_COMPACT const void *ee_part(ee_reader *reader, double bytes)
{
    const char *part = reader->block + reader->used;
    if (!(bytes >= 0 && bytes <= (double)(reader->size - reader->used))) {
        reader->failed = 1;
        return NULL;
    }
    reader->used += ((uint64_t)bytes + 63) / 64 * 64;
    return part;
}

static inline EE_COMPACT void ee_unpack_stage(ee_reader *reader, ee_stage *stage)
{
    const int32_t *n;
    double panels, weights, gates;
    /* From stage_layout.py, by scripts/make_stage_layout.py. */
    if (!(n = (const int32_t *)ee_part(reader, 20 * 4))) return;
    stage->kind = n[0];
    stage->inputs = n[1];
    stage->outputs = n[2];
    stage->kernel = n[3];
    stage->stride = n[4];
    stage->padding = n[5];
    memcpy(&stage->before_pool, n + 6, 8);
    stage->pooling = n[8];
    stage->pool = n[9];
    memcpy(&stage->after_pool, n + 10, 8);
    stage->back = n[12];
    stage->other_back = n[13];
    stage->gaps = n[14];
    stage->overhang = n[15];
    stage->span = n[16];
    stage->heads = n[17];
    stage->dropped = n[18];
    stage->borrows = n[19];
    /* End of what is written by that script. */
    panels = (double)(((int64_t)stage->outputs + EE_PANEL - 1) / EE_PANEL);
    gates = stage->kind == EE_LSTM ? 4 : stage->kind == EE_GRU ? 3 : 0;
    weights = stage->kind == EE_CONV        ? panels * EE_PANEL * (stage->span ? stage->span : stage->inputs)
              : stage->kind == EE_DEPTHWISE ? panels * EE_PANEL
              : stage->kind == EE_DENSE     ? (double)stage->outputs * stage->inputs
              : stage->kind == EE_TABLE     ? (double)stage->outputs * stage->heads + EE_PANEL
                                            : gates * panels * EE_PANEL * stage->outputs;
    weights *= 4.0 * stage->kernel;
    if (stage->kind == EE_CONV_INT8) {
        const int64_t depth = (int64_t)stage->kernel * (stage->span ? stage->span : stage->inputs);
        weights = (double)((depth + 3) / 4) * (double)(((int64_t)stage->outputs + 3) / 4) * 16;
    }
    stage->weights = (const float *)ee_part(reader, weights);
    stage->bias = (const float *)ee_part(reader, 4 * panels * EE_PANEL * (stage->kind <= EE_DENSE ? 1 : stage->kind == EE_CONV_INT8 ? 2 : gates));
    stage->operation = NULL;
    stage->firsts = (const int32_t *)ee_part(reader, stage->span ? 4 * panels : 0);
}

/* `stages` has room for as many as the block says, which are at most EE_MAX_STAGES. The model points into `block`. Returns 0 on success. */
static inline EE_COMPACT int ee_unpack(const char *block, size_t size, ee_model *model, ee_stage *stages)
{
    ee_reader reader = {block, size / 64 * 64, 0, 0};
    const int32_t *n = (const int32_t *)ee_part(&reader, 7 * 4);
    const double *scaling;
    int i;
    if (!n || n[2] < 0 || n[2] > EE_MAX_STAGES || n[4] < 2) return -1;
    model->channels = n[0], model->window = n[1], model->stage_count = n[2];
    model->section_count = n[3], model->stuck_samples = n[4], model->stages = stages;
    model->tick = n[5], model->dropped = n[6];
    model->sections = (const double *)ee_part(&reader, 48.0 * model->section_count);
    model->limits = (const float *)ee_part(&reader, 12.0 * model->channels);
    if (!(scaling = (const double *)ee_part(&reader, 2 * 8)) || !(n = (const int32_t *)ee_part(&reader, 3 * 4))) return -1;
    model->steps.average_reference = n[0], model->steps.block = n[1], model->steps.span = n[2];
    model->steps.covariance = (const double *)ee_part(&reader, n[1] > 0 ? 8.0 * model->channels * model->channels : 0);
    model->steps.filling = (const float *)ee_part(&reader, n[2] > 0 ? 4.0 * model->channels * (model->channels + 1.0) : 0);
    model->steps.scaling_factor = scaling[0], model->steps.scaling_floor = scaling[1];
    for (i = 0; i < model->stage_count && !reader.failed; i++) ee_unpack_stage(&reader, &stages[i]);
    return reader.failed || reader.used != size ? -1 : 0;
}

#endif
