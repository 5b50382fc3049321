/* eegedge's incremental inference engine. C99, no allocation, nothing but libm. MIT licence.
 *
 * A network is a list of stages: convolution, activation, pooling, activation. Each stage keeps
 * its output columns from the previous decision, and computes only those that a moved window
 * changes: the new ones, and the ones that saw zero padding at either edge.
 */
#ifndef EE_ENGINE_H
#define EE_ENGINE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define EE_MAX_STAGES 16
#define EE_PANEL 16 /* outputs are stored and computed in groups of this many */

typedef enum {
    EE_CONV,      /* weights[panel][kernel * inputs][EE_PANEL] */
    EE_DEPTHWISE, /* weights[kernel][inputs, rounded up to EE_PANEL] */
    EE_DENSE      /* weights[outputs][kernel * inputs]; the kernel spans the whole input */
} ee_kind;
typedef enum { EE_IDENTITY, EE_RELU, EE_LEAKY_RELU, EE_ELU, EE_SQUARE, EE_LOG } ee_function;
typedef enum { EE_AVERAGE, EE_MAXIMUM } ee_pooling;
typedef enum { EE_OK, EE_TOO_SMALL, EE_ARTEFACT, EE_TOO_LARGE, EE_FLAT, EE_RAILED, EE_MISSING } ee_quality;

typedef struct {
    int function;    /* ee_function */
    float parameter; /* leaky slope, ELU alpha, or the floor under a logarithm */
} ee_activation;

typedef struct {
    int kind; /* ee_kind */
    int inputs, outputs, kernel, stride, padding;
    ee_activation before_pool;
    int pooling, pool; /* ee_pooling, over `pool` columns without overlap; 1 for none */
    ee_activation after_pool;
    const float *weights;
    const float *bias; /* outputs, rounded up to EE_PANEL */
} ee_stage;

typedef struct {
    int channels, window, stage_count, section_count, stuck_samples;
    const ee_stage *stages;
    const double *sections; /* [section_count][6]: b0 b1 b2 1 a1 a2 */
    const float *limits;    /* [channels][3]: lowest and highest standard deviation, highest peak */
} ee_model;

typedef struct {
    uint64_t sample;            /* samples consumed at the window's end */
    int best;                   /* the most probable class */
    int quality;                /* ee_quality; act on `best` only when this is EE_OK */
    const float *probabilities; /* valid until the next call */
} ee_decision;

/* The rest of the types are private; they are here so that an ee_state can be static. */

typedef struct {
    float *store; /* column after column, each `width` floats */
    int width, length, padding, capacity;
    int start;                /* where the left padding begins */
    int clean_from, clean_to; /* the columns that no padding has touched */
} ee_columns;

typedef struct {
    double previous;
    int repeats;
} ee_channel;

typedef struct ee_kernels ee_kernels;

typedef struct {
    const ee_model *model;
    const ee_kernels *kernels;
    ee_columns columns[EE_MAX_STAGES + 1]; /* the filtered input, then each stage's output */
    double *filter_state;
    ee_channel *channels;
    float *scratch, *probabilities;
    uint64_t sample, decided_at, missing_until, railed_until, flat_until;
    uint32_t multiply_adds; /* in the latest decision */
    int hop, until_decision, filled, filter_started, has_decided;
} ee_state;

/* The bytes of memory that ee_init needs, or 0 if the stages do not fit together.
 * `slack` spare columns a stage let it slide without copying each time; 0 is smallest. */
size_t ee_memory_size(const ee_model *model, int slack);

/* `memory` must be aligned for double and outlive the state. Returns 0 on success. */
int ee_init(ee_state *state, const ee_model *model, int hop, int slack, void *memory, size_t size);

/* Forget the signal so far, and count on from `sample`. */
void ee_restart(ee_state *state, uint64_t sample);

/* Take one value a channel, in microvolts. Returns 1 when a decision is due. */
int ee_take(ee_state *state, const double *frame);

/* Classify the latest window. Returns 0 if it is not full yet. */
int ee_decide(ee_state *state, ee_decision *decision);

/* For a network that runs elsewhere, in which case the model needs no stages: copy the latest filtered
 * window, channel after channel. Returns its ee_quality, or -1 if it is not full yet. */
int ee_copy_window(ee_state *state, float *window);

/* Which instructions are in use: "avx2", "neon" or "portable". */
const char *ee_kernels_name(const ee_state *state);
void ee_use_portable_kernels(ee_state *state);

/* ee_signal.c */
double ee_filter_step(const double *sections, int count, double *state, double value);
void ee_condition(ee_state *state, const double *frame, float *column);
int ee_amplitude_quality(float spread, float peak, const float *limits);
int ee_stuck_quality(const ee_state *state);

#ifdef __cplusplus
}
#endif
#endif
