/* eegedge._native: the engine and the filter, for Python. Every buffer's size is checked here. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <structmember.h>

#include "ee_engine.h"

/* Arithmetic on denormal numbers is many times slower, and a filter fed a flat signal decays into them. */
#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
typedef unsigned int float_mode;
#define FLUSH_DENORMALS 0x8040u
static float_mode get_float_mode(void) { return _mm_getcsr(); }
static void set_float_mode(float_mode mode) { _mm_setcsr(mode); }
#elif defined(__aarch64__) && defined(__GNUC__)
typedef uint64_t float_mode;
#define FLUSH_DENORMALS (1u << 24)
static float_mode get_float_mode(void)
{
    float_mode mode;
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    return mode;
}
static void set_float_mode(float_mode mode) { __asm__ volatile("msr fpcr, %0" : : "r"(mode)); }
#else
typedef int float_mode;
#define FLUSH_DENORMALS 0
static float_mode get_float_mode(void) { return 0; }
static void set_float_mode(float_mode mode) { (void)mode; }
#endif

#define MAX_BLOCKS (2 * EE_MAX_STAGES + 4)

typedef struct {
    PyObject_HEAD
    ee_state state;
    ee_model model;
    ee_stage stages[EE_MAX_STAGES];
    void *blocks[MAX_BLOCKS];
    int block_count, gate;
    Py_ssize_t memory;
    double *frame;
    PyObject *classes, *qualities, *decision;
} Engine;

static int fail(const char *message)
{
    PyErr_SetString(PyExc_ValueError, message);
    return -1;
}

/* Memory that lives as long as the engine, aligned to a cache line. */
static void *own(Engine *self, size_t bytes)
{
    char *block = PyMem_Malloc(bytes + 64);
    if (!block) return PyErr_NoMemory();
    self->blocks[self->block_count++] = block;
    return block + (64 - (uintptr_t)block % 64);
}

static void *own_copy(Engine *self, PyObject *bytes, double expected)
{
    void *copy;
    if (!PyBytes_Check(bytes) || (double)PyBytes_GET_SIZE(bytes) != expected) {
        fail("an array does not have the size that its layer needs");
        return NULL;
    }
    copy = own(self, (size_t)expected);
    return copy ? memcpy(copy, PyBytes_AS_STRING(bytes), (size_t)expected) : NULL;
}

static int read_stage(Engine *self, PyObject *item, ee_stage *stage)
{
    PyObject *weights, *bias;
    double width, count;
    if (!PyTuple_Check(item)) return fail("a stage must be a tuple");
    if (!PyArg_ParseTuple(item, "iiiiiiifiiifOO", &stage->kind, &stage->inputs, &stage->outputs, &stage->kernel,
                          &stage->stride, &stage->padding, &stage->before_pool.function,
                          &stage->before_pool.parameter, &stage->pooling, &stage->pool,
                          &stage->after_pool.function, &stage->after_pool.parameter, &weights, &bias))
        return -1;
    width = ceil(stage->outputs / (double)EE_PANEL) * EE_PANEL;
    count = (double)stage->kernel * (stage->kind == EE_DEPTHWISE ? 1 : stage->inputs) *
            (stage->kind == EE_DENSE ? stage->outputs : width);
    if (!(stage->weights = own_copy(self, weights, count * sizeof(float)))) return -1;
    return (stage->bias = own_copy(self, bias, width * sizeof(float))) ? 0 : -1;
}

