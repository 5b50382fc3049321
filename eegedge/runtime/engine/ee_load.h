/* Loads the model.bin of a C or web export, so that a model can be replaced without a new firmware. packing.py writes it.
 * The weights are used in place, so the file must stay where it is. Little-endian. */
#ifndef EE_LOAD_H
#define EE_LOAD_H

#include "ee_switch.h"
#include "ee_unpack.h"

#define EE_FILE_VERSION 2 /* version 1 has no names, and is never lean */
#define EE_FILE_HEADER 64

typedef enum {
    EE_LOADED,
    EE_NOT_A_MODEL = -1,
    EE_OTHER_VERSION = -2,
    EE_CUT_SHORT = -3,
    EE_DAMAGED = -4,
    EE_TOO_LARGE_FOR_MEMORY = -5, /* `needed` then says how many bytes would do */
    EE_MISALIGNED = -6            /* the file and the memory must both be aligned for double */
} ee_load_result;

/* It must not be moved after ee_load. */
typedef struct {
    ee_model model; /* model.channels says how many values a frame has */
    ee_state engine;
    ee_switch commands; /* commands.rules.sfreq is the rate, and commands.rules.classes the count */
    size_t needed;
    int adapts;
    const char *names, *names_end;
} ee_loaded;

static inline uint32_t ee_crc32(const unsigned char *bytes, size_t count)
{
    uint32_t crc = 0xFFFFFFFFu;
    int bit;
    while (count--)
        for (crc ^= *bytes++, bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320u : 0);
    return ~crc;
}

static inline ee_operation *ee_operation_of(int kind)
{
    switch (kind) {
    case EE_ATTEND: return ee_attend;
    case EE_COVARY: return ee_covary;
    case EE_SOLVE: return ee_solve;
    case EE_SCATTER: return ee_scatter;
    case EE_LSTM: case EE_GRU: return ee_recur;
    case EE_LOGARITHM: return ee_logarithm;
    default: return ee_convolve_int8;
    }
}

/* After any other result than EE_LOADED, neither `loaded` nor `memory` holds a model. */
static inline ee_load_result ee_load(ee_loaded *loaded, const void *file, size_t size, void *memory, size_t room)
{
    struct { char mark[4]; uint32_t version, checksum, size, model_size, hop, stages, memory, single_memory; } header;
    const char *bytes = (const char *)file;
    ee_stage *stages = (ee_stage *)memory;
    const ee_rules *rules;
    size_t stage_bytes, own_bytes, engine_bytes;
    int i;
    if (((uintptr_t)file | (uintptr_t)memory) % sizeof(double)) return EE_MISALIGNED;
    if (size < EE_FILE_HEADER) return EE_CUT_SHORT;
    memcpy(&header, file, sizeof header);
    if (memcmp(header.mark, "EEGB", 4)) return EE_NOT_A_MODEL;
    if (header.version < 1 || header.version > EE_FILE_VERSION) return EE_OTHER_VERSION;
    if (header.size > size) return EE_CUT_SHORT;
    if (header.size < 2 * EE_FILE_HEADER + sizeof *rules) return EE_DAMAGED;
    if (ee_crc32((const unsigned char *)file + 12, header.size - 12) != header.checksum) return EE_DAMAGED;
    if (header.model_size > header.size - EE_FILE_HEADER - sizeof *rules || header.model_size % 64) return EE_DAMAGED;
    if (header.stages - 1 >= EE_MAX_STAGES || ((const uint32_t *)(const void *)(bytes + EE_FILE_HEADER))[2] != header.stages)
        return EE_DAMAGED;
    rules = (const ee_rules *)(const void *)(bytes + EE_FILE_HEADER + header.model_size);
    if (rules->classes < 1 || rules->rest >= rules->classes || rules->rest < -1 ||
        (header.size - EE_FILE_HEADER - header.model_size - sizeof *rules) / 16 < (size_t)rules->classes)
        return EE_DAMAGED;
    stage_bytes = (sizeof *stages * header.stages + 7) / 8 * 8;
    own_bytes = stage_bytes + (sizeof(ee_class) * (size_t)rules->classes + 7) / 8 * 8;
    loaded->needed = own_bytes + header.memory;
    if (header.version == 1) loaded->needed += 8 * (header.stages + 1); /* ee_columns has grown since */
    else if (EE_SINGLE_PRECISION) loaded->needed = own_bytes + header.single_memory;
    if (own_bytes > room) return EE_TOO_LARGE_FOR_MEMORY;
    if (ee_unpack(bytes + EE_FILE_HEADER, header.model_size, &loaded->model, stages)) return EE_DAMAGED;
    for (i = 0; i < loaded->model.stage_count; i++) stages[i].operation = ee_operation_of(stages[i].kind);
    engine_bytes = ee_memory_size(&loaded->model, 0);
    if (!engine_bytes || stages[header.stages - 1].outputs != rules->classes) return EE_DAMAGED;
    if ((loaded->needed = own_bytes + engine_bytes) > room) return EE_TOO_LARGE_FOR_MEMORY;
    if (ee_init(&loaded->engine, &loaded->model, (int)header.hop, 0, (char *)memory + own_bytes, engine_bytes)) return EE_DAMAGED;
    ee_switch_init(&loaded->commands, rules, (const double *)(rules + 1), (ee_class *)(void *)((char *)memory + stage_bytes));
    loaded->adapts = 0;
    loaded->names = (const char *)(rules + 1) + 16 * (size_t)rules->classes;
    loaded->names_end = bytes + header.size;
    return EE_LOADED;
}

/* The file ends in the names of the channels and then of the classes, each closed by a zero. */
static inline const char *ee_name_at(const ee_loaded *loaded, int index)
{
    const char *name = loaded->names, *end;
    for (; (end = (const char *)memchr(name, 0, (size_t)(loaded->names_end - name))) != NULL; name = end + 1)
        if (!index--) return name;
    return "";
}

/* Both give UTF-8, or "" where there is no such name. */
static inline const char *ee_channel_name(const ee_loaded *loaded, int channel)
{
    return channel >= 0 && channel < loaded->model.channels ? ee_name_at(loaded, channel) : "";
}

static inline const char *ee_class_name(const ee_loaded *loaded, int index)
{
    return index >= 0 ? ee_name_at(loaded, loaded->model.channels + index) : "";
}

/* As eegedge_push. */
static inline int ee_push(ee_loaded *loaded, const float *frame, ee_decision *decision)
{
    const int is_due = ee_take_floats(&loaded->engine, frame);
    return ee_after_sample(&loaded->commands, &loaded->engine, is_due, loaded->adapts, decision);
}

#endif
