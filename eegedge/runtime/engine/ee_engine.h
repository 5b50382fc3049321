/* eegedge's incremental inference engine. C99, no allocation, nothing but libm. MIT licence.
 *
 * A network is a list of stages: an operation, an activation, a pool, an activation. Each stage keeps
 * its output columns from the previous decision, and computes only those that a moved window
 * changes: the new ones, and the ones that saw padding at either edge.
 * It can compute them as their samples arrive; see ee_schedule.h.
 * A lean model keeps features in place of samples; see ee_lean.h.
 */
#ifndef EE_ENGINE_H
#define EE_ENGINE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A web page loads the engine each time, so there all but the hottest code is kept small. */
#ifdef __wasm__
#define EE_COMPACT __attribute__((minsize))
#else
#define EE_COMPACT
#endif

/* A Teensy 4 copies constants into its RAM, unless they are in this section. */
#ifdef __IMXRT1062__
#define EE_IN_FLASH __attribute__((section(".progmem.eegedge")))
#else
#define EE_IN_FLASH
#endif

#define EE_MAX_STAGES 512
#define EE_LARGEST_HEAD 32
#ifndef EE_PACE
#define EE_PACE 8
#endif
#define EE_PANEL 16 /* outputs are stored and computed in groups of this many */

/* A 32-bit board does doubles in software, so it filters in float. Define this alike for every file. */
#ifndef EE_SINGLE_PRECISION
#define EE_SINGLE_PRECISION (SIZE_MAX <= 0xFFFFFFFFu)
#endif
#if EE_SINGLE_PRECISION
typedef float ee_real;
#else
typedef double ee_real;
#endif

typedef enum {
    EE_CONV,      /* weights[panel][kernel][span][EE_PANEL] */
    EE_DEPTHWISE, /* weights[kernel][inputs, rounded up to EE_PANEL] */
    EE_DENSE,     /* weights[outputs][kernel * inputs]; the kernel spans the whole input */
    EE_LARGEST,   /* of the kernel's columns, leaving out the padding */
    EE_MEAN,      /* likewise */
    EE_ADD,       /* these three take a second source; the first two also one of a single column */
    EE_MULTIPLY,
    EE_JOIN,
    EE_ATTEND,    /* self-attention; the source holds the queries, keys and values side by side */
    EE_COVARY,    /* sums of products over the kernel's columns; see ee_covariance.h */
    EE_SOLVE,     /* takes a second source; see ee_solve.h */
    EE_SCATTER,   /* the sum of squared deviations over the kernel's columns */
    EE_TABLE,     /* adds weights[heads][outputs], a column for each of the source's */
    EE_UNFOLD,    /* each column becomes `heads` narrower ones */
    EE_LSTM,      /* these two run backwards if `heads` is 1; see ee_recurrent.h */
    EE_GRU,
    EE_LOGARITHM, /* of symmetric matrices; see ee_logarithm.h */
    EE_CONV_INT8, /* see ee_int8.h */
    EE_KINDS
} ee_kind;
typedef enum {
    EE_IDENTITY, EE_RELU, EE_LEAKY_RELU, EE_ELU, EE_SQUARE, EE_LOG,
    EE_FLOOR, EE_CEILING, EE_ABS, EE_SQRT, EE_EXP, EE_SIGMOID, EE_TANH, EE_ERF, EE_SOFTPLUS,
    EE_STANDARDISE, /* each column, to a mean of 0 and a variance of 1 */
    EE_RECIPROCAL, EE_SWISH, EE_GELU
} ee_function;
typedef enum { EE_AVERAGE, EE_MAXIMUM } ee_pooling;
typedef enum { EE_OK, EE_TOO_SMALL, EE_ARTEFACT, EE_TOO_LARGE, EE_FLAT, EE_RAILED, EE_MISSING } ee_quality;

typedef struct {
    int function;    /* ee_function */
    float parameter; /* leaky slope, ELU alpha, a bound, or the floor under a logarithm */
} ee_activation;

/* On a board, a stage of one of the rarer kinds names its code, so that the linker can leave out the rest. */
typedef struct ee_work ee_work;
typedef void ee_operation(const ee_work *work);
ee_operation ee_attend, ee_covary, ee_solve, ee_scatter, ee_recur, ee_logarithm, ee_convolve_int8;

typedef struct {
    /* From stage_layout.py, by scripts/make_stage_layout.py. */
    int kind;                  /* ee_kind */
    int inputs;
    int outputs;
    int kernel;
    int stride;
    int padding;               /* a negative one crops */
    ee_activation before_pool;
    int pooling;               /* ee_pooling */
    int pool;                  /* columns, without overlap; 1 for none */
    ee_activation after_pool;
    const float *weights;
    const float *bias;         /* outputs, rounded up to EE_PANEL. The rest is 0 in a plain chain. */
    int back;                  /* stages passed over to reach the source */
    int other_back;            /* likewise, to reach the second source */
    int gaps;                  /* columns between two taps */
    int overhang;              /* the right padding less the left */
    int span;                  /* a panel reads only this many inputs, from its entry in `firsts` on */
    int heads;
    const int32_t *firsts;
    int dropped;               /* in a lean model, the output's first columns that are not kept */
    int borrows;               /* and the place, in floats from 1, of an output that takes turns with others */
    ee_operation *operation;
    /* End of what is written by that script. */
} ee_stage;

/* What follows the filter. All zeros mean nothing. */
typedef struct {
    double scaling_factor, scaling_floor; /* of a running standardisation */
    int average_reference;
    int block, span;          /* in samples: of the alignment, and of the filling's running power */
    const double *covariance; /* [channels][channels], from which the alignment starts */
    const float *filling;     /* [1 + channels][channels]: 1 over each loud power, then the weights */
} ee_steps;