static int set_up(Engine *self, PyObject *args, PyObject *keywords)
{
    static char *names[] = {"channels", "window",   "hop",     "slack",     "stages",   "sections", "limits",
                            "stuck_samples", "gate", "portable", "classes", "qualities", "decision", NULL};
    ee_model *model = &self->model;
    PyObject *stages, *sections, *limits, *classes, *qualities, *decision;
    void *memory;
    int i, hop, slack, portable;
    if (!PyArg_ParseTupleAndKeywords(args, keywords, "iiiiO!SSippO!O!O!", names, &model->channels, &model->window,
                                     &hop, &slack, &PyTuple_Type, &stages, &sections, &limits,
                                     &model->stuck_samples, &self->gate, &portable, &PyTuple_Type, &classes,
                                     &PyTuple_Type, &qualities, &PyType_Type, &decision))
        return -1;
    self->classes = Py_NewRef(classes);
    self->qualities = Py_NewRef(qualities);
    self->decision = Py_NewRef(decision);
    if (!PyType_IsSubtype((PyTypeObject *)decision, &PyTuple_Type)) return fail("decision must be a tuple type");
    if (PyTuple_GET_SIZE(qualities) != EE_MISSING + 1) return fail("there must be a name for each quality");
    if (PyTuple_GET_SIZE(stages) > EE_MAX_STAGES) return fail("too many stages");
    if (model->stuck_samples < 2 || PyBytes_GET_SIZE(sections) > 1 << 16) return fail("bad signal settings");
    model->stages = self->stages;
    model->stage_count = (int)PyTuple_GET_SIZE(stages);
    model->section_count = (int)(PyBytes_GET_SIZE(sections) / (6 * sizeof(double)));
    for (i = 0; i < model->stage_count; i++)
        if (read_stage(self, PyTuple_GET_ITEM(stages, i), &self->stages[i])) return -1;
    if (!(self->memory = (Py_ssize_t)ee_memory_size(model, slack))) return fail("the layers do not fit together");
    if (model->stage_count && PyTuple_GET_SIZE(classes) != self->stages[model->stage_count - 1].outputs)
        return fail("there must be a name for each class");
    if (!(model->sections = own_copy(self, sections, 6.0 * sizeof(double) * model->section_count)) ||
        !(model->limits = own_copy(self, limits, 3.0 * sizeof(float) * model->channels)) ||
        !(self->frame = own(self, sizeof(double) * model->channels)) || !(memory = own(self, self->memory)))
        return -1;
    if (ee_init(&self->state, model, hop, slack, memory, self->memory)) return fail("the hop must be positive");
    if (portable) ee_use_portable_kernels(&self->state);
    return 0;
}

static PyObject *engine_new(PyTypeObject *type, PyObject *args, PyObject *keywords)
{
    Engine *self = (Engine *)type->tp_alloc(type, 0);
    if (self && set_up(self, args, keywords)) Py_CLEAR(self);
    return (PyObject *)self;
}

static void engine_free(Engine *self)
{
    while (self->block_count) PyMem_Free(self->blocks[--self->block_count]);
    Py_XDECREF(self->classes);
    Py_XDECREF(self->qualities);
    Py_XDECREF(self->decision);
    Py_TYPE(self)->tp_free(self);
}

static PyObject *build_decision(Engine *self, const ee_decision *made)
{
    const Py_ssize_t count = PyTuple_GET_SIZE(self->classes);
    const int withheld = made->quality == EE_MISSING || (self->gate && made->quality != EE_OK);
    PyTypeObject *type = (PyTypeObject *)self->decision;
    PyObject *probabilities = PyTuple_New(count), *sample = PyLong_FromUnsignedLongLong(made->sample);
    PyObject *label = withheld ? Py_None : PyTuple_GET_ITEM(self->classes, made->best);
    PyObject *fields, *arguments, *decision;
    Py_ssize_t i;
    for (i = 0; probabilities && i < count; i++) {
        PyObject *value = PyFloat_FromDouble(made->probabilities[i]);
        if (value) PyTuple_SET_ITEM(probabilities, i, value);
        else Py_CLEAR(probabilities);
    }
    fields = probabilities && sample
                 ? PyTuple_Pack(4, sample, label, probabilities, PyTuple_GET_ITEM(self->qualities, made->quality))
                 : NULL;
    arguments = fields ? PyTuple_Pack(1, fields) : NULL;
    /* Through tuple.__new__: since Python 3.14, a tuple that is only allocated has a cached hash of 0. */
    decision = arguments ? PyTuple_Type.tp_new(type, arguments, NULL) : NULL;
    Py_XDECREF(probabilities);
    Py_XDECREF(sample);
    Py_XDECREF(fields);
    Py_XDECREF(arguments);
    return decision;
}

static PyObject *engine_decide(Engine *self, PyObject *unused)
{
    const float_mode mode = get_float_mode();
    ee_decision made;
    int full;
    (void)unused;
    set_float_mode(mode | FLUSH_DENORMALS);
    full = ee_decide(&self->state, &made);
    set_float_mode(mode);
    return full ? build_decision(self, &made) : Py_NewRef(Py_None);
}

static int has_format(const Py_buffer *view, const char *format)
{
    return view->format && strcmp(view->format, format) == 0;
}

/* Take frames from `*next` on, and stop after the one that makes a decision due. */
static int take_frames(Engine *self, const Py_buffer *view, Py_ssize_t *next)
{
    const float_mode mode = get_float_mode();
    int c, due = 0;
    set_float_mode(mode | FLUSH_DENORMALS);
    while (!due && *next < view->shape[1]) {
        const char *item = (const char *)view->buf + (*next)++ * view->strides[1];
        for (c = 0; c < self->model.channels; c++, item += view->strides[0]) {
            float single;
            if (view->itemsize == sizeof(double)) {
                memcpy(&self->frame[c], item, sizeof(double));
            } else {
                memcpy(&single, item, sizeof single);
                self->frame[c] = single;
            }
        }
        due = ee_take(&self->state, self->frame);
    }
    set_float_mode(mode);
    return due;
}

/* For anything but a float (channels, n) array, the callers return None; Python converts or explains it. */
static int view_samples(Engine *self, PyObject *chunk, Py_buffer *view)
{
    if (PyObject_GetBuffer(chunk, view, PyBUF_RECORDS_RO)) {
        PyErr_Clear();
        return 0;
    }
    if (view->ndim == 2 && view->strides && view->shape[0] == self->model.channels &&
        (has_format(view, "f") || has_format(view, "d")))
        return 1;
    PyBuffer_Release(view);
    return 0;
}

static PyObject *engine_skip(Engine *self, PyObject *chunk)
{
    Py_buffer view;
    Py_ssize_t next = 0, skipped = 0;
    if (!view_samples(self, chunk, &view)) Py_RETURN_NONE;
    while (take_frames(self, &view, &next)) skipped++;
    PyBuffer_Release(&view);
    return PyLong_FromSsize_t(skipped);
}

static PyObject *engine_push(Engine *self, PyObject *chunk)
{
    PyObject *decisions;
    Py_buffer view;
    Py_ssize_t next = 0;
    if (!view_samples(self, chunk, &view)) Py_RETURN_NONE;
    decisions = PyList_New(0);
    while (decisions && take_frames(self, &view, &next)) {
        PyObject *decision = engine_decide(self, NULL);
        if (!decision || PyList_Append(decisions, decision) || PyErr_CheckSignals()) Py_CLEAR(decisions);
        Py_XDECREF(decision);
    }
    PyBuffer_Release(&view);
    return decisions;
}

static PyObject *engine_copy_window(Engine *self, PyObject *target)
{
    const float_mode mode = get_float_mode();
    Py_buffer view;
    int fits, quality = -1;
    if (PyObject_GetBuffer(target, &view, PyBUF_CONTIG | PyBUF_FORMAT)) return NULL;
    fits = has_format(&view, "f") && view.len / view.itemsize == (Py_ssize_t)self->model.channels * self->model.window;
    set_float_mode(mode | FLUSH_DENORMALS);
    if (fits) quality = ee_copy_window(&self->state, view.buf);
    else fail("the target must be a float32 array of the window's size");
    set_float_mode(mode);
    PyBuffer_Release(&view);
    return fits ? PyLong_FromLong(quality) : NULL;
}

static PyObject *engine_restart(Engine *self, PyObject *argument)
{
    const unsigned long long sample = PyLong_AsUnsignedLongLong(argument);
    if (PyErr_Occurred()) return NULL;
    ee_restart(&self->state, sample);
    Py_RETURN_NONE;
}