typedef struct {
    int channels, window, stage_count, section_count, stuck_samples;
    const ee_stage *stages;
    const double *sections; /* [section_count][6]: b0 b1 b2 1 a1 a2 */
    const float *limits;    /* [channels][3]: lowest and highest standard deviation, highest peak */
    int tick, dropped;      /* of a lean model: the samples that hops are multiples of, and those not kept */
    ee_steps steps;
} ee_model;

typedef struct {
    uint64_t sample;            /* samples consumed at the window's end */
    int best;                   /* the most probable class */
    int quality;                /* ee_quality; act on `best` only when this is EE_OK */
    const float *probabilities; /* valid until the next call */
    int command;                /* the class that the command rules fired, or -1 */
    int channel;                /* the one that the quality is due to, or -1 */
    int filled;                 /* the failed channel that is filled in from the others, or -1 */
} ee_decision;

/* The rest of the types are private; they are here so that an ee_state can be static. */

typedef struct {
    uint32_t store;           /* bytes from the memory's start to the columns, each `width` floats */
    int32_t width, length, left, right, capacity; /* `left` is negative where first columns are dropped */
    int32_t start;                /* where the left padding begins */
    int32_t clean_from, clean_to; /* the columns that no padding has touched */
    int32_t shift;                /* since the previous window; -1 if nothing could be reused */
    int32_t kept_to;              /* the columns from clean_from to here are the previous window's */
    int32_t done;                 /* the first columns that are right for the window aimed at */
} ee_columns;

typedef struct {
    ee_real previous;
    int repeats;
} ee_channel;

typedef struct ee_kernels ee_kernels;

typedef struct {
    const ee_model *model;
    const ee_kernels *kernels;
    ee_columns *columns; /* the filtered input, then each stage's output. The memory starts here. */
    ee_real *coefficients, *filter_state, *scaling, *filling, *alignment;
    ee_channel *channels;
    float *scratch, *probabilities, *blocks;
    uint64_t sample, aimed_at, missing_until, railed_until, flat_until;
    uint32_t multiply_adds; /* for the latest window */
    int missing_channel, railed_channel, flat_channel, worst_channel;
    int hop, until_decision, filled, filter_started, is_aimed;
    int batch_rows, until_tick, next_block;
    int in_block, block_is_spoiled, blocks_learnt, blocks_unlike;
    int filled_channel; /* the failed one that the latest frame has from the others, or -1 */
    int missing_alone;  /* frames in a row that lacked just one channel */
    int skips_filter; /* until the next restart, for a trial that is in the filter's band already */
    /* Public. If set after ee_init, it is called often during a decision, so that a board can go on
     * sampling without an interrupt. It must not call the engine. */
    void (*meanwhile)(void);
} ee_state;

/* The bytes of memory that ee_init needs, or 0 if the stages do not fit together.
 * `slack` spare columns a stage let it slide without copying each time; 0 is smallest. */
size_t ee_memory_size(const ee_model *model, int slack);

/* `memory` must be aligned for double and outlive the state. Returns 0 on success. */
int ee_init(ee_state *state, const ee_model *model, int hop, int slack, void *memory, size_t size);

/* Forget the signal so far, and count on from `sample`. */
void ee_restart(ee_state *state, uint64_t sample);

/* Start the alignment afresh, as for another person or day. A restart keeps it. */
void ee_forget(ee_state *state);

/* Take one value a channel, in microvolts. Returns 1 when a decision is due. */
int ee_take(ee_state *state, const double *frame);
int ee_take_floats(ee_state *state, const float *frame);

/* Compute what can be computed of the window that ends after so many more samples. It changes no answer,
 * but leaves less for ee_decide. */
void ee_work_ahead(ee_state *state, int samples_to_come);

/* The same for the next decision, for a caller that takes one sample at a time: it works every EE_PACE samples. */
void ee_keep_up(ee_state *state);

/* Classify the latest window. Returns 0 if it is not full yet, or if a lean model is between ticks. */
int ee_decide(ee_state *state, ee_decision *decision);

/* For a network that runs elsewhere, in which case the model needs no stages: copy the latest filtered
 * window, channel after channel. Returns its ee_quality, or -1 if it is not full yet. */
int ee_copy_window(ee_state *state, float *window);

/* For a network that ends elsewhere: bring every stage up to date, and return as above. Then
 * ee_output gives the columns of the window (0) or of a stage (from 1). */
int ee_advance(ee_state *state);
const float *ee_output(const ee_state *state, int index);

/* Which instructions are in use: "avx512", "avx2", "neon", "simd128" or "portable". */
const char *ee_kernels_name(const ee_state *state);
void ee_use_portable_kernels(ee_state *state);
/* Returns 0 if this processor and build have the named set. */
int ee_use_kernels(ee_state *state, const char *name);

/* ee_signal.c */
double ee_filter_step(const double *sections, int count, double *state, double value);
void ee_prepare_filter(ee_state *state);
void ee_condition(ee_state *state, const double *frame, float *column);
void ee_condition_floats(ee_state *state, const float *frame, float *column);
int ee_amplitude_quality(float spread, float peak, const float *limits);
int ee_stuck_quality(const ee_state *state);
int ee_stuck_channel(const ee_state *state);
int ee_is_finite(const float *value);
/* Each channel is one electrode less another; -1 for no other. */
void ee_derive(const int32_t (*pairs)[2], int channels, const ee_real *electrodes, ee_real *frame);

#ifdef __cplusplus
}
#endif
#endif