static PyObject *engine_kernels(Engine *self, void *unused)
{
    (void)unused;
    return PyUnicode_FromString(ee_kernels_name(&self->state));
}

static PyMethodDef engine_methods[] = {
    {"push", (PyCFunction)engine_push, METH_O, "Take (channels, n) samples; return the decisions that fall due."},
    {"skip", (PyCFunction)engine_skip, METH_O, "Take samples without deciding; return how many decisions fell due."},
    {"decide", (PyCFunction)engine_decide, METH_NOARGS, "Classify the latest window, if it is full."},
    {"copy_window", (PyCFunction)engine_copy_window, METH_O, "Fill an array; return its quality, or -1."},
    {"restart", (PyCFunction)engine_restart, METH_O, "Forget the signal, and count on from this sample."},
    {NULL, NULL, 0, NULL},
};
static PyMemberDef engine_members[] = {
    {"samples", T_ULONGLONG, offsetof(Engine, state.sample), READONLY, "Samples consumed."},
    {"until_decision", T_INT, offsetof(Engine, state.until_decision), READONLY, "Samples still to come."},
    {"multiply_adds", T_UINT, offsetof(Engine, state.multiply_adds), READONLY, "In the latest decision."},
    {"memory", T_PYSSIZET, offsetof(Engine, memory), READONLY, "Bytes of working memory."},
    {NULL, 0, 0, 0, NULL},
};
static PyGetSetDef engine_properties[] = {
    {"kernels", (getter)engine_kernels, NULL, "avx2, neon or portable.", NULL},
    {NULL, NULL, NULL, NULL, NULL},
};
static PyTypeObject engine_type = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "eegedge._native.Engine",
    .tp_basicsize = sizeof(Engine),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = engine_new,
    .tp_dealloc = (destructor)engine_free,
    .tp_methods = engine_methods,
    .tp_members = engine_members,
    .tp_getset = engine_properties,
};

/* sos_filter(sections (s, 6), state (channels, s, 2), samples (channels, n)): all float64, in place. */
static PyObject *sos_filter(PyObject *module, PyObject *args)
{
    PyObject *objects[3];
    Py_buffer views[3], *sections = &views[0], *state = &views[1], *samples = &views[2];
    Py_ssize_t c, t;
    int held = 0, good = 1;
    (void)module;
    if (!PyArg_ParseTuple(args, "OOO", &objects[0], &objects[1], &objects[2])) return NULL;
    while (held < 3 && !PyObject_GetBuffer(objects[held], &views[held], PyBUF_CONTIG | PyBUF_FORMAT))
        good &= has_format(&views[held++], "d");
    good = good && held == 3 && sections->ndim == 2 && sections->shape[1] == 6 && sections->shape[0] <= 64 &&
           samples->ndim == 2 && state->len == 16 * sections->shape[0] * samples->shape[0];
    if (good) {
        const int count = (int)sections->shape[0];
        const float_mode mode = get_float_mode();
        double *value = samples->buf;
        set_float_mode(mode | FLUSH_DENORMALS);
        for (c = 0; c < samples->shape[0]; c++)
            for (t = 0; t < samples->shape[1]; t++, value++)
                *value = ee_filter_step(sections->buf, count, (double *)state->buf + 2 * count * c, *value);
        set_float_mode(mode);
    } else if (held == 3) {
        fail("sos_filter needs float64 arrays of matching shapes");
    }
    while (held) PyBuffer_Release(&views[--held]);
    return good ? Py_NewRef(Py_None) : NULL;
}

static PyMethodDef module_methods[] = {
    {"sos_filter", sos_filter, METH_VARARGS, "Filter samples in place, and advance the state."},
    {NULL, NULL, 0, NULL},
};
static struct PyModuleDef module_definition = {
    PyModuleDef_HEAD_INIT, .m_name = "eegedge._native", .m_size = -1, .m_methods = module_methods,
};

PyMODINIT_FUNC PyInit__native(void)
{
    PyObject *module = PyModule_Create(&module_definition);
    if (module && PyModule_AddType(module, &engine_type)) Py_CLEAR(module);
    return module;
}
